"""The risk premium of Haberman, "A Consideration of Pension Credit and Termination Insurance in the
UK", section 4.5.1 and Appendix II. Checked against examples worked by hand and a direct sum.
"""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.plans.balances import MarketBalance
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.sponsors import one_year_risk
from pensionguard_engine.plans.window import Window, statutory_window, warn_of_window
from pensionguard_engine.support.columns import Column, Columns, Matrix, Words, row_sums
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used, amount, number, resolve_columns


def risk_premium(covers: Matrix, insolvency_probability: Column, annuity_due: Column) -> Column:
    """The expected loss on the cover of each of the last m years, each paid off over m years."""
    return insolvency_probability * row_sums(covers) / annuity_due


def price_risk(plans: Plans, market: MarketBalance, findings: Findings, used: Used) -> "RiskPremiums":
    """The premium rests on the statutory deficits of the window, and the claim on today's market one.

    Every array has a row for each plan, and a matrix has a column for each year of the window.
    """
    terms = resolve_columns(RiskTerms, plans.given, findings)
    cover = resolve_columns(CoverTerms, plans.given, findings)
    window = statutory_window(plans, terms.amortization_years, findings)
    probability, source = one_year_risk(plans, findings, used)
    discounts = plans.curves(findings).yearly_discounts(terms.amortization_years)
    findings.adopt(market.findings)
    warn_of_window(window, findings)

    deficits = window.liabilities - window.assets
    # The slack keeps a deficit of exactly the threshold from slipping under it in binary arithmetic.
    counts = (deficits > 0) & (deficits >= terms.deficit_threshold[:, None] - 1e-15 * window.liabilities)
    deficits = np.where(counts, deficits, 0.0)
    covers = np.where(counts, cover.cover(deficits, window.liabilities), 0.0)
    annuity_due = row_sums(discounts)
    premium = cover.loaded(risk_premium(covers, probability, annuity_due))

    today = market.net
    claim = cover.cover(today.liabilities - today.assets - terms.employer_recovery, today.liabilities)

    amounts = {name: plans.given.numbers(name) for name in ("assets", "liabilities")}
    used.add(findings.ok, amounts, plans.discounting, market.used, terms, cover)
    return RiskPremiums(
        premium, claim, window, deficits, covers, discounts, annuity_due, probability, source, terms
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskTerms(Columns):
    amortization_years: Column = number(1, 100, default=5)
    deficit_threshold: Column = amount(default=0.0)
    employer_recovery: Column = amount(default=0.0)


@dataclass(frozen=True, slots=True, eq=False)
class RiskPremiums(Columns):
    """Each plan's premium, with all that went into it."""

    premium: Column
    claim: Column
    window: Window
    deficits: Matrix
    covers: Matrix
    discount_factors: Matrix
    annuity_due: Column
    probability: Column
    probability_source: Words
    """The input that set it."""
    terms: RiskTerms
