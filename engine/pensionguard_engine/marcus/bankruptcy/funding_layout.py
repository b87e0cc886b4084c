"""The part of a layout that concerns the plan's funding: the s direction."""

import math
from typing import NamedTuple

from pensionguard_engine.marcus.bankruptcy.frame import Frame, cushioned, offset, starting_z, z_motion
from pensionguard_engine.marcus.bankruptcy.grid import Axis, stretched
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel

# Nothing narrower than this, in ln(A/L), is worth resolving.
_NARROWEST = 1e-5


class FundingLayout(NamedTuple):
    """With no cells, the value is linear in the assets and two nodes hold it."""

    log_cushion: float
    width: float
    """Of the dense region around today's funding."""
    kink: float
    kink_width: float
    """Of a second dense region, around the payoff's nearest kink."""
    step: float
    cells_below: float
    cells_above: float


@kernel
def _excursion(drift: float, spread: float, time: float) -> float:
    """The most that drift * t + spread * sqrt(t) gets to by this time."""
    if drift < 0:
        time = min(time, (spread / (2 * drift)) ** 2)
    return drift * time + spread * math.sqrt(time)


@kernel
def nearest_kink(p: BankruptcyProblem, z: float) -> float:
    """Where the payoff bends, or else where repair sets in."""
    if p.net:
        return 0.0
    strike = 1 - p.deductible_share
    upper, lower = math.log(strike), math.log(max(strike - p.limit_share, 0.0))
    return lower if z < (lower + upper) / 2 else upper


@kernel
def funding_layout(
    p: BankruptcyProblem, frame: Frame, x_far: float, early: float, late: float, depth: float, wander: float
) -> FundingLayout:
    """For failures that come between times `early` and `late`, on paths that stay below `x_far`.

    A drift that changes takes z up to `wander` from where the frame's drift would.
    """
    z = starting_z(p, frame)
    if p.repair_rate == 0 and (p.net or p.funding_ratio == 0):
        return FundingLayout(0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0)

    near_drift, near_variance, _ = z_motion(p, frame, 0.0)
    far_drift, far_variance, _ = z_motion(p, frame, x_far)
    drift = abs(z_motion(p, frame, p.x / 2)[0])
    variance = max(near_variance, far_variance)
    spread = math.sqrt(2 * depth * variance)
    rise = _excursion(max(near_drift, far_drift), spread, late) + wander
    fall = _excursion(-min(near_drift, far_drift), spread, late) + wander
    width = 2 * math.sqrt(variance * early) + 0.5 * drift * early + 0.25 * wander
    kink = nearest_kink(p, z)
    width = min(max(width, 0.2 * abs(z - kink), _NARROWEST), 2.0)

    if p.repair_rate == 0:
        log_cushion, full, step = -math.inf, 0.0, 0.75
        axis = Axis(z, width, kink, width / 2)
        top = z + rise
    else:
        # The cushion is about the least that repair brings in before an early failure.
        log_cushion = math.log(0.3 * min(p.repair_rate * early, 1.0)) - max(offset(frame, p.x), 0.0)
        # The highest z that is fully funded anywhere on the grid.
        full, step = max(-offset(frame, x_far), 0.0), 0.6
        start = cushioned(z, log_cushion)
        deficit = max(1 - p.funding_ratio, 0.0)
        repaired_early = -deficit * math.expm1(-p.repair_rate * early)
        width = min(max(width, repaired_early * math.exp(-start - offset(frame, p.x))), 1.0)
        # Repair gathers plans at full funding, within about this distance.
        settling = min(1 / p.repair_rate, late)
        gathered = math.sqrt(p.sy2 * settling) + drift * settling + deficit * math.exp(-p.repair_rate * late)
        kink_width = min(max(0.7 * gathered, -0.3 * kink, _NARROWEST), 0.5)
        axis = Axis(start, width, cushioned(kink, log_cushion), kink_width)
        top = max(z, full) + rise

    # No path goes further, or else none comes back from there to a deficit, or to assets that matter.
    top = min(top, max(z, full + fall))
    bottom = max(z - fall, min(z, -depth - rise))
    if p.net:
        top = min(top, max(z, full) + 2 * depth)
    here = stretched(axis, cushioned(z, log_cushion))
    below = here - stretched(axis, cushioned(bottom, log_cushion))
    above = stretched(axis, cushioned(top, log_cushion)) - here
    # A long way to the kink blurs in the wide cells between the two dense regions.
    step /= min(max(abs(cushioned(z, log_cushion) - axis.centre2) / 4, 1.0), 3.0)
    # However short the reach, it gets a fair number of cells.
    step = min(step, max((below + above) / 11, 0.1))
    return FundingLayout(
        log_cushion, width, axis.centre2, axis.width2, step, max(below / step, 0.5), max(above / step, 0.5)
    )
