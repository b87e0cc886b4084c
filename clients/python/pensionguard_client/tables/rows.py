"""Tells the rows of data from the others: empty rows, units, notes, totals and repeated headers."""

import dataclasses
import functools
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Grid, mask, matches, quoted
from pensionguard_client.tables.schema import Unit
from pensionguard_client.tables.spellings import plain
from pensionguard_client.tables.units import read_unit, split_unit

_NOTE_START = re.compile(r"(foot)?notes?\b.{0,4}:|sources? ?:|[*#†]+ |```|©|\(\d\) \w", re.IGNORECASE)
_WORDS_IN_A_SENTENCE = 6
_MOST_NOTES = 50
_TOTAL = r"(?i)^\s*((grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|total général)\s*:?\s*$"
# A total of figures that were each rounded for display is a little off their sum.
_TOTAL_TOLERANCE = 2e-3


def data_rows(grid: Grid) -> Grid:
    """The grid without its empty rows, its notes below, and a row of units, which joins the headers."""
    grid = _without(grid, _empty_rows(grid))
    if notes := _notes(grid):
        first = next(cell for cell in _row(grid, notes[0]) if cell)
        warning = f"{grid.place(notes[0])}: {quoted(first)} and any rows below were skipped as notes"
        grid = _without(dataclasses.replace(grid, warnings=[*grid.warnings, warning]), notes)
    return grid


def stated_units(grid: Grid, positions: Collection[int]) -> tuple[dict[int, Unit], list[int]]:
    """The unit of each of these number columns, and the first row if it holds only their units."""
    units = {position: split_unit(grid.headers[position])[1] for position in positions}
    if len(grid.row_numbers) == 0 or 0 in grid.ragged:
        return units, []
    cells = {position: grid.cells(position).shown(0) for position in positions}
    below = {position: read_unit(cell) for position, cell in cells.items() if not _is_rule(cell)}
    if below and all(unit and not cells[position].isdigit() for position, unit in below.items()):
        return units | {position: unit for position, unit in below.items() if unit and unit != Unit()}, [0]
    return units, [0] if all(map(_is_rule, _row(grid, 0))) else []


def repeated_headers(grid: Grid, positions: Collection[int], suspects: Sequence[int]) -> list[int]:
    """The rows that repeat the headers, as where files were joined. Another order of them is refused."""
    rows = np.asarray(suspects, dtype=np.intp)
    headers = pa.array([header.lower() for header in grid.headers if header], pa.string())
    anywhere = in_place = np.zeros(len(rows), dtype=int)
    for position in set(positions):
        cells = pc.utf8_lower(pc.utf8_trim(grid.cells(position).text.take(rows), " \ufeff"))
        anywhere = anywhere + mask(pc.is_in(cells, headers))
        in_place = in_place + mask(pc.equal(cells, grid.headers[position].lower()))
    is_header = anywhere >= 2
    if (moved := is_header & (in_place < len(set(positions)))).any():
        raise TableError(
            f"{grid.place(rows[moved][0])}: a second table starts here, with other columns. "
            "Give the rows one set of headers"
        )
    return list(rows[is_header].tolist())


def totals(
    grid: Grid, label_positions: Collection[int], amounts: Mapping[str, NDArray[np.float64]]
) -> tuple[list[int], list[str]]:
    """The rows that are labelled as totals and do add up. A plan may be called Total."""
    labelled = np.zeros(len(grid.row_numbers), dtype=bool)
    for position in label_positions:
        labelled |= matches(grid.cells(position).text, _TOTAL)
    rows = np.flatnonzero(labelled)
    if not len(rows):
        return [], []
    adds_up = np.zeros(len(rows), dtype=bool)
    for values in amounts.values():
        running = np.cumsum(np.where(labelled | ~np.isfinite(values), 0, values))[rows]
        for above in (running, np.diff(running, prepend=0)):
            adds_up |= (above != 0) & np.isclose(values[rows], above, rtol=_TOTAL_TOLERANCE, atol=0)
    warnings = []
    for chosen, verdict in (
        (rows[adds_up], "skipped as a total of the rows above"),
        (rows[~adds_up], "labelled as a total, but kept, as it is not the sum of the rows above"),
    ):
        if len(chosen):
            more = f" (and {len(chosen) - 1:,} more)" if len(chosen) > 1 else ""
            warnings.append(f"{grid.place(chosen[0])}{more}: {verdict}")
    return list(rows[adds_up].tolist()), warnings


def _empty_rows(grid: Grid) -> list[int]:
    rows = np.arange(len(grid.row_numbers))
    for position in range(len(grid.headers)):
        if len(rows):
            rows = rows[grid.cells(position).take(rows).blank()]
    return [row for row in rows.tolist() if row not in grid.ragged]


def _notes(grid: Grid) -> list[int]:
    """The last rows, from one that is marked as a note, is a sentence, or is words set off by a gap."""
    count = len(grid.row_numbers)
    start = count
    for row in range(count - 1, max(0, count - _MOST_NOTES), -1) if len(grid.headers) > 1 else ():
        cells = [cell for cell in _row(grid, row) if cell]
        is_marked = bool(cells and _NOTE_START.match(cells[0])) and (len(cells) == 1 or row in grid.ragged)
        if len(cells) != 1 and not is_marked:
            break
        is_set_off = grid.row_numbers[row] > grid.row_numbers[row - 1] + 1 and " " in cells[0]
        if is_marked or is_set_off or len(cells[0].split()) >= _WORDS_IN_A_SENTENCE:
            start = row
    return list(range(start, count))


def _is_rule(cell: str) -> bool:
    """Whether a cell is blank or only a line, as under a header."""
    return not plain(cell).strip("-=_")


def _row(grid: Grid, row: int) -> list[str]:
    return [grid.cells(position).shown(row) for position in range(len(grid.headers))]


def _without(grid: Grid, rows: list[int]) -> Grid:
    if not rows:
        return grid
    kept = np.delete(np.arange(len(grid.row_numbers)), rows)
    dropped = set(rows)
    return dataclasses.replace(
        grid,
        row_numbers=grid.row_numbers[kept],
        cells=functools.cache(lambda position: grid.cells(position).take(kept)),
        ragged={int(kept.searchsorted(row)): text for row, text in grid.ragged.items() if row not in dropped},
        may_be_cut=grid.may_be_cut and len(grid.row_numbers) - 1 not in dropped,
    )
