"""Gathers what stands round the row of headers: titles, further rows of headers, units and metadata."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pensionguard_client.tables.grid import Grid, Label
from pensionguard_client.tables.header_row import Sought, has_digit, is_figure, is_period
from pensionguard_client.tables.numbers import holds_numbers
from pensionguard_client.tables.schema import Unit
from pensionguard_client.tables.spellings import plain
from pensionguard_client.tables.units import read_unit

_MOST_ROWS = 30
"""Above the headers, and below them."""
_DETAIL = re.compile(r"(units?|multiplier|scale|currency|description|source) ?:", re.IGNORECASE)


def with_heading(grid: Grid, sought: Sought) -> Grid:
    """The grid from its first row of data, with a label for each column and the rest as titles.

    A row of the heading either names columns, as "Market" does over "Assets" and "Liabilities", or is a
    detail of each, as "Unit:" is. A name in an upper row stands for the blank cells to its right.
    """
    stub = _stub(grid)
    width = len(grid.headers)
    upper: list[list[str]] = []
    for row in reversed(grid.above[-_MOST_ROWS:]):
        cells = [*row, *[""] * width][:width]
        if not _groups_columns(cells, (upper[0] if upper else grid.headers), stub):
            break
        upper.insert(0, cells)
    lower: list[list[str]] = []
    while len(lower) in _first_rows(grid) and (taken := _heading_row(grid, len(lower), stub, sought)):
        lower.append(taken)
    # A row of group names is not said of the whole table, but a title that runs across the page is.
    untitled = sum(1 for _ in itertools.takewhile(lambda cells: not cells[stub], reversed(upper)))
    titles = [grid.sheet, *(" ".join(filter(None, row)) for row in grid.above[: len(grid.above) - untitled])]
    grid = dataclasses.replace(grid, titles=[*filter(None, titles), *grid.titles])
    if not (upper or lower):
        return grid

    names = _spread(
        [
            *(_units(cells) if _is_detail_above(cells, stub) else cells for cells in upper),
            grid.headers,
            *(cells if cells[stub] in ("", grid.headers[stub]) else _units(cells) for cells in lower),
        ],
        stub,
    )
    paths = [tuple(dict.fromkeys(filter(None, column))) for column in zip(*names, strict=True)]
    headers = _headers([*names[len(upper) :], *reversed(names[: len(upper)])], paths)
    tiers = [grid.headers, *lower, *reversed(upper)]
    labels = [
        Label(path, tuple((cells[stub], cells[p]) for cells in tiers if cells[p]))
        for p, path in enumerate(paths)
    ]
    body = grid.take(np.arange(len(lower), len(grid.row_numbers)))
    return dataclasses.replace(body, headers=headers, labels=labels)


def _stub(grid: Grid) -> int:
    """The table's first column, which names its rows. A sheet may leave empty ones before it."""
    rows = np.asarray(_first_rows(grid))
    used = (
        p for p, header in enumerate(grid.headers) if header or not grid.cells(p).take(rows).blank().all()
    )
    return next(used, 0)


def _first_rows(grid: Grid) -> range:
    return range(min(len(grid.row_numbers) if grid.headers else 0, _MOST_ROWS))


def _groups_columns(cells: Sequence[str], below: Sequence[str], stub: int) -> bool:
    """Whether a row just above the headers belongs to them. A title, or "Year, 2023", keeps to the left."""
    if any(cells[:stub]) or not any(cells[stub + 1 :]):
        return False
    return not cells[stub] or below[stub] in ("", cells[stub]) or any(cells[stub + 2 :])


def _heading_row(grid: Grid, row: int, stub: int, sought: Sought) -> list[str] | None:
    """The row's cells, if it is no row of data. A row that could be one is never taken."""
    cells = grid.row(row)
    if not any(plain(cell).strip("-=_") for cell in cells):
        return [""] * len(cells)
    if _DETAIL.fullmatch(cells[stub]):
        return cells
    said = [cell for cell in cells[stub + 1 :] if cell]
    units = [p for p, cell in enumerate(cells) if read_unit(cell) and not cell.isdigit()]
    has_figures = any(has_digit(cell) for p, cell in enumerate(cells) if p not in units)
    later = np.asarray(_first_rows(grid)[row + 1 :])
    if not has_figures and any(holds_numbers(grid.cells(p).take(later)) for p in units):
        return cells
    if cells[stub] in ("", grid.headers[stub]) and said:
        needs_names = len(set(grid.headers)) < len(grid.headers) - stub or any(
            cell and not header for cell, header in zip(cells, grid.headers, strict=True)
        )
        if not has_figures and (needs_names or sought.count(cells[stub:])):
            return cells
        is_one_sort = len({is_figure(cell) for cell in said}) == 1
        if all(map(is_period, said)) or (needs_names and is_one_sort and sought.count(cells[stub:]) > 1):
            return cells
    return cells if sought.is_detail(cells[stub:], grid.cells(stub).take(later)) else None


def _is_detail_above(cells: list[str], stub: int) -> bool:
    has_figures = any(is_figure(cell) and not is_period(cell) for cell in cells)
    return cells[stub].endswith(":") or (bool(cells[stub]) and has_figures)


def _units(cells: list[str]) -> list[str]:
    """All that a row of details adds to the columns' names."""
    return [cell if read_unit(cell) and not cell.isdigit() else "" for cell in cells]


def _spread(rows: list[list[str]], stub: int) -> list[list[str]]:
    """Repeats each name to the right, over the columns that only a lower row names."""
    spread = [list(row) for row in rows]
    for tier, cells in enumerate(spread[:-1]):
        for p in range(stub + 2, len(cells)):
            is_named_below = any(row[p] for row in rows[tier + 1 :])
            starts_group = any(row[p] for row in rows[:tier])
            if not cells[p] and is_named_below and not starts_group and not read_unit(cells[p - 1]):
                cells[p] = cells[p - 1]
    return spread


def _headers(rows: list[list[str]], paths: list[tuple[str, ...]]) -> list[str]:
    """Each column's first name that no other in its row shares, or else all its names together."""
    counts = [Counter(row) for row in rows]

    def header(position: int) -> str:
        alone = (row[position] for row, count in zip(rows, counts, strict=True) if count[row[position]] == 1)
        own = (name for name in alone if name and not is_period(name) and read_unit(name) in (None, Unit()))
        return next(own, " ".join(paths[position]))

    return [header(position) for position in range(len(paths))]
