"""Reads an interest rate curve from a table. The server does all the mathematics."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.column_units import UNIT_NAMES
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.choice import choose_curve
from pensionguard_client.tables.curves.layout import SOUGHT, find_layout
from pensionguard_client.tables.curves.points import Points, read_points
from pensionguard_client.tables.curves.statements import USUALLY_PERCENT, Said, Topic, is_plain_yield, stated
from pensionguard_client.tables.grid import Ambiguous, Grid, listed, quoted
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.numbers import scaled
from pensionguard_client.tables.reading import open_table
from pensionguard_client.tables.schema import FileFormat, SourceFile, TableSource, check_choice

CurveKind: TypeAlias = Literal["zero_rates", "discount_factors", "par_yields"]
Compounding: TypeAlias = Literal["annual", "semiannual", "continuous"]

# These only tell percent from fractions in a file that does not say; a unit that is given passes any rate.
_LIKELY_FRACTIONS = (-0.02, 0.15)
_LIKELY_SPREAD = 0.06
_LIKELY_PERCENT = (1, 30)
_LARGEST_LIKELY_FACTOR = 2
# The server counts a par bond's life in whole days, of 360 a year.
_DAYS_OF_A_PAR_YEAR = 360


@dataclass(frozen=True, slots=True)
class Curve:
    """Interest rates or discount factors by maturity."""

    kind: CurveKind
    maturities: Sequence[float]
    """In years."""
    values: Sequence[float]
    """Fractions: 0.05 is 5%."""
    compounding: Compounding | None = None
    """None leaves it to the server: annual for zero rates, and semiannual coupons for par yields."""
    description: str = ""
    """What was read from a file, and what was assumed."""
    file: SourceFile | None = field(default=None, compare=False)


def read_curve(
    source: TableSource,
    *,
    kind: CurveKind | None = None,
    date: datetime.date | str | None = None,
    unit: Literal["percent", "fraction", "basis_points"] | None = None,
    compounding: Compounding | None = None,
    column: str | None = None,
    file_format: FileFormat | None = None,
) -> Curve:
    """Reads one day of one curve, whether the tenors run down the rows or across the columns.

    `date` chooses the day or month, which is otherwise the latest. `column` chooses among several curves,
    by a header or a name. The other options settle what the table does not say, and outrank what it does.
    TableError names the option where one is needed.
    """
    check_choice(options.KIND, kind, get_args(CurveKind))
    check_choice(options.UNIT, unit, list(UNIT_NAMES.values()))
    check_choice(options.COMPOUNDING, compounding, get_args(Compounding))
    file_format = file_format or FileFormat()
    grid = open_table(source, SOUGHT, file_format)
    if not len(grid.row_numbers):
        raise TableError(f"{grid.source} has no rates")
    chosen = choose_curve(find_layout(grid), None if column is None else str(column), kind)
    points = read_points(chosen, date, file_format)
    said = {topic: _said(topic, grid, points) for topic in get_args(Topic)}
    notes = [
        f"The file says {quoted(next(iter(said[topic].values())))}, but {option(given)} was followed"
        for topic, option, given in (
            ("kind", options.KIND, kind),
            ("unit", options.UNIT, unit),
            ("compounding", options.COMPOUNDING, compounding),
        )
        if given and said[topic].keys() - {USUALLY_PERCENT} and given not in said[topic]
    ]
    kind, kind_note = (kind, "") if kind else _kind(grid, points, said["kind"])
    values, unit_note = _fractions(grid, points, kind, {unit: ""} if unit else said["unit"])
    if compounding is None and kind != "discount_factors":
        compounding = _compounding(grid.source, kind, said["compounding"])
    if kind == "par_yields":
        _refuse_close_tenors(grid.source, points)
    texts = [*grid.titles, *points.headings[0]]
    if real := [text for text in texts if re.search(r"\breal\b|\binflation\b", words(text))]:
        notes.append(f"The file says {quoted(real[0])}, so these may not be nominal rates")

    maturities = points.maturities.tolist()
    facts = [
        f"{kind.replace('_', ' ')}{kind_note}" + (f" of {points.day}" if points.day else ""),
        f"{len(maturities)} maturities from {maturities[0]:.3g} to {maturities[-1]:.3g} years"
        if len(maturities) > 1
        else f"one maturity of {maturities[0]:.3g} years",
        unit_note,
    ]
    if kind != "discount_factors":
        facts.append(f"{compounding} compounding" if compounding else "compounding not stated")
    place = [grid.source]
    place += [f"sheet {quoted(grid.sheet)}"] if grid.other_sheets else []
    place += [f"curve {quoted(chosen.name)}"] if chosen.name else []
    description = ". ".join([f"{', '.join(place)}: {', '.join(facts)}", *notes, *points.notes])
    return Curve(kind, tuple(maturities), tuple(values.tolist()), compounding, description, grid.file)


def _said(topic: Topic, grid: Grid, points: Points) -> Said:
    """What stands above or beside the values outranks the titles, and both outrank a publisher's habit."""
    near: Said = {}
    for headings, remarks in dict.fromkeys(zip(points.headings, points.remarks, strict=True)):
        near |= stated(topic, headings, remarks)
    far = stated(topic, (), grid.titles)
    is_factor = (
        topic == "unit"
        and points.largest <= _LARGEST_LIKELY_FACTOR
        and "discount_factors" in _said("kind", grid, points)
    )
    # A title's "percent" is for the rates beside the factors. In an xls file, it may be the cells' format.
    if topic == "unit" and (
        is_factor or (grid.hides_formats and _looks_like_fractions(points, "zero_rates"))
    ):
        far = {} if is_factor else dict.fromkeys([USUALLY_PERCENT][: len(far)], "")
    for said in (near, far):
        if firm := {answer: text for answer, text in said.items() if answer != USUALLY_PERCENT}:
            return firm
    return near or far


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
        raise TableError(
            f"{grid.source}: {quoted(said[named])} names forward rates, which cannot be used. Take the "
            f"publisher's spot or par curve. If they are of another kind, say so, "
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
