"""The steps of `stepping`, for a drift that changes each year. No step straddles a year's end.

Without C1 or deficit repair, the operator along s is the same at every x, and the two directions
separate. The value at today's node is then a sum over the steps of the share of sponsors that fails in
each, times the payoff expected then. Running the transposed steps from today gives both, along one line
of each direction. That is the same scheme and the same figure, for a fraction of the work.
"""

import numpy as np

from pensionguard_engine.marcus.bankruptcy.grid import Array, graded_time, ungraded_time
from pensionguard_engine.marcus.bankruptcy.operators import s_operator, set_motion, x_operator
from pensionguard_engine.marcus.bankruptcy.stepping import sweep_s, sweep_x
from pensionguard_engine.marcus.bankruptcy.yearly_layout import year_frame
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


@kernel
def _half_step(horizon: float, year: int, steps: int, step: int) -> float:
    """Half the length of a year's step, counted from 0 at the year's end."""
    start = graded_time(max(horizon - year - 1, 0.0))
    length = (graded_time(horizon - year) - start) / steps
    return (ungraded_time(start + (step + 1) * length) - ungraded_time(start + step * length)) / 2


@kernel
def _gragg_weight(steps_past_today: int) -> float:
    return 0.5 if steps_past_today == 0 else 0.25


@kernel
def step_together(
    p: BankruptcyProblem,
    mx: Array,
    decay: float,
    year_steps: Array,
    log_cushion: float,
    x: Array,
    s: Array,
    boundary: Array,
    today: tuple[int, int],
) -> tuple[float, float]:
    """The value at today's node with these counts of steps in each year, and with twice as many."""
    rows, columns = len(s), len(x)
    both, values = np.zeros((2, rows, columns)), np.zeros(2)
    s_k, s_upper = np.zeros((rows + 2, columns)), np.zeros((rows + 1, columns))
    x_k, x_upper = np.zeros((columns + 1, rows)), np.zeros(columns)
    motion = np.zeros((4, columns))
    j, i = today
    for year in range(len(mx) - 1, -1, -1):
        frame = year_frame(p, decay, mx[year])
        for column in range(columns):
            set_motion(motion, column, p, frame, x[column])
        along_x, along_s = x_operator(p, frame, x), s_operator(p, motion, log_cushion, s)
        for run in range(2):
            r, steps, last_h = both[run], int(year_steps[year]) << run, 0.0
            for step in range(steps + (2 if year == 0 else 1)):
                is_last = step == steps + (year == 0)
                h = 0.0 if is_last else _half_step(p.horizon, year, steps, step)
                if step == 0 and year == len(mx) - 1:
                    for _ in range(2):
                        sweep_x(along_x, r, boundary, h, h, x_k, x_upper)
                    continue
                sweep_s(along_s, r, last_h, last_h + h, s_k, s_upper)
                if year == 0 and step >= steps - 1:
                    values[run] += _gragg_weight(step - steps) * (r[j, i] - h * s_k[j + 1, i])
                if not is_last:
                    sweep_x(along_x, r, boundary, h, 2 * h, x_k, x_upper)
                last_h = h
    return values[0], values[1]


@kernel
def step_separately(
    p: BankruptcyProblem,
    mx: Array,
    decay: float,
    year_steps: Array,
    log_cushion: float,
    x: Array,
    s: Array,
    boundary: Array,
    today: tuple[int, int],
) -> tuple[float, float]:
    """As `step_together`, where the directions separate."""
    years, longest = len(mx), max(len(x), len(s))
    motion = np.zeros((4, years))
    for year in range(years):
        set_motion(motion, year, p, year_frame(p, decay, mx[year]), 0.0)
    every_year = s_operator(p, motion, log_cushion, s)
    # For each run, a line of weights for each of the three values that Gragg's smoothing averages.
    on_x, on_s, values = np.zeros((2, len(x), 3)), np.zeros((2, len(s), 3)), np.zeros(2)
    along_s, solved, upper = np.zeros((6, len(s))), np.zeros((longest + 2, 3)), np.zeros(longest)
    for year in range(years):
        along_x = x_operator(p, year_frame(p, decay, mx[year]), x)
        for kind in range(6):
            for j in range(len(s)):
                along_s[kind, j] = every_year[kind, j, year]
        for run in range(2):
            steps, x_lines, s_lines = int(year_steps[year]) << run, on_x[run], on_s[run]
            for step in range(steps if year == 0 else steps - 1, -1, -1):
                if year == 0 and step >= steps - 2:
                    x_lines[today[1], steps - step] = _gragg_weight(step + 1 - steps)
                    s_lines[today[0], steps - step] = 1.0
                h = _half_step(p.horizon, year, steps, step)
                # The step at the horizon is two implicit halves along x alone.
                is_implicit = step == 0 and year == years - 1
                weight = 1.0 if is_implicit else 2.0
                paid = _transposed_step(
                    along_s, s_lines, 0.0 if is_implicit else h, 2.0, boundary, solved, upper
                )
                for _ in range(1 + is_implicit):
                    _transposed_step(along_x, x_lines, h, weight, x, solved, upper)
                    values[run] += weight * (
                        solved[1, 0] * paid[0] + solved[1, 1] * paid[1] + solved[1, 2] * paid[2]
                    )
    return values[0], values[1]


@kernel
def _transposed_step(
    operator: Array, lines: Array, h: float, weight: float, payoff: Array, solved: Array, upper: Array
) -> tuple[float, float, float]:
    """Takes three lines w to w + weight * (m - w), where m = w (M - h D)^-1 M, and returns each m . payoff.

    Row 1 of `solved` is left with what reaches node 0, where that is a boundary.
    """
    n = len(lines)
    a = b = c = last_upper = above = 0.0
    for j in range(n):
        diagonal = operator[1, j] - h * operator[4, j] if operator[1, j] != 0 else 1.0
        pivot = 1 / (diagonal - above * last_upper)
        a, b = (lines[j, 0] - above * a) * pivot, (lines[j, 1] - above * b) * pivot
        c = (lines[j, 2] - above * c) * pivot
        solved[j + 1, 0], solved[j + 1, 1], solved[j + 1, 2] = a, b, c
        upper[j] = last_upper = (operator[0, j + 1] - h * operator[3, j + 1]) * pivot if j + 1 < n else 0.0
        above = operator[2, j] - h * operator[5, j]
    solved[n + 1, 0] = solved[n + 1, 1] = solved[n + 1, 2] = 0.0
    for j in range(n - 1, -1, -1):
        a, b = solved[j + 1, 0] - upper[j] * a, solved[j + 1, 1] - upper[j] * b
        c = solved[j + 1, 2] - upper[j] * c
        solved[j + 1, 0], solved[j + 1, 1], solved[j + 1, 2] = a, b, c
    a = b = c = 0.0
    for j in range(n):
        # Past either end `solved` is zero, so any weight can stand in there.
        before, here, after = operator[2, max(j - 1, 0)], operator[1, j], operator[0, min(j + 1, n - 1)]
        for k in range(3):
            middle = before * solved[j, k] + here * solved[j + 1, k] + after * solved[j + 2, k]
            lines[j, k] += weight * (middle - lines[j, k])
            a, b, c = b, c, a + middle * payoff[j]
    return a, b, c
