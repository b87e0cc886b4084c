"""Times jobs against each other within one run."""

import contextlib
import io
import statistics
import time
from collections.abc import Callable

from pensionguard_cli.main import pensionguard

Job = Callable[[], object]


def race(rounds: int, *jobs: Job) -> list[float]:
    """Each job's median seconds. They take turns, so that a change in the machine's pace hits all alike."""
    seconds = [[_seconds(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*seconds, strict=True)]


def command(*arguments: object) -> Job:
    """Runs `pensionguard` in this process, which leaves its start-up out."""

    def run() -> None:
        with contextlib.redirect_stderr(io.StringIO()) as summary:
            status = pensionguard(list(map(str, arguments)), standalone_mode=False)
        if status != 0:
            raise RuntimeError(summary.getvalue())

    return run


def _seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start
