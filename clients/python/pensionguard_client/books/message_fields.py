"""A table's columns as the fields of a message, so that the client holds no list of inputs.

A cell that cannot be read becomes a value that no rule allows. The server then decides whether it
matters, and its refusal is replaced by what is wrong with the cell.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

from pensionguard._fields import enum_fields, enum_numbers
from pensionguard_client.books.cells import BookColumn, Origin
from pensionguard_client.errors import TableError, warn_of
from pensionguard_client.tables import Column, Table, TableSource, read_table
from pensionguard_client.tables.grid import mask

M = TypeVar("M", bound=Message)

_PLAN_ID = Column("plan_id", "text", required=True)
_LARGEST_INTEGER = 2**31 - 1
UNREADABLE_TEXT = "?" * 1000
_UNREADABLE = {
    pa.float64(): math.nan,
    pa.int32(): -(2**31),
    pa.string(): UNREADABLE_TEXT,
    pa.list_(pa.float64()): [math.nan],
}
_KINDS: dict[int, Any] = {
    FieldDescriptor.TYPE_DOUBLE: "number",
    FieldDescriptor.TYPE_INT32: "integer",
    FieldDescriptor.TYPE_STRING: "text",
    FieldDescriptor.TYPE_ENUM: "text",
}


@dataclass(frozen=True)
class Layout:
    """What a kind of book holds."""

    descriptor: Any
    """The message that a row becomes."""
    columns: Mapping[str, Column]
    """Beside plan_id."""
    amounts: tuple[str, str]
    """Its assets and liabilities, by which a row of totals is known."""
    others: Callable[[str], Column | None] | None = None
    """What to make of an unknown column of numbers, by its header."""

    @property
    def wanted(self) -> dict[str, Column]:
        return {"plan_id": _PLAN_ID} | {name: c for name, c in self.columns.items() if name != "plan_id"}


def columns_of(descriptor: Any, required: Collection[str] = ()) -> dict[str, Column]:
    """A column for each single number, text or enum of a message."""
    return {
        field.name: Column(field.name, _KINDS[field.type], field.name in required)
        for field in descriptor.fields
        if field.type in _KINDS and not field.is_repeated
    }


def to_columns(
    table: Table, wanted: Mapping[str, Column], descriptor: Any, origin: Origin
) -> dict[str, BookColumn]:
    """The table's columns, each with the user's header in its origin."""
    problems: dict[str, dict[int, str]] = {name: {} for name in table.values}
    for (row, name), problem in table.problems.items():
        problems[name][row] = problem
    columns = {}
    for name, values in table.values.items():
        cells, faults = typed(values, wanted.get(name, Column(name, "number")), descriptor)
        own = dataclasses.replace(origin, header=table.headers[name])
        columns[name] = BookColumn.of(cells, own, table.row_numbers, problems[name] | faults)
    return columns


def typed(values: NDArray[Any], column: Column, descriptor: Any) -> tuple[pa.Array, dict[int, str]]:
    """Cells in their field's type, null where blank; and what is wrong with those that do not fit it."""
    if column.kind == "text":
        texts = pa.array(values, pa.string())
        texts = pc.if_else(pc.equal(texts, ""), pa.scalar(None, pa.string()), texts)
        if (enum := enum_fields(descriptor).get(column.name)) is None:
            return texts, {}
        words, texts = list(enum_numbers(enum)), pc.utf8_lower(texts)
        unknown = np.flatnonzero(mask(texts.is_valid()) & ~mask(pc.is_in(texts, pa.array(words))))
        rule = f"it must be one of: {', '.join(words)}"
        return texts, {row: f"is {values[row][:40]!r}; {rule}" for row in unknown.tolist()}
    if column.kind == "date":
        return pa.array(values, from_pandas=True).cast(pa.date32()).cast(pa.string()), {}
    if column.kind == "number":
        return pa.array(values, from_pandas=True), {}
    too_large = np.abs(values) > _LARGEST_INTEGER
    missing = too_large | np.isnan(values)
    faults = {row: f"is {values[row]:g}, which is too large" for row in np.flatnonzero(too_large).tolist()}
    return pa.array(np.where(missing, 0, values).astype(np.int32), mask=missing), faults


def to_fields(columns: Mapping[str, BookColumn], descriptor: Any) -> dict[str, pa.Array]:
    """The columns as they are sent."""
    fields = {}
    for name, column in columns.items():
        values = column.values
        if enum := enum_fields(descriptor).get(name):
            numbers = enum_numbers(enum)
            values = pa.array(numbers.values(), pa.int32()).take(pc.index_in(values, pa.array(list(numbers))))
        if column.has_problems:
            values = pc.if_else(column.is_bad(), pa.scalar(_UNREADABLE[values.type], values.type), values)
        fields[name] = values
    return fields


def read_settings(source: TableSource, kind: type[M], required: Collection[str]) -> list[M]:
    """A small table, such as a scale, as a message for each row. One bad cell stops everything."""
    wanted = columns_of(kind.DESCRIPTOR)
    table = read_table(source, list(wanted.values()))
    columns = to_columns(table, wanted, kind.DESCRIPTOR, Origin("book", table.source))
    for name in required:
        if name not in columns:
            raise TableError(f"{table.source} has no column {name}; its columns can be: {', '.join(wanted)}")
        blanks = np.flatnonzero(columns[name].is_blank()).tolist()
        columns[name] = columns[name].spoiled(dict.fromkeys(blanks, "is blank"))
    if bad := [(int(c.is_bad().argmax()), name) for name, c in columns.items() if c.has_problems]:
        row, name = min(bad)
        raise TableError(
            f"{table.source}, row {table.row_numbers[row]}: {name} {columns[name].problems[row]}"
        )
    if not len(table):
        raise TableError(f"{table.source} has no rows")
    warn_of(table.warnings)
    return [kind(**row) for row in pa.table(to_fields(columns, kind.DESCRIPTOR)).to_pylist()]
