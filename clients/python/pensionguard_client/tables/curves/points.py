"""Reads the chosen curve's maturities and values, for one day."""

import dataclasses
import datetime
import itertools
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.choice import Chosen
from pensionguard_client.tables.curves.layout import Layout
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, listed, quoted
from pensionguard_client.tables.header_row import is_figure
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.matrices import unpivot
from pensionguard_client.tables.reading import read_columns, read_date, refuse_blanks, refuse_problems
from pensionguard_client.tables.schema import Column, FileFormat, Table, format_option
from pensionguard_client.tables.spellings import DASH, is_not_available, plain
from pensionguard_client.tables.tenors import CALENDAR_YEARS, terms_down

_VALUE = Column("reading", "number", words={DASH: math.nan})
_TREASURY_TENOR = re.compile(r"[\d.]+ (mo|month|yr)|(dgs|bc_)\w+")
# The latest day is held against the fullest of this many.
_RECENT_DAYS = 6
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
    """For each point, the cells above its value."""
    remarks: list[tuple[str, ...]]
    """For each point, the words in its row, each after its header."""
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
    used: list[int]
    """The columns of the layout's grid that it was read from."""
    is_daily: bool


def read_points(chosen: Chosen, date: datetime.date | str | None, file_format: FileFormat) -> Points:
    layout, grid = chosen.layout, chosen.layout.grid
    is_across = layout.maturity_at is None
    headers = [grid.headers[each.position] for each in layout.series]
    is_treasury = is_across and all(_TREASURY_TENOR.fullmatch(plain(header)) for header in headers)
    notes = []
    try:
        table, years, used, is_daily = _as_list(layout, file_format)
    except Ambiguous:
        if not is_treasury or file_format.date_order:
            raise
        table, years, used, is_daily = _as_list(layout, dataclasses.replace(file_format, date_order="mdy"))
        notes.append(
            f"Dates were read with the month first, as the US Treasury writes them "
            f"({format_option('date_order')})"
        )
    blocks, rows = np.divmod(table.grid_rows, len(grid.row_numbers))

    def place(entry: int) -> str:
        if layout.maturity_at is None:
            return quoted(headers[blocks[entry]])
        return f"row {table.row_numbers[entry]} ({quoted(grid.cells(layout.maturity_at).shown(rows[entry]))})"

    written = table.values[_VALUE.name]
    entries, day = _entries_of_day(table, years, date, is_daily, notes)
    refuse_problems(
        table, entries, lambda row, name: headers[blocks[row]] if name == _VALUE.name else table.headers[name]
    )
    valued = [entry for entry in entries if not np.isnan(written[entry])]
    if not valued:
        raise TableError(f"{grid.source} has no rates")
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
    unused = [p for p in range(len(grid.headers)) if p not in used and p not in chosen.naming]
    details = [grid.label(layout.series[blocks[entry]].position).details for entry in order]
    beside = [
        p for p in range(len(grid.headers)) if p in unused or p in chosen.naming or p == layout.maturity_at
    ]
    remarks = _remarks(grid.take(rows[order]), beside)
    _refuse_multipliers(grid.source, {pair for each in (*details, *remarks) for pair in each})
    return Points(
        years[order],
        written[order],
        table.bare[_VALUE.name][order],
        [place(entry) for entry in order],
        [_heading(grid, layout.series[blocks[entry]].position) for entry in order],
        [tuple(f"{header}: {cell}" for header, cell in row if not is_figure(cell)) for row in remarks],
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
    used = [*keys, *(each.position for each in series)]
    chosen = [(_VALUE, len(keys) + 1)]
    per_year = np.ones(len(grid.row_numbers))
    if layout.maturity_at is None:
        chosen.append((Column("maturity", "number"), len(keys)))
    else:
        column, per_year, unit_at = terms_down(grid, layout.maturity_at, "maturity")
        chosen.append((column, len(keys) - 1))
        used += [] if unit_at is None else [unit_at]
    date_at = len(keys) if is_dated_across else None if layout.date_at is None else 0
    if date_at is not None:
        chosen.append((Column("date", "period"), date_at))
    table = read_columns(long, chosen, file_format, {_VALUE.name: 0, "maturity": 0})
    years = table.values["maturity"] / per_year[table.grid_rows % len(per_year)]
    is_daily = date_at is not None and (
        holds_dates(long.cells(date_at)) or not holds_dates(long.cells(date_at), or_months=True)
    )
    return _List(table, years, used, is_daily)


def _entries_of_day(
    table: Table,
    years: NDArray[np.float64],
    date: datetime.date | str | None,
    is_daily: bool,
    notes: list[str],
) -> tuple[list[int], str]:
    """The entries of the day given, or of the latest full one. A bad cell on another day does no harm."""
    if "date" not in table.values:
        if date is not None:
            raise TableError(f"{table.source} has no column of dates for {options.DATE} to choose from")
        return list(range(len(table))), ""
    has_value = ~np.isnan(table.values[_VALUE.name])
    has_value[[row for row, _ in table.problems]] = True
    refuse_problems(table, [row for row, name in table.problems if name == "date"])
    refuse_blanks(table, "date", np.flatnonzero(has_value).tolist())
    dates = table.values["date"].astype("datetime64[D]" if is_daily else "datetime64[M]")
    days, day_of_entry = np.unique(dates[has_value], return_inverse=True)
    if not len(days):
        raise TableError(f"{table.source} has no rates")
    spans = pd.Series(years[has_value]).groupby(day_of_entry).agg(["nunique", "min", "max"]).to_numpy()

    def is_partial(day: int) -> bool:
        """Whether it has half the tenors of a recent day, or lacks that day's short or long end."""
        recent = spans[max(0, day + 1 - _RECENT_DAYS) : day + 1]
        (count, first, last), (most, usual_first, usual_last) = spans[day], recent[recent[:, 0].argmax()]
        return bool(
            count < most and (2 * count <= most or first > max(1, usual_first) or 2 * last <= usual_last)
        )

    day, how = len(days) - 1, " (the latest date)"
    if date is not None:
        asked = np.datetime64(read_date(date, options.DATE, "period")).astype(days.dtype)
        is_day = holds_dates(Cells.of([date]))
        day, how = int(days.searchsorted(asked, "right")) - 1, ""
        if day < 0 or not (
            days[day] == asked
            if is_day
            else days[day].astype("datetime64[M]") == asked.astype("datetime64[M]")
        ):
            nearest = f"the last before it is {days[day]}" if day >= 0 else f"the first is {days[0]}"
            raise TableError(
                f"{table.source} has no curve for {asked if is_day else date}; {nearest}. "
                f"Choose with {options.DATE(str(days[max(day, 0)]))}"
            )
    whole = next(each for each in range(day, -1, -1) if not is_partial(each))
    if whole < day and how:
        notes.append(f"Later dates, up to {days[day]}, were passed over, as they lack many of the tenors")
        day, how = whole, " (the latest full date)"
    elif whole < day and spans[day, 0] == 1:
        raise TableError(
            f"{table.source} has only one tenor for {days[day]}, which would make a flat curve. "
            f"The last full day before it is {options.DATE(str(days[whole]))}"
        )
    return list(np.flatnonzero(dates == days[day]).tolist()), f"{days[day]}{how}"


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


def _heading(grid: Grid, position: int) -> tuple[str, ...]:
    """A column's header and names, and then its details, each after the name of its row."""
    label = grid.label(position)
    details = [f"{name} {cell}" for name, cell in label.details[1:] if not is_figure(cell)]
    return tuple(dict.fromkeys([*(cell for _, cell in label.details[:1]), *reversed(label.path), *details]))


def _remarks(grid: Grid, positions: list[int]) -> list[list[tuple[str, str]]]:
    """For each row, the header and cell of each of these columns in which it says something."""
    columns = [(grid.headers[position], grid.cells(position).as_text().to_pylist()) for position in positions]
    return [
        [(header, cells[row]) for header, cells in columns if not is_not_available(plain(cells[row]))]
        for row in range(len(grid.row_numbers))
    ]


def _refuse_multipliers(source: str, details: set[tuple[str, str]]) -> None:
    for name, cell in sorted(details):
        if plain(cell) not in _NO_MULTIPLIER.get(words(name), (plain(cell),)):
            raise TableError(
                f"{source} gives {quoted(name)} as {quoted(cell)}, which cannot be applied to rates. "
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
