"""Whether, when and where a sponsor fails between two steps.

Given its two ends, x is a Brownian bridge. It touches 0 with probability exp(-2 x0 x1 / variance), and
the odds of the share of the step that has then passed are inverse Gaussian. The funding ratio and the
liabilities at that moment follow from their regression on x, which is 0 then, and a bridge of their own.
All three are exact for each plan. Their draws are part common, as x is, so sponsors dip together too.
"""

import math
from typing import Any

from pensionguard_engine.fund.draws import normal_pair, random_bits
from pensionguard_engine.fund.factors import FUNDING, LIABILITIES, SPONSOR
from pensionguard_engine.fund.records import MARKET_STREAM, SPONSOR_STREAM
from pensionguard_engine.support.compilation import kernel

POSITIONS_PER_TICK = 5
"""In a stream: two pairs of normals for the step, and three for a failure within it."""


@kernel(forceinline=True)
def covariance(plan: Any, first: int, second: int, columns: int) -> float:
    """A year, of two rows of the loadings: over 6 columns in all, or over the 3 common ones."""
    total = 0.0
    for column in range(columns):
        total += plan.loadings[first, column] * plan.loadings[second, column]
    return total


@kernel(forceinline=True)
def common_share(plan: Any) -> float:
    """Of the variance of x."""
    variance = covariance(plan, SPONSOR, SPONSOR, 6)
    return min(covariance(plan, SPONSOR, SPONSOR, 3) / variance, 1.0) if variance > 0 else 0.0


@kernel(forceinline=True)
def may_have_crossed(start: float, end: float, variance: float, dip: float) -> bool:
    """A quick test that holds whenever `has_crossed` does, from a bound on -ln N(dip)."""
    depth = max(-dip, 0.0)
    return 2 * start * end <= variance * (0.7 + depth * (0.8 + depth / 2))


@kernel(forceinline=True)
def has_crossed(start: float, end: float, variance: float, dip: float) -> bool:
    """`variance` is that of the whole step, and `dip` is a standard normal."""
    return end <= 0 or _normal_probability(dip) < math.exp(-2 * start * end / variance)


@kernel
def at_crossing(plan: Any, paths: Any, lane: int, tick: int, years: float) -> tuple[float, float, float]:
    """The share of a step of `years` before the failure, and the moves of ln(A/L) and ln L until then."""
    common = _six_normals(paths.keys[MARKET_STREAM, lane], tick)
    private = _six_normals(paths.keys[SPONSOR_STREAM, lane], tick)
    weight = common_share(plan)
    shared, own = math.sqrt(weight), math.sqrt(1 - weight)
    variance = covariance(plan, SPONSOR, SPONSOR, 6)
    start, move = paths.x[lane], paths.moves[SPONSOR, lane]
    share = _share_before(
        start,
        abs(start + move),
        variance * years * (shared * common[3] + own * private[3]) ** 2,
        _normal_probability(shared * common[4] + own * private[4]),
    )

    spread = math.sqrt(years * share * (1 - share))
    x_bridge = spread * _loaded(plan, SPONSOR, common, private)
    # How much further x has fallen than its straight line and a free bridge would have it.
    surprise = (-start - share * move - x_bridge) / variance if variance > 0 else 0.0
    funding, liabilities = (
        share * paths.moves[FUNDING, lane] + surprise * covariance(plan, FUNDING, SPONSOR, 6),
        share * paths.moves[LIABILITIES, lane] + surprise * covariance(plan, LIABILITIES, SPONSOR, 6),
    )
    funding += spread * _loaded(plan, FUNDING, common, private)
    liabilities += spread * _loaded(plan, LIABILITIES, common, private)
    return share, funding, liabilities


@kernel(forceinline=True)
def _share_before(start: float, end: float, squared_noise: float, uniform: float) -> float:
    """Michael, Schucany and Haas's draw of an inverse Gaussian, in a form that allows no variance."""
    half = squared_noise / (2 * max(start, 1e-100))
    root = end + half + math.sqrt(half * (half + 2 * end))
    if uniform * (root + end) <= root:
        return start / (start + root)
    return start / (start + end * (end / root))


@kernel
def _six_normals(key: Any, tick: int) -> tuple[Any, ...]:
    first = tick * POSITIONS_PER_TICK + 2
    return (
        normal_pair(random_bits(key, first))
        + normal_pair(random_bits(key, first + 1))
        + normal_pair(random_bits(key, first + 2))
    )


@kernel(forceinline=True)
def _loaded(plan: Any, row: int, common: Any, private: Any) -> float:
    total = 0.0
    for factor in range(3):
        total += (
            plan.loadings[row, factor] * common[factor] + plan.loadings[row, 3 + factor] * private[factor]
        )
    return total


@kernel(forceinline=True)
def _normal_probability(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
