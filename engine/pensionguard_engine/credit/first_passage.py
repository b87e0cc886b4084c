"""When the sponsor fails: the first time that x = ln(V/D), a Brownian motion with drift, falls to 0.

In units of volatility, a = x / sigma and m = drift / sigma. With d1, d2 = (a +- m t) / sqrt(t),

    failure by t = N(-d1) + exp(-2 a m) N(-d2) = n(d1) (R(d1) + R(d2))
    survival     = n(d1) (R(-d1) - R(d2))

where N and n are the normal distribution and density, and R(d) = N(-d) / n(d) is Mills' ratio.
The forms in R neither overflow nor cancel. Checked against quadrature of the first-passage density.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.compilation import kernel

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_FAR = 7.0  # While d1 is above this, sponsors fail too rarely to show in 11 digits.
_CERTAIN = 1e16  # Beyond this |a m|, the time of failure is known to 8 digits.
_SERIES_FROM = 25.0
_LEAST_RISE = 1e-6  # In the log-odds of failure after the first year. No finite drift gives none.
_LONG_RULE = np.array(np.polynomial.legendre.leggauss(8))
_SHORT_RULE = np.array(np.polynomial.legendre.leggauss(3))


class ImpliedSponsor(NamedTuple):
    """The sponsor whose chances of failure are those of a rating or a probability."""

    x: float
    drift: float
    """The real-world drift of x."""
    matched: bool
    """False where only the first year's probability could be met."""


@kernel
def failure_probability(x: float, drift: float, variance: float, years: float) -> float:
    """The chance of failing within `years`, which may be infinite."""
    if x <= 0:
        return 1.0
    if x == math.inf or years <= 0:
        return 0.0
    if variance <= 0:
        return 1.0 if drift < 0 and x <= -drift * years else 0.0
    if years == math.inf:
        return math.exp(-2 * x * drift / variance) if drift > 0 else 1.0
    spread = math.sqrt(variance) * math.sqrt(years)
    if max(x, abs(drift) * years) > 1e150 * spread:
        return 1.0 if x <= -drift * years else 0.0
    return min(math.exp(_log_failure(x / spread, drift * years / spread)[0]), 1.0)


@kernel
def failure_terms(h: float, c: float) -> tuple[float, float]:
    """The two terms of the chance of failure, where d1, d2 = h +- c. Quicker than their logs."""
    if h - c > _SERIES_FROM:
        return _tail(h + c), math.exp(_log_density(h + c)) * _mills(h - c)
    return _tail(h + c), math.exp(-2 * h * c) * _tail(h - c)


def implied_sponsor(one_year: float, cumulative: float, years: float, variance: float) -> ImpliedSponsor:
    """Fits x and its drift to the chances of failing within one year and within `years`, 2 or more."""
    if one_year <= 0:
        return ImpliedSponsor(math.inf, 0.0, cumulative <= 0)
    if one_year >= 1:
        return ImpliedSponsor(0.0, 0.0, cumulative >= 1)
    first = math.log(one_year) - math.log1p(-one_year)
    if cumulative >= 1:
        # Certainty is out of reach, so aim for a survival too small for a float to tell from it.
        rise = max(38 - first, first)
    elif cumulative > one_year:
        rise = math.log(cumulative) - math.log1p(-cumulative) - first
    else:
        rise = 0.0
    a, m, found = fit_log_odds(first, max(rise, _LEAST_RISE), float(years))
    volatility = math.sqrt(variance)
    return ImpliedSponsor(a * volatility, m * volatility, found and cumulative < 1 and rise >= _LEAST_RISE)


@kernel
def survival_annuity(
    x: float,
    drift: float,
    variance: float,
    horizon: float,
    times: NDArray[np.float64],
    log_discounts: NDArray[np.float64],
) -> float:
    """The value of 1 a year, paid continuously until failure or the horizon. Infinite where it diverges.

    The curve starts at time 0. Its log discount factors are linear between nodes, and its last
    forward rate runs on beyond them.
    """
    if x <= 0:
        return 0.0
    a, m = x / math.sqrt(variance), drift / math.sqrt(variance)
    # Failures fall between `first` and `last`. Outside them survival is level, and the integral exact.
    first, last, survivors = math.inf, math.inf, 0.0
    if not (a < math.inf and abs(a * m) < _CERTAIN):
        if drift < 0:
            first = last = x / -drift
    elif 4 * a * m < _FAR**2:
        root = _FAR + math.sqrt(_FAR**2 - 4 * a * m)
        first = (2 * a / root) ** 2
        if m > 0:
            last, survivors = (root / (2 * m)) ** 2, -math.expm1(-2 * a * m)

    total = 0.0
    for i in range(len(times) - 1):
        start, log_discount = times[i], log_discounts[i]
        if start >= horizon:
            break
        end = horizon if i == len(times) - 2 else min(times[i + 1], horizon)
        rate = (log_discount - log_discounts[i + 1]) / (times[i + 1] - start)
        if start < first:
            total += math.exp(log_discount) * _annuity_certain(rate, min(end, first) - start)
        low, high = max(start, first), min(end, last)
        if low < high:
            total += _while_failing(a, m, low, high, log_discount - rate * (low - start), rate)
        if last < end and survivors > 0:
            low = max(start, last)
            rest = _annuity_certain(rate, end - low)
            if rest == math.inf:
                return rest
            total += survivors * math.exp(log_discount - rate * (low - start)) * rest
    return total


@kernel
def _annuity_certain(rate: float, years: float) -> float:
    return years if rate == 0 else -math.expm1(-rate * years) / rate


@kernel
def _while_failing(a: float, m: float, start: float, end: float, log_discount: float, rate: float) -> float:
    """Discounted survival from `start` to `end` at one forward rate, by Gauss's rule in sqrt(t)."""
    # Within rounding of the edge of divergence, the integral has no reliable digits.
    if end == math.inf and rate + m * m / 2 <= 1e-9 * abs(rate):
        return math.inf
    total = 0.0
    t = max(start, 1e-16 * min(end, 1 / (1 + m * m)))
    while t < end and total < math.inf:
        # A panel is short beside each scale on which the integrand bends.
        hazard = (m * m - (a / t) ** 2) / 2
        pace = abs(rate + hazard)
        if a + m * t > -3 * math.sqrt(t):
            pace = max(pace, abs(rate))
        longest = min(3 * t, 3 * t * math.sqrt(t) / a, 10 / pace)
        length = min(longest, end - t)
        rule = _SHORT_RULE if 16 * length < longest else _LONG_RULE
        half = length / (2 * (math.sqrt(t + length) + math.sqrt(t)))
        height = 0.0
        for k in range(rule.shape[1]):
            root = math.sqrt(t) + half * (1 + rule[0, k])
            exponent, factor = _survival(a / root, m * root)
            height = factor * math.exp(exponent + log_discount - rate * (root * root - start))
            total += 2 * root * half * rule[1, k] * height
        least_decay = rate + (max(hazard, 0.0) if m < 0 else 0.0)
        if length < longest or (least_decay > 0 and height <= 1e-9 * total * least_decay):
            break
        t += length
    return total


@kernel
def fit_log_odds(first: float, rise: float, years: float) -> tuple[float, float, bool]:
    """The a and m at which the log-odds of failure are `first` at a year and `rise` more at `years`.

    Along the curve that holds the first year fixed, the rise falls as m grows. Newton's method
    follows it, inside a bracket that holds the answer for any probabilities that floats can state.
    """
    log_a = math.log(math.sqrt(1 - 2 * first) / 2) if first < 0 else -first - 0.5
    low, high, m = -64.0, 64.0, 0.5
    for _ in range(100):
        log_a, a_by_m = _fit_first_year(first, log_a, m)
        odds, by_log_a, by_m = _log_odds(math.exp(log_a), m, years)
        reached = odds - first
        if abs(reached - rise) < 1e-10 + 1e-9 * rise:
            return math.exp(log_a), m, True
        low, high = (m, high) if reached > rise else (low, m)
        step = math.log(rise / reached) * reached / (by_m + by_log_a * a_by_m)
        if not low < m + step < high:
            step = (low + high) / 2 - m
        m += step
        log_a += min(max(a_by_m * step, -1.0), 1.0)
    return math.exp(_fit_first_year(first, log_a, m)[0]), m, False


@kernel
def _fit_first_year(first: float, log_a: float, m: float) -> tuple[float, float]:
    """The ln a that gives the first year's log-odds at this m, from a guess, and its slope in m."""
    low, high = -3000.0, 5.0
    for _ in range(100):
        odds, by_log_a, by_m = _log_odds(math.exp(log_a), m, 1.0)
        step = (first - odds) / by_log_a
        if abs(step) < 1e-8:
            return log_a + step, -by_m / by_log_a
        low, high = (log_a, high) if odds > first else (low, log_a)
        log_a += min(max(step, -8.0), 8.0)
        if not low < log_a < high:
            log_a = (low + high) / 2
    return log_a, 0.0


@kernel
def _log_odds(a: float, m: float, years: float) -> tuple[float, float, float]:
    """ln(failure / survival), with its derivatives in ln a and in m."""
    h, c = a / math.sqrt(years), m * math.sqrt(years)
    log_failure, log_reflected = _log_failure(h, c)
    exponent, factor = _survival(h, c)
    log_survival = exponent + math.log(factor)
    reflected = math.exp(log_reflected - log_failure - log_survival)
    density = math.exp(_log_density(h + c) - log_failure - log_survival)
    return log_failure - log_survival, -2 * h * (density + c * reflected), -2 * a * reflected


@kernel
def _log_failure(h: float, c: float) -> tuple[float, float]:
    """The logs of the chance of failure and of its second term, where d1, d2 = h +- c."""
    d1, d2 = h + c, h - c
    direct = _log_density(d1) + math.log(_mills(d1)) if d1 > 0 else math.log(_tail(d1))
    reflected = _log_density(d1) + math.log(_mills(d2)) if d2 > 0 else math.log(_tail(d2)) - 2 * h * c
    return max(direct, reflected) + math.log1p(math.exp(-abs(direct - reflected))), reflected


@kernel
def _survival(h: float, c: float) -> tuple[float, float]:
    """The chance of survival as factor * exp(exponent), where d1, d2 = h +- c."""
    if h + c > _FAR:
        return 0.0, -math.expm1(-2 * h * c) if c > h else 1.0
    if h > 1e-5 * max(1.0, -c):
        return _log_density(h + c), _mills(-h - c) - _mills(h - c)
    # The two ratios would cancel, so take their difference from the derivative.
    fall = _mills_fall(-c) if -c > _SERIES_FROM else 1 + c * _mills(-c)
    return _log_density(h + c), 2 * h * fall


@kernel
def _mills(d: float) -> float:
    return (1 - _mills_fall(d)) / d if d > _SERIES_FROM else _tail(d) * math.exp(-_log_density(d))


@kernel
def _mills_fall(d: float) -> float:
    """-R'(d) = 1 - d R(d), by its series for large d."""
    z = 1 / (d * d)
    return z * (1 - 3 * z * (1 - 5 * z * (1 - 7 * z * (1 - 9 * z * (1 - 11 * z)))))


@kernel
def _tail(d: float) -> float:
    return math.erfc(d / math.sqrt(2)) / 2


@kernel
def _log_density(d: float) -> float:
    return -d * d / 2 - _LOG_ROOT_2PI
