"""A sponsor's chance of surviving, and the annuity paid while it does, for a whole book.

Each plan has a start x, a variance, and a row of drifts of x: one for each year, of which the last runs
on. A row of equal drifts, or a single column, has the closed forms of `first_passage`, and may have no
volatility or no horizon. For risk-neutral figures, take the firm's risk premium off the drifts.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionguard_engine.credit.first_passage import failure_probability, survival_annuity
from pensionguard_engine.credit.survivors import Array, Survivors, a_year_on, all_at, failing_share
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.tracing import one_step

Payments: TypeAlias = list[tuple[float, float]]
"""Rising times, each with an amount. A first payment of nothing tells numba the type."""

_RULE = np.array(np.polynomial.legendre.leggauss(4))
# Standard deviations beyond which no path counts, and the share of survivors that is as good as none.
_FAR, _NONE = 8.0, 1e-15
# A larger jump in the forward rate ends a panel of the quadrature.
_KINK = 1e-3


@one_step
def survival(x: Array, drifts: Array, variance: Array, times: Array) -> Array:
    """The chance of surviving to each time. The times rise, in one row for all or a row for each plan."""
    return _survival_all(*_sponsors(x, drifts, variance), _rows(times, len(x)))


@one_step
def survival_annuities(
    x: Array, drifts: Array, variance: Array, horizons: Array, times: Array, log_discounts: Array
) -> Array:
    """The value of 1 a year, paid continuously until failure or the horizon. Infinite where it diverges.

    The curve's nodes are `times`, from 0. Its log discounts are one row for all or a row for each plan.
    Neighbouring plans with the same sponsor and horizon share most of the work.
    """
    curves = _own(times), _rows(log_discounts, len(x))
    return _annuities_all(*_sponsors(x, drifts, variance), _own(horizons), *curves)


def _own(values: ArrayLike) -> Array:
    """Each other layout, type or read-only flag would compile the kernels again."""
    return np.array(values, float, order="C")


def _sponsors(x: Array, drifts: Array, variance: Array) -> tuple[Array, Array, Array]:
    return _own(x), _own(drifts), _own(variance)


def _rows(values: Array, count: int) -> Array:
    """A single row stays one, to save copying a long curve for every plan."""
    rows = _own(np.atleast_2d(values))
    if len(rows) not in (1, count):
        raise ValueError(f"{len(rows)} rows were given for {count} plans")
    return rows


@kernel
def _first_change(x: float, drifts: Array) -> float:
    """When the drift first changes, for a sponsor to which that can matter."""
    if 0 < x < math.inf:
        for year in range(1, len(drifts)):
            if drifts[year] != drifts[0]:
                return float(year)
    return math.inf


@kernel
def _survival_all(x: Array, drifts: Array, variance: Array, times: Array) -> Array:
    chances = np.empty((len(x), times.shape[1]))
    for n in range(len(x)):
        change, volatility = _first_change(x[n], drifts[n]), math.sqrt(variance[n])
        survivors, year, alive = all_at(x[n] / volatility), 0, 1.0
        for i in range(times.shape[1]):
            time = times[n % len(times), i]
            chances[n, i] = 1 - failure_probability(x[n], drifts[n, 0], variance[n], min(time, change))
            while change < time < math.inf:
                drift = drifts[n, min(year, drifts.shape[1] - 1)] / volatility
                chances[n, i] = alive * (1 - failing_share(survivors, drift, min(time - year, 1.0))[0])
                if time <= year + 1 or chances[n, i] <= _NONE * alive:
                    break
                survivors, year, alive = a_year_on(survivors, drift, _NONE), year + 1, chances[n, i]
    return chances


@kernel
def _annuities_all(
    x: Array, drifts: Array, variance: Array, horizons: Array, times: Array, log_discounts: Array
) -> Array:
    annuities, payments = np.empty(len(x)), [(0.0, 0.0)]
    has_same_kinks = len(log_discounts) == 1 or len(times) == 2
    for n in range(len(x)):
        curve, change, horizon = (
            log_discounts[n % len(log_discounts)],
            _first_change(x[n], drifts[n]),
            horizons[n],
        )
        annuities[n] = survival_annuity(x[n], drifts[n, 0], variance[n], min(change, horizon), times, curve)
        if not change < horizon:
            continue
        if horizon == math.inf:
            annuities[n] = math.nan
            continue
        if not (has_same_kinks and _is_as_before(n, x, drifts, variance, horizons)):
            payments = _later_payments(x[n], drifts[n], variance[n], horizon, times, curve)
        annuities[n] += _present_value(payments, times, curve)
    return annuities


@kernel
def _is_as_before(n: int, x: Array, drifts: Array, variance: Array, horizons: Array) -> bool:
    """Whether a plan has the sponsor and horizon of the one before it."""
    is_same = n > 0 and x[n] == x[n - 1] and variance[n] == variance[n - 1] and horizons[n] == horizons[n - 1]
    for year in range(drifts.shape[1]):
        is_same = is_same and drifts[n, year] == drifts[n - 1, year]
    return bool(is_same)


@kernel
def _later_payments(
    x: float, drifts: Array, variance: float, horizon: float, times: Array, log_discounts: Array
) -> Payments:
    """What is expected to be paid once the drift has changed. Of the curve, only its kinks matter."""
    payments = [(0.0, 0.0)]
    change, volatility = _first_change(x, drifts), math.sqrt(variance)
    survivors, alive = all_at(x / volatility), 1.0
    for year in range(math.ceil(horizon)):
        drift = drifts[min(year, len(drifts) - 1)] / volatility
        if year >= change:
            _add_year(payments, survivors, alive, drift, year, horizon, times, log_discounts)
        surviving = 1 - failing_share(survivors, drift, 1.0)[0]
        if surviving <= _NONE or year + 1 >= horizon:
            break
        survivors, alive = a_year_on(survivors, drift, _NONE), alive * surviving
    return payments


@kernel
def _add_year(
    payments: Payments,
    survivors: Survivors,
    alive: float,
    drift: float,
    year: int,
    horizon: float,
    times: Array,
    log_discounts: Array,
) -> None:
    """Gauss's rule is in the root of the time since the drift changed, in which survival is smooth."""
    begin, end = 0.0, min(horizon - year, 1.0)
    node = 0
    while begin < end:
        # A strong drift down needs short panels, from when it brings the first to the barrier to the last.
        until = end
        if drift < -1 and -drift * begin < survivors.places[-1] + _FAR:
            until = min(max(begin - 1 / drift, (survivors.places[0] - _FAR) / -drift), end)
        while node < len(times) - 2 and times[node + 1] - year <= begin:
            node += 1
        for later in range(node + 1, len(times) - 1):
            if times[later] - year >= until:
                break
            if abs(_forward(times, log_discounts, later) - _forward(times, log_discounts, later - 1)) > _KINK:
                until = times[later] - year
        low, high = math.sqrt(begin), math.sqrt(until)
        for i in range(_RULE.shape[1]):
            root = low + (high - low) * (1 + _RULE[0, i]) / 2
            surviving = alive * (1 - failing_share(survivors, drift, root * root)[0])
            payments.append((year + root * root, (high - low) * root * _RULE[1, i] * surviving))
        begin = until


@kernel
def _present_value(payments: Payments, times: Array, log_discounts: Array) -> float:
    total, node = 0.0, 0
    for time, amount in payments:
        while node < len(times) - 2 and times[node + 1] <= time:
            node += 1
        log_discount = log_discounts[node] - _forward(times, log_discounts, node) * (time - times[node])
        total += amount * math.exp(log_discount)
    return total


@kernel
def _forward(times: Array, log_discounts: Array, node: int) -> float:
    return float((log_discounts[node] - log_discounts[node + 1]) / (times[node + 1] - times[node]))
