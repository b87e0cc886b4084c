"""Resolves what a caller gave into a complete study. With nothing given, it is the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pensionguard_engine.expense.accounting import REGIMES, AccountingTerms
from pensionguard_engine.expense.funding import STRATEGIES, FundingTerms
from pensionguard_engine.expense.model_plan import ModelPlan
from pensionguard_engine.expense.scenarios import ReturnMoments, log_moments, long_run_moments
from pensionguard_engine.expense.wilkie import COUNTRIES, Wilkie
from pensionguard_engine.market.curves import RATE
from pensionguard_engine.support.errors import InvalidInput, Violation, refusal
from pensionguard_engine.support.inputs import (
    Given,
    OneOf,
    Range,
    check,
    check_size,
    choice,
    fraction,
    number,
    quoted,
    resolve,
    values_used,
)

T = TypeVar("T")

MOST_EQUITY_SHARES = 21
MOST_PLAN_YEARS = 1_000_000_000
"""Cases times trials times years. This bounds the time; memory does not grow with the trials."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Design:
    trials: int = number(2, 1_000_000, default=5000)
    years: int = number(2, 100, default=20)
    seed: int = number(0, 2**32 - 1, default=0)
    equity_shares: Sequence[float] = (0.0, 0.3, 0.6, 1.0)
    funding_strategies: Sequence[str] = STRATEGIES
    regimes: Sequence[str] = tuple(REGIMES)
    correlation_method: str = choice("across_trials", "along_years", default="across_trials")
    return_model: str = choice("wilkie", "independent", default="wilkie")
    wilkie_country: str = choice(*COUNTRIES, default="canada")
    compare_balances: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Assumptions:
    """The rates of the valuations, which stay fixed. Their defaults come from the model of returns."""

    discount_rate: float = fraction(RATE.low, RATE.high)
    expected_equity_return: float = fraction(RATE.low, RATE.high)
    expected_bond_return: float = fraction(RATE.low, RATE.high)

    def expected_return(self, equity_share: float) -> float:
        return equity_share * self.expected_equity_return + (1 - equity_share) * self.expected_bond_return


@dataclass(frozen=True, slots=True)
class Settings:
    design: Design
    plan: ModelPlan
    accounting: AccountingTerms
    funding: FundingTerms
    assumptions: Assumptions
    wilkie: Wilkie
    moments: ReturnMoments
    """Of the returns, whichever model gives them."""

    @property
    def model(self) -> Wilkie | ReturnMoments:
        return self.wilkie if self.design.return_model == "wilkie" else self.moments

    def inputs(self) -> dict[str, Any]:
        return values_used(
            self.design, self.plan, self.accounting, self.funding, self.assumptions, self.wilkie, self.model
        )


def resolve_settings(given: Given) -> Settings:
    design, plan, funding = resolve(Design, given), resolve(ModelPlan, given), resolve(FundingTerms, given)
    _check_design(design)
    if plan.career_years < 1:
        raise refusal(
            "entry_age", f"is {plan.entry_age}; it must be below retirement_age, {plan.retirement_age}"
        )
    accounting = resolve(
        AccountingTerms, {"expense_amortization_years": plan.remaining_service_life, **given}
    )
    wilkie = resolve(Wilkie, {**values_used(COUNTRIES[design.wilkie_country]), **given})

    moments = long_run_moments(wilkie)
    if design.return_model == "independent":
        moments = _resolve_derived(ReturnMoments, values_used(moments), given)
        if abs(log_moments(moments)[2]) > 1 + 1e-9:
            problem = "which no lognormal returns with these means and volatilities have; give one nearer 0"
            raise refusal("return_correlation", f"is {moments.return_correlation:.12g}, {problem}")
    elif unused := [name for name in values_used(moments) if name in given]:
        raise refusal(unused[0], "applies only where return_model is independent")
    derived = {
        "discount_rate": round(wilkie.first_long_yield, 15),
        "expected_equity_return": moments.equity_mean,
        "expected_bond_return": moments.bond_mean,
    }
    assumptions = _resolve_derived(Assumptions, derived, given)
    return Settings(design, plan, accounting, funding, assumptions, wilkie, moments)


def _check_design(design: Design) -> None:
    cases = 1
    for name, rule, most in (
        ("equity_shares", Range(0, 1, is_fraction=True), MOST_EQUITY_SHARES),
        ("funding_strategies", OneOf(STRATEGIES), len(STRATEGIES)),
        ("regimes", OneOf(tuple(REGIMES)), len(REGIMES)),
    ):
        entries = list(getattr(design, name))
        check_size(name, entries, most)
        for entry in entries:
            check(name, entry, rule)
            if entries.count(entry) > 1:
                raise refusal(name, f"has {quoted(entry)} more than once")
        cases *= len(entries)
    if cases * design.trials * design.years > MOST_PLAN_YEARS:
        raise refusal(
            "trials",
            f"is {design.trials:,}; with {cases} cases of {design.years} years it must be at most "
            f"{MOST_PLAN_YEARS // (cases * design.years):,}",
        )


def _resolve_derived(kind: type[T], derived: Given, given: Given) -> T:
    """Where a default from the Wilkie parameters is out of range, says that it came from them."""
    try:
        return resolve(kind, {**derived, **given})
    except InvalidInput as error:
        problem = "is {:.4g} on these Wilkie parameters, which is out of range; change them, or give it"
        raise InvalidInput(
            *(
                each if each.field in given else Violation(each.field, problem.format(derived[each.field]))
                for each in error.violations
            )
        ) from None
