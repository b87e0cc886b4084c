"""The chance of failing within a year, for a column of sponsors that have balance sheets."""

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.credit.first_passage import failure_probability
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.tracing import one_step


@one_step
@kernel
def one_year_failures(
    x: NDArray[np.float64], drift: NDArray[np.float64], variance: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Unlike 1 less the survival, this keeps its digits where failure is remote."""
    return np.array([failure_probability(x[i], drift[i], variance[i], 1.0) for i in range(len(x))])
