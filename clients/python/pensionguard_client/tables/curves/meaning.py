"""Settles a curve's kind, unit and compounding, from the caller's word, the file's, and the values' size."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast, get_args

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.column_units import UNIT_NAMES
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.options import Compounding, CurveKind
from pensionguard_client.tables.curves.points import Points
from pensionguard_client.tables.curves.statements import USUALLY_PERCENT, Said, Topic, is_plain_yield, stated
from pensionguard_client.tables.grid import Ambiguous, Grid, listed, quoted
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.numbers import scaled

# These only tell percent from fractions in a file that does not say; a unit that is given passes any rate.
_LIKELY_FRACTIONS = (-0.02, 0.15)
_LIKELY_SPREAD = 0.06
_LIKELY_PERCENT = (1, 30)
_LARGEST_LIKELY_FACTOR = 2
# The server counts a par bond's life in whole days, of 360 a year.
_DAYS_OF_A_PAR_YEAR = 360


class Meaning(NamedTuple):
    kind: CurveKind
    fractions: NDArray[np.float64]
    compounding: Compounding | None
    summary: str
    """Of the curve, in a phrase that marks what was assumed."""
    notes: list[str]


def settle_meaning(
    grid: Grid, points: Points, kind: CurveKind | None, unit: str | None, compounding: Compounding | None
) -> Meaning:
    """What is given outranks the file, with a note where the two differ."""
    given: Mapping[Topic, tuple[Option, str | None]] = {
        "kind": (options.KIND, kind),
        "unit": (options.UNIT, unit),
        "compounding": (options.COMPOUNDING, compounding),
    }
    said = {topic: _said(topic, points, grid.titles) for topic in given}
    notes = [
        f"The file says {quoted(next(iter(said[topic].values())))}, but {option(value)} was followed"
        for topic, (option, value) in given.items()
        if value and said[topic].keys() - {USUALLY_PERCENT} and value not in said[topic]
    ]
    texts = [*grid.titles, *points.headings[0]]
    if real := [text for text in texts if re.search(r"\breal\b|\binflation\b", words(text))]:
        notes.append(f"The file says {quoted(real[0])}, so these may not be nominal rates")

    kind, kind_note = (kind, "") if kind else _kind(grid, points, said["kind"])
    fractions, unit_note = _fractions(grid, points, kind, {unit: ""} if unit else _unit(grid, points, kind))
    if kind == "par_yields":
        _refuse_close_tenors(grid.source, points)
    first, last = points.maturities[[0, -1]]
    facts = [
        f"{kind.replace('_', ' ')}{kind_note}" + (f" of {points.day}" if points.day else ""),
        f"{len(fractions)} maturities from {first:.3g} to {last:.3g} years"
        if len(fractions) > 1
        else f"one maturity of {first:.3g} years",
        unit_note,
    ]
    if kind != "discount_factors":
        compounding = compounding or _compounding(grid.source, kind, said["compounding"])
        facts.append(f"{compounding} compounding" if compounding else "compounding not stated")
    return Meaning(kind, fractions, compounding, ", ".join(facts), notes)


def _said(topic: Topic, points: Points, titles: Sequence[str]) -> Said:
    """What stands above or beside the values outranks the titles, and both outrank a publisher's habit."""
    near: Said = {}
    for headings, remarks in dict.fromkeys(zip(points.headings, points.remarks, strict=True)):
        near |= stated(topic, headings, remarks)
    far = stated(topic, (), titles)
    for said in (near, far):
        if firm := {answer: text for answer, text in said.items() if answer != USUALLY_PERCENT}:
            return firm
    return near or far


def _unit(grid: Grid, points: Points, kind: CurveKind) -> Said:
    said = _said("unit", points, grid.titles)
    if _looks_like_fractions(points, kind):
        if kind == "discount_factors":  # A title's "percent" is then for the rates beside them.
            return _said("unit", points, ())
        if grid.hides_formats and "percent" in said:  # It may be only the format of the cells.
            return {USUALLY_PERCENT: said["percent"]}
    return said


def _one(source: str, said: Said, option: Option, choices: Sequence[str]) -> str | None:
    """The file's one answer, if it gives any."""
    if len(said) > 1:
        advice = " or ".join(
            option(choice) for choice in [each for each in choices if each in said] or choices
        )
        raise Ambiguous(
            f"{source} speaks of {' and '.join(each.replace('_', ' ') for each in said)}: "
            f"{listed(list(dict.fromkeys(said.values())))}. If all the values are of one sort, use {advice}"
        )
    return next(iter(said), None)


def _kind(grid: Grid, points: Points, said: Said) -> tuple[CurveKind, str]:
    named = _one(grid.source, said, options.KIND, get_args(CurveKind))
    if named == "forward_rates":
        sheets = f", which may be on another sheet: {listed(grid.other_sheets)}" if grid.other_sheets else ""
        raise TableError(
            f"{grid.source}: {quoted(said[named])} names forward rates, which cannot be used. Take the "
            f"publisher's spot or par curve{sheets}. If these are not forward rates, give their kind, "
            f"as with {options.KIND('zero_rates')}"
        )
    if named:
        return cast(CurveKind, named), ""
    if points.is_treasury:
        return "par_yields", " (assumed from the US Treasury's layout)"
    if not points.has_tenors_across and not is_plain_yield(points.headings[0], grid.titles):
        return "zero_rates", " (assumed)"
    raise Ambiguous(
        f"{grid.source} does not say whether it holds zero rates or par yields. "
        f"Use {options.KIND('zero_rates')} or {options.KIND('par_yields')}"
    )


def _compounding(source: str, kind: CurveKind, said: Said) -> Compounding | None:
    choices = [each for each in get_args(Compounding) if kind == "zero_rates" or each != "continuous"]
    named = _one(source, said, options.COMPOUNDING, choices)
    if named and named not in choices:
        raise TableError(
            f"{source}: {quoted(said[named])} names {named} compounding, "
            f"which {kind.replace('_', ' ')} cannot have here. Convert them, "
            f"or accept the nearest with {options.COMPOUNDING('semiannual')}"
        )
    return cast(Compounding | None, named)


def _refuse_close_tenors(source: str, points: Points) -> None:
    days = np.round(points.maturities * _DAYS_OF_A_PAR_YEAR)
    for first in np.flatnonzero(np.diff(days) == 0).tolist():
        raise TableError(
            f"{source} has two par yields for the same day: {points.places[first]} and "
            f"{points.places[first + 1]}. Remove one"
        )


def _fractions(grid: Grid, points: Points, kind: CurveKind, said: Said) -> tuple[NDArray[np.float64], str]:
    """The values as fractions, and a few words on the unit that they were in."""
    written, is_bare = points.as_written, points.is_bare
    if not is_bare[written != 0].any() and not is_bare.all():
        return written, "in percent"
    unit = _one(grid.source, said, options.UNIT, list(UNIT_NAMES.values()))
    for power, name in UNIT_NAMES.items():
        if unit == name:
            return scaled(
                written, is_bare, power
            ), f"in {name.replace('_', ' ')}" if power else "as fractions"
    is_habit = unit == USUALLY_PERCENT or points.is_treasury
    if is_bare[written != 0].all():
        if _looks_like_fractions(points, kind):
            if not is_habit:
                return written, "as fractions (judged by their size)"
        elif kind != "discount_factors" and (
            points.largest <= _LIKELY_PERCENT[1] if is_habit else _looks_like_percent(points)
        ):
            return scaled(written, is_bare, -2), "in percent (judged by their size)"
    bare = written[is_bare]
    raise Ambiguous(
        f"{grid.source} has values from {bare.min():g} to {bare.max():g} with no unit, which may be "
        f"percentages or fractions. Use {options.UNIT('percent')} or {options.UNIT('fraction')}"
        + (
            f", or {options.KIND('discount_factors')}"
            if kind != "discount_factors" and bare.min() > 0.15
            else ""
        )
    )


def _looks_like_fractions(points: Points, kind: CurveKind) -> bool:
    """Yields have stood below 1 percent for years, so it is not enough for the values to be below 1."""
    if kind == "discount_factors":
        return points.largest <= _LARGEST_LIKELY_FACTOR
    lowest, highest = _LIKELY_FRACTIONS
    return bool(
        lowest <= points.as_written.min()
        and points.largest <= highest
        and np.ptp(points.as_written) <= _LIKELY_SPREAD
    )


def _looks_like_percent(points: Points) -> bool:
    """A leap from 0.04 to 4.2 between neighbours is more likely one value in the wrong unit."""
    smallest, largest = _LIKELY_PERCENT
    sizes = np.abs(points.as_written)
    low, high = np.minimum(sizes[:-1], sizes[1:]), np.maximum(sizes[:-1], sizes[1:])
    leaps = ((low <= _LIKELY_FRACTIONS[1]) & (high >= smallest)).any()
    return bool(smallest <= sizes.max() <= largest and not leaps)
