"""The bands that turn a factor into points, and a score into an amortization period."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from pensionguard_engine.support.columns import Column, Words
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, choice, number, resolve, signed_amount

MOST_BANDS = 500

Edge: TypeAlias = tuple[float, bool]
"""A cut in the number line: just before a value (False) or just after it (True)."""


class _Domain(NamedTuple):
    low: float
    high: float = math.inf
    whole: bool = False


_DOMAINS = {
    "funded_ratio": _Domain(0),
    "contribution_margin": _Domain(0),
    "contribution_leverage": _Domain(0),
    "hours_ratio": _Domain(0),
    "employer_count": _Domain(1, whole=True),
    "equity_share": _Domain(0, 1),
    "risk_score": _Domain(-math.inf, whole=True),
}
_FRACTIONS = ("funded_ratio", "contribution_margin", "hours_ratio", "equity_share")

# Satanove's Appendices 1 and 2. A value on an edge that two of his ranges share goes to the higher
# range, and bands that he writes with < or > are strict.
_PUBLISHED: Mapping[str, Sequence[Given]] = {
    "funded_ratio": (
        {"below": 0.85, "points": 20},
        {"at_least": 0.85, "below": 0.95, "points": 15},
        {"at_least": 0.95, "below": 1.05, "points": 10},
        {"at_least": 1.05, "below": 1.15, "points": 5},
        {"at_least": 1.15, "at_most": 1.25, "points": 0},
        {"above": 1.25, "points": -5},
    ),
    "contribution_margin": (
        {"below": 0.8, "points": 10},
        {"at_least": 0.8, "below": 0.9, "points": 8},
        {"at_least": 0.9, "below": 1.0, "points": 5},
        {"at_least": 1.0, "at_most": 1.1, "points": 3},
        {"above": 1.1, "points": 0},
    ),
    "contribution_leverage": (
        {"below": 10, "points": 0},
        {"at_least": 10, "below": 20, "points": 3},
        {"at_least": 20, "below": 30, "points": 5},
        {"at_least": 30, "at_most": 40, "points": 8},
        {"above": 40, "points": 10},
    ),
    "hours_ratio": (
        {"below": 0.8, "points": 10},
        {"at_least": 0.8, "below": 0.9, "points": 8},
        {"at_least": 0.9, "at_most": 1.0, "points": 5},
        {"above": 1.0, "points": 0},
    ),
    "employer_count": (
        {"at_most": 1, "points": 50},
        {"at_least": 2, "at_most": 3, "points": 25},
        {"at_least": 4, "at_most": 5, "points": 10},
        {"above": 5, "points": 0},
    ),
    "equity_share": (
        {"below": 0.6, "points": 0},
        {"at_least": 0.6, "at_most": 0.7, "points": 5},
        {"above": 0.7, "points": 10},
    ),
    "risk_score": (
        {"below": 20},
        {"at_least": 20, "at_most": 29, "years": 25},
        {"at_least": 30, "at_most": 39, "years": 15},
        {"at_least": 40, "at_most": 49, "years": 10},
        {"at_least": 50, "years": 5},
    ),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class _GivenBand:
    factor: str = choice(*_DOMAINS)
    at_least: float | None = signed_amount(default=None)
    above: float | None = signed_amount(default=None)
    below: float | None = signed_amount(default=None)
    at_most: float | None = signed_amount(default=None)
    points: int | None = number(-1000, 1000, default=None)
    years: int | None = number(1, 100, default=None)


class Band(NamedTuple):
    start: Edge
    end: Edge
    label: str
    points: int
    years: int | None


class Placing(NamedTuple):
    """Each plan's value of one factor, and the band that holds it."""

    value: Column
    label: Words
    points: Column
    years: Column


@dataclass(frozen=True, slots=True)
class Scale:
    """For each factor, bands in order that cover its values once."""

    bands: Mapping[str, Sequence[Band]]

    def place(self, factor: str, values: Column) -> Placing:
        starts, _, labels, points, years = zip(*self.bands[factor], strict=True)
        least = [math.nextafter(value, math.inf) if after else value for value, after in starts]
        at = np.searchsorted(least, values, side="right") - 1
        return Placing(
            values, np.array(labels, object)[at], np.array(points, float)[at], np.array(years, float)[at]
        )


def build_scale(replacements: Iterable[Given] = ()) -> Scale:
    """The paper's scale, with the bands of each factor that is given replaced."""
    given: dict[str, list[Given]] = {}
    for band in replacements:
        given.setdefault(band.get("factor", ""), []).append(band)
    bands = {
        factor: _in_order(factor, [_band(resolve(_GivenBand, {**row, "factor": factor})) for row in rows])
        for factor, rows in {**_PUBLISHED, **given}.items()
    }
    return Scale(bands)


def _band(given: _GivenBand) -> Band:
    edges = {name: getattr(given, name) for name in ("at_least", "above", "below", "at_most")}
    edges = {name: value for name, value in edges.items() if value is not None}
    label = " and ".join(f"{name.replace('_', ' ')} {value:.12g}" for name, value in edges.items()) or "any"
    where = f"has a band of {given.factor} ({label})"
    if edges.keys() >= {"at_least", "above"} or edges.keys() >= {"below", "at_most"}:
        raise refusal("scale", f"{where} with two edges on one side")
    if given.factor in _FRACTIONS and any(value > 10 for value in edges.values()):
        raise refusal("scale", f"{where} that looks like percentages; for 85%, give 0.85")
    is_score = given.factor == "risk_score"
    if (given.points is None) != is_score or (given.years is not None and not is_score):
        raise refusal("scale", f"{where} that takes {'years, not points' if is_score else 'points alone'}")

    start: Edge = (edges.get("at_least", edges.get("above", -math.inf)), "above" in edges)
    end: Edge = (edges.get("below", edges.get("at_most", math.inf)), "at_most" in edges)
    if _DOMAINS[given.factor].whole:
        start, end = _before_next_whole(start), _before_next_whole(end)
    if start >= end:
        raise refusal("scale", f"{where} that holds no value")
    return Band(start, end, label, given.points or 0, given.years)


def _before_next_whole(edge: Edge) -> Edge:
    """Among whole numbers, "at most 3" meets "at least 4" with no gap."""
    value, after = edge
    return edge if math.isinf(value) else (math.floor(value) + 1 if after else math.ceil(value), False)


def _in_order(factor: str, bands: Iterable[Band]) -> list[Band]:
    ordered = sorted(bands, key=lambda band: band.start)
    domain = _DOMAINS[factor]
    if ordered[0].start > (domain.low, False):
        raise refusal("scale", f"has a gap in {factor} before the band '{ordered[0].label}'")
    for lower, upper in itertools.pairwise(ordered):
        if lower.end != upper.start:
            fault = "a gap" if lower.end < upper.start else "an overlap"
            raise refusal("scale", f"has {fault} in {factor} between '{lower.label}' and '{upper.label}'")
    if ordered[-1].end < (domain.high, domain.high < math.inf):
        raise refusal("scale", f"has a gap in {factor} after the band '{ordered[-1].label}'")
    return ordered


PUBLISHED_SCALE = build_scale()
