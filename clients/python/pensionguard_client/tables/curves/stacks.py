"""Finds curves that stand one below another, which would otherwise be taken for one."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.tables.curves.layout import Layout
from pensionguard_client.tables.curves.statements import kinds_in_names
from pensionguard_client.tables.grid import distinct
from pensionguard_client.tables.header_row import has_digit
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.numbers import holds_numbers
from pensionguard_client.tables.spellings import plain
from pensionguard_client.tables.tenors import bare_term, find_tenor

_NAMES_CURVES = re.compile(
    r"(\w+ )?(curve|scenario|currency|ccy|country|region|rating)( (name|id|code|type))?"
)
_NAMES_CURVES_OR_POINTS = re.compile(r"(name|series|index|id|market)( (name|id|code))?")
_NAMES_NO_CURVE = re.compile(r"\b(sources?|notes?|comments?|status|flags?|conf|units?)\b")
_SHORT_INSTRUMENT = re.compile(r"(dep\w*|cash|futures?|fras?|bills?)$")
_NAMES_JUDGED = 1000


class Stacks(NamedTuple):
    naming: list[int]
    """The columns that tell the curves apart."""
    of_row: NDArray[np.intp]
    names: dict[int, tuple[str, ...]]
    """Of each curve, in those columns. Rows with no tenors, such as a model's parameters, are no curve."""


class _Names(NamedTuple):
    position: int
    of_row: NDArray[np.intp]
    names: list[str]


def find_stacks(layout: Layout) -> Stacks:
    """A column tells curves apart if its header says so, or its groups differ in kind or share maturities."""
    years = _rough_years(layout)
    values = {each.position for each in layout.series}
    positions = [p for p in range(len(layout.grid.headers)) if _may_name_curves(layout, p, p in values)]
    columns = [_names(layout, position) for position in positions]
    naming, of_row = [], np.zeros(len(years), dtype=np.intp)
    # Where a code and a long description say the same, the code is the easier to type.
    for column in sorted(columns, key=lambda each: max(map(len, each.names))):
        finer = pd.factorize(of_row * len(column.names) + column.of_row)[0]
        header = words(layout.grid.headers[column.position])
        if finer.max() > of_row.max() and (
            _NAMES_CURVES.fullmatch(header)
            or (_NAMES_CURVES_OR_POINTS.fullmatch(header) and not _name_points(column.names, years))
            or _differ_in_kind(column.names[:_NAMES_JUDGED])
            or _overlap(layout, years, of_row, finer)
        ):
            naming.append(column)
            of_row = finer
    has_tenors = np.bincount(of_row, ~np.isnan(years)) > 0
    names = {
        stack: tuple(column.names[column.of_row[row]] for column in naming)
        for stack, row in enumerate(np.unique(of_row, return_index=True)[1])
        if has_tenors[stack] or not has_tenors.any()
    }
    return Stacks([column.position for column in naming], of_row, names)


def _may_name_curves(layout: Layout, position: int, is_value: bool) -> bool:
    header, cells = words(layout.grid.headers[position]), layout.grid.cells(position)
    if position == layout.date_at or _NAMES_NO_CURVE.search(header):
        return False
    if not _NAMES_CURVES.fullmatch(header):
        return not is_value and (position == layout.maturity_at or not holds_numbers(cells))
    # Scenarios may be numbered, but a column headed "Euro curve" holds rates.
    spellings = cells.as_text().unique().to_pylist()
    are_counts = len(spellings) < len(cells.text) and all(map(str.isdecimal, spellings))
    return not is_value or (are_counts and len(layout.series) > 1)


def _names(layout: Layout, position: int) -> _Names:
    """Each row's name in a column, without any tenor that is part of it."""
    spellings, codes = distinct(layout.grid.cells(position).as_text())
    names = np.array([cell.strip() for cell in spellings.to_pylist()], dtype=object)
    if _NAMES_CURVES.fullmatch(words(layout.grid.headers[position])):
        # A report writes a name once, in its curve's first row.
        codes = codes[np.maximum.accumulate(np.where(names[codes] != "", np.arange(len(codes)), 0))]
    elif layout.maturity_at is not None:
        tenors = [find_tenor(name) for name in names]
        is_plain = position == layout.maturity_at and not any(tenor and tenor.family for tenor in tenors)
        names[:] = [
            t.family if t else "" if is_plain else name for t, name in zip(tenors, names, strict=True)
        ]
    # A slip such as "gov." must not take a point out of GOV, but AA+ is not AA.
    index = pd.factorize(np.array([plain(name).rstrip(".,") for name in names], dtype=object))[0]
    return _Names(position, index[codes], names[np.unique(index, return_index=True)[1]].tolist())


def _name_points(names: list[str], years: NDArray[np.float64]) -> bool:
    """Whether there is a name for each tenor, or for each sort of instrument that one curve is made from."""
    return len(names) >= len(np.unique(years)) or any(_SHORT_INSTRUMENT.match(words(name)) for name in names)


def _differ_in_kind(names: list[str]) -> bool:
    """As SR and PY do in the European Central Bank's file, or SR and the parameter BETA0."""
    kinds = kinds_in_names(names)
    return len(kinds) > 1 or (bool(kinds) and any(map(has_digit, names)))


def _rough_years(layout: Layout) -> NDArray[np.float64]:
    """Each row's tenor, or 0 where the tenors run across."""
    if layout.maturity_at is None:
        return np.zeros(len(layout.grid.row_numbers))
    spellings, codes = distinct(layout.grid.cells(layout.maturity_at).as_text())
    years = [
        tenor.years if (tenor := find_tenor(cell)) else bare_term(cell) for cell in spellings.to_pylist()
    ]
    return np.array(years, dtype=float)[codes]


def _overlap(
    layout: Layout, years: NDArray[np.float64], coarse: NDArray[np.intp], fine: NDArray[np.intp]
) -> bool:
    """Whether groups of a day's rows cover the same maturities. Deposits and then swaps are one curve."""
    days = 0 if layout.date_at is None else distinct(layout.grid.cells(layout.date_at).as_text())[1]
    rows = pd.DataFrame({"day": days, "coarse": coarse, "fine": fine, "years": years})
    spans = rows.groupby(["day", "coarse", "fine"])["years"].agg(["min", "max"]).reset_index()
    spans = spans.sort_values(["day", "coarse", "min"])
    if layout.maturity_at is not None:
        spans = spans[spans["max"] > spans["min"]]
    return bool((spans["min"] <= spans.groupby(["day", "coarse"])["max"].shift()).any())
