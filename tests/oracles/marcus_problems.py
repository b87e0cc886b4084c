"""Synthetic problems for the solver at bankruptcy, drawn from a seeded generator."""

import math

import numpy as np

from pensionguard_engine.credit.default_curve import fit_sponsors, knots
from pensionguard_engine.credit.ratings import BUILT_IN, DefaultCurve
from pensionguard_engine.marcus.problem import BankruptcyProblem

# The default volatilities and correlations, with no drifts and no cover terms.
PLAIN = BankruptcyProblem(
    x=0.5,
    funding_ratio=0.8,
    sx2=0.0625,
    sxy=0.015,
    sy2=0.01504,
    mx=-0.03125,
    c0=0.0,
    c1=0.0,
    cl=0.0,
    repair_rate=0.0,
    horizon=10.0,
    net=False,
    deductible_share=0.0,
    limit_share=math.inf,
    coinsurance=0.0,
)


def tolerance(problem, value):
    """What the product promises, per unit of liabilities."""
    return max(1e-3 * abs(value), 1e-4 if problem.net else 1e-5)


def is_finite(p):
    """Whether the value is sure to be finite."""
    if math.isfinite(p.horizon):
        return True
    return p.mx**2 >= 2 * p.sx2 * p.cl and not (p.net and (p.mx + p.sxy) ** 2 < 2 * p.sx2 * p.c0)


def draw(kind, rng, count, **fixed):
    """So many problems of a kind, all with finite values."""
    problems = []
    while len(problems) < count:
        problem = kind(rng)._replace(**fixed)
        if is_finite(problem):
            problems.append(problem)
    return problems


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _with_terms(rng, p):
    """A fifth become `net`, and a fifth get cover terms."""
    kind = rng.integers(5)
    if kind == 0:
        return p._replace(net=True)
    if kind == 1:
        return p._replace(
            deductible_share=rng.uniform(0, 0.2),
            limit_share=rng.uniform(0.05, 0.5),
            coinsurance=rng.uniform(0, 0.3),
        )
    return p


def rated(rng):
    """A sponsor implied from a rating: near its barrier, but drifting away."""
    x = rng.uniform(0.2, 0.8)
    return PLAIN._replace(x=x, mx=x * rng.uniform(0.15, 0.45), funding_ratio=rng.uniform(0.4, 1.4))


def ordinary(rng):
    """A sponsor with a known balance sheet, and inputs such as an actuary might choose."""
    sx, sy = rng.uniform(0.12, 0.4), rng.uniform(0.04, 0.22)
    problem = PLAIN._replace(
        x=math.log(rng.uniform(1.1, 4.5)),
        funding_ratio=rng.uniform(0.5, 1.3),
        sx2=sx * sx,
        sxy=rng.uniform(-0.3, 0.7) * sx * sy,
        sy2=sy * sy,
        mx=rng.uniform(-0.04, 0.05) - sx * sx / 2,
        c0=rng.uniform(-0.05, 0.08),
        c1=_pick(rng, 0.0, 0.0, 0.05, 0.1, 0.2, 0.3),
        cl=rng.uniform(-0.05, 0.02),
        horizon=_pick(rng, 1.0, 5.0, 10.0, 30.0, math.inf),
    )
    return _with_terms(rng, problem)


def edge(rng):
    """An ordinary problem with one or two inputs at an edge."""
    p = ordinary(rng)
    for _ in range(rng.integers(1, 3)):
        shrink = _pick(rng, 0.0, _log_uniform(rng, 1e-6, 0.3))
        changes = _pick(
            rng,
            {"x": _log_uniform(rng, 1e-12, 0.05)},
            {"x": rng.uniform(3, 60)},
            {"funding_ratio": _pick(rng, 0.0, 1e-9, 0.02, 1.0, 5.0, 1e27)},
            {"sy2": p.sy2 * shrink**2, "sxy": p.sxy * shrink},
            {"sx2": p.sx2 * shrink**2, "sxy": p.sxy * shrink},
            {"sxy": _pick(rng, -1, 1) * math.sqrt(p.sx2 * p.sy2)},
            {"horizon": _pick(rng, 0.01, 0.1, 100.0)},
            {
                "horizon": math.inf,
                "cl": _pick(rng, 0.0, rng.uniform(0, min(p.mx**2 / (2 * p.sx2 + 1e-9), 0.05))),
            },
            {"c0": 0.0, "c1": 0.0, "cl": 0.0},
            {"mx": _pick(rng, 0.0, 0.3, -0.3)},
        )
        p = p._replace(**changes)
    return p


def nearly_certain(rng):
    """A firm with little volatility that drifts into failure, often close to the horizon."""
    p, shrink = ordinary(rng), _log_uniform(rng, 1e-4, 0.3)
    mx = -p.x / rng.uniform(2, 15)
    return p._replace(sx2=p.sx2 * shrink**2, sxy=p.sxy * shrink, mx=mx, horizon=10.0)


def extreme(rng):
    """Every input anywhere in its allowed range."""
    sx, sy = rng.uniform(0, 1.2), rng.uniform(0, 1.2)
    problem = PLAIN._replace(
        x=_log_uniform(rng, 0.01, 10),
        funding_ratio=_log_uniform(rng, 0.1, 10),
        sx2=sx * sx,
        sxy=rng.uniform(-1, 1) * sx * sy,
        sy2=sy * sy,
        mx=rng.uniform(-0.5, 0.5) - rng.uniform(-0.5, 0.5),
        c0=rng.uniform(-0.5, 0.5),
        c1=_pick(rng, 0.0, rng.uniform(0, 1)),
        cl=rng.uniform(-0.5, 0.5),
        horizon=_pick(rng, math.inf, _log_uniform(rng, 0.01, 100), _log_uniform(rng, 1, 100)),
    )
    return _with_terms(rng, problem)


def repairing(rng):
    """An ordinary or rated sponsor who repairs any deficit, sometimes from no assets at all."""
    p = _pick(rng, ordinary, ordinary, rated)(rng)
    return p._replace(
        repair_rate=1 / _log_uniform(rng, 0.1, 100),
        funding_ratio=_pick(rng, p.funding_ratio, p.funding_ratio, p.funding_ratio, 0.0),
    )


def hedged_repairing(rng):
    """A fully hedged plan under repair, which has an exact value."""
    p = repairing(rng)._replace(sy2=0.0, sxy=0.0, c1=0.0)
    return _pick(rng, p, p, p._replace(c0=0.0, cl=0.0))


def _following(p, curve, premium):
    """The problem and its yearly drifts, for a sponsor fitted to this curve."""
    horizons, sx = np.array([p.horizon]), math.sqrt(p.sx2)
    fit = fit_sponsors(curve.hazard(knots(horizons)), horizons)
    return p._replace(x=fit.start[0] * sx, mx=-premium, c1=0.0), fit.drifts[0] * sx


def _any_curve(rng):
    rating = BUILT_IN.curve(_pick(rng, "AAA", "AA", "A", "BBB", "BB", "B", "CCC"))
    return _pick(rng, rating, DefaultCurve((1,), (_log_uniform(rng, 1e-4, 0.3),)))


def on_curve(rng):
    """An ordinary plan whose sponsor follows a rating or a probability, with its drifts."""
    p = ordinary(rng)._replace(horizon=_pick(rng, 3.0, 5.0, 7.5, 10.0, 10.0, 20.0, 30.0))
    return _following(p, _any_curve(rng), _pick(rng, 0.0, rng.uniform(0, 0.06)))


def on_curve_at_an_edge(rng):
    p, curve, premium = on_curve(rng)[0], _any_curve(rng), rng.uniform(0, 0.06)
    moved = None
    for _ in range(rng.integers(1, 3)):
        shrink, kind = _pick(rng, 0.0, _log_uniform(rng, 1e-3, 0.3)), rng.integers(9)
        if kind == 0:
            curve = DefaultCurve((1,), (_pick(rng, 1e-12, 1e-6, 0.5, 0.9, 0.999999),))
        elif kind == 1:
            rises = np.exp(rng.uniform(-9, 1, 5)) * (rng.random(5) < 0.8) + 1e-4 * np.eye(5)[0]
            curve = DefaultCurve((1, 2, 3, 4, 6), tuple(-np.expm1(-np.cumsum(rises))))
        elif kind == 2:
            moved = _log_uniform(rng, 1e-3, 3)
        elif kind == 3:
            premium = rng.uniform(-0.5, 0.5)
        elif kind == 4:
            p = p._replace(horizon=_pick(rng, 0.01, 0.25, 1.0, 2.0, 2.000001, 3.01, 4.999, 60.0, 100.0))
        elif kind == 5:
            p = p._replace(funding_ratio=_pick(rng, 0.0, 1e-9, 0.02, 1.0, 5.0, 1e27))
        elif kind == 6:
            p = p._replace(sy2=p.sy2 * shrink**2, sxy=p.sxy * shrink)
        elif kind == 7:
            p = p._replace(sx2=p.sx2 * max(shrink, 1e-3) ** 2, sxy=p.sxy * max(shrink, 1e-3))
        else:
            p = p._replace(sxy=_pick(rng, -1, 1) * math.sqrt(p.sx2 * p.sy2))
    p, drifts = _following(p, curve, premium)
    return p._replace(x=moved or p.x), drifts


def on_curve_extreme(rng):
    p = extreme(rng)._replace(horizon=_log_uniform(rng, 2, 40))
    return _following(p, DefaultCurve((1,), (_log_uniform(rng, 1e-6, 1),)), rng.uniform(-0.5, 0.5))


def on_curve_hedged_repairing(rng):
    p, drifts = on_curve(rng)
    rate, ratio = 1 / _log_uniform(rng, 0.1, 100), _pick(rng, p.funding_ratio, p.funding_ratio, 0.0)
    return p._replace(sy2=0.0, sxy=0.0, c0=p.cl, repair_rate=rate, funding_ratio=ratio), drifts


def on_curve_moved(rng):
    """A calm firm with a risk premium, moved far from its fitted start, so that it fails all at once."""
    p, shrink = on_curve(rng)[0], _log_uniform(rng, 0.01, 1)
    p = p._replace(sx2=p.sx2 * shrink**2, sxy=p.sxy * shrink)
    p, drifts = _following(p, _any_curve(rng), rng.uniform(0, 0.15))
    return p._replace(x=math.log(rng.uniform(1.05, 5))), drifts


def on_curve_unspread(rng):
    """Failing at a given time all but fixes the deficit, so the payoff's kink never smooths out."""
    p, drifts = on_curve(rng)
    sy = math.sqrt(p.sy2) * _pick(rng, 1.0, 1.0, 0.0, _log_uniform(rng, 0.01, 0.3))
    correlation = _pick(rng, -1, 1) * _pick(rng, 1.0, 1.0, 0.99)
    return p._replace(sy2=sy * sy, sxy=correlation * sy * math.sqrt(p.sx2), net=False), drifts
