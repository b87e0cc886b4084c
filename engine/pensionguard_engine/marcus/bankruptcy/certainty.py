"""With no volatility at all there is one path, and the equation is an ordinary one along it."""

import math

from pensionguard_engine.marcus.bankruptcy.payoff import payoff
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel

_STEPS = 2000


@kernel
def _funding_at_failure(p: BankruptcyProblem, steps: int) -> float:
    """Each step is exact for the contributions at its middle, on its own side of full funding."""
    ratio, dt = p.funding_ratio, -p.x / p.mx / steps
    for step in range(steps):
        repair = p.repair_rate if ratio < 1 else 0.0
        rate = p.c0 - p.cl - p.c1 * math.exp(-p.x * (1 - (step + 0.5) / steps)) - repair
        ratio += (rate * ratio + repair) * (math.expm1(rate * dt) / rate if rate != 0 else dt)
    return ratio


@kernel
def certain_value(p: BankruptcyProblem) -> tuple[float, float]:
    """The value and its error, for a sponsor that fails within the horizon."""
    growth = math.exp(-p.cl * p.x / p.mx)
    value = growth * payoff(p, _funding_at_failure(p, 2 * _STEPS))
    return value, abs(value - growth * payoff(p, _funding_at_failure(p, _STEPS)))
