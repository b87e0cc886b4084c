"""Refines a problem's grid until its error estimate is inside the tolerance."""

import math
from typing import Any

import numpy as np

from pensionguard_engine.marcus.bankruptcy.certainty import certain_value
from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.marcus.bankruptcy.layout import Layout, layout_for, resembles
from pensionguard_engine.marcus.bankruptcy.passage import log_bounds
from pensionguard_engine.marcus.bankruptcy.payoff import payoff
from pensionguard_engine.marcus.bankruptcy.solution import solve, work
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.marcus.tolerance import tolerance
from pensionguard_engine.support.compilation import kernel

# Each grid has about a quarter of the last one's error.
_REFINEMENT = math.sqrt(2)
# For one grid, as `work` counts it. All the coarser grids together take half as much again.
_MOST_WORK = 1.3e8
# Shares of liabilities: a value that counts as nothing, and what may lie beyond a grid or a horizon.
_NEGLIGIBLE = 1e-9
_LEFT_OUT = 1e-6
# How much tighter the tolerance is for values that will be subtracted from each other.
_NEIGHBOURS_STRICTNESS = 10.0


@kernel
def _refine(p: BankruptcyProblem, layout: Layout, strictness: float) -> tuple[float, float, float]:
    """The value, its error and the resolution that gave them.

    Two grids can agree by chance, as errors of different directions cancel, so three must agree.
    """
    if not work(layout, _REFINEMENT**2) < math.inf:
        return math.nan, math.inf, 0.0
    resolution = 1.0
    while work(layout, resolution * _REFINEMENT**2) > _MOST_WORK:
        resolution /= _REFINEMENT
    value = change = error = math.inf
    while True:
        last_value, last_change, last_error = value, change, error
        value, least_error = solve(p, layout, resolution)
        change = abs(value - last_value)
        # Below a resolution of 1, grids are too crude for their agreement to mean anything.
        is_known = math.isfinite(change + last_change + least_error) and resolution > 0.99
        error = max(2 * change, last_change, least_error) if is_known else math.inf
        if error > 100 * last_error:
            # The finer grid has broken down, and the last one stays the best.
            return last_value, last_error, resolution / _REFINEMENT
        next_work, allowed = work(layout, resolution * _REFINEMENT), tolerance(value, p.net)
        # Strictness is worth only a little more work, since every neighbour repeats it.
        wanted = allowed / strictness if next_work < _MOST_WORK / 16 else allowed
        if error < wanted or next_work > _MOST_WORK:
            return value, error, resolution
        resolution *= _REFINEMENT


@kernel
def value_all(problems: Any, share_grids: bool) -> Array:
    """For an array of records, rows of the value, its error, and 1 if that is inside the tolerance."""
    results = np.zeros((len(problems), 3))
    strictness = _NEIGHBOURS_STRICTNESS if share_grids else 1.0
    shared: tuple[Layout, float, float] | None = None
    for n in range(len(problems)):
        p = problems[n]
        # Rounding can leave the variance of a perfect hedge just below zero.
        p.sx2, p.sy2 = max(p.sx2, 0.0), max(p.sy2, 0.0)
        within, after = log_bounds(p)
        bound = math.exp(within) * (2.0 if p.net else payoff(p, 0.0))
        if p.x <= 0:
            value, error = payoff(p, p.funding_ratio), 0.0
        elif bound < _NEGLIGIBLE:
            value, error = 0.0, bound
        elif not bound < math.inf:
            value, error = math.nan, math.inf
        elif p.sx2 == 0 and p.sy2 == 0:
            value, error = certain_value(p)
        else:
            left_out = math.log(_LEFT_OUT / strictness)
            steady, depth = after < left_out - 2, min(max(within - left_out, 5.0), 80.0)
            layout = layout_for(p, steady, depth)
            # numba cannot index an optional tuple, only unpack it.
            is_shared = False
            if shared is not None:
                base_layout, resolution, error = shared
                is_shared = resembles(layout, base_layout)
            if is_shared:
                value = solve(p, base_layout, resolution)[0]
            else:
                value, error, resolution = _refine(p, layout, strictness)
                if share_grids and n == 0 and resolution > 0:
                    shared = layout, resolution, error
            if not p.net and math.isfinite(value):
                value, error = min(max(value, 0.0), bound), min(error, bound)
        results[n, 0], results[n, 1] = value, error if math.isfinite(value) else math.inf
        results[n, 2] = math.isfinite(value) and error <= tolerance(value, p.net)
    return results
