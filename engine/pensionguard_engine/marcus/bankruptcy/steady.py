"""Solves the equation without its time derivative, by block elimination along s.

Each s node has a line of unknowns: the values at x nodes 1, 2, ..., and in place of the known value at
node 0 the x operator's result there, which the compact stencil needs. A matrix that acts on a line
has one more column, for what is known. Eliminating from both ends towards today's line leaves
nothing to store or to substitute back.
"""

import numpy as np

from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.marcus.bankruptcy.linear import solve_in_place
from pensionguard_engine.marcus.bankruptcy.stencil import difference_weights, quadratic_cells
from pensionguard_engine.support.compilation import kernel


@kernel
def _line_operators(along_x: Array, x: Array) -> tuple[Array, Array]:
    """The x operator, and d/dx, as matrices whose last column takes the payoff."""
    n = len(x)
    system, slope = np.zeros((n, 2 * n + 1)), np.zeros((n, n + 1))
    system[0, 0] = system[0, n] = 1.0
    for i in range(n):
        middle = min(max(i, 1), n - 2)
        at = (1.0 if i < middle else 0.0, 1.0 if i == middle else 0.0, 1.0 if i > middle else 0.0)
        cells = quadratic_cells(x[middle] - x[middle - 1], x[middle + 1] - x[middle])
        weights = difference_weights(cells, at, (0.0, 0.0, 0.0), (1.0, 1.0, 1.0))
        for k in range(3):
            slope[i, middle + k - 1 or n] = weights[k]
            if i > 0 and i + k - 1 < n:
                system[i, i + k - 1] = along_x[k, i]
                system[i, n + (i + k - 1 or n)] = along_x[3 + k, i]
    solve_in_place(system)
    return system[:, n:].copy(), slope


@kernel
def solve_steady(
    along_x: Array, along_s: Array, mixed: Array, x: Array, boundary: Array, today: tuple[int, int]
) -> float:
    """The value at today's node."""
    _, rows, n = along_s.shape
    start = today[0]
    operator, slope = _line_operators(along_x, x)
    # A line's equations have columns for itself, for the next line towards today's, and for what is known.
    system, block = np.empty((n, 2 * n + 1)), np.empty(n + 1)
    # The last two of those, solved and transposed, for the lines last eliminated below and above.
    solved = np.zeros((3, n + 1, n))
    for turn in range(rows):
        j = turn if turn < start else rows - 1 - (turn - start)
        onward = 1 if j == start else 2 if j < start else 0
        system.fill(0.0)
        for side in range(0 if j > 0 else 1, 3 if j < rows - 1 else 2):
            for i in range(n):
                m, across = along_s[side, j, i], mixed[side, j, i]
                for c in range(n + 1):
                    block[c] = m * operator[i, c] + across * slope[i, c]
                block[i or n] += along_s[3 + side, j, i]
                system[i, 2 * n] += block[n] * boundary[j + side - 1]
                if side == 1 or side == onward:
                    for c in range(n):
                        system[i, c if side == 1 else n + c] += block[c]
                    continue
                for c in range(n + 1):
                    total = 0.0
                    for k in range(n):
                        total += block[k] * solved[side, c, k]
                    system[i, c if c < n else 2 * n] -= total
        solve_in_place(system)
        for c in range(n + 1):
            for i in range(n):
                solved[2 - onward, c, i] = system[i, n + c]
    return -float(system[today[1], 2 * n])
