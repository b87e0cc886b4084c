"""The whole path, from a user's file through a real server to the written result."""

import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pandas as pd
import psutil

from benchmarks import books
from benchmarks.echo import echo_call
from benchmarks.measure import Measure
from pensionguard.v1.premium_pb2 import PricePremiumRequest
from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_cli.main import pensionguard
from pensionguard_client import Client
from pensionguard_client.books.plans import read_plan_book
from pensionguard_engine.marcus.guarantee import resolve_guarantee
from pensionguard_engine.marcus.premiums import solve
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_server.handlers.plans import to_plan_year
from tests.servers import COMMAND, RunningServer, running_server

PLANS = 25_000
Job = Callable[[], object]


def measure() -> list[Measure]:
    with tempfile.TemporaryDirectory() as scratch, running_server("--workers", 2) as server:
        folder = Path(scratch)
        return [*_pricing(server, folder), *_against_echo(server, folder), *_scaling(folder), _help()]


def _race(rounds: int, *jobs: Job) -> list[float]:
    """Each job's median seconds. They take turns, so that a change in the machine's pace hits all alike."""
    seconds = [[_seconds(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*seconds, strict=True)]


def _seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _command(server: RunningServer, name: str, book: pd.DataFrame, folder: Path, *flags: str) -> Job:
    """Runs the command in this process, from file to file, which leaves its start-up out."""
    source = folder / f"{name}-{len(book)}.csv"
    book.to_csv(source, index=False)
    arguments = [name, str(source), "--server", server.address, "--output", str(folder / "out.csv"), *flags]

    def run() -> None:
        with contextlib.redirect_stderr(io.StringIO()) as summary:
            status = pensionguard(arguments, standalone_mode=False)
        if status != 0:
            raise RuntimeError(summary.getvalue())

    return run


def _pricing(server: RunningServer, folder: Path) -> Iterator[Measure]:
    book = books.plan_book(PLANS)
    plans = read_plan_book(book).plans()
    problems = [resolve_guarantee(to_plan_year(plan, PricingBasis())).problem() for plan in plans]
    chunks = [problems[start : start + 250] for start in range(0, PLANS, 250)]
    solve(chunks[0])
    with (
        running_server("--workers", 1) as lone,
        Client(lone.address) as to_one,
        Client(server.address) as to_two,
        ThreadPoolExecutor(2) as pool,
    ):
        one, two, whole, solver, solver_on_one = _race(
            3,
            lambda: to_one.price_book(book, progress=False),
            lambda: to_two.price_book(book, progress=False),
            _command(server, "price", book, folder),
            lambda: list(pool.map(solve, chunks)),
            lambda: list(map(solve, chunks)),
        )
    yield Measure(
        "25,000 plans over gRPC, two workers against one",
        one / two,
        1.7,
        detail=f"{two:.1f} s and {one:.1f} s; the solver alone gains {solver_on_one / solver:.2f}",
    )
    yield Measure(
        "That book from file to file, against the solver alone",
        whole / solver,
        1.4,
        at_most=True,
        detail=f"{whole:.1f} s and {solver:.1f} s, both on two cores",
    )


def _against_echo(server: RunningServer, folder: Path) -> Iterator[Measure]:
    commands = {
        "Risk premiums": _command(server, "price", books.plan_book(PLANS), folder, "--method", "risk"),
        "Surpluses": _command(server, "surplus", books.surplus_book(PLANS), folder),
        "Scores": _command(server, "score", books.score_book(PLANS), folder),
    }
    request = PricePremiumRequest(plan=next(read_plan_book(books.plan_book(1)).plans()), method="METHOD_RISK")
    with echo_call() as echo, grpc.insecure_channel(server.address) as channel:
        stub = PricingServiceStub(channel)

        def repeated(call: Job, times: int) -> Job:
            return lambda: [call() for _ in range(times)]

        loop, *books_seconds = _race(5, repeated(echo, 2000), *commands.values())
        bare, priced = _race(21, repeated(echo, 200), repeated(lambda: stub.PricePremium(request), 200))
    for name, seconds in zip(commands, books_seconds, strict=True):
        detail = f"{PLANS / seconds:,.0f} plans and {2000 / loop:,.0f} echoes a second"
        yield Measure(
            f"{name} from file to file, against an echo loop",
            PLANS / seconds * loop / 2000,
            10,
            detail=detail,
        )
    detail = f"{priced / 200 * 1e6:.0f} and {bare / 200 * 1e6:.0f} microseconds"
    yield Measure("One risk-premium call's latency, against that echo", priced / bare, 1.5, True, detail)


def _scaling(folder: Path) -> Iterator[Measure]:
    with running_server("--workers", 2) as server:
        process = psutil.Process(server.process.pid)
        small, small_memory = _watched(process, _command(server, "price", books.plan_book(PLANS), folder), 3)
        large, large_memory = _watched(
            process, _command(server, "price", books.plan_book(10 * PLANS), folder), 1
        )
    yield Measure("250,000 plans against 25,000", large / small, 11, True, f"{large:.0f} s and {small:.1f} s")
    detail = f"{large_memory / 1e6:.0f} MB and {small_memory / 1e6:.0f} MB"
    yield Measure("The server's peak memory over those", large_memory / small_memory, 1.1, True, detail)


def _watched(process: psutil.Process, job: Job, rounds: int) -> tuple[float, int]:
    """The job's seconds, and the most memory that the process held meanwhile."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(_race, rounds, job)
        while not timing.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.1)
    return timing.result()[0], peak


def _help() -> Measure:
    ours, theirs = _race(
        21,
        lambda: subprocess.run([COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL),
        lambda: subprocess.run([sys.executable, "-c", "import grpc"], check=True),
    )
    detail = f"{ours * 1e3:.0f} ms and {theirs * 1e3:.0f} ms"
    return Measure("pensionguard --help, against importing grpc", ours / theirs, 2, True, detail)
