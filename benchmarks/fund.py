"""The fund simulation against plain numpy, against itself on ten times the plans, and its memory.

The timings are of one core, on synthetic plans that are priced already. Ours includes the second run
of the tail and all of the statistics; numpy's gives the yearly flows alone. The memory is the peak of
the command and its private server together.
"""

import contextlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.measure import Measure
from pensionguard_engine.fund.charging import set_charges
from pensionguard_engine.fund.simulation import simulate
from tests.oracles.fund import enrol_all, finish, price_rows, simulate_in_numpy, synthetic_rows
from tests.servers import COMMAND

FEW_PLANS, SCENARIOS, ROUNDS = 200, 1024, 3
NATIONAL_PLANS = 6365


def measure() -> list[Measure]:
    return [*_speeds(), _memory()]


def _seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start


def _speeds() -> list[Measure]:
    members, settings = enrol_all(price_rows(synthetic_rows(10 * FEW_PLANS)), scenarios=SCENARIOS)
    few_members = members.take(np.arange(FEW_PLANS))
    result = finish(simulate(few_members, settings, None))
    _, tariff = set_charges(result.plans, result.settings, has_participants=True)
    size = settings.years, SCENARIOS, settings.steps_per_year
    runs = (
        lambda: finish(simulate(few_members, settings, None)),
        lambda: finish(simulate(members, settings, None)),
        lambda: simulate_in_numpy(result.plans, tariff, result.settings.interest_rate, *size),
    )
    # In turns, so that a change in the machine's load falls on all three.
    rounds = [list(map(_seconds, runs)) for _ in range(ROUNDS)]
    few, many, plain = map(statistics.median, zip(*rounds, strict=True))
    steps = FEW_PLANS * settings.years * settings.steps_per_year * SCENARIOS
    each = f"{few / steps * 1e9:.1f} ns a step of a plan in a scenario; numpy {plain / steps * 1e9:.0f} ns"
    both = f"{FEW_PLANS:,} plans in {few:.2f} s and {10 * FEW_PLANS:,} in {many:.2f} s"
    return [
        Measure("Fund simulation against vectorised numpy", plain / few, 5, detail=each),
        Measure("Fund simulation of ten times the plans", many / few, 11, at_most=True, detail=both),
    ]


def _memory() -> Measure:
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, "book.csv")
        pd.DataFrame(synthetic_rows(NATIONAL_PLANS)).to_csv(book, index=False)
        command = [COMMAND, "fund", str(book), "--years", "10", "--scenarios", "10000"]
        start, peak = time.monotonic(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while (status := process.poll()) is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.05)
    if status:
        raise subprocess.CalledProcessError(status, command)
    detail = f"{NATIONAL_PLANS:,} plans, 10 years and 10,000 scenarios in {time.monotonic() - start:.0f} s"
    return Measure("Fund simulation's peak memory, in GB", peak / 1e9, 1, at_most=True, detail=detail)
