"""Priced plans as members of the fund: the little that a simulation needs to keep of each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund.factors import market_loadings, weighted_loadings
from pensionguard_engine.fund.records import NEVER, PLAN
from pensionguard_engine.fund.settings import MOST_YEARS, STEP_COUNTS, TICKS_PER_YEAR, FundSettings
from pensionguard_engine.haberman import RiskPremiums, risk_premium
from pensionguard_engine.marcus.guarantee import Guarantees
from pensionguard_engine.plans.default_rates import is_stated
from pensionguard_engine.plans.dynamics import FirmDynamics
from pensionguard_engine.pricing import RISK, VALUE, PricedBook
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Integers,
    Mask,
    Matrix,
    Words,
    blanks_allowed,
    constant,
    is_known,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import number, resolve_columns

SIMULATION = "simulation"

_STEP_ERROR = 0.001
"""Bounds the scale of what a step gets wrong in the funding ratio at failure. Claims stay within 0.1%."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Headcount(Columns):
    participants: Column = number(0, 10**9, default=None)


@dataclass(frozen=True, slots=True, eq=False)
class SponsorInputs(Columns):
    """What each plan says of its sponsor."""

    rating: Words
    insolvency_probability: Column
    firm_value: Column
    firm_debt: Column
    firm: FirmDynamics
    model: Words
    has_forced_trend: Mask
    """Where the model is `trend` only because the cover is perpetual."""


@dataclass(frozen=True, slots=True, eq=False)
class Caveats(Columns):
    """The plans of which the fund's figures need a word of warning."""

    lacks_participants: Mask
    lacks_steps: Mask
    lacks_risk_premium: Mask
    has_expense_loading: Mask
    has_employer_recovery: Mask
    has_overruled_rating: Mask
    lacks_room_for_market: Mask
    escapes_downgrade: Mask
    escapes_default_multiple: Mask


@dataclass(frozen=True, slots=True, eq=False)
class Members(Columns):
    place: Integers
    """In the caller's book."""
    plan_id: Words
    sponsor_id: Words
    year: Integers
    records: NDArray[np.void]
    """PLANs, which `sponsors.share_paths` completes."""
    guarantee_value: Column
    horizon: Column
    discount_rate: Column
    sponsor: SponsorInputs
    caveats: Caveats

    def __len__(self) -> int:
        return len(self.place)


@blanks_allowed
def enrol(priced: PricedBook, settings: FundSettings, first_place: int = 0) -> Members:
    """The plans that can be members. For each of the others, `priced.failures()` then says why not."""
    plans, risk, prices = priced.plans, priced.risk, priced.guarantee
    assert risk is not None and prices is not None, "a member is priced by both methods"  # noqa: PT018
    guarantees, annuity = prices.guarantees, prices.annuities.survival
    findings = priced.begin(SIMULATION, after=VALUE)
    findings.ok &= priced.succeeded(RISK)
    findings.refuse(guarantees.is_voluntary, "termination", "is voluntary, and only bankruptcy is simulated")
    has_no_premium = ~is_known(annuity) & (guarantees.sponsors.x > 0)
    findings.refuse(has_no_premium, "horizon_years", "leaves no level premium to serve as the fair one")
    participants = resolve_columns(Headcount, plans.given, findings).participants

    problems, records = guarantees.at_bankruptcy(), np.zeros(len(plans), PLAN)
    steps, has_enough_steps = _steps_per_year(problems, guarantees.later_drifts, settings.steps_per_year)
    nobody = constant(False, len(plans))
    if exposures := plans.exposures:
        loadings, lacks_room = market_loadings(guarantees.dynamics, exposures)
        premium = exposures.equity_beta * exposures.market.equity_risk_premium * (not settings.risk_neutral)
    else:
        loadings, lacks_room = weighted_loadings(guarantees.dynamics, settings.factor_weights), nobody
        premium = constant(settings.asset_risk_premium, len(plans))
    fields = _path_fields(guarantees, problems, premium, settings) | _billing_fields(risk)
    fields["loadings"] = loadings
    fields["ticks_per_step"] = TICKS_PER_YEAR // steps
    fields["participants"] = np.nan_to_num(participants)
    fields["level_premium"] = np.where(is_known(annuity), prices.value / annuity, 0.0)
    for name, values in fields.items():
        records[name] = values

    by_sheet = guarantees.sponsors.source == "firm_value"
    can_fail = (guarantees.sponsors.x > 0) & (guarantees.sponsors.x < math.inf)
    earns_nothing = ~plans.given.has("firm_risk_premium") & (not settings.risk_neutral)
    escapes = {part: missed | by_sheet for part, missed in priced.unreached.items()}
    caveats = Caveats(
        lacks_participants=~is_known(participants),
        lacks_steps=~has_enough_steps,
        lacks_risk_premium=by_sheet & can_fail & earns_nothing,
        has_expense_loading=guarantees.cover.expense_loading > 0,
        has_employer_recovery=risk.terms.employer_recovery > 0,
        has_overruled_rating=by_sheet & is_stated(plans.given),
        lacks_room_for_market=lacks_room,
        escapes_downgrade=escapes.get("downgrade", nobody),
        escapes_default_multiple=escapes.get("default_multiple", nobody),
    )
    _warn(caveats, findings)
    everyone = Members(
        place=first_place + np.arange(len(plans)),
        plan_id=plans.ids,
        sponsor_id=plans.given.words("sponsor_id"),
        year=plans.year,
        records=records,
        guarantee_value=prices.value,
        horizon=guarantees.horizon,
        discount_rate=guarantees.curves.rate,
        sponsor=_sponsor_inputs(plans.given, guarantees),
        caveats=caveats,
    )
    return everyone.take(findings.ok.nonzero()[0])


def _warn(caveats: Caveats, findings: Findings) -> None:
    """Of those that a reader could not tell from the plan's own row."""
    sentence = "The sponsor earns no risk premium in these real-world scenarios; give firm_risk_premium"
    findings.warn(caveats.lacks_risk_premium, sentence)
    findings.warn(caveats.has_employer_recovery, "employer_recovery plays no part in the fund's claims")
    sentence = "The loadings on the market give way to the plan's own volatilities and correlations"
    findings.warn(caveats.lacks_room_for_market, sentence)


def _sponsor_inputs(given: Inputs, guarantees: Guarantees) -> SponsorInputs:
    model = guarantees.sponsors.model
    return SponsorInputs(
        rating=given.words("rating"),
        insolvency_probability=given.numbers("insolvency_probability"),
        firm_value=given.numbers("firm_value"),
        firm_debt=given.numbers("firm_debt"),
        firm=guarantees.dynamics.firm,
        model=model,
        has_forced_trend=(model == "trend") & ~given.has("sponsor_model"),
    )


def _path_fields(
    guarantees: Guarantees, problems: NDArray[Any], asset_risk_premium: Column, settings: FundSettings
) -> dict[str, Any]:
    plan = guarantees.dynamics.plan
    # A sponsor's drift, given or implied, is the real world's, and has its risk premium in it already.
    sponsor = guarantees.risk_neutral_drifts if settings.risk_neutral else guarantees.sponsors.drifts
    assets = plan.contribution_rate + asset_risk_premium - plan.asset_volatility**2 / 2
    liabilities = plan.liability_growth - plan.liability_volatility**2 / 2
    same = ("funding_ratio", "repair_rate", "net", "deductible_share", "coinsurance")
    return {name: problems[name] for name in same} | {
        "horizon": np.minimum(problems["horizon"], settings.years),
        "x": np.minimum(problems["x"], NEVER),
        "liabilities": guarantees.balance.liabilities,
        "sponsor_drifts": sponsor[:, np.minimum(np.arange(MOST_YEARS), sponsor.shape[1] - 1)],
        "funding_drift": assets - liabilities,
        "liability_drift": liabilities,
        "contribution_sensitivity": problems["c1"],
        "limit_share": np.minimum(problems["limit_share"], NEVER),
    }


def _steps_per_year(p: NDArray[Any], later_drifts: Matrix, least: int) -> tuple[Integers, Mask]:
    """More steps where the assets' drift depends on the path, and whether any number allowed is enough.

    Over a step, the path strays from a straight line by the root of the step, and its trend bends it.
    """
    straying = p["c1"] * np.sqrt(p["sx2"]) + p["repair_rate"] * np.sqrt(p["sy2"])
    steepest = abs(p["mx"][:, None] + later_drifts).max(axis=1)
    trend = p["c1"] * steepest + p["repair_rate"] * (abs(p["c0"] - p["cl"]) + p["c1"])
    counts = np.array([count for count in STEP_COUNTS if count >= least])
    is_enough = straying[:, None] / counts**1.5 + trend[:, None] / counts**2 <= _STEP_ERROR
    return np.where(is_enough[:, -1], counts[is_enough.argmax(axis=1)], counts[-1]), is_enough[:, -1]


def _billing_fields(risk: RiskPremiums) -> dict[str, Any]:
    # t years on, the window still holds today's cover and those of the m - t - 1 years before it.
    length = risk.terms.amortization_years.astype(np.int64)
    latest = np.pad(risk.covers[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
    past_covers = np.take_along_axis(latest, np.maximum(length[:, None] - np.arange(MOST_YEARS), 0), axis=1)
    return {
        "statutory_assets": risk.window.assets[:, -1],
        "statutory_liabilities": risk.window.liabilities[:, -1],
        "deficit_threshold": risk.terms.deficit_threshold,
        "amortization_years": length,
        "past_covers": past_covers,
        "risk_rate": risk_premium(np.ones((len(length), 1)), risk.probability, risk.annuity_due),
    }
