"""Reads the range of exercise and the plan's own value from between a solution's nodes."""

import math

from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.marcus.voluntary.limits import (
    held_to_horizon,
    perpetual_boundary,
    powers,
    widest_range,
)
from pensionguard_engine.marcus.voluntary.scheme import Array, Solution
from pensionguard_engine.support.compilation import kernel


@kernel
def read(p: VoluntaryProblem, solution: Solution, premium_only: bool) -> tuple[float, float, float]:
    """The value, and the lowest and highest S/L at which terminating pays: both 0 where it never does."""
    y, u, payoff, lowest, highest = solution
    above, below = powers(p)
    perpetual = p.horizon == math.inf
    low = high = 0.0
    if lowest <= highest:
        floor, ceiling = widest_range(p)
        bottom, top = _contact(y, u, payoff, lowest, -1), _contact(y, u, payoff, highest, 1)
        # With next to no volatility the perpetual range bounds this one more finely than a grid can.
        if not perpetual and above < 0:
            bottom, top = min(bottom, perpetual_boundary(below)), max(top, perpetual_boundary(above))
        low, high = max(math.exp(bottom), floor) if p.cl > 0 else 0.0, min(math.exp(top), ceiling)
    if low >= high:
        low = high = 0.0
    elif low <= p.funding_ratio <= high:
        return 1 - p.funding_ratio, low, high

    here = math.log(p.funding_ratio)
    if here < y[0]:
        return u[0] * math.exp(below * (here - y[0])) if perpetual else held_to_horizon(p), low, high
    if here > y[-1]:
        value = u[-1] * math.exp(above * (here - y[-1])) if perpetual else 0.0
    else:
        first = highest if 0 < high < p.funding_ratio else 0
        last = lowest if p.funding_ratio < low else len(y) - 1
        value = _interpolate(y, u, here, first, last)
    return value + (held_to_horizon(p) if premium_only else 0.0), low, high


@kernel(inline="always")
def _contact(y: Array, u: Array, payoff: Array, edge: int, outward: int) -> float:
    """Where u leaves the payoff: the vertex of the parabola that their gap follows from node `edge` out."""
    i, j = edge + outward, edge + 2 * outward
    if not 0 <= j < len(y):
        return float(y[edge])
    near, far = (u[i] - payoff[i]) / (y[i] - y[edge]), (u[j] - payoff[j]) / (y[j] - y[edge])
    curvature = (far - near) / (y[j] - y[i])
    vertex = (y[edge] + y[i] - near / curvature) / 2 if curvature > 0 else y[edge]
    return float(min(max(vertex, y[edge - 1]), y[edge + 1]))


@kernel(inline="always")
def _interpolate(y: Array, u: Array, here: float, first: int, last: int) -> float:
    """A cubic through nodes from `first` to `last`, since u has no second derivative at a boundary."""
    start = first
    while start + 3 < last and y[start + 2] < here:
        start += 1
    start = min(start, len(y) - 4)
    value = 0.0
    for i in range(start, start + 4):
        term = u[i]
        for j in range(start, start + 4):
            if j != i:
                term *= (here - y[j]) / (y[i] - y[j])
        value += term
    return value
