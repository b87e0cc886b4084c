"""Messages as JSON and tables. It follows their fields, so a record holds one that is added later."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf import json_format, message_factory
from google.protobuf.message import Message

from pensionguard_client.books.cells import Rows
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.plain_messages import build

M = TypeVar("M", bound=Message)


def split(message: Message, prefix: str = "") -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """Its single values as JSON, and a table for each part that has lists, named after its field."""
    rest, tables = type(message).FromString(message.SerializeToString()), {}
    for name, holder, field in list(_table_fields(rest, prefix)):
        held = getattr(holder, field.name)
        if field.is_repeated and held:
            rows = arrow_messages.decode(field.message_type, held)
            tables[name] = pa.table(arrow_messages.plain_columns(field.message_type, rows))
        elif not field.is_repeated and holder.HasField(field.name):
            tables[name], _ = lists_table(
                field.message_type, arrow_messages.decode(field.message_type, [held])
            )
        holder.ClearField(field.name)
    return json_format.MessageToDict(rest, preserving_proto_field_name=True), tables


def joined(kind: type[M], values: Mapping[str, Any], tables: Mapping[str, pa.Table], prefix: str = "") -> M:
    """The reverse of `split`."""
    try:
        message = json_format.ParseDict(dict(values), kind())
    except json_format.ParseError as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    for name, holder, field in _table_fields(message, prefix):
        if name in tables:
            held, inner = getattr(holder, field.name), message_factory.GetMessageClass(field.message_type)
            if field.is_repeated:
                held.extend(build(inner, **row) for row in tables[name].to_pylist())
            else:
                (fields,) = from_lists_table(field.message_type, tables[name], [0, len(tables[name])])
                held.CopyFrom(build(inner, **fields))
    return message


def lists_table(descriptor: Any, messages: pa.StructArray) -> tuple[pa.Table, Rows]:
    """Messages that hold lists of values, with a row for each place in the lists; and each row's message.

    A single value stands in each of its message's rows. A list that is shorter than the rest ends in blanks.
    """
    lists = {field.name: messages.field(field.name) for field in descriptor.fields if field.is_repeated}
    sizes = {name: np.diff(each.offsets.to_numpy()) for name, each in lists.items()}
    counts = np.maximum(np.max(list(sizes.values()), axis=0), 1)
    owners = np.repeat(np.arange(len(messages)), counts)
    places = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    columns = {
        name: each.take(owners) for name, each in arrow_messages.plain_columns(descriptor, messages).items()
    }
    for name, each in lists.items():
        at = pa.array(each.offsets.to_numpy()[owners] + places, mask=places >= sizes[name][owners])
        columns[name] = each.values.take(at)
    return pa.table({field.name: columns[field.name] for field in descriptor.fields}), owners


def from_lists_table(descriptor: Any, table: pa.Table, starts: list[int]) -> Iterator[dict[str, Any]]:
    """The fields of each message, given where its rows start. An empty list is None."""
    for start, end in itertools.pairwise(starts):
        rows = table.slice(start, end - start)
        yield {
            name: (pc.drop_null(column).to_pylist() or None)
            if descriptor.fields_by_name[name].is_repeated
            else column[0].as_py()
            for name, column in zip(rows.column_names, rows.columns, strict=True)
        }


def _table_fields(message: Message, prefix: str) -> Iterator[tuple[str, Any, Any]]:
    """Each field that is a table, with its file's name and the message that holds it."""
    for field in message.DESCRIPTOR.fields:
        if not field.message_type:
            continue
        if field.is_repeated or any(
            each.is_repeated and not each.message_type for each in field.message_type.fields
        ):
            yield f"{prefix}{field.name}.csv", message, field
        elif message.HasField(field.name):
            yield from _table_fields(getattr(message, field.name), f"{prefix}{field.name}_")
