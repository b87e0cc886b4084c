"""Sizes a problem's grids: how far they reach, where they are dense, and how many nodes they need.

The factors here were tuned for speed on synthetic plans. Refinement makes up for a poor choice of
density. It cannot make up for too short a reach, so each reach comes from a bound on a probability.
"""

import math
from typing import NamedTuple

import numpy as np

from pensionguard_engine.marcus.bankruptcy.frame import Frame, frame_for, starting_z, z_motion
from pensionguard_engine.marcus.bankruptcy.funding_layout import FundingLayout, funding_layout, nearest_kink
from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.marcus.bankruptcy.passage import passage, passage_time
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel

# The mean time of failure over its standard deviation. Above the first, the frame follows the expected
# path. Above the second, time steps would cost too much.
_CERTAIN_FAILURE = 6.0
_SHARP_FRONT = 9.0


class Layout(NamedTuple):
    """A family of grids. Counts are for a resolution of 1, and grow in proportion to it."""

    follows_path: bool
    """Which of the two shears of `frame` applies."""
    cuts_off: bool
    """Whether `cutoff` applies the horizon."""
    x_width: float
    x_cells: float
    """Between 0 and today's x."""
    x_reach: float
    """All the cells in x, as a multiple of those."""
    funding: FundingLayout
    time_grading: float
    time_steps: float
    """0 where the horizon makes no difference."""
    year_steps: Array
    """Where the drift changes, the fewest steps that each year takes. Otherwise empty."""
    decay: float
    """Of the frame, where the drift changes."""


@kernel
def abruptness(p: BankruptcyProblem, frame: Frame, late: float) -> float:
    """A kink that drifts without spreading passes today's node abruptly."""
    drift, variance, _ = z_motion(p, frame, 0.0)
    drift = abs(drift) + p.repair_rate * max(1 - p.funding_ratio, 0.0)
    return min(drift * math.sqrt(late / (variance + 1e-30)), 8.0)


@kernel
def _time_layout(
    p: BankruptcyProblem, frame: Frame, early: float, late: float, travel: float
) -> tuple[float, float]:
    """The grading of the time steps, and their number."""
    drift, variance, _ = z_motion(p, frame, 0.0)
    z = starting_z(p, frame)
    # Short first steps are needed only if a path can reach both failure and a kink that soon.
    distance = min(max(abs(z - nearest_kink(p, z)), 1e-4), 1.0)
    quiet = passage_time(distance, variance, abs(drift) + p.repair_rate, -2.0)
    grading = math.asinh(math.sqrt(0.01 * p.horizon / max(early, min(0.1 * quiet, p.horizon))))
    for_growth = 2 * frame.growth * p.horizon * max(grading, 1.0)
    for_grading = 2.5 * grading * (1 + min(grading, 1.0))
    return grading, max(3.9 + for_grading + 0.5 * abruptness(p, frame, late), 1.2 * travel) + for_growth


@kernel
def layout_for(p: BankruptcyProblem, steady: bool, depth: float) -> Layout:
    """The grids leave out only paths whose probability is below about exp(-depth).

    `steady` says that the horizon makes no difference.
    """
    speed = passage(p.sx2, p.mx, p.cl).speed
    if p.net:
        speed = min(speed, passage(p.sx2, p.mx + p.sxy, p.c0).speed)
    certainty = math.sqrt(speed * p.x / p.sx2)
    cuts_off = not steady and certainty > _SHARP_FRONT
    if cuts_off:
        steady, depth = True, 2 * depth
    follows_path = steady and certainty > _CERTAIN_FAILURE
    frame = frame_for(p, follows_path)
    horizon = math.inf if steady else p.horizon

    # Even without drift, x gets this far before it gets to 0 only with that probability.
    x_far = p.x * math.exp(depth)
    # The times of an early failure, and of the last that counts.
    early = min(passage_time(p.x, p.sx2, frame.speed, -1.5), horizon)
    late = min(passage_time(p.x, p.sx2, frame.speed, math.sqrt(2 * depth)), x_far**2 / p.sx2, horizon)
    x_far = min(x_far, p.x + depth * p.sx2 / (2 * min(speed, frame.speed)))
    if not steady:
        x_far = min(x_far, (p.x + math.sqrt(p.x**2 + 2 * depth * p.sx2 * horizon)) / 2)
    x_far = max(x_far, 1.3 * p.x)

    x_width = 0.7 * min(p.x, 2.0)
    if p.repair_rate > 0:
        # Repair wipes out any deficit but those of the last moments before failure.
        x_width = min(x_width, 0.3 * (math.sqrt(p.sx2 / p.repair_rate) + frame.speed / p.repair_rate))
    x_span = math.asinh(p.x / x_width)
    x_reach = math.asinh(x_far / x_width) / x_span
    funding = funding_layout(p, frame, x_far, early, late, depth, 0.0)
    if steady:
        return Layout(
            follows_path, cuts_off, x_width, 2.8 * x_span, x_reach, funding, 0.0, 0.0, np.empty(0), 0.0
        )

    # The front of failures moves this many of its own widths on its way to today's x.
    travel = p.x / math.sqrt(p.sx2 * early)
    grading, steps = _time_layout(p, frame, early, late, travel)
    x_cells = max(3.4, 1.2 * travel) * x_span
    return Layout(
        follows_path, cuts_off, x_width, x_cells, x_reach, funding, grading, steps, np.empty(0), 0.0
    )


@kernel
def resembles(wanted: Layout, given: Layout) -> bool:
    """Whether `given` can stand in for `wanted`. It cannot after a bump from no volatility to some, say."""
    a, b = wanted.funding, given.funding
    return (
        wanted.follows_path == given.follows_path
        and wanted.cuts_off == given.cuts_off
        and (wanted.time_steps > 0) == (given.time_steps > 0)
        and len(wanted.year_steps) == len(given.year_steps)
        and (a.cells_below > 0) == (b.cells_below > 0)
        and math.isinf(a.log_cushion) == math.isinf(b.log_cushion)
        and abs(math.log(a.width / b.width)) < 0.5
        and a.cells_below < b.cells_below + 1
        and a.cells_above < b.cells_above + 1
        and wanted.x_reach < 1.2 * given.x_reach
    )
