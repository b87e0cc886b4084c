"""Tells the rows of data from the others: empty rows, notes, totals and repeated headers."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Grid, mask, quoted

_NOTE_START = re.compile(r"(foot)?notes?\b.{0,4}:|sources? ?:|[*#†]+ |```|©|\(\d\) \w", re.IGNORECASE)
_WORDS_IN_A_SENTENCE = 6
_MOST_NOTES = 50
_TOTAL = r"(?i)^\s*((grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|total général)\s*:?\s*$"
# A total of figures that were each rounded for display is a little off their sum.
_TOTAL_TOLERANCE = 2e-3


def data_rows(grid: Grid) -> Grid:
    """The grid without its empty rows, and without the notes below it, which join its titles."""
    grid = _without(grid, _empty_rows(grid))
    if notes := _notes(grid):
        said = [" ".join(filter(None, grid.row(row))) for row in notes]
        warning = f"{grid.place(notes[0])}: {quoted(said[0])} and any rows below were skipped as notes"
        grid = dataclasses.replace(grid, warnings=[*grid.warnings, warning], titles=[*grid.titles, *said])
    return _without(grid, notes)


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
        labelled |= grid.cells(position).matching(_TOTAL, (b"tota", b"sum", b"gesamt"))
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
    rows = np.flatnonzero(grid.cells(0).blank()) if grid.headers else np.arange(len(grid.row_numbers))
    for position in range(1, len(grid.headers)):
        if len(rows):
            rows = rows[grid.cells(position).take(rows).blank()]
    return [row for row in rows.tolist() if row not in grid.ragged]


def _notes(grid: Grid) -> list[int]:
    """The last rows, from one that is marked as a note, is a sentence, or is words set off by a gap."""
    count = len(grid.row_numbers)
    start = count
    for row in range(count - 1, max(0, count - _MOST_NOTES), -1) if len(grid.headers) > 1 else ():
        cells = [cell for cell in grid.row(row) if cell]
        is_marked = bool(cells and _NOTE_START.match(cells[0])) and (len(cells) == 1 or row in grid.ragged)
        if len(cells) != 1 and not is_marked:
            break
        is_set_off = grid.row_numbers[row] > grid.row_numbers[row - 1] + 1 and " " in cells[0]
        if is_marked or is_set_off or len(cells[0].split()) >= _WORDS_IN_A_SENTENCE:
            start = row
    return list(range(start, count))


def _without(grid: Grid, rows: list[int]) -> Grid:
    return grid.take(np.delete(np.arange(len(grid.row_numbers)), rows)) if rows else grid
