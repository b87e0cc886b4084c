"""A horizon that falls just when a sponsor is all but certain to fail.

Failures then come as a front too sharp for time steps to carry. But the expected payoff, given the time
of failure, is smooth in that time and does not depend on the drift of x. Perpetual values at several
drifts are averages of it over known densities. They fix it as a polynomial, which is then integrated
to the horizon.
"""

import math

import numpy as np

from pensionguard_engine.marcus.bankruptcy.grid import Array
from pensionguard_engine.marcus.bankruptcy.linear import solve_in_place
from pensionguard_engine.support.compilation import kernel

SAMPLES = 9
# Both in standard deviations of the time of failure.
_SAMPLE_SPACING = 0.7
_QUADRATURE_STEP = 0.01


@kernel
def sample_speeds(x: float, sx2: float, speed: float, horizon: float) -> Array:
    """Downward drifts that spread failures around those that count, from the middle outwards."""
    middle = max(speed, x / horizon)
    speeds = np.empty(SAMPLES)
    for k in range(SAMPLES):
        speeds[k] = middle + (k + 1) // 2 * (-1) ** k * _SAMPLE_SPACING * math.sqrt(sx2 * middle / x)
    return speeds


@kernel
def _moments(x: float, sx2: float, speed: float, middle: float, until: float, out: Array) -> None:
    """Moments of the standardised log time of failure, over failures up to `until`."""
    deviation = math.sqrt(sx2 / (middle * x))
    last = min(math.log(until * middle / x) / deviation, 12.0)
    for n in range(int((last + 12) / _QUADRATURE_STEP)):
        u = last - (n + 0.5) * _QUADRATURE_STEP
        t = x / middle * math.exp(deviation * u)
        density = x * math.exp(-((x - speed * t) ** 2) / (2 * sx2 * t)) / math.sqrt(2 * math.pi * sx2 * t)
        term = density * deviation * _QUADRATURE_STEP
        for power in range(SAMPLES):
            out[power] += term
            term *= u


@kernel
def cut_off(
    x: float, sx2: float, speed: float, horizon: float, speeds: Array, values: Array
) -> tuple[float, float]:
    """The value within the horizon from perpetual `values` at `speeds`, and an estimate of its error."""
    moments, wanted = np.zeros((SAMPLES, SAMPLES)), np.zeros(SAMPLES)
    for k in range(SAMPLES):
        _moments(x, sx2, speeds[k], speeds[0], math.inf, moments[k])
    _moments(x, sx2, speed, speeds[0], horizon, wanted)
    value = error = 0.0
    for count in range(SAMPLES, SAMPLES - 4, -1):
        system = np.empty((count, count + 1))
        for k in range(count):
            system[k, count] = values[k]
            for power in range(count):
                system[k, power] = moments[k, power]
        solve_in_place(system)
        estimate = 0.0
        for power in range(count):
            estimate += system[power, count] * wanted[power]
        if count == SAMPLES:
            value = estimate
        error = max(error, abs(estimate - value))
    return value, error
