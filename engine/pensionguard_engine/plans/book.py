"""A book of plans, each at the year that is being priced, and the basis that it is priced on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pensionguard_engine.credit import ratings
from pensionguard_engine.market.basis import Basis, Market
from pensionguard_engine.market.curves import RATE, Curve, PlanCurves
from pensionguard_engine.plans.cash_flows import CashFlows
from pensionguard_engine.plans.exposures import Exposures
from pensionguard_engine.plans.history import History
from pensionguard_engine.plans.sections import check_sections, shared_cash_flows, shared_rows, with_shares
from pensionguard_engine.plans.share_prices import with_share_prices
from pensionguard_engine.support.columns import (
    Column,
    Inputs,
    Integers,
    Lists,
    Mask,
    Words,
    distinct,
    every,
    some,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Given, Range, check, check_column, check_ids, check_lengths

MOST_ROWS = 200
YEAR = Range(0, 9999)
_AMOUNTS = ("assets", "liabilities", "market_assets", "market_liabilities")
_EACH_YEARS_OWN = {"year", "assets", "liabilities", "excluded_assets", "excluded_liabilities", "participants"}
_EACH_YEARS_OWN |= {"cover_start"}  # A plan that joined last year has no start in this one.
_HORIZONS = ("horizon_years", "perpetual")


@dataclass(frozen=True, slots=True)
class PricingBasis:
    """What a whole book is priced on."""

    year: int | None = None
    curve: Curve | None = None
    default_table: ratings.DefaultTable = ratings.BUILT_IN
    has_own_rates: bool = False
    """Whether that table is the caller's, who can then be told of its faults."""
    named: Basis | None = None

    def __post_init__(self) -> None:
        if self.year is not None:
            check("year", self.year, YEAR)

    @property
    def market(self) -> Market | None:
        return self.named.market if self.named else None


@dataclass(frozen=True, slots=True, eq=False)
class Book:
    """Plans as a caller gives them."""

    ids: Words
    years: Lists[Inputs]
    """Each plan's rows, in any order."""
    cash_flows: Mapping[int, CashFlows] = field(default_factory=dict)
    """By the plan's place in the book."""
    sections: Inputs | None = None
    """Of the plans that stand for one employer's part of a plan, if there are any."""

    @classmethod
    def of(cls, plans: Iterable[tuple[str, Sequence[Given]]]) -> Self:
        """From each plan's id and rows."""
        ids, rows = zip(*plans, strict=True)
        years = Lists.of_lengths(Inputs.of(row for each in rows for row in each), map(len, rows))
        return cls(np.array(ids, object), years)


@dataclass(frozen=True, slots=True, eq=False)
class Plans:
    """Each plan at the year being priced. A method resolves from it only the inputs that it needs."""

    ids: Words
    year: Integers
    given: Inputs
    """That year's row, which sets the terms and assumptions."""
    history: History
    cash_flows: Mapping[int, CashFlows]
    basis: PricingBasis
    exposures: Exposures | None = None
    """Once `complete_inputs` has applied a basis with a market."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_cash_flows(self) -> Mask:
        found = np.zeros(len(self), bool)
        if self.cash_flows:
            found[list(self.cash_flows)] = True
        return found

    @property
    def discounting(self) -> dict[str, Column]:
        """The input that takes part wherever something is discounted."""
        return {"discount_rate": self.given.numbers("discount_rate")} if self.basis.curve is None else {}

    def with_inputs(self, given: Inputs) -> "Plans":
        return self if given is self.given else replace(self, given=given)

    def curves(self, findings: Findings) -> PlanCurves:
        """The book's curve, or else each plan's flat rate."""
        rates = self.given.numbers("discount_rate")
        if self.basis.curve is None and some(unusable := ~RATE.allows(rates)):
            findings.refuse(
                ~self.given.has("discount_rate"), "discount_rate", "is missing; give it, or a curve"
            )
            findings.refuse(unusable, "discount_rate", RATE.problem, rates)
        return PlanCurves(self.basis.curve, rates)


def select_year(book: Book, basis: PricingBasis) -> tuple[Plans, Findings]:
    """Each plan at the year asked for or else at its latest. A plan refused here has no figure at all."""
    findings = Findings(len(book.ids))
    rows, cash_flows = book.years.items, book.cash_flows
    if book.sections:
        rows, cash_flows = (
            shared_rows(book.years, book.sections),
            shared_cash_flows(cash_flows, book.sections),
        )
    rows = with_share_prices(_without_unrated(rows, basis.default_table))
    history, counts = History.of(Lists(rows, book.years.starts)), book.years.lengths
    check_ids("plan_id", book.ids, findings)
    check_lengths("years", counts, MOST_ROWS, findings)
    findings.refuse(counts == 0, "years", "is empty; a plan needs at least one row")
    if some(~YEAR.allows(rows.numbers("year"))):
        findings.refuse(history.any_row(~rows.has("year")), "year", "is missing from one of the plan's rows")
        check_column("year", history.first_year, YEAR, findings)
        check_column("year", history.last_year, YEAR, findings)

    year = _latest_year(book, history, findings) if basis.year is None else np.full(len(counts), basis.year)
    given = rows.take(history.find(np.arange(len(counts)), year, findings.in_years(year)))
    if book.sections:
        check_sections(book.sections, given, findings.in_years(None))
        given = with_shares(given, book.sections)
    plans = Plans(book.ids, year, given, history, cash_flows, basis)
    if "sponsor_id" in given.values:
        check_ids("sponsor_id", given.words("sponsor_id"), findings.in_years(year))
    if basis.curve is not None:
        findings.warn(given.has("discount_rate"), "The curve is used in place of discount_rate")
    findings.warn_of_names(
        _lapsed_inputs(plans), "Given in an earlier year, but blank in the year priced: {}"
    )
    return plans, findings


def _without_unrated(rows: Inputs, table: ratings.DefaultTable) -> Inputs:
    if "rating" not in rows.values:
        return rows
    names, codes = distinct(rows.words("rating").tolist())
    unrated = [table.is_not_rated(name) for name in names]
    return rows.without("rating", np.array(unrated)[codes]) if any(unrated) else rows


def _latest_year(book: Book, history: History, findings: Findings) -> Integers:
    """A last row with no amount at all only holds the place of a year that has not been reported."""
    rows, last = history.rows, history.last_year
    if every(rows.has("liabilities")):
        return last
    is_reported = np.logical_or.reduce([rows.has(name) for name in _AMOUNTS])
    latest = np.full(len(last), -1)
    np.maximum.at(latest, history.owners[is_reported], history.years[is_reported])
    latest[list(book.cash_flows)] = -1  # They are valued at the last row's date.
    latest = np.where(latest < 0, last, latest)
    sentence = "The row for {} has neither assets nor liabilities, so the plan is priced for {}"
    findings.warn(latest < last, sentence, last, latest)
    return latest


def _lapsed_inputs(plans: Plans) -> dict[str, Mask]:
    """Inputs that an earlier row has and this year's lacks, as when a term is typed only once."""
    history, given, lapsed, is_earlier = plans.history, plans.given, {}, None
    for name in sorted(history.rows.values.keys() - _EACH_YEARS_OWN):
        has = given.has(_HORIZONS[0]) | given.has(_HORIZONS[1]) if name in _HORIZONS else given.has(name)
        if not every(has):
            is_earlier = history.is_earlier(plans.year) if is_earlier is None else is_earlier
            lapsed[name] = history.any_row(history.rows.was_given(name) & is_earlier) & ~has
    return lapsed
