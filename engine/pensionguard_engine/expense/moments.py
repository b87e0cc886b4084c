"""Means, variances and covariances of pairs of series, gathered a block of trials at a time.

The last axis of an array of moments holds the two means, the two sums of squared deviations, and the sum
of their products. Blocks are joined by Chan's formulas, which lose no precision to a large mean.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.compilation import kernel

Array: TypeAlias = NDArray[np.float64]

MEAN_X, MEAN_Y, XX, YY, XY = range(5)
WIDTH = 5

ROUNDING = 1e-11
"""A difference below this share of the amounts that it came from is taken for rounding error."""


@kernel
def row_moments(x: Array, y: Array, out: Array) -> None:
    """Fills a row of `out` for each row of x and y."""
    count = x.shape[1]
    for row in range(len(x)):
        sum_x = sum_y = xx = yy = xy = 0.0
        for n in range(count):
            sum_x += x[row, n]
            sum_y += y[row, n]
        mean_x, mean_y = sum_x / count, sum_y / count
        for n in range(count):
            dx, dy = x[row, n] - mean_x, y[row, n] - mean_y
            xx += dx * dx
            yy += dy * dy
            xy += dx * dy
        out[row, MEAN_X], out[row, MEAN_Y] = mean_x, mean_y
        out[row, XX], out[row, YY], out[row, XY] = xx, yy, xy


def join(first: Array, first_count: int, second: Array, second_count: int) -> Array:
    """The moments of two samples as one."""
    share = second_count / (first_count + second_count)
    dx, dy = (second[..., mean] - first[..., mean] for mean in (MEAN_X, MEAN_Y))
    joined = first + second
    joined[..., MEAN_X] = first[..., MEAN_X] + share * dx
    joined[..., MEAN_Y] = first[..., MEAN_Y] + share * dy
    for product, between in ((XX, dx * dx), (YY, dy * dy), (XY, dx * dy)):
        joined[..., product] += first_count * share * between
    return joined


def deviations(moments: Array, count: int, size: Array | float) -> Array:
    """The sample standard deviations of x and y, as 0 where they are mere rounding of amounts of `size`."""
    deviation = np.sqrt(moments[..., [XX, YY]] / max(count - 1, 1))
    noise = ROUNDING * np.maximum(np.abs(moments[..., [MEAN_X, MEAN_Y]]), np.expand_dims(size, -1))
    return np.where(deviation <= noise, 0.0, deviation)


def correlations(moments: Array, count: int, size: Array | float) -> Array:
    """NaN where either series does not vary."""
    spread = deviations(moments, count, size).prod(axis=-1) * (count - 1)
    ratio: Array = np.divide(moments[..., XY], spread, out=np.full(spread.shape, np.nan), where=spread > 0)
    return np.clip(ratio, -1, 1)
