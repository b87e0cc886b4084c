"""Calls to one server, with a deadline and retries. Every RPC is safe to repeat."""

import collections
import itertools
import random
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from pensionguard.v1 import service_pb2_grpc
from pensionguard_client.errors import InvalidInputError, PensionGuardError, ServerError

T = TypeVar("T")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.2


class Connection:
    """RPCs are named as in the proto, such as "PricePremium"."""

    def __init__(
        self,
        channel: grpc.Channel,
        address: str,
        token: str | None,
        timeout: float,
        retries: int,
        concurrency: int,
    ) -> None:
        self._stub = service_pb2_grpc.PricingServiceStub(channel)
        self._address = address
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._timeout = timeout
        self._retries = retries
        self._concurrency = concurrency

    def call(self, rpc: str, request: Message) -> Any:
        send = getattr(self._stub, rpc)
        return self._retrying(lambda timeout: send(request, timeout=timeout, metadata=self._metadata))

    def stream(self, rpc: str, request: Message, each: Callable[[Any], None]) -> Any:
        """Hands each response of a stream to `each`, and returns the last. A retry starts it again."""

        def attempt(timeout: float) -> Any:
            responses = getattr(self._stub, rpc)(request, timeout=timeout, metadata=self._metadata)
            last = None
            try:
                for last in responses:
                    each(last)
            finally:
                responses.cancel()
            return last

        return self._retrying(attempt)

    def call_each(self, rpc: str, requests: Iterable[Message]) -> Iterator[Any]:
        """A response for each request, in order, with a few in flight at a time."""
        send = getattr(self._stub, rpc)
        remaining = iter(requests)
        pending: collections.deque[tuple[Message, Any]] = collections.deque()

        def oldest_response(timeout: float) -> Any:
            request, call = pending[0]
            if call is None:
                return send(request, timeout=timeout, metadata=self._metadata)
            try:
                return call.result()
            except grpc.RpcError:
                pending[0] = request, None
                raise

        try:
            while True:
                for request in itertools.islice(remaining, self._concurrency - len(pending)):
                    call = send.future(request, timeout=self._timeout, metadata=self._metadata)
                    pending.append((request, call))
                if not pending:
                    return
                response = self._retrying(oldest_response)
                pending.popleft()
                yield response
        finally:
            for _, call in pending:
                if call is not None:
                    call.cancel()

    def _retrying(self, attempt: Callable[[float], T]) -> T:
        """A server that asks for a retry gets one until the deadline; one out of reach, `retries` times."""
        deadline = time.monotonic() + self._timeout
        failures, pause = 0, _FIRST_PAUSE
        while True:
            try:
                return attempt(deadline - time.monotonic())
            except grpc.RpcError as error:
                invited = _detail(error, error_details_pb2.RetryInfo()) is not None
                failures += not invited
                may_retry = (
                    self._retries > 0 and failures <= self._retries and (invited or _was_cut_off(error))
                )
                if not may_retry or time.monotonic() + pause > deadline:
                    raise self.explain(error) from None
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def explain(self, error: grpc.RpcError) -> PensionGuardError:
        code, details = error.code(), error.details() or ""
        if code == grpc.StatusCode.INVALID_ARGUMENT:
            bad = _detail(error, error_details_pb2.BadRequest())
            return InvalidInputError(
                details, {v.field: v.description for v in bad.field_violations} if bad else {}
            )
        advice = {
            grpc.StatusCode.UNAVAILABLE: "is it running, and do its TLS settings match the client's?",
            grpc.StatusCode.UNAUTHENTICATED: "give a token with --token-file or PENSIONGUARD_TOKEN",
            grpc.StatusCode.DEADLINE_EXCEEDED: f"the timeout (--timeout) is {self._timeout:g} seconds",
        }.get(code)
        message = f"the call to {self._address} ended with {code.name}: {details}"
        return ServerError(f"{message}; {advice}" if advice else message, code)


def _was_cut_off(error: grpc.RpcError) -> bool:
    """A proxy resets the stream of a replica that dies in the middle of its answer."""
    return error.code() == grpc.StatusCode.UNAVAILABLE or "RST_STREAM" in (error.details() or "")


def _detail(error: Any, wanted: Any) -> Any:
    """`wanted`, filled from the error's details, or None where it has none of that type."""
    details = dict(error.trailing_metadata() or ()).get("grpc-status-details-bin", b"")
    return (
        wanted if any(each.Unpack(wanted) for each in status_pb2.Status.FromString(details).details) else None
    )


class Calls:
    """The base of the groups of methods that make up `Client`."""

    _connection: Connection
