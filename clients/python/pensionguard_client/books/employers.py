"""A table of the employers that share a plan. Each becomes a section: a plan with its own sponsor.

A section keeps the whole plan's amounts. The server takes its share of them, and checks the shares.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import plan_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import BookColumn, Mask, Origin, Rows
from pensionguard_client.books.message_fields import to_columns
from pensionguard_client.books.reading import BookReader
from pensionguard_client.books.sponsors import SPONSORS, Sponsors, in_own_format
from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables import Column, FileFormat, Table, TableSource, read_table
from pensionguard_client.tables.grid import listed, mask
from pensionguard_client.tables.headers import by_name

SECTION = plan_pb2.Section.DESCRIPTOR
"""Its fields are columns of a book that has sections, with the same cell in all of a section's rows."""

MOST_EMPLOYERS = 250_000

EMPLOYERS = Option("employers", "--employers")
_OWN_COLUMNS = Option("employers_columns", "--employers-column")
_OWN_SHEET = Option("employers_sheet", "--employers-sheet")
_WANTED = {
    "plan_id": Column("plan_id", "text"),
    "sponsor_id": Column("sponsor_id", "text"),
    "share": Column("share", "number"),
    "participants": Column("participants", "number"),
}
_OF_ONE_FIRM = (
    *("insolvency_probability", "rating", "net_worth"),
    *("firm_value", "firm_debt", "equity_value", "equity_volatility"),
)


@dataclass(frozen=True, eq=False)
class Employers:
    table: Table
    columns: Mapping[str, BookColumn]


def read_employers(
    reader: BookReader,
    source: TableSource | None,
    headers: Mapping[str, str | Sequence[str]] | None,
    sheet: str | int | None,
) -> Employers | None:
    """The book's `columns` serve this table too, so `reader` is told of it."""
    if source is None:
        if headers or sheet is not None:
            raise TableError(f"{_OWN_COLUMNS if headers else _OWN_SHEET} needs {EMPLOYERS}")
        return None
    own = by_name(headers, list(_WANTED.values()), str(_OWN_COLUMNS))
    shared = {name: header for name, header in reader.headers.items() if name in _WANTED and name not in own}

    def read(form: FileFormat) -> Table:
        wanted = list(_WANTED.values())
        return read_table(source, wanted, columns=shared | own, file_format=form, may_lack=shared.keys())

    table = in_own_format(read, reader.file_format, sheet, _OWN_SHEET, _OWN_COLUMNS)
    if isinstance(source, pd.DataFrame):
        table = dataclasses.replace(table, source="the employers' DataFrame")
    for names in (["plan_id"], ["sponsor_id"], ["share", "participants"]):
        if table.values.keys().isdisjoint(names):
            raise TableError(
                f"{table.source} has no column for {' or '.join(names)}. Name its header with "
                f"{_OWN_COLUMNS({names[0]: 'HEADER'})}. Its other headers are {listed(table.unused_headers)}"
            )
    if not 0 < len(table) <= MOST_EMPLOYERS:
        raise TableError(f"{table.source} has {len(table):,} rows; it needs 1 to {MOST_EMPLOYERS:,}")
    columns = to_columns(table, _WANTED, SECTION, Origin("book", table.source))
    if (is_nameless := mask(columns["plan_id"].values.is_null())).any():
        row = int(is_nameless.argmax())
        problem = columns["plan_id"].problems[row].as_py() or "is blank"
        raise TableError(
            f"{table.source}, row {table.row_numbers[row]}: plan_id {problem}, so a plan lacks an employer"
        )
    reader.joined.append(dataclasses.replace(table, lacked=table.lacked.union(own)))
    return Employers(table, columns)


def split_into_sections(
    book: Book, employers: Employers, sponsors: Sponsors | None, skipped: Sequence[str]
) -> Book:
    """A plan that the table does not list stays whole. A fault in one employer's row fails the plan."""
    table, ids = employers.table, employers.columns["plan_id"].values
    plans = pc.index_in(ids, book.ids).fill_null(-1).to_numpy()
    notes = list(table.warnings)
    if strays := sorted({*ids.filter(plans < 0).to_pylist()} - {*skipped}):
        notes.append(
            f"{len(strays):,} of the plans in {table.source} are not in the book, among them {strays[0]!r}"
        )
    if table.unused_headers:
        notes.append(
            f"{table.source} has columns that are not used: {listed(table.unused_headers)}. "
            f"An employer's own inputs, such as its rating, come from {SPONSORS}"
        )
    book = dataclasses.replace(book, files=(*book.files, *filter(None, [table.file])))
    if not len(rows := np.flatnonzero(plans >= 0)):
        return book.noting(notes)

    plans, cells = _section_cells(
        plans[rows], {n: c.take(rows) for n, c in employers.columns.items()}, sponsors
    )
    whole = np.setdiff1d(np.arange(len(book)), plans)
    order = np.argsort(np.concatenate([plans, whole]), kind="stable")
    book = book.take(np.concatenate([plans, whole])[order])
    employer = order[book.plan_of]
    is_section = employer < len(plans)
    columns = {
        name: book.column(name, each.values.type).replaced(
            is_section, each.take(employer.clip(max=len(plans) - 1))
        )
        for name, each in cells.items()
    }
    if sponsors is None:
        notes.append(
            "Each employer has its plan's rating and balance sheet, as there is no table of sponsors"
        )
    for name in book.columns.keys() & _OF_ONE_FIRM if sponsors else ():
        if (is_section & ~(own := book.columns[name]).is_blank()).any():
            columns[name] = own.replaced(is_section, own.blank(own.values.type))
    if passed_over := [name for name in _OF_ONE_FIRM if name in columns]:
        notes.append(f"Employers have their own inputs, so their plan's {', '.join(passed_over)} is not used")
    return book.with_columns(columns).noting(notes)


def with_own_amounts(book: Book, is_priced: Mask) -> Book:
    """Marks the amounts that came from the table of sponsors, which are no share of the plan's."""
    marks = {}
    for mark in (field.name for field in SECTION.fields if field.name.startswith("own_")):
        if book.has_sections and (column := book.columns.get(mark.removeprefix("own_"))) is not None:
            is_own = (
                is_priced & column.is_from("sponsors") & ~column.is_blank() & book.is_section[book.plan_of]
            )
            of_plans = book.any_row(is_own)[book.plan_of]
            marks[mark] = dataclasses.replace(
                column.blank(pa.bool_()), values=pa.array(of_plans, mask=~of_plans)
            )
    return book.with_columns(marks)


def _section_cells(
    plans: Rows, columns: Mapping[str, BookColumn], sponsors: Sponsors | None
) -> tuple[Rows, dict[str, BookColumn]]:
    """Each employer's plan, and its cells. One that is listed twice has one section, which fails."""
    ids, blank = columns["sponsor_id"], columns["plan_id"].blank(pa.float64())
    shares, participants = columns.get("share", blank), columns.get("participants", blank)
    by_share = (np.bincount(plans, ~shares.is_blank()) > 0)[plans] | (participants is blank)
    parts = shares.replaced(~by_share, participants)
    pairs = pd.DataFrame({"plan": plans, "sponsor": ids.values.to_pandas()})

    rules = [
        (
            ~(parts.numbers() >= 0) & ~parts.is_bad(),
            "must be given for each of the plan's employers, and above 0",
        ),
        (pairs.duplicated(keep=False).to_numpy(), "is given twice for this plan and employer"),
        (mask(ids.values.is_null()), "is that of an employer with no readable sponsor_id"),
    ]
    if sponsors:
        is_unknown = mask(ids.values.is_valid()) & ~mask(pc.is_in(ids.values, sponsors.ids))
        rules.append((is_unknown, f"is that of an unknown sponsor, which has no row in {sponsors.source}"))
    for condition, problem in rules:
        parts = parts.spoiled(dict.fromkeys(np.flatnonzero(condition).tolist(), problem))

    totals = dataclasses.replace(
        parts, values=pa.array(np.bincount(plans, parts.numbers())[plans]), problems=blank.problems
    )
    at_fault = {int(plans[row]): row for row in np.flatnonzero(parts.is_bad())[::-1].tolist()}
    # The sponsor at fault goes unnamed, as the error is on the other employers' statements too.
    totals = totals.spoiled(
        {
            row: f"cannot be found, as another employer's share {parts.problems[at_fault[plans[row]]]} "
            f"[{parts.place([at_fault[plans[row]]])}]"
            for row in np.flatnonzero(np.isin(plans, list(at_fault))).tolist()
        }
    )
    cells = {
        "sponsor_id": ids,
        "share": blank.replaced(by_share, parts),
        "share_participants": blank.replaced(~by_share, parts),
        "share_total": totals,
    }
    kept = np.flatnonzero(~pairs.duplicated())
    return plans[kept], {name: column.take(kept) for name, column in cells.items()}
