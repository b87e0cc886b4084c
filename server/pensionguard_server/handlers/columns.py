"""Between lists of messages and the engine's columns. A field has the same name on both sides.

Many messages go through Arrow, so that no Python runs for each. Arrow takes most of a millisecond
however few there are, and a while to load, so a handful go through protobuf's own classes.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from google.protobuf.descriptor import FieldDescriptor

from pensionguard._fields import enum_fields, enum_numbers, given
from pensionguard_engine.support.columns import Inputs, Lists, Mask

FEW = 16

Fields: TypeAlias = Mapping[str, Any]
"""A message for each row. A field is a column, a `Nested`, `Lists` of a column or of `Fields`, or one
text for all. A number that is not finite is left out, and an enum is its word."""


class Nested(NamedTuple):
    """A field that is a message, which only some rows may have."""

    present: Mask
    fields: Fields


def read(kind: Any, messages: Sequence[Any]) -> Inputs:
    """Of a field that is a single message, it gives only whether it is present. A map is a list of
    `key` and `value`.
    """
    if len(messages) > FEW:
        from pensionguard_server.handlers import arrow_columns

        return arrow_columns.read(kind.DESCRIPTOR, messages)
    return _read(kind.DESCRIPTOR, [given(message) for message in messages])


def write(kind: Any, fields: Fields, size: int) -> list[Any]:
    """A message of this kind for each row."""
    if size > FEW:
        from pensionguard_server.handlers import arrow_columns

        return list(map(kind.FromString, arrow_columns.write(kind.DESCRIPTOR, fields, size)))
    return [kind(**row) for row in _rows(kind.DESCRIPTOR, fields, size)]


def write_batch(kind: Any, results: Fields, size: int) -> bytes:
    """An encoded message whose `results` has an entry for each row."""
    fields = {"results": Lists.of_lengths(results, [size])}
    if size > FEW:
        from pensionguard_server.handlers import arrow_columns

        return arrow_columns.write(kind.DESCRIPTOR, fields, 1)[0]
    return bytes(write(kind, fields, 1)[0].SerializeToString())


def _read(descriptor: Any, rows: list[dict[str, Any]]) -> Inputs:
    lists = {}
    for field in _compound_fields(descriptor):
        if not field.is_repeated:
            rows = [row | {field.name: True} if field.name in row else row for row in rows]
            continue
        entries = [row.pop(field.name, ()) for row in rows]
        items: Any
        if not field.message_type:
            items = np.array([item for each in entries for item in each], np.float64)
        elif field.message_type.GetOptions().map_entry:
            items = Inputs.of({"key": key, "value": each[key]} for each in entries for key in each)
        else:
            items = _read(field.message_type, [given(item) for each in entries for item in each])
        lists[field.name] = Lists.of_lengths(items, map(len, entries))
    return replace(Inputs.of(rows), lists=lists) if lists else Inputs.of(rows)


@functools.cache
def _compound_fields(descriptor: Any) -> list[Any]:
    return [field for field in descriptor.fields if field.is_repeated or field.message_type]


def _rows(descriptor: Any, fields: Fields, size: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(size)]
    converters = _converters(descriptor)
    for name, column in fields.items():
        if isinstance(column, np.ndarray):
            convert = converters[name]
            for row, value in zip(rows, column.tolist(), strict=True):
                if value != "" and (type(value) is not float or math.isfinite(value)):
                    row[name] = convert(value)
        else:
            for row, value in zip(
                rows, _compound(descriptor.fields_by_name[name], column, size), strict=True
            ):
                row[name] = value
    return rows


def _compound(field: Any, column: Any, size: int) -> list[Any]:
    if isinstance(column, Nested):
        rows = _rows(field.message_type, column.fields, size)
        return [row if present else None for row, present in zip(rows, column.present.tolist(), strict=True)]
    if isinstance(column, Lists):
        starts = column.starts.tolist()
        items = (
            _rows(field.message_type, column.items, starts[-1])
            if field.message_type
            else column.items.tolist()
        )
        return [items[start:end] for start, end in itertools.pairwise(starts)]
    return [column] * size


@functools.cache
def _converters(descriptor: Any) -> dict[str, Callable[[Any], Any]]:
    """What turns a column's entry into each field's value. The engine holds whole numbers as floats."""
    types = {
        FieldDescriptor.TYPE_DOUBLE: float,
        FieldDescriptor.TYPE_INT32: int,
        FieldDescriptor.TYPE_BOOL: bool,
    }
    plain: dict[str, Callable[[Any], Any]] = {
        field.name: types.get(field.type, str) for field in descriptor.fields
    }
    return plain | {name: enum_numbers(enum).__getitem__ for name, enum in enum_fields(descriptor).items()}
