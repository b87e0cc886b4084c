"""What a caller asks of a table, and what it gets back."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import Option, TableError

TableSource: TypeAlias = str | PathLike[str] | pd.DataFrame

# A book's columns are the fields of its message, whose names say what they measure.
_AMOUNT = re.compile(r"(.*_)?(assets|liabilities|value|worth|cost|contributions|payables|amount)|firm_debt")
_PROPORTION = re.compile(
    r"(.*_)?(rate|probability|volatility|share|ratio|recovery|loading|payout|growth|coinsurance|margin)"
    r"|.*_risk_premium"
)


@dataclass(frozen=True, slots=True)
class Column:
    """A column to look for."""

    name: str
    kind: Literal["number", "integer", "year", "date", "period", "text"]
    """A period is a date, or a month or a year, which stands for its last day."""
    required: bool = False
    words: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Spellings that stand for a number, such as {"perpetual": math.inf}, or {"-": 0} for any dash."""
    may_be_idle: bool = False
    """Whether some calculations ignore these dates. Those in doubt are then just bad cells."""

    @property
    def is_id(self) -> bool:
        return self.kind == "text" and self.name.rpartition("_")[2] == "id"

    @property
    def is_amount(self) -> bool:
        """Whether it is a sum of money, which no percentage can stand for."""
        return self.kind == "number" and _AMOUNT.fullmatch(self.name) is not None

    @property
    def is_proportion(self) -> bool:
        """Whether a title's "in percent" may be meant for it."""
        return self.kind == "number" and _PROPORTION.fullmatch(self.name) is not None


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
        check_choice(format_option("decimal"), self.decimal, ("point", "comma"))
        check_choice(format_option("date_order"), self.date_order, ("dmy", "mdy"))
        if self.header_row is not None and self.header_row < 1:
            raise TableError(f"{format_option('header_row')} is {self.header_row}; rows count from 1")


def format_option(name: str) -> Option:
    """A field of FileFormat, as advice names it."""
    return Option(name, "--" + name.replace("_", "-"), "FileFormat")


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file as it was when it was read."""

    name: str
    sha256: str
    sheet: str = ""
    """The one that was read, in a workbook."""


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
    lacked: frozenset[str] = frozenset()
    """The columns of `may_lack` whose given headers this table does not have."""
    file: SourceFile | None = None
    """None for a DataFrame."""
    money: Unit = Unit()
    """The multiple and currency that the table states for its amounts."""
    bare: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """For each column of numbers, the cells that have no percent sign or the like of their own."""
    grid_rows: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """Each row's index in the grid that it was read from."""

    def __len__(self) -> int:
        return len(self.row_numbers)


def check_choice(option: Option, given: str | None, choices: Sequence[str]) -> None:
    if given is not None and given not in choices:
        raise TableError(f"{option} is {given!r}; it must be one of: {', '.join(choices)}")
