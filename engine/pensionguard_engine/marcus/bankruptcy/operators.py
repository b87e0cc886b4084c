"""The equation's two directions as difference operators.

An operator is an array whose first index runs over the weights M of `stencil`, then its weights D.
"""

import math

import numpy as np

from pensionguard_engine.marcus.bankruptcy.frame import Frame, offset, z_motion
from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.marcus.bankruptcy.stencil import (
    Cells,
    compact_weights,
    difference_weights,
    exponential_cells,
    quadratic_cells,
)
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


@kernel
def x_operator(p: BankruptcyProblem, frame: Frame, x: Array) -> Array:
    """Indexed by weight and x node. Node 0 is left for the boundary condition; the far end reflects."""
    operator = np.zeros((6, len(x)))
    a, b = p.sx2 / 2, -frame.speed
    for i in range(1, len(x) - 1):
        m, d = compact_weights(quadratic_cells(x[i] - x[i - 1], x[i + 1] - x[i]), (a, a, a), (b, b, b), False)
        for k in range(3):
            operator[k, i], operator[3 + k, i] = m[k], d[k] + frame.growth * m[k]
    cell = x[-1] - x[-2]
    inward = (2 * a / cell + max(-b, 0.0)) / cell
    operator[1, -1], operator[3, -1], operator[4, -1] = 1.0, inward, frame.growth - inward
    return operator


@kernel
def _s_cells(p: BankruptcyProblem, s: Array, j: int) -> Cells:
    below, above = s[j] - s[j - 1], s[j + 1] - s[j]
    # Across a wide cell a put, being bounded, is nothing like linear in the assets.
    return exponential_cells(below, above, 1.0 if p.net else min(1.0, 2 / (below + above)))


@kernel
def set_motion(motion: Array, column: int, p: BankruptcyProblem, frame: Frame, x: float) -> None:
    """Fills in a column with z's drift, half its variance, exp(z) at full funding, and the assets' growth."""
    drift, variance, _ = z_motion(p, frame, x)
    motion[0, column], motion[1, column] = drift, variance / 2
    motion[2, column], motion[3, column] = math.exp(min(-offset(frame, x), 300.0)), frame.asset_growth


@kernel
def _s_coefficients(p: BankruptcyProblem, motion: Array, log_cushion: float, s: Array) -> tuple[Array, Array]:
    """a and b, indexed by s node and column."""
    drift, half_variance, full_funding, columns = motion[0], motion[1], motion[2], motion.shape[1]
    a, b = np.empty((len(s), columns)), np.empty((len(s), columns))
    repair_rate = p.repair_rate
    for j in range(len(s)):
        slope = -math.expm1(log_cushion - s[j])  # ds / dz
        scale = math.exp(min(-s[j], 300.0))
        for i in range(columns):
            # The cap is as good as instant repair, and keeps far corners of the grid finite.
            repair = repair_rate * min(max(full_funding[i] * scale - slope, 0.0), 1e12)
            a[j, i] = half_variance[i] * slope * slope
            b[j, i] = (drift[i] + half_variance[i] * (1 - slope)) * slope + repair
    return a, b


@kernel
def s_operator(p: BankruptcyProblem, motion: Array, log_cushion: float, s: Array) -> Array:
    """Indexed by weight, s node and column of `motion`, which as a rule is an x node."""
    a, b = _s_coefficients(p, motion, log_cushion, s)
    asset_growth, columns = motion[3], motion.shape[1]
    operator = np.zeros((6, len(s), columns))
    for j in range(1, len(s) - 1):
        cells = _s_cells(p, s, j)
        # Averaging would amplify the extrapolation that `net` needs at the ends.
        is_plain = p.net and (j == 1 or j == len(s) - 2)
        for i in range(columns):
            m, d = compact_weights(
                cells, (a[j - 1, i], a[j, i], a[j + 1, i]), (b[j - 1, i], b[j, i], b[j + 1, i]), is_plain
            )
            for k in range(3):
                operator[k, j, i], operator[3 + k, j, i] = m[k], d[k] - asset_growth[i] * m[k]

    # At the ends `net` is linear in the assets. A put is flat, and only an inward drift changes it.
    for end, inner, weight in ((0, 1, 5), (len(s) - 1, len(s) - 2, 3)):
        cell = s[inner] - s[end]
        for i in range(columns):
            inward = (a[end, i] + b[end, i]) / math.expm1(cell) if p.net else max(b[end, i] / cell, 0.0)
            operator[1, end, i] = 1.0
            operator[4, end, i] = -inward - asset_growth[i]
            operator[weight, end, i] = inward
    return operator


@kernel
def mixed_operator(
    p: BankruptcyProblem, frame: Frame, log_cushion: float, x: Array, s: Array, along_s: Array
) -> Array:
    """The weights D of covariance * d/dz that go with the M of `along_s`. They apply to d/dx."""
    operator = np.zeros((3, len(s), len(x)))
    covariance, slope = np.empty(len(x)), np.empty(len(s))
    for i in range(len(x)):
        covariance[i] = z_motion(p, frame, x[i])[2]
    for j in range(len(s)):
        slope[j] = -math.expm1(log_cushion - s[j])
    for j in range(1, len(s) - 1):
        cells = _s_cells(p, s, j)
        for i in range(len(x)):
            m = (along_s[0, j, i], along_s[1, j, i], along_s[2, j, i])
            d = difference_weights(cells, m, (0.0, 0.0, 0.0), (slope[j - 1], slope[j], slope[j + 1]))
            for k in range(3):
                operator[k, j, i] = covariance[i] * d[k]
    if p.net:
        for end, inner, weight in ((0, 1, 2), (len(s) - 1, len(s) - 2, 0)):
            for i in range(len(x)):
                inward = covariance[i] * slope[end] / math.expm1(s[inner] - s[end])
                operator[1, end, i], operator[weight, end, i] = -inward, inward
    return operator
