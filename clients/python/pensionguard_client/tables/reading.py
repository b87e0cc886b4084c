"""Reads the wanted columns of a table."""

import dataclasses
import datetime
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.column_units import given_powers, mixed_money, settle_units
from pensionguard_client.tables.dates import read_dates
from pensionguard_client.tables.formats.sources import open_grid
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, Parsed, quoted
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.headers import (
    given_headers,
    match_headers,
    misspellings,
    positions_named,
    seek,
)
from pensionguard_client.tables.heading import with_heading
from pensionguard_client.tables.numbers import number_columns, read_numbers, scaled
from pensionguard_client.tables.rows import data_rows, repeated_headers, totals
from pensionguard_client.tables.schema import Column, FileFormat, Table, TableSource
from pensionguard_client.tables.texts import joined_key, read_texts
from pensionguard_client.tables.year_columns import as_rows_of_years

_NUMERIC = ("number", "integer")


def read_table(
    source: TableSource,
    wanted: Sequence[Column],
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    file_format: FileFormat | None = None,
    may_lack: Collection[str] = (),
    others: Callable[[str], Column | None] | None = None,
) -> Table:
    """Reads the `wanted` columns from a CSV, TSV, workbook or Parquet file, or a DataFrame.

    `columns` gives the user's header for a column's name; an id may have several, whose cells are joined
    with "/". The names in `may_lack` are sought as they are where the table has no such header. `units`
    says that a column is in percent, basis_points or fraction, whatever the file says. `others` is asked
    of each other column of numbers, by header, how to read it.

    A bad cell is listed in the result's `problems`. TableError is raised only where the table as a whole
    cannot be read, or can be read in two ways.
    """
    file_format = file_format or FileFormat()
    headers = given_headers(columns, wanted)
    powers = given_powers(units, wanted)
    grid = as_rows_of_years(open_table(source, seek(wanted, headers), file_format), wanted, headers)
    lacked = {name for name in may_lack if not all(positions_named(h, grid) for h in headers.get(name, ()))}
    # Each further part of a key is read as an id of its own, and then joined to the first.
    parts = {
        name: {(f"{name} {index}_id" if index else name): header for index, header in enumerate(given)}
        for name, given in headers.items()
        if name not in lacked
    }
    sought = [*wanted, *(Column(part, "text") for name in parts for part in parts[name] if part != name)]
    positions = match_headers(grid, sought, {p: h for each in parts.values() for p, h in each.items()})
    for position in number_columns(grid, list(positions.values())) if others else ():
        if others and (other := others(grid.headers[position] or f"column {position + 1}")):
            sought.append(other)
            positions[other.name] = position
    table = read_columns(
        grid, [(c, positions[c.name]) for c in sought if c.name in positions], file_format, powers
    )
    for name, each in parts.items():
        if len(each) > 1:
            table = joined_key(table, name, list(each)[1:])
    return dataclasses.replace(
        table,
        values={column.name: table.values[column.name] for column in sought if column.name in table.values},
        warnings=table.warnings + misspellings(grid, wanted, positions),
        lacked=frozenset(lacked),
    )


def open_table(source: TableSource, sought: Sought, file_format: FileFormat) -> Grid:
    """The heading and rows of data, for a reader that must see them before it can choose its columns."""
    grid = with_heading(data_rows(open_grid(source, sought, file_format)), sought)
    if len(grid.row_numbers) == 0 and not isinstance(source, pd.DataFrame):
        raise TableError(f"{grid.source} has no rows below its headers")
    return grid


def read_columns(
    grid: Grid, chosen: Sequence[tuple[Column, int]], file_format: FileFormat, powers: Mapping[str, int]
) -> Table:
    """Reads the columns at these positions. `powers` of ten, by name, replace what the file says of units."""
    positions = [position for _, position in chosen]
    parsed = _parse(grid, chosen, file_format)
    powers, money, unit_warnings = settle_units(grid, chosen, parsed, powers)
    warnings = [
        *grid.warnings,
        *unit_warnings,
        *(each for column in parsed.values() for each in column.warnings),
    ]
    bare = {name: each.is_bare for name, each in parsed.items() if each.is_bare is not None}
    for name in bare:
        if powers.get(name):
            parsed[name].values[:] = scaled(parsed[name].values, bare[name], powers[name])

    suspects = sorted({row for each in parsed.values() for row in each.problems})
    skipped = repeated_headers(grid, positions, suspects)
    labels = {0, *(position for c, position in chosen if c.is_id or c.kind in ("date", "period"))}
    total_rows, total_warnings = totals(grid, labels, {name: parsed[name].values for name in bare})
    warnings += total_warnings + _doubts(grid, chosen, parsed) + mixed_money(grid, chosen, parsed)
    for column, _ in chosen:
        # A ragged row keeps its id, so that its plan is the one to fail.
        if grid.ragged and not column.is_id:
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
        file=grid.file,
        money=money,
        bare={name: is_bare[kept] for name, is_bare in bare.items()},
        grid_rows=np.flatnonzero(is_kept),
    )


def read_value(value: object, column: Column, flag: Option | str) -> NDArray[Any]:
    """An option's value, read as a cell would be, in an array of one. The file's format has no say."""
    cells = Cells.of([value])
    grid = Grid(str(flag), [column.name], np.array([1]), lambda _: cells)
    try:
        parsed = _parse(grid, [(column, 0)], FileFormat())[column.name]
    except Ambiguous:
        form = "with a decimal point and no thousands marks" if column.kind in _NUMERIC else "as YYYY-MM-DD"
        raise TableError(f"{flag} is {quoted(str(value))}, which has two readings. Write it {form}") from None
    if parsed.problems:
        raise TableError(f"{flag} {parsed.problems[0]}")
    if _is_blank(parsed.values)[0]:
        raise TableError(f"{flag} is {quoted(str(value))}, which gives no value")
    return parsed.values


def read_date(
    value: datetime.date | str, flag: Option, kind: Literal["date", "period"] = "date"
) -> datetime.date:
    day: datetime.date = read_value(value, Column("date", kind), flag)[0].item()
    return day


def refuse_problems(
    table: Table, rows: Sequence[int] | None = None, header_of: Callable[[int, str], str] | None = None
) -> None:
    """Stops at the first bad cell, or the first in these rows, for a table that must be whole.

    Where a matrix was made a list, `header_of` gives the header that a row's cell stood under.
    """
    among = None if rows is None else set(rows)
    found = [(row, name) for row, name in table.problems if among is None or row in among]
    if found:
        row, name = min(found, key=lambda cell: table.row_numbers[cell[0]])
        header = header_of(row, name) if header_of else table.headers[name]
        raise TableError(
            f"{table.source}, row {table.row_numbers[row]}: {quoted(header)} {table.problems[row, name]}"
        )


def refuse_blanks(table: Table, name: str, rows: Sequence[int] | NDArray[np.intp]) -> None:
    """Stops at the first of these rows in which the column is blank."""
    among = np.asarray(rows, dtype=np.intp)
    if len(blank := among[_is_blank(table.values[name][among])]):
        row = table.row_numbers[blank].min()
        raise TableError(f"{table.source}, row {row}: {quoted(table.headers[name])} has no value")


def _parse(grid: Grid, chosen: Sequence[tuple[Column, int]], file_format: FileFormat) -> dict[str, Parsed]:
    parsed = read_numbers(grid, [each for each in chosen if each[0].kind in _NUMERIC], file_format.decimal)
    for column, position in chosen:
        if column.kind == "text":
            parsed[column.name] = read_texts(grid.cells(position), column, grid.guards_formulas)
        elif column.kind not in _NUMERIC:
            parsed[column.name] = read_dates(grid, position, file_format.date_order, column)
    return {column.name: parsed[column.name] for column, _ in chosen}


def _doubts(grid: Grid, chosen: Sequence[tuple[Column, int]], parsed: Mapping[str, Parsed]) -> list[str]:
    """Warns of cells that were read, but may not be what their author meant."""
    warnings = []
    for column, position in chosen:
        header, cells = quoted(grid.headers[position]), grid.cells(position)
        failed = np.flatnonzero(False if column.is_id else cells.matching(r"^\s*#N/A", [b"#"]))
        if len(failed) and failed[0] not in parsed[column.name].problems:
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


def _is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def _blank(values: NDArray[Any]) -> object:
    return {"O": "", "M": np.datetime64("NaT"), "f": np.nan}[values.dtype.kind]
