"""What a caller asks of a table, and what it gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError

TableSource: TypeAlias = str | PathLike[str] | pd.DataFrame


@dataclass(frozen=True, slots=True)
class Column:
    """A column to look for."""

    name: str
    kind: Literal["number", "integer", "year", "date", "text"]
    required: bool = False
    words: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Spellings that stand for a number, such as {"perpetual": math.inf}, or {"-": 0} for any dash."""


@dataclass(frozen=True, slots=True)
class FileFormat:
    """Settles what a file leaves open. Whatever is None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | int | None = None
    """A sheet's name, or its position counting from 1."""
    header_row: int | None = None
    """The line or sheet row that holds the headers, counting from 1."""

    def __post_init__(self) -> None:
        check_choice("--decimal", self.decimal, ("point", "comma"))
        check_choice("--date-order", self.date_order, ("dmy", "mdy"))
        if self.header_row is not None and self.header_row < 1:
            raise TableError(f"--header-row is {self.header_row}; rows count from 1")


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file as it was when it was read."""

    name: str
    sha256: str


@dataclass(frozen=True, slots=True)
class Unit:
    """What a file says of a column's numbers."""

    power: int = 0
    """The power of ten by which a number becomes a fraction: -2 for percent."""
    multiple: str = ""
    """Of money, such as "thousands". It is never applied, as results are in the unit of the amounts."""
    currency: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns of a table, an entry per row."""

    source: str
    """The file's name, or "DataFrame"."""
    row_numbers: NDArray[np.int64]
    """Each row's line or sheet row as the user sees it; its position from 1 in a DataFrame or Parquet."""
    values: dict[str, NDArray[Any]]
    """The columns that are present or filled. Blank is NaN in numbers, "" in text and NaT in dates."""
    problems: dict[tuple[int, str], str]
    """(row index, column name) to a phrase that continues the name. Such a cell's value is blank."""
    headers: dict[str, str]
    """The user's header for each column that the table itself holds."""
    warnings: list[str]
    unused_headers: list[str]
    _find_unknown_numeric: Callable[[], list[str]] = field(default=list, repr=False)
    filled: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """For each column of `fill`, the cells that took its value."""
    lacked: frozenset[str] = frozenset()
    """The columns of `may_lack` whose given headers this table does not have."""
    file: SourceFile | None = None
    """None for a DataFrame."""
    money: Unit = Unit()
    """The multiple and currency that the table states for its amounts."""

    @cached_property
    def unknown_numeric(self) -> list[str]:
        """The headers of the columns that hold numbers and were not asked for."""
        return self._find_unknown_numeric()

    def __len__(self) -> int:
        return len(self.row_numbers)


def check_choice(flag: str, given: str | None, choices: Sequence[str]) -> None:
    if given is not None and given not in choices:
        raise TableError(f"{flag} is {given!r}; it must be one of: {', '.join(choices)}")
