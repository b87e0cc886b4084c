"""Voluntary termination against QuantLib's finite differences, at equal error.

Both value the same synthetic plans on one core. The error is the median, in tolerances, against
QuantLib's high-precision engine; a mean or a maximum would count more heavily against its grid.
QuantLib gets the cheapest of several grid shapes and sizes that is as accurate as we are, and only its
`NPV` call is timed. Our time includes the error estimate and the range of exercise.
"""

import math
import statistics
import time

import numpy as np
import QuantLib as ql

from benchmarks.measure import Measure
from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.marcus.voluntary import value_terminations
from tests.oracles.voluntary import high_precision, quantlib_put, synthetic_problems, tolerance

PLANS = 24
STEPS_PER_NODE = (0.25, 1, 4)
LONGEST_SECONDS = 0.06  # QuantLib's grids stop growing once a plan takes this long.


def measure() -> list[Measure]:
    problems = synthetic_problems(seed=0, count=PLANS, horizons=[1, 5, 10, 30])
    exact = [high_precision(problem) for problem in problems]

    def error(values: list[float]) -> float:
        return statistics.median(abs(v - e) / tolerance(e) for v, e in zip(values, exact, strict=True))

    our_error = error(value_terminations(np.array(problems, float))[:, 0].tolist())
    many = np.array(problems * 20, float)
    start = time.thread_time()
    value_terminations(many)
    ours = (time.thread_time() - start) / (20 * PLANS)

    # The last grid of each shape either matches our error or gives a lower bound on the cost of doing so.
    runs = []
    for steps_per_node in STEPS_PER_NODE:
        nodes = 50
        while True:
            steps = round(nodes * steps_per_node)
            values, seconds = _quantlib(problems, nodes, steps)
            if error(values) <= our_error or seconds > LONGEST_SECONDS:
                runs.append((seconds, error(values), nodes, steps))
                break
            nodes = round(nodes * math.sqrt(2))
    theirs, their_error, nodes, steps = min(runs)
    detail = (
        f"{ours * 1e3:.2f} ms a plan at a median error of {our_error:.4f} tolerances; "
        f"QuantLib at {nodes} nodes x {steps} steps, {theirs * 1e3:.0f} ms at {their_error:.4f}"
    )
    if their_error > our_error:
        detail += ", so the ratio is a lower bound"
    return [Measure("Voluntary termination against QuantLib at equal error", theirs / ours, 5, detail=detail)]


def _quantlib(problems: list[VoluntaryProblem], nodes: int, steps: int) -> tuple[list[float], float]:
    """The values, and the seconds that each took on average."""
    options = []
    for problem in problems:
        option, process = quantlib_put(problem)
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, nodes))
        options.append(option)
    start = time.thread_time()
    values = [option.NPV() for option in options]
    return values, (time.thread_time() - start) / len(options)
