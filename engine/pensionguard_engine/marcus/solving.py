"""Hands each guarantee to its solver, in pieces of about equal work."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.bankruptcy import value_problems
from pensionguard_engine.marcus.guarantee import Guarantees
from pensionguard_engine.marcus.voluntary import value_termination_neighbours, value_terminations
from pensionguard_engine.support.columns import Column, Columns, Mask, Matrix, placed
from pensionguard_engine.support.parallel import PIECE_SECONDS, Map, in_pieces
from pensionguard_engine.support.tracing import one_step


@dataclass(frozen=True, slots=True, eq=False)
class Valuations(Columns):
    """The solvers' answers, per unit of liabilities."""

    value: Column
    error: Column
    """An estimate of the absolute error, from grid refinement."""
    converged: Column
    """1 where that estimate is inside the tolerance, and 0 where it is not."""
    exercise_low: Column
    exercise_high: Column
    """Under voluntary termination, the S / L at which terminating today pays. Blank where it never does."""


def solve(guarantees: Guarantees, where: Mask, run: Map = map) -> Valuations:
    """Values those guarantees, and leaves the rest blank."""
    results = np.full((len(where), 5), math.nan)
    if len(rows := (where & ~guarantees.is_voluntary).nonzero()[0]):
        problems, drifts = guarantees.at_bankruptcy(), guarantees.later_drifts
        found = in_pieces(lambda piece: _at_bankruptcy(problems[piece], drifts[piece]), rows, run)
        results = placed(found, rows, results)
    if len(rows := (where & guarantees.is_voluntary).nonzero()[0]):
        terms = guarantees.at_will()
        results = placed(in_pieces(lambda piece: _at_will(terms[piece]), rows, run), rows, results)
    return Valuations(*results.T)


@one_step
def _at_bankruptcy(problems: NDArray[np.void], drifts: Matrix) -> Matrix:
    valuations = value_problems(problems, drifts, seconds=PIECE_SECONDS)
    return np.column_stack([*valuations, np.full((len(valuations.value), 2), math.nan)])


@one_step
def _at_will(terms: Matrix) -> Matrix:
    return value_terminations(terms, PIECE_SECONDS)


def solve_neighbours(guarantees: Guarantees) -> Valuations:
    """Values a guarantee and then slightly bumped copies of it, well enough to take their differences."""
    results = np.full((len(guarantees.horizon), 5), math.nan)
    if guarantees.is_voluntary[0]:
        results[:] = value_termination_neighbours(guarantees.at_will())
    else:
        problems, drifts = guarantees.at_bankruptcy(), guarantees.later_drifts
        results[:, :3] = np.column_stack(value_problems(problems, drifts, share_grids=True))
    return Valuations(*results.T)
