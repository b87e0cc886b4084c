"""The value on one grid."""

import math

import numpy as np

from pensionguard_engine.marcus.bankruptcy.cutoff import SAMPLES, cut_off, sample_speeds
from pensionguard_engine.marcus.bankruptcy.frame import Frame, cushioned, frame_for, path_frame, starting_z
from pensionguard_engine.marcus.bankruptcy.funding_layout import FundingLayout
from pensionguard_engine.marcus.bankruptcy.grid import Array, Axis, s_nodes, stretched, x_nodes
from pensionguard_engine.marcus.bankruptcy.layout import Layout
from pensionguard_engine.marcus.bankruptcy.operators import mixed_operator, s_operator, set_motion, x_operator
from pensionguard_engine.marcus.bankruptcy.payoff import payoff, payoff_at_nodes
from pensionguard_engine.marcus.bankruptcy.steady import solve_steady
from pensionguard_engine.marcus.bankruptcy.stepping import step_to_today
from pensionguard_engine.marcus.bankruptcy.yearly_layout import year_frame
from pensionguard_engine.marcus.bankruptcy.yearly_stepping import step_separately, step_together
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel

# Cells past the reach of any path, which keep the crude differences at the ends away from a kink.
_MARGIN = 2


@kernel
def _separates(p: BankruptcyProblem) -> bool:
    return p.c1 == 0 and p.repair_rate == 0


@kernel
def work(p: BankruptcyProblem, layout: Layout, resolution: float) -> float:
    """Roughly the nanoseconds that `solve` takes. A count, not a clock, keeps results repeatable."""
    columns = layout.x_cells * layout.x_reach * resolution + 2
    rows = (layout.funding.cells_below + layout.funding.cells_above) * resolution + 4
    nodes = columns * rows
    if len(layout.year_steps) and _separates(p):
        return (columns + rows) * 40 * layout.time_steps * resolution
    if layout.time_steps > 0:
        return nodes * 15 * layout.time_steps * resolution
    return nodes * columns * (0.3 * columns + 12) * (SAMPLES if layout.cuts_off else 1)


@kernel
def _funding_line(
    p: BankruptcyProblem, funding: FundingLayout, z: float, resolution: float
) -> tuple[Array, Array, int, float]:
    """The s nodes, the payoff at each, the number of today's, and the log of the cushion."""
    if funding.cells_below == 0:
        # One node at no assets, and one at today's.
        s, boundary = np.empty(2), np.empty(2)
        log_cushion = max(z, -700.0)
        s[0], s[1] = log_cushion, log_cushion + math.log(2)
        boundary[0], boundary[1] = payoff(p, 0.0), payoff(p, math.exp(z))
        return s, boundary, 1 if p.funding_ratio > 0 else 0, log_cushion
    start = cushioned(z, funding.log_cushion)
    axis = Axis(start, funding.width, funding.kink, funding.kink_width)
    today, step = math.ceil(funding.cells_below * resolution) + _MARGIN, funding.step / resolution
    first = stretched(axis, start) - today * step
    s = s_nodes(axis, first, step, today + math.ceil(funding.cells_above * resolution) + _MARGIN + 1)
    return s, payoff_at_nodes(p, funding.log_cushion, axis, s, first, step), today, funding.log_cushion


# Every kernel compiles afresh all that it calls, so each level of calls above the steps costs seconds.
@kernel(inline="always")
def _solve_in(
    p: BankruptcyProblem, mx: Array, frame: Frame, layout: Layout, resolution: float
) -> tuple[float, float]:
    """`solve`, before the frame's power law is put back."""
    i = max(round(layout.x_cells * resolution), 2)
    x = x_nodes(p.x, layout.x_width, i, math.ceil(i * layout.x_reach) + 1)
    s, boundary, j, log_cushion = _funding_line(p, layout.funding, starting_z(p, frame), resolution)
    if len(layout.year_steps):
        # 1, 2, 3, 5 and 7 times the fewest steps, so that each grid has more than the last.
        counts, multiple = np.empty(len(mx)), max(round(2 * resolution) - 1.0, resolution)
        for year in range(len(mx)):
            counts[year] = max(np.ceil(layout.year_steps[year] * multiple - 1e-9), 1.0 if year else 2.0)
        if _separates(p):
            coarse, fine = step_separately(p, mx, frame.decay, counts, log_cushion, x, s, boundary, (j, i))
        else:
            coarse, fine = step_together(p, mx, frame.decay, counts, log_cushion, x, s, boundary, (j, i))
        return _extrapolated(coarse, fine)

    motion = np.zeros((4, len(x)))
    for column in range(len(x)):
        set_motion(motion, column, p, frame, x[column])
    along_x, along_s = x_operator(p, frame, x), s_operator(p, motion, log_cushion, s)
    if layout.time_steps == 0:
        mixed = mixed_operator(p, frame, log_cushion, x, s, along_s)
        return solve_steady(along_x, along_s, mixed, x, boundary, (j, i)), 0.0

    # Both counts are even, so that what still flips sign at each step is extrapolated with the rest.
    steps = 2 * max(round(layout.time_steps * resolution / 2), 1)
    coarse = step_to_today(along_x, along_s, boundary, (j, i), p.horizon, layout.time_grading, steps)
    fine = step_to_today(along_x, along_s, boundary, (j, i), p.horizon, layout.time_grading, 2 * steps)
    return _extrapolated(coarse, fine)


@kernel
def _extrapolated(coarse: float, fine: float) -> tuple[float, float]:
    """Richardson's extrapolation brings time up to the fourth order of space."""
    correction = (fine - coarse) / 3
    return fine + correction, abs(correction) / 30


@kernel
def solve(p: BankruptcyProblem, mx: Array, layout: Layout, resolution: float) -> tuple[float, float]:
    """The value, and the least error that its treatment of time leaves."""
    frame = (
        year_frame(p, layout.decay, mx[0]) if len(layout.year_steps) else frame_for(p, layout.follows_path)
    )
    speeds, values = sample_speeds(p.x, p.sx2, frame.speed, p.horizon), np.empty(SAMPLES)
    for k in range(SAMPLES if layout.cuts_off else 1):
        decay = frame.decay + (speeds[k] - frame.speed) / p.sx2
        sampled = path_frame(p, decay, speeds[k]) if layout.cuts_off else frame
        value, error = _solve_in(p, mx, sampled, layout, resolution)
        values[k] = value
    if layout.cuts_off:
        value, error = cut_off(p.x, p.sx2, frame.speed, p.horizon, speeds, values)
    power_law = math.exp(-frame.decay * p.x)
    return power_law * value, power_law * error
