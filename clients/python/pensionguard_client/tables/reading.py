"""Reads the wanted columns of a table."""

import dataclasses
import datetime
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.dates import read_dates
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, Parsed, matches, quoted
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.headers import (
    by_name,
    given_headers,
    match_headers,
    misspellings,
    positions_named,
    seek,
)
from pensionguard_client.tables.numbers import NumberColumn, holds_numbers, read_numbers
from pensionguard_client.tables.rows import data_rows, repeated_headers, stated_units, totals
from pensionguard_client.tables.schema import Column, FileFormat, Table, TableSource, Unit
from pensionguard_client.tables.sources import open_grid
from pensionguard_client.tables.texts import is_id, joined_key, read_texts
from pensionguard_client.tables.units import given_powers, unit_warnings

_NUMERIC = ("number", "integer")


def read_table(
    source: TableSource,
    wanted: Sequence[Column],
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    fill: Mapping[str, object] | None = None,
    units: Mapping[str, str] | None = None,
    file_format: FileFormat | None = None,
    may_lack: Collection[str] = (),
    others: Callable[[str], Column | None] | None = None,
) -> Table:
    """Reads the `wanted` columns from a CSV, TSV, xlsx or Parquet file, or a DataFrame.

    `columns` gives the user's header for a column's name; an id may have several, whose cells are joined
    with "/". `fill` gives a value for a column that is absent, and for its blank cells. `units` says that
    a column is in percent, basis_points or fraction, whatever the file says. A bad cell is listed in the
    result's `problems`; TableError is raised only where the table as a whole cannot be read, or can be
    read in two ways.
    """
    file_format = file_format or FileFormat()
    headers = given_headers(columns, wanted)
    fill = by_name(fill, wanted, "--set")
    fillers = {c.name: read_value(fill[c.name], c, f"--set {c.name}") for c in wanted if c.name in fill}
    powers = given_powers(by_name(units, wanted, "--unit"), wanted)
    grid = open_table(source, seek(wanted, headers, fill), file_format)
    lacked = {n for n in may_lack if not all(positions_named(h, grid) for h in headers.get(n, ()))}
    headers = {name: given for name, given in headers.items() if name not in lacked}
    # Each further part of a key is read as an id of its own, and then joined to the first.
    parts = {
        name: [Column(f"{name} {index}_id", "text") for index in range(1, len(given))]
        for name, given in headers.items()
    }
    first = {name: given[0] for name, given in headers.items()}
    first |= {
        c.name: header for name in parts for c, header in zip(parts[name], headers[name][1:], strict=True)
    }
    sought = [*wanted, *(column for each in parts.values() for column in each)]
    positions = match_headers(grid, sought, first, fill)
    for position in number_columns(grid, list(positions.values())) if others else ():
        if others and (other := others(grid.headers[position] or f"column {position + 1}")):
            wanted, sought = [*wanted, other], [*sought, other]
            positions[other.name] = position
    table = read_columns(
        grid,
        [(c, positions[c.name]) for c in sought if c.name in positions],
        file_format,
        {positions[name]: power for name, power in powers.items() if name in positions},
    )
    for name, further in parts.items():
        if further:
            table = joined_key(table, name, [column.name for column in further])
    filled = {name: _open_cells(table, name) for name in fillers}
    values = table.values | {
        name: np.where(filled[name], filler, table.values.get(name, filler))
        for name, filler in fillers.items()
    }
    return dataclasses.replace(
        table,
        values={column.name: values[column.name] for column in wanted if column.name in values},
        warnings=table.warnings + misspellings(grid, wanted, positions),
        filled=filled,
        lacked=frozenset(lacked),
    )


def open_table(source: TableSource, sought: Sought, file_format: FileFormat) -> Grid:
    """The headers and rows of data, for a reader that must see them before it can choose its columns."""
    grid = data_rows(open_grid(source, sought, file_format))
    if len(grid.row_numbers) == 0 and not isinstance(source, pd.DataFrame):
        raise TableError(f"{grid.source} has no rows below its headers")
    return grid


def read_columns(
    grid: Grid,
    chosen: Sequence[tuple[Column, int]],
    file_format: FileFormat,
    powers: Mapping[int, int] | None = None,
) -> Table:
    """Reads the columns at these positions. `powers` of ten, by position, replace the headers' "(%)"."""
    positions = [position for _, position in chosen]
    units, skipped = stated_units(grid, [position for c, position in chosen if c.kind in _NUMERIC])
    units = {position: unit for position, unit in units.items() if position not in (powers or {})}
    powers = {**{position: unit.power for position, unit in units.items()}, **(powers or {})}
    warnings = [*grid.warnings, *unit_warnings(grid.source, {grid.headers[p]: u for p, u in units.items()})]
    parsed = _parse(grid, chosen, powers, file_format)
    warnings += [warning for each in parsed.values() for warning in each.warnings]

    suspects = sorted({row for each in parsed.values() for row in each.problems})
    skipped += repeated_headers(grid, positions, suspects)
    labels = {0, *(position for c, position in chosen if is_id(c) or c.kind == "date")}
    total_rows, total_warnings = totals(
        grid, labels, {c.name: parsed[c.name].values for c, _ in chosen if c.kind in _NUMERIC}
    )
    warnings += total_warnings + _doubts(grid, chosen, parsed)
    for column, _ in chosen:
        # A ragged row keeps its id, so that its plan is the one to fail.
        if grid.ragged and not is_id(column):
            parsed[column.name].values[list(grid.ragged)] = _blank(parsed[column.name].values)
            parsed[column.name].problems.update(grid.ragged)

    is_kept = np.ones(len(grid.row_numbers), dtype=bool)
    is_kept[skipped + total_rows] = False
    kept = slice(None) if is_kept.all() else is_kept
    index = np.cumsum(is_kept) - 1
    return Table(
        grid.source,
        grid.row_numbers[kept],
        {name: each.values[kept] for name, each in parsed.items()},
        {
            (int(index[row]), name): text
            for name, each in parsed.items()
            for row, text in sorted(each.problems.items())
            if is_kept[row]
        },
        {column.name: grid.headers[position] for column, position in chosen},
        warnings,
        [header for position, header in enumerate(grid.headers) if header and position not in positions],
        lambda: [grid.headers[p] or f"column {p + 1}" for p in number_columns(grid, positions)],
        file=grid.file,
        money=Unit(
            multiple=max((unit.multiple for unit in units.values()), default=""),
            currency=max((unit.currency for unit in units.values()), default=""),
        ),
    )


def read_value(value: object, column: Column, flag: str) -> NDArray[Any]:
    """An option's value, read as a cell would be, in an array of one. The file's format has no say."""
    cells = Cells.of([value])
    grid = Grid(flag, [column.name], np.array([1]), lambda _: cells)
    try:
        parsed = _parse(grid, [(column, 0)], {}, FileFormat())[column.name]
    except Ambiguous:
        form = "as YYYY-MM-DD" if column.kind == "date" else "with a decimal point and no thousands marks"
        raise TableError(f"{flag} is {quoted(str(value))}, which has two readings. Write it {form}") from None
    if parsed.problems:
        raise TableError(f"{flag} {parsed.problems[0]}")
    if _is_blank(parsed.values)[0]:
        raise TableError(f"{flag} is {quoted(str(value))}, which gives no value")
    return parsed.values


def read_date(value: datetime.date | str, flag: str) -> datetime.date:
    day: datetime.date = read_value(value, Column("date", "date"), flag)[0].item()
    return day


def number_columns(grid: Grid, taken: Sequence[int]) -> list[int]:
    """The positions of the other columns that hold numbers. A first column with no header counts rows."""
    return [
        position
        for position, header in enumerate(grid.headers)
        if position not in taken
        and not (position == 0 and header in ("", "Unnamed: 0"))
        and holds_numbers(grid.cells(position))
    ]


def refuse_problems(table: Table, rows: Sequence[int] | None = None) -> None:
    """Stops at the first bad cell, or the first in these rows, for a table that must be whole."""
    among = None if rows is None else set(rows)
    found = [(row, name) for row, name in table.problems if among is None or row in among]
    if found:
        row, name = min(found, key=lambda cell: cell[0])
        raise TableError(
            f"{table.source}, row {table.row_numbers[row]}: "
            f"{quoted(table.headers[name])} {table.problems[row, name]}"
        )


def refuse_blanks(table: Table, name: str, rows: Sequence[int]) -> None:
    """Stops at the first of these rows in which the column is blank."""
    among = np.asarray(rows, dtype=np.intp)
    if len(blank := among[_is_blank(table.values[name][among])]):
        row = table.row_numbers[blank.min()]
        raise TableError(f"{table.source}, row {row}: {quoted(table.headers[name])} has no value")


def _parse(
    grid: Grid, chosen: Sequence[tuple[Column, int]], powers: Mapping[int, int], file_format: FileFormat
) -> dict[str, Parsed]:
    numeric = [
        NumberColumn(c, position, powers.get(position, 0)) for c, position in chosen if c.kind in _NUMERIC
    ]
    parsed = read_numbers(grid, numeric, file_format.decimal)
    for column, position in chosen:
        if column.kind == "text":
            parsed[column.name] = read_texts(grid.cells(position), column, grid.guards_formulas)
        elif column.kind not in _NUMERIC:
            parsed[column.name] = read_dates(
                grid, position, file_format.date_order, as_years=column.kind == "year"
            )
    return {column.name: parsed[column.name] for column, _ in chosen}


def _doubts(grid: Grid, chosen: Sequence[tuple[Column, int]], parsed: Mapping[str, Parsed]) -> list[str]:
    """Warns of cells that were read, but may not be what their author meant."""
    warnings = []
    for column, position in chosen:
        header, cells = quoted(grid.headers[position]), grid.cells(position)
        blank = (
            np.flatnonzero(_is_blank(parsed[column.name].values)) if not is_id(column) else np.array([], int)
        )
        failed = blank[matches(cells.text.take(blank), r"^\s*#N/A")]
        if len(failed):
            warnings.append(
                f"{grid.place(failed[0])}: {header} is #N/A, as after a failed look-up, "
                f"and is read as blank ({len(failed):,} in the column)"
            )
        last = len(grid.row_numbers) - 1
        is_at_end = grid.may_be_cut and position == len(grid.headers) - 1 and last > 0
        if is_at_end and len(cells.shown(last)) < len(cells.shown(last - 1)):
            warnings.append(
                f"{grid.place(last)}: the file stops at {quoted(cells.shown(last))} with no line end. "
                "Check that it was not cut short"
            )
    return warnings


def _open_cells(table: Table, name: str) -> NDArray[np.bool_]:
    """The cells that a filler may take. A bad cell is not one, as its plan must fail."""
    if name not in table.values:
        return np.ones(len(table), dtype=bool)
    is_open = _is_blank(table.values[name])
    is_open[[row for row, column in table.problems if column == name]] = False
    return is_open


def _is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def _blank(values: NDArray[Any]) -> object:
    return {"O": "", "M": np.datetime64("NaT"), "f": np.nan}[values.dtype.kind]
