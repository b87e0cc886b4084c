"""What happens round every call: access, admission, parsing, the status, metrics and the log."""

import random
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import grpc
from google.protobuf import message_factory

from pensionguard.v1 import service_pb2
from pensionguard_server import parsing
from pensionguard_server.access import Tokens
from pensionguard_server.calls import Call, Refusal
from pensionguard_server.lanes import cancel_overdue, make_lanes
from pensionguard_server.logs import log_call
from pensionguard_server.metrics import MethodMetrics, Metrics
from pensionguard_server.settings import Settings
from pensionguard_server.statuses import Status, status_of
from pensionguard_server.workers import Workers

SERVICE = service_pb2.DESCRIPTOR.services_by_name["PricingService"]

Headers: TypeAlias = Sequence[tuple[str, str | bytes]]

_REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_OK = Status(grpc.StatusCode.OK, "")


@dataclass(frozen=True)
class Rpc:
    name: str
    handler: Callable[[Any, Call], Any]
    """Takes the request, and returns the response or, for a stream, yields them. A response is a
    message or its serialized bytes."""
    lane: str
    most_megabytes: int


class Dispatcher:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.lanes = make_lanes(settings.workers, settings.queue_size)
        self.closed_because: str | None = "starting"
        self._settings = settings
        self._metrics = metrics
        self._tokens = Tokens(settings)
        self._workers = Workers(settings.workers)
        threading.Thread(target=cancel_overdue, args=(list(self.lanes.values()),), daemon=True).start()
        metrics.workers.set(settings.workers)
        for name, lane in self.lanes.items():
            metrics.in_flight.labels(name).set_function(lane.in_flight)
            metrics.queued.labels(name).set_function(lane.queued)
            metrics.queue_capacity.labels(name).set(lane.queue_size)

    def handlers(self, rpcs: Sequence[Rpc]) -> grpc.GenericRpcHandler:
        return grpc.method_handlers_generic_handler(
            SERVICE.full_name, {rpc.name: self._handler(rpc) for rpc in rpcs}
        )

    def _handler(self, rpc: Rpc) -> "grpc.RpcMethodHandler[bytes, bytes]":
        """The request is taken as a stream of one, which is the same on the wire. gRPC then reads it
        only when asked, so a call that is refused costs no memory.
        """
        method = SERVICE.methods_by_name[rpc.name]
        kind = message_factory.GetMessageClass(method.input_type)
        series = MethodMetrics(self._metrics, SERVICE.full_name, rpc.name, method.server_streaming)
        lane, streams = self.lanes[rpc.lane], method.server_streaming

        def respond(payloads: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
            """Records how the call really ended (py-grpc-prometheus#29)."""
            start, began = time.monotonic(), None
            series.started.inc()
            headers = context.invocation_metadata()
            request_id = _request_id(headers)
            call = Call(context, lane, self._workers, start + self._settings.max_call_seconds)
            status = _OK
            try:
                self._let_in(headers)
                lane.admit(call)
                payload = parsing.receive(payloads, call, rpc.most_megabytes * parsing.MEGABYTE)
                series.received.inc()
                lane.take_turn(call)
                lane.make_room(call, parsing.count_rows(kind, payload))
                call.check()
                began = time.monotonic()
                answer = rpc.handler(parsing.parse(kind, payload), call)
                for response in answer if streams else (answer,):
                    series.sent.inc()
                    yield response if isinstance(response, bytes) else response.SerializeToString()
            except (GeneratorExit, grpc.RpcError):
                status = status_of(call.gone(), request_id)
                raise
            except Exception as error:
                status = status_of(error, request_id)
            finally:
                lane.release(call)
                end = time.monotonic()
                series.record(status.code, end - start, None if began is None else end - began, call)
                log_call(
                    request_id, rpc.name, status.code.name, end - start, call.plans_priced, call.plans_failed
                )
            context.set_trailing_metadata((("x-request-id", request_id), *status.trailers))
            if status is not _OK:
                context.abort(status.code, status.message)

        def respond_once(payloads: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
            (response,) = respond(payloads, context)
            return response

        if streams:
            return grpc.stream_stream_rpc_method_handler(respond)
        return grpc.stream_unary_rpc_method_handler(respond_once)

    def _let_in(self, headers: Headers) -> None:
        if not self._tokens.admit(str(value) for key, value in headers if key == "authorization"):
            raise Refusal(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is missing or wrong")
        if self.closed_because:
            raise Refusal(grpc.StatusCode.UNAVAILABLE, f"the server is {self.closed_because}; retry", 0.25)


def _request_id(headers: Headers) -> str:
    """The caller's, if it is fit for the log, or else a new one."""
    for key, value in headers:
        if key == "x-request-id" and _REQUEST_ID.fullmatch(str(value)):
            return str(value)
    return f"{random.getrandbits(64):016x}"
