"""Admits calls up to a bound, and refuses the rest at once.

gRPC's own cap on concurrent calls would turn health checks away too (grpc#17569). Each kind of call
has its own lane, so that a single plan never waits behind a batch, nor a batch behind a simulation.
"""

import threading
import time

import grpc

from pensionguard_server.calls import POLL_SECONDS, Call, Refusal
from pensionguard_server.parsing import MOST_NESTED_MESSAGES

_RETRY_SECONDS = 0.1
_FEW_ROWS = 10_000
"""A request of no more plans and rows than this never waits for memory."""


class Lane:
    """A call needs one of a few turns to run on its own thread, where it holds the interpreter's lock.

    Where `overlaps`, a call gives its turn up while it waits for the workers, so all that are admitted go
    forward together, as far as memory allows. Otherwise it keeps the turn to its end.
    """

    def __init__(self, turns: int, queue_size: int, overlaps: bool) -> None:
        self.capacity = turns + queue_size
        self.queue_size = queue_size
        self.calls: set[Call] = set()
        self._overlaps = overlaps
        self._free_turns = turns
        self._free_rows = turns * MOST_NESTED_MESSAGES
        self._lock = threading.Lock()
        self._turn_freed = threading.Condition(self._lock)

    def in_flight(self) -> int:
        return sum(call.is_computing for call in self.calls.copy())

    def queued(self) -> int:
        return sum(not call.is_computing for call in self.calls.copy())

    def admit(self, call: Call) -> None:
        """Holds a place for the call until `release`, or refuses where there is none."""
        with self._lock:
            if len(self.calls) >= self.capacity:
                raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "the server is busy; retry", _RETRY_SECONDS)
            self.calls.add(call)

    def take_turn(self, call: Call) -> None:
        """Waits for as long as the caller does."""
        with self._lock:
            while not call.has_turn:
                if self._free_turns:
                    self._free_turns -= 1
                    call.has_turn = True
                else:
                    self._turn_freed.wait(POLL_SECONDS)
                    call.check()

    def step_aside(self, call: Call) -> None:
        if self._overlaps:
            with self._lock:
                self._end_turn(call)

    def make_room(self, call: Call, rows: int) -> None:
        """Waits until the calls under way leave some memory, and takes that of this many plans and rows."""
        while rows > _FEW_ROWS:
            with self._lock:
                if self._free_rows > 0:  # It may overdraw, or smaller ones could keep it out for ever.
                    self._free_rows -= rows
                    call.rows = rows
                    break
                self._end_turn(call)
            time.sleep(POLL_SECONDS)
            call.check()
        if not call.has_turn:
            self.take_turn(call)

    def release(self, call: Call) -> None:
        with self._lock:
            self._end_turn(call)
            self._free_rows += call.rows
            self.calls.discard(call)

    def _end_turn(self, call: Call) -> None:
        if call.has_turn:
            call.has_turn = False
            self._free_turns += 1
            if len(self.calls) > 1:
                self._turn_freed.notify()


def make_lanes(workers: int, queue_size: int) -> dict[str, Lane]:
    """A simulation's memory is large whatever the size of its request, so few are let in, and two run."""
    return {
        "single": Lane(workers, queue_size, overlaps=True),
        "batch": Lane(workers, queue_size, overlaps=True),
        "simulation": Lane(2, min(queue_size, 4), overlaps=False),
    }


def cancel_overdue(lanes: list[Lane]) -> None:
    """Ends calls that are past their cut-off but never check it, as their caller neither sends nor reads."""
    while True:
        time.sleep(1)
        for lane in lanes:
            for call in lane.calls.copy():
                if time.monotonic() > call.cut_off + 2:
                    call.context.cancel()
