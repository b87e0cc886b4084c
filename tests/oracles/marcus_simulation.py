"""The guarantee at bankruptcy by simulation, for deficit repair, which has no exact solution."""

import math

import numpy as np

from pensionguard_engine.support.compilation import kernel


def simulated_value(problem, paths, step, years, drifts=(0.0,)):
    """The mean and its standard error, over failures within so many years. Needs sx2 > 0.

    drifts[k] is added to mx in year k + 1, and the last runs on.
    """
    p = problem
    times, ratios = _failures(p, np.array(drifts), np.random.default_rng(0), paths, step, round(years / step))
    deficits = 1 - ratios
    if not p.net:
        deficits = (1 - p.coinsurance) * np.clip(deficits - p.deductible_share, 0, p.limit_share)
    claims = np.where(np.isnan(times), 0.0, np.exp(p.cl * times) * deficits)
    return claims.mean(), claims.std() / math.sqrt(paths)


@kernel
def _failures(p, drifts, rng, paths, step, steps):
    """Each path's time of failure and A/L then, or NaN. A crossing within a step counts, as at its middle."""
    times, ratios = np.full(paths, np.nan), np.full(paths, np.nan)
    beta = p.sxy / p.sx2
    own_variance = max(p.sy2 - beta * p.sxy, 0.0)
    for path in range(paths):
        x, ratio = p.x, p.funding_ratio
        for n in range(steps):
            mx = p.mx + drifts[min(int((n + 0.5) * step), len(drifts) - 1)]
            next_x = x + mx * step + math.sqrt(p.sx2 * step) * rng.standard_normal()
            fails = next_x <= 0 or rng.random() < math.exp(-2 * x * next_x / (p.sx2 * step))
            dt, next_x = (step / 2, 0.0) if fails else (step, next_x)
            drift = p.c0 - p.c1 * math.exp(-(x + next_x) / 2) - p.cl - p.sy2 / 2
            shock = beta * (next_x - x - mx * dt) + math.sqrt(own_variance * dt) * rng.standard_normal()
            # Half of the repair on either side of the market's move.
            repaired = -math.expm1(-p.repair_rate * dt / 2)
            ratio = (ratio + repaired * max(1 - ratio, 0.0)) * math.exp(drift * dt + shock)
            x, ratio = next_x, ratio + repaired * max(1 - ratio, 0.0)
            if fails:
                times[path], ratios[path] = n * step + dt, ratio
                break
    return times, ratios
