"""Cumulative default rates by credit rating."""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionguard_engine.credit import rating_scale as scale
from pensionguard_engine.credit.rating_scale import Span
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, fraction, number, quoted, resolve

MOST_DEFAULT_RATES = 2000
FLOOR = 0.0001
"""No rating is free, though the best has never been seen to default within a year."""

_LONGEST_TERM = 100
# Published tables are thin at both ends. A rating with no row may borrow the nearest of its pool.
_C_GRADES = Span(scale.CCC - 1, scale.C)
_POOLS = ((Span(scale.AAA, scale.AAA), Span(scale.AAA, scale.LETTERS.index("AA-"))), (_C_GRADES, _C_GRADES))
# In percent. S&P's global corporate default study, 1981-2024, as quoted by others.
_TERMS = (1, 2, 3, 4, 5, 7, 10)
_PUBLISHED = {
    "AAA": (0.00, 0.03, 0.13, 0.23, 0.34, 0.49, 0.67),
    "AA": (0.02, 0.05, 0.11, 0.19, 0.28, 0.45, 0.65),
    "A": (0.05, 0.11, 0.19, 0.29, 0.39, 0.65, 1.03),
    "BBB": (0.14, 0.38, 0.67, 1.01, 1.36, 2.00, 2.86),
    "BB": (0.56, 1.76, 3.12, 4.48, 5.75, 7.94, 10.44),
    "B": (2.93, 6.93, 10.46, 13.31, 15.60, 18.90, 22.02),
    "CCC/C": (26.12, 35.92, 41.32, 44.35, 46.53, 48.61, 50.43),
}


@dataclass(frozen=True, slots=True)
class DefaultCurve:
    """One rating's cumulative default rates, from a term of one year.

    The cumulative hazard H = -ln(survival) is linear between terms, and keeps its last slope beyond them.
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def within(self, years: float) -> float:
        """The chance of default within so many years."""
        at = bisect.bisect_left(self.terms, years)
        if at < len(self.terms) and self.terms[at] == years:
            return self.rates[at]
        return -math.expm1(-float(self.hazard(years)))

    def hazard(self, times: ArrayLike) -> NDArray[np.float64]:
        """H at each time. It is infinite after the last term whose rate is below 1, if a later one is 1."""
        terms, hazards, last_slope = self._finite_part()
        times = np.asarray(times, float)
        beyond = times - terms[-1]
        with np.errstate(invalid="ignore"):
            later = hazards[-1] + last_slope * beyond
        return np.asarray(np.where(beyond > 0, later, np.interp(times, terms, hazards)))

    def expected_life(self, multiple: float = 1.0) -> float:
        """The area under the survival curve, with H times `multiple`. Infinite if defaults come to a stop."""
        terms, hazards, last_slope = self._finite_part()
        survival, rises = np.exp(-multiple * hazards), multiple * np.diff(hazards)
        mean_share = np.divide(-np.expm1(-rises), rises, out=np.ones_like(rises), where=rises > 0)
        area = float(np.sum(survival[:-1] * np.diff(terms) * mean_share))
        if last_slope == math.inf:
            return area
        return area + float(survival[-1]) / (multiple * last_slope) if multiple * last_slope else math.inf

    def _finite_part(self) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
        """The terms from 0 at which H is finite, H there, and its slope after them."""
        count = bisect.bisect_left(self.rates, 1)
        terms, hazards = (
            np.array((0.0, *self.terms[:count])),
            -np.log1p(-np.array((0.0, *self.rates[:count]))),
        )
        if count < len(self.rates):
            return terms, hazards, math.inf
        return terms, hazards, float((hazards[-1] - hazards[-2]) / (terms[-1] - terms[-2]))


_CERTAIN = DefaultCurve((1,), (1.0,))


@dataclass(frozen=True, slots=True)
class _Row:
    name: str
    span: Span | None
    """None for a name of the caller's own."""
    curve: DefaultCurve
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class DefaultTable:
    """Default curves by rating."""

    rows: Mapping[str, _Row]
    """By tidy name, from the best rating to the worst, whatever order they were given in."""

    def is_not_rated(self, rating: str) -> bool:
        """Whether the text counts as blank, as NR and WR do unless the table has a row for them."""
        return scale.means_not_rated(rating) and self._named(rating) is None

    def curve(self, rating: str, year: int | None = None) -> DefaultCurve:
        """The rates of the row that serves this rating."""
        row = self._row(rating)
        if row is None:
            known = ", ".join(quoted(name) for name in list(self.rows)[: len(scale.LETTERS)])
            raise refusal("rating", f"is {quoted(rating)}; the table of default rates has {known}", year)
        return row.curve

    def warnings(self, rating: str) -> tuple[str, ...]:
        """What a plan with this rating should be told about the rates that it gets."""
        row, span = self._row(rating), scale.span_of(scale.unmarked(rating))
        if row is None:
            return ()
        if span is None or row.span is None:
            return row.warnings
        serves = f"The rating {quoted(rating)} takes the default rates of {quoted(row.name)}"
        if span.best >= scale.CC and row.span.best < span.best:
            return (
                f"{serves}: it is pooled with better ratings, so its risk is understated",
                *row.warnings,
            )
        if span.worst < row.span.grade.best and span.best != scale.AAA:
            return (f"{serves}, the nearest in the table, so its risk is overstated", *row.warnings)
        is_split = span.best != span.worst and not self._named(rating)
        if is_split and any(
            each is not row and each.span and span.holds(each.span) for each in self.rows.values()
        ):
            return (f"{serves}, though it spans several rows of the table", *row.warnings)
        return row.warnings

    def _named(self, rating: str) -> _Row | None:
        return self.rows.get(scale.tidy(rating)) or self.rows.get(scale.unmarked(rating))

    def _row(self, rating: str) -> _Row | None:
        """The row of that name, or else of its notch, or else the narrowest that takes it in."""
        if named := self._named(rating):
            return named
        span = scale.span_of(scale.unmarked(rating))
        if span is None:
            return None
        on_scale = [(row, row.span) for row in self.rows.values() if row.span]
        choices = []
        for row, own in on_scale:
            # The row of a grade's middle notch serves the whole grade.
            as_grade = not own.is_off_middle and not own.holds(span)
            served = own.grade if as_grade else own
            if served.holds(span):
                # Ties go to the same agency's spelling, and then to Baa for a grade and Baa2 for a notch.
                spelling = own.is_moodys != span.is_moodys, row.name.isalpha() != as_grade
                choices.append((served.worst - served.best, spelling, row.name))
        if not choices:
            pool = next((pool for borrowers, pool in _POOLS if borrowers.holds(span)), None)
            choices = [
                (abs(own.worst - span.best), (own.worst < span.best, False), row.name)
                for row, own in on_scale
                if pool and own.best <= pool.worst and own.worst >= pool.best
            ]
        return self.rows[min(choices)[2]] if choices else None


@dataclass(frozen=True, slots=True, kw_only=True)
class DefaultRate:
    """One cell of a caller's table."""

    rating: str
    years: float = number(1, _LONGEST_TERM)
    default_rate: float = fraction(0, 1)


def default_table(cells: Iterable[Given]) -> DefaultTable:
    """A caller's table, checked, and held to the same floor and order as the built-in one."""
    rates: dict[str, dict[float, float]] = {}
    for given in cells:
        cell = resolve(DefaultRate, given)
        row = rates.setdefault(scale.tidy(cell.rating), {})
        if row.setdefault(cell.years, cell.default_rate) != cell.default_rate:
            raise refusal("default_rates", f"has two rates for {quoted(cell.rating)} at {cell.years:g} years")
    for rating, row in rates.items():
        if 1 not in row:
            raise refusal("default_rates", f"has no one-year rate for {quoted(rating)}")
        if [row[term] for term in sorted(row)] != sorted(row.values()):
            raise refusal("default_rates", f"falls with the term for {quoted(rating)}; it must be cumulative")
    return DefaultTable({row.name: _with_warnings(row, rates.get(row.name, {})) for row in _regular(rates)})


def _regular(rates: Mapping[str, Mapping[float, float]]) -> list[_Row]:
    """Floors every rate, and caps each rating at all worse ones, as thin data can invert them."""
    rows = [] if "D" in rates else [_Row("D", scale.span_of("D"), _CERTAIN)]
    for name, row in rates.items():
        terms = tuple(sorted(row))
        curve = DefaultCurve(terms, tuple(max(row[term], FLOOR) for term in terms))
        rows.append(_Row(name, scale.span_of(name), curve))
    rows.sort(key=lambda row: (row.span is None, row.span or (), row.name))

    # Neighbouring notches lie close enough to cross between and beyond their terms, as whole grades do not.
    by_notch = any(row.span and row.span.is_off_middle for row in rows)
    capped = _capped_throughout if by_notch else _capped_at_terms
    # For each notch, the least of the rates of all rows that start there or below.
    least = [_CERTAIN] * (scale.D + 2)
    for notch in reversed(range(scale.D + 1)):
        least[notch] = least[notch + 1]
        for at, each in enumerate(rows):
            if each.span and each.span.best == notch:
                rows[at] = replace(each, curve=capped(each.curve, least[each.span.worst + 1]))
                least[notch] = capped(rows[at].curve, least[notch])
    return rows


def _capped_at_terms(own: DefaultCurve, cap: DefaultCurve) -> DefaultCurve:
    rates = list(own.rates)
    for at in np.flatnonzero(own.hazard(own.terms) > cap.hazard(own.terms)):
        rates[at] = cap.within(own.terms[at])
    return DefaultCurve(own.terms, tuple(rates))


def _capped_throughout(own: DefaultCurve, cap: DefaultCurve) -> DefaultCurve:
    """Capped at its terms, and then wherever else it would be the higher, up to the longest term."""
    own = _capped_at_terms(own, cap)
    times = np.unique([*own.terms, *cap.terms, _LONGEST_TERM])
    with np.errstate(invalid="ignore"):
        excess = own.hazard(times) - cap.hazard(times)
        if not np.any(excess > 1e-12):
            return own
        crosses = np.flatnonzero((excess[:-1] * excess[1:] < 0) & np.isfinite(np.diff(excess)))
    crossings = times[crosses] - excess[crosses] * np.diff(times)[crosses] / np.diff(excess)[crosses]
    # A crossing within rounding of a term would leave a piece too short to have a slope.
    terms = sorted({*own.terms, *cap.terms, *np.round(crossings, 9).tolist()})
    terms.append(terms[-1] + 1)
    least = -np.expm1(-np.minimum(own.hazard(terms), cap.hazard(terms)))
    # Rates at its own terms stay as they were given, to the last digit.
    rates = dict(zip(terms, least.tolist(), strict=True)) | dict(zip(own.terms, own.rates, strict=True))
    return DefaultCurve(tuple(rates), tuple(np.maximum.accumulate(list(rates.values())).tolist()))


def _with_warnings(row: _Row, given: Mapping[float, float]) -> _Row:
    warnings = []
    subject = f"The table's default rates for {quoted(row.name)}"
    if any(rate < FLOOR for rate in given.values()):
        warnings.append(f"{subject} are raised to the floor of {FLOOR:.2%}")
    if lowered := [term for term, rate in given.items() if row.curve.within(term) < rate - 1e-12]:
        warnings.append(f"{subject} are lowered to those of a worse rating, first in year {min(lowered):g}")
    return replace(row, warnings=tuple(warnings))


BUILT_IN = DefaultTable(
    {
        row.name: row
        for row in _regular(
            {
                rating: {term: round(percent / 100, 6) for term, percent in zip(_TERMS, row, strict=True)}
                for rating, row in _PUBLISHED.items()
            }
        )
    }
)
