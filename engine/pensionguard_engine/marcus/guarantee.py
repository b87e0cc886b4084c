"""The guarantee as a contract: a plan's inputs resolved into the problem that a solver takes."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from pensionguard_engine.marcus.problem import BankruptcyProblem, VoluntaryProblem
from pensionguard_engine.marcus.voluntary import is_infinite
from pensionguard_engine.market.curves import Curve
from pensionguard_engine.plans.balances import MarketBalance, market_balance
from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.dynamics import ILLUSTRATIVE, Dynamics, PlanDynamics, resolve_dynamics
from pensionguard_engine.plans.sponsors import SPONSOR_INPUTS, SponsorPath, sponsor_path
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import (
    Given,
    choice,
    fraction,
    number,
    resolve,
    signed_amount,
    values_used,
)

_AMOUNTS = (
    *("assets", "liabilities", "market_assets", "market_liabilities"),
    *("excluded_assets", "excluded_liabilities", "net_worth"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class GuaranteeTerms:
    horizon_years: float = number(0.01, 100, default=10.0)
    perpetual: bool = False
    payoff: str = choice("put", "net", default="put")
    termination: str = choice("bankruptcy", "voluntary", default="bankruptcy")

    @property
    def horizon(self) -> float:
        return math.inf if self.perpetual else self.horizon_years

    def inputs(self) -> Given:
        inputs = values_used(self)
        del inputs["horizon_years" if self.perpetual else "perpetual"]
        return inputs


@dataclass(frozen=True, slots=True, kw_only=True)
class NetWorthCharge:
    """What the sponsor gives up on handing its plan over, as under the original PBGC."""

    net_worth: float = signed_amount()
    net_worth_share: float = fraction(0, 1, default=0.3)


@dataclass(frozen=True, slots=True)
class BankruptcyGuarantee:
    """Pays when the sponsor's value first falls to its debt."""

    ILLUSTRATIVE: ClassVar[frozenset[str]] = ILLUSTRATIVE

    balance: MarketBalance
    terms: GuaranteeTerms
    cover: CoverTerms
    dynamics: Dynamics
    sponsor: SponsorPath
    curve: Curve
    warnings: tuple[str, ...]

    @property
    def risk_neutral_drift(self) -> float:
        """Of x = ln(V/D)."""
        return self.sponsor.drift - self.dynamics.firm.firm_risk_premium

    def problem(self) -> BankruptcyProblem:
        """Counting in units of the liabilities takes four diffusions down to two, and shifts x's drift."""
        dynamics, cover = self.dynamics, self.cover
        repair_years = dynamics.linkage.deficit_repair_years
        return BankruptcyProblem(
            x=self.sponsor.x,
            funding_ratio=self.balance.assets / self.balance.liabilities,
            sx2=dynamics.firm.variance,
            sxy=dynamics.asset_covariance - dynamics.liability_covariance,
            sy2=dynamics.plan.variance,
            mx=self.risk_neutral_drift + dynamics.liability_covariance,
            c0=dynamics.plan.contribution_rate,
            c1=dynamics.linkage.contribution_sensitivity,
            cl=dynamics.plan.liability_growth,
            repair_rate=0.0 if repair_years is None else 1 / repair_years,
            horizon=self.terms.horizon,
            net=self.terms.payoff == "net",
            deductible_share=cover.deductible_share,
            limit_share=math.inf if cover.limit_share is None else cover.limit_share,
            coinsurance=cover.coinsurance,
        )

    def inputs(self) -> Given:
        inputs = values_used(self.cover, self.dynamics.plan, self.dynamics.firm, self.dynamics.linkage)
        if self.sponsor.is_implied:
            del inputs["firm_payout"], inputs["debt_payout"]
        return {**self.balance.inputs, **self.sponsor.inputs, **self.terms.inputs(), **inputs}


@dataclass(frozen=True, slots=True)
class VoluntaryGuarantee:
    """Pays when the sponsor chooses to hand the plan over."""

    ILLUSTRATIVE: ClassVar[frozenset[str]] = ILLUSTRATIVE - {"firm_volatility", "corr_asset_firm"}

    balance: MarketBalance
    terms: GuaranteeTerms
    cover: CoverTerms
    dynamics: PlanDynamics
    charge: NetWorthCharge
    warnings: tuple[str, ...]

    def problem(self) -> VoluntaryProblem:
        handed_over = self.balance.assets + self.charge.net_worth_share * max(self.charge.net_worth, 0)
        return VoluntaryProblem(
            funding_ratio=handed_over / self.balance.liabilities,
            sy2=self.dynamics.variance,
            c0=self.dynamics.contribution_rate,
            cl=self.dynamics.liability_growth,
            horizon=self.terms.horizon,
        )

    def inputs(self) -> Given:
        inputs = values_used(self.dynamics, self.charge) | {"expense_loading": self.cover.expense_loading}
        return {**self.balance.inputs, **self.terms.inputs(), **inputs}


Guarantee: TypeAlias = BankruptcyGuarantee | VoluntaryGuarantee


def resolve_guarantee(plan: PlanYear, balance: MarketBalance | None = None) -> Guarantee:
    """The plan's guarantee, or a refusal where it has no finite value or its terms clash.

    A caller that has the plan's market balance already may pass it.
    """
    given, year = plan.given, plan.year
    terms = resolve(GuaranteeTerms, given, year)
    cover = resolve(CoverTerms, given, year)
    balance = balance or market_balance(plan)
    if balance.liability_volatility is not None and "liability_volatility" not in given:
        if balance.liability_volatility > 1:
            raise refusal("rate_volatility", "times the duration is a volatility above 1", year)
        given = {**given, "liability_volatility": balance.liability_volatility}
    warnings = balance.warnings + tuple(
        f"{name} is a money amount, and plays no part in the guarantee value"
        for name in ("deficit_threshold", "employer_recovery")
        if given.get(name)
    )

    guarantee: Guarantee
    if terms.termination == "voluntary":
        _refuse_cover_terms(cover, "voluntary termination", year)
        if terms.payoff == "net":
            raise refusal("payoff", "is net, which does not go with voluntary termination", year)
        if "deficit_repair_years" in given:
            raise refusal("deficit_repair_years", "does not go with voluntary termination", year)
        plan_dynamics, charge = resolve(PlanDynamics, given, year), resolve(NetWorthCharge, given, year)
        guarantee = VoluntaryGuarantee(balance, terms, cover, plan_dynamics, charge, warnings)
    else:
        if terms.payoff == "net":
            _refuse_cover_terms(cover, "the net payoff", year)
        dynamics = resolve_dynamics(given, year)
        sponsor = sponsor_path(plan, dynamics.firm, terms.horizon)
        warnings += sponsor.warnings
        guarantee = BankruptcyGuarantee(balance, terms, cover, dynamics, sponsor, plan.curve(), warnings)
    if terms.perpetual:
        require_finite(guarantee.problem(), year)
    return guarantee


def require_finite(problem: BankruptcyProblem | VoluntaryProblem, year: int) -> None:
    """Refuses a perpetual guarantee whose payment may grow faster than its chance falls."""
    if problem.horizon < math.inf:
        return
    if isinstance(problem, VoluntaryProblem):
        cause = "is infinite at this liability_growth" if is_infinite(problem) else None
    elif not 0 < problem.x < math.inf:
        cause = None
    elif problem.mx**2 < 2 * problem.sx2 * problem.cl:
        cause = f"{'is' if problem.net else 'may be'} infinite at this liability_growth"
    elif problem.net and (problem.mx + problem.sxy) ** 2 < 2 * problem.sx2 * problem.c0:
        cause = "is infinite at this contribution_rate"
    else:
        cause = None
    if cause:
        raise refusal("horizon_years", f"is perpetual, and the value {cause}; give a number of years", year)


def year_before(plan: PlanYear) -> PlanYear:
    """Last year's amounts and sponsor under this year's terms and assumptions.

    A row that says nothing of the sponsor takes this year's.
    """
    year = plan.year - 1
    row = plan.row(year)
    if plan.cash_flows is not None and "market_liabilities" not in row:
        problem = "is missing; this year's come from cash flows, so the statutory ones would not compare"
        raise refusal("market_liabilities", problem, year)
    own = _AMOUNTS + SPONSOR_INPUTS if any(name in row for name in SPONSOR_INPUTS) else _AMOUNTS
    given = {name: value for name, value in plan.given.items() if name not in own}
    given |= {name: row[name] for name in own if name in row}
    if (volatility := market_balance(plan).liability_volatility) is not None:
        given.setdefault("liability_volatility", volatility)
    return dataclasses.replace(plan, year=year, given=given, cash_flows=None)


def _refuse_cover_terms(cover: CoverTerms, contract: str, year: int) -> None:
    for name in ("deductible_share", "limit_share", "coinsurance"):
        if getattr(cover, name) != getattr(CoverTerms(), name):
            raise refusal(name, f"is a cover term, and {contract} takes none", year)
