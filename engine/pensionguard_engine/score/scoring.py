"""Each plan's score, its amortization period, and what that period costs. Checked against Appendix 2."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard_engine.market.curves import RATE, PlanCurves
from pensionguard_engine.score.factors import ScorePlans, factor_values
from pensionguard_engine.score.scale import Placing, Scale
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    blanks_allowed,
    constant,
    is_known,
    only,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import SMALLEST_AMOUNT, amount, fraction, resolve_columns

_STATUTORY_YEARS = 5.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Solvency(Columns):
    solvency_deficiency: Column = amount(default=None)
    discount_rate: Column = fraction(RATE.low, RATE.high, default=None)
    hours_worked: Column = amount(default=None)


class SolvencyCosts(NamedTuple):
    """Each is blank without the inputs that it needs."""

    solvency_payment: Column
    five_year_payment: Column
    negotiated_rate: Column
    cost_per_hour: Column
    five_year_cost_per_hour: Column
    affordable: Column
    """1 or 0."""
    five_year_affordable: Column


class RiskScores(NamedTuple):
    risk_score: Column
    amortization_years: Column
    """Blank where the plan need not amortize a solvency deficiency."""
    factors: dict[str, Placing]
    """In the paper's order."""
    costs: SolvencyCosts
    plans: ScorePlans
    solvency: Solvency


@blanks_allowed
def score_risks(given: Inputs, scale: Scale, findings: Findings) -> RiskScores:
    """The six factors' points add up to a score, which sets the period."""
    plans, solvency = resolve_columns(ScorePlans, given, findings), resolve_columns(Solvency, given, findings)
    factors = {
        name: scale.place(name, values) for name, values in factor_values(plans, given, findings).items()
    }
    score = np.sum([factor.points for factor in factors.values()], axis=0)
    years = scale.place("risk_score", score).years
    return RiskScores(score, years, factors, _costs(plans, solvency, years, findings), plans, solvency)


def _costs(plans: ScorePlans, solvency: Solvency, years: Column, findings: Findings) -> SolvencyCosts:
    """Level payments in advance, and whether the negotiated rate an hour covers them and the service cost."""
    deficiency, rate, hours = solvency.solvency_deficiency, solvency.discount_rate, solvency.hours_worked
    has_deficiency = is_known(deficiency)
    is_hourly = has_deficiency & (hours >= SMALLEST_AMOUNT)
    findings.refuse(
        has_deficiency & ~is_known(rate), "discount_rate", "is missing; solvency_deficiency needs it"
    )
    for name in ("service_cost", "contributions"):
        findings.refuse(
            is_hourly & ~is_known(getattr(plans, name)), name, "is missing; the cost per hour needs it"
        )
    findings.warn(
        has_deficiency & (hours < SMALLEST_AMOUNT), "The costs per hour are blank, as no hours are worked"
    )
    findings.warn(~has_deficiency & is_known(hours), "hours_worked plays no part without solvency_deficiency")

    curves, hours = PlanCurves(None, rate), only(is_hourly, hours)
    scored = only(is_known(years), deficiency / curves.annuity_due(years))
    statutory = deficiency / curves.annuity_due(constant(_STATUTORY_YEARS, len(rate)))
    negotiated = plans.contributions / hours
    cost, five_year_cost = (
        (plans.service_cost + each) / hours for each in (np.nan_to_num(scored), statutory)
    )
    affordable = (
        only(is_hourly, 1.0 * (each <= negotiated * (1 + 1e-12))) for each in (cost, five_year_cost)
    )
    return SolvencyCosts(scored, statutory, negotiated, cost, five_year_cost, *affordable)
