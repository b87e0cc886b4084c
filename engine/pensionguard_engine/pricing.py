"""Prices plans by either method or both. Where one method fails, the other still stands."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

from pensionguard_engine.haberman import RiskPremium, price_risk
from pensionguard_engine.marcus.guarantee import Guarantee, resolve_guarantee, year_before
from pensionguard_engine.marcus.premiums import GuaranteePrice, price_guarantee, solve
from pensionguard_engine.plans.balances import MarketBalance
from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.plans.dynamics import ILLUSTRATIVE
from pensionguard_engine.support.errors import InvalidInput

METHODS = ("risk", "marcus", "both")

# What an error says has failed.
_RISK, _VALUE, _CHANGE = "risk premium", "guarantee value", "value change premium"

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(slots=True)
class PricedPlan:
    """What each calculation gave for one plan, or why it gave nothing."""

    plan: PlanYear
    risk: RiskPremium | None = None
    guarantee: GuaranteePrice | None = None
    last_year: GuaranteePrice | None = None
    failures: dict[str, InvalidInput] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def attempt(self, calculation: str, step: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
        try:
            return step(*args, **kwargs)
        except InvalidInput as error:
            self.failures[calculation] = error.with_traceback(None)
            return None

    @property
    def balance(self) -> MarketBalance | None:
        part = self.guarantee.guarantee if self.guarantee else self.risk
        return part.balance if part else None

    @property
    def is_unconverged(self) -> bool:
        return any(price and not price.valuation.converged for price in (self.guarantee, self.last_year))

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for part in (self.risk, self.guarantee) if part for warning in part.warnings]
        if self.is_unconverged:
            warnings.append("The solver could not reach its tolerance; see guarantee_error")
        return list(dict.fromkeys(warnings + self.notes))

    @property
    def uses_illustrative_defaults(self) -> bool:
        used = ILLUSTRATIVE.intersection(self.risk.sponsor.inputs) if self.risk else frozenset()
        if self.guarantee:
            guarantee = self.guarantee.guarantee
            derived = () if guarantee.balance.liability_volatility is None else ("liability_volatility",)
            used |= guarantee.ILLUSTRATIVE.difference(derived)
        return not self.plan.given.keys() >= used

    def is_default(self, name: str) -> bool:
        from_cash_flows = name == "market_liabilities" and self.plan.cash_flows is not None
        return not (name in self.plan.given or from_cash_flows)

    def inputs(self) -> dict[str, Any]:
        """The inputs that took part, given or default."""
        given = self.plan.given
        inputs: dict[str, Any] = {"year": self.plan.year}
        if self.risk:
            inputs |= {"assets": given["assets"], "liabilities": given["liabilities"], **self.risk.inputs()}
        if self.guarantee:
            inputs |= self.guarantee.guarantee.inputs()
        discounted = self.risk or (
            self.guarantee and (inputs["termination"] == "bankruptcy" or self.plan.cash_flows)
        )
        if discounted and self.plan.basis.curve is None:
            inputs["discount_rate"] = given["discount_rate"]
        return inputs


def price_plans(
    plans: Iterable[PlanYear], method: str = "both", value_change: bool = False
) -> list[PricedPlan]:
    """Resolves every plan first, so that the solver takes all their guarantees in one call."""
    results = [PricedPlan(plan) for plan in plans]
    unsolved: list[tuple[PricedPlan, str, Guarantee]] = []
    for result in results:
        plan = result.plan
        if plan.basis.curve is not None and "discount_rate" in plan.given:
            result.notes.append("The curve is used in place of discount_rate")
        if lapsed := plan.lapsed_inputs():
            result.notes.append(
                f"Given in an earlier year, but blank in the year priced: {', '.join(lapsed)}"
            )
        if method != "marcus":
            result.risk = result.attempt(_RISK, price_risk, plan)
        if method != "risk" and (
            guarantee := result.attempt(_VALUE, resolve_guarantee, plan, result.balance)
        ):
            unsolved.append((result, _VALUE, guarantee))
            if value_change and min(plan.rows) == plan.year:
                result.notes.append("value_change_premium is blank, as this is the plan's first year")
            elif value_change and (last_year := result.attempt(_CHANGE, _resolve_last_year, plan)):
                unsolved.append((result, _CHANGE, last_year))

    valuations = solve([guarantee.problem() for _, _, guarantee in unsolved])
    for (result, calculation, guarantee), valuation in zip(unsolved, valuations, strict=True):
        price = result.attempt(calculation, price_guarantee, guarantee, valuation)
        if calculation == _VALUE:
            result.guarantee = price
        else:
            result.last_year = price
    return results


def _resolve_last_year(plan: PlanYear) -> Guarantee:
    return resolve_guarantee(year_before(plan))
