"""Puts lists of problems to the solver at bankruptcy, and judges its answers."""

from typing import NamedTuple

import numpy as np

from pensionguard_engine.marcus.bankruptcy import value_problems
from pensionguard_engine.marcus.problem import BANKRUPTCY_RECORD
from tests.oracles.marcus_problems import tolerance


def records(problems):
    return np.array(list(problems), BANKRUPTCY_RECORD)


class Solved(NamedTuple):
    value: float
    error: float
    converged: bool


def solved(problems, drifts=None, **options):
    """The solver's answer to each problem of a list, whose rows of drifts may differ in length."""
    columns = value_problems(records(problems), drifts and padded(drifts), **options)
    return [Solved(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def check(problem, valuation, expected):
    """Converged, within the tolerance, and with an honest estimate of its error."""
    error, allowed = abs(valuation.value - expected), tolerance(problem, expected)
    assert valuation.converged, problem
    assert error <= allowed, problem
    assert error <= max(3 * valuation.error, allowed / 10), problem
    assert problem.net or valuation.value >= 0, problem


def padded(rows):
    """Rows of drifts as one matrix, with each row's last drift running on."""
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows])
