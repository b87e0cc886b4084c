"""A figure's distribution over the scenarios. Every estimate comes with its standard error."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


class Quantile(NamedTuple):
    level: float
    value: float
    error: float


@dataclass(frozen=True, slots=True)
class Distribution:
    mean: float
    mean_error: float
    quantiles: tuple[Quantile, ...]
    expected_shortfall: float | None = None
    expected_shortfall_error: float | None = None


def tail_count(scenarios: int, level: float) -> int:
    """How many scenarios make up the tail beyond a level: at least one."""
    return max(_count_above(scenarios, level), 1)


def _count_above(scenarios: int, level: float) -> int:
    return math.floor(scenarios * (1 - level) + 1e-6)


def quantile(ordered: NDArray[np.float64], level: float) -> Quantile:
    """The least value that at most 1 - level of the scenarios exceed.

    The rank of a quantile is binomial, so its error is read from the values two deviations either side.
    """
    low, rank, high, deviation = quantile_ranks(len(ordered), level)
    slope = (float(ordered[high]) - float(ordered[low])) / (high - low)
    return Quantile(level, float(ordered[rank]), slope * deviation)


def quantile_ranks(count: int, level: float) -> tuple[int, int, int, float]:
    """The three ranks that `quantile` reads, in order, and the standard deviation of the middle one."""
    rank, deviation = count - 1 - _count_above(count, level), math.sqrt(count * level * (1 - level))
    reach = math.ceil(2 * deviation)
    return max(rank - reach, 0), rank, min(rank + reach, count - 1), deviation


def describe(values: NDArray[np.float64], tail_level: float | None = None) -> Distribution:
    """With a `tail_level`, also that quantile and the mean of the values beyond it."""
    ordered = np.sort(values)
    mean, mean_error = float(ordered.mean()), _standard_error(ordered)
    levels = LEVELS if tail_level is None else sorted({*LEVELS, tail_level})
    quantiles = tuple(quantile(ordered, level) for level in levels)
    if tail_level is None:
        return Distribution(mean, mean_error, quantiles)
    count = tail_count(len(ordered), tail_level)
    # The excess over the tail's edge allows for that edge being an estimate too.
    excess = np.maximum(ordered - ordered[-count - 1], 0)
    error = _standard_error(excess) * len(ordered) / count
    return Distribution(mean, mean_error, quantiles, float(ordered[-count:].mean()), error)


def _standard_error(values: NDArray[np.float64]) -> float:
    size = float(np.abs(values).max()) or 1.0  # Squares of the largest amounts would overflow.
    return size * float(np.std(values / size, ddof=1)) / math.sqrt(len(values))


def share_error(share: float, scenarios: int) -> float:
    """The standard error of the share of the scenarios in which something happens."""
    return math.sqrt(share * (1 - share) / scenarios)
