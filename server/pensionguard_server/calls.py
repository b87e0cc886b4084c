"""One call in progress: its share of the workers, and whether anyone still waits for it."""

from __future__ import annotations

import collections
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import grpc

from pensionguard_server.workers import Share, Workers

if TYPE_CHECKING:
    from pensionguard_server.lanes import Lane

A = TypeVar("A")
B = TypeVar("B")

POLL_SECONDS = 0.05


class Refusal(Exception):
    """Ends a call with a status that is neither the input's fault nor a defect."""

    def __init__(self, code: grpc.StatusCode, message: str, retry_seconds: float | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.retry_seconds = retry_seconds


@dataclass(slots=True, eq=False)
class Call:
    """What a handler is given beside its request. It reports its counts of plans here."""

    context: grpc.ServicerContext
    lane: Lane
    pool: Workers
    cut_off: float
    """When the server's own limit on a call runs out, by `time.monotonic`."""
    plans_priced: int = 0
    plans_failed: int = 0
    values_unconverged: int = 0
    has_turn: bool = False
    rows: int = 0
    """The memory that it holds in its lane, in plans and rows."""
    share: Share | None = None

    @property
    def workers(self) -> int:
        return self.pool.count

    @property
    def is_computing(self) -> bool:
        return self.has_turn or bool(self.share and self.share.starts)

    def check(self) -> None:
        """Raises once the caller has gone or time is up, which gRPC leaves to us (grpc#16615)."""
        if not self.context.is_active():
            raise self.gone()
        if time.monotonic() > self.cut_off:
            raise Refusal(
                grpc.StatusCode.DEADLINE_EXCEEDED, "the call ran past the server's --max-call-seconds"
            )

    def gone(self) -> Refusal:
        # The caller's own timer can fire, and cancel the call, a moment before ours.
        remaining = self.context.time_remaining()
        if remaining is not None and remaining < POLL_SECONDS:
            return Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "the deadline passed")
        return Refusal(grpc.StatusCode.CANCELLED, "the caller has gone")

    def map(self, function: Callable[[A], B], items: Iterable[A], /) -> Iterator[B]:
        """The engine's `Map`, for the call's own thread. Few items are handed out at a time."""
        self.share = self.share or Share()
        remaining = iter(items)
        pending: collections.deque[futures.Future[B]] = collections.deque()
        try:
            while True:
                self.check()
                for item in itertools.islice(remaining, 2 * self.workers - len(pending)):
                    pending.append(self.pool.submit(self.share, function, item))
                if not pending:
                    return
                self._wait_for(pending[0])
                yield pending.popleft().result()
        finally:
            for future in pending:  # One that has started runs to its end, but the caller need not wait.
                future.cancel()

    def _wait_for(self, future: futures.Future[B]) -> None:
        if not future.done():
            self.lane.step_aside(self)
            while not futures.wait([future], POLL_SECONDS).done:
                self.check()
            self.lane.take_turn(self)
