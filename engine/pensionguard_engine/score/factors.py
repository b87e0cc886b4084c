"""The six factors of the score, each from its ready value or from raw data."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import (
    LARGEST_AMOUNT,
    SMALLEST_AMOUNT,
    Range,
    amount,
    check,
    check_size,
    fraction,
    number,
    positive_amount,
)

MOST_EMPLOYERS = 20_000
_COUNT = Range(0, LARGEST_AMOUNT)


@dataclass(frozen=True, slots=True, kw_only=True)
class ScorePlan:
    assets: float | None = amount(default=None)
    liabilities: float | None = positive_amount(default=None)
    service_cost: float | None = positive_amount(default=None)
    contributions: float | None = positive_amount(default=None)
    funded_ratio: float | None = fraction(0, 10, default=None)
    contribution_margin: float | None = fraction(0, 10, default=None)
    contribution_leverage: float | None = amount(default=None)
    hours_ratio: float | None = fraction(0, 10, default=None)
    employer_count: int | None = number(1, 2**31, default=None)
    equity_share: float = fraction(0, 1)
    yearly_hours: Sequence[float] | None = None
    employer_members: Sequence[float] | None = None


def factor_values(plan: ScorePlan) -> tuple[dict[str, float], list[str]]:
    """The factors in the paper's order, and a warning for each ready value that its raw data contradicts."""
    values: dict[str, float] = {}
    warnings = []
    for factor, (sources, work_out) in _RAW_DATA.items():
        value, raw = getattr(plan, factor), [getattr(plan, source) for source in sources]
        if None not in raw:
            worked_out = work_out(*raw)
            if value is None:
                value = worked_out
            elif not math.isclose(value, worked_out, rel_tol=0.02):
                warnings.append(f"{factor} is scored as given, though its raw data gives {worked_out:.4g}")
        elif value is None:
            missing = sources[raw.index(None)]
            field, other = (missing, factor) if len(sources) > 1 else (factor, missing)
            raise refusal(field, f"is missing; give it, or {other}")
        values[factor] = value
    if plan.employer_count is None and len(plan.employer_members or ()) == 1:
        warnings.append("There is one employer in employer_members; a count belongs in employer_count")
    values["equity_share"] = plan.equity_share
    # Twelve decimals put a ratio such as 10.735 / 11.3 on its edge, not a hair to one side.
    return {factor: round(value * 1e12) / 1e12 for factor, value in values.items()}, warnings


def hours_ratio(yearly_hours: Sequence[float]) -> float:
    """The last three years' hours over those of the three before."""
    if len(yearly_hours) != 6:
        raise refusal("yearly_hours", f"has {len(yearly_hours)} entries; it needs six years, oldest first")
    for hours in yearly_hours:
        check("yearly_hours", hours, _COUNT)
    before = math.fsum(yearly_hours[:3])
    if before < SMALLEST_AMOUNT:
        raise refusal("yearly_hours", "has no hours in its first three years")
    return math.fsum(yearly_hours[3:]) / before


def employer_count(employer_members: Sequence[float]) -> int:
    """How many employers, from the largest down, it takes to reach 75% of the members."""
    check_size("employer_members", employer_members, MOST_EMPLOYERS)
    for members in employer_members:
        check("employer_members", members, _COUNT)
    total = math.fsum(employer_members)
    if total == 0:
        raise refusal("employer_members", "adds up to 0")
    running = itertools.accumulate(sorted(employer_members, reverse=True))
    return next(count for count, members in enumerate(running, 1) if members >= 0.75 * total * (1 - 1e-12))


_RAW_DATA: dict[str, tuple[tuple[str, ...], Callable[..., float]]] = {
    "funded_ratio": (("assets", "liabilities"), operator.truediv),
    "contribution_margin": (("contributions", "service_cost"), operator.truediv),
    "contribution_leverage": (("liabilities", "contributions"), operator.truediv),
    "hours_ratio": (("yearly_hours",), hours_ratio),
    "employer_count": (("employer_members",), employer_count),
}
