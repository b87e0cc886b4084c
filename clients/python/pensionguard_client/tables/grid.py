"""A table as its source holds it: headers over cells, before any cell is given a meaning."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.schema import SourceFile

# A spreadsheet keeps 15 digits, so a whole number from here up may have lost its last ones.
_FIRST_ROUNDED = 1e15
_LONGEST_QUOTE = 60


@dataclass(frozen=True, slots=True)
class Cells:
    """One column. A sheet or a DataFrame may mix numbers with text."""

    text: pa.Array
    """Never null. Beside a number it is empty, or the way that a sheet displays it: "007", "5%"."""
    numbers: NDArray[np.float64] | None = None
    """The cells that the source holds as numbers, and NaN elsewhere."""

    @classmethod
    def of(cls, values: Iterable[object]) -> "Cells":
        """Sorts Python values into numbers and text. Dates become ISO text."""
        texts, numbers = [], []
        for value in values:
            is_float = isinstance(value, float)
            numbers.append(value if is_float else _as_number(value))
            texts.append("" if is_float or numbers[-1] == numbers[-1] else as_text(value))
        floats = np.array(numbers, dtype=float)
        return cls(pa.array(texts, pa.string()), None if np.isnan(floats).all() else floats)

    def take(self, rows: NDArray[np.intp] | Sequence[int]) -> "Cells":
        rows = np.asarray(rows, dtype=np.intp)
        return Cells(self.text.take(rows), None if self.numbers is None else self.numbers[rows])

    def as_text(self) -> pa.Array:
        """Every cell as text, with 17.0 as "17"."""
        if self.numbers is None:
            return self.text
        whole = (np.abs(self.numbers) < _FIRST_ROUNDED) & (self.numbers == np.trunc(self.numbers))
        spelled = pc.coalesce(
            pa.array(np.where(whole, self.numbers, 0).astype(np.int64), mask=~whole).cast(pa.string()),
            pa.array(self.numbers, from_pandas=True).cast(pa.string()),
            "",
        )
        return pc.if_else(pc.equal(self.text, ""), spelled, self.text)

    def shown(self, row: int) -> str:
        if (text := str(self.text[row].as_py())) or self.numbers is None or np.isnan(self.numbers[row]):
            return text.strip()
        return str(self.take([row]).as_text()[0].as_py())

    def matching(self, pattern: str, signs: Sequence[bytes]) -> NDArray[np.bool_]:
        """The cells that a rare pattern is found in. Each has one of these signs, in lower case."""
        characters = self.text.buffers()[2]
        everything = characters.to_pybytes().lower() if characters else b""
        if any(sign in everything for sign in signs):
            return matches(self.text, pattern)
        return np.zeros(len(self.text), dtype=bool)

    def blank(self) -> NDArray[np.bool_]:
        empty = mask(pc.equal(pc.utf8_trim_whitespace(self.text), ""))
        return empty if self.numbers is None else empty & np.isnan(self.numbers)


class Label(NamedTuple):
    """All that a heading of one or more rows says of a column."""

    path: tuple[str, ...]
    """Its names, from the widest group's to its own: ("Market", "Assets")."""
    details: tuple[tuple[str, str], ...]
    """Each of its own cells, after the name of that cell's row: ("Unit:", "Percent"). Its header is first."""


@dataclass(frozen=True, slots=True)
class Grid:
    """Headers and the rows below them."""

    source: str
    headers: list[str]
    row_numbers: NDArray[np.int64]
    cells: Callable[[int], Cells]
    """The column at a position, counting from 0."""
    warnings: Sequence[str] = ()
    ragged: Mapping[int, str] = field(default_factory=dict)
    """Row index to a problem, for the rows whose cells do not line up with the headers."""
    favours_points: bool = True
    """Whether the format makes 1.234 a decimal, where no other number says otherwise."""
    guards_formulas: bool = False
    """Whether an apostrophe before text that looks like a formula is only a guard, as in CSV."""
    may_be_cut: bool = False
    """Whether the file stops without a line end, as it would if it were cut short."""
    file: SourceFile | None = None
    sheet: str = ""
    other_sheets: Sequence[str] = ()
    hides_formats: bool = False
    """Whether a cell that is shown as 5% cannot be told from one of 0.05."""
    above: Sequence[Sequence[str]] = ()
    """The rows above the headers, with an empty one for each gap."""
    titles: Sequence[str] = ()
    """What is said of the whole table: its sheet's name, the lines above it and the notes below."""
    labels: Sequence[Label] = ()
    """Of the first columns, where the heading has several rows."""

    @property
    def name(self) -> str:
        """The source, with its sheet where it has several."""
        return f"{self.source}, sheet {quoted(self.sheet)}" if self.other_sheets else self.source

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}"

    def label(self, position: int) -> Label:
        if position < len(self.labels):
            return self.labels[position]
        header = self.headers[position]
        return Label((header,), ((self.headers[0], header),)) if header else Label((), ())

    def row(self, row: int) -> list[str]:
        return [self.cells(position).shown(row) for position in range(len(self.headers))]

    def take(self, rows: NDArray[np.intp]) -> "Grid":
        """The grid of these rows, in this order."""
        ragged = np.flatnonzero(np.isin(rows, list(self.ragged))).tolist() if self.ragged else []
        return replace(
            self,
            row_numbers=self.row_numbers[rows],
            cells=functools.lru_cache(maxsize=256)(lambda position: self.cells(position).take(rows)),
            ragged={row: self.ragged[rows[row]] for row in ragged},
            may_be_cut=self.may_be_cut and len(rows) > 0 and rows[-1] == len(self.row_numbers) - 1,
        )

    def only(self, positions: Sequence[int]) -> "Grid":
        """The grid of these columns."""
        return replace(
            self,
            headers=[self.headers[position] for position in positions],
            labels=[self.label(position) for position in positions],
            cells=lambda position: self.cells(positions[position]),
        )

    def with_column(self, header: str, cells: Cells) -> "Grid":
        width = len(self.headers)
        return replace(
            self,
            headers=[*self.headers, header],
            cells=lambda position: cells if position == width else self.cells(position),
        )


@dataclass(frozen=True, slots=True)
class Parsed:
    """One column's values, which are blank in the rows that have a problem."""

    values: NDArray[Any]
    problems: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_bare: NDArray[np.bool_] | None = None
    """Among numbers, those that have no percent sign or the like of their own."""


class Unreadable(Exception):
    """Why a cell has no value, as a clause that follows the cell: "which is not a number"."""


class Ambiguous(TableError):
    """The table can be read in two ways, and an option must choose."""


def as_arrow(series: pd.Series) -> pa.Array | None:
    """The column in one of Arrow's simple types, with null for what is missing, if it has such a type."""
    # Among dates, Arrow would take the number 2023 for a moment in 1970.
    if series.dtype == object and pd.api.types.infer_dtype(series) in ("mixed", "mixed-integer"):
        return None
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return None
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    return None if pa.types.is_nested(array.type) or isinstance(array.type, pa.BaseExtensionType) else array


def mask(flags: pa.Array) -> NDArray[np.bool_]:
    """Arrow booleans as numpy's, with null as False."""
    return np.asarray((flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False))


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Which cells the regular expression, in RE2's syntax, is found in."""
    return mask(pc.match_substring_regex(text, pattern))


def distinct(text: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """The different cells of a column, and which of them each row holds, so each is parsed once."""
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


def problems_by_row(faults: Mapping[int, str], codes: NDArray[np.int32]) -> dict[int, str]:
    """Spreads the problems of `distinct` cells over the rows that hold them."""
    if not faults:
        return {}
    rows = np.flatnonzero(np.isin(codes, list(faults)))
    return {row: faults[code] for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True)}


def problem(cell: str, reason: object) -> str:
    return f"is {quoted(cell)}, {reason}"


def quoted(text: str) -> str:
    """A user's text, made safe and short enough to stand in a message."""
    text = text.strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(map(quoted, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def _as_number(value: object) -> float:
    """Integers are left to be text, which keeps every digit of a long id."""
    if isinstance(value, np.floating) or (isinstance(value, Decimal) and value != value.to_integral()):
        return float(str(value))
    return np.nan


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if pd.isna(value) is True:
        return ""
    if isinstance(value, Decimal):
        return f"{value.to_integral():f}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return value.isoformat() if isinstance(value, date) else str(value)
