"""Arrays of messages as a book's batches, and as the columns of its results."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf.message import Message

from pensionguard._arrow import by_name
from pensionguard._arrow import decode as decode
from pensionguard._arrow import decode_bytes as decode_bytes
from pensionguard._arrow import encode as encode
from pensionguard._fields import enum_numbers

_NULLABLE = {pa.int32(): pd.Int64Dtype(), pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def struct(fields: Mapping[str, pa.Array]) -> pa.StructArray:
    """A message for each row, with a null where a field is left out."""
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def encode_entries(descriptor: Any, field: str, entries: pa.StructArray) -> pa.BinaryArray:
    """Each entry of a repeated field, as a message that holds it alone. Put end to end, messages merge."""
    singly = pa.ListArray.from_arrays(np.arange(len(entries) + 1, dtype=np.int32), entries)
    return encode(descriptor, struct({field: singly}))


def count_within(payloads: pa.BinaryArray, size: int) -> int:
    """How many of the first payloads fit in so many bytes."""
    return int(np.searchsorted(np.cumsum(pc.binary_length(payloads).to_numpy()), size, side="right"))


def end_to_end(payloads: pa.BinaryArray) -> bytes:
    return bytes(pc.binary_join(pa.ListArray.from_arrays([0, len(payloads)], payloads), b"")[0].as_py())


def plain_columns(descriptor: Any, messages: pa.StructArray) -> dict[str, pa.Array]:
    """Each single number, text or enum of the messages. An enum is its word."""
    columns, fields = {}, by_name(messages)
    for field in descriptor.fields:
        column = fields[field.name]
        if field.enum_type and not field.is_repeated:
            numbers = enum_numbers(field.enum_type)
            column = pa.array(list(numbers)).take(pc.index_in(column, pa.array(numbers.values(), pa.int32())))
        if not (field.message_type or field.is_repeated):
            columns[field.name] = column
    return columns


def nth(lists: pa.ListArray, index: int) -> pa.Array:
    """That entry of each list, or null where the list is too short."""
    offsets = lists.offsets.to_numpy()
    return lists.values.take(pa.array(offsets[:-1] + index, mask=np.diff(offsets) <= index))


def joined(lists: pa.ListArray, separator: str) -> pa.StringArray:
    """Each list of texts as one, or null where it is empty."""
    texts = pc.binary_join(lists.cast(pa.list_(pa.string())), separator)
    return pc.if_else(pc.equal(texts, ""), None, texts)


def to_frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(types_mapper=_NULLABLE.get)
    return frame.copy()  # Arrow's own buffers are read-only.


def messages_to_frame(descriptor: Any, messages: Iterable[Message]) -> pd.DataFrame:
    return to_frame(pa.table(plain_columns(descriptor, decode(descriptor, messages))))
