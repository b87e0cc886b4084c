"""Halves the grid until the value and the range of exercise have settled."""

import math

import numpy as np

from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.marcus.tolerance import tolerance
from pensionguard_engine.marcus.voluntary.grid import lay_out, place_nodes
from pensionguard_engine.marcus.voluntary.limits import (
    LEAST_VARIANCE,
    Array,
    diverges,
    held_to_horizon,
    powers,
    problem_at,
    widest_range,
    without_risk,
)
from pensionguard_engine.marcus.voluntary.reading import read
from pensionguard_engine.marcus.voluntary.scheme import solve
from pensionguard_engine.support.compilation import kernel

_BOUNDARY_TOLERANCE = 4e-3
# The share of the tolerance set aside for what refinement cannot see: the ends of the domain, and a
# boundary that stays beside one node on grid after grid.
_UNSEEN_ERROR = 0.1

_COARSENESS = 0.3
_FEWEST_STEPS = 8
_MOST_WORK = 8_000_000  # Nodes times steps on one grid.
_WORK_PER_SECOND = 3e7  # Roughly.
_MOST_HALVINGS = 9
_FEWEST_HALVINGS = 2
# A boundary's place between nodes is the one error that does not cancel, so neighbours get many nodes.
_NEIGHBOUR_COARSENESS = _COARSENESS / 16
_NEIGHBOUR_HALVINGS = 4


def value_terminations(problems: Array, seconds: float = math.inf) -> Array:
    """Takes a row of `VoluntaryProblem`'s fields for each problem, and stops after about that many seconds.

    Gives a row for each that it reached: the value, its error, 1 where that is inside the tolerance, and
    the two ends of the range of exercise, which are NaN where it is empty. One that diverges gets an
    infinite value.
    """
    return _value_rows(problems, _COARSENESS, _FEWEST_HALVINGS, seconds * _WORK_PER_SECOND)


def value_termination_neighbours(problems: Array) -> Array:
    """The same for a problem and slightly bumped copies of it, well enough to take their differences.

    A grid moves smoothly with its problem, so at one fine level most of the small error cancels.
    """
    return _value_rows(problems, _NEIGHBOUR_COARSENESS, _NEIGHBOUR_HALVINGS, math.inf)


@kernel
def _value_rows(rows: Array, coarseness: float, halvings: int, most_work: float) -> Array:
    results = np.full((len(rows), 5), math.nan)
    for i in range(len(rows)):
        value, error, low, high, work = _value(problem_at(rows, i), coarseness, halvings)
        results[i, 0], results[i, 1], results[i, 2] = (
            value,
            error,
            error <= tolerance(value, False) < math.inf,
        )
        if low < high:
            results[i, 3], results[i, 4] = low, high
        most_work -= work
        if most_work < 0:
            return results[: i + 1]
    return results


@kernel(inline="always")
def _value(p: VoluntaryProblem, coarseness: float, halvings: int) -> tuple[float, float, float, float, float]:
    """The value, its error, the two ends of the range of exercise, and the work done."""
    if diverges(p):
        return math.inf, math.inf, 0.0, 0.0, 0.0
    low, high = widest_range(p)
    certain = p.sy2 <= LEAST_VARIANCE
    if low < high and certain:
        return without_risk(p), 0.0, low, high, 0.0
    if p.horizon < math.inf:
        if low >= high:
            return held_to_horizon(p), 0.0, 0.0, 0.0, 0.0
    elif certain and p.c0 == p.cl:
        return max(1 - p.funding_ratio, 0.0), 0.0, 0.0, 0.0, 0.0
    elif powers(p)[0] == 0:
        # Waiting is free and the assets dwindle, so the sponsor waits until they are gone.
        return 1.0, 0.0, 0.0, 0.0, 0.0
    return _refine(p, coarseness, halvings)


@kernel(inline="always")
def _refine(
    p: VoluntaryProblem, coarseness: float, halvings: int
) -> tuple[float, float, float, float, float]:
    layout = lay_out(p)
    perpetual = p.horizon == math.inf
    # Growing liabilities compound the error of each step, and make a long one unstable.
    steps = 1 if perpetual else int(_FEWEST_STEPS * (1 + max(p.cl, 0.0) * p.horizon / 2))
    # Finer grids cost a perpetual problem little. A sharp front needs them, and converges more slowly.
    halvings += 2 if perpetual else 1 if layout.sharp_front else 0
    gain = 1 if perpetual or layout.sharp_front else 4
    fine = low = high = change = move = work = 0.0
    for level in range(_MOST_HALVINGS + 1):
        coarse, low_before, high_before, change_before, move_before = fine, low, high, change, move
        nodes = place_nodes(layout, coarseness / (1 << level))
        fine, low, high = read(p, solve(p, layout, nodes, steps), layout.premium_only)
        work += len(nodes) * steps
        change, move = fine - coarse, max(_move(low_before, low), _move(high_before, high))
        value = fine + change / 3
        # Two grids can agree by luck, as a boundary falls between nodes, so a third has its say.
        error = max(abs(change), abs(change_before) / gain) + _UNSEEN_ERROR * tolerance(value, False)
        settled = error <= tolerance(value, False) and max(move, move_before / gain) <= _BOUNDARY_TOLERANCE
        spent = 4 * len(nodes) * steps > _MOST_WORK
        if (settled and level >= halvings) or (spent and level >= _FEWEST_HALVINGS):
            break
        steps *= 1 if perpetual else 2
    least = max(1 - p.funding_ratio, 0.0 if perpetual else held_to_horizon(p))
    return max(value, least), error, low, high, work


@kernel
def _move(before: float, after: float) -> float:
    """How far a boundary moved, relative to its size, or to a funding ratio too small to matter."""
    return abs(after - before) / max(after, 1e-4)
