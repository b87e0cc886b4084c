"""The risk premium of Haberman, "A Consideration of Pension Credit and Termination Insurance in the
UK", section 4.5.1 and Appendix II. Checked against examples worked by hand and a direct sum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.market.curves import yearly_discounts
from pensionguard_engine.plans.balances import MarketBalance, are_far_apart, market_balance, statutory_balance
from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.sponsors import OneYearRisk, one_year_risk
from pensionguard_engine.support.inputs import Given, amount, number, resolve, values_used


def risk_premium(covers: Sequence[float], insolvency_probability: float, annuity_due: float) -> float:
    """The expected loss on the cover of each of the last m years, each paid off over m years."""
    return insolvency_probability * math.fsum(covers) / annuity_due


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskTerms:
    amortization_years: int = number(1, 100, default=5)
    deficit_threshold: float = amount(default=0.0)
    employer_recovery: float = amount(default=0.0)


class CoverYear(NamedTuple):
    """One year of the window. A year before the plan's first row has no amounts."""

    year: int
    assets: float | None = None
    liabilities: float | None = None
    deficit: float = 0.0
    cover: float = 0.0


@dataclass(frozen=True, slots=True)
class RiskPremium:
    """The premium, with all that went into it."""

    premium: float
    claim: float
    years: Sequence[CoverYear]
    discount_factors: Sequence[float]
    annuity_due: float
    sponsor: OneYearRisk
    balance: MarketBalance
    terms: RiskTerms
    cover: CoverTerms
    warnings: Sequence[str]

    def inputs(self) -> Given:
        return {**self.balance.inputs, **self.sponsor.inputs, **values_used(self.terms, self.cover)}


def price_risk(plan: PlanYear) -> RiskPremium:
    """The premium rests on the statutory deficits of the window, and the claim on today's market one."""
    terms = resolve(RiskTerms, plan.given, plan.year)
    cover = resolve(CoverTerms, plan.given, plan.year)
    window = range(plan.year - terms.amortization_years + 1, plan.year + 1)
    first_year = min(plan.rows)
    years = [CoverYear(y) if y < first_year else _cover_year(plan, y, terms, cover) for y in window]

    sponsor = one_year_risk(plan)
    discount_factors = yearly_discounts(plan.curve(), terms.amortization_years)
    annuity_due = math.fsum(discount_factors)
    premium = cover.loaded(risk_premium([year.cover for year in years], sponsor.probability, annuity_due))

    balance = market_balance(plan)
    claim = cover.cover(balance.liabilities - balance.assets - terms.employer_recovery, balance.liabilities)

    warnings = balance.warnings + sponsor.warnings
    if are_far_apart(*(year.liabilities for year in years if year.liabilities)):
        warnings += ("The liabilities change over tenfold within the window; check their units",)
    if first_year > window[0]:
        warnings += (f"Years before the plan's first row, {first_year}, count as having no deficit",)
    return RiskPremium(
        premium, claim, years, discount_factors, annuity_due, sponsor, balance, terms, cover, warnings
    )


def _cover_year(plan: PlanYear, year: int, terms: RiskTerms, cover: CoverTerms) -> CoverYear:
    assets, liabilities = statutory_balance(plan.row(year), year)
    deficit = liabilities - assets
    # The slack keeps a deficit of exactly the threshold from slipping under it in binary arithmetic.
    if deficit <= 0 or deficit < terms.deficit_threshold - 1e-15 * liabilities:
        deficit = 0.0
    return CoverYear(year, assets, liabilities, deficit, cover.cover(deficit, liabilities))
