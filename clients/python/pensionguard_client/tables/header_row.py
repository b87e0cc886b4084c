"""Finds the row of headers below any titles."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Cells
from pensionguard_client.tables.schema import format_option

ROWS_SEARCHED = 100

_FIGURE = re.compile(r"[\s.,/:%+-]*\d[\d\s.,/:%+-]*(?:[eE][+-]\d+)?")
_YEAR = r"(?:19|20)\d\d"
_PERIOD = re.compile(
    rf"(?<!\d)(?:\d\d?[-/.]\d\d?[-/.]{_YEAR}|{_YEAR}-\d\d-\d\d|\d\d? [a-z]{{3,9}} {_YEAR}"
    rf"|(?:(?<![a-z])[fc]y[ _]?)?{_YEAR}(?:[/-]\d\d(?:\d\d)?|\.0+)?)(?!\d)",
    re.IGNORECASE,
)
_LONGEST_HEADER = 1000


@dataclass(frozen=True, slots=True)
class Sought:
    """How a reader knows its headers."""

    count: Callable[[Sequence[str]], int]
    """How many of a row's cells are headers that the reader knows."""
    enough: int = 2
    """A sheet with this many may be the one that the user means."""
    is_detail: Callable[[Sequence[str], Cells], bool] = lambda _row, _below: False
    """Whether a row under the headers describes the columns, given the cells below its first."""


class Likeness(NamedTuple):
    """How much a row looks like the headers. The greater tuple is the likelier row."""

    known: int
    words: int
    """The cells that hold words, less those that hold figures."""


def find_header(
    rows: Sequence[tuple[int, Sequence[str]]], sought: Sought, header_row: int | None
) -> tuple[Likeness, int] | None:
    """The likeliest of these numbered rows, by its index; the first, where several are alike."""
    starts = [next((p for p, cell in enumerate(cells) if cell.strip()), None) for _, cells in rows]
    margin = min((start for start in starts if start is not None), default=0)
    named = {
        index: [cell for cell in cells[margin:] if len(cell) <= _LONGEST_HEADER]
        for index, (number, cells) in enumerate(rows)
        if header_row in (None, number) and starts[index] is not None
    }
    known = {index: sought.count(cells) for index, cells in named.items()}
    most = max(known.values(), default=0)
    candidates = [(_likeness(named[i], count), i) for i, count in known.items() if count == most or most == 1]
    return max(candidates, key=lambda candidate: candidate[0], default=None)


def no_header(source: str, header_row: int | None) -> TableError:
    if header_row is None:
        return TableError(f"{source} is empty")
    return TableError(f"{source} has nothing in row {header_row}, which {format_option('header_row')} names")


def rows_above(rows: Sequence[tuple[int, Sequence[str]]], header: int) -> list[list[str]]:
    """The rows before the one at this index, with an empty one where their numbers leave a gap."""
    above: list[list[str]] = []
    for (number, cells), (following, _) in itertools.pairwise(rows[: header + 1]):
        above += [[cell.strip() for cell in cells], *([[]] if following > number + 1 else [])]
    return above


def split_period(header: str) -> tuple[str, str]:
    """The one year or date in a header, and the rest: ("FY2024", "Assets") for "Assets (FY2024)"."""
    found = list(_PERIOD.finditer(header)) if "19" in header or "20" in header else []
    if len(found) != 1:
        return "", header
    rest = f"{header[: found[0].start()]} {header[found[0].end() :]}"
    rest = re.sub(r"\(\s*\)|\[\s*\]|\[YR\d{4}\]", "", rest)
    return found[0][0].replace("_", ""), " ".join(rest.split()).strip(" _-,.:")


def is_period(cell: str) -> bool:
    return _PERIOD.fullmatch(cell.strip()) is not None


def has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


@functools.lru_cache(maxsize=4096)
def is_figure(cell: str) -> bool:
    """Whether a cell is a number or a date in digits, as a header seldom is."""
    return _FIGURE.fullmatch(cell) is not None


def _likeness(cells: Sequence[str], known: int) -> Likeness:
    words = sum(-1 if is_figure(cell) else 1 for cell in cells if cell.strip())
    # "Year, 2023" above the table holds a known word, but is a detail of the export.
    return Likeness(0 if known == 1 and words <= 0 else known, words)
