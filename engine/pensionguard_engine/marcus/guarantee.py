"""The guarantee as a contract: each plan's inputs, resolved into the problem that a solver takes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.problem import BANKRUPTCY_RECORD, BankruptcyProblem
from pensionguard_engine.marcus.voluntary import are_infinite
from pensionguard_engine.market.curves import PlanCurves
from pensionguard_engine.plans.balances import Balance, MarketBalance
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.derived_inputs import CASH_FLOWS
from pensionguard_engine.plans.dynamics import Dynamics, FirmDynamics, Linkage, resolve_dynamics
from pensionguard_engine.plans.exposures import note_use
from pensionguard_engine.plans.share_prices import check_share_prices
from pensionguard_engine.plans.sponsors import Sponsors, resolve_sponsors
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Mask,
    Matrix,
    Words,
    only,
    some,
    words,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import (
    Used,
    choice,
    declarations,
    flag,
    fraction,
    number,
    resolve_columns,
    signed_amount,
    values_used,
)
from pensionguard_engine.support.parallel import Map
from pensionguard_engine.support.tracing import one_step


@dataclass(frozen=True, slots=True, kw_only=True)
class GuaranteeTerms(Columns):
    horizon_years: Column = number(0.01, 100, default=10.0)
    perpetual: Mask = flag()
    payoff: Words = choice("put", "net", default="put")
    termination: Words = choice("bankruptcy", "voluntary", default="bankruptcy")


@dataclass(frozen=True, slots=True, kw_only=True)
class NetWorthCharge(Columns):
    """What the sponsor gives up on handing its plan over, as under the original PBGC."""

    net_worth: Column = signed_amount()
    net_worth_share: Column = fraction(0, 1, default=0.3)


@dataclass(frozen=True, slots=True, eq=False)
class Guarantees(Columns):
    """Each pays when the sponsor's value first falls to its debt or, where it is voluntary, when the
    sponsor chooses to hand the plan over.
    """

    is_voluntary: Mask
    is_net: Mask
    horizon: Column
    """Infinite where perpetual."""
    balance: Balance
    cover: CoverTerms
    dynamics: Dynamics
    sponsors: Sponsors
    """At bankruptcy only, as are `curves`."""
    curves: PlanCurves
    charge: NetWorthCharge
    """Where voluntary only."""

    @property
    def risk_neutral_drifts(self) -> Matrix:
        """Of x = ln(V/D), in each year."""
        return self.sponsors.drifts - self.dynamics.firm.firm_risk_premium[:, None]

    @property
    def later_drifts(self) -> Matrix:
        """What each year's drift adds to the first's, which is in `at_bankruptcy`."""
        return self.sponsors.drifts - self.sponsors.drifts[:, :1]

    @property
    def reduced(self) -> dict[str, NDArray[Any]]:
        """A column for each field of `BankruptcyProblem`.

        Counting in units of the liabilities takes four diffusions down to two, and shifts x's drift.
        """
        dynamics, cover = self.dynamics, self.cover
        return {
            "x": self.sponsors.x,
            "funding_ratio": self.balance.assets / self.balance.liabilities,
            "sx2": dynamics.firm.variance,
            "sxy": dynamics.asset_covariance - dynamics.liability_covariance,
            "sy2": dynamics.plan.variance,
            "mx": self.risk_neutral_drifts[:, 0] + dynamics.liability_covariance,
            "c0": dynamics.plan.contribution_rate,
            "c1": dynamics.linkage.contribution_sensitivity,
            "cl": dynamics.plan.liability_growth,
            "repair_rate": np.fmax(1 / dynamics.linkage.deficit_repair_years, 0.0),
            "horizon": self.horizon,
            "net": self.is_net,
            "deductible_share": cover.deductible_share,
            "limit_share": np.fmin(cover.limit_share, math.inf),
            "coinsurance": cover.coinsurance,
        }

    def at_bankruptcy(self) -> NDArray[Any]:
        """A `BankruptcyProblem` record for each plan."""
        reduced = self.reduced
        return _as_records(*(reduced[name] for name in BankruptcyProblem._fields))

    def at_will(self) -> Matrix:
        """A row for each plan, of the fields of `VoluntaryProblem`."""
        plan, charge = self.dynamics.plan, self.charge
        handed_over = self.balance.assets + charge.net_worth_share * np.maximum(charge.net_worth, 0)
        funding_ratio = handed_over / self.balance.liabilities
        return np.column_stack(
            [funding_ratio, plan.variance, plan.contribution_rate, plan.liability_growth, self.horizon]
        )


@one_step
def _as_records(*columns: NDArray[Any]) -> NDArray[Any]:
    problems = np.zeros(len(columns[0]), BANKRUPTCY_RECORD)
    for name, column in zip(BankruptcyProblem._fields, columns, strict=True):
        problems[name] = column
    return problems


def resolve_guarantees(
    plans: Plans, market: MarketBalance, findings: Findings, used: Used, run: Map = map
) -> Guarantees:
    """Each plan's guarantee, refused where it has no finite value or its terms clash."""
    given = plans.given
    terms, cover = (
        resolve_columns(GuaranteeTerms, given, findings),
        resolve_columns(CoverTerms, given, findings),
    )
    findings.adopt(market.findings)
    if plans.exposures:
        findings.adopt(plans.exposures.findings)
    too_high = given.came_from("liability_volatility", CASH_FLOWS) & (market.liability_volatility > 1)
    findings.refuse(too_high, "rate_volatility", "times the duration is a volatility above 1")

    is_voluntary, is_net = terms.termination == "voluntary", terms.payoff == "net"
    at_will, at_bankruptcy = findings.among(is_voluntary), findings.among(~is_voluntary)
    _refuse_cover_terms(cover, "voluntary termination", at_will)
    at_will.refuse(is_net, "payoff", "is net, which does not go with voluntary termination")
    at_will.refuse(
        given.has("deficit_repair_years"), "deficit_repair_years", "does not go with voluntary termination"
    )
    _refuse_cover_terms(cover, "the net payoff", findings.among(is_net))
    _warn_of_idle_inputs(given, is_voluntary, findings)

    horizon = np.where(terms.perpetual, math.inf, terms.horizon_years)
    check_share_prices(given, at_bankruptcy, used)
    dynamics = resolve_dynamics(given, findings, has_sponsor=~is_voluntary)
    charge = resolve_columns(NetWorthCharge, given, at_will)
    sponsors = resolve_sponsors(plans, dynamics.firm, horizon, at_bankruptcy, used, run)
    curves = plans.curves(at_bankruptcy)
    guarantees = Guarantees(
        is_voluntary, is_net, horizon, market.net, cover, dynamics, sponsors, curves, charge
    )
    require_finite(guarantees, findings)

    of_firm = values_used(dynamics.firm)
    payouts = {name: of_firm.pop(name) for name in ("firm_payout", "debt_payout")}
    lasts = {
        "horizon_years": only(~terms.perpetual, horizon),
        "perpetual": only(terms.perpetual, 1.0 * terms.perpetual),
    }
    used.add(
        findings.ok,
        market.used,
        values_used(terms) | lasts,
        dynamics.plan,
        {"expense_loading": cover.expense_loading},
    )
    used.add(at_will.standing, charge)
    used.add(at_bankruptcy.standing, cover, of_firm, dynamics.linkage, plans.discounting)
    used.add(at_bankruptcy.standing & (sponsors.model == "balance_sheet"), payouts)
    if plans.exposures:
        note_use(plans.exposures, given, ~is_voluntary, findings, used)
    return guarantees


def require_finite(guarantees: Guarantees, findings: Findings) -> None:
    """Refuses a perpetual guarantee whose payment may grow faster than its chance falls."""
    findings = findings.among(guarantees.horizon == math.inf)
    if not some(findings.standing):
        return
    problem = "is perpetual, and the value {} infinite at this {}; give a number of years"
    if len(rows := (findings.standing & guarantees.is_voluntary).nonzero()[0]):
        diverges = findings.at(rows[are_infinite(guarantees.at_will()[rows])])
        findings.refuse(diverges, "horizon_years", problem, "is", "liability_growth")

    p = guarantees.reduced
    findings = findings.among(~guarantees.is_voluntary & (p["x"] > 0) & (p["x"] < math.inf))
    by_growth = p["mx"] ** 2 < 2 * p["sx2"] * p["cl"]
    findings.refuse(by_growth, "horizon_years", problem, words(p["net"], "is", "may be"), "liability_growth")
    by_contributions = p["net"] & ((p["mx"] + p["sxy"]) ** 2 < 2 * p["sx2"] * p["c0"])
    findings.refuse(by_contributions, "horizon_years", problem, "is", "contribution_rate")


def _refuse_cover_terms(cover: CoverTerms, contract: str, findings: Findings) -> None:
    for name, is_set in cover.limits_cover.items():
        findings.refuse(is_set, name, "is a cover term, and {} takes none", contract)


def _warn_of_idle_inputs(given: Inputs, is_voluntary: Mask, findings: Findings) -> None:
    for name in ("deficit_threshold", "employer_recovery"):
        findings.warn(
            given.is_nonzero(name), "{} is a money amount, and plays no part in the guarantee value", name
        )
    of_sponsor = ("sponsor_model", *declarations(FirmDynamics), *declarations(Linkage))
    for names, contract, sentence in (
        (
            of_sponsor,
            is_voluntary,
            "Under voluntary termination, these play no part in the guarantee value: {}",
        ),
        (declarations(NetWorthCharge), ~is_voluntary, "These play no part without voluntary termination: {}"),
        (
            ("corr_asset_debt", "corr_liability_debt", "corr_firm_debt"),
            ~is_voluntary & ~given.has("debt_volatility"),
            "These play no part without a debt_volatility: {}",
        ),
    ):
        findings.warn_of_names(
            {name: contract & given.is_nonzero(name) for name in names if name in given.values}, sentence
        )
