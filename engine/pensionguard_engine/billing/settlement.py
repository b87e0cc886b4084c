"""The year-end adjustment (Haberman 4.5.1): an earlier bill's year, priced again on what is known now."""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.billing.cents import LARGEST_BILL, cents_due, to_cents
from pensionguard_engine.billing.cover_dates import CoverDates, as_text, cover_dates
from pensionguard_engine.billing.figures import adopt_refusals, price_figure
from pensionguard_engine.billing.input_groups import (
    FUNDING,
    GROUPS,
    funding_differs,
    row_at,
    with_inputs,
    with_rows,
)
from pensionguard_engine.billing.terms import BillTerms
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.plans.history import History
from pensionguard_engine.support.columns import (
    Column,
    Inputs,
    Integers,
    Mask,
    Words,
    is_known,
    only,
    some,
    words,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Range, check_column
from pensionguard_engine.support.parallel import Map

_BILLABLE = Range(-LARGEST_BILL, LARGEST_BILL)
_DATES = ("cover_start", "cover_end")
_SIZES = ("assets", "liabilities", "market_assets", "market_liabilities")
_LARGEST_RESTATEMENT = 5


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
    sponsor_ids: Words
    """Who had the plan in the earlier year."""

    @property
    def adjustment_cents(self) -> Column:
        return np.nan_to_num(self.cents - self.billed_cents)


def settle(
    book: Book, latest: CoverDates, is_former: Mask, previous: PreviousBill, findings: Findings, run: Map
) -> Settlements:
    """`latest` has the cover dates of the year being billed. A former sponsor's line takes nothing from the
    book but its amounts and dates, unless nothing was billed and the book's row is that sponsor's own.
    """
    terms, history, recorded = previous.terms, History.of(book.years), History.of(previous.book.years)
    year, period, basis = terms.year, terms.period, terms.applied_to(previous.basis)
    findings = findings.in_years(np.full(len(book.ids), year))
    is_in_book, was_in_bill = history.has_row(year), recorded.has_row(year)
    was_billed, billed = previous.lines.has("amount_due"), _billed_cents(previous.lines, findings)
    findings.refuse(~was_in_bill & (billed != 0), "previous_plan", "has no row, although it was billed")

    recorded_row = row_at(previous.book, recorded, year)
    own_row = row_at(book, history, year)
    is_section = book.sections.has("share_total") if book.sections else np.zeros(len(book.ids), bool)
    payer, named = recorded_row.words("sponsor_id"), own_row.words("sponsor_id")
    # Where nobody has paid, the book's row for that year says who owes it.
    is_named = is_in_book & ~was_billed & ~is_section & (named != "")
    is_corrected = is_named & was_in_bill & (payer != "") & (payer != named)
    rows = recorded_row.taken_from(own_row, _DATES, is_in_book)
    dates = _known_since(rows, recorded_row, latest, terms, findings.among(is_in_book | was_in_bill))
    days = dates.days_in(period)
    # Rows of earlier years also serve the risk premium's window, so they alone do not show cover.
    is_late = ~was_in_bill & is_in_book & is_known(dates.start) & (days > 0)
    is_settled = findings.standing & (was_in_bill | is_late)

    is_undated = is_in_book & ~is_known(dates.start) & ~is_known(latest.start) & (days > 0)
    was_covered = (latest.start <= period.last_day) & (latest.days_in(period) > 0)
    for condition, sentence in (
        (is_late, "The bill of {} lacks this plan, so its cover in that year is the adjustment"),
        (
            ~was_in_bill & is_undated,
            "The bill of {} lacks this plan; to charge that year, give a cover_start",
        ),
        (~was_in_bill & ~is_in_book & was_covered, "The cover in {} is not charged, as that year has no row"),
        (was_in_bill & ~was_billed, "Nothing was billed for {}, so all of it is the adjustment"),
        (
            is_corrected,
            "The line failed in {0} under another sponsor_id. This sponsor is charged, as the row for {0} "
            "now names it; if the other had the plan then, name that one there",
        ),
        (
            (billed > 0) & (days == 0),
            "The cover dates now leave no day of {0}, so all of it is refunded; check the row for {0}",
        ),
        (was_in_bill & ~is_in_book, "The book has no row for {}, so its amounts stand as they were billed"),
    ):
        findings.warn(condition, sentence, year)

    _warn_of_rescaling(recorded_row, own_row, year, findings.among(was_billed & was_in_bill & is_in_book))

    present = _with_present_amounts(previous.book, recorded, book, history, year)
    as_billed = _with_present_amounts(previous.book, recorded, previous.book, recorded, year)
    # A later release may solve on another grid, which is no cause for an adjustment.
    stands = was_in_bill & was_billed & previous.lines.has("annual_premium")
    stands &= ~funding_differs(present, as_billed)
    premium = only(stands, previous.lines.numbers("annual_premium"))
    is_open = is_settled & (days > 0) & ~stands
    if some(wanted := is_open & was_in_bill & ~is_corrected):
        restated = with_inputs(present, (recorded_row, GROUPS.keys() - {FUNDING}))
        priced = price_figure(restated, basis, terms.figure, wanted, run)
        premium, is_open = np.where(wanted, priced.values, premium), is_open & ~priced.findings.ok
        adopt_refusals(priced.findings, findings.among(was_billed | is_former & ~is_named | ~is_in_book))
    # Nothing usable is recorded of the rest, so the book's own row serves.
    if some(wanted := is_open & findings.standing):
        priced = price_figure(book, basis, terms.figure, wanted, run)
        premium = np.where(wanted, priced.values, premium)
        adopt_refusals(priced.findings, findings)
        sentence = "No share of {} is usable, so that year is charged at this employer's present share"
        findings.warn(wanted & is_section, sentence, year)
    check_billable(premium, terms, findings.among(is_settled))

    is_settled &= findings.ok
    cents = cents_due(np.where(is_settled & (days > 0), premium, 0.0), days, period.days)
    premium, days, cents, billed = (only(is_settled, each) for each in (premium, days, cents, billed))
    return Settlements(premium, days, cents, billed, words(is_named, named, payer))


def _warn_of_rescaling(recorded: Inputs, present: Inputs, year: int, findings: Findings) -> None:
    is_rescaled = {}
    for name in _SIZES:
        old, new = recorded.numbers(name), present.numbers(name)
        is_rescaled[name] = np.maximum(old, new) > _LARGEST_RESTATEMENT * np.minimum(old, new)
    findings.warn_of_names(
        is_rescaled,
        f"The {{}} of {year} differ from those billed by a factor of over {_LARGEST_RESTATEMENT}; "
        "check that the unit is the same, as the adjustment rests on them",
    )


def check_billable(premium: Column, terms: BillTerms, findings: Findings) -> None:
    problem = "is {:.6g}; above {:g} it cannot be billed to 0.01, so give the amounts in a larger unit"
    findings.refuse(abs(premium) > LARGEST_BILL, terms.figure, problem, premium, LARGEST_BILL)


def _billed_cents(lines: Inputs, findings: Findings) -> Column:
    """Without that bill's own adjustment, and 0 for a line that failed."""
    for name in lines.values:
        check_column(f"previous_{name}", lines.numbers(name), _BILLABLE, findings.among(lines.has(name)))
    adjustment = np.nan_to_num(lines.numbers("adjustment"))
    return np.nan_to_num(to_cents(lines.numbers("amount_due")) - to_cents(adjustment))


def _known_since(
    rows: Inputs, recorded: Inputs, latest: CoverDates, terms: BillTerms, findings: Findings
) -> CoverDates:
    """A date that falls by the end of the year settled counts for it, though only a later row gives it."""
    own, period, dates = cover_dates(rows, findings), terms.period, []
    for name, day, later in zip(_DATES, (own.start, own.end), (latest.start, latest.end), strict=True):
        counts = ~is_known(day) & (later <= period.last_day)
        dates.append(np.where(counts, later, day))
        findings.warn(
            counts & (later > period.first_day if name == "cover_start" else later < period.last_day),
            lambda name, day: f"The {name} of {as_text(day)} counts for {terms.year} too",
            name,
            later,
        )
        sentence = "The bill of {} had a {}, which the book no longer gives, so it is settled without one"
        findings.warn(recorded.has(name) & ~is_known(dates[-1]), sentence, terms.year, name)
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
    names = {name for rows, _ in parts for name in rows.values}
    owners = np.concatenate([each for _, each in parts])
    rows = Inputs(
        len(owners),
        {name: np.concatenate([rows.numbers(name) for rows, _ in parts]) for name in names},
        {name: np.concatenate([rows.has(name) for rows, _ in parts]) for name in names},
    )
    lengths = np.bincount(owners, minlength=len(old.ids))
    return with_rows(old, rows.take(owners.argsort(kind="stable")), lengths)


def _keys(history: History) -> Integers:
    """Each row's plan and year as one number."""
    keys = np.empty(history.rows.size, np.int64)
    keys[history.order[:-1]] = history.keys[:-1]
    return keys
