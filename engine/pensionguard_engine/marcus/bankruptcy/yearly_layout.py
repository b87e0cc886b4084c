"""Bounds and grids for a sponsor whose drift changes from year to year.

`mx` holds the drift of x in each year up to the horizon. No one power law fits them all, so the frame
takes out a compromise. That is enough: a drift strong enough to need its own settles the sponsor's fate
within a year or two, and the problem is then one of constant drift.
"""

import math

import numpy as np

from pensionguard_engine.marcus.bankruptcy.frame import Frame, z_motion
from pensionguard_engine.marcus.bankruptcy.funding_layout import FundingLayout, funding_layout
from pensionguard_engine.marcus.bankruptcy.grid import Array, graded_time
from pensionguard_engine.marcus.bankruptcy.layout import Layout, abruptness
from pensionguard_engine.marcus.bankruptcy.passage import passage_time
from pensionguard_engine.marcus.problem import BankruptcyProblem
from pensionguard_engine.support.compilation import kernel


@kernel
def year_frame(p: BankruptcyProblem, decay: float, drift: float) -> Frame:
    """The frame of a year with this drift."""
    shear = p.sxy / p.sx2
    asset_growth = max(p.c0 - p.cl - shear * (drift + p.sxy / 2), 0.0) if p.net else 0.0
    growth = p.cl + asset_growth + decay * (decay * p.sx2 / 2 - drift)
    return Frame(decay, decay * p.sx2 - drift, growth, asset_growth, shear, 0.0)


@kernel
def _claim(p: BankruptcyProblem, on_assets: int) -> tuple[float, float, float]:
    """What a claim on the liabilities, or on the assets, adds to the drift; its growth; and its log size."""
    if on_assets:
        return p.sxy, p.c0, math.log(p.funding_ratio + p.repair_rate * p.horizon)
    return 0.0, p.cl, 0.0


@kernel
def years_that_count(p: BankruptcyProblem, mx: Array, left_out: float) -> tuple[int, float]:
    """The years after which failures are worth under exp(left_out), and the log of a bound on the value."""
    bounds, within = np.zeros(len(mx)), -math.inf
    for on_assets in range(1 + p.net):
        shift, growth, size = _claim(p, on_assets)
        centre, log_alive, total = p.x, 0.0, 0.0
        for year in range(len(mx)):
            # To fail in a year, x must have stayed above 0 until it, and must get down to 0 by its end.
            end = min(year + 1.0, p.horizon)
            next_centre = centre + (mx[year] + shift) * (end - year)
            log_reached = -(max(min(centre, next_centre), 0.0) ** 2) / (2 * p.sx2 * end)
            bound = math.exp(size + max(growth * year, growth * end) + min(log_alive, log_reached))
            bounds[year] += bound
            total += bound
            centre = next_centre
            log_alive = min(log_alive, -(min(centre, 0.0) ** 2) / (2 * p.sx2 * end))
        within = max(within, min(math.log(total), size + max(growth * p.horizon, 0.0)))
    years, later = len(mx), bounds[-1]
    while years > 1 and later < math.exp(left_out):
        years -= 1
        later += bounds[years - 1]
    return years, within


@kernel
def _highest(p: BankruptcyProblem, mx: Array, left_out: float) -> float:
    """A level of x such that paths that climb to it and then fail are worth under exp(left_out)."""
    highest = 1.3 * p.x
    for on_assets in range(1 + p.net):
        shift, growth, size = _claim(p, on_assets)
        centre = p.x
        for top in range(1, len(mx)):
            centre += mx[top - 1] + shift
            fall = 0.0
            for year in range(top, len(mx)):
                end = min(year + 1.0, p.horizon)
                fall -= (mx[year] + shift) * (end - year)
                # The climb from `centre` and the descent beyond `fall` share this many squared deviations.
                squares = 2 * max(size + growth * end - left_out, 5.0) * p.sx2
                up, down = centre + math.sqrt(squares * top), fall + math.sqrt(squares * (end - top))
                level = min(up, down)
                if level > max(centre, fall):
                    room = max(squares - (centre - fall) ** 2 / end, 0.0) * top * (end - top) / end
                    level = (centre * (end - top) + fall * top) / end + math.sqrt(room)
                highest = max(highest, level)
    return highest


@kernel
def yearly_layout(p: BankruptcyProblem, mx: Array, left_out: float, depth: float) -> Layout:
    """As `layout_for`, with a count of time steps for each year."""
    sx, years = math.sqrt(p.sx2), len(mx)
    mean = most_up = strongest = 0.0
    for year in range(years):
        mean += mx[year] * min(p.horizon - year, 1.0) / p.horizon
        most_up, strongest = max(most_up, mx[year] / sx), max(strongest, abs(mx[year]) / sx)
    decay = max(mean + min(mx[0] / 2, mean), 0.0) / p.sx2
    frame = year_frame(p, decay, mean)
    strayed = wander = 0.0
    for year in range(years - 1):
        strayed += mx[year] - mean
        wander = max(wander, abs(frame.shear * strayed))

    early = min(passage_time(p.x, p.sx2, abs(mx[0]), -1.5), p.horizon)
    travel = p.x / math.sqrt(p.sx2 * early)
    x_far = _highest(p, mx, left_out)
    # Each change of drift starts a layer at the barrier, which a drift upwards keeps thin.
    x_width = min(1.5 * p.x, 6 * sx / max(most_up, 1.0))
    x_span = math.asinh(p.x / x_width)
    x_cells = max(5.0, 1.8 * travel, 1.2 * strongest) * x_span
    x_reach = math.asinh(x_far / x_width) / x_span
    funding = funding_layout(p, frame, x_far, early, p.horizon, depth, wander)
    # A kink that travels further than it spreads converges slowly, so crude grids would agree too well.
    drift, variance, _ = z_motion(p, frame, 2 * p.x)
    # C1 spreads it too, since contributions then depend on the sponsor's path.
    spread = math.sqrt(variance * p.horizon) - p.c1 * math.expm1(-p.x) * p.horizon / 4
    finer = min(max((abs(drift) * p.horizon + wander) / (3 * spread + 1e-30), 1.0), 3.0)
    log_cushion, width, kink, kink_width, step, below, above = funding
    funding = FundingLayout(log_cushion, width, kink, kink_width, step / finer, below * finer, above * finer)

    year_steps, total = np.empty(years), 0.0
    for year in range(years):
        frame = year_frame(p, decay, mx[year])
        growth = max(frame.growth, 2 * abs(p.cl) + 2 * frame.asset_growth)
        pace = max(mx[year] / sx, -mx[year] / sx / 2, growth, abruptness(p, frame, 1.0) / 3, 0.8)
        length = graded_time(p.horizon - year) - graded_time(max(p.horizon - year - 1, 0.0))
        year_steps[year] = max(np.ceil(pace * length), 1.0 if year else 2.0)
        total += 1.5 * year_steps[year]
    return Layout(False, False, x_width, x_cells, x_reach, funding, 0.0, total, year_steps, decay)
