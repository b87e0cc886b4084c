"""Exact values of the guarantee at bankruptcy, per unit of liabilities. No grid takes part.

With tau for the time of failure, everything follows from g_s = E[exp(CL tau + s (y_tau - y_0))], which
is a power law in V/D times a ratio of hypergeometric functions. `net` is g_0 - (A/L) g_1, a put is an
inverse Fourier transform of g_s, and a horizon is an inverse Laplace transform in time.
"""

import cmath
import itertools
import math

import numpy as np
from scipy import integrate, special

from pensionguard_engine.support.compilation import kernel

# Values are good to about this, or to this share of themselves if that is more.
ACCURACY = 1e-7


def exact_value(problem):
    """The value of a BankruptcyProblem. Deficit repair needs sy2 = 0, and C1 = 0 unless sx2 = 0 too."""
    p = problem
    if p.x <= 0:
        return _payoff(p, p.funding_ratio)
    if math.isinf(p.x) or (p.sx2 == 0 and p.mx >= 0):
        return 0.0
    if p.repair_rate > 0 and (p.sy2 > 0 or (p.c1 > 0 and p.sx2 > 0)):
        raise NotImplementedError("no exact solution is known for deficit repair with an uncertain deficit")
    if p.sx2 == 0:
        return _certain_failure(p)
    if p.repair_rate > 0 or (p.c1 == 0 and not p.net):
        return value_by_quadrature(p)
    return value_by_transform(p)


def _put_spread(p):
    """The cover as (weight, strike) pairs of plain puts on A/L."""
    strike, share = 1 - p.deductible_share, 1 - p.coinsurance
    return [(w, k) for w, k in ((share, strike), (-share, strike - p.limit_share)) if k > 0]


def _payoff(p, ratio, growth=0.0, variance=0.0):
    """The expected payoff on a lognormal A/L whose mean is ratio * exp(growth)."""
    forward = ratio * math.exp(min(growth, 600))
    if p.net:
        return 1 - forward
    if variance <= 0 or ratio == 0:
        return sum(weight * max(strike - forward, 0.0) for weight, strike in _put_spread(p))
    total, deviation = 0.0, math.sqrt(variance)
    for weight, strike in _put_spread(p):
        d = (math.log(strike / ratio) - growth) / deviation + deviation / 2
        assets = ratio * math.exp(growth + special.log_ndtr(d - deviation))
        total += weight * (strike * special.ndtr(d) - assets)
    return float(total)


def _certain_failure(p):
    tau = -p.x / p.mx
    if tau > p.horizon:
        return 0.0

    def change(t, ratio):
        growth = p.c0 - p.cl - p.c1 * math.exp(-p.x - p.mx * t)
        return growth * ratio + p.repair_rate * np.maximum(1 - ratio, 0)

    if p.repair_rate > 0:
        path = integrate.solve_ivp(change, (0, tau), [p.funding_ratio], "LSODA", rtol=1e-11, atol=1e-12)
        return math.exp(p.cl * tau) * _payoff(p, float(path.y[0, -1]))
    growth = (p.c0 - p.cl) * tau - p.c1 * math.expm1(-p.x) / p.mx
    return math.exp(p.cl * tau) * _payoff(p, p.funding_ratio, growth, p.sy2 * tau)


def _repaired(p, t):
    """A/L at time t where it is certain: linear equations on either side of 1, crossed at most once."""
    growth, ratio = p.c0 - p.cl, p.funding_ratio
    if ratio >= 1:
        if growth >= 0 or math.log(ratio) + growth * t >= 0:
            return ratio * math.exp(min(growth * t, 600))
        ratio, t = 1.0, t + math.log(ratio) / growth
    rate = growth - p.repair_rate
    if growth > 0:
        gap = (1 - ratio) / (rate * ratio + p.repair_rate)
        full = math.log1p(rate * gap) / rate if rate else gap
        if t > full:
            return math.exp(min(growth * (t - full), 600))
    return ratio + (rate * ratio + p.repair_rate) * t * special.exprel(rate * t)


def value_by_quadrature(p):
    """Black's formula integrated over the density of tau. Needs C1 = 0 and sx2 > 0."""
    beta = p.sxy / p.sx2
    variance = max(p.sy2 - beta * p.sxy, 0.0)
    drift = p.c0 - p.cl - p.sy2 / 2 - beta * p.mx + variance / 2

    def integrand(log_t):
        t = math.exp(log_t)
        exponent = p.cl * t - (p.x + p.mx * t) ** 2 / (2 * p.sx2 * t)
        if p.repair_rate > 0:
            paid = _payoff(p, _repaired(p, t))
        else:
            paid = _payoff(p, p.funding_ratio, drift * t - beta * p.x, variance * t)
        return p.x / math.sqrt(2 * math.pi * p.sx2 * t) * math.exp(exponent) * paid

    speed = math.sqrt(max(p.mx**2 - 2 * p.sx2 * p.cl, 0.0))
    mode = p.x**2 / (1.5 * p.sx2 + math.hypot(1.5 * p.sx2, speed * p.x))
    width = min(math.sqrt(p.sx2 * mode) / p.x, 1.0)
    edges = math.log(mode) + width * np.array([-40, -8, -4, -2, -1, 0, 1, 2, 3, 4, 6, 8, 12, 20, 45])
    edges = np.unique(np.minimum(edges, math.log(p.horizon)))
    return sum(
        integrate.quad(integrand, low, high, epsabs=ACCURACY / 100, epsrel=ACCURACY, limit=200)[0]
        for low, high in itertools.pairwise(edges)
    )


@kernel
def _log_0f1(order, w):
    """ln 0F1(; order; w), whose own series cancels badly.

    At a high enough order the logarithm has a fast series. The ratio of neighbouring orders, a
    continued fraction, then brings the order back down.
    """
    if w == 0:
        return 0j
    lift = int(max(5 * math.sqrt(abs(w)) - abs(order), 0.0) * 1.5) + 12
    if lift > 1_000_000:
        raise NotImplementedError("C1 / sx2 is too large for the continued fraction")
    high = order + lift
    terms = np.zeros(16, np.complex128)
    total = terms[1] = w / high
    for n in range(2, 16):
        for k in range(1, n):
            terms[n] -= terms[k] * terms[n - k]
        terms[n] /= high + n - 1
        total += terms[n] / n
    ratio, product = terms.sum() * high / w, 1 + 0j
    for n in range(lift - 1, -1, -1):
        ratio = 1 / (1 + w * ratio / ((order + n) * (order + n + 1)))
        product *= ratio
        if n % 8 == 0:
            total, product = total - cmath.log(product), 1 + 0j
    return total


@kernel
def _log_g(s, z, x, sx2, sxy, sy2, mx, c0, c1, cl):
    """ln g_s for perpetual cover, discounted at the rate z, for each pair of the two arrays."""
    result = np.empty((len(s), len(z)), np.complex128)
    for i in range(len(s)):
        m, b = mx + s[i] * sxy, 2 * s[i] * c1 / sx2
        for j in range(len(z)):
            c = cl - z[j] + s[i] * (c0 - cl - sy2 / 2) + s[i] ** 2 * sy2 / 2
            q = cmath.sqrt(m * m - 2 * sx2 * c)
            decay = (m + q) / sx2 if abs(m + q) >= abs(m - q) else 2 * c / (m - q)
            order = 1 + 2 * q / sx2
            result[i, j] = -decay * x + _log_0f1(order, b * math.exp(-x)) - _log_0f1(order, b)
    return result


def _transform(p, real_part):
    """g_s within the horizon, as a function of s with this real part, and a bound on ln |g_s|."""
    m = p.mx + real_part * p.sxy
    c = p.cl + real_part * (p.c0 - p.cl - p.sy2 / 2) + real_part**2 * p.sy2 / 2
    speed2 = m * m - 2 * p.sx2 * c

    def log_g(s, z):
        arrays = np.array(s, complex, ndmin=1), np.array(z, complex, ndmin=1)
        return _log_g(*arrays, *map(float, (p.x, p.sx2, p.sxy, p.sy2, p.mx, p.c0, p.c1, p.cl)))

    overshoot = math.sqrt(max(speed2, 0.0)) * p.horizon - p.x
    if math.isinf(p.horizon) or overshoot > 9 * math.sqrt(p.sx2 * p.horizon):
        bound = log_g(real_part, 0)[0, 0].real if speed2 >= 0 else math.inf
        return lambda s: np.exp(log_g(s, 0)[:, 0]), bound

    # Abate and Whitt's Euler summation, along a line beyond the saddle point so that little cancels.
    saddle = max(((p.x / p.horizon) ** 2 - speed2) / (2 * p.sx2), 0.0)
    travel = max(p.x, overshoot + p.x) / math.sqrt(p.sx2 * p.horizon)
    count, averaged = 60 + int(min(4 * travel, 5000)), 16
    n = np.arange(-count - averaged, count + averaged + 1)
    z = saddle + (11 + 1j * np.pi * n) / p.horizon
    weights = (-1.0) ** n * special.bdtrc(np.maximum(abs(n) - count, 0) - 1, averaged, 0.5)
    weights = weights / (2 * p.horizon * z)
    bound = log_g(real_part, saddle)[0, 0].real + saddle * p.horizon
    return lambda s: np.exp(log_g(s, z) + z.real * p.horizon) @ weights, bound


def _moment(p, power):
    return float(_transform(p, power)[0](power)[0].real)


def value_by_transform(p):
    """Needs sx2 > 0 and no deficit repair."""
    g0 = _moment(p, 0.0)
    if p.funding_ratio == 0:
        return g0 * _payoff(p, 0.0)
    if p.net:
        return g0 - p.funding_ratio * _moment(p, 1.0)
    return sum(w * k * _put(p, math.log(p.funding_ratio / k), g0) for w, k in _put_spread(p))


def _put(p, y, g0):
    """A put struck at 1: the integral of g_s exp(s y) / (s (s - 1)), and the pole at 0 if it is passed."""
    lines = [(a, *_transform(p, a)) for a in (0.5, 0.1, 0.02, 0.003, 1e-4, 1e-6, -1e-6)]
    a, g, _ = min(lines, key=lambda line: line[2] + line[0] * y - math.log(abs(line[0])))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    degrees = np.arange(16)
    to_series = (np.polynomial.legendre.legvander(nodes, 15) * weights[:, None] * (degrees + 0.5)).T
    allowed = ACCURACY * max(g0, 1.0)

    def panel(low, high):
        """Filon's rule, exact for exp(i k y) times a polynomial."""
        middle, half = (low + high) / 2, (high - low) / 2
        s = a + 1j * (middle + half * nodes)
        series = to_series @ (g(s) * math.exp(a * y) / (s * (s - 1)))
        if half * abs(series[-2:]).sum() > allowed and half > 1e-3 * middle:
            return panel(low, middle) + panel(middle, high)
        waves = 2 * (1j * np.sign(y)) ** degrees * special.spherical_jn(degrees, abs(half * y))
        return half * cmath.exp(1j * middle * y) * (series @ waves)

    total, low, high, quiet_panels = 0.0, 0.0, abs(a), 0
    while quiet_panels < 2:
        part = panel(low, high)
        total += part.real
        quiet_panels = 0 if abs(part) > allowed else quiet_panels + 1
        low, high = high, 3 * high
    return float(total / math.pi + (g0 if a > 0 else 0.0))
