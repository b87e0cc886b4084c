"""Parses a request, unless doing so would take too much memory."""

import functools
from typing import Any

from google.protobuf.message import DecodeError, Message

from pensionguard_engine.support.errors import refusal

MEGABYTE = 2**20
MOST_NESTED_MESSAGES = 500_000

_FIELDS_WITHOUT_COUNTING = 20_000_000
"""A request that could not parse into more fields than this, some 200 MB, is not worth counting."""

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def check_bytes(payload: bytes, most: int) -> None:
    if len(payload) > most:
        raise refusal("request", f"has {len(payload):,} bytes; the limit for this call is {most:,}")


def parse(kind: type[Message], payload: bytes) -> Message:
    """An empty row takes two bytes on the wire and hundreds once parsed, so rows are counted first."""
    try:
        if len(payload) // 2 * _widest(kind.DESCRIPTOR) > _FIELDS_WITHOUT_COUNTING:
            _count_messages(kind.DESCRIPTOR, memoryview(payload), 0)
        return kind.FromString(payload)
    except (DecodeError, IndexError, KeyError) as error:
        raise refusal("request", f"is not a {kind.DESCRIPTOR.name}") from error


def _count_messages(descriptor: Any, payload: memoryview, count: int) -> int:
    """Steps over the fields of the wire format, and into those that can hold further messages."""
    nested = _nested(descriptor)
    at = 0
    while at < len(payload):
        tag, at = _varint(payload, at)
        number, wire_type = divmod(tag, 8)
        if wire_type == _VARINT:
            _, at = _varint(payload, at)
        elif wire_type == _LENGTH_DELIMITED:
            size, start = _varint(payload, at)
            at = start + size
            if number in nested and _nested(nested[number]):
                count = _count_messages(nested[number], payload[start:at], count)
        else:
            at += _FIXED_SIZES[wire_type]
        count += number in nested
        if count > MOST_NESTED_MESSAGES:
            raise refusal("request", f"has more than {MOST_NESTED_MESSAGES:,} plans and rows, the limit")
    return count


@functools.cache
def _nested(descriptor: Any) -> dict[int, Any]:
    return {field.number: field.message_type for field in descriptor.fields if field.message_type}


@functools.cache
def _widest(descriptor: Any) -> int:
    """The most fields that this message, or any within it, has."""
    return max([len(descriptor.fields), *map(_widest, _nested(descriptor).values())])


def _varint(payload: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        byte = payload[at + index]
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise DecodeError
