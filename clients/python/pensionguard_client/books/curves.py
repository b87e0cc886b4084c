"""Reads an interest rate curve from a table. The server does all the mathematics."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curve_layouts import Points, count_known, find_points, kind_named
from pensionguard_client.tables.figures import shifted
from pensionguard_client.tables.grid import quoted
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.reading import open_table, read_date
from pensionguard_client.tables.schema import FileFormat, SourceFile, TableSource, check_choice

CurveKind: TypeAlias = Literal["zero_rates", "discount_factors", "par_yields"]
Compounding: TypeAlias = Literal["annual", "semiannual", "continuous"]

_COMPOUNDING_WORDS: dict[Compounding, str] = {
    "semiannual": r"\bsemi ?annual",
    "continuous": r"\bcont(inuous(ly)?)?\b",
    "annual": r"\bannual(ly)?\b",
}

# These only tell percent from fractions in a file that does not say; --curve-unit passes any rate.
_LIKELY_FRACTIONS = (-0.02, 0.15)
_LIKELY_SPREAD = 0.06
_LIKELY_PERCENT = (1, 30)
_LARGEST_LIKELY_FACTOR = 2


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
    unit: Literal["percent", "fraction"] | None = None,
    compounding: Compounding | None = None,
    file_format: FileFormat | None = None,
) -> Curve:
    """Reads a maturity and a rate per row, or a publisher's row per day with a column per tenor.

    `date` chooses the day, which is otherwise the latest. The other options settle what the table does
    not say, and outrank its headers. TableError names the option where one is needed.
    """
    check_choice("--curve-kind", kind, get_args(CurveKind))
    check_choice("--curve-unit", unit, ("percent", "fraction"))
    check_choice("--curve-compounding", compounding, get_args(Compounding))
    file_format = file_format or FileFormat()
    day = None if date is None else read_date(date, "--curve-date")
    grid = open_table(source, Sought(count_known), file_format)
    points = find_points(grid, kind, day, file_format)
    kind, kind_note = (kind, "") if kind else _kind(grid.source, points)
    values, unit_note = _fractions(grid.source, points, kind, unit)
    if compounding is None and kind != "discount_factors":
        title = words(points.header)
        compounding = next(
            (name for name, pattern in _COMPOUNDING_WORDS.items() if re.search(pattern, title)), None
        )

    maturities = points.maturities.tolist()
    facts = [f"{kind.replace('_', ' ')}{kind_note}"]
    if points.date:
        facts[0] += f" of {points.date}" + ("" if day else " (the latest date)")
    facts.append(
        f"{len(maturities)} maturities from {maturities[0]:.3g} to {maturities[-1]:.3g} years"
        if len(maturities) > 1
        else f"one maturity of {maturities[0]:.3g} years"
    )
    facts += [unit_note, *([f"{compounding} compounding"] if compounding else [])]
    description = ". ".join([f"{grid.source}: {', '.join(facts)}", *points.notes])
    return Curve(kind, tuple(maturities), tuple(values.tolist()), compounding, description, grid.file)


def _kind(source: str, points: Points) -> tuple[CurveKind, str]:
    if points.is_treasury:
        return "par_yields", " (assumed from the US Treasury's layout)"
    named = kind_named(points.header)
    if named == "forward_rates":
        raise TableError(
            f"{source}: {quoted(points.header)} names forward rates, which cannot be used. "
            "If they are of another kind, give it with --curve-kind"
        )
    if named:
        return cast(CurveKind, named), ""
    if not points.is_row_per_day and not re.search(
        r"\b(yields?|swaps?|coupons?|ytm)\b", words(points.header)
    ):
        return "zero_rates", " (assumed)"
    raise TableError(
        f"{source} does not say whether it holds zero rates or par yields. "
        "Use --curve-kind zero_rates, par_yields or discount_factors"
    )


def _fractions(
    source: str, points: Points, kind: CurveKind, unit: str | None
) -> tuple[NDArray[np.float64], str]:
    """The values as fractions, and a few words on the unit that they were in."""
    written = points.as_written
    if unit:
        return (points.as_percent, "in percent") if unit == "percent" else (written, "as fractions")
    has_sign = (written == points.as_percent) & (written != 0)
    is_bare = written != points.as_percent
    if points.stated_power == -4:
        in_points = [shifted(value, -2) for value in points.as_percent.tolist()]
        return np.where(is_bare, in_points, written), "in basis points"
    if points.stated_power == -2 or (has_sign.any() and not is_bare.any()):
        return points.as_percent, "in percent"
    if not has_sign.any():
        if _looks_like_fractions(points, kind):
            return written, "as fractions (judged by their size)"
        if kind != "discount_factors" and _looks_like_percent(points):
            return points.as_percent, "in percent (judged by their size)"
    bare = written[~has_sign]
    raise TableError(
        f"{source} has values from {bare.min():g} to {bare.max():g} with no unit, which may be percentages "
        "or fractions. Use --curve-unit percent or --curve-unit fraction"
        + (", or --curve-kind discount_factors" if kind != "discount_factors" and bare.min() > 0.15 else "")
    )


def _looks_like_fractions(points: Points, kind: CurveKind) -> bool:
    """Yields have stood below 1 percent for years, so it is not enough for the values to be below 1."""
    if kind == "discount_factors":
        return points.largest <= _LARGEST_LIKELY_FACTOR
    lowest, highest = _LIKELY_FRACTIONS
    return bool(
        not points.is_treasury
        and lowest <= points.as_written.min()
        and points.largest <= highest
        and np.ptp(points.as_written) <= _LIKELY_SPREAD
    )


def _looks_like_percent(points: Points) -> bool:
    """A leap from 0.04 to 4.2 between neighbours is more likely one value in the wrong unit."""
    smallest, largest = _LIKELY_PERCENT
    sizes = np.abs(points.as_written)
    low, high = np.minimum(sizes[:-1], sizes[1:]), np.maximum(sizes[:-1], sizes[1:])
    leaps = ((low <= _LIKELY_FRACTIONS[1]) & (high >= smallest)).any()
    if points.is_treasury:
        return smallest <= points.largest <= largest
    return bool(smallest <= sizes.max() <= largest and not leaps)
