"""Reads a table with a column a year as one with a row a year."""

import re
from collections.abc import Callable, Collection

import numpy as np
import pyarrow.compute as pc

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Grid, distinct, quoted
from pensionguard_client.tables.header_row import split_period
from pensionguard_client.tables.matrices import pivot, unpivot
from pensionguard_client.tables.units import read_unit

UNNAMED = "amount"
"""The header of the values whose columns are headed by years alone."""


def by_year(grid: Grid, year_header: str, is_wanted: Callable[[str], bool]) -> Grid:
    """The grid with a column of years, if headers such as "assets 2024" give them. The latest comes first.

    Where the headers are years alone, a column of items may say which figure each row holds.
    """
    blocks: dict[str, dict[str, int]] = {}
    for position in range(len(grid.headers)):
        period, name = split_period(" ".join(grid.label(position).path))
        if period:
            name = name if name and not read_unit(name) else f"{UNNAMED} {name}".strip()
            name = _as_first_spelled(name, blocks)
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
    wide = by_item(long, values[0], is_wanted) if len(names) == 1 else long
    return grid if wide is long else wide


def by_item(grid: Grid, value: int, is_wanted: Callable[[str], bool]) -> Grid:
    """The grid with a column for each item, if one column names wanted figures, as "assets", row by row."""
    keys = [position for position, header in enumerate(grid.headers) if is_wanted(header)]
    others = [position for position in range(len(grid.headers)) if position not in (*keys, value)]
    for position in others if keys else ():
        spellings, codes = distinct(pc.utf8_trim_whitespace(grid.cells(position).text))
        if len(spellings) <= 1000 and any(map(is_wanted, spellings.to_pylist())):
            items = spellings.to_numpy(zero_copy_only=False)[codes]
            units = [other for other in others if grid.headers[other].lower() in ("unit", "units")]
            for unit in units[:1]:
                items = items + " " + grid.cells(unit).text.to_numpy(zero_copy_only=False)
            wide = pivot(grid, items, value, keys)
            gone = {each - (each > value) for each in (position, *units)}
            return wide.only([each for each in range(len(wide.headers)) if each not in gone])
    return grid


def _as_first_spelled(name: str, blocks: dict[str, dict[str, int]]) -> str:
    """ "Assets 2023" and "assets_2024" are one column."""
    spelled = (known for columns in blocks.values() for known in columns)
    return next((known for known in spelled if _plain(known) == _plain(name)), name)


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def _without_years_before_the_first(grid: Grid, values: Collection[int], years: int) -> Grid:
    """A plan that is younger than the table has blanks there, where a list would have no rows."""
    is_filled = np.logical_or.reduce([~grid.cells(position).blank() for position in values])
    is_filled = is_filled.reshape(years, -1)
    is_filled[0] = True
    is_kept = np.logical_or.accumulate(is_filled[::-1])[::-1].ravel()
    return grid if is_kept.all() else grid.take(np.flatnonzero(is_kept))
