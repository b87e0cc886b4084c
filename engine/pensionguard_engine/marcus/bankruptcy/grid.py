"""Where the nodes and the time steps go. Today's state is a node, so nothing is interpolated."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.compilation import kernel

Array: TypeAlias = NDArray[np.float64]


class Axis(NamedTuple):
    """Nodes evenly spaced in asinh((s - centre) / width) + asinh((s - centre2) / width2)."""

    centre: float
    width: float
    centre2: float
    width2: float


@kernel
def stretched(axis: Axis, s: float) -> float:
    """The coordinate in which the nodes are evenly spaced."""
    return math.asinh((s - axis.centre) / axis.width) + math.asinh((s - axis.centre2) / axis.width2)


@kernel
def density(axis: Axis, s: float) -> float:
    """The derivative of `stretched`."""
    return 1 / math.hypot(s - axis.centre, axis.width) + 1 / math.hypot(s - axis.centre2, axis.width2)


@kernel
def s_nodes(axis: Axis, first: float, step: float, count: int) -> Array:
    """The nodes at stretched coordinates first, first + step, and so on."""
    nodes = np.empty(count)
    gap = axis.centre2 - axis.centre
    for j in range(count):
        # The exponential of the first asinh solves a quadratic.
        total = math.exp(first + j * step)
        a, c = axis.width + axis.width2 / total, axis.width + axis.width2 * total
        root = math.sqrt(gap * gap + a * c)
        e = (root + gap) / a if gap > 0 else c / (root - gap)
        nodes[j] = axis.centre + axis.width * (e - 1 / e) / 2
    return nodes


@kernel
def x_nodes(x: float, width: float, start: int, count: int) -> Array:
    """Nodes from 0 that spread out beyond `width`, with number `start` at x."""
    nodes = np.empty(count)
    step = math.asinh(x / width) / start
    for i in range(count):
        nodes[i] = width * math.sinh(i * step)
    return nodes


@kernel
def time_left(horizon: float, grading: float, fraction: float) -> float:
    """The time to the horizon after a fraction of the steps, which start short as the payoff switches on."""
    return horizon * (math.sinh(grading * fraction) / math.sinh(grading)) ** 2


@kernel
def graded_time(left: float) -> float:
    """A clock on which a year's steps are even. It runs as the root of the time left near the horizon."""
    return math.sqrt(left * (left + 2))


@kernel
def ungraded_time(graded: float) -> float:
    return graded * graded / (math.sqrt(1 + graded * graded) + 1)
