"""Picks one curve, where a table has several side by side or one below another."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.layout import VALUE, Layout, Series
from pensionguard_client.tables.curves.statements import stated
from pensionguard_client.tables.grid import Ambiguous, distinct, listed, quoted
from pensionguard_client.tables.header_row import has_digit
from pensionguard_client.tables.headers import key, nearest, words
from pensionguard_client.tables.numbers import holds_numbers
from pensionguard_client.tables.tenors import bare_term, find_tenor

_NAMES_A_CURVE = re.compile(
    r"(\w+ )?(curve|scenario|currency|ccy|country|region|rating)( (name|id|code|type))?"
)
_NAMES_NO_CURVE = re.compile(r"\b(sources?|notes?|comments?|status|flags?|conf|units?)\b")
_MOST_CURVES = 100_000
_MOST_LISTED = 60


class Chosen(NamedTuple):
    layout: Layout
    """With the one curve's columns and rows alone."""
    name: str
    """Empty where there was nothing to choose."""
    naming: list[int]
    """The columns that tell the curves apart."""


class _Curve(NamedTuple):
    column_name: str
    stack: int
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        return " ".join(filter(None, self.parts))


def choose_curve(layout: Layout, given: str | None, kind: str | None) -> Chosen:
    """`given` is a name, or some words of one. Then the kind decides, and then a header such as "rate"."""
    source = layout.grid.source
    naming, stack_of_row, stacks = _stacks(layout)
    series = [each for each in layout.series if each.position not in naming]
    by_period = given and [
        each for each in series if _has_words(f"{each.name} {each.period}", given) and each.period
    ]
    if by_period:
        series, given = by_period, None
    columns: dict[str, list[Series]] = {}
    for each in series:
        columns.setdefault(each.name, []).append(each)
    if any(len(each) > 1 for each in columns.values()) and series[0].years is not None:
        columns = {name: each for name, each in columns.items() if len(each) > 1}
    if not 0 < len(columns) * len(stacks) <= _MOST_CURVES:
        raise TableError(f"{source} has no rates, or more than {_MOST_CURVES:,} curves")
    everything = [
        _Curve(name, stack, (*parts, name if len(columns) > 1 else ""))
        for (stack, parts), name in itertools.product(stacks.items(), columns)
    ]
    curves = everything if given is None else _named(source, everything, given, layout)
    if kind and len(curves) > 1:
        kinds = {curve: _kinds(layout, curve, columns[curve.column_name][0]) for curve in curves}
        curves = [c for c in curves if kind in kinds[c]] or [c for c in curves if not kinds[c]] or curves
    # Tenors with no name are the table's own curve, as a column headed "rate" is where they run down.
    is_down = layout.maturity_at is not None
    curves = [
        c for c in curves if (VALUE.search(words(c.column_name)) if is_down else not c.column_name)
    ] or curves
    if len(curves) > 1:
        differing = [parts for parts in zip(*(c.parts for c in curves), strict=True) if len(set(parts)) > 1]
        names = [" ".join(filter(None, parts)) for parts in zip(*differing, strict=True)]
        raise Ambiguous(
            f"{source} has several curves: {listed(names, _MOST_LISTED)}. "
            f"Choose one, as with {options.COLUMN(next(filter(None, names), ''))}"
        )
    [curve] = curves
    is_chosen = stack_of_row == curve.stack
    grid = layout.grid if is_chosen.all() else layout.grid.take(np.flatnonzero(is_chosen))
    chosen = dataclasses.replace(layout, grid=grid, series=columns[curve.column_name])
    return Chosen(chosen, curve.name if len(everything) > 1 else "", naming)


def _named(source: str, curves: list[_Curve], given: str, layout: Layout) -> list[_Curve]:
    found = (
        [curve for curve in curves if curve.name == given.strip()]
        or [
            curve
            for curve in curves
            if key(given) in {key(curve.name), key(curve.column_name), *map(key, curve.parts)} - {""}
        ]
        or [curve for curve in curves if _has_words(f"{curve.name} {curve.column_name}", given)]
    )
    # A file of one curve may give its name in a column all the same.
    texts = (cell for cell in layout.grid.row(0) if len(curves) == 1)
    if found or any(key(cell) == key(given) for cell in texts):
        return found or curves
    names = [each.period for each in layout.series if each.period] or [
        c.name or c.column_name for c in curves
    ]
    near = nearest(given, names)
    hint = (
        f"Did you mean {quoted(near)}?"
        if near
        else f"It has {listed(names, _MOST_LISTED)}"
        if any(names)
        else "It has only one"
    )
    raise TableError(f"{source} has no curve {quoted(given)}, which {options.COLUMN} names. {hint}")


def _has_words(name: str, given: str) -> bool:
    own = words(name).split()
    # A month may be written in full where the file shortens it, or the other way round.
    return bool(words(given)) and all(
        word in own
        or (
            word[:3] in _MONTHS
            and any(each[:3] == word[:3] and (each.startswith(word) or word.startswith(each)) for each in own)
        )
        for word in words(given).split()
    )


_MONTHS = frozenset(["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"])


def _kinds(layout: Layout, curve: _Curve, first: Series) -> set[str]:
    grid = layout.grid
    headers = [*(cell for _, cell in grid.label(first.position).details), *curve.parts]
    return set(stated("kind", [*headers, *(f"{part}_1Y" for part in curve.parts)], ()))


def _stacks(layout: Layout) -> tuple[list[int], NDArray[np.intp], dict[int, tuple[str, ...]]]:
    """The columns that tell curves apart down the rows, each row's curve, and each curve's names in them."""
    grid = layout.grid
    values = {each.position for each in layout.series}
    candidates = []
    for position, header in enumerate(grid.headers):
        is_named = bool(_NAMES_A_CURVE.fullmatch(words(header)))
        if position == layout.date_at or _NAMES_NO_CURVE.search(words(header)):
            continue
        if position in values and not (is_named and _holds_counts(layout, position)):
            continue
        if is_named or position == layout.maturity_at or not holds_numbers(grid.cells(position)):
            codes, names = _names(layout, position, is_named)
            candidates.append((max(map(len, names), default=0), position, is_named, codes, names))
    naming, stack_of_row, parts = [], np.zeros(len(grid.row_numbers), dtype=np.intp), []
    for _, position, is_named, codes, names in sorted(candidates, key=lambda each: each[:2]):
        finer = pd.factorize(stack_of_row * len(names) + codes)[0]
        if finer.max(initial=0) > stack_of_row.max(initial=0) and (
            is_named or _differ_in_kind(names) or _overlap(layout, stack_of_row, finer)
        ):
            naming.append(position)
            parts.append((codes, names))
            stack_of_row = finer
    stacks, firsts = np.unique(stack_of_row, return_index=True)
    has_tenor = _tenor_of_row(layout)
    is_curve = np.bincount(stack_of_row, ~np.isnan(has_tenor)) > 0
    return (
        naming,
        stack_of_row,
        {
            int(stack): tuple(names[codes[row]] for codes, names in parts)
            for stack, row in zip(stacks, firsts, strict=True)
            if is_curve[stack] or not is_curve.any()
        },
    )


def _holds_counts(layout: Layout, position: int) -> bool:
    """Scenarios may be numbered, but a column headed "Euro curve" holds rates."""
    cells = layout.grid.cells(position).as_text().unique().to_pylist()
    return (
        len(layout.series) > 1
        and len(cells) < len(layout.grid.row_numbers)
        and all(map(str.isdecimal, cells))
    )


def _names(layout: Layout, position: int, is_named: bool) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's name in a column, without any tenor that is part of it."""
    spellings, codes = distinct(layout.grid.cells(position).as_text())
    cells: list[str] = [cell.strip() for cell in spellings.to_pylist()]
    has_tenors_down = layout.maturity_at is not None
    names = [
        tenor.family if has_tenors_down and not is_named and (tenor := find_tenor(cell)) else cell
        for cell in cells
    ]
    if position == layout.maturity_at and not any(
        name != cell and name for name, cell in zip(names, cells, strict=True)
    ):
        names = [""] * len(cells)
    index, different = pd.factorize(np.array(names, dtype=object))
    of_row = index[codes]
    if is_named and "" in names:  # A report writes a name once, in its curve's first row.
        is_written = np.array(names, dtype=object)[codes] != ""
        of_row = of_row[np.maximum.accumulate(np.where(is_written, np.arange(len(codes)), 0))]
    return of_row, different.tolist()


def _differ_in_kind(names: Sequence[str]) -> bool:
    kinds = {kind for name in names[:1000] for kind in stated("kind", [f"{name}_1Y"], ())}
    has_parameters = bool(kinds) and any(has_digit(name) for name in names[:1000])
    return len(kinds) > 1 or has_parameters


def _tenor_of_row(layout: Layout) -> NDArray[np.float64]:
    """Roughly, and 0 in every row where the tenors run across."""
    if layout.maturity_at is None:
        return np.zeros(len(layout.grid.row_numbers))
    spellings, codes = distinct(layout.grid.cells(layout.maturity_at).as_text())
    years = [
        tenor.years if (tenor := find_tenor(cell)) else bare_term(cell) for cell in spellings.to_pylist()
    ]
    return np.array(years, dtype=float)[codes]


def _overlap(layout: Layout, coarse: NDArray[np.intp], fine: NDArray[np.intp]) -> bool:
    """Whether groups of a day's rows cover the same maturities. Deposits and then swaps are one curve."""
    days = 0 if layout.date_at is None else distinct(layout.grid.cells(layout.date_at).as_text())[1]
    rows = pd.DataFrame({"day": days, "coarse": coarse, "fine": fine, "years": _tenor_of_row(layout)})
    spans = rows.groupby(["day", "coarse", "fine"])["years"].agg(["min", "max"]).reset_index()
    spans = spans.sort_values(["day", "coarse", "min"])
    if layout.maturity_at is not None:
        spans = spans[spans["max"] > spans["min"]]
    return bool((spans["min"] <= spans.groupby(["day", "coarse"])["max"].shift()).any())
