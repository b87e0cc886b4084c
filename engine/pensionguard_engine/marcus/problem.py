"""What the solvers take and give. Every amount is per unit of today's liabilities.

With x = ln(V/D) and y = ln(A/L), the guarantee is worth L u(x, y), where

    u_t + sx2/2 u_xx + sxy u_xy + sy2/2 u_yy + mx u_x + my u_y + CL u = 0
    my = C0 - C1 exp(-x) - CL - sy2/2 + repair_rate * max(exp(-y) - 1, 0)

u is the payoff at x = 0 and nothing at the horizon. The interest rate has cancelled out.
mx may change at the end of each year.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class BankruptcyProblem(NamedTuple):
    """A guarantee that pays when the firm's value first falls to its debt."""

    x: float
    """0 or less where the sponsor has failed already; infinite where it never will."""
    funding_ratio: float
    sx2: float
    sxy: float
    sy2: float
    mx: float
    c0: float
    c1: float
    cl: float
    repair_rate: float
    """1 / deficit_repair_years, or 0."""
    horizon: float
    """Infinite where perpetual."""
    net: bool
    """Pays L - A whatever its sign, without cover terms."""
    deductible_share: float
    limit_share: float
    """Infinite where there is no limit."""
    coinsurance: float


BANKRUPTCY_RECORD = np.dtype(list(BankruptcyProblem.__annotations__.items()), align=True)
"""A row of a book of such problems. A kernel reads a record's fields by the same names as the tuple's."""


class VoluntaryProblem(NamedTuple):
    """An American put on S, the assets plus the charge on net worth, struck at the liabilities."""

    funding_ratio: float
    """S / L."""
    sy2: float
    c0: float
    cl: float
    horizon: float


class Valuations(NamedTuple):
    """The answers of the solver at bankruptcy, with a row for each problem."""

    value: NDArray[np.float64]
    error: NDArray[np.float64]
    """An estimate of the absolute error, from grid refinement."""
    converged: NDArray[np.bool_]
    """Whether that estimate is inside the tolerance."""
