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
from pensionguard_engine.marcus.bankruptcy.yearly_layout import yearly_layout, years_that_count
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
# The work of a problem that needs no grid.
_LEAST_WORK = 1e3


@kernel(inline="always")
def _refine(p: BankruptcyProblem, mx: Array, layout: Layout, strictness: float) -> tuple[float, float, float]:
    """The value, its error and the resolution that gave them.

    Two grids can agree by chance, as errors of different directions cancel, so three must agree.
    """
    if not work(p, layout, _REFINEMENT**2) < math.inf:
        return math.nan, math.inf, 0.0
    resolution = 1.0
    while work(p, layout, resolution * _REFINEMENT**2) > _MOST_WORK:
        resolution /= _REFINEMENT
    value = change = error = math.inf
    while True:
        last_value, last_change, last_error = value, change, error
        value, least_error = solve(p, mx, layout, resolution)
        change = abs(value - last_value)
        # Below a resolution of 1, grids are too crude for their agreement to mean anything.
        # Up to 1, they may all have one step in each year, and so the same error in time.
        is_known = math.isfinite(change + last_change + least_error) and resolution > (
            1.4 if len(mx) else 0.99
        )
        error = max(2 * change, last_change, least_error) if is_known else math.inf
        if error > 100 * last_error:
            # The finer grid has broken down, and the last one stays the best.
            return last_value, last_error, resolution / _REFINEMENT
        next_work, allowed = work(p, layout, resolution * _REFINEMENT), tolerance(value, p.net)
        # Strictness is worth only a little more work, since every neighbour repeats it.
        wanted = allowed / strictness if next_work < _MOST_WORK / 16 else allowed
        if error < wanted or next_work > _MOST_WORK:
            if len(mx) and error > 30 * allowed:
                # With no frame to follow a sharp front, every grid within the limit may smear it alike.
                error = max(error, abs(value))
            return value, error, resolution
        resolution *= _REFINEMENT


@kernel
def _take_drifts(p: Any, drifts: Array, left_out: float) -> tuple[Array, float]:
    """The drift in each year that counts, and the log of a bound on the value. Or none, if it is constant.

    The record is left with the first year's drift, and with a horizon cut to the years that count.
    """
    base, change = p.mx, 1
    p.mx += drifts[0]
    while change < len(drifts) and drifts[change] == drifts[0]:
        change += 1
    if change == len(drifts) or change >= p.horizon or not 0 < p.x < math.inf:
        return np.empty(0), 0.0
    if not (p.sx2 > 0 and p.horizon < math.inf):
        return np.empty(1), math.nan
    mx = np.empty(math.ceil(p.horizon))
    for year in range(len(mx)):
        mx[year] = base + drifts[min(year, len(drifts) - 1)]
        if not math.isfinite(mx[year]):
            return mx, math.nan
    years, within = years_that_count(p, mx, left_out - 2)
    p.horizon = min(p.horizon, max(years, change))
    return mx[: years if years > change else 0], within


@kernel
def value_all(problems: Any, drifts: Array, share_grids: bool, budget: float, results: Array) -> int:
    """For an array of records, fills in rows of the value, its error, and 1 if that is inside the tolerance.

    It stops once it has done more work than `budget`, and returns the number of rows done.
    """
    strictness = _NEIGHBOURS_STRICTNESS if share_grids else 1.0
    left_out = math.log(_LEFT_OUT / strictness)
    shared: tuple[Layout, float, float] | None = None
    for n in range(len(problems)):
        p = problems[n]
        # Rounding can leave the variance of a perfect hedge just below zero.
        p.sx2, p.sy2 = max(p.sx2, 0.0), max(p.sy2, 0.0)
        mx, within = _take_drifts(p, drifts[n], left_out)
        within, after = (within, math.inf) if len(mx) else log_bounds(p)
        bound = math.exp(within) * (2.0 if p.net else payoff(p, 0.0))
        budget -= _LEAST_WORK
        if p.x <= 0:
            value, error = payoff(p, p.funding_ratio), 0.0
        elif bound < _NEGLIGIBLE:
            value, error = 0.0, bound
        elif not bound < math.inf:
            value, error = math.nan, math.inf
        elif p.sx2 == 0 and p.sy2 == 0:
            value, error = certain_value(p)
        else:
            steady, depth = after < left_out - 2, min(max(within - left_out, 5.0), 80.0)
            layout = yearly_layout(p, mx, left_out, depth) if len(mx) else layout_for(p, steady, depth)
            # numba cannot index an optional tuple, only unpack it.
            is_shared = False
            if shared is not None:
                base_layout, resolution, error = shared
                is_shared = resembles(layout, base_layout)
            if is_shared:
                value = solve(p, mx, base_layout, resolution)[0]
            else:
                value, error, resolution = _refine(p, mx, layout, strictness)
                if share_grids and n == 0 and resolution > 0:
                    shared = layout, resolution, error
            if resolution > 0:
                budget -= 1.5 * work(p, layout, resolution)
            if not p.net and math.isfinite(value):
                value, error = min(max(value, 0.0), bound), min(error, bound)
        results[n, 0], results[n, 1] = value, error if math.isfinite(value) else math.inf
        results[n, 2] = math.isfinite(value) and error <= tolerance(value, p.net)
        if budget < 0:
            return n + 1
    return len(problems)
