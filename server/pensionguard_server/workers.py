"""The threads that compute, and how calls share them.

A call hands in its work in small pieces. A free worker takes the next piece of the call that has had the
least of the workers' time, so calls share them equally however many pieces each has, and however long.
"""

import collections
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

A = TypeVar("A")
B = TypeVar("B")


class Share:
    """One call's account with the workers."""

    def __init__(self) -> None:
        self.waiting: collections.deque[tuple[futures.Future[Any], Callable[[Any], Any], Any]]
        self.waiting = collections.deque()
        self.starts: list[float] = []
        """When each of its running pieces began."""
        self.seconds = 0.0

    def used(self, now: float) -> float:
        return self.seconds + sum(now - start for start in self.starts)


class Workers:
    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = futures.ThreadPoolExecutor(count, "worker")
        self._lock = threading.Lock()
        self._shares: list[Share] = []
        """Those with a piece waiting."""
        self._level = 0.0
        """What the call last served had used. A newcomer starts there, and is owed nothing for the past."""

    def submit(self, share: Share, function: Callable[[A], B], item: A) -> futures.Future[B]:
        future: futures.Future[B] = futures.Future()
        with self._lock:
            if not share.waiting:
                share.seconds += max(self._level - share.used(time.monotonic()), 0)
                self._shares.append(share)
            share.waiting.append((future, function, item))
        self._pool.submit(self._run_a_piece)  # Once for each piece, though not always for this one.
        return future

    def _run_a_piece(self) -> None:
        with self._lock:
            start = time.monotonic()
            share = min(self._shares, key=lambda share: share.used(start))
            self._level = share.used(start)
            future, function, item = share.waiting.popleft()
            if not share.waiting:
                self._shares.remove(share)
            share.starts.append(start)
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(function(item))
        except BaseException as error:
            future.set_exception(error)
        finally:
            with self._lock:
                share.starts.remove(start)
                share.seconds += time.monotonic() - start
