"""A server's life: bind, warm up, serve, drain."""

import contextlib
import gc
import queue
import signal
import sys
import threading
import time
from collections.abc import Sequence
from concurrent import futures
from typing import Any

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from pensionguard_engine import __version__
from pensionguard_server import access, handlers
from pensionguard_server.dispatch import SERVICE, Dispatcher, Rpc
from pensionguard_server.logs import log, log_exception
from pensionguard_server.metrics import Metrics
from pensionguard_server.parsing import MEGABYTE
from pensionguard_server.reflection import add_reflection
from pensionguard_server.settings import Settings, StartError

_SECONDS_TO_LEAVE = 2
"""For the last responses, once they are computed."""
_SPARE_THREADS = 16
"""Beyond one for every call admitted, so that there are always some free to refuse the rest."""


class _Health(health.HealthServicer):
    """Answers from threads of its own, however busy the others are."""

    def Check(self, request: Any, context: Any) -> Any:
        return super().Check(request, context)

    Check.experimental_thread_pool = futures.ThreadPoolExecutor(2, "health")  # type: ignore[attr-defined]


class Server:
    """Listens from the moment it is made, but refuses work until `open` is called."""

    def __init__(self, settings: Settings, rpcs: Sequence[Rpc] = handlers.RPCS) -> None:
        self._settings = settings
        self.metrics = Metrics()
        self._dispatcher = Dispatcher(settings, self.metrics)
        credentials = access.tls_credentials(settings)
        host = access.listen_address(settings)

        threads = sum(lane.capacity for lane in self._dispatcher.lanes.values()) + _SPARE_THREADS
        self._grpc = grpc.server(
            futures.ThreadPoolExecutor(threads, "call"),
            handlers=[self._dispatcher.handlers(rpcs)],
            options=[
                ("grpc.so_reuseport", 0),  # Or a second server would share the port in silence (grpc#10755).
                ("grpc.max_receive_message_length", max(rpc.most_megabytes for rpc in rpcs) * MEGABYTE),
                ("grpc.keepalive_time_ms", 60_000),
                # Clients and proxies ping to notice a server that hangs, and proxies do so while idle too.
                ("grpc.keepalive_permit_without_calls", 1),
                ("grpc.http2.min_ping_interval_without_data_ms", 1000),
            ],
        )
        self._health = _Health()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        add_reflection(self._grpc, (SERVICE.full_name, health.SERVICE_NAME))
        self._set_health(serving=False)

        target = f"{host}:{settings.port}"
        try:
            if credentials:
                port = self._grpc.add_secure_port(target, credentials)
            else:
                port = self._grpc.add_insecure_port(target)
        except RuntimeError as error:
            raise StartError(f"cannot listen on {target}") from error
        self.address = f"{host}:{port}"
        self._http = self._serve_metrics(settings.metrics_host or host)
        self.metrics_port = self._http.server_port if self._http else None
        self._grpc.start()

    def open(self) -> None:
        self._dispatcher.closed_because = None
        self._set_health(serving=True)

    def stop(self) -> None:
        """Health turns first. Then callers are sent elsewhere, and calls in progress get time to finish."""
        self._set_health(serving=False)
        time.sleep(self._settings.drain_seconds)
        self._dispatcher.closed_because = "stopping"
        # This closes the port and sends GOAWAY, without which a caller would keep its connection.
        self._grpc.stop(grace=self._settings.grace_seconds + _SECONDS_TO_LEAVE)
        give_up = time.monotonic() + self._settings.grace_seconds
        while any(lane.calls for lane in self._dispatcher.lanes.values()) and time.monotonic() < give_up:
            time.sleep(0.02)
        self._grpc.stop(grace=_SECONDS_TO_LEAVE).wait()  # Watches of health would never end by themselves.
        if self._http:
            self._http.shutdown()
            self._http.server_close()

    def _set_health(self, serving: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        for service in ("", SERVICE.full_name):
            self._health.set(service, statuses.SERVING if serving else statuses.NOT_SERVING)
        self.metrics.ready.set(serving)

    def _serve_metrics(self, host: str) -> Any:
        port = self._settings.metrics_port
        if port is None:
            return None
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        try:
            return prometheus_client.start_http_server(port, host.strip("[]"), self.metrics.registry)[0]
        except OSError as error:
            raise StartError(f"cannot serve metrics on {host}:{port}: {access.reason(error)}") from error


def tune_interpreter() -> None:
    """For a process that does nothing but serve, once its modules are loaded."""
    sys.setswitchinterval(0.001)  # So that a batch's Python code yields soon to health and single plans.
    gc.freeze()
    gc.set_threshold(50_000)  # A batch makes many short-lived objects, and few cycles.


def serve(settings: Settings) -> int:
    """Runs a server until SIGTERM or SIGINT, and returns the exit status."""
    events: queue.SimpleQueue[str] = queue.SimpleQueue()  # Unlike a lock, it is safe in a signal handler.
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signal_number, lambda *_: events.put("stop"))
    server = Server(settings)
    log("listening", address=server.address, metrics_port=server.metrics_port, version=__version__)

    def warm_up() -> None:
        try:
            handlers.warm_up()
        except Exception as error:
            log_exception(error)
            events.put("failed")
        else:
            events.put("warm")

    threading.Thread(target=warm_up, daemon=True).start()  # A first compilation must not delay a stop.
    if (event := _next(events)) == "warm":
        tune_interpreter()
        server.open()
        log("serving", workers=settings.workers)
        event = _next(events)
    log("stopping")
    server.stop()
    log("stopped")
    return int(event == "failed")


def _next(events: queue.SimpleQueue[str]) -> str:
    """Wakes now and then, since a signal that lands on another thread does not end this one's wait."""
    while True:
        with contextlib.suppress(queue.Empty):
            return events.get(timeout=0.1)
