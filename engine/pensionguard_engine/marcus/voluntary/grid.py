"""Where the nodes in y = ln(S/L) go. They do not depend on the plan's own funding ratio."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.marcus.problem import VoluntaryProblem
from pensionguard_engine.marcus.voluntary.limits import perpetual_boundary, powers, widest_range
from pensionguard_engine.support.compilation import kernel

_NEGLIGIBLE = 18.0  # An effect below exp(-18) of the liabilities is left out.
_NARROWEST = 1e-8
_LOWEST_BOUNDARY = -40.0


class Layout(NamedTuple):
    """A domain, and three places where nodes crowd, each over a width. An infinite width adds none."""

    bottom: float
    top: float
    centres: tuple[float, float, float]
    """The top of the widest range, which is a node, then guesses at today's upper and lower boundaries."""
    widths: tuple[float, float, float]
    premium_only: bool
    """Solves for what early termination adds to the value held to the horizon."""
    sharp_front: bool
    """The drift carries a bend in the value across the grid faster than volatility smooths it."""


@kernel
def lay_out(p: VoluntaryProblem) -> Layout:
    """Sizes the domain to the problem, whose widest range must not be empty."""
    low, high = widest_range(p)
    floor, ceiling = max(math.log(low), _LOWEST_BOUNDARY), max(math.log(high), _LOWEST_BOUNDARY)
    above, below = powers(p)
    decay, growth = 1 / abs(above), 1 / abs(below)
    upper = min(max(perpetual_boundary(above), _LOWEST_BOUNDARY), ceiling) if above < 0 else -math.inf
    lower = max(perpetual_boundary(below), floor) if below < 0 else math.inf
    if p.horizon == math.inf:
        width = max(min(decay, 0.5), _NARROWEST)
        lower_width = max(min(growth, 0.5), _NARROWEST) if p.cl > 0 else math.inf
        bottom = floor - lower_width if p.cl > 0 else upper - width
        centres = (ceiling, upper, min(lower, upper))
        return Layout(bottom, ceiling + 2 * width, centres, (math.inf, width, lower_width), False, False)

    spread = math.sqrt(p.sy2 * p.horizon)
    drift = p.c0 - p.cl - p.sy2 / 2
    rise, fall = max(drift, 0.0) * p.horizon, max(-drift, 0.0) * p.horizon
    reach = spread * math.sqrt(2 * (_NEGLIGIBLE + max(p.cl, 0.0) * p.horizon))
    # A steady fall carries the payoff's kink far up the grid, which would smear it. But then no plan
    # climbs from the range to the kink, so Black's formula can account for the kink alone.
    premium_only = 2 * (p.cl - p.c0) * -ceiling > _NEGLIGIBLE * p.sy2
    scale = max(min(spread + fall if premium_only else spread, decay), _NARROWEST)
    top = (ceiling if premium_only else 0.0) + min(reach + fall, _NEGLIGIBLE * decay)
    width = min(scale, 0.5)
    bottom = max(ceiling - reach - rise - spread * spread, upper) - width
    upper = max(upper, ceiling - spread - spread * spread / 2)
    lower_width = math.inf
    if p.cl > 0:
        bottom = floor - reach - rise - spread * spread
        upper = max(upper, floor)
        lower_width = max(min(spread + rise, growth, 0.5), _NARROWEST)
    centres = (ceiling if premium_only else 0.0, upper, min(lower, floor + spread / 2, upper))
    sharp_front = max(fall, rise if p.cl > 0 else 0.0) > 3 * spread
    return Layout(bottom, top, centres, (scale / 2, width, lower_width), premium_only, sharp_front)


@kernel
def place_nodes(layout: Layout, coarseness: float) -> NDArray[np.float64]:
    """Nodes that cover the domain, with gaps of about `coarseness` times the distance to a centre."""
    below = _march(layout, -coarseness, layout.bottom)
    above = _march(layout, coarseness, layout.top)
    nodes = np.empty(len(below) + len(above) - 1)
    for i in range(len(below)):
        nodes[len(below) - 1 - i] = below[i]
    for i in range(len(above)):
        nodes[len(below) - 1 + i] = above[i]
    return nodes


@kernel
def _march(layout: Layout, step: float, end: float) -> list[float]:
    y = layout.centres[0]
    nodes = [y]
    while len(nodes) < 4 or (end - y) * step > 0:
        y += step / _density(layout, y + step / _density(layout, y) / 2)
        nodes.append(y)
    return nodes


@kernel
def _density(layout: Layout, y: float) -> float:
    density = 0.0
    for k in range(3):
        density += 1 / math.sqrt(layout.widths[k] ** 2 + (y - layout.centres[k]) ** 2)
    return density
