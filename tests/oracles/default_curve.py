"""A sponsor that follows its default curve, and its guarantee's exact value, without the engine's help.

In units of volatility the sponsor starts at a, with drift m[k] in piece k. The survivors' density goes
from knot to knot on Gauss-Legendre panels. Failing at t fixes the sponsor's Brownian motion then, and
given that, ln(A/L) is normal. So the value is Black's formula over the density of the time of failure.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special


class Sponsor(NamedTuple):
    start: float
    drifts: np.ndarray
    piece: float = 1.0
    """The years between knots."""


def _panels(edges, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (np.asarray(edges)[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def knot_times(horizon):
    return np.arange(1.0, math.ceil(horizon) + 1) if horizon >= 2 else np.array([horizon / 2, horizon])


def targets(hazards):
    levels = [0.0, max(hazards[0], 1e-8)]
    for hazard in hazards[1:]:
        levels.append(max(hazard, levels[-1] + max((levels[-1] - levels[-2]) / 3, 1e-8)))
    return np.array(levels[1:])


def _chances(x, m, t):
    """Of failing and of surviving."""
    reflected = np.exp(-2 * x * m + special.log_ndtr((m * t - x) / np.sqrt(t)))
    d = (x + m * t) / np.sqrt(t)
    return special.ndtr(-d) + reflected, special.ndtr(d) - reflected


def _log_odds(x, mass, m, t):
    failing, surviving = _chances(x, m, t)
    return math.log(max(mass @ failing, 1e-300)) - math.log(max(mass @ surviving, 1e-300))


def _moved(x, mass, m, t, rarest):
    """The survivors' places and masses after a time t."""
    unit = math.sqrt(t)
    low, high = max(x[0] + m * t - 9 * unit, 0.0), max(x[-1] + m * t, 0.0) + 9 * unit
    near = low + unit * np.array([0, 0.004, 0.02, 0.1, 0.4, 1.2])
    y, weights = _panels(np.r_[near, np.arange(low + 3 * unit, high + 3 * unit, 3 * unit)], 10)
    density = np.exp(-((y[:, None] - x - m * t) ** 2) / (2 * t)) * -np.expm1(-2 * np.outer(y, x) / t)
    moved = weights * (density @ mass) / math.sqrt(2 * math.pi * t)
    kept = np.flatnonzero(moved >= rarest * moved.max())
    return y[kept[0] : kept[-1] + 1], moved[kept[0] : kept[-1] + 1]


def fit(hazard, horizon):
    """The sponsor for a function H of time."""
    times = knot_times(horizon)
    levels, piece, one = targets(hazard(times)), times[0], np.ones(1)

    def odds(rise):
        return math.log(math.expm1(rise))

    def start_at(m):
        root = optimize.brentq(
            lambda log_a: _log_odds(math.exp(log_a) * one, one, m, 1.0) - odds(levels[0]), -25, 5, xtol=1e-13
        )
        return math.exp(root) * one

    m = optimize.brentq(lambda m: _log_odds(start_at(m), one, m, 2.0) - odds(levels[1]), -20, 8, xtol=1e-12)
    drifts, start, rarest = [m, m], start_at(m), 1e-16 * math.exp(-min(levels[-1], 60))
    x, mass = _moved(start, one, m, 2.0, rarest)
    for rise in np.diff(levels)[1:]:
        mass = mass / mass.sum()
        m = optimize.brentq(lambda m, *at: _log_odds(*at[:2], m, 1.0) - at[2], -90, 30, (x, mass, odds(rise)))
        drifts.append(m)
        x, mass = _moved(x, mass, m, 1.0, rarest)
    return Sponsor(start[0] * math.sqrt(piece), np.array(drifts) / math.sqrt(piece), piece)


def _pieces(sponsor, horizon):
    """For each piece: when it begins, its length, its drift, the survivors then, and the drift so far."""
    x, mass, travelled = np.array([sponsor.start]), np.ones(1), 0.0
    for k in range(math.ceil(horizon / sponsor.piece)):
        m = sponsor.drifts[min(k, len(sponsor.drifts) - 1)]
        yield k * sponsor.piece, min(sponsor.piece, horizon - k * sponsor.piece), m, x, mass, travelled
        if (k + 1) * sponsor.piece < horizon:
            x, mass = _moved(x, mass, m, sponsor.piece, 1e-20)
        travelled += m * sponsor.piece


def _times_within(length, m, x, fineness=1, kinks=()):
    """Quadrature over a piece. Failures from a single point can come within any short time."""
    early = [1e-3, 1e-2, 0.05]
    if len(x) == 1:
        soonest = min(x[0] ** 2, x[0] / (1 + abs(m)), 0.01) / 100
        early = np.geomspace(soonest, 1, 40 + int(10 * abs(m * x[0]) ** 0.5))
    even = np.linspace(0, 1, fineness * (3 + int(min(2 * abs(m) * math.sqrt(length), 400))))
    edges = np.unique(np.r_[early, even, np.clip(np.divide(kinks, length), 0, 1)])
    roots, weights = _panels(np.sqrt(length * edges), 6)
    return roots**2, 2 * roots * weights


def survival(sponsor, time):
    *_, (_, length, m, x, mass, _) = _pieces(sponsor, time)
    return float(mass @ _chances(x, m, length)[1])


def annuity(sponsor, horizon, discount, kinks):
    total = 0.0
    for begin, length, m, x, mass, _ in _pieces(sponsor, horizon):
        t, weights = _times_within(length, m, x, kinks=kinks - begin)
        near = x < 8 * math.sqrt(length) + abs(m) * length
        alive = _chances(x[near], m, t[:, None])[1] @ mass[near] + mass[~near].sum()
        total += (weights * discount(begin + t)) @ alive
    return float(total)


def exact_value(p, drifts):
    """Of a BankruptcyProblem with C1 = 0, whose mx has drifts[k] added in year k + 1.

    Deficit repair needs a certain A/L.
    """
    if p.c1 or (p.repair_rate and (p.sy2 or p.c0 != p.cl)):
        raise NotImplementedError("no exact solution is known")
    sx = math.sqrt(p.sx2)
    loading = p.sxy / sx
    own_variance = max(p.sy2 - loading**2, 0.0)
    sponsor, total = Sponsor(p.x / sx, (p.mx + np.asarray(drifts)) / sx), 0.0
    for begin, length, m, x, mass, travelled in _pieces(sponsor, p.horizon):
        # With little variance left the payoff has a kink in time.
        t, weights = _times_within(length, m, x, 1 if own_variance > 1e-4 else 12)
        exponent = -((x + m * t[:, None]) ** 2) / (2 * t[:, None])
        density = np.exp(exponent) @ (x * mass) / np.sqrt(2 * math.pi * t**3)
        motion, t = -(sponsor.start + travelled + m * t), begin + t
        growth = (p.c0 - p.cl - p.sy2 / 2 + own_variance / 2) * t + loading * motion
        forward = p.funding_ratio * np.exp(np.minimum(growth, 600))
        forward = forward + np.maximum(1 - forward, 0) * -np.expm1(-p.repair_rate * t)
        total += weights @ (density * np.exp(p.cl * t) * _expected_payoff(p, forward, own_variance * t))
    return float(total)


def _expected_payoff(p, forward, variance):
    if p.net:
        return 1 - forward

    def put(strike):
        if strike <= 0:
            return 0.0
        deviation = np.sqrt(variance) + 1e-150
        d = np.log(strike / np.maximum(forward, 1e-300)) / deviation + deviation / 2
        return strike * special.ndtr(d) - forward * special.ndtr(d - deviation)

    strike = 1 - p.deductible_share
    return (1 - p.coinsurance) * (put(strike) - put(strike - p.limit_share))
