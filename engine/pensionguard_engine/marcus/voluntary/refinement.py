"""Halves the grid until the value and the range of exercise have settled."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.problem import Valuation, VoluntaryProblem
from pensionguard_engine.marcus.tolerance import tolerance
from pensionguard_engine.marcus.voluntary.grid import lay_out, place_nodes
from pensionguard_engine.marcus.voluntary.limits import (
    LEAST_VARIANCE,
    diverges,
    held_to_horizon,
    powers,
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
_MOST_HALVINGS = 9
_FEWEST_HALVINGS = 2
# A boundary's place between nodes is the one error that does not cancel, so neighbours get many nodes.
_NEIGHBOUR_COARSENESS = _COARSENESS / 16
_NEIGHBOUR_HALVINGS = 4


def value_terminations(problems: Sequence[VoluntaryProblem]) -> list[Valuation]:
    """Values each problem on its own. One that `is_infinite` gets an infinite value, not converged."""
    return _valuations(problems, _COARSENESS, _FEWEST_HALVINGS)


def value_termination_neighbours(
    base: VoluntaryProblem, neighbours: Sequence[VoluntaryProblem]
) -> list[Valuation]:
    """Values `base`, then slightly bumped copies of it, well enough to take their differences.

    A grid moves smoothly with its problem, so at one fine level most of the small error cancels.
    """
    return _valuations([base, *neighbours], _NEIGHBOUR_COARSENESS, _NEIGHBOUR_HALVINGS)


def _valuations(problems: Sequence[VoluntaryProblem], coarseness: float, halvings: int) -> list[Valuation]:
    results = np.empty((len(problems), 4))
    _value_rows(np.array(problems, dtype=np.float64).reshape(-1, 5), coarseness, halvings, results)
    return [
        Valuation(
            value, error, error <= tolerance(value, False) < math.inf, (low, high) if low < high else None
        )
        for value, error, low, high in results.tolist()
    ]


@kernel
def _value_rows(
    rows: NDArray[np.float64], coarseness: float, halvings: int, results: NDArray[np.float64]
) -> None:
    for i in range(len(rows)):
        problem = VoluntaryProblem(rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4])
        results[i, 0], results[i, 1], results[i, 2], results[i, 3] = _value(problem, coarseness, halvings)


@kernel(inline="always")
def _value(p: VoluntaryProblem, coarseness: float, halvings: int) -> tuple[float, float, float, float]:
    """The value, its error and the two ends of the range of exercise."""
    if diverges(p):
        return math.inf, math.inf, 0.0, 0.0
    low, high = widest_range(p)
    certain = p.sy2 <= LEAST_VARIANCE
    if low < high and certain:
        return without_risk(p), 0.0, low, high
    if p.horizon < math.inf:
        if low >= high:
            return held_to_horizon(p), 0.0, 0.0, 0.0
    elif certain and p.c0 == p.cl:
        return max(1 - p.funding_ratio, 0.0), 0.0, 0.0, 0.0
    elif powers(p)[0] == 0:
        # Waiting is free and the assets dwindle, so the sponsor waits until they are gone.
        return 1.0, 0.0, 0.0, 0.0
    return _refine(p, coarseness, halvings)


@kernel(inline="always")
def _refine(p: VoluntaryProblem, coarseness: float, halvings: int) -> tuple[float, float, float, float]:
    layout = lay_out(p)
    perpetual = p.horizon == math.inf
    # Growing liabilities compound the error of each step, and make a long one unstable.
    steps = 1 if perpetual else int(_FEWEST_STEPS * (1 + max(p.cl, 0.0) * p.horizon / 2))
    # Finer grids cost a perpetual problem little. A sharp front needs them, and converges more slowly.
    halvings += 2 if perpetual else 1 if layout.sharp_front else 0
    gain = 1 if perpetual or layout.sharp_front else 4
    fine = low = high = change = move = 0.0
    for level in range(_MOST_HALVINGS + 1):
        coarse, low_before, high_before, change_before, move_before = fine, low, high, change, move
        nodes = place_nodes(layout, coarseness / (1 << level))
        fine, low, high = read(p, solve(p, layout, nodes, steps), layout.premium_only)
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
    return max(value, least), error, low, high


@kernel
def _move(before: float, after: float) -> float:
    """How far a boundary moved, relative to its size, or to a funding ratio too small to matter."""
    return abs(after - before) / max(after, 1e-4)
