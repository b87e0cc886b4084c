"""Reads the chosen curve's maturities and values, for one day."""

import dataclasses
import datetime
import itertools
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.choice import Chosen
from pensionguard_client.tables.curves.days import choose_day
from pensionguard_client.tables.curves.layout import Layout
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, Label, listed, quoted
from pensionguard_client.tables.header_row import is_figure
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.matrices import unpivot
from pensionguard_client.tables.numbers import holds_numbers
from pensionguard_client.tables.reading import read_columns, refuse_blanks, refuse_problems
from pensionguard_client.tables.schema import Column, FileFormat, Table, format_option
from pensionguard_client.tables.spellings import DASH, plain
from pensionguard_client.tables.tenors import CALENDAR_YEARS, terms_down

_VALUE = Column("reading", "number", words={DASH: math.nan})
_TREASURY_TENOR = re.compile(r"[\d.]+ (mo|month|yr)|(dgs|bc_)\w+")
_MOST_POINTS = 20_000
# What leaves the values as they are: a multiplier of 1, or SDMX's power of ten of 0.
_NO_MULTIPLIER = {
    "multiplier": ("1", "one", "units"),
    "unit multiplier": ("0", "1", "one", "units"),
    "unit mult": ("0",),
}


@dataclass(frozen=True, slots=True)
class Points:
    """One day's curve, shortest maturity first, before its kind and unit are settled."""

    maturities: NDArray[np.float64]
    as_written: NDArray[np.float64]
    """Where a cell has its own percent sign, this is already a fraction."""
    is_bare: NDArray[np.bool_]
    """The cells that have none."""
    places: list[str]
    headings: list[tuple[str, ...]]
    """For each point, its column's names, the nearest first."""
    remarks: list[tuple[str, ...]]
    """For each point, the other words above it and in its row."""
    largest: float
    """The size of the largest value on any day."""
    has_tenors_across: bool
    is_treasury: bool
    """Whether the tenors are spelled as the US Treasury or FRED spell them."""
    day: str
    """The day or month, and how it was chosen, or nothing where the table has no dates."""
    notes: list[str]


class _List(NamedTuple):
    """The curve with a row for each value, on every day."""

    table: Table
    years: NDArray[np.float64]
    used: set[int]
    """The columns of the layout's grid that it was read from."""
    is_monthly: bool


def read_points(chosen: Chosen, date: datetime.date | str | None, file_format: FileFormat) -> Points:
    layout, grid = chosen.layout, chosen.layout.grid
    is_across = layout.maturity_at is None
    headers = [grid.headers[each.position] for each in layout.series]
    is_treasury = is_across and all(_TREASURY_TENOR.fullmatch(plain(header)) for header in headers)
    notes = []
    try:
        curve = _as_list(layout, file_format)
    except Ambiguous:
        if not is_treasury or file_format.date_order:
            raise
        curve = _as_list(layout, dataclasses.replace(file_format, date_order="mdy"))
        notes.append(
            f"Dates were read with the month first, as the US Treasury writes them "
            f"({format_option('date_order')})"
        )
    table, years = curve.table, curve.years
    blocks, rows = np.divmod(table.grid_rows, len(grid.row_numbers))

    def place(entry: int) -> str:
        if layout.maturity_at is None:
            return quoted(headers[blocks[entry]])
        return f"row {table.row_numbers[entry]} ({quoted(grid.cells(layout.maturity_at).shown(rows[entry]))})"

    written = table.values[_VALUE.name]
    entries, day = _entries_of_day(curve, date)
    refuse_problems(
        table, entries, lambda row, name: headers[blocks[row]] if name == _VALUE.name else table.headers[name]
    )
    valued = [entry for entry in entries if not np.isnan(written[entry])]
    refuse_blanks(table, "maturity", valued)
    if years[valued].min() > CALENDAR_YEARS:
        raise TableError(
            f"{grid.source}: {quoted(table.headers['maturity'])} holds calendar years or dates. "
            "Give each maturity as a term in years"
        )
    if is_across:
        entries = _one_row(table, entries, rows, day)
    if len(entries) > _MOST_POINTS:
        raise TableError(f"{grid.source} has more than {_MOST_POINTS:,} maturities, which is the limit")
    if blank := [place(entry) for entry in entries if np.isnan(written[entry])]:
        notes.append(
            f"Left out, as blank: {', '.join(blank[:12])}"
            + (f" and {len(blank) - 12:,} more" if blank[12:] else "")
        )
    # Time 0 is left out, since nothing is discounted there.
    order = sorted((e for e in entries if years[e] and not np.isnan(written[e])), key=years.__getitem__)
    if not order:
        raise TableError(f"{grid.source} has no maturity after 0")
    for first, second in itertools.pairwise(order):
        if years[first] == years[second]:
            raise TableError(
                f"{grid.source} gives the maturity of {years[first]:g} years twice: "
                f"{place(first)} and {place(second)}"
            )
    unused = [p for p in range(len(grid.headers)) if p not in curve.used and p not in chosen.naming]
    labels = [grid.label(layout.series[blocks[entry]].position) for entry in order]
    rows_used = grid.take(rows[order])
    _refuse_multipliers(rows_used, labels)
    remarks = _remarks(rows_used, [p for p in (*unused, *chosen.naming, layout.maturity_at) if p is not None])
    return Points(
        years[order],
        written[order],
        table.bare[_VALUE.name][order],
        [place(entry) for entry in order],
        [tuple(reversed(label.path)) for label in labels],
        [(*_details(label), *beside) for label, beside in zip(labels, remarks, strict=True)],
        float(np.nanmax(np.abs(written))),
        is_across,
        is_treasury,
        day,
        [*notes, *table.warnings, *_unused_notes(layout, unused)],
    )


def _as_list(layout: Layout, file_format: FileFormat) -> _List:
    grid, series = layout.grid, layout.series
    is_dated_across = bool(series[0].period)
    keys = [position for position in (layout.date_at, layout.maturity_at) if position is not None]
    narrow = grid.only([*keys, *(each.position for each in series)])
    blocks = [
        (
            each.period if each.years is None else each.years,
            {grid.headers[series[0].position]: len(keys) + index},
        )
        for index, each in enumerate(series)
    ]
    long = unpivot(narrow, "date" if is_dated_across else "maturity", blocks)
    used = {*keys, *(each.position for each in series)}
    chosen = [(_VALUE, len(keys) + 1)]
    per_year = np.ones(len(grid.row_numbers))
    if layout.maturity_at is None:
        chosen.append((Column("maturity", "number"), len(keys)))
    else:
        column, per_year, unit_at = terms_down(grid, layout.maturity_at, "maturity")
        chosen.append((column, len(keys) - 1))
        used |= set() if unit_at is None else {unit_at}
    date_at = len(keys) if is_dated_across else None if layout.date_at is None else 0
    if date_at is not None:
        chosen.append((Column("date", "period"), date_at))
    table = read_columns(long, chosen, file_format, {_VALUE.name: 0, "maturity": 0})
    years = table.values["maturity"] / per_year[table.grid_rows % len(per_year)]
    dates = Cells.of([]) if date_at is None else long.cells(date_at)
    return _List(table, years, used, holds_dates(dates, or_months=True) and not holds_dates(dates))


def _entries_of_day(curve: _List, date: datetime.date | str | None) -> tuple[list[int], str]:
    """The entries of one day, and that day in words. A bad cell on another day does no harm."""
    table = curve.table
    has_value = ~np.isnan(table.values[_VALUE.name])
    has_value[[row for row, _ in table.problems]] = True
    if not has_value.any():
        raise TableError(f"{table.source} has no rates")
    if "date" not in table.values:
        if date is not None:
            raise TableError(f"{table.source} has no column of dates for {options.DATE} to choose from")
        return list(range(len(table))), ""
    refuse_problems(table, [row for row, name in table.problems if name == "date"])
    refuse_blanks(table, "date", np.flatnonzero(has_value))
    dates = table.values["date"].astype("datetime64[M]" if curve.is_monthly else "datetime64[D]")
    day, how = choose_day(table.source, dates[has_value], curve.years[has_value], date)
    return list(np.flatnonzero(dates == day).tolist()), f"{day} ({how})" if how else str(day)


def _one_row(table: Table, entries: list[int], rows: NDArray[np.intp], day: str) -> list[int]:
    """The entries of the day's first row, where the tenors run across. Any other row must repeat it."""
    count = len(np.unique(rows[entries]))
    by_row = np.reshape(entries, (-1, count)).T
    if count > 1 and not day:
        raise TableError(f"{table.source} has {count:,} curves, and no column of dates to choose one by")
    written = table.values[_VALUE.name]
    for other in by_row[1:]:
        if not np.array_equal(written[other], written[by_row[0]], equal_nan=True):
            first, second = table.row_numbers[[by_row[0, 0], other[0]]]
            raise TableError(
                f"{table.source} has different curves for {day.split()[0]}, in rows {first} and {second}"
            )
    return list(by_row[0].tolist())


def _details(label: Label) -> list[str]:
    return [_remark(name, cell) for name, cell in label.details if not is_figure(cell)]


def _remarks(grid: Grid, positions: list[int]) -> list[list[str]]:
    """For each row, what it says in those of these columns that hold words."""
    worded = [position for position in positions if not holds_numbers(grid.cells(position))]
    columns = [(grid.headers[position], grid.cells(position).text.to_pylist()) for position in worded]
    return [
        [_remark(header, cells[row]) for header, cells in columns] for row in range(len(grid.row_numbers))
    ]


def _remark(name: str, cell: str) -> str:
    """A cell such as "Annual" says nothing of the curve, unless it is under "Compounding"."""
    return f"{name.rstrip(':')}: {cell}" if "compound" in name.lower() else cell


def _refuse_multipliers(grid: Grid, labels: list[Label]) -> None:
    stated = {pair for label in labels for pair in label.details}
    for position, header in enumerate(grid.headers):
        if words(header) in _NO_MULTIPLIER:
            stated |= {(header, cell) for cell in grid.cells(position).as_text().unique().to_pylist() if cell}
    for name, cell in sorted(stated):
        if words(name) in _NO_MULTIPLIER and plain(cell) not in _NO_MULTIPLIER[words(name)]:
            raise TableError(
                f"{grid.source} gives {quoted(name)} as {quoted(cell)}, which cannot be applied to rates. "
                "Write the rates out in full, and remove it"
            )


def _unused_notes(layout: Layout, unused: list[int]) -> list[str]:
    grid = layout.grid
    notes = []
    stubs = [name for name, _ in grid.label(layout.series[0].position).details[1:] if name]
    if rows := [name for name in dict.fromkeys(stubs) if name not in grid.headers]:
        notes.append(f"Rows taken as details, and not as rates: {listed(rows)}")
    if headers := [grid.headers[position] for position in unused if grid.headers[position]]:
        notes.append(f"Columns not used: {listed(headers)}")
    return notes
