"""A table of sponsors' inputs, joined to a plan book by sponsor_id and year."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import BookColumn, Mask, Origin, Rows, differ
from pensionguard_client.books.message_fields import to_columns
from pensionguard_client.books.reading import BookReader, common_money
from pensionguard_client.books.sense_checks import plain_ids
from pensionguard_client.errors import Option, TableError, standing_in
from pensionguard_client.tables import Column, FileFormat, Table, TableSource, read_table
from pensionguard_client.tables.grid import listed, mask
from pensionguard_client.tables.headers import COLUMNS, by_name, words
from pensionguard_client.tables.schema import Unit

SPONSORS = Option("sponsors", "--sponsors")
_OWN_COLUMNS = Option("sponsors_columns", "--sponsors-column")
_OWN_SHEET = Option("sponsors_sheet", "--sponsors-sheet")

# Under these names, a table of sponsors means the firm's own figures and not a plan's.
_OF_THE_PLAN = re.compile(r"((market|excluded)_)?(assets|liabilities)|participants|cover_(start|end)")
_BALANCE_SHEET = {"firm_value", "firm_debt", "equity_value"}
_BESIDE_THE_PLAN = {"net_worth", "employer_recovery", "deficit_threshold"}
_DATE_HEADER = re.compile(r"\b(date[ds]?|as of|asof|effective|year|fy|period)\b")
_YEARS = 10_000


@dataclass(frozen=True, eq=False)
class Sponsors:
    """A row for each sponsor and year, in that order, with what its last date in that year gives."""

    table: Table
    ids: pa.StringArray
    keys: NDArray[np.int64]
    """Each row's position in `ids`, times _YEARS, plus its year, which is 0 where there are no dates."""
    columns: Mapping[str, BookColumn]

    @property
    def source(self) -> str:
        return self.table.source


def read_sponsors(
    reader: BookReader,
    source: TableSource | None,
    headers: Mapping[str, str | Sequence[str]] | None,
    sheet: str | int | None,
) -> Sponsors | None:
    """The book's `columns` and `units` serve this table too, so `reader` is told of it."""
    if source is None:
        if headers or sheet is not None:
            raise TableError(f"{_OWN_COLUMNS if headers else _OWN_SHEET} needs {SPONSORS}")
        return None
    wanted = {
        name: dataclasses.replace(column, required=False)
        for name, column in reader.layout.columns.items()
        if not _OF_THE_PLAN.fullmatch(name)
    } | {"date": Column("date", "year")}
    own = by_name(headers, list(wanted.values()), str(_OWN_COLUMNS))

    def read(wanted: Mapping[str, Column], own: Mapping[str, str | Sequence[str]]) -> Table:
        shared = {name: header for name, header in reader.headers.items() if name in wanted}
        return in_own_format(
            lambda file_format: read_table(
                source,
                list(wanted.values()),
                columns=shared | {name: header for name, header in own.items() if name in wanted},
                units={name: unit for name, unit in reader.units.items() if name in wanted},
                file_format=file_format,
                may_lack=shared.keys() - own.keys(),
            ),
            reader.file_format,
            sheet,
            _OWN_SHEET,
            _OWN_COLUMNS,
        )

    table = read(wanted, own)
    if header := _date_header(table):
        table = read(wanted, own := own | {"date": header})
        table.warnings.append(f"{table.source}: the rows are dated by the column {header!r}")
    if isinstance(source, pd.DataFrame):
        table = dataclasses.replace(table, source="the sponsors' DataFrame")
    columns = to_columns(table, wanted, reader.layout.descriptor, Origin("sponsors", table.source))
    if "sponsor_id" not in columns:
        raise TableError(
            f"{table.source} has no column for sponsor_id. Name its header with "
            f"{_OWN_COLUMNS({'sponsor_id': 'HEADER'})}. Its other headers are {listed(table.unused_headers)}"
        )
    if not columns.keys() - {"sponsor_id", "date", "year"}:
        raise TableError(
            f"{table.source} has none of a sponsor's columns, such as rating. Name one with "
            f"{_OWN_COLUMNS({'rating': 'HEADER'})}. Its other headers are {listed(table.unused_headers)}"
        )

    def days() -> NDArray[np.float64]:
        dated = next((name for name in ("date", "year") if name in table.headers), None)
        if dated is None:
            return np.full(len(table), np.nan)
        header = {dated: table.headers[dated]}
        dates = read(wanted | {dated: Column(dated, "date")}, own | header).values[dated]
        return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))

    reader.joined.append(dataclasses.replace(table, lacked=table.lacked.union(own)))
    return _by_year(table, columns, days)


def join_sponsors(book: Book, sponsors: Sponsors, money: Unit, is_priced: Mask) -> Book:
    """Fills each row's blanks from its sponsor's latest row that is not after its year."""
    if "sponsor_id" not in book.columns:
        raise TableError(
            f"{book.source} has no column for sponsor_id, by which {sponsors.source} is joined. "
            f"Name its header with {COLUMNS({'sponsor_id': 'HEADER'})}"
        )
    # A whole balance sheet counts only as a ratio, so it may be in any unit.
    theirs = sponsors.columns.keys()
    if theirs & _BESIDE_THE_PLAN or (theirs & _BALANCE_SHEET and book.columns.keys() & _BALANCE_SHEET):
        common_money({book.source: money, sponsors.source: sponsors.table.money})
    ids = book.columns["sponsor_id"]
    codes = pc.index_in(ids.values, sponsors.ids).fill_null(-1).to_numpy().astype(np.int64)
    years = np.nan_to_num(book.columns["year"].numbers()).clip(0, _YEARS - 1).astype(np.int64)
    found = np.searchsorted(sponsors.keys, codes * _YEARS + years, side="right") - 1
    is_joined = (found >= 0) & (sponsors.keys[found] // _YEARS == codes)

    notes = [*sponsors.table.warnings, *_unjoined_warnings(book, sponsors, codes, is_joined, is_priced)]
    for name, column in sponsors.columns.items():
        cells, own = column.take(found.clip(0)), book.column(name, column.values.type)
        is_employers = book.is_section[book.plan_of] & ~cells.is_blank()  # These come before the plan's.
        if (overruled := is_joined & is_priced & ~is_employers & differ(own.values, cells.values)).any():
            notes.append(
                f"The book's own {name} is used in place of that in {sponsors.source} for "
                + _some_plans(book, overruled)
            )
        # Where neither table has a value, an error should point to the sponsor's row.
        book = book.with_columns({name: own.replaced(is_joined & (own.is_blank() | is_employers), cells)})
    unused = (f"{header} (in {sponsors.source})" for header in sponsors.table.unused_headers)
    return dataclasses.replace(
        book.noting(notes),
        files=(*book.files, *filter(None, [sponsors.table.file])),
        unused_headers=(*book.unused_headers, *unused),
    )


def in_own_format(
    read: Callable[[FileFormat], Table],
    of_book: FileFormat,
    sheet: str | int | None,
    own_sheet: Option,
    own_columns: Option,
) -> Table:
    """The book's format settles only what the table cannot be read without."""
    with standing_in({"--sheet": own_sheet, "--column": own_columns}):
        try:
            return read(FileFormat(sheet=sheet))
        except TableError:
            if of_book == FileFormat():
                raise
            return read(dataclasses.replace(of_book, sheet=sheet, header_row=None))


def _date_header(table: Table) -> str | None:
    """Dates under a header of their own would be passed over, and a later rating taken for an earlier."""
    if table.headers.keys() & {"date", "year"}:
        return None
    found = [header for header in table.unused_headers if _DATE_HEADER.search(words(header))]
    if len(found) > 1:
        raise TableError(
            f"{table.source} has several columns that may date its rows: {listed(found)}. "
            f"Choose with {_OWN_COLUMNS({'date': found[0]})}"
        )
    return found[0] if found else None


def _by_year(
    table: Table, columns: dict[str, BookColumn], days: Callable[[], NDArray[np.float64]]
) -> Sponsors:
    """`days` orders the rows within a year. It is called only at need, as 01/02/2024 has two readings."""
    ids, date, year = columns.pop("sponsor_id"), columns.pop("date", None), columns.pop("year", None)
    encoded = ids.values.dictionary_encode()
    codes = encoded.indices.fill_null(-1).to_numpy().astype(np.int64)
    if len(nameless := np.flatnonzero(codes < 0)):
        more = f" and {len(nameless) - 1:,} more" if len(nameless) > 1 else ""
        table.warnings.append(f"{table.source}: row {ids.row_numbers[nameless[0]]}{more} has no sponsor_id")
    if (codes < 0).all():
        raise TableError(f"{table.source} has no row with a sponsor_id")

    years = np.zeros(len(ids))
    if (dates := date if year is None else year) is not None:
        years = dates.numbers()
        # A row with no date may be the latest, so it stands for all of its sponsor's rows, and fails.
        undated = np.flatnonzero(~((years >= 0) & (years < _YEARS)))
        header = dates.origins[0].header
        faults = {
            row: f"has no date, as {header} {dates.problems[row].as_py() or 'is blank'}"
            for row in undated.tolist()
        }
        columns = {name: column.spoiled(faults) for name, column in columns.items()}
        codes[np.isin(codes, codes[undated]) & ~np.isin(np.arange(len(codes)), undated)] = -1
        years = np.where(codes < 0, 0, years)
        years[undated] = 0

    rows = np.flatnonzero(codes >= 0)
    keys, group = np.unique(codes[rows] * _YEARS + years[rows].astype(np.int64), return_inverse=True)
    if len(keys) < len(rows) and dates is not None:
        # A date that gives no day may be the last, and so must agree with the last.
        day = days()[rows]
        last = np.full(len(keys), -np.inf)
        np.fmax.at(last, group, day)
        is_last = ~(day < last[group])
        rows, group = rows[is_last], group[is_last]
    merged = {name: _merged(column, rows, group, dates is not None) for name, column in columns.items()}
    return Sponsors(table, encoded.dictionary, keys, merged)


def _merged(column: BookColumn, rows: Rows, group: Rows, is_dated: bool) -> BookColumn:
    """A cell for each group of rows: a bad one, or else a value, or else a blank. Two values clash."""
    cells = column.take(rows)
    order = np.lexsort((cells.is_blank(), ~cells.is_bad(), group))
    chosen = cells.take(order[np.flatnonzero(np.diff(group[order], prepend=-1))])
    advice = "" if is_dated else f"; if the rows are dated, use {_OWN_COLUMNS({'date': 'HEADER'})}"
    return chosen.spoiled(
        {
            int(group[row]): f"differs from that in row {cells.row_numbers[row]}, for the same sponsor"
            + (advice or " and date")
            for row in np.flatnonzero(differ(cells.values, chosen.values.take(group)))
        }
    )


def _unjoined_warnings(
    book: Book, sponsors: Sponsors, codes: NDArray[np.int64], is_joined: Mask, is_priced: Mask
) -> Iterator[str]:
    ids, source = book.columns["sponsor_id"].values, sponsors.source
    has_id = mask(ids.is_valid())
    if (unknown := is_priced & has_id & (codes < 0)).any():
        first = ids[int(unknown.argmax())].as_py()
        plans = _some_plans(book, unknown)
        yield f"{source} has no row for the sponsor of {plans}, whose sponsor_id is {first!r}"
    if (too_early := is_priced & (codes >= 0) & ~is_joined).any():
        yield f"{source} starts after the year priced for the sponsor of {_some_plans(book, too_early)}"
    if (nameless := is_priced & ~has_id).any():
        yield f"{source} is not joined where sponsor_id is blank: {_some_plans(book, nameless)}"
    if len(idle := sponsors.ids.take(np.setdiff1d(np.arange(len(sponsors.ids)), codes))):
        count = f"{len(idle):,} of the {len(sponsors.ids):,} sponsors"
        yield f"{count} in {source} join no plan, among them {idle[0].as_py()!r}"
        # A slip in the id of a sponsor's latest row would leave an earlier one in force.
        own = ids.drop_null().unique()
        alike = pc.index_in(plain_ids(idle), plain_ids(own))
        if len(slips := np.flatnonzero(mask(alike.is_valid()))):
            pairs = "; ".join(f"{idle[i].as_py()!r} and {own[alike[i].as_py()].as_py()!r}" for i in slips[:3])
            more = f" and {len(slips) - 3:,} more pairs" if len(slips) > 3 else ""
            yield f"These sponsors' ids in {source} and the book look alike, but do not join: {pairs}{more}"


def _some_plans(book: Book, rows: Mask) -> str:
    plans = book.ids.take(np.unique(book.plan_of[rows])).unique()
    first = repr(plans[0].as_py())
    return f"the plan {first}" if len(plans) == 1 else f"{len(plans):,} plans, such as {first}"
