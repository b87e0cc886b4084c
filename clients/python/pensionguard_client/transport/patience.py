"""Whether to try a failed call again, and for how long. Every RPC is safe to repeat."""

import random
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import grpc
from google.rpc import error_details_pb2, status_pb2

from pensionguard_client.errors import Option, PensionGuardError

T = TypeVar("T")

DEFAULT_WAIT = 70.0
"""Seconds: a minute's outage, and time to find that it is over."""
LONGEST_SECONDS = 1e7
WAIT = Option("wait", "--wait")
TIMEOUT = Option("timeout", "--timeout")

_RETRIES_OF_A_STRANGER = 6
"""For an address that has never answered, and may be wrong. They take about five seconds."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.2
_QUIET_OUTAGE, _QUIET_REFUSALS = 1.0, 5.0
"""Seconds for which each goes unmentioned."""


class Patience:
    """The policy of one client, which its calls and threads share. `Client` documents the settings."""

    def __init__(self, address: str, timeout: float, retries: int | None, wait: float | None) -> None:
        if not 0 < timeout <= LONGEST_SECONDS:
            raise PensionGuardError(f"{TIMEOUT} is {timeout}; it must be above 0, and at most 1e7 seconds")
        if wait is not None and not 0 <= wait <= LONGEST_SECONDS:
            raise PensionGuardError(f"{WAIT} is {wait}; it must be from 0 to 1e7 seconds")
        if retries is not None and retries < 0:
            raise PensionGuardError(f"retries is {retries}; it must be 0 or more")
        self.timeout = timeout
        self._address = address
        self._retries = retries
        self._wait = wait
        self._answered_at: float | None = None
        self._announced: str | None = None
        self._lock = threading.Lock()

    @property
    def depends_on_an_answer(self) -> bool:
        """Whether a first answer would make it wait longer."""
        return self._answered_at is None and self._wait is None and self._retries is None

    def note_answer(self) -> None:
        self._answered_at = time.monotonic()

    def retrying(self, attempt: Callable[[float], T]) -> T:
        """What `attempt` returns, given its seconds. Raises its last error once patience is at an end."""
        deadline = time.monotonic() + self.timeout
        first_failure: float | None = None
        failures, pause, spare = 0, _FIRST_PAUSE, self._wait or 0.0
        while True:
            start = time.monotonic()
            try:
                result = attempt(deadline - start)
            except grpc.RpcError as error:
                now = time.monotonic()
                first_failure = first_failure or now
                delay = pause * random.uniform(0.5, 1)
                if detail(error, error_details_pb2.RetryInfo()) is not None:
                    self.note_answer()
                    if (self._retries == 0 and not self._wait) or now + delay >= deadline:
                        raise
                    if now - first_failure >= _QUIET_REFUSALS:
                        self._announce(_state_of(error), deadline - now, TIMEOUT)
                elif _was_cut_off(error):
                    failures += 1
                    outage = now - max(first_failure, self._answered_at or first_failure)
                    wait, retries = self._allowance()
                    if failures > retries:
                        if outage >= wait:
                            raise
                        delay = min(delay, wait - outage)
                    # A wait that was asked for is not taken out of the timeout.
                    granted = min(spare, now - start + delay)
                    spare, deadline = spare - granted, deadline + granted
                    if now + delay >= deadline:
                        raise
                    if _QUIET_OUTAGE <= outage < wait:
                        self._announce("is out of reach", min(wait - outage, deadline + spare - now), WAIT)
                else:
                    raise
            else:
                self.note_answer()
                self._announce_return()
                return result
            time.sleep(delay)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _allowance(self) -> tuple[float, int]:
        """The seconds and the retries that an outage gets. It is borne until both are used up."""
        if self._wait is not None or self._retries is not None:
            return self._wait or 0.0, self._retries or 0
        return (0.0, _RETRIES_OF_A_STRANGER) if self._answered_at is None else (DEFAULT_WAIT, 0)

    def _announce(self, state: str, seconds: float, limit: Option) -> None:
        with self._lock:
            if state != self._announced:
                self._announced = state
                _say(f"The server at {self._address} {state}; waiting up to {seconds:.0f} s more ({limit}).")

    def _announce_return(self) -> None:
        with self._lock:
            if self._announced:
                self._announced = None
                _say(f"The server at {self._address} answers again.")


def is_answer(outcome: Any) -> bool:
    """Whether something that speaks gRPC ended this call. A proxy with no replica up sends headers."""
    silence = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
    return outcome.code() not in silence or bool(outcome.trailing_metadata() or outcome.initial_metadata())


def detail(error: Any, wanted: Any) -> Any:
    """`wanted`, filled from the error's details, or None where it has none of that type."""
    details = dict(error.trailing_metadata() or ()).get("grpc-status-details-bin", b"")
    return (
        wanted if any(each.Unpack(wanted) for each in status_pb2.Status.FromString(details).details) else None
    )


def _was_cut_off(error: grpc.RpcError) -> bool:
    """A server cancels a call that arrives as it stops. A proxy resets the stream of a replica that dies
    in the middle of its answer, and fails a request that it has not kept for a retry (envoy#15211).
    """
    details = error.details() or ""
    if error.code() == grpc.StatusCode.CANCELLED:
        return "Channel closed" not in details
    lost = "RST_STREAM" in details or "exceeded request buffer limit" in details
    return lost or error.code() == grpc.StatusCode.UNAVAILABLE


def _state_of(refusal: grpc.RpcError) -> str:
    return "is busy" if refusal.code() == grpc.StatusCode.RESOURCE_EXHAUSTED else "is starting"


def _say(text: str) -> None:
    from tqdm import tqdm  # It writes above a progress bar. A call that goes well need not load it.

    if sys.stderr:
        tqdm.write(text, file=sys.stderr)
