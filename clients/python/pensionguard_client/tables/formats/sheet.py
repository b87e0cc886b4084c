"""A sheet as the cells that hold something, so that a stray one far away costs no more than any other."""

import itertools
import math
import zipfile
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol
from xml.etree.ElementTree import Element, XMLPullParser

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Cells
from pensionguard_client.tables.limits import LONGEST_CELL, long_cell

_PIECE_BYTES = 1 << 14
_LONGEST_ELEMENT = 32_000_000
# Up to here empty columns keep their places, so that a position means what the user sees.
_NEAR_COLUMNS = 256


@dataclass(slots=True)
class Row:
    """The cells of one row that hold something, as `Cells` has them."""

    number: int
    """From 1."""
    columns: list[int] = field(default_factory=list)
    """From 0."""
    texts: list[str] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)

    def add(self, column: int, text: str, number: float = math.nan) -> None:
        self.columns.append(column)
        self.texts.append(text)
        self.numbers.append(number)


class Merged(NamedTuple):
    """A cell that is merged downwards."""

    column: int
    first_row: int
    last_row: int


class Workbook(Protocol):
    is_visible: dict[str, bool]
    """By the name of each sheet, in order."""
    hides_formats: bool

    def read(self, sheet: str) -> Iterator[Row | Merged]: ...


class Sheet:
    """Its rows are those that hold something, and far-flung columns are drawn in beside the others."""

    def __init__(self, source: str, parts: Iterable[Row | Merged]) -> None:
        row_numbers, counts, columns, numbers = array("q"), array("q"), array("i"), array("d")
        texts: list[str] = []
        merged = []
        for part in parts:
            if isinstance(part, Merged):
                merged.append(part)
            elif part.columns:
                if max(map(len, part.texts)) > LONGEST_CELL:
                    raise long_cell(f"{source}, row {part.number}")
                row_numbers.append(part.number)
                counts.append(len(part.columns))
                columns.extend(part.columns)
                numbers.extend(part.numbers)
                texts += part.texts
        self.row_numbers, rows = np.unique(np.asarray(row_numbers), return_inverse=True)
        self._rows = np.repeat(rows.astype(np.int32), counts)
        self._texts, self._numbers = np.array(texts, dtype=object), np.asarray(numbers)
        used = np.unique(columns)
        kept = np.union1d(used, np.arange(used[used < _NEAR_COLUMNS].max(initial=0) + 2))
        self._positions = kept.searchsorted(columns).astype(np.int32)
        self._by_position = np.argsort(self._positions, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(self._positions, minlength=len(kept))))
        self._merged: dict[int, list[Merged]] = {}
        for each in merged:
            if each.column in used:
                self._merged.setdefault(int(kept.searchsorted(each.column)), []).append(each)

    def width(self, rows: int, rows_adjoining: int = 0) -> int:
        """The columns that these first rows reach to, and any that adjoin them in a few more rows."""
        width = int(self._positions[self._rows < rows].max(initial=-1)) + 1
        adjoining = set(self._positions[self._rows < rows + rows_adjoining].tolist())
        return next(position for position in itertools.count(width) if position not in adjoining)

    def rows_within(self, width: int) -> NDArray[np.intp]:
        """The rows that hold something in these first columns."""
        return np.flatnonzero(np.bincount(self._rows[self._positions < width]))

    def top(self, rows: int) -> list[tuple[int, list[str]]]:
        """The first rows as text, with their numbers."""
        height = min(rows, len(self.row_numbers))
        columns = [self.cells(position, height).as_text().to_pylist() for position in range(self.width(rows))]
        lines = ([cell.strip() for cell in line] for line in zip(*columns, strict=True))
        return list(zip(self.row_numbers[:height].tolist(), lines, strict=True))

    def cells(self, position: int, height: int | None = None) -> Cells:
        """A column, or its first rows, with a cell that is merged downwards repeated in each of its rows."""
        height = len(self.row_numbers) if height is None else height
        own = self._by_position[self._starts[position] : self._starts[position + 1]]
        own = own[self._rows[own] < height]
        texts, numbers = np.full(height, "", dtype=object), np.full(height, np.nan)
        texts[self._rows[own]], numbers[self._rows[own]] = self._texts[own], self._numbers[own]
        for _, first_row, last_row in self._merged.get(position, ()):
            first, end = self.row_numbers.searchsorted([first_row, last_row + 1])
            if first < height and self.row_numbers[first] == first_row:
                texts[first:end], numbers[first:end] = texts[first], numbers[first]
        return Cells(pa.array(texts, pa.string()), None if np.isnan(numbers).all() else numbers)


def xml_events(
    archive: zipfile.ZipFile, part: str, source: str, ends: tuple[str, ...], starts: tuple[str, ...] = ()
) -> Iterator[tuple[str, Element]]:
    """The elements of these names as they end or start, with their names. An ended one is then forgotten."""
    parser: Any = XMLPullParser(("start", "end") if starts else ("end",))
    names = {"start": starts, "end": ends}
    passed_over: set[str] = set()
    held = 0
    with archive.open(part) as stream:
        while piece := stream.read(_PIECE_BYTES):
            parser.feed(piece)
            held += len(piece)
            for event, element in [each for each in parser.read_events() if each[1].tag not in passed_over]:
                name = element.tag.rpartition("}")[2]
                if name in names[event]:
                    yield name, element
                    if event == "end":
                        element.clear()
                        held = 0
                elif name not in (*starts, *ends):
                    passed_over.add(element.tag)
            if held > _LONGEST_ELEMENT:
                raise TableError(
                    f"{source} has a row or a cell of more than {_LONGEST_ELEMENT:,} bytes. "
                    f"The limit is {LONGEST_CELL:,} characters in a cell"
                )
    parser.close()


def as_percent(value: float) -> str:
    """A fraction as a sheet shows it in a percent format."""
    return f"{value * 100:.12g}%"
