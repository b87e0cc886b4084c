"""A table's columns as the fields of a message, so that the client holds no list of inputs.

A cell that cannot be read becomes a value that no rule allows. The server then decides whether it
matters, and its refusal is replaced by what is wrong with the cell.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from pensionguard._fields import enum_fields, enum_numbers
from pensionguard_client.errors import TableError, warn_of
from pensionguard_client.tables import Column, Table, TableSource, read_table

M = TypeVar("M", bound=Message)
Problems: TypeAlias = dict[tuple[int, str], str]
"""What is wrong with each bad cell, by row and column."""

_LARGEST_INTEGER = 2**31 - 1
_UNREADABLE_INTEGER = -(2**31)
_KINDS: dict[int, Any] = {
    FieldDescriptor.TYPE_DOUBLE: "number",
    FieldDescriptor.TYPE_INT32: "integer",
    FieldDescriptor.TYPE_STRING: "text",
    FieldDescriptor.TYPE_ENUM: "text",
}


def columns_of(descriptor: Any, required: Collection[str] = ()) -> dict[str, Column]:
    """A column for each single number, text or enum of a message."""
    return {
        field.name: Column(field.name, _KINDS[field.type], field.name in required)
        for field in descriptor.fields
        if field.type in _KINDS and not field.is_repeated
    }


def to_cells(
    table: Table, wanted: Mapping[str, Column], descriptor: Any
) -> tuple[dict[str, pa.Array], Problems]:
    """Each column in its field's type, null where blank; and the table's problems, with those of type."""
    problems = dict(table.problems)
    cells = {}
    for name, values in table.values.items():
        unreadable = np.zeros(len(table), dtype=bool)
        unreadable[[row for row, column in table.problems if column == name]] = True
        blank = values == "" if wanted[name].kind == "text" else np.isnan(values)
        if enum := enum_fields(descriptor).get(name):
            words = enum_numbers(enum)
            numbers = np.array([words.get(word.lower(), _UNREADABLE_INTEGER) for word in values], np.int32)
            for row in np.flatnonzero((numbers == _UNREADABLE_INTEGER) & ~blank).tolist():
                problems[row, name] = f"is {values[row][:40]!r}; it must be one of: {', '.join(words)}"
            values = numbers
        elif wanted[name].kind in ("integer", "year"):
            too_large = np.abs(values) > _LARGEST_INTEGER
            for row in np.flatnonzero(too_large).tolist():
                problems[row, name] = f"is {values[row]:g}, which is too large"
            values = np.where(blank | too_large, _UNREADABLE_INTEGER, values).astype(np.int32)
        # An unreadable number is NaN already, and an unreadable text empty.
        cells[name] = pa.array(values, pa.string() if values.dtype == object else None, blank & ~unreadable)
    return cells, problems


def read_settings(source: TableSource, kind: type[M], required: Collection[str]) -> list[M]:
    """A small table, such as a scale, as a message for each row. One bad cell stops everything."""
    wanted = columns_of(kind.DESCRIPTOR)
    table = read_table(source, list(wanted.values()))
    cells, problems = to_cells(table, wanted, kind.DESCRIPTOR)
    for name in required:
        if name not in cells:
            raise TableError(f"{table.source} has no column {name}; its columns can be: {', '.join(wanted)}")
        problems |= {(row, name): "is blank" for row in np.flatnonzero(cells[name].is_null()).tolist()}
    if problems:
        row, name = min(problems)
        raise TableError(f"{table.source}, row {table.row_numbers[row]}: {name} {problems[row, name]}")
    if not len(table):
        raise TableError(f"{table.source} has no rows")
    warn_of(table.warnings)
    return [kind(**row) for row in pa.table(cells).to_pylist()]
