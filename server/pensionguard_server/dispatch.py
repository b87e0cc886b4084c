"""What happens round every call: access, admission, parsing, the status, metrics and the log."""

import contextlib
import logging
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf import message_factory

from pensionguard.v1 import service_pb2
from pensionguard_server import parsing
from pensionguard_server.access import Tokens
from pensionguard_server.calls import Call, Refusal, cancel_overdue
from pensionguard_server.lanes import make_lanes
from pensionguard_server.logs import log
from pensionguard_server.metrics import MethodMetrics, Metrics
from pensionguard_server.settings import Settings
from pensionguard_server.statuses import Status, status_of

SERVICE = service_pb2.DESCRIPTOR.services_by_name["PricingService"]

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
        self._pool = futures.ThreadPoolExecutor(settings.workers, "worker")
        self._calls: set[Call] = set()
        threading.Thread(target=cancel_overdue, args=(self._calls,), daemon=True).start()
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
        lane = self.lanes[rpc.lane]

        def respond(payloads: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
            with self._observed(rpc.name, series, context) as call, lane.place():
                payload = next(payloads, b"")
                series.received.inc()
                parsing.check_bytes(payload, rpc.most_megabytes * parsing.MEGABYTE)
                with lane.turn(call), series.solve.time():
                    call.check()
                    answer = rpc.handler(parsing.parse(kind, payload), call)
                    for response in answer if method.server_streaming else (answer,):
                        series.sent.inc()
                        yield response if isinstance(response, bytes) else response.SerializeToString()

        def respond_once(payloads: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
            (response,) = respond(payloads, context)
            return response

        if method.server_streaming:
            return grpc.stream_stream_rpc_method_handler(respond)
        return grpc.stream_unary_rpc_method_handler(respond_once)

    @contextlib.contextmanager
    def _observed(self, method: str, series: MethodMetrics, context: grpc.ServicerContext) -> Iterator[Call]:
        """Lets a call in or not, and records how it really ended (py-grpc-prometheus#29)."""
        start = time.monotonic()
        series.started.inc()
        headers = context.invocation_metadata()
        offered = next((str(value) for key, value in headers if key == "x-request-id"), "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        call = Call(context, self._pool, self._settings.workers, start + self._settings.max_call_seconds)
        self._calls.add(call)
        status = _OK
        try:
            if not self._tokens.admit(str(value) for key, value in headers if key == "authorization"):
                raise Refusal(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is missing or wrong")
            if self.closed_because:
                raise Refusal(
                    grpc.StatusCode.UNAVAILABLE, f"the server is {self.closed_because}; retry", 0.25
                )
            yield call
        except (GeneratorExit, grpc.RpcError):
            status = status_of(call.gone(), request_id)
            raise
        except Exception as error:
            status = status_of(error, request_id)
        finally:
            self._calls.discard(call)
            seconds = time.monotonic() - start
            series.record(status.code, seconds, call)
            log(
                "call",
                logging.INFO if status is _OK else logging.WARNING,
                request_id=request_id,
                method=method,
                code=status.code.name,
                seconds=round(seconds, 6),
                plans_priced=call.plans_priced,
                plans_failed=call.plans_failed,
            )
        context.set_trailing_metadata((("x-request-id", request_id), *status.trailers))
        if status is not _OK:
            context.abort(status.code, status.message)
