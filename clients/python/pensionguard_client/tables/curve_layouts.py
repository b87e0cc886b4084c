"""Finds a curve's maturities and values, whether they run down the rows or along a day's row."""

import datetime
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Ambiguous, Grid, listed, quoted
from pensionguard_client.tables.header_row import is_figure
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.reading import number_columns, read_columns, refuse_blanks, refuse_problems
from pensionguard_client.tables.rows import stated_units
from pensionguard_client.tables.schema import Column, FileFormat, Table
from pensionguard_client.tables.spellings import DASH, plain
from pensionguard_client.tables.units import split_unit

_PER_YEAR = {r"y|yrs?|years?": 1, r"m|mos?|mths?|months?": 12, r"w|wks?|weeks?": 365 / 7, r"d|days?": 365}
# FRED and the Treasury's XML feed put DGS or BC_ before the tenor.
_TENOR = re.compile(r"(?:dgs|bc_)?(\d+(?:[.,]\d+)?)[ _-]?([a-z]*)")
_TREASURY_TENOR = re.compile(r"[\d.]+ (mo|month|yr)|(dgs|bc_)\w+")
_MATURITY = re.compile(
    r"\b(maturity|maturities|tenors?|terms?|ttm)\b|^(t|time|years?|months?|days?)( in \w+| years)?$"
)
_DATE = re.compile(r"\bdate\b|^(day|as of|as at)$")
_VALUE = re.compile(r"\b(rates?|yields?|zeros?|spots?|par|discount|factors?|df)\b")
_KINDS = {
    "forward_rates": r"\b(forwards?|fwd)\b",
    "discount_factors": r"\b(factors?|dfs?|prices?)\b|^discount$",
    "par_yields": r"\b(par|cmt)\b",
    "zero_rates": r"\b(zeros?|spots?)\b",
}


@dataclass(frozen=True, slots=True)
class Points:
    """One day's curve, shortest maturity first, before its kind and unit are settled."""

    maturities: NDArray[np.float64]
    as_written: NDArray[np.float64]
    """Where a cell has its own percent sign, this is already a fraction."""
    as_percent: NDArray[np.float64]
    """The fractions that the cells are if the bare numbers among them are percentages."""
    stated_power: int
    """-2 where the headers say percent, -4 where they say basis points, and otherwise 0."""
    largest: float
    """The size of the largest value on any day."""
    header: str
    """Of the values; for a row per day, of the first tenor."""
    is_row_per_day: bool
    is_treasury: bool
    date: datetime.date | None
    notes: list[str]


def count_known(cells: Sequence[str]) -> int:
    """How many of a row's cells are a curve's headers. One tenor alone starts a row of data."""
    tenors = sum(_tenor(cell) is not None for cell in cells)
    named = sum(any(each.search(words(cell)) for each in (_MATURITY, _DATE, _VALUE)) for cell in cells)
    return named + (tenors if tenors > 1 else 0)


def kind_named(header: str) -> str | None:
    text = words(split_unit(header)[0])
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, text)), None)


def find_points(grid: Grid, kind: str | None, date: datetime.date | None, file_format: FileFormat) -> Points:
    titles = [words(header) for header in grid.headers]
    dated = [p for p, title in enumerate(titles) if _DATE.search(title) and not _MATURITY.search(title)]
    if not dated and not _MATURITY.search(titles[0]) and holds_dates(grid.cells(0)):
        dated = [0]
    if len(dated) > 1:
        raise TableError(
            f"{grid.source} has several dates in a row: {listed([grid.headers[p] for p in dated])}"
        )
    if date and not dated:
        raise TableError(f"{grid.source} has no column of dates for --curve-date to choose from")
    days = [(Column("date", "date"), position) for position in dated]
    tenors = {p: years for p, header in enumerate(grid.headers) if (years := _tenor(header)) is not None}
    if len(tenors) > 1:
        return _along_a_row(grid, tenors, days, date, file_format)
    return _down_the_rows(grid, kind, days, date, file_format)


def _along_a_row(
    grid: Grid,
    tenors: dict[int, float],
    days: list[tuple[Column, int]],
    date: datetime.date | None,
    file_format: FileFormat,
) -> Points:
    chosen = [(Column(str(position), "number", words={DASH: math.nan}), position) for position in tenors]
    headers = [grid.headers[position] for position in tenors]
    is_treasury = all(_TREASURY_TENOR.fullmatch(plain(header)) for header in headers)
    notes = []
    if is_treasury and days and file_format.date_order is None:
        try:
            read_columns(grid, days, file_format)
        except Ambiguous:
            file_format = replace(file_format, date_order="mdy")
            notes.append(
                "Dates were read with the month first, as the US Treasury writes them (--date-order)"
            )
    table, percent = _read_both_ways(grid, days + chosen, list(tenors), file_format)
    written, scaled = (np.column_stack([each.values[c.name] for c, _ in chosen]) for each in (table, percent))
    rows, date = _rows_of_day(table, ~np.isnan(written).all(axis=1), date)
    if not days and len(rows) > 1:
        raise TableError(f"{grid.source} has {len(rows):,} curves, and no column of dates to choose one by")
    for row in rows[1:]:
        if not np.array_equal(written[row], written[rows[0]], equal_nan=True):
            first, second = table.row_numbers[[rows[0], row]]
            raise TableError(f"{grid.source} has different curves for {date}, in rows {first} and {second}")
    notes += table.warnings
    if others := [grid.headers[p] for p in number_columns(grid, [*tenors, *(p for _, p in days)])]:
        notes.append(f"Left out, as no maturity is named: {listed(others)}")
    maturities = np.array(list(tenors.values()))
    order = _in_order(grid.source, maturities, written[rows[0]], [quoted(h) for h in headers], notes)
    return Points(
        maturities[order],
        written[rows[0], order],
        scaled[rows[0], order],
        _stated_power(grid, list(tenors)),
        float(np.nanmax(np.abs(written))),
        headers[0],
        is_row_per_day=True,
        is_treasury=is_treasury,
        date=date,
        notes=notes,
    )


def _down_the_rows(
    grid: Grid,
    kind: str | None,
    days: list[tuple[Column, int]],
    date: datetime.date | None,
    file_format: FileFormat,
) -> Points:
    maturity_at, value_at = _maturity_and_value(grid, kind, [position for _, position in days])
    units = [per_year for word in words(grid.headers[maturity_at]).split() if (per_year := _per_year(word))]
    per_year = units[0] if units else 1
    labels = {cell: _tenor(cell) for cell in grid.cells(maturity_at).text.unique().to_pylist()}
    in_header_unit = {cell: years * per_year for cell, years in labels.items() if years is not None}
    chosen = [
        *days,
        (Column("maturity", "number", words=in_header_unit), maturity_at),
        (Column("value", "number", words={DASH: math.nan}), value_at),
    ]
    table, percent = _read_both_ways(grid, chosen, [value_at], file_format)
    written = table.values["value"]
    rows, date = _rows_of_day(table, ~np.isnan(written), date)
    refuse_blanks(table, "maturity", [row for row in rows if not np.isnan(written[row])])
    maturities = table.values["maturity"][rows] / per_year
    if np.nanmin(maturities) > 1000:
        raise TableError(
            f"{grid.source}: {quoted(grid.headers[maturity_at])} holds calendar years or dates. "
            "Give each maturity as a term in years"
        )
    notes = list(table.warnings)
    order = _in_order(
        grid.source, maturities, written[rows], [f"row {n}" for n in table.row_numbers[rows]], notes
    )
    return Points(
        maturities[order],
        written[rows][order],
        percent.values["value"][rows][order],
        _stated_power(grid, [value_at]),
        float(np.nanmax(np.abs(written))),
        grid.headers[value_at],
        is_row_per_day=False,
        is_treasury=False,
        date=date,
        notes=notes,
    )


def _read_both_ways(
    grid: Grid, chosen: list[tuple[Column, int]], values_at: list[int], file_format: FileFormat
) -> tuple[Table, Table]:
    """The table as written, and with its bare values taken as percentages."""
    return (
        read_columns(grid, chosen, file_format, dict.fromkeys(values_at, 0)),
        read_columns(grid, chosen, file_format, dict.fromkeys(values_at, -2)),
    )


def _stated_power(grid: Grid, values_at: list[int]) -> int:
    powers = {unit.power for unit in stated_units(grid, values_at)[0].values()}
    return powers.pop() if len(powers) == 1 else 0


def _maturity_and_value(grid: Grid, kind: str | None, taken: list[int]) -> tuple[int, int]:
    titles = {p: words(header) for p, header in enumerate(grid.headers) if p not in taken}
    terms = [p for p, title in titles.items() if _MATURITY.search(title) and not _VALUE.search(title)]
    if not terms or any(is_figure(header) for header in grid.headers):
        raise TableError(
            f"{grid.source} is not laid out as a curve: its headers are {listed(grid.headers)}. Give it the "
            "headers maturity and rate, or date and then tenors such as 6M and 10Y, or use --header-row"
        )
    numeric = number_columns(grid, taken)
    maturity = next((position for position in terms if position in numeric), terms[0])
    values = [position for position in numeric if position not in terms]
    named = [position for position in values if kind and kind_named(grid.headers[position]) == kind]
    likely = [
        p for p in titles if p not in terms and _VALUE.search(titles[p]) and (p in values or not values)
    ]
    values = named or likely or values
    if not values:
        raise TableError(f"{grid.source} has no column of rates beside {quoted(grid.headers[maturity])}")
    if len(values) > 1:
        raise TableError(
            f"{grid.source} has several curves: {listed([grid.headers[p] for p in values])}. "
            "Keep one, or choose with --curve-kind where the headers name the kinds"
        )
    return maturity, values[0]


def _rows_of_day(
    table: Table, has_values: NDArray[np.bool_], date: datetime.date | None
) -> tuple[list[int], datetime.date | None]:
    """The rows of the date given, or of the latest. A bad cell on another day does no harm."""
    rows = list(range(len(table)))
    if "date" in table.values:
        has_values = has_values.copy()
        has_values[[row for row, _ in table.problems]] = True
        refuse_problems(table, [row for row, name in table.problems if name == "date"])
        refuse_blanks(table, "date", np.flatnonzero(has_values).tolist())
        days: list[datetime.date] = np.unique(table.values["date"][has_values]).tolist()
        if days and date and date not in days:
            earlier = [day for day in days if day < date]
            nearest = f"the last before it is {earlier[-1]}" if earlier else f"the first is {days[0]}"
            raise TableError(f"{table.source} has no curve for {date}; {nearest}. Choose with --curve-date")
        if days:
            date = date or days[-1]
            rows = np.flatnonzero(table.values["date"] == np.datetime64(date)).tolist()
    refuse_problems(table, rows)
    if not has_values.any():
        raise TableError(f"{table.source} has no rates")
    return rows, date


def _in_order(
    source: str,
    maturities: NDArray[np.float64],
    values: NDArray[np.float64],
    places: list[str],
    notes: list[str],
) -> list[int]:
    """The points that have a value, by maturity. Time 0 is left out, since nothing is discounted there."""
    if blank := [place for place, value in zip(places, values, strict=True) if np.isnan(value)]:
        notes.append(f"Left out, as blank: {', '.join(blank)}")
    order = [
        int(i) for i in np.argsort(maturities, kind="stable") if maturities[i] and not np.isnan(values[i])
    ]
    if not order:
        raise TableError(f"{source} has no maturity after 0")
    for first, second in itertools.pairwise(order):
        if maturities[first] == maturities[second]:
            raise TableError(
                f"{source} gives the maturity of {maturities[first]:g} years twice: "
                f"{places[first]} and {places[second]}"
            )
    return order


def _tenor(label: str) -> float | None:
    """The years in a label such as "3 Mo" or "10Y"."""
    text = re.sub(r"[(\[].*|%", "", plain(label)).strip()
    if text in ("on", "o/n", "overnight"):
        return 1 / 365
    if found := _TENOR.fullmatch(text):
        per_year = _per_year(found[2] or ("y" if text.startswith("dgs") else ""))
        return float(found[1].replace(",", ".")) / per_year if per_year else None
    return None


def _per_year(unit: str) -> float | None:
    return next((count for pattern, count in _PER_YEAR.items() if re.fullmatch(pattern, unit)), None)
