"""Reads a table with a column a year, or a row a figure, as one with a row a year."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Cells, Grid, distinct, mask, quoted
from pensionguard_client.tables.header_row import split_period
from pensionguard_client.tables.headers import keys, known_keys, positions_named
from pensionguard_client.tables.matrices import pivot, unpivot
from pensionguard_client.tables.numbers import number_columns
from pensionguard_client.tables.schema import Column
from pensionguard_client.tables.spellings import NOT_AVAILABLE
from pensionguard_client.tables.units import read_unit

_UNNAMED = "amount"
"""The header of the values whose columns are headed by years alone."""


def as_rows_of_years(grid: Grid, wanted: Sequence[Column], headers: Mapping[str, Sequence[str]]) -> Grid:
    """A book with a row for each year and a column for each figure, where it is laid out otherwise."""
    known = known_keys(wanted, headers)
    undated = grid.only([p for p in range(len(grid.headers)) if not _period_and_name(grid.label(p).path)])

    def is_wanted(header: str) -> bool:
        return not known.isdisjoint(keys(header))

    def lacks(columns: Sequence[Column], among: Grid) -> bool:
        """Whether there are such columns, and neither the user nor a plain header says where."""
        return bool(columns) and not any(
            positions_named(header, grid if split_period(header)[0] else among)
            for column in columns
            for header in headers.get(column.name, [column.name])
        )

    years = [column for column in wanted if column.kind == "year"]
    figures = [column for column in wanted if column.kind != "year" and not column.is_id]
    # Beside plain "assets", "rating 2019" is one more column to ignore, and gives no row its year.
    if not lacks([column for column in figures if column.required] or figures, undated):
        return grid
    if lacks(years, grid) and years[0].name not in headers:
        return by_year(grid, years[0].name, is_wanted)
    values = number_columns(grid, [p for p, header in enumerate(grid.headers) if is_wanted(header)])
    return _by_item(grid, values[0], is_wanted) if len(values) == 1 else grid


def by_year(grid: Grid, year_header: str, is_wanted: Callable[[str], bool]) -> Grid:
    """The grid with a column of years, if headers such as "assets 2024" give them. The latest comes first.

    Where the headers are years alone, a column of items may say which figure each row holds.
    """
    paths = [grid.label(position).path for position in range(len(grid.headers))]
    dated = {position: found for position, path in enumerate(paths) if (found := _period_and_name(path))}
    if len(set(dated.values())) < len(dated):  # Only the names of wider groups tell the columns apart.
        dated = {position: split_period(" ".join(paths[position])) for position in dated}
    blocks: dict[str, dict[str, int]] = {}
    spellings: dict[str, str] = {}
    for position, (period, spelled) in dated.items():
        name = spelled if spelled and not read_unit(spelled) else f"{_UNNAMED} {spelled}".strip()
        name = spellings.setdefault(re.sub(r"[\s_]+", "", name).casefold(), name)
        if blocks.setdefault(period, {}).setdefault(name, position) != position:
            raise TableError(
                f"{grid.source} has two columns for {quoted(name)} in {period}: columns "
                f"{blocks[period][name] + 1} and {position + 1}. Rename or remove one"
            )
    names = {name for columns in blocks.values() for name in columns}
    if not names:
        return grid
    latest_first = sorted(blocks.items(), key=lambda block: re.findall(r"\d{4}", block[0]), reverse=True)
    long = unpivot(grid, year_header, latest_first)
    values = range(len(long.headers) - len(names), len(long.headers))
    long = _without_years_before_the_first(long, values, len(blocks))
    if any(map(is_wanted, names)):
        return long
    wide = _by_item(long, values[0], is_wanted) if len(names) == 1 else long
    return grid if wide is long else wide


def _by_item(grid: Grid, value: int, is_wanted: Callable[[str], bool]) -> Grid:
    """The grid with a column for each item, if one column names wanted figures, as "assets", row by row."""
    named = [position for position, header in enumerate(grid.headers) if is_wanted(header)]
    others = [position for position in range(len(grid.headers)) if position not in (*named, value)]
    for position in others if named else ():
        spellings, codes = distinct(pc.utf8_trim_whitespace(grid.cells(position).text))
        if len(spellings) <= 1000 and any(map(is_wanted, spellings.to_pylist())):
            items = spellings.to_numpy(zero_copy_only=False)[codes]
            units = [other for other in others if grid.headers[other].lower() in ("unit", "units")]
            for unit in units[:1]:
                items = items + " " + grid.cells(unit).text.to_numpy(zero_copy_only=False)
            wide = pivot(grid, items, value, named)
            gone = {each - (each > value) for each in (position, *units)}
            return wide.only([each for each in range(len(wide.headers)) if each not in gone])
    return grid


def _period_and_name(path: Sequence[str]) -> tuple[str, str] | None:
    """From as few of a column's last names as give both, since a title may stand above them."""
    found = [
        each for start in reversed(range(len(path))) if (each := split_period(" ".join(path[start:])))[0]
    ]
    return next((each for each in found if each[1] and not read_unit(each[1])), found[-1] if found else None)


def _is_given(cells: Cells) -> NDArray[np.bool_]:
    is_given = ~mask(
        pc.is_in(pc.ascii_lower(pc.ascii_trim_whitespace(cells.text)), pa.array([*NOT_AVAILABLE]))
    )
    return is_given if cells.numbers is None else is_given | ~np.isnan(cells.numbers)


def _without_years_before_the_first(grid: Grid, values: Collection[int], years: int) -> Grid:
    """A plan that is younger than the table has blanks there, where a list would have no rows."""
    is_filled = np.logical_or.reduce([_is_given(grid.cells(position)) for position in values])
    is_filled = is_filled.reshape(years, -1)
    is_filled[0] = True
    is_kept = np.logical_or.accumulate(is_filled[::-1])[::-1].ravel()
    return grid if is_kept.all() else grid.take(np.flatnonzero(is_kept))
