"""The Prometheus metrics. Every label comes from a fixed set, and every series exists from the start."""

import grpc
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from pensionguard_engine import __version__
from pensionguard_server.calls import Call

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_CALL = ("grpc_type", "grpc_service", "grpc_method")


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"pensionguard_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(name, text, labels, registry=registry, buckets=_SECONDS)

        self.started = counter("grpc_server_started", "Calls started.", *_CALL)
        self.handled = counter("grpc_server_handled", "Calls ended, by status.", *_CALL, "grpc_code")
        self.received = counter("grpc_server_msg_received", "Requests received.", *_CALL)
        self.sent = counter("grpc_server_msg_sent", "Responses sent.", *_CALL)
        self.handling = histogram("grpc_server_handling_seconds", "A call's time, with its wait.", *_CALL)

        self.priced = counter(
            "pensionguard_plans_priced", "Plans with every figure asked for.", "grpc_method"
        )
        self.failed = counter("pensionguard_plans_failed", "Plans with an error.", "grpc_method")
        self.unconverged = counter("pensionguard_values_unconverged", "Guarantee values outside tolerance.")
        self.solve = histogram("pensionguard_solve_seconds", "A call's time, less its wait.", "grpc_method")
        self.in_flight = gauge("calls_in_flight", "Calls being computed.", "lane")
        self.queued = gauge("calls_queued", "Calls waiting for their turn.", "lane")
        self.queue_capacity = gauge("queue_capacity", "How many calls may wait.", "lane")
        self.workers = gauge("workers", "Worker threads.")
        self.ready = gauge("ready", "1 while health is SERVING.")
        gauge("build_info", "Always 1, with the engine's version.", "version").labels(__version__).set(1)


class MethodMetrics:
    """The series of one RPC."""

    def __init__(self, metrics: Metrics, service: str, method: str, streams: bool) -> None:
        labels = ("server_stream" if streams else "unary", service, method)
        self.started = metrics.started.labels(*labels)
        self.received = metrics.received.labels(*labels)
        self.sent = metrics.sent.labels(*labels)
        self.handling = metrics.handling.labels(*labels)
        self.handled = {code: metrics.handled.labels(*labels, code.name) for code in grpc.StatusCode}
        self.priced = metrics.priced.labels(method)
        self.failed = metrics.failed.labels(method)
        self.solve = metrics.solve.labels(method)
        self.unconverged = metrics.unconverged

    def record(self, code: grpc.StatusCode, seconds: float, solve_seconds: float | None, call: Call) -> None:
        """`solve_seconds` is None for a call that never got its turn."""
        self.handled[code].inc()
        self.handling.observe(seconds)
        if solve_seconds is not None:
            self.solve.observe(solve_seconds)
        if call.plans_priced:
            self.priced.inc(call.plans_priced)
        if call.plans_failed:
            self.failed.inc(call.plans_failed)
        if call.values_unconverged:
            self.unconverged.inc(call.values_unconverged)
