"""Cumulative default rates by credit rating."""

import bisect
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, fraction, number, quoted, resolve

MOST_DEFAULT_RATES = 2000
FLOOR = 0.0001
"""No rating is free, though the best has never been seen to default within a year."""

# In percent. S&P's global corporate default study, 1981-2024, as quoted by others.
_TERMS = (1, 2, 3, 4, 5, 7, 10)
_PUBLISHED = {
    "AAA": (0.00, 0.03, 0.13, 0.23, 0.34, 0.49, 0.67),
    "AA": (0.02, 0.05, 0.11, 0.19, 0.28, 0.45, 0.65),
    "A": (0.05, 0.11, 0.19, 0.29, 0.39, 0.65, 1.03),
    "BBB": (0.14, 0.38, 0.67, 1.01, 1.36, 2.00, 2.86),
    "BB": (0.56, 1.76, 3.12, 4.48, 5.75, 7.94, 10.44),
    "B": (2.93, 6.93, 10.46, 13.31, 15.60, 18.90, 22.02),
    "CCC": (26.12, 35.92, 41.32, 44.35, 46.53, 48.61, 50.43),
}
_SAME_GRADE = {
    "BAA": "BBB",
    "BA": "BB",
    "SD": "D",
    "RD": "D",
    **dict.fromkeys(("CAA", "CA", "CC", "C", "CCC/C", "CCCTOC"), "CCC"),
}
_NOTCH = re.compile(r"(?<=[A-C])([-+123]|\((HIGH|LOW)\))$")


@dataclass(frozen=True, slots=True)
class DefaultCurve:
    """One rating's cumulative default rates, from a term of one year."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def within(self, years: float) -> float:
        """Survival is log-linear between terms, and keeps its last hazard beyond them."""
        after = min(bisect.bisect_left(self.terms, years), len(self.terms) - 1)
        if self.terms[after] == years or self.rates[after] == 1:
            return self.rates[after]
        start, before = (self.terms[after - 1], math.log1p(-self.rates[after - 1])) if after else (0, 0)
        hazard = (before - math.log1p(-self.rates[after])) / (self.terms[after] - start)
        return -math.expm1(before - hazard * (years - start))


@dataclass(frozen=True, slots=True)
class DefaultTable:
    """Default curves by rating."""

    curves: Mapping[str, DefaultCurve]

    def curve(self, rating: str, year: int | None = None) -> DefaultCurve:
        """The rating's own row where the table has one, or else its letter grade's."""
        found = self.curves.get(rating) or self.curves.get(_tidy(rating)) or self.curves.get(_grade(rating))
        if found is None:
            known = ", ".join(quoted(name) for name in list(self.curves)[:12])
            raise refusal("rating", f"is {quoted(rating)}; the table of default rates has {known}", year)
        return found


@dataclass(frozen=True, slots=True, kw_only=True)
class DefaultRate:
    """One cell of a caller's table."""

    rating: str
    years: float = number(1, 100)
    default_rate: float = fraction(0, 1)


def default_table(cells: Iterable[Given]) -> DefaultTable:
    """A caller's table, checked, and held to the same floor and order as the built-in one."""
    rates: dict[str, dict[float, float]] = {}
    for given in cells:
        cell = resolve(DefaultRate, given)
        row = rates.setdefault(_tidy(cell.rating), {})
        if row.setdefault(cell.years, cell.default_rate) != cell.default_rate:
            raise refusal("default_rates", f"has two rates for {quoted(cell.rating)} at {cell.years:g} years")
    for rating, row in rates.items():
        if 1 not in row:
            raise refusal("default_rates", f"has no one-year rate for {quoted(rating)}")
        if [row[term] for term in sorted(row)] != sorted(row.values()):
            raise refusal("default_rates", f"falls with the term for {quoted(rating)}; it must be cumulative")
    return _regular(rates)


def _regular(rates: Mapping[str, Mapping[float, float]]) -> DefaultTable:
    """Floors every rate, and caps each letter grade at the next worse, as thin data can invert them."""
    curves = {}
    for rating, row in rates.items():
        terms = tuple(sorted(row))
        curves[rating] = DefaultCurve(terms, tuple(max(row[term], FLOOR) for term in terms))
    # A table in Moody's spelling serves S&P's too.
    for rating in rates:
        if rating in _SAME_GRADE:
            curves.setdefault(_SAME_GRADE[rating], curves[rating])
    worse = curves.setdefault("D", DefaultCurve((1,), (1.0,)))
    for grade in reversed(_PUBLISHED):
        if own := curves.get(grade):
            worse = DefaultCurve(own.terms, tuple(min(own.within(t), worse.within(t)) for t in own.terms))
            curves = {rating: worse if curve is own else curve for rating, curve in curves.items()}
    return DefaultTable(curves)


def _tidy(rating: str) -> str:
    return re.sub("[\u2010-\u2015\u2212]", "-", "".join(rating.upper().split()))


def _grade(rating: str) -> str:
    letters = _NOTCH.sub("", _tidy(rating))
    return _SAME_GRADE.get(letters, letters)


BUILT_IN = _regular(
    {
        rating: {term: round(percent / 100, 6) for term, percent in zip(_TERMS, row, strict=True)}
        for rating, row in _PUBLISHED.items()
    }
)
