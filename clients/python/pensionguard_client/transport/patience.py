"""Whether to try a failed call again, and for how long. Every RPC is safe to repeat."""

import random
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc
from google.rpc import error_details_pb2, status_pb2

from pensionguard_client.errors import Option, PensionGuardError

T = TypeVar("T")

_DEFAULT_WAIT = 70.0
"""Seconds: a minute's outage, and time to find that it is over."""
_LONGEST_SECONDS = 1e7
WAIT = Option("wait", "--wait")
TIMEOUT = Option("timeout", "--timeout")

_RETRIES_OF_A_STRANGER = 6
"""For an address that has never answered, and may be wrong. They take about five seconds."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.2
_SERVED_SECONDS = 5.0
"""An attempt that lasts this long was being served, so its failure begins a new outage."""
_QUIET_OUTAGE, _QUIET_REFUSALS = 1.0, 5.0
"""Seconds for which each goes unmentioned."""


@dataclass
class _Tries:
    """How one call has fared so far. Times are by `time.monotonic`."""

    deadline: float
    spare: float
    """What is left of a wait that was asked for, which is not taken out of the timeout."""
    backoff: float = _FIRST_PAUSE
    failing_since: float | None = None
    cut_off: int = 0

    def put_off_deadline(self, seconds: float) -> None:
        granted = min(self.spare, seconds)
        self.spare -= granted
        self.deadline += granted


class Patience:
    """The policy of one client, which its calls and threads share. `Client` documents the settings."""

    def __init__(self, address: str, timeout: float, retries: int | None, wait: float | None) -> None:
        if not 0 < timeout <= _LONGEST_SECONDS:
            raise PensionGuardError(f"{TIMEOUT} is {timeout}; it must be above 0, and at most 1e7 seconds")
        if wait is not None and not 0 <= wait <= _LONGEST_SECONDS:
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
        tries = _Tries(deadline=time.monotonic() + self.timeout, spare=self._wait or 0.0)
        while True:
            start = time.monotonic()
            try:
                result = attempt(tries.deadline - start)
            except grpc.RpcError as error:
                if (pause := self._pause_after(error, start, tries)) is None:
                    raise
                time.sleep(pause)
            else:
                self.note_answer()
                self._announce_return()
                return result

    def _pause_after(self, error: grpc.RpcError, start: float, tries: _Tries) -> float | None:
        """Seconds until the next attempt, or None where there is to be none."""
        now = time.monotonic()
        if tries.failing_since is None or now - start > _SERVED_SECONDS:
            tries.failing_since = now
        pause = tries.backoff * random.uniform(0.5, 1)
        tries.backoff = min(2 * tries.backoff, _LONGEST_PAUSE)

        if detail(error, error_details_pb2.RetryInfo()) is not None:
            self.note_answer()
            if (self._retries == 0 and not self._wait) or now + pause >= tries.deadline:
                return None
            if now - tries.failing_since >= _QUIET_REFUSALS:
                self._announce(_state_of(error), tries.deadline - now, TIMEOUT)
            return pause
        if not _was_cut_off(error):
            return None

        tries.cut_off += 1
        outage = now - max(tries.failing_since, self._answered_at or tries.failing_since)
        wait, retries = self._allowance()
        if tries.cut_off > retries:
            pause = min(pause, wait - outage)
        tries.put_off_deadline(now - start + pause)
        if pause <= 0 or now + pause >= tries.deadline:
            return None
        if _QUIET_OUTAGE <= outage < wait:
            self._announce("is out of reach", min(wait - outage, tries.deadline + tries.spare - now), WAIT)
        return pause

    def _allowance(self) -> tuple[float, int]:
        """The seconds and the retries that an outage gets. It is borne until both are used up."""
        if self._wait is not None or self._retries is not None:
            return self._wait or 0.0, self._retries or 0
        return (0.0, _RETRIES_OF_A_STRANGER) if self._answered_at is None else (_DEFAULT_WAIT, 0)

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
