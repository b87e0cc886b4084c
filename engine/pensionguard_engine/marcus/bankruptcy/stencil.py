"""Compact differences for L u = a u'' + b u' on uneven nodes.

Each node has three weights M and three weights D, for itself and its neighbours, such that
M (L u) = D u. That is of fourth order where diffusion rules, and turns smoothly into a damped upwind
scheme of third order where drift does, so a volatility of zero needs no case of its own.
"""

import math
from typing import NamedTuple, TypeAlias

from pensionguard_engine.support.compilation import kernel

Triple: TypeAlias = tuple[float, float, float]
"""Below, at and above a node."""


class Cells(NamedTuple):
    """The cells on either side of a node, and a curve on which differences there are to be exact.

    At the node the curve's value and slope are 0 and its second derivative is 2.
    """

    below: float
    above: float
    value: Triple
    slope: Triple
    curvature: Triple


@kernel
def quadratic_cells(below: float, above: float) -> Cells:
    return Cells(below, above, (below**2, 0.0, above**2), (-2 * below, 0.0, 2 * above), (2.0, 2.0, 2.0))


@kernel
def exponential_cells(below: float, above: float, rate: float) -> Cells:
    """Makes differences exact on exp(rate s). At a rate of 1 that is any value linear in the assets."""
    low, high = 2 * math.expm1(-rate * below) / rate, 2 * math.expm1(rate * above) / rate
    value = ((low + 2 * below) / rate, 0.0, (high - 2 * above) / rate)
    return Cells(below, above, value, (low, 0.0, high), (2 + rate * low, 2.0, 2 + rate * high))


@kernel(forceinline=True)
def difference_weights(cells: Cells, m: Triple, a: Triple, b: Triple) -> Triple:
    """D, such that M (L u) = D u for a constant, a straight line and the cells' curve."""
    on_line = m[0] * b[0] + m[1] * b[1] + m[2] * b[2]
    on_curve = m[0] * (a[0] * cells.curvature[0] + b[0] * cells.slope[0]) + m[1] * a[1] * 2
    on_curve += m[2] * (a[2] * cells.curvature[2] + b[2] * cells.slope[2])
    scale = 1 / (cells.value[0] * cells.above + cells.value[2] * cells.below)
    low = (on_curve * cells.above - on_line * cells.value[2]) * scale
    high = (on_curve * cells.below + on_line * cells.value[0]) * scale
    return low, -low - high, high


@kernel(forceinline=True)
def _averaging_weights(below: float, above: float, a: float, b: float) -> Triple:
    """M, which matches two moments of the node's own Green's function."""
    skew, product = above - below, above * below
    diffusive = 36 * a / (3 * product + 4 * skew * skew)
    convective = 6 * max(b / (above + 2 * below), -b / (below + 2 * above))
    lean = 1 / math.sqrt(diffusive * diffusive + convective * convective + 1e-200)
    first = skew / 3 + b * lean
    second = (product + 2 * skew * first) / 3 - 2 * a * lean
    low = (second - first * above) / (below * (below + above))
    high = (second + first * below) / (above * (below + above))
    return low, 1 - low - high, high


@kernel(forceinline=True)
def compact_weights(cells: Cells, a: Triple, b: Triple, is_plain: bool) -> tuple[Triple, Triple]:
    """M and D. Plain differences average nothing, and lean upwind where they would oscillate."""
    span = cells.below + cells.above
    m = _averaging_weights(cells.below, cells.above, a[1], b[1] - 2 * (a[2] - a[0]) / span)
    d = difference_weights(cells, m, a, b)

    # Averaging is unstable where the drift changes abruptly, as where repair sets in for a hedged
    # plan. Plain differences take over there, gradually so that values stay continuous.
    roughness = (abs(b[0] - b[1]) + abs(b[2] - b[1])) / (abs(b[1]) + 8 * a[1] / span + 1e-100)
    plain = 1.0 if is_plain else min(max(roughness / 1.5 - 1, 0.0), 1.0)
    kept = 1 - plain
    low, _, high = difference_weights(cells, (0.0, 1.0, 0.0), a, b)
    upwinding = max(max(-low / cells.slope[2], high / cells.slope[0]), 0.0)
    low = kept * d[0] + plain * (low + upwinding * cells.slope[2])
    high = kept * d[2] + plain * (high - upwinding * cells.slope[0])
    return (kept * m[0], kept * m[1] + plain, kept * m[2]), (low, -low - high, high)
