"""Reads a book from its tables, and applies the options that change its cells."""

import collections
import dataclasses
import io
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import FILL, OVERRIDE, BookColumn, Origin
from pensionguard_client.books.message_fields import Layout, to_columns, typed
from pensionguard_client.books.sense_checks import SKIP, aggregate_warnings, lookalike_warnings
from pensionguard_client.errors import TableError, warn_of
from pensionguard_client.tables import FileFormat, Table, TableSource, read_table
from pensionguard_client.tables.column_units import UNITS
from pensionguard_client.tables.grid import mask
from pensionguard_client.tables.headers import COLUMNS, by_name, nearest
from pensionguard_client.tables.reading import read_value
from pensionguard_client.tables.schema import Unit

BookSource: TypeAlias = TableSource | Sequence[TableSource]
"""A table, or several whose rows are stacked."""

_KEYS = ("plan_id", "year", "sponsor_id")
_ROWS_NAMED = 10


class BookOptions(TypedDict, total=False):
    """How to read a book."""

    columns: Mapping[str, str | Sequence[str]] | None
    """Your header for each column that has another name here. An id may be made of several."""
    fill: Mapping[str, object] | None
    """A value for a column, used where it is absent or blank."""
    override: Mapping[str, object] | None
    """A value for a column, used in place of all its cells."""
    units: Mapping[str, str] | None
    """percent, basis_points or fraction, for a column whose header does not say."""
    skip: Iterable[str] | None
    """The ids of plans to leave out."""
    file_format: FileFormat | None


def read_book(source: BookSource, layout: Layout, **options: Unpack[BookOptions]) -> Book:
    """Reads a book that joins no other table, and warns of what it left out or assumed."""
    reader = BookReader(layout, **options)
    book = reader.finish(reader.read(source))
    warn_of(book.warnings)
    return book


class BookReader:
    """One reading of one book. Other tables can be joined to it between `read` and `finish`."""

    def __init__(self, layout: Layout, **options: Unpack[BookOptions]) -> None:
        for name in options.keys() - BookOptions.__optional_keys__:
            hint = f"; to fill that column, pass fill={{{name!r}: ...}}" if name in layout.columns else ""
            raise TypeError(f"there is no argument {name!r}{hint}")
        self.layout = layout
        known = list(layout.wanted.values())
        self.headers = by_name(options.get("columns"), known, str(COLUMNS))
        self.units = by_name(options.get("units"), known, str(UNITS))
        self.fill = by_name(options.get("fill"), known, str(FILL))
        self.override = by_name(options.get("override"), known, str(OVERRIDE))
        if "plan_id" in self.override:
            raise TableError(f"{OVERRIDE} would give every plan the same plan_id")
        skip = options.get("skip")
        given = () if skip is None else skip if pd.api.types.is_list_like(skip) else [skip]
        self.skip = list(dict.fromkeys(str(plan_id).strip() for plan_id in given))
        self.file_format = options.get("file_format") or FileFormat()
        self.joined: list[Table] = []
        """Tables that will be joined, and which `columns` and `units` serve too. Set before `read`."""
        self.money = Unit()
        """The unit of money that the book's tables state. Known after `read`."""
        self._fillers = {name: self._cell(name, value, "fill") for name, value in self.fill.items()}
        self._overrides = {name: self._cell(name, value, "override") for name, value in self.override.items()}

    def read(self, source: BookSource) -> Book:
        """The plans that are not skipped, with their tables' own cells, and their keys filled."""
        tables = self._tables(_listed(source))
        self.money = common_money({table.source: table.money for table in tables})
        columns = _stacked(tables, self.layout)
        own_ids, columns = columns["plan_id"], self._with_given(columns, _KEYS)
        # The ids say where each row was read, even those that an option gave.
        columns["plan_id"] = dataclasses.replace(own_ids, values=columns["plan_id"].values)
        names = [table.source for table in tables]
        book = Book.grouped(
            columns,
            " and ".join(names if len(names) <= 2 else [names[0], f"{len(names) - 1} more files"]),
            files=tuple(table.file for table in tables if table.file),
            warnings=tuple(warning for table in tables for warning in table.warnings),
            unused_headers=tuple(dict.fromkeys(header for t in tables for header in t.unused_headers)),
        )
        if not len(book):
            raise TableError(f"{book.source} has no row with a plan_id")
        book = book.noting([*self._header_warnings(tables), *_nameless_warnings(columns["plan_id"])])
        if "plan_id" in self.fill and not own_ids.is_blank().any():
            book = book.noting([self.unfilled("plan_id", "no cell")])
        book = self._skipping(book)
        return book.noting([*lookalike_warnings(book), *aggregate_warnings(book, self.layout.amounts)])

    def finish(self, book: Book) -> Book:
        """Fills and overrides the cells, and notes each value that came to nothing."""
        columns = self._with_given(book.columns, {*self.fill, *self.override} - set(_KEYS))
        notes = [
            f"{FILL({name: value})} is overruled by {OVERRIDE({name: self.override[name]})}"
            if name in self.override
            else self.unfilled(name, "no cell")
            for name, value in self.fill.items()
            if name != "plan_id" and not columns[name].is_from("fill").any()
        ]
        return book.with_columns(columns).noting(notes)

    def unfilled(self, name: str, where: str) -> str:
        pair = {name: self.fill[name]}
        advice = "" if name == "plan_id" else f". To replace the values there, use {OVERRIDE(pair)}"
        return f"{FILL(pair)} fills {where}, as none is blank{advice}"

    def _cell(self, name: str, value: object, kind: Literal["fill", "override"]) -> BookColumn:
        column, origin = self.layout.wanted[name], Origin(kind)
        cell, faults = typed(read_value(value, column, f"{origin} {name}"), column, self.layout.descriptor)
        return BookColumn.of(cell, origin, problems=faults)

    def _with_given(self, columns: Mapping[str, BookColumn], names: Collection[str]) -> dict[str, BookColumn]:
        columns = dict(columns)
        everywhere = np.zeros(len(columns["plan_id"]), np.intp)
        for name, cell in (self._fillers | self._overrides).items():
            if name in names:
                given, own = cell.take(everywhere), None if name in self.override else columns.get(name)
                columns[name] = given if own is None else own.replaced(own.is_blank(), given)
        return columns

    def _tables(self, sources: Sequence[TableSource]) -> list[Table]:
        # A header need be in only one of the tables. Where it is in none, the reader says so.
        in_joined = {name for table in self.joined for name in table.headers.keys() - table.lacked}
        may_lack = self.headers.keys() if len(sources) > 1 else self.headers.keys() & in_joined
        tables = [self._table(*each, may_lack) for each in zip(sources, _names(sources), strict=True)]
        if nowhere := frozenset.intersection(*(table.lacked for table in tables)) - in_joined:
            self._table(sources[0], tables[0].source, may_lack - nowhere)
        return tables

    def _table(self, source: TableSource, name: str, may_lack: Collection[str]) -> Table:
        wanted = [
            dataclasses.replace(column, required=False)
            if column.name in self.fill or column.name in self.override
            else column
            for column in self.layout.wanted.values()
        ]
        own_name = "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name

        def renamed(text: str) -> str:
            return name + text.removeprefix(own_name) if text.startswith(own_name) else text

        try:
            table = read_table(
                source,
                wanted,
                columns=self.headers,
                units=self.units,
                file_format=self.file_format,
                may_lack=may_lack,
                others=self.layout.others,
            )
        except TableError as error:
            raise TableError(renamed(str(error))) from None
        return dataclasses.replace(table, source=name, warnings=list(map(renamed, table.warnings)))

    def _header_warnings(self, tables: Sequence[Table]) -> Iterator[str]:
        for name, header in self.headers.items():
            lacking = [table for table in tables if name in table.lacked]
            for table in lacking if len(lacking) < len(tables) else ():
                instead = f"its {table.headers[name]!r} is used" if name in table.headers else "it gives none"
                yield f"{table.source} lacks the header of {COLUMNS({name: header})}, so {instead}"
        for name, unit in self.units.items():
            if not any(name in table.headers for table in (*tables, *self.joined)):
                yield f"{UNITS({name: unit})} has no effect, as no table has that column"
            for option, values in ((FILL, self.fill), (OVERRIDE, self.override)):
                if name in values and unit != "fraction" and not str(values[name]).endswith(("%", "bp")):
                    given = option({name: values[name]})
                    yield f"{UNITS({name: unit})} is for the tables alone, so {given} is taken as written"

    def _skipping(self, book: Book) -> Book:
        if not self.skip:
            return book
        is_skipped = mask(pc.is_in(book.ids, pa.array(self.skip, pa.string())))
        if is_skipped.all():
            raise TableError(f"{SKIP} leaves no plan in {book.source}")
        known, notes = set(book.plan_ids), []
        if unmatched := [plan_id for plan_id in self.skip if plan_id not in known]:
            more = f", nor do {len(unmatched) - 3:,} more" if len(unmatched) > 3 else ""
            near = nearest(unmatched[0], book.plan_ids) if len(unmatched) == 1 else None
            hint = f". Did you mean {near!r}?" if near else ""
            notes.append(f"{SKIP(unmatched[:3])} matches no plan of {book.source}{more}{hint}")
        return book.take(np.flatnonzero(~is_skipped)).noting(notes)


def common_money(units: Mapping[str, Unit]) -> Unit:
    """Amounts are taken as written, so tables that state different units cannot make one book."""
    words = []
    for part in ("multiple", "currency"):
        stated = {word: source for source, unit in units.items() if (word := getattr(unit, part))}
        if len(stated) > 1:
            both = " and ".join(f"{source} in {word}" for word, source in stated.items())
            raise TableError(f"The amounts are in different units: {both}. Put them all in one")
        words.append(next(iter(stated), ""))
    return Unit(multiple=words[0], currency=words[1])


def _listed(source: BookSource) -> list[TableSource]:
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        return [source]
    if isinstance(source, Mapping | io.IOBase):  # Their keys or lines would be taken for paths.
        raise TypeError(f"a book is a path, a DataFrame or a list of them, and not a {type(source).__name__}")
    if not (sources := list(source)):
        raise TableError("no book is given")
    return sources


def _names(sources: Sequence[TableSource]) -> list[str]:
    """What messages call each table: its file's name, with as many folders as tell it from the others."""
    paths = {i: Path(each).parts for i, each in enumerate(sources) if not isinstance(each, pd.DataFrame)}
    names = [f"DataFrame {index + 1}" if len(sources) > 1 else "DataFrame" for index in range(len(sources))]
    for index, parts in paths.items():
        depth = 1
        while any(other != parts and other[-depth:] == parts[-depth:] for other in paths.values()):
            depth += 1
        names[index] = "/".join(parts[-depth:])
    return names


def _stacked(tables: Sequence[Table], layout: Layout) -> dict[str, BookColumn]:
    """A column that a table lacks is blank in its rows."""
    pieces = [to_columns(t, layout.wanted, layout.descriptor, Origin("book", t.source)) for t in tables]
    kinds: dict[str, Any] = {"plan_id": pa.string()}
    kinds |= {name: column.values.type for piece in pieces for name, column in piece.items()}
    return {
        name: BookColumn.stacked(
            [
                piece[name]
                if name in piece
                else BookColumn.of(
                    pa.nulls(len(table), kind), Origin("book", table.source), table.row_numbers
                )
                for table, piece in zip(tables, pieces, strict=True)
            ]
        )
        for name, kind in kinds.items()
    }


def _nameless_warnings(ids: BookColumn) -> Iterator[str]:
    by_table = collections.defaultdict(list)
    for row in np.flatnonzero(mask(ids.values.is_null())).tolist():
        by_table[ids.origin(row).source].append(row)
    for source, rows in by_table.items():
        named = [
            f"{ids.row_numbers[row]}"
            + (f" (plan_id {problem})" if (problem := ids.problems[row].as_py()) else "")
            for row in rows[:_ROWS_NAMED]
        ]
        more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
        count = "1 row has" if len(rows) == 1 else f"{len(rows):,} rows have"
        yield f"{source}: {count} no plan_id, so no result: row {', '.join(named)}{more}"
