"""Values the guarantee that pays at the sponsor's bankruptcy, by finite differences.

The equation is in `marcus.problem`, and docs/models/solver.md describes the method. In reading order:

    refinement  the loop that refines until the error is inside the tolerance
    passage     when the sponsor can fail, which bounds the value
    frame       the change of variables that leaves a tame equation
    layout      how far the grids reach, and how dense they are; also `funding_layout`
    solution    the value on one grid, built from `grid`, `payoff`, `operators` and `stencil`
    stepping    the solve to a horizon
    steady      the solve without one
    cutoff      a horizon that falls just when failure is all but certain
    certainty   no volatility at all

`yearly_layout` and `yearly_stepping` stand in for `layout` and `stepping` where the drift changes each year.

It is checked against exact solutions, and against a simulation where there are none.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.bankruptcy.refinement import value_all
from pensionguard_engine.marcus.problem import BANKRUPTCY_RECORD, Valuations

__all__ = ["value_problems"]


def value_problems(
    problems: NDArray[np.void],
    drifts: NDArray[np.float64] | None = None,
    *,
    share_grids: bool = False,
    seconds: float = math.inf,
) -> Valuations:
    """Values an array of `BANKRUPTCY_RECORD`, in one call that releases the GIL.

    Column k of `drifts` is added to mx in year k + 1, and the last runs on. A row that changes needs a
    horizon and sx2 > 0. A value that is infinite or overflows comes back NaN or infinite, and not converged.

    With `share_grids`, the later problems are slightly bumped copies of the first, with its `net` and
    `horizon`, and are valued on its grid so that differences are accurate. Each carries the first's error
    estimate, unless that grid does not suit it and it is refined by itself.

    Only the first rows come back if their work passes roughly `seconds`. There is always at least one.
    """
    # The kernel writes to its records, and any other layout of either array would compile it again.
    records = np.array(problems, BANKRUPTCY_RECORD, order="C")
    yearly = np.zeros((len(records), 1)) if drifts is None else np.require(drifts, float, ["C", "W"])
    if yearly.ndim != 2 or len(yearly) != len(records) or not yearly.shape[1]:
        raise ValueError(
            f"drifts has shape {yearly.shape}; it needs a row for each of {len(records)} problems"
        )
    results = np.empty((len(records), 3))
    value, error, converged = results[: value_all(records, yearly, share_grids, seconds * 1e9, results)].T
    return Valuations(value, error, converged == 1)
