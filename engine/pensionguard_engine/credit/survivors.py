"""Where the surviving sponsors stand, carried from one year's end to the next by quadrature.

Distances are in units of a year's volatility. A sponsor that starts a year at x with drift m ends it
alive at y with density n(y - x - m) (1 - exp(-2 x y)). The trapezoid rule integrates that, to about
seven digits, on the nodes ln(1 + exp(0.7 j)), which crowd towards the barrier and are even beyond it.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.credit.first_passage import failure_terms
from pensionguard_engine.support.compilation import kernel

Array: TypeAlias = NDArray[np.float64]

_SPACING = 0.7
_FIRST = -12
_UNEVEN = _SPACING * np.arange(_FIRST, 50)
_NODES, _WIDTHS = np.logaddexp(0, _UNEVEN), 1 / (1 + np.exp(-_UNEVEN))
# In standard deviations of a year's move. Where the drift is down, survivors are those that moved up.
_REACH, _MOST_REACH = 7.5, 12.0
_RAREST_LOW = 1e-20
# Beyond this, a float cannot tell the nodes apart.
_FURTHEST = 1e15


class Survivors(NamedTuple):
    """Rising distances from the barrier, and the share of the survivors at each."""

    places: Array
    shares: Array


@kernel
def all_at(start: float) -> Survivors:
    places, shares = np.empty(1), np.empty(1)
    places[0], shares[0] = start, 1.0
    return Survivors(places, shares)


@kernel
def failing_share(survivors: Survivors, drift: float, years: float) -> tuple[float, float]:
    """The share that fails within `years`, and its derivative in the drift."""
    root = math.sqrt(years)
    total = slope = 0.0
    for j in range(len(survivors.places)):
        place, share = survivors.places[j], survivors.shares[j]
        direct, reflected = failure_terms(place / root, drift * root)
        total += share * (direct + reflected)
        slope -= 2 * place * share * reflected
        if direct + reflected <= 1e-7 * total * (1 - total):
            break
    return min(total, 1.0), slope


@kernel
def a_year_on(survivors: Survivors, drift: float, rarest_high: float) -> Survivors:
    """The survivors a year later, less those so high up that their share is below `rarest_high`."""
    places, shares = survivors
    up = min(_REACH + max(-drift, 0.0), _MOST_REACH)
    lowest, highest = places[0] + drift - _REACH, max(places[-1] + drift + up, 1.0)
    if not abs(lowest) + highest < _FURTHEST:
        return all_at(math.nan)
    first = int(lowest / _SPACING) - _FIRST if lowest > _SPACING else 0
    count = int(highest / _SPACING) + 2 - _FIRST - first
    ends, arrivals = np.empty(count), np.empty(count)
    for j in range(count):
        ends[j] = _NODES[first + j] if first + j < len(_NODES) else _SPACING * (first + j + _FIRST)
        arrivals[j] = 0.0

    low = high = 0
    for i in range(len(places)):
        place, share = places[i], shares[i]
        while low < count and ends[low] < place + drift - _REACH:
            low += 1
        while high < count and ends[high] < place + drift + up:
            high += 1
        # Unsigned, so that numba need not check for negative indices and the loop vectorises.
        for j in range(np.uint64(low), np.uint64(high)):
            move, nearness = ends[j] - place - drift, 2 * place * ends[j]
            clear = nearness if nearness < 1e-7 else 1 - _decay(min(nearness, 40.0))
            arrivals[j] += share * _decay(move * move / 2) * clear

    total = 0.0
    for j in range(count):
        arrivals[j] *= _WIDTHS[min(first + j, len(_WIDTHS) - 1)]
        total += arrivals[j]
    for j in range(count):
        arrivals[j] /= max(total, 1e-300)
    low, high = 0, count
    while high > 1 and arrivals[high - 1] < rarest_high:
        high -= 1
    while low < high - 1 and arrivals[low] < _RAREST_LOW:
        low += 1
    return Survivors(ends[low:high], arrivals[low:high])


@kernel(forceinline=True)
def _decay(z: float) -> float:
    """exp(-z) for z from 0 to 72, in plain arithmetic, since a call to the C library does not vectorise."""
    w = z / -256
    power = 1 + w * (1 + w * (1 / 2 + w * (1 / 6 + w * (1 / 24 + w * (1 / 120 + w / 720)))))
    for _ in range(8):
        power *= power
    return power
