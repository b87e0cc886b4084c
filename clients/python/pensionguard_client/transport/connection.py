"""Calls to one server, with a deadline and retries."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf import message_factory
from google.protobuf.message import Message
from google.rpc import error_details_pb2

from pensionguard.v1 import service_pb2
from pensionguard_client.errors import InvalidInputError, Option, PensionGuardError, ServerError
from pensionguard_client.transport.patience import TIMEOUT, WAIT, Patience, detail, is_answer

T = TypeVar("T")
Request: TypeAlias = Message | bytes
"""A message, or its serialized form."""

_SERVICE = service_pb2.DESCRIPTOR.services_by_name["PricingService"]
_TOKEN_FILE = Option("token_file", "--token-file")


class Connection:
    """RPCs are named as in the proto, such as "PricePremium"."""

    def __init__(
        self, channel: grpc.Channel, address: str, token: str | None, patience: Patience, concurrency: int
    ) -> None:
        self._channel = channel
        self._address = address
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._patience = patience
        self._concurrency = concurrency
        self._greeting: Any = None

    def call(self, rpc: str, request: Request) -> Any:
        send, payload = self._method(rpc), _serialized(request)
        response = self._retrying(lambda timeout: send(payload, timeout=timeout, metadata=self._metadata))
        return _response_kind(rpc).FromString(response)

    def stream(self, rpc: str, request: Request, each: Callable[[Any], None]) -> Any:
        """Hands each response of a stream to `each`, and returns the last. A retry starts it again."""
        send, payload = self._method(rpc), _serialized(request)

        def attempt(timeout: float) -> Any:
            responses = send(payload, timeout=timeout, metadata=self._metadata)
            last = None
            try:
                for last in map(_response_kind(rpc).FromString, responses):
                    self._patience.note_answer()
                    each(last)
            finally:
                responses.cancel()
            return last

        return self._retrying(attempt)

    def call_each(self, rpc: str, requests: Iterable[Request]) -> Iterator[bytes]:
        """A serialized response for each request, in order, with a few in flight at a time."""
        send = self._method(rpc)
        remaining = map(_serialized, requests)
        pending: collections.deque[tuple[bytes, Any]] = collections.deque()

        def oldest_response(timeout: float) -> Any:
            payload, call = pending[0]
            if call is None:
                return send(payload, timeout=timeout, metadata=self._metadata)
            try:
                return call.result()
            except grpc.RpcError:
                pending[0] = payload, None
                raise

        try:
            self._greet()
            while True:
                for payload in itertools.islice(remaining, self._concurrency - len(pending)):
                    call = send.future(payload, timeout=self._patience.timeout, metadata=self._metadata)
                    pending.append((payload, call))
                if not pending:
                    return
                response = self._retrying(oldest_response)
                pending.popleft()
                yield response
        finally:
            for _, call in pending:
                if call is not None:
                    call.cancel()

    def _method(self, rpc: str) -> Any:
        streams = _SERVICE.methods_by_name[rpc].server_streaming
        make = self._channel.unary_stream if streams else self._channel.unary_unary
        return make(f"/{_SERVICE.full_name}/{rpc}")

    def _retrying(self, attempt: Callable[[float], T]) -> T:
        def greet_and_attempt(timeout: float) -> T:
            self._greet()
            return attempt(timeout)

        try:
            return self._patience.retrying(greet_and_attempt)
        except grpc.RpcError as error:
            raise self.explain(error) from None

    def _greet(self) -> None:
        """Learns from a health check that the address is right, since a long first call may not live to
        tell. It goes beside the call, and its answer is looked at before the next attempt.
        """
        greeting = self._greeting
        if not self._patience.depends_on_an_answer or (greeting is not None and not greeting.done()):
            return
        if greeting is not None and is_answer(greeting):
            self._patience.note_answer()
        else:
            check: Any = self._channel.unary_unary("/grpc.health.v1.Health/Check")
            self._greeting = check.future(b"", timeout=self._patience.timeout)

    def explain(self, error: grpc.RpcError) -> PensionGuardError:
        code, details = error.code(), error.details() or ""
        if code == grpc.StatusCode.INVALID_ARGUMENT:
            bad = detail(error, error_details_pb2.BadRequest())
            return InvalidInputError(
                details, {v.field: v.description for v in bad.field_violations} if bad else {}
            )
        advice = {
            grpc.StatusCode.UNAVAILABLE: (
                "is it running, and do its TLS settings match the client's? "
                f"The option {WAIT} sets how long to wait for it"
            ),
            grpc.StatusCode.UNAUTHENTICATED: f"give a token with {_TOKEN_FILE} or PENSIONGUARD_TOKEN",
            grpc.StatusCode.DEADLINE_EXCEEDED: f"{TIMEOUT} is {self._patience.timeout:g} seconds",
            grpc.StatusCode.UNIMPLEMENTED: "the server may be of an older release than this client",
        }.get(code)
        message = f"the call to {self._address} ended with {code.name}: {details}"
        return ServerError(f"{message}; {advice}" if advice else message, code)


def _serialized(request: Request) -> bytes:
    return request if isinstance(request, bytes) else request.SerializeToString()


@functools.cache
def _response_kind(rpc: str) -> type[Message]:
    return message_factory.GetMessageClass(_SERVICE.methods_by_name[rpc].output_type)


class Calls:
    """The base of the groups of methods that make up `Client`."""

    _connection: Connection
