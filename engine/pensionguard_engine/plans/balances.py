"""A plan's assets and liabilities, less what is not covered, on the statutory and market bases."""

from dataclasses import dataclass

from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.plans.cash_flows import CashFlowTerms, value_cash_flows
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, amount, positive_amount, resolve, values_used


@dataclass(frozen=True, slots=True, kw_only=True)
class Statutory:
    assets: float = amount()
    liabilities: float = positive_amount()


@dataclass(frozen=True, slots=True, kw_only=True)
class Market:
    market_assets: float | None = amount(default=None)
    market_liabilities: float | None = positive_amount(default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Exclusions:
    """Self-investment, and benefit improvements too recent to be covered (Haberman 4.3)."""

    excluded_assets: float = amount(default=0.0)
    excluded_liabilities: float = amount(default=0.0)

    def taken_from(self, assets: float, liabilities: float, year: int) -> tuple[float, float]:
        if self.excluded_assets > assets:
            problem = f"is {self.excluded_assets:.12g}; it cannot exceed the assets of {assets:.12g}"
            raise refusal("excluded_assets", problem, year)
        if self.excluded_liabilities >= liabilities:
            problem = f"is {self.excluded_liabilities:.12g}; it must be below the liabilities"
            raise refusal("excluded_liabilities", f"{problem} of {liabilities:.12g}", year)
        return assets - self.excluded_assets, liabilities - self.excluded_liabilities


@dataclass(frozen=True, slots=True)
class MarketBalance:
    """What claims and the guarantee rest on."""

    assets: float
    liabilities: float
    inputs: Given
    duration: float | None
    liability_volatility: float | None
    """Duration times rate_volatility, where there are both."""
    warnings: tuple[str, ...]


def are_far_apart(*amounts: float) -> bool:
    """Whether amounts that should be alike look as if one were in thousands. Zero fits any unit."""
    return 0 < 10 * min(amounts) < max(amounts)


def statutory_balance(row: Given, year: int) -> tuple[float, float]:
    """The net assets and liabilities of one year's row."""
    gross = resolve(Statutory, row, year)
    return resolve(Exclusions, row, year).taken_from(gross.assets, gross.liabilities, year)


def market_balance(plan: PlanYear) -> MarketBalance:
    """Each side is its market amount where given, or else its statutory one. Cash flows come first."""
    given, year = plan.given, plan.year
    market = resolve(Market, given, year)
    exclusions = resolve(Exclusions, given, year)
    inputs = values_used(exclusions)
    liabilities = market.market_liabilities
    duration = volatility = None
    warnings = []

    if plan.cash_flows is not None:
        terms = resolve(CashFlowTerms, given, year)
        flows = value_cash_flows(plan.cash_flows, plan.curve(), terms.discretionary_increase_rate)
        if liabilities is not None:
            warnings.append("The cash flows' present value is used in place of market_liabilities")
        if flows.already_paid:
            warnings.append(f"Cash flows before the valuation date are left out: {flows.already_paid}")
        if flows.valuation_year is not None and abs(flows.valuation_year - year) > 1:
            warnings.append(f"The cash flows are valued in {flows.valuation_year}, but the plan in {year}")
        liabilities, duration = flows.present_value, flows.duration
        volatility = None if terms.rate_volatility is None else duration * terms.rate_volatility
        inputs |= values_used(terms)
    elif given.get("discretionary_increase_rate") or given.get("rate_volatility"):
        warnings.append("discretionary_increase_rate and rate_volatility play no part without cash flows")

    sides = {"assets": market.market_assets, "liabilities": liabilities}
    overrides = {name: value for name, value in sides.items() if value is not None}
    gross = resolve(Statutory, {**given, **overrides} if overrides else given, year)
    for name, value in overrides.items():
        if are_far_apart(value, given.get(name, value)):
            warnings.append(f"The market and statutory {name} differ over tenfold; check their units")
    inputs["market_assets"], inputs["market_liabilities"] = gross.assets, gross.liabilities
    net = exclusions.taken_from(gross.assets, gross.liabilities, year)
    return MarketBalance(*net, inputs, duration, volatility, tuple(warnings))
