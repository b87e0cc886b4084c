"""Receives a request and parses it, unless doing so would take too much memory."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import grpc
import numpy as np
from google.protobuf.message import DecodeError, Message

from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_server.calls import Call, Refusal

MEGABYTE = 2**20
MOST_NESTED_MESSAGES = 500_000

_SHORT_BYTES = 2**14
_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def receive(payloads: Iterator[bytes], call: Call, most_bytes: int) -> bytes:
    watch = _ReadWatch(payloads)
    try:
        payload = next(payloads, None)
    except grpc.RpcError:
        payload = None
    if payload is None:
        if watch.was_refused:
            raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "the request is too large to be received")
        # The end of a call can be told a moment after the end of its messages. A second read awaits it.
        next(payloads, None)
        call.check()
        return b""
    if len(payload) > most_bytes:
        raise refusal("request", f"has {len(payload):,} bytes; the limit for this call is {most_bytes:,}")
    return payload


class _ReadWatch:
    """gRPC itself answers a message beyond its limit with RESOURCE_EXHAUSTED, and to its public interface
    that looks as if the caller had gone. Only the event that ends the read tells the two apart.
    """

    was_refused = False

    def __init__(self, payloads: Any) -> None:
        if hasattr(payloads, "_call"):
            self._call, payloads._call = payloads._call, self

    def start_server_batch(self, operations: Any, on_end: Callable[[Any], Any]) -> Any:
        def note(event: Any) -> Any:
            self.was_refused = not event.success
            return on_end(event)

        return self._call.start_server_batch(operations, note)


def count_rows(kind: type[Message], payload: bytes) -> int:
    """No fewer than the messages within a request. An empty row takes two bytes on the wire and hundreds
    once parsed, so too many are refused first.
    """
    if len(payload) <= _SHORT_BYTES:
        return len(payload) // 2
    # Each begins with one of a few bytes. Other bytes have those values too, but seldom enough to matter.
    low_bits = np.frombuffer(payload, np.uint8) & 0x7F
    at_most = sum(int(np.count_nonzero(low_bits == tag)) for tag in _first_bytes(kind.DESCRIPTOR))
    if at_most <= MOST_NESTED_MESSAGES:
        return at_most
    try:
        return _count_messages(kind.DESCRIPTOR, memoryview(payload), 0)
    except (DecodeError, IndexError, KeyError) as error:
        raise _not_a(kind) from error


def parse(kind: type[Message], payload: bytes) -> Message:
    try:
        return kind.FromString(payload)
    except DecodeError as error:
        raise _not_a(kind) from error


def _not_a(kind: type[Message]) -> InvalidInput:
    return refusal("request", f"is not a {kind.DESCRIPTOR.name}")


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
def _first_bytes(descriptor: Any) -> set[int]:
    """The low seven bits of the tag of each message that this one can hold, at any depth."""
    descriptors = [descriptor]
    for each in descriptors:
        descriptors += set(_nested(each).values()).difference(descriptors)
    return {(number << 3 | _LENGTH_DELIMITED) & 0x7F for each in descriptors for number in _nested(each)}


def _varint(payload: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        byte = payload[at + index]
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise DecodeError
