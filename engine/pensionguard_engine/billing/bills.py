"""A line of a bill for each plan and sponsor:

    amount_due = annual_premium * cover_share + adjustment,   rounded half up to 0.01

Checked against two years of a small book, worked by hand.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.billing.cents import cents_due
from pensionguard_engine.billing.cover_dates import CoverDates, as_text, cover_dates
from pensionguard_engine.billing.figures import Figures, price_figure
from pensionguard_engine.billing.input_groups import row_at
from pensionguard_engine.billing.settlement import PreviousBill, Settlements, check_billable, settle
from pensionguard_engine.billing.terms import BillTerms
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.plans.history import History
from pensionguard_engine.pricing import PLAN
from pensionguard_engine.support.columns import (
    Column,
    Inputs,
    Mask,
    Words,
    blanks_allowed,
    is_known,
    only,
    words,
)
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import OneOf, check_column
from pensionguard_engine.support.parallel import Map

_SCOPES = OneOf(("", "premium", "adjustment"))


@dataclass(frozen=True, slots=True, eq=False)
class Bills:
    """A line that has failed has no amount."""

    sponsor_ids: Words
    is_own_sponsor: Mask
    premiums: Figures
    days: Column
    settlements: Settlements | None
    adjustment: Column
    amount_due: Column
    findings: Findings
    of_adjustments: Findings

    @property
    def ok(self) -> Mask:
        return self.findings.ok & self.of_adjustments.ok


@blanks_allowed
def bill(
    book: Book,
    basis: PricingBasis,
    terms: BillTerms,
    scopes: Words,
    previous: PreviousBill | None = None,
    run: Map = map,
) -> Bills:
    """A line's scope is "premium" or "adjustment" where a plan has changed sponsor, and otherwise blank."""
    year, period, size = terms.year, terms.period, len(book.ids)
    if previous and previous.terms.year >= year:
        raise refusal(
            "previous", f"is the bill of {previous.terms.year}; only a year before {year} can be settled"
        )
    history = History.of(book.years)
    row, findings = row_at(book, history, year), Findings(size, np.full(size, year))
    check_column("scope", scopes, _SCOPES, findings.in_years(None))
    dates = cover_dates(row, findings.in_years(np.nan_to_num(row.numbers("year"), nan=year).astype(np.int64)))
    is_former, has_year = scopes == "adjustment", history.has_row(year)
    is_charged, is_covered = has_year & ~is_former, dates.days_in(period) > 0

    of_adjustments, settlements, sponsors = findings.branch(None), None, row.words("sponsor_id")
    was_listed = np.zeros(size, bool)
    if previous:
        settlements = settle(book, dates, is_former, previous, of_adjustments.among(scopes != "premium"), run)
        was_listed = (previous.book.years.lengths > 0) | is_known(settlements.cents)
        sponsors = words(is_former | (book.years.lengths == 0), settlements.sponsor_ids, sponsors)
        _warn_of_overlap_or_gap(previous.terms, terms, findings)

    days = np.where(is_charged, dates.days_in(period), 0.0)
    is_due = ~has_year & ~is_former & is_covered & ~was_listed
    premiums = price_figure(
        book, terms.applied_to(basis), terms.figure, (is_charged | is_due) & findings.ok, run
    )
    # A plan that has left need not be fit to price, but its rows must agree on when it left.
    findings.among((days > 0) | ~premiums.priced.succeeded(PLAN)).adopt(premiums.findings)
    check_billable(premiums.values, terms, findings)
    findings.warn(is_former, "The plan no longer has this sponsor, so the line holds only the adjustment")
    findings.warn(
        ~is_former & ~has_year, "The plan has no row for {}, so it pays no premium for that year", year
    )
    findings.warn(
        is_charged & (dates.end < period.first_day),
        lambda end: f"The cover ended on {as_text(end)}, before this billing year",
        dates.end,
    )
    findings.warn(
        is_charged & (dates.start > period.last_day),
        lambda start: f"The cover starts on {as_text(start)}, after this billing year",
        dates.start,
    )
    _warn_of_dropped_dates(row_at(book, history, year - 1), dates, terms, findings.among(days > 0))

    ok = findings.ok & of_adjustments.ok
    added = settlements.adjustment_cents if settlements else np.zeros(size)
    cents = cents_due(np.where(ok & (days > 0), premiums.values, 0.0), days, period.days, added)
    is_own = sponsors == ""
    return Bills(
        sponsor_ids=words(is_own, book.ids, sponsors),
        is_own_sponsor=is_own,
        premiums=premiums,
        days=only(findings.ok, days),
        settlements=settlements,
        adjustment=only(ok, added / 100),
        amount_due=only(ok, cents / 100),
        findings=findings,
        of_adjustments=of_adjustments,
    )


def _warn_of_dropped_dates(row: Inputs, dates: CoverDates, terms: BillTerms, findings: Findings) -> None:
    """Of a date that would shorten this year's cover, had the year's own row repeated it, or that may."""

    def sentence(name: str, day: float) -> str:
        date = "that cannot be read" if math.isnan(day) else f"of {as_text(day)}"
        return (
            f"An earlier row has a {name} {date}, but the row for {terms.year} has none, "
            "so it is billed without one; if the date holds, give it there too"
        )

    earlier, period = cover_dates(row, Findings(row.size)), terms.period
    for name, own, day, is_harmless in (
        ("cover_start", dates.start, earlier.start, earlier.start <= period.first_day),
        ("cover_end", dates.end, earlier.end, (earlier.end >= period.last_day) | (dates.start > earlier.end)),
    ):
        findings.warn(is_known(row.words(name)) & ~is_known(own) & ~is_harmless, sentence, name, day)


def _warn_of_overlap_or_gap(earlier: BillTerms, terms: BillTerms, findings: Findings) -> None:
    if (overlap := earlier.period.last_day + 1 - terms.period.first_day) > 0:
        sentence = "The billing year of {} started on {}, so {} of its days are in this one too"
        findings.warn(findings.ok, sentence, earlier.year, earlier.year_start, overlap)
    elif overlap < 0 and earlier.year + 1 == terms.year:
        sentence = "The {} days from {} to {} are not billed, as the bill of {} ended before them"
        gap = as_text(earlier.period.last_day + 1), as_text(terms.period.first_day - 1)
        findings.warn(findings.ok, sentence, -overlap, *gap, earlier.year)
