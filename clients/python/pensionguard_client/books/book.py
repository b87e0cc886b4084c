"""A book as a plain value: columns of cells, in rows that are grouped by plan."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pensionguard.v1 import plan_pb2
from pensionguard_client.books.cells import BookColumn, Mask, Rows
from pensionguard_client.errors import TableError
from pensionguard_client.tables.schema import SourceFile


@dataclass(frozen=True, eq=False)
class Book:
    """Plans in the order in which they first appear. A method that changes it returns a new book."""

    columns: Mapping[str, BookColumn]
    """Those that were given, with their rows plan after plan. plan_id's says where each row was read."""
    starts: Rows
    """Where each plan's rows start, and where the last one's end."""
    source: str
    """The book's tables, as messages name them."""
    files: tuple[SourceFile, ...] = ()
    """Each file that gave cells, with its SHA-256."""
    warnings: tuple[str, ...] = ()
    unused_headers: tuple[str, ...] = ()
    rows_without_id: int = 0

    @classmethod
    def grouped(cls, columns: Mapping[str, BookColumn], source: str, **details: Any) -> "Book":
        """From rows in any order. Those without a plan_id are counted and left out."""
        codes = columns["plan_id"].values.dictionary_encode().indices.fill_null(-1).to_numpy()
        nameless = int(np.count_nonzero(codes < 0))
        if nameless or (np.diff(codes) < 0).any():
            rows = np.argsort(codes, kind="stable")[nameless:]
            columns, codes = {name: column.take(rows) for name, column in columns.items()}, codes[rows]
        starts = np.append(0, np.cumsum(np.bincount(codes)))
        return cls(columns, starts, source, rows_without_id=nameless, **details)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @functools.cached_property
    def ids(self) -> pa.StringArray:
        """Each plan's id."""
        return self.columns["plan_id"].values.take(self.starts[:-1])

    @functools.cached_property
    def plan_ids(self) -> list[str]:
        return list(self.ids.to_pylist())

    @functools.cached_property
    def plan_of(self) -> Rows:
        """Each row's plan."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def has_sections(self) -> bool:
        """Whether a plan with several employers stands here once for each, under the same id."""
        return "share_total" in self.columns

    @functools.cached_property
    def is_section(self) -> Mask:
        return ~self.column("share_total", pa.float64()).is_blank()[self.starts[:-1]]

    def sponsor_ids(self, years: Any = np.nan) -> pa.StringArray:
        """From each plan's latest row that is not after a year, or its own year; or else from its first."""
        is_early = ~(self._years > np.broadcast_to(years, len(self))[self.plan_of])
        counts = np.bincount(self.plan_of[is_early], minlength=len(self))
        rows = np.lexsort((np.nan_to_num(self._years), self.plan_of))[self.starts[:-1] + (counts - 1).clip(0)]
        return self.column("sponsor_id", pa.string()).values.take(rows)

    def rows_of(self, plan: int) -> list[int]:
        return list(range(self.starts[plan], self.starts[plan + 1]))

    def rows_in(self, years: Any) -> Mask:
        """The rows of one year, or of a year for each plan."""
        return np.asarray(self.columns["year"].numbers() == np.broadcast_to(years, len(self))[self.plan_of])

    def any_row(self, condition: Mask) -> Mask:
        """Whether each plan has a row that meets the condition."""
        return np.logical_or.reduceat(condition, self.starts[:-1])

    def has_row(self, years: Any) -> Mask:
        return self.any_row(self.rows_in(years))

    def column(self, name: str, kind: pa.DataType) -> BookColumn:
        """A blank one, where the book lacks it."""
        return self.columns[name] if name in self.columns else self.columns["plan_id"].blank(kind)

    def with_columns(self, columns: Mapping[str, BookColumn]) -> "Book":
        return dataclasses.replace(self, columns={**self.columns, **columns})

    def filled(self, name: str, cells: BookColumn) -> "Book":
        """With these cells in place of the column's blanks."""
        own = self.column(name, cells.values.type)
        return self.with_columns({name: own.replaced(own.is_blank() & ~cells.is_blank(), cells)})

    def noting(self, warnings: Iterable[str]) -> "Book":
        return dataclasses.replace(self, warnings=(*self.warnings, *warnings))

    def take(self, plans: Rows) -> "Book":
        """The plans at these positions. One that is taken twice is there twice, and needs a new id."""
        sizes = np.diff(self.starts)[plans]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.arange(starts[-1]) + np.repeat(self.starts[plans] - starts[:-1], sizes)
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return dataclasses.replace(self, columns=columns, starts=starts)

    def only(self, plan_ids: Iterable[str]) -> "Book":
        """The book of these plans alone, each with all of its sections."""
        position: dict[str, list[int]] = {}
        for index, plan_id in enumerate(self.plan_ids):
            position.setdefault(plan_id, []).append(index)
        plan_ids = [plan_ids] if isinstance(plan_ids, str) else list(dict.fromkeys(plan_ids))
        if not plan_ids:
            raise TableError("no plan is named; to take them all, leave plan_ids out")
        for plan_id in plan_ids:
            if plan_id not in position:
                raise TableError(f"{self.source} has no plan {plan_id!r}")
        chosen = self.take(np.concatenate([position[plan_id] for plan_id in plan_ids]))
        return dataclasses.replace(chosen, rows_without_id=0)

    def origins(self, row: int) -> dict[str, str]:
        """Where each of a row's values came from, such as "sponsors.csv, row 3" or "--set"."""
        return {
            name: f"{origin}, row {column.row_numbers[row]}" if origin.source else str(origin)
            for name, column in self.columns.items()
            if column.values[row].is_valid and (origin := column.origin(row))
        }

    def describe(self, plan: int, violations: Iterable[Mapping[str, Any]]) -> str:
        """A plan's error, with the file, row and column of each cell at fault."""
        calculations: dict[str, list[str]] = {}
        for violation in violations:
            calculations.setdefault(self._located(plan, violation), []).append(
                violation.get("calculation", "")
            )
        return "; ".join(
            f"{' and '.join(stopped)}: {text}" if any(stopped) else text
            for text, stopped in calculations.items()
        )

    def place(self, name: str, rows: Sequence[int], with_rows: bool = True) -> str:
        """Where these rows' cells of a column came from. One from an option is placed by its row."""
        with_rows = with_rows and len(rows) <= 2
        column = self.columns.get(name, self._rows_read)
        place = column.place(rows, with_rows)
        if any(column.origin(row).source for row in rows):
            return place
        return f"{self._rows_read.place(rows, with_rows)}, {place}"

    @functools.cached_property
    def _rows_read(self) -> BookColumn:
        return self.columns["plan_id"].blank(pa.null())

    @functools.cached_property
    def _years(self) -> Any:
        return self.columns["year"].numbers()

    @functools.cached_property
    def _bad_cells(self) -> dict[str, Mask]:
        return {name: c.is_bad() for name, c in self.columns.items() if c.has_problems}

    def _located(self, plan: int, violation: Mapping[str, Any]) -> str:
        rows, field, year = self.rows_of(plan), violation["field"], violation.get("year")
        if field in plan_pb2.Section.DESCRIPTOR.fields_by_name:
            rows = rows[:1]
        elif year is not None:
            rows = [row for row in rows if self._years[row] == year]
        elif field == "year":
            sizes = np.abs(self._years[rows])
            rows = [row for row in rows if np.isnan(self._years[row])] or [rows[sizes.argmax()]]
        text = violation["description"]
        if field in self._bad_cells and (bad := [row for row in rows if self._bad_cells[field][row]]):
            rows = bad[:1]
            where = "" if year is None else f" in {year}"
            text = f"{field}{where} {self.columns[field].problems[rows[0]].as_py()}"
        return f"{text} [{self.place(field, rows or self.rows_of(plan), with_rows=bool(rows))}]"
