"""What a sponsor's statement shows beside its bill (Haberman 4.8)."""

from dataclasses import dataclass, replace

import numpy as np

from pensionguard_engine.billing.bills import Bills
from pensionguard_engine.billing.comparison import Comparison, Run, compare
from pensionguard_engine.billing.figures import price_figure
from pensionguard_engine.billing.input_groups import with_rows
from pensionguard_engine.billing.settlement import PreviousBill
from pensionguard_engine.billing.terms import BillTerms
from pensionguard_engine.bridge import Bridges, bridge_premiums
from pensionguard_engine.plans.book import Book, select_year
from pensionguard_engine.plans.sections import SECTION_SHARE
from pensionguard_engine.pricing import price_plans
from pensionguard_engine.support.columns import Column, Lists, Mask, blanks_allowed, is_known, only
from pensionguard_engine.support.parallel import Map

PAID_OFF = 0.1
"""The share of its deficit that a sponsor is shown the effect of paying."""


@dataclass(frozen=True, slots=True, eq=False)
class PaidOff:
    """Blank where there is no deficit."""

    payment: Column
    premium: Column


@blanks_allowed
def with_deficit_paid(book: Book, bills: Bills, terms: BillTerms, run: Map) -> PaidOff:
    """The deficit is the year's statutory one for the risk premium, and otherwise the market one."""
    priced = bills.premiums.priced
    if priced.risk:
        deficit = priced.risk.window.liabilities[:, -1] - priced.risk.window.assets[:, -1]
    else:
        deficit = priced.market.net.liabilities - priced.market.net.assets
    wanted = bills.premiums.findings.ok & (deficit > 0)
    payment = np.where(wanted, PAID_OFF * deficit, 0.0)

    # A section's rows hold the whole plan's amounts.
    whole = payment / np.fmin(priced.plans.given.numbers(SECTION_SHARE), 1.0)
    rows = book.years.items
    added = np.where(rows.numbers("year") == terms.year, whole[book.years.owners], 0.0)
    richer = {name: rows.values[name] + added for name in rows.values.keys() & {"assets", "market_assets"}}
    years = Lists(replace(rows, values={**rows.values, **richer}), book.years.starts)
    premiums = price_figure(replace(book, years=years), priced.plans.basis, terms.figure, wanted, run)
    return PaidOff(only(premiums.findings.ok, payment), premiums.values)


@blanks_allowed
def between_premiums(book: Book, bills: Bills, run: Map) -> tuple[Bridges, Mask]:
    """The way from the risk premium to the level premium, and whether it rests on illustrative defaults."""
    plans, findings = select_year(book, bills.premiums.priced.plans.basis)
    findings.ok &= bills.premiums.findings.ok
    priced = price_plans(plans, findings, run=run)
    return bridge_premiums(priced, run), priced.uses_illustrative_defaults


@blanks_allowed
def change_since(
    book: Book, bills: Bills, terms: BillTerms, previous: PreviousBill, basis_changes: list[str], run: Map
) -> tuple[Mask, Comparison]:
    """Why the annual premium moved, for the lines that both bills priced by the same method."""
    before, now = previous.lines.numbers("annual_premium"), bills.premiums.values
    in_both = is_known(before) & is_known(now) & (previous.terms.premium == terms.premium)
    old = Run(_only(previous.book, in_both), previous.terms.applied_to(previous.basis), before)
    new = Run(_only(book, in_both), bills.premiums.priced.plans.basis, now)
    comparison = compare(old, new, basis_changes, terms.figure, run)
    return in_both & comparison.findings.ok, comparison


def _only(book: Book, plans: Mask) -> Book:
    rows = book.years.items.take(plans[book.years.owners].nonzero()[0])
    return with_rows(book, rows, book.years.lengths * plans)
