"""The equation on one grid: three-point differences in y and second-order backward differences in time."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.marcus.voluntary.grid import Layout
from pensionguard_engine.marcus.voluntary.limits import powers, widest_range
from pensionguard_engine.support.compilation import kernel

Array: TypeAlias = NDArray[np.float64]


class Solution(NamedTuple):
    """Today's value and payoff at each node, both less the same amount under `Layout.premium_only`."""

    y: Array
    u: Array
    payoff: Array
    lowest: int
    highest: int
    """The first and last nodes at which the sponsor terminates. There are none where lowest > highest."""


@kernel
def solve(p: VoluntaryProblem, layout: Layout, y: Array, steps: int) -> Solution:
    """Marches back from the horizon in steps that start short. A perpetual problem takes one, endless."""
    n = len(y)
    down, up = _stencil(p, y)
    ratio, payoff, u, before = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        ratio[i] = math.exp(min(y[i], 700.0))
        payoff[i] = -math.expm1(min(y[i], 700.0))
        u[i] = before[i] = 0.0 if layout.premium_only else max(payoff[i], 0.0)

    # Each end is offset + slope * its neighbour: a power law where perpetual, and otherwise a known value.
    above, below = powers(p)
    perpetual = p.horizon == math.inf
    offset, slope = np.empty(n), np.empty(n)
    slope[0] = math.exp(below * (y[0] - y[1])) if perpetual and p.cl > 0 else 0.0
    slope[-1] = math.exp(above * (y[-1] - y[-2])) if perpetual else 0.0
    offset[0] = offset[-1] = 0.0

    low, high = widest_range(p)
    first, last, pivot = 1, n - 2, 1
    while first < last and ratio[first] < low:
        first += 1
    while first < last and ratio[last] > high:
        last -= 1
    while p.cl > 0 and pivot < last and y[pivot] < (layout.centres[1] + layout.centres[2]) / 2:
        pivot += 1

    for step in range(1, steps + 1):
        old = older = 0.0
        if not perpetual:
            t, old, older = _time_step(p, step, steps)
            strike_gain, asset_gain = math.expm1(p.cl * t), math.expm1(p.c0 * t)
            if layout.premium_only:
                for i in range(n):
                    payoff[i] = ratio[i] * asset_gain - strike_gain
            else:
                offset[0] = payoff[0] + strike_gain - ratio[0] * asset_gain
        for i in range(n):
            before[i] = old * u[i] + older * before[i]
        u, before = before, u
        _solve_above_payoff(down, up, old + older - p.cl, payoff, pivot, offset, slope, u)
        lowest, highest = first, last
        while lowest <= highest and u[lowest] > payoff[lowest]:
            lowest += 1
        while lowest <= highest and u[highest] > payoff[highest]:
            highest -= 1
        if p.cl > 0 and lowest <= highest:
            pivot = (lowest + highest) // 2
    return Solution(y, u, payoff, lowest, highest)


@kernel
def _time_step(p: VoluntaryProblem, step: int, steps: int) -> tuple[float, float, float]:
    """The time left, and the weights in u_t = old * (u - u a step ago) + older * (u - u two steps ago).

    They are exact for 1 and t, and for exp(CL t) where that grows.
    """
    unit = p.horizon / (steps * steps)
    if step == 1:
        return unit, 1 / unit, 0.0
    one, two = unit * (2 * step - 1), unit * (4 * step - 4)
    growth = max(p.cl, 0.0)
    share = one * one * _bend(-growth * one) / (two * two * _bend(-growth * two))
    old = 1 / (one - share * two)
    return unit * step * step, old, -share * old


@kernel(inline="always")
def _stencil(p: VoluntaryProblem, y: Array) -> tuple[Array, Array]:
    """The weights on each node's neighbours. They are exact for 1, y and exp(y), and so for the payoff."""
    drift = p.c0 - p.cl - p.sy2 / 2
    down, up = np.empty(len(y)), np.empty(len(y))
    for i in range(1, len(y) - 1):
        back, ahead = y[i] - y[i - 1], y[i + 1] - y[i]
        bend_back, bend_ahead = back * _bend(-back), ahead * _bend(ahead)
        down[i] = (p.sy2 / 2 - drift * bend_ahead) / (back * (bend_back + bend_ahead))
        up[i] = (p.sy2 / 2 + drift * bend_back) / (ahead * (bend_back + bend_ahead))
    return down, up


@kernel
def _bend(h: float) -> float:
    """(exp(h) - 1 - h) / h^2."""
    return (1 + h / 3 * (1 + h / 4 * (1 + h / 5))) / 2 if abs(h) < 1e-3 else (math.expm1(h) - h) / (h * h)


@kernel(inline="always")
def _solve_above_payoff(
    down: Array, up: Array, shift: float, payoff: Array, pivot: int, offset: Array, slope: Array, u: Array
) -> None:
    """Solves one step's equations, whose right side `u` holds on entry, subject to u >= payoff.

    This is Brennan and Schwartz's method from both ends: eliminate inwards to the pivot, then
    substitute outwards, lifting each value to the payoff. It is exact where the pivot is in the range
    of exercise, or the range is empty.
    """
    n = len(u)
    for i in range(1, pivot):
        inverse = 1 / (shift + up[i] + down[i] * (1 - slope[i - 1]))
        slope[i], offset[i] = up[i] * inverse, (u[i] + down[i] * offset[i - 1]) * inverse
    for i in range(n - 2, pivot, -1):
        inverse = 1 / (shift + down[i] + up[i] * (1 - slope[i + 1]))
        slope[i], offset[i] = down[i] * inverse, (u[i] + up[i] * offset[i + 1]) * inverse
    i = pivot
    known = u[i] + down[i] * offset[i - 1] + up[i] * offset[i + 1]
    u[i] = max(known / (shift + down[i] * (1 - slope[i - 1]) + up[i] * (1 - slope[i + 1])), payoff[i])
    for i in range(pivot + 1, n):
        u[i] = max(offset[i] + slope[i] * u[i - 1], payoff[i])
    for i in range(pivot - 1, -1, -1):
        u[i] = max(offset[i] + slope[i] * u[i + 1], payoff[i])
