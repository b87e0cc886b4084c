"""A plan's score, its amortization period, and what that period costs. Checked against Appendix 2."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.market.curves import RATE, flat_curve, yearly_discounts
from pensionguard_engine.score.factors import ScorePlan, factor_values
from pensionguard_engine.score.scale import Band, Scale
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, amount, fraction, positive_amount, resolve

_STATUTORY_YEARS = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class Solvency:
    solvency_deficiency: float | None = amount(default=None)
    discount_rate: float | None = fraction(RATE.low, RATE.high, default=None)
    hours_worked: float | None = positive_amount(default=None)


class SolvencyCost(NamedTuple):
    solvency_payment: float | None = None
    five_year_payment: float | None = None
    negotiated_rate: float | None = None
    cost_per_hour: float | None = None
    five_year_cost_per_hour: float | None = None
    affordable: bool | None = None
    five_year_affordable: bool | None = None


class RiskScore(NamedTuple):
    risk_score: int
    amortization_years: int | None
    """None where the plan need not amortize a solvency deficiency."""
    values: Mapping[str, float]
    """Each factor's, in the paper's order."""
    bands: Sequence[Band]
    cost: SolvencyCost | None
    plan: ScorePlan
    solvency: Solvency
    warnings: Sequence[str]


def score_risk(given: Given, scale: Scale) -> RiskScore:
    """The six factors' points add up to a score, which sets the period."""
    plan, solvency = resolve(ScorePlan, given), resolve(Solvency, given)
    values, warnings = factor_values(plan)
    bands = list(map(scale.band, values, values.values()))
    score = sum([band.points for band in bands])
    years = scale.band("risk_score", score).years
    return RiskScore(score, years, values, bands, _cost(plan, solvency, years), plan, solvency, warnings)


def _cost(plan: ScorePlan, solvency: Solvency, years: int | None) -> SolvencyCost | None:
    """Level payments in advance, and whether the negotiated rate an hour covers them and the service cost."""
    deficiency, rate, hours = solvency.solvency_deficiency, solvency.discount_rate, solvency.hours_worked
    if deficiency is None:
        return None
    if rate is None:
        raise refusal("discount_rate", "is missing; solvency_deficiency needs it")
    curve = flat_curve(rate)
    scored = None if years is None else deficiency / math.fsum(yearly_discounts(curve, years))
    statutory = deficiency / math.fsum(yearly_discounts(curve, _STATUTORY_YEARS))
    if hours is None:
        return SolvencyCost(scored, statutory)
    if plan.service_cost is None or plan.contributions is None:
        missing = "service_cost" if plan.service_cost is None else "contributions"
        raise refusal(missing, "is missing; the cost per hour needs it")
    negotiated = plan.contributions / hours
    costs = (plan.service_cost + (scored or 0.0)) / hours, (plan.service_cost + statutory) / hours
    covered = negotiated * (1 + 1e-12)
    return SolvencyCost(scored, statutory, negotiated, *costs, costs[0] <= covered, costs[1] <= covered)
