"""`columns.read` and `columns.write` for many messages, by way of Arrow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pensionguard._arrow import decode, encode
from pensionguard._fields import enum_numbers
from pensionguard_engine.support.columns import Inputs, Lists, Mask
from pensionguard_server.handlers.columns import Fields, Nested


def read(descriptor: Any, messages: Sequence[Any]) -> Inputs:
    return _inputs(descriptor, decode(descriptor, messages))


def write(descriptor: Any, fields: Fields, size: int) -> list[bytes]:
    payloads: list[bytes] = encode(descriptor, _struct(descriptor, fields, size)).to_pylist()
    return payloads


def _inputs(descriptor: Any, messages: pa.StructArray) -> Inputs:
    values, present, lists = {}, {}, {}
    for field in descriptor.fields:
        column = messages.field(field.name)
        if field.is_repeated:
            items = column.values
            items = _inputs(field.message_type, items) if field.message_type else items.to_numpy()
            lists[field.name] = Lists(items, column.offsets.to_numpy().astype(np.int64))
        elif column.null_count < len(column):
            cells, is_set = _column(field, column)
            if is_set.any():
                values[field.name], present[field.name] = cells, is_set
    return Inputs(len(messages), values, present, lists=lists)


def _column(field: Any, column: pa.Array) -> tuple[NDArray[Any], Mask]:
    is_set = column.is_valid().to_numpy(zero_copy_only=False)
    if field.message_type:
        return is_set, is_set
    if field.type == field.TYPE_BOOL:
        return column.fill_null(False).to_numpy(zero_copy_only=False), is_set
    if field.type != field.TYPE_STRING and not field.enum_type:
        return column.to_numpy(zero_copy_only=False).astype(np.float64, copy=False), is_set
    coded = column.dictionary_encode(null_encoding="encode")
    texts = coded.dictionary.to_pylist()
    if field.enum_type:
        words = {0: ""} | {number: word for word, number in enum_numbers(field.enum_type).items()}
        texts = [words.get(number, str(number)) for number in texts]
        is_set = column.to_numpy() != 0
    return np.array([text or "" for text in texts], object)[coded.indices.to_numpy()], is_set


def _struct(descriptor: Any, fields: Fields, size: int, present: Mask | None = None) -> pa.StructArray:
    arrays = [_array(descriptor.fields_by_name[name], column, size) for name, column in fields.items()]
    return pa.StructArray.from_arrays(
        arrays, list(fields), mask=None if present is None else pa.array(~present)
    )


def _array(field: Any, column: Any, size: int) -> pa.Array:
    if isinstance(column, Nested):
        return _struct(field.message_type, column.fields, size, column.present)
    if isinstance(column, Lists):
        count = int(column.starts[-1])
        items = (
            _struct(field.message_type, column.items, count)
            if field.message_type
            else _array(field, column.items, count)
        )
        return pa.ListArray.from_arrays(column.starts.astype(np.int32), items)
    if isinstance(column, str):
        return pa.repeat(column, size)
    if field.enum_type:
        numbers = np.zeros(size, np.int32)
        for word, number in enum_numbers(field.enum_type).items():
            numbers[column == word] = number
        return pa.array(numbers)
    if field.type == field.TYPE_STRING:
        return pa.array(column, pa.string(), mask=column == "" if field.has_presence else None)
    blank = ~np.isfinite(column)
    kind = {field.TYPE_INT32: np.int32, field.TYPE_BOOL: np.bool_}.get(field.type, np.float64)
    return pa.array(np.where(blank, 0, column).astype(kind), mask=blank)
