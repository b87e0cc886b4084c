"""Small dense linear systems. LAPACK would start threads of its own under the server's workers."""

import numpy as np

from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.support.compilation import kernel


@kernel
def solve_in_place(system: Array) -> None:
    """Turns a square matrix's further columns into the solutions for them, by Gauss-Jordan elimination."""
    n, width = system.shape
    pivot_row = np.empty(width)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(system[i, k]) > abs(system[best, k]):
                best = i
        pivot = 1 / system[best, k]
        # Unsigned, so that numba need not check for negative indices and the loops vectorise.
        remaining = range(np.uint64(k), np.uint64(width))
        for c in remaining:
            pivot_row[c] = system[best, c] * pivot
            system[best, c] = system[k, c]
        for i in range(n):
            factor = system[i, k]
            for c in remaining:
                system[i, c] -= factor * pivot_row[c]
        for c in remaining:
            system[k, c] = pivot_row[c]
