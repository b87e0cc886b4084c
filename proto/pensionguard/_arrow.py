"""Between messages and Arrow's arrays, for both ends, so that no Python runs for each plan of a book.

ptars is given one level of a message at a time, with the messages inside it as bytes. It is twice as
quick so, since it otherwise copies each inner message, and fills in every field of one that is absent.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import ptars
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.message import Message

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


def encode(descriptor: Any, messages: pa.StructArray) -> pa.BinaryArray:
    """The bytes of each message, or null for a null."""
    fields = by_name(messages)
    for name, kind in _inner(descriptor).items():
        if name in fields:
            fields[name] = _within(fields[name], functools.partial(encode, kind))
    payloads = _codec(descriptor).record_batch_to_array(pa.record_batch(fields))
    return pc.if_else(messages.is_valid(), payloads, None) if messages.null_count else payloads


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


def by_name(messages: pa.StructArray) -> dict[str, pa.Array]:
    """Each field's column, null where its message is. ptars orders them by number, and not as declared."""
    return dict(zip((field.name for field in messages.type), messages.flatten(), strict=True))


def _within(column: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Converts a column's messages, whether it has one in each row or a list of them."""
    if not pa.types.is_list(column.type):
        return convert(column)
    offsets = column.offsets.to_numpy()
    return pa.ListArray.from_arrays(offsets - offsets[0], convert(column.values[offsets[0] : offsets[-1]]))
