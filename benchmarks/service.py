"""The whole path, from a user's file through a real server to the written result."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
import pandas as pd
import psutil

from benchmarks import books, pandas_scripts
from benchmarks.echo import echo_call
from benchmarks.measure import Measure
from benchmarks.timing import Job, command, race
from pensionguard.v1.plan_pb2 import Plan
from pensionguard.v1.premium_pb2 import BatchPricePremiumsRequest, PricePremiumRequest
from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_client.books.plans import read_plan_book
from pensionguard_engine.marcus.bankruptcy import value_problems
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.pricing import price_book
from pensionguard_server.handlers.plans import to_book
from tests.servers import COMMAND, ROOT, RunningServer, running_server

PLANS = 25_000
_BATCH, _IN_FLIGHT = 500, 4
_CALLS = 200


def measure() -> list[Measure]:
    with tempfile.TemporaryDirectory() as scratch, running_server("--workers", 2) as server:
        folder = Path(scratch)
        return [
            *_against_pandas(server, folder),
            *_against_the_solver(server, folder),
            _latency(server),
            *_scaling(folder),
            *_start_up(),
        ]


def _file_to_file(server: RunningServer, name: str, source: Path, *flags: str) -> Job:
    return command(name, source, "--server", server.address, "--output", source.with_name("ours.csv"), *flags)


def _saved(book: pd.DataFrame, folder: Path) -> Path:
    book.to_csv(path := folder / "book.csv", index=False)
    return path


def _against_pandas(server: RunningServer, folder: Path) -> Iterator[Measure]:
    source, theirs = _saved(books.plan_book(PLANS), folder), folder / "theirs.csv"
    ours = _file_to_file(server, "price", source, "--method", "risk")
    yield _at_most(
        "Risk premiums, against a plain pandas script",
        8,
        9,
        ours,
        lambda: pandas_scripts.risk_premiums(source, theirs),
    )
    premiums = (pd.read_csv(path)["risk_premium"] for path in (folder / "ours.csv", theirs))
    np.testing.assert_allclose(*premiums, rtol=1e-9)

    for name, title, book in (
        ("surplus", "Surpluses", books.surplus_book),
        ("score", "Scores", books.score_book),
    ):
        ours = _file_to_file(server, name, _saved(book(PLANS), folder))
        ours()
        results = pd.read_csv(folder / "ours.csv")
        yield _at_most(
            f"{title}, against pandas reading and writing the tables",
            8,
            5,
            ours,
            lambda results=results: pandas_scripts.read_and_write(source, results, theirs),
        )


def _against_the_solver(server: RunningServer, folder: Path) -> Iterator[Measure]:
    book = books.plan_book(PLANS)
    plans = list(read_plan_book(book).plans())
    guarantees = price_book(to_book(plans), PricingBasis()).guarantee.guarantees
    chunks = list(
        zip(
            *(np.array_split(each, 200) for each in (guarantees.at_bankruptcy(), guarantees.later_drifts)),
            strict=True,
        )
    )
    with running_server("--workers", 1) as lone, ThreadPoolExecutor(2) as pool:
        one, two, whole, solver, solver_on_one = race(
            3,
            _encoded_batches(lone, plans),
            _encoded_batches(server, plans),
            _file_to_file(server, "price", _saved(book, folder)),
            lambda: list(pool.map(lambda chunk: value_problems(*chunk), chunks)),
            lambda: [value_problems(*chunk) for chunk in chunks],
        )
    detail = f"{whole:.1f} s and {solver:.1f} s, both on two cores"
    yield Measure("Both methods, file to file, against the solver alone", whole / solver, 1.2, True, detail)
    gain, solvers_gain = one / two, solver_on_one / solver
    detail = f"the server gains {gain:.2f}, and the solver {solvers_gain:.2f}"
    yield Measure(
        "A second worker's gain, as a share of the solver's own", gain / solvers_gain, 0.9, detail=detail
    )


def _encoded_batches(server: RunningServer, plans: list[Plan]) -> Job:
    requests = [
        BatchPricePremiumsRequest(plans=plans[start : start + _BATCH], view="VIEW_BASIC").SerializeToString()
        for start in range(0, len(plans), _BATCH)
    ]

    def send() -> None:
        with grpc.insecure_channel(server.address) as channel, ThreadPoolExecutor(_IN_FLIGHT) as pool:
            list(
                pool.map(channel.unary_unary("/pensionguard.v1.PricingService/BatchPricePremiums"), requests)
            )

    return send


def _latency(server: RunningServer) -> Measure:
    """Each call is for another plan, as from a job that goes through a book."""
    plans = read_plan_book(books.plan_book(_CALLS)).plans()
    requests = [PricePremiumRequest(plan=plan, method="METHOD_RISK") for plan in plans]
    with echo_call() as echo, grpc.insecure_channel(server.address) as channel:
        price = PricingServiceStub(channel).PricePremium
        priced, bare = race(21, lambda: list(map(price, requests)), lambda: [echo() for _ in requests])
    detail = f"{priced / _CALLS * 1e6:.0f} and {bare / _CALLS * 1e6:.0f} microseconds"
    return Measure("One risk-premium call's latency, against an echo", priced / bare, 2.5, True, detail)


def _scaling(folder: Path) -> Iterator[Measure]:
    with running_server("--workers", 2) as server:
        process = psutil.Process(server.process.pid)
        (small, small_memory), (large, large_memory) = (
            _watched(process, _file_to_file(server, "price", _saved(books.plan_book(plans), folder)), rounds)
            for plans, rounds in ((PLANS, 3), (10 * PLANS, 1))
        )
    yield Measure("250,000 plans against 25,000", large / small, 11, True, f"{large:.0f} s and {small:.1f} s")
    detail = f"{large_memory / 1e6:.0f} MB and {small_memory / 1e6:.0f} MB"
    yield Measure("The server's peak memory over those", large_memory / small_memory, 1.1, True, detail)


def _watched(process: psutil.Process, job: Job, rounds: int) -> tuple[float, int]:
    """The job's seconds, and the most memory that the process held meanwhile."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(race, rounds, job)
        while not timing.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.1)
    return timing.result()[0], peak


def _start_up() -> Iterator[Measure]:
    # An installed package has its bytecode, as pandas does. A checkout writes its own on the first run.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def process(*arguments: str) -> Job:
        return lambda: subprocess.run(arguments, check=True, capture_output=True, cwd=ROOT, env=env)

    for arguments, module, target in (
        (["price", "examples/plans.csv"], "pandas", 2.5),
        (["--help"], "grpc", 2),
    ):
        name = f"pensionguard {' '.join(arguments)}, against importing {module}"
        yield _at_most(
            name, target, 11, process(COMMAND, *arguments), process(sys.executable, "-c", f"import {module}")
        )


def _at_most(name: str, target: float, rounds: int, ours: Job, theirs: Job) -> Measure:
    our_seconds, their_seconds = race(rounds, ours, theirs)
    detail = f"{our_seconds * 1e3:,.0f} ms and {their_seconds * 1e3:,.0f} ms"
    return Measure(name, our_seconds / their_seconds, target, True, detail)
