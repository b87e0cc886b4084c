"""Fits a sponsor to a whole curve of default rates.

x = ln(V/D) keeps its volatility, and its drift is constant between knots. The start and the first
drift meet the cumulative hazard H = -ln(survival) at the first two knots, and each later drift meets
it at one more. Everything is in units of the volatility, so a fit serves every sponsor with that curve.
docs/models/ratings.md describes the method. It is checked against an independent fit in tests/oracles.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.credit.first_passage import fit_log_odds
from pensionguard_engine.credit.survivors import Array, Survivors, a_year_on, all_at, failing_share
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.tracing import one_step

# No diffusion can stop its failures dead, or make them certain. These bound what a knot adds to H.
_LEAST_RISE, _MOST_RISE = 1e-8, 18.0
_LEAST_SHARE_OF_LAST_RISE = 1 / 3


class FittedSponsors(NamedTuple):
    """A row for each sponsor. Multiply `start` and `drifts` by the volatility of x."""

    start: Array
    """0 where the sponsor has failed, and infinite where it never will."""
    drifts: Array
    """Real-world, a year, with a column for each knot. A row's last drift fills any further columns."""
    targets: Array
    """The H that was fitted at each knot, and NaN beyond a row's own."""
    raised_by: Array
    """The most by which a target's default rate exceeds the one that was given."""
    met: NDArray[np.bool_]
    """False where the fit missed a target."""


def knots(horizons: Array) -> Array:
    """A row of knots for each finite horizon, with NaN beyond its last.

    They are whole years up to the first at or beyond the horizon, or its half and itself if it is under 2.
    Since the first two pieces share a drift, column k of the drifts always serves year k + 1.
    """
    counts = np.maximum(np.ceil(horizons), 2)[:, None]
    numbers = np.arange(1.0, counts.max(initial=2) + 1)
    return np.where(numbers <= counts, numbers * _piece_years(horizons)[:, None], np.nan)


def fit_sponsors(hazards: Array, horizons: Array) -> FittedSponsors:
    """Fits each row of H at `knots(horizons)`. No row affects another."""
    targets = np.array(hazards, float, order="C")
    start, drifts, met = np.empty(len(targets)), np.zeros_like(targets), np.ones(len(targets), bool)
    _fit_all(targets, start, drifts, met)
    raised_by = np.fmax.reduce(np.exp(-hazards) - np.exp(-targets), axis=1, initial=0.0)
    root = np.sqrt(_piece_years(horizons))
    return FittedSponsors(start * root, drifts / root[:, None], targets, raised_by, met)


@one_step
def flat_hazards(probabilities: Array, times: Array) -> Array:
    """H at a row of times for each one-year probability that holds in every year."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-probabilities)[:, None] * times)


@one_step
def flat_expected_life(probabilities: Array, multiple: float | Array = 1.0) -> Array:
    """The area under the survival curve of each such probability, with H times `multiple`."""
    with np.errstate(divide="ignore"):
        return np.asarray(1 / np.abs(multiple * np.log1p(-probabilities)))


def _piece_years(horizons: Array) -> Array:
    return np.asarray(np.minimum(horizons / 2, 1.0))


@kernel
def _fit_all(targets: Array, start: Array, drifts: Array, met: NDArray[np.bool_]) -> None:
    """Turns H into the targets, and fills in the rest, with the time between knots as the unit of time."""
    rows, columns = targets.shape
    for n in range(rows):
        count = 2
        while count < columns and not math.isnan(targets[n, count]):
            count += 1
        if targets[n, count - 1] == 0 or targets[n, 0] == math.inf:
            start[n] = math.inf if targets[n, 0] == 0 else 0.0
            continue

        # A thin table can show a year with no defaults, so each rise in H keeps a share of the one before.
        level = rise = 0.0
        for k in range(count):
            rise = min(max(targets[n, k] - level, _LEAST_SHARE_OF_LAST_RISE * rise, _LEAST_RISE), _MOST_RISE)
            targets[n, k] = level = level + rise

        first = _log_odds(targets[n, 0])
        start[n], drift, met[n] = fit_log_odds(first, _log_odds(targets[n, 1]) - first, 2.0)
        survivors = all_at(start[n])
        for k in range(columns):
            if 2 <= k < count:
                drift, found = _drift_for(survivors, _log_odds(targets[n, k] - targets[n, k - 1]), drift)
                met[n] &= found
            drifts[n, k] = drift
            if k + 1 < count > 2:
                # Where few survive, the last of them come from far up in today's tail. So that a longer
                # horizon changes no earlier drift, this looks a century ahead at the present pace.
                pace = targets[n, k] / (k + 1)
                survivors = a_year_on(survivors, drift, math.exp(-min(20 + 100 * pace, 600.0)))


@kernel
def _drift_for(survivors: Survivors, log_odds: float, drift: float) -> tuple[float, bool]:
    """The drift that gives these log-odds of failing in the next year, by Newton's method from a guess."""
    low, high, longest = -math.inf, math.inf, 1.0
    for _ in range(60):
        share, slope = failing_share(survivors, drift, 1.0)
        excess = math.log(share / (1 - share)) - log_odds
        step = -excess * share * (1 - share) / slope
        if abs(step) < 1e-4:
            return drift + step, True
        low, high = (drift, high) if excess > 0 else (low, drift)
        if not abs(step) < longest:
            step, longest = math.copysign(longest, excess), 2 * longest
        drift = drift + step if low < drift + step < high else (low + high) / 2
    return drift, False


@kernel
def _log_odds(hazard: float) -> float:
    return math.log(math.expm1(hazard))
