"""What the fund pays at failure, which is the boundary condition at x = 0."""

import math

import numpy as np

from pensionguard_engine.marcus.bankruptcy.frame import cushioned
from pensionguard_engine.marcus.bankruptcy.grid import Array, Axis, density, stretched
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


@kernel
def payoff(p: BankruptcyProblem, funding_ratio: float) -> float:
    if p.net:
        return 1 - funding_ratio
    return (1 - p.coinsurance) * min(max(1 - funding_ratio - p.deductible_share, 0.0), p.limit_share)


@kernel
def payoff_at_nodes(
    p: BankruptcyProblem, log_cushion: float, axis: Axis, s: Array, first: float, step: float
) -> Array:
    """The boundary values at nodes `s`, whose stretched coordinates are first, first + step, and so on.

    Sampling a kink costs an error of second order that jumps about as the grid changes. The two nodes
    around each kink therefore take the Euler-Maclaurin terms that cancel it.
    """
    values = np.empty(len(s))
    cushion = math.exp(log_cushion)
    if p.net:
        for j in range(len(s)):
            values[j] = 1 + cushion - math.exp(s[j])
        return values

    strike = 1 - p.deductible_share
    # A limit that no deficit can reach must not bend the payoff at the nodes just below zero assets.
    floor = strike - p.limit_share if p.limit_share < strike else -math.inf
    for j in range(len(s)):
        values[j] = strike - min(max(math.exp(s[j]) - cushion, floor), strike)
    for kink, sign in ((strike, 1.0), (floor, -1.0)):
        if kink <= 0:
            continue
        at = cushioned(math.log(kink), log_cushion)
        position = (stretched(axis, at) - first) / step
        if not 1 <= position < len(s) - 2:
            continue
        j = int(position)
        d = j + 1 - position
        cell = step / density(axis, at)
        cell_growth = (s[j + 2] - s[j + 1] - s[j] + s[j - 1]) / 2
        slope_jump = sign * (kink + cushion) * cell
        curvature_jump = sign * (kink + cushion) * (cell * cell + cell_growth)
        bernoulli2, bernoulli3 = d * d - d + 1 / 6, d * (d - 0.5) * (d - 1)
        mass = slope_jump * bernoulli2 / 2 + curvature_jump * bernoulli3 / 6
        moment = slope_jump * bernoulli3 / 3
        values[j] += d * mass - moment
        values[j + 1] += (1 - d) * mass + moment
    for j in range(len(s)):
        values[j] *= 1 - p.coinsurance
    return values
