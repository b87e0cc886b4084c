"""How likely the sponsor is to fail, from a probability, a rating or its balance sheet."""

import functools
import math
from dataclasses import dataclass

from pensionguard_engine.credit.first_passage import failure_probability, implied_sponsor
from pensionguard_engine.credit.ratings import DefaultCurve
from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.plans.dynamics import FirmDynamics
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import SMALLEST_AMOUNT, Given, amount, fraction, resolve, values_used

SPONSOR_INPUTS = ("insolvency_probability", "rating", "firm_value", "firm_debt")

_LEAST_VARIANCE_TO_FIT = 1e-8
# The books of one fund hold few distinct ratings and probabilities.
_fit = functools.lru_cache(maxsize=4096)(implied_sponsor)


@dataclass(frozen=True, slots=True, kw_only=True)
class Probability:
    insolvency_probability: float = fraction(0, 1)


@dataclass(frozen=True, slots=True, kw_only=True)
class BalanceSheet:
    firm_value: float = amount()
    firm_debt: float = amount()


@dataclass(frozen=True, slots=True)
class OneYearRisk:
    probability: float
    source: str
    """The input that set it."""
    inputs: Given
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class SponsorPath:
    """Where x = ln(V/D) starts and how it drifts in the real world. The sponsor fails at x = 0."""

    x: float
    drift: float
    source: str
    inputs: Given
    warnings: tuple[str, ...] = ()

    @property
    def is_implied(self) -> bool:
        return self.source != "firm_value"


def one_year_risk(plan: PlanYear) -> OneYearRisk:
    """From the first that is given of a probability, a rating, and the firm's value and debt."""
    if stated := _stated_defaults(plan):
        source, defaults = stated
        return OneYearRisk(defaults.within(1), source, {source: plan.given[source]}, _overruled(plan.given))
    firm = resolve(FirmDynamics, plan.given, plan.year)
    path = _from_balance_sheet(plan, firm)
    probability = failure_probability(path.x, path.drift, firm.variance, 1.0)
    return OneYearRisk(probability, path.source, {**path.inputs, **values_used(firm)})


def sponsor_path(plan: PlanYear, firm: FirmDynamics, horizon: float) -> SponsorPath:
    """From the firm's value and debt, or else fitted to its default rates at one year and the horizon.

    Both numbers are fitted because the ratio alone cannot meet both rates: fitted to one year, it
    gives a BBB sponsor over ten times its observed ten-year rate.
    """
    given = plan.given
    halves = ("firm_value" in given) + ("firm_debt" in given)
    stated = None if halves == 2 else _stated_defaults(plan)
    if stated is None:
        return _from_balance_sheet(plan, firm)

    source, defaults = stated
    if firm.variance < _LEAST_VARIANCE_TO_FIT and 0 < defaults.within(1) < 1:
        problem = f"leaves firm value over debt no volatility, so no ratio can be implied from {source}"
        raise refusal("firm_volatility", problem, plan.year)
    years = min(max(horizon, 2.0), 30.0)
    fit = _fit(defaults.within(1), defaults.within(years), years, firm.variance)
    warnings = list(_overruled(given))
    if halves:
        warnings.append(f"Only one of firm_value and firm_debt is given, so {source} is used instead")
    if not fit.matched:
        warnings.append(f"The implied sponsor matches the default rate at 1 year, but not at {years:g}")
    if firm.firm_payout or firm.debt_payout:
        warnings.append(f"The drift implied from {source} stands in for firm_payout and debt_payout")
    return SponsorPath(fit.x, fit.drift, source, {source: given[source]}, tuple(warnings))


def _stated_defaults(plan: PlanYear) -> tuple[str, DefaultCurve] | None:
    if "insolvency_probability" in plan.given:
        probability = resolve(Probability, plan.given, plan.year).insolvency_probability
        return "insolvency_probability", DefaultCurve((1,), (probability,))
    if "rating" in plan.given:
        return "rating", plan.basis.default_table.curve(plan.given["rating"], plan.year)
    return None


def _overruled(given: Given) -> tuple[str, ...]:
    both = "insolvency_probability" in given and "rating" in given
    return ("The insolvency_probability is used in place of the rating",) if both else ()


def _from_balance_sheet(plan: PlanYear, firm: FirmDynamics) -> SponsorPath:
    if "firm_value" not in plan.given and "firm_debt" not in plan.given:
        problem = "is missing; give it, a rating, or firm_value and firm_debt"
        raise refusal("insolvency_probability", problem, plan.year)
    sheet = resolve(BalanceSheet, plan.given, plan.year)
    if sheet.firm_debt >= SMALLEST_AMOUNT:
        x = math.log(max(sheet.firm_value / sheet.firm_debt, 1e-300))
    elif sheet.firm_value >= SMALLEST_AMOUNT:
        x = math.inf
    else:
        raise refusal("firm_value", "and firm_debt are both 0, which says nothing of the sponsor", plan.year)
    return SponsorPath(x, firm.real_world_drift, "firm_value", values_used(sheet))
