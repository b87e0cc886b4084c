"""What is known of the value without a grid: its far field, and the cases that leave nothing to solve."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.tracing import one_step

Array: TypeAlias = NDArray[np.float64]

LEAST_VARIANCE = 1e-20  # Less than this moves no value by a billionth.
_LARGEST_LOG = 600.0  # Leaves a float room to multiply the value by the liabilities.


@kernel
def problem_at(rows: Array, i: int) -> VoluntaryProblem:
    return VoluntaryProblem(rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4])


@one_step
@kernel
def are_infinite(rows: Array) -> NDArray[np.bool_]:
    """Whether waiting for ever is worth an infinite amount, or one too large for a float."""
    return np.array([diverges(problem_at(rows, i)) for i in range(len(rows))])


@kernel
def diverges(p: VoluntaryProblem) -> bool:
    if p.horizon < math.inf or p.cl <= 0:
        return False
    if p.sy2 <= LEAST_VARIANCE and p.c0 == p.cl:
        return p.funding_ratio < 1
    below = powers(p)[1]
    return below == 0 or below * (math.log(p.funding_ratio) - perpetual_boundary(below)) > _LARGEST_LOG


@kernel
def powers(p: VoluntaryProblem) -> tuple[float, float]:
    """The negative e for which a perpetual value is a multiple of (S/L)^e above and below its range.

    Each is 0 where there is no such power.
    """
    drift = p.c0 - p.cl - p.sy2 / 2
    discriminant = drift * drift - 2 * p.sy2 * p.cl
    if p.cl >= 0 and (drift <= 0 or discriminant < 0):
        return 0.0, 0.0
    spread = abs(drift) + math.sqrt(discriminant)
    if drift <= 0:
        return 2 * p.cl / spread, 0.0
    return -spread / p.sy2, min(-2 * p.cl / spread, 0.0)


@kernel
def perpetual_boundary(power: float) -> float:
    """The y at which that power meets the payoff smoothly. No finite horizon's range is narrower."""
    return -math.log1p(-1 / power)


@kernel
def widest_range(p: VoluntaryProblem) -> tuple[float, float]:
    """The S/L at which the deficit is positive and shrinking, CL < C0 S/L. Empty unless low < high.

    Terminating can pay nowhere else, and pays in all of it just before the horizon.
    """
    if p.c0 > p.cl:
        return p.cl / p.c0 if p.cl > 0 else 0.0, 1.0
    return 0.0, p.cl / p.c0 if p.cl < 0 else 0.0


@kernel
def held_to_horizon(p: VoluntaryProblem) -> float:
    """The value without early termination, at a finite horizon: Black's formula."""
    strike, forward = math.exp(p.cl * p.horizon), p.funding_ratio * math.exp(p.c0 * p.horizon)
    if p.sy2 <= LEAST_VARIANCE:
        return max(strike - forward, 0.0)
    spread = math.sqrt(2 * p.sy2 * p.horizon)
    d = (math.log(p.funding_ratio) + (p.c0 - p.cl) * p.horizon) / spread
    return max(strike * math.erfc(d - spread / 4) - forward * math.erfc(d + spread / 4), 0.0) / 2


@kernel
def without_risk(p: VoluntaryProblem) -> float:
    """The largest deficit on a path that is certain, where the widest range is not empty."""
    low, high = widest_range(p)
    entry = min(max(p.funding_ratio, low), high)
    wait = math.log(entry / p.funding_ratio) / (p.c0 - p.cl) if entry != p.funding_ratio else 0.0
    if not 0 <= wait < math.inf:
        return held_to_horizon(p) if p.horizon < math.inf else 0.0
    return held_to_horizon(p) if wait > p.horizon else math.exp(p.cl * wait) * (1 - entry)
