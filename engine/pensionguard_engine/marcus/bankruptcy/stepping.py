"""Steps back from the horizon by the alternating directions of Peaceman and Rachford.

With X and S for the two operators and h for half a step, a step solves

    (1 - h X) v = (1 + h S) u        (1 - h S) u_next = (1 + h X) v

The array `r` holds each right-hand side in turn, indexed by s node and x node. A sweep takes r to
r + weight * A (1 - h A)^-1 r, which is the implicit half of one step and the explicit half that follows.
"""

import numpy as np

from pensionguard_engine.marcus.bankruptcy.grid import Array, time_left
from pensionguard_engine.support.compilation import ArraysApart, kernel


@kernel(pipeline_class=ArraysApart)
def sweep_s(operator: Array, r: Array, h: float, weight: float, k: Array, upper: Array) -> None:
    """Solves (M - h D) k = D r along s, for all x at once."""
    rows, columns = r.shape
    for j in range(rows):
        # The weights that reach past either end are zero, so any row can stand in there.
        before, after = max(j - 1, 0), min(j + 1, rows - 1)
        for i in range(columns):
            d0, d1, d2 = operator[3, j, i], operator[4, j, i], operator[5, j, i]
            lower = operator[0, j, i] - h * d0
            pivot = 1 / (operator[1, j, i] - h * d1 - lower * upper[j, i])
            upper[j + 1, i] = (operator[2, j, i] - h * d2) * pivot
            k[j + 1, i] = (d0 * r[before, i] + d1 * r[j, i] + d2 * r[after, i] - lower * k[j, i]) * pivot
    for j in range(rows - 1, -1, -1):
        for i in range(columns):
            k[j + 1, i] -= upper[j + 1, i] * k[j + 2, i]
            r[j, i] += weight * k[j + 1, i]


@kernel(pipeline_class=ArraysApart)
def sweep_x(
    operator: Array, r: Array, boundary: Array, h: float, weight: float, k: Array, upper: Array
) -> None:
    """Solves (M - h D) k = D r along x, for all s at once, such that r + h k meets the boundary."""
    rows, columns = r.shape
    for j in range(rows):
        k[0, j] = (boundary[j] - r[j, 0]) / h
    for i in range(1, columns):
        after = min(i + 1, columns - 1)
        d0, d1, d2 = operator[3, i], operator[4, i], operator[5, i]
        lower = operator[0, i] - h * d0
        pivot = 1 / (operator[1, i] - h * d1 - lower * upper[i - 1])
        upper[i] = (operator[2, i] - h * d2) * pivot
        for j in range(rows):
            k[i, j] = (d0 * r[j, i - 1] + d1 * r[j, i] + d2 * r[j, after] - lower * k[i - 1, j]) * pivot
    for i in range(columns - 1, -1, -1):
        for j in range(rows):
            k[i, j] -= upper[i] * k[i + 1, j]
            r[j, i] += weight * k[i, j]


@kernel
def step_to_today(
    along_x: Array,
    along_s: Array,
    boundary: Array,
    today: tuple[int, int],
    horizon: float,
    grading: float,
    steps: int,
) -> float:
    """The value at today's node, with an error in even powers of the step.

    The scheme leaves stiff components to flip sign at each step. Going one step too far and averaging
    the last three values, as Gragg did, cancels them.
    """
    _, rows, columns = along_s.shape
    r = np.zeros((rows, columns))
    s_k, s_upper = np.zeros((rows + 2, columns)), np.zeros((rows + 1, columns))
    x_k, x_upper = np.zeros((columns + 1, rows)), np.zeros(columns)

    # Two implicit half steps along x switch the payoff on without ringing. The layer that they reach
    # is too thin for S to matter.
    time = time_left(horizon, grading, 1 / steps)
    for _ in range(2):
        sweep_x(along_x, r, boundary, time / 2, time / 2, x_k, x_upper)
    j, i = today
    last_h = average = 0.0
    for step in range(1, steps + 2):
        h = (time_left(horizon, grading, (step + 1) / steps) - time) / 2
        sweep_s(along_s, r, last_h, last_h + h, s_k, s_upper)
        if step >= steps - 1:
            average += (r[j, i] - h * s_k[j + 1, i]) * (0.5 if step == steps else 0.25)
        if step <= steps:
            sweep_x(along_x, r, boundary, h, 2 * h, x_k, x_upper)
        time, last_h = time + 2 * h, h
    return average
