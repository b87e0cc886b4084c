"""A priced plan as a member of the fund: the little that a simulation needs to keep of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund.factors import loadings
from pensionguard_engine.fund.records import NEVER, PLAN
from pensionguard_engine.fund.settings import STEP_COUNTS, TICKS_PER_YEAR, FundSettings
from pensionguard_engine.haberman import RiskPremium, risk_premium
from pensionguard_engine.marcus.guarantee import BankruptcyGuarantee
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.pricing import PricedPlan
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import number, resolve

_STEP_ERROR = 0.001
"""Bounds the scale of what a step gets wrong in the funding ratio at failure. Claims stay within 0.1%."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Headcount:
    participants: int | None = number(0, 10**9, default=None)


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    plan_id: str
    year: int
    record: NDArray[np.void]
    """One PLAN, which lacks only its key."""
    guarantee_value: float
    horizon: float
    discount_rate: float | None
    has_participants: bool
    has_expense_loading: bool
    has_enough_steps: bool


def enrol(plan_id: str, priced: PricedPlan, settings: FundSettings) -> Member | None:
    """The plan as a member, or None where it cannot be one, and then `priced.failures` says why."""
    return None if priced.failures else priced.attempt("simulation", _member, plan_id, priced, settings)


def _member(plan_id: str, priced: PricedPlan, settings: FundSettings) -> Member:
    plan, risk, price = priced.plan, priced.risk, priced.guarantee
    assert risk is not None and price is not None, "a member is priced by both methods"  # noqa: PT018
    guarantee, annuity = price.guarantee, price.annuities.survival
    if not isinstance(guarantee, BankruptcyGuarantee):
        raise refusal("termination", "is voluntary, and only bankruptcy is simulated", plan.year)
    if annuity is None and guarantee.sponsor.x > 0:
        raise refusal("horizon_years", "leaves no level premium to serve as the fair one", plan.year)
    participants = resolve(Headcount, plan.given, plan.year).participants

    steps = _steps_per_year(guarantee.problem(), settings.steps_per_year)
    record = np.zeros(1, PLAN)
    record["ticks_per_step"] = TICKS_PER_YEAR // steps if steps else 1
    fields = _path_fields(guarantee, settings) | _billing_fields(risk, settings.years)
    fields |= {"participants": participants or 0, "level_premium": price.value / annuity if annuity else 0}
    for name, value in fields.items():
        record[name] = value
    return Member(
        plan_id=plan_id,
        year=plan.year,
        record=record,
        guarantee_value=price.value,
        horizon=guarantee.terms.horizon,
        discount_rate=plan.given.get("discount_rate"),
        has_participants=participants is not None,
        has_expense_loading=guarantee.cover.expense_loading > 0,
        has_enough_steps=steps is not None,
    )


def _path_fields(guarantee: BankruptcyGuarantee, settings: FundSettings) -> dict[str, object]:
    problem, plan = guarantee.problem(), guarantee.dynamics.plan
    # A sponsor's drift, given or implied, is the real world's, and has its risk premium in it already.
    sponsor = guarantee.risk_neutral_drift if settings.risk_neutral else guarantee.sponsor.drift
    assets = plan.contribution_rate + settings.asset_risk_premium - plan.asset_volatility**2 / 2
    liabilities = plan.liability_growth - plan.liability_volatility**2 / 2
    weights = settings.asset_factor_weight, settings.liability_factor_weight, settings.sponsor_factor_weight
    return {
        "horizon": min(problem.horizon, settings.years),
        "x": min(problem.x, NEVER),
        "funding_ratio": problem.funding_ratio,
        "liabilities": guarantee.balance.liabilities,
        "drifts": (sponsor, assets - liabilities, liabilities),
        "loadings": loadings(guarantee.dynamics, weights),
        "contribution_sensitivity": problem.c1,
        "repair_rate": problem.repair_rate,
        "net": problem.net,
        "deductible_share": problem.deductible_share,
        "limit_share": min(problem.limit_share, NEVER),
        "coinsurance": problem.coinsurance,
    }


def _steps_per_year(problem: BankruptcyProblem, least: int) -> int | None:
    """More steps where the assets' drift depends on the path, or None where no number allowed is enough.

    Over a step, the path strays from a straight line by the root of the step, and its trend bends it.
    """
    straying = problem.c1 * math.sqrt(problem.sx2) + problem.repair_rate * math.sqrt(problem.sy2)
    trend = problem.c1 * abs(problem.mx) + problem.repair_rate * (abs(problem.c0 - problem.cl) + problem.c1)
    enough = (count for count in STEP_COUNTS if straying / count**1.5 + trend / count**2 <= _STEP_ERROR)
    return next((count for count in enough if count >= least), None)


def _billing_fields(risk: RiskPremium, years: int) -> dict[str, object]:
    covers, today = [year.cover for year in risk.years], risk.years[-1]
    past_covers = np.zeros(PLAN["past_covers"].shape)
    for year in range(min(years, len(covers))):
        past_covers[year] = math.fsum(covers[year:])
    return {
        "statutory_assets": today.assets,
        "statutory_liabilities": today.liabilities,
        "deficit_threshold": risk.terms.deficit_threshold,
        "amortization_years": risk.terms.amortization_years,
        "past_covers": past_covers,
        "risk_rate": risk_premium([1.0], risk.sponsor.probability, risk.annuity_due),
    }
