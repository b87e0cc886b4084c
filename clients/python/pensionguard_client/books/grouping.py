"""A user's table as plans: rows grouped by plan id, and errors traced back to their cells."""

import dataclasses
import itertools
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pensionguard_client.books.message_fields import Problems, to_cells
from pensionguard_client.errors import TableError
from pensionguard_client.tables import Column, FileFormat, Table, TableSource, read_table

_ROWS_NAMED = 10


class BookOptions(TypedDict, total=False):
    """How to read a book."""

    columns: Mapping[str, str] | None
    """Your header for each column that has another name here."""
    fill: Mapping[str, object] | None
    """A value for a column, used where it is absent or blank."""
    file_format: FileFormat | None


@dataclass(frozen=True, eq=False)
class Book:
    """Plans in the order in which they first appear."""

    table: Table
    cells: Mapping[str, pa.Array]
    problems: Problems
    plan_ids: Sequence[str]
    rows: NDArray[np.intp]
    """The table's rows, plan after plan."""
    starts: NDArray[np.intp]
    """Where each plan's rows start in `rows`, and where the last one's end."""
    rows_without_id: int
    warnings: Sequence[str]

    def __len__(self) -> int:
        return len(self.plan_ids)

    def first_rows(self) -> dict[str, pa.Array]:
        """The cells of each plan's first row, for a book that has a row for each plan."""
        return {name: cells.take(self.rows[self.starts[:-1]]) for name, cells in self.cells.items()}

    def rows_of(self, plan: int) -> list[int]:
        return list(self.rows[self.starts[plan] : self.starts[plan + 1]].tolist())

    def only(self, plan_ids: Iterable[str]) -> "Book":
        """The book of these plans alone."""
        position = {plan_id: index for index, plan_id in enumerate(self.plan_ids)}
        plan_ids = [plan_ids] if isinstance(plan_ids, str) else list(dict.fromkeys(plan_ids))
        if not plan_ids:
            raise TableError("no plan is named; to take them all, leave plan_ids out")
        for plan_id in plan_ids:
            if plan_id not in position:
                raise TableError(f"{self.table.source} has no plan {plan_id!r}")
        chosen = [self.rows_of(position[plan_id]) for plan_id in plan_ids]
        rows = np.fromiter(itertools.chain.from_iterable(chosen), np.intp)
        starts = np.cumsum([0, *map(len, chosen)])
        return dataclasses.replace(self, plan_ids=plan_ids, rows=rows, starts=starts, rows_without_id=0)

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

    def _located(self, plan: int, violation: Mapping[str, Any]) -> str:
        rows, field, year = self.rows_of(plan), violation["field"], violation.get("year")
        if year is not None:
            rows = [row for row in rows if self.table.values["year"][row] == year]
        elif field == "year":
            years = self.table.values["year"]
            rows = [row for row in rows if math.isnan(years[row])] or [max(rows, key=lambda r: abs(years[r]))]
        text = violation["description"]
        if unreadable := [row for row in rows if (row, field) in self.problems]:
            rows = unreadable[:1]
            where = "" if year is None else f" in {year}"
            text = f"{field}{where} {self.problems[rows[0], field]}"
        place = [self.table.source]
        if 0 < len(rows) <= 2:
            place.append("row " + " and ".join(str(self.table.row_numbers[row]) for row in rows))
        if field in self.table.headers:
            place.append(f"column {self.table.headers[field]}")
        elif field in self.table.values:
            place.append("from --set")
        return f"{text} [{', '.join(place)}]"


def read_book(
    source: TableSource, descriptor: Any, wanted: Mapping[str, Column], **options: Unpack[BookOptions]
) -> Book:
    """Reads a table whose rows are messages of `descriptor`, with a plan_id."""
    for name in options.keys() - BookOptions.__optional_keys__:
        hint = f"; to fill that column, pass fill={{{name!r}: ...}}" if name in wanted else ""
        raise TypeError(f"there is no argument {name!r}{hint}")
    wanted = {**wanted, "plan_id": Column("plan_id", "text", required=True)}
    table = read_table(source, sorted(wanted.values(), key=lambda c: c.name != "plan_id"), **options)
    ids = table.values["plan_id"]
    has_id = ids != ""
    codes, plan_ids = pd.factorize(ids[has_id])
    if not len(plan_ids):
        raise TableError(f"{table.source} has no row with a plan_id")

    cells, problems = to_cells(table, wanted, descriptor)
    nameless = np.flatnonzero(~has_id).tolist()
    return Book(
        table=table,
        cells=cells,
        problems=problems,
        plan_ids=plan_ids.tolist(),
        rows=np.flatnonzero(has_id)[np.argsort(codes, kind="stable")],
        starts=np.append(0, np.cumsum(np.bincount(codes))),
        rows_without_id=len(nameless),
        warnings=[
            *table.warnings,
            *_nameless_warnings(table, nameless),
            *_lookalike_warnings(table, plan_ids.tolist()),
        ],
    )


def _nameless_warnings(table: Table, rows: Sequence[int]) -> list[str]:
    if not rows:
        return []
    named = [
        f"{table.row_numbers[row]}"
        + (f" (plan_id {table.problems[row, 'plan_id']})" if (row, "plan_id") in table.problems else "")
        for row in rows[:_ROWS_NAMED]
    ]
    more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    count = "1 row has" if len(rows) == 1 else f"{len(rows):,} rows have"
    return [f"{table.source}: {count} no plan_id, so no result: row {', '.join(named)}{more}"]


def _lookalike_warnings(table: Table, plan_ids: Sequence[str]) -> list[str]:
    """A slip in an id splits a plan in two, and each half is priced without the other's years."""
    seen: dict[str, str] = {}
    pairs = []
    for plan_id in plan_ids:
        plain = unicodedata.normalize("NFKC", plan_id).casefold().lstrip("0").rstrip(".,; ")
        if seen.setdefault(plain, plan_id) != plan_id:
            pairs.append(f"{seen[plain]!r} and {plan_id!r}")
    more = f" and {len(pairs) - 3:,} more pairs" if len(pairs) > 3 else ""
    note = f"{table.source}: these ids look alike, but count as separate plans: {'; '.join(pairs[:3])}{more}"
    return [note] if pairs else []
