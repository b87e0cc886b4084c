"""The year-end adjustment (Haberman 4.5.1): an earlier bill's year, priced again on what is known now."""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.billing.cents import LARGEST_BILL, cents_due, to_cents
from pensionguard_engine.billing.cover_dates import CoverDates, as_text, cover_dates
from pensionguard_engine.billing.figures import price_figure
from pensionguard_engine.billing.input_groups import (
    FUNDING,
    GROUPS,
    funding_differs,
    has_row,
    row_at,
    with_inputs,
    with_rows,
)
from pensionguard_engine.billing.terms import BillTerms
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.plans.history import History
from pensionguard_engine.support.columns import Column, Inputs, is_known, only, some
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Range, check_column
from pensionguard_engine.support.parallel import Map

BILLABLE = Range(-LARGEST_BILL, LARGEST_BILL)


@dataclass(frozen=True, slots=True, eq=False)
class PreviousBill:
    """The bill that is settled, with a row for each line of the new one. A plan that it lacks has no rows."""

    book: Book
    basis: PricingBasis
    terms: BillTerms
    lines: Inputs
    """Its annual_premium, adjustment and amount_due."""


@dataclass(frozen=True, slots=True, eq=False)
class Settlements:
    """Each is blank where there is nothing to settle."""

    annual_premium: Column
    days: Column
    cents: Column
    """What the earlier year costs, on what is known now."""
    billed_cents: Column

    @property
    def adjustment_cents(self) -> Column:
        return np.nan_to_num(self.cents - self.billed_cents)


def settle(
    book: Book, history: History, latest: CoverDates, previous: PreviousBill, findings: Findings, run: Map
) -> Settlements:
    """`latest` has the cover dates of the year that is being billed."""
    terms, lines, recorded = previous.terms, previous.lines, History.of(previous.book.years)
    year, period, basis = terms.year, terms.period, terms.applied_to(previous.basis)
    findings = findings.in_years(np.full(len(book.ids), year))
    for name in lines.values.keys() & {"annual_premium", "adjustment", "amount_due"}:
        check_column(f"previous.{name}", lines.numbers(name), BILLABLE, findings.among(lines.has(name)))
    is_in_book, was_in_bill, was_billed = (
        has_row(history, year),
        has_row(recorded, year),
        lines.has("amount_due"),
    )
    billed = np.nan_to_num(
        to_cents(lines.numbers("amount_due")) - to_cents(np.nan_to_num(lines.numbers("adjustment")))
    )
    findings.refuse(~was_in_bill & (billed != 0), "previous.plan", "has no row, although it was billed")

    recorded_row = row_at(previous.book, recorded, year)
    rows = recorded_row.taken_from(row_at(book, history, year), ("cover_start", "cover_end"), is_in_book)
    dates = _known_since(rows, latest, previous, findings.among(is_in_book | was_in_bill))
    days = dates.days_in(period)
    # Rows of earlier years also serve the risk premium's window, so they alone do not show cover.
    is_late = ~was_in_bill & is_in_book & is_known(dates.start) & (days > 0)
    is_settled = findings.standing & (was_in_bill | is_late)

    is_unexplained = ~was_in_bill & is_in_book & ~is_known(dates.start) & ~is_known(latest.start) & (days > 0)
    sentence = (
        "The bill of {0} lacks this plan, so {0} is not charged; a cover_start in or before it would be"
    )
    findings.warn(is_unexplained, sentence, year)
    is_missed = ~was_in_bill & ~is_in_book & (latest.start <= period.last_day) & (latest.days_in(period) > 0)
    findings.warn(
        is_missed, "The plan was covered in {}, but is not charged, as it has no row for that year", year
    )
    findings.warn(
        is_late, "The bill of {} lacks this plan, so its cover in that year is the adjustment", year
    )
    findings.warn(
        was_in_bill & ~was_billed, "Nothing was billed for {}, so all of it is the adjustment", year
    )
    sentence = "The book has no row for {}, so the amounts of that year stand as they were billed"
    findings.warn(was_in_bill & ~is_in_book, sentence, year)

    others = [group for group in GROUPS if group != FUNDING]
    restated = with_inputs(
        _with_present_amounts(previous.book, recorded, book, history, year), (recorded_row, others)
    )
    # A later release may solve on another grid, which is no cause for an adjustment.
    stands = was_in_bill & was_billed & lines.has("annual_premium")
    stands &= ~funding_differs(restated, _until(previous.book, recorded, year))
    premium, is_open = only(stands, lines.numbers("annual_premium")), is_settled & (days > 0) & ~stands
    if some(wanted := is_open & was_in_bill):
        priced = price_figure(restated, basis, terms.figure, wanted, run)
        premium, is_open = np.where(wanted, priced.values, premium), is_open & ~priced.findings.ok
        _adopt_refusals(priced.findings, findings.among(was_billed | ~is_in_book))
    if some(
        wanted := is_open & findings.standing
    ):  # Nothing usable is recorded, so the book's own row serves.
        priced = price_figure(book, basis, terms.figure, wanted, run)
        premium = np.where(wanted, priced.values, premium)
        _adopt_refusals(priced.findings, findings)
    check_billable(premium, terms, findings.among(is_settled))

    is_settled &= findings.ok
    cents = cents_due(np.where(is_settled & (days > 0), premium, 0.0), days, period.days)
    return Settlements(*(only(is_settled, each) for each in (premium, days, cents, billed)))


def check_billable(premium: Column, terms: BillTerms, findings: Findings) -> None:
    problem = "is {:.6g}; above {:g} it cannot be billed to 0.01, so give the amounts in a larger unit"
    findings.refuse(abs(premium) > LARGEST_BILL, terms.figure, problem, premium, LARGEST_BILL)


def _known_since(rows: Inputs, latest: CoverDates, previous: PreviousBill, findings: Findings) -> CoverDates:
    """A date that falls by the end of the year settled counts for it, though only a later row gives it."""
    own, period, dates = cover_dates(rows, findings), previous.terms.period, []
    for name, day, later in (("cover_start", own.start, latest.start), ("cover_end", own.end, latest.end)):
        counts = ~is_known(day) & (later <= period.last_day)
        dates.append(np.where(counts, later, day))
        findings.warn(
            counts & (later > period.first_day if name == "cover_start" else later < period.last_day),
            lambda name, day: f"The {name} of {as_text(day)} counts for {previous.terms.year} too",
            name,
            later,
        )
    known = CoverDates(*dates)
    known.check_order(findings)
    return known


def _with_present_amounts(old: Book, recorded: History, book: Book, history: History, year: int) -> Book:
    """The book's rows up to that year. A year that it has since dropped keeps its recorded row."""
    is_present = history.years <= year
    is_kept = (recorded.years <= year) & ~np.isin(_keys(recorded), _keys(history))
    parts = [
        (each.years.items.take(where.nonzero()[0], GROUPS[FUNDING]), each.years.owners[where])
        for each, where in ((book, is_present), (old, is_kept))
    ]
    names, owners = (
        {name for rows, _ in parts for name in rows.values},
        np.concatenate([each for _, each in parts]),
    )
    rows = Inputs(
        len(owners),
        {name: np.concatenate([rows.numbers(name) for rows, _ in parts]) for name in names},
        {name: np.concatenate([rows.has(name) for rows, _ in parts]) for name in names},
    )
    lengths = np.bincount(owners, minlength=len(old.ids))
    return with_rows(old, rows.take(owners.argsort(kind="stable")), lengths)


def _until(book: Book, history: History, year: int) -> Book:
    return _with_present_amounts(book, history, book, history, year)


def _keys(history: History) -> np.ndarray:
    """Each row's plan and year as one number."""
    keys = np.empty(history.rows.size, np.int64)
    keys[history.order[:-1]] = history.keys[:-1]
    return keys


def _adopt_refusals(found: Findings, findings: Findings) -> None:
    """The warnings of the earlier year were given with its own bill."""
    found.warnings = {}
    findings.adopt(found)
