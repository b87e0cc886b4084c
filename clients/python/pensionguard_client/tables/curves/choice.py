"""Picks one curve, where a table has several side by side or one below another."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.layout import VALUE, Layout, Series
from pensionguard_client.tables.curves.stacks import find_stacks
from pensionguard_client.tables.curves.statements import kinds_in_names, stated
from pensionguard_client.tables.date_spellings import MONTHS
from pensionguard_client.tables.grid import Ambiguous, listed, quoted
from pensionguard_client.tables.headers import key, nearest, words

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
    stack: int
    series: list[Series]
    parts: tuple[str, ...]
    """Its names in the rows, and last that of its columns."""

    @property
    def name(self) -> str:
        return " ".join(filter(None, self.parts))


def choose_curve(layout: Layout, given: str | None, kind: str | None) -> Chosen:
    """`given` is a name, or some words of one. Then the kind decides, and then a header such as "rate"."""
    grid, stacks = layout.grid, find_stacks(layout)
    series = [each for each in layout.series if each.position not in stacks.naming]
    if given and (dated := [s for s in series if s.period and _has_words(f"{s.name} {s.period}", given)]):
        series, given = dated, None
    columns = _by_name(series)
    if not 0 < len(columns) * len(stacks.names) <= _MOST_CURVES:
        raise TableError(f"{grid.source} has no rates, or more than {_MOST_CURVES:,} curves")
    curves = [
        _Curve(stack, columns[name], (*parts, name))
        for (stack, parts), name in itertools.product(stacks.names.items(), columns)
    ]
    if given is not None:
        curves = _named(layout, curves, given)
    if len(curves) > 1:
        kinds = [(curve, _kinds(layout, curve)) for curve in curves]
        usable = [curve for curve, own in kinds if "forward_rates" not in own]
        unstated = [curve for curve, own in kinds if kind and not own]
        curves = [curve for curve, own in kinds if kind in own] or unstated or usable or curves
    rates = [c for c in curves if layout.maturity_at is not None and VALUE.search(words(c.parts[-1]))]
    curves = rates or [curve for curve in curves if not curve.parts[-1]] or curves
    if len(curves) > 1:
        differing = [parts for parts in zip(*(c.parts for c in curves), strict=True) if len(set(parts)) > 1]
        names = [" ".join(filter(None, parts)) for parts in zip(*differing, strict=True)]
        raise Ambiguous(
            f"{grid.name} has several curves: {listed(names, _MOST_LISTED)}. "
            f"Choose one, as with {options.COLUMN(next(filter(None, names), ''))}"
        )
    [curve] = curves
    rows = np.flatnonzero(stacks.of_row == curve.stack)
    chosen = dataclasses.replace(layout, grid=grid.take(rows) if stacks.naming else grid, series=curve.series)
    if curve.series[0].maturity_at is not None:
        chosen = dataclasses.replace(chosen, maturity_at=curve.series[0].maturity_at)
    return Chosen(chosen, curve.name if stacks.naming or len(columns) > 1 else "", stacks.naming)


def _by_name(series: list[Series]) -> dict[str, list[Series]]:
    """A lone tenor beside a run of them, such as a ten-year spread, is no curve."""
    columns: dict[str, list[Series]] = {}
    for each in series:
        columns.setdefault(each.name, []).append(each)
    runs = {name: group for name, group in columns.items() if len(group) > 1}
    return runs if runs and series[0].years is not None else columns


def _named(layout: Layout, curves: list[_Curve], given: str) -> list[_Curve]:
    found = (
        [curve for curve in curves if given.strip() in {curve.name, *curve.parts} - {""}]
        or [curve for curve in curves if len(given.split()) > 1 and set(given.split()) <= set(curve.parts)]
        or [curve for curve in curves if key(given) in {key(curve.name), *map(key, curve.parts)} - {""}]
        or [curve for curve in curves if _has_words(curve.name, given)]
    )
    # A file of one curve may give its name in a column all the same.
    if found or (len(curves) == 1 and key(given) in map(key, layout.grid.row(0))):
        return found or curves
    names = [each.period for each in layout.series if each.period] or [c.name for c in curves if c.name]
    hint = f"It has {listed(names, _MOST_LISTED) or 'only one'}"
    if near := nearest(given, names):
        hint = f"Did you mean {quoted(near)}?"
    raise TableError(f"{layout.grid.name} has no curve {quoted(given)}, which {options.COLUMN} names. {hint}")


def _has_words(name: str, given: str) -> bool:
    """A month may be written in full where the file shortens it, or the other way round."""
    own, sought = ({MONTHS.get(word, word) for word in words(text).split()} for text in (name, given))
    return bool(sought) and sought <= own


def _kinds(layout: Layout, curve: _Curve) -> set[str]:
    headers = [cell for _, cell in layout.grid.label(curve.series[0].position).details]
    return set(stated("kind", headers, ())) or kinds_in_names(curve.parts)
