"""When the sponsor can fail: the first passage of x to 0, which bounds the value and sizes the grids."""

import math
from typing import NamedTuple

from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


class Passage(NamedTuple):
    """A claim that grows at a steady rate until x first reaches 0, and is paid then.

    Its value is exp(-decay x) times that of a claim that grows at `growth`, on an x that drifts down
    at `speed`. `growth` is 0 unless the perpetual claim is infinite, and then `speed` is 0.
    """

    decay: float
    speed: float
    growth: float


@kernel
def passage(sx2: float, drift: float, rate: float) -> Passage:
    """Marcus's power law for a claim that grows at `rate`. Needs sx2 > 0 or a negative drift."""
    square = drift * drift - 2 * sx2 * rate
    if square < 0:
        return Passage(drift / sx2, 0.0, -square / (2 * sx2))
    speed = math.sqrt(square)
    # Two forms of one root, each free of cancellation on its side.
    return Passage((drift + speed) / sx2 if drift >= 0 else 2 * rate / (drift - speed), speed, 0.0)


@kernel
def _claim_bounds(claim: Passage, x: float, sx2: float, horizon: float) -> tuple[float, float]:
    whole = -claim.decay * x
    if math.isinf(horizon):
        # Rounding alone must not make infinite a claim that is only just finite.
        return whole if claim.growth < 1e-14 else math.inf, -math.inf
    shortfall = x - claim.speed * horizon
    tail = -shortfall * shortfall / (2 * sx2 * horizon) if sx2 > 0 else -math.inf
    if claim.growth > 0:
        return whole + tail + claim.growth * horizon, math.inf
    driftless_survival = math.log(x) - math.log(sx2 * horizon) / 2
    if shortfall > 0:
        return whole + tail, whole + min(driftless_survival, 0.0)
    return whole, whole + min(driftless_survival, tail)


@kernel
def log_bounds(p: BankruptcyProblem) -> tuple[float, float]:
    """Logs of upper bounds on the value of failures within the horizon, and after it.

    They are for a claim on the liabilities or, for `net`, on the assets if that is larger.
    """
    if math.isinf(p.x) or (p.sx2 == 0 and p.mx >= 0):
        return -math.inf, -math.inf
    within, after = _claim_bounds(passage(p.sx2, p.mx, p.cl), p.x, p.sx2, p.horizon)
    assets = p.funding_ratio + p.repair_rate * min(p.horizon, 100.0)
    if not p.net or assets == 0:
        return within, after
    on_assets = _claim_bounds(passage(p.sx2, p.mx + p.sxy, p.c0), p.x, p.sx2, p.horizon)
    return max(within, on_assets[0] + math.log(assets)), max(after, on_assets[1] + math.log(assets))


@kernel
def passage_time(x: float, sx2: float, speed: float, deviations: float) -> float:
    """When a path that lags its drift by so many standard deviations gets to 0. It leads if negative."""
    lag = deviations * math.sqrt(sx2)
    root = math.sqrt(lag * lag + 4 * speed * x)
    return ((root + lag) / (2 * speed) if lag > 0 else 2 * x / (root - lag)) ** 2
