"""The change of variables that leaves a tame equation.

1. u = exp(-decay x) w takes out Marcus's power law. In w the sponsor drifts towards failure, so a
   strong sponsor has no boundary layer, and w is flat at large x.
2. z = y - shear x - bend (1 - exp(-x)). As a rule z is the part of y that is independent of x, which
   removes the mixed derivative at any correlation. Where x is all but certain, that shear would be
   huge; z then follows the expected path of y, and a small mixed derivative remains.
3. s = ln(exp(z) + cushion) is the grid's coordinate. It brings a plan with no assets within reach.
"""

import math
from typing import NamedTuple

from pensionguard_engine.marcus.bankruptcy.passage import passage
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


class Frame(NamedTuple):
    decay: float
    speed: float
    """The drift of x, downwards."""
    growth: float
    """The rate that multiplies the unknown in the x operator."""
    asset_growth: float
    """The part of that which was moved there from the s operator, to keep both operators damped."""
    shear: float
    bend: float


@kernel
def path_frame(p: BankruptcyProblem, decay: float, speed: float) -> Frame:
    # `net` depends on the mean of A/L, a put more on its median.
    my = p.c0 - p.cl - (0.0 if p.net else p.sy2 / 2)
    # Given the time, repair holds y near 0 whatever its drift.
    followed = math.exp(-p.repair_rate * p.x / speed) / speed
    return Frame(decay, speed, 0.0, 0.0, followed * (decay * p.sxy - my), followed * p.c1)


@kernel
def frame_for(p: BankruptcyProblem, follows_path: bool) -> Frame:
    if follows_path:
        decay, speed, _ = passage(p.sx2, p.mx, p.cl)
        return path_frame(p, decay, speed)
    my = p.c0 - p.cl - p.sy2 / 2
    shear = p.sxy / p.sx2
    # `net` has a power law for each of L and A. The slower of the two leaves both bounded.
    asset_growth = max(my - shear * p.mx + (p.sy2 - shear * p.sxy) / 2, 0.0) if p.net else 0.0
    decay, speed, growth = passage(p.sx2, p.mx, p.cl + asset_growth)
    return Frame(decay, speed, growth, asset_growth, shear, 0.0)


@kernel
def offset(frame: Frame, x: float) -> float:
    """y - z."""
    return frame.shear * x - frame.bend * math.expm1(-x)


@kernel
def z_motion(p: BankruptcyProblem, frame: Frame, x: float) -> tuple[float, float, float]:
    """The drift of z without repair, its variance, and its covariance with x."""
    leverage = math.exp(-x)
    slope = frame.shear + frame.bend * leverage
    my = p.c0 - p.c1 * leverage - p.cl - p.sy2 / 2
    drift = my - frame.decay * p.sxy + frame.speed * slope + p.sx2 * frame.bend * leverage / 2
    covariance = p.sxy - slope * p.sx2
    return drift, max(p.sy2 - slope * (p.sxy + covariance), 0.0), covariance


@kernel
def cushioned(z: float, log_cushion: float) -> float:
    """s, from z."""
    return max(z, log_cushion) + math.log1p(math.exp(-abs(z - log_cushion)))


@kernel
def starting_z(p: BankruptcyProblem, frame: Frame) -> float:
    return math.log(p.funding_ratio) - offset(frame, p.x)
