"""Between messages and columns, by way of Arrow, so that no Python runs for each plan of a book.

ptars is given one level of a message at a time, with the messages inside it as bytes. It is twice as
quick so, since it otherwise copies each inner message, and fills in every field of one that is absent.
"""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import ptars
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.message import Message

from pensionguard._fields import enum_numbers

_NULLABLE = {pa.int32(): pd.Int64Dtype(), pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


_SHALLOW = descriptor_pool.DescriptorPool()


@functools.cache
def _inner(descriptor: Any) -> dict[str, Any]:
    """The descriptor of each field that holds messages, but for maps."""
    kinds = {field.name: field.message_type for field in descriptor.fields}
    return {name: kind for name, kind in kinds.items() if kind and not kind.GetOptions().map_entry}


@functools.cache
def _shallow(file: Any) -> Any:
    """The file with bytes for each inner message, which is the same on the wire."""
    for dependency in file.dependencies:
        _shallow(dependency)
    copy = descriptor_pb2.FileDescriptorProto.FromString(file.serialized_pb)
    for message in copy.message_type:
        for field in message.field:
            if field.name in _inner(file.message_types_by_name[message.name]):
                field.type = field.TYPE_BYTES
                field.ClearField("type_name")
                if field.label != field.LABEL_REPEATED and not field.HasField("oneof_index"):
                    field.proto3_optional, field.oneof_index = True, len(message.oneof_decl)
                    message.oneof_decl.add(name=f"_{field.name}")
    return _SHALLOW.AddSerializedFile(copy.SerializeToString())


@functools.cache
def _codec(descriptor: Any) -> Any:
    file = _shallow(descriptor.file)
    return ptars.HandlerPool([file]).get_for_message(file.message_types_by_name[descriptor.name])


def struct(fields: Mapping[str, pa.Array]) -> pa.StructArray:
    """A message for each row, with a null where a field is left out."""
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def encode(descriptor: Any, messages: pa.StructArray) -> pa.BinaryArray:
    """The bytes of each message, or null for a null."""
    fields = _by_name(messages)
    for name, kind in _inner(descriptor).items():
        if name in fields:
            fields[name] = _within(fields[name], functools.partial(encode, kind))
    payloads = _codec(descriptor).record_batch_to_array(pa.record_batch(fields))
    return pc.if_else(messages.is_valid(), payloads, None) if messages.null_count else payloads


def encode_entries(descriptor: Any, field: str, entries: pa.StructArray) -> pa.BinaryArray:
    """Each entry of a repeated field, as a message that holds it alone. Put end to end, messages merge."""
    singly = pa.ListArray.from_arrays(np.arange(len(entries) + 1, dtype=np.int32), entries)
    return encode(descriptor, struct({field: singly}))


def count_within(payloads: pa.BinaryArray, size: int) -> int:
    """How many of the first payloads fit in so many bytes."""
    return int(np.searchsorted(np.cumsum(pc.binary_length(payloads).to_numpy()), size, side="right"))


def end_to_end(payloads: pa.BinaryArray) -> bytes:
    return bytes(pc.binary_join(pa.ListArray.from_arrays([0, len(payloads)], payloads), b"")[0].as_py())


def decode(descriptor: Any, messages: Iterable[Message]) -> pa.StructArray:
    return decode_bytes(descriptor, [message.SerializeToString() for message in messages])


def decode_bytes(descriptor: Any, payloads: list[bytes]) -> pa.StructArray:
    return _decode(descriptor, pa.array(payloads, pa.binary()))


def _decode(descriptor: Any, payloads: pa.BinaryArray) -> pa.StructArray:
    if payloads.null_count == len(payloads):
        return pa.nulls(len(payloads), _type(descriptor))
    return _decode_present(descriptor, payloads)


def _decode_present(descriptor: Any, payloads: pa.BinaryArray) -> pa.StructArray:
    level = _codec(descriptor).array_to_record_batch(payloads.fill_null(b""))
    fields = dict(zip(level.schema.names, level.columns, strict=True))
    for name, kind in _inner(descriptor).items():
        fields[name] = _within(fields[name], functools.partial(_decode, kind))
    return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=payloads.is_null())


@functools.cache
def _type(descriptor: Any) -> pa.StructType:
    return _decode_present(descriptor, pa.array([b""], pa.binary())).type


def _by_name(messages: pa.StructArray) -> dict[str, pa.Array]:
    """Each field's column, null where its message is. ptars orders them by number, and not as declared."""
    return dict(zip((field.name for field in messages.type), messages.flatten(), strict=True))


def _within(column: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Converts a column's messages, whether it has one in each row or a list of them."""
    if not pa.types.is_list(column.type):
        return convert(column)
    offsets = column.offsets.to_numpy()
    return pa.ListArray.from_arrays(offsets - offsets[0], convert(column.values[offsets[0] : offsets[-1]]))


def plain_columns(descriptor: Any, messages: pa.StructArray) -> dict[str, pa.Array]:
    """Each single number, text or enum of the messages. An enum is its word."""
    columns, fields = {}, _by_name(messages)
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
