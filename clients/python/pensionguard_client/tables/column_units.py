"""Settles each column's unit from the caller's word, its own heading, the titles and a column of units."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.grid import Ambiguous, Grid, Parsed, distinct, listed, quoted
from pensionguard_client.tables.headers import by_name, words
from pensionguard_client.tables.schema import Column, Unit
from pensionguard_client.tables.spellings import plain
from pensionguard_client.tables.units import money_in, powers_in, read_unit, split_unit

UNITS = Option("units", "--unit")
UNIT_NAMES = {-2: "percent", -4: "basis_points", 0: "fraction"}

# No rate, probability or share is usually above this as a fraction, though a funded ratio may pass 1.
_LARGEST_USUAL_FRACTION = 2
_COLUMN_OF_UNITS = re.compile(r"(\w+ )?(units?|scale|multiplier|currency|ccy)( \w+)?|amounts in")
_MULTIPLIERS = {"1": "", "units": "", "1000": "thousands", "1000000": "millions"}


def given_powers(units: Mapping[str, str] | None, wanted: Sequence[Column]) -> dict[str, int]:
    """The power of ten of each column whose unit the caller states."""
    numbers = {column.name for column in wanted if column.kind == "number"}
    powers = {}
    for name, unit in by_name(units, wanted, UNITS).items():
        if name not in numbers:
            raise TableError(f"{UNITS} names {name}, which has no unit")
        if len(found := powers_in(str(unit))) != 1:
            raise TableError(
                f"{UNITS} gives {quoted(str(unit))} for {name}; "
                f"it must be one of: {', '.join(UNIT_NAMES.values())}"
            )
        powers[name] = found.pop()
    return powers


def settle_units(
    grid: Grid, chosen: Sequence[tuple[Column, int]], parsed: Mapping[str, Parsed], given: Mapping[str, int]
) -> tuple[dict[str, int], Unit, list[str]]:
    """Each column's power of ten, the unit of the amounts, and warnings that say what was made of them."""
    titles = [*grid.titles, *(texts[0] for _, texts, _ in _columns_of_units(grid, chosen) if len(texts) == 1)]
    of_table = {unit for title in titles for unit in money_in(title)}
    powers, money, warnings = dict(given), {}, []
    for column, position in chosen:
        if column.kind not in ("number", "integer") or column.name in given:
            continue
        header, own = grid.headers[position], _own_unit(grid, position)
        if own.power and column.is_amount:
            raise TableError(
                f"{grid.source}: {quoted(header)} is in {_spoken(own.power)}, but {column.name} is an amount "
                "of money. Use a column of amounts or, if this is one, take that unit out of its heading"
            )
        power = powers[column.name] = own.power or _power_in_passing(grid, column, position, parsed, titles)
        if power:
            warnings.append(
                f"{grid.source}: {quoted(header)} is in {_spoken(power)}, "
                f"so 5 there is read as {5 * 10.0**power:g}"
            )
        inherited = money_in(" ".join(grid.label(position).path)) or of_table
        if column.is_amount and not own.multiple and len(inherited) == 1:
            [stated] = inherited
            own = Unit(0, stated.multiple, own.currency or stated.currency)
        if own.multiple or own.currency:
            money[header] = own
    multiples = {unit.multiple for unit in money.values()}
    currencies = {unit.currency for unit in money.values()} - {""}
    if len(multiples) > 1 or len(currencies) > 1:
        raise TableError(
            f"{grid.source} has amounts in different units: {listed(list(money))}. Put them all in one"
        )
    if multiple := max(multiples, default=""):
        warnings.append(
            f"{grid.source} has {listed(list(money))} in {multiple}. Amounts are taken as written, "
            f"so all other amounts must be in {multiple}, and the results are too"
        )
    return powers, Unit(0, multiple, max(currencies, default="")), warnings


def mixed_money(grid: Grid, chosen: Sequence[tuple[Column, int]], parsed: Mapping[str, Parsed]) -> list[str]:
    """Fails the amounts of a plan whose rows give different units, and warns where plans differ."""
    amounts = [parsed[column.name] for column, _ in chosen if column.is_amount]
    ids = [parsed[column.name].values for column, _ in chosen if column.is_id]
    warnings = []
    for header, texts, codes in _columns_of_units(grid, chosen) if amounts else ():
        if len(texts) > 1:
            units = pd.Series(np.where(codes < 0, np.nan, codes))
            is_mixed = units.groupby(ids or np.zeros(len(codes))).transform("nunique").to_numpy() > 1
            text = f"is in another unit than in the plan's other rows, as {quoted(header)} says"
            for each in amounts:
                each.values[is_mixed] = np.nan
                each.problems.update(dict.fromkeys(np.flatnonzero(is_mixed).tolist(), text))
            warnings.append(
                f"{grid.source}: {quoted(header)} has {listed(texts)}. Amounts are taken as written, "
                "so totals over the plans mix these units"
            )
    return warnings


def _own_unit(grid: Grid, position: int) -> Unit:
    """What the column's header, or else another cell of its own in the heading, states."""
    units = []
    for index, (name, cell) in enumerate(grid.label(position).details):
        if index and words(name) in ("multiplier", "scale"):
            cell = _MULTIPLIERS.get(cell, cell)
        units.append((index and not cell.isdigit() and read_unit(cell)) or split_unit(cell)[1])
    return Unit(
        next((unit.power for unit in units if unit.power), 0),
        next((unit.multiple for unit in units if unit.multiple), ""),
        next((unit.currency for unit in units if unit.currency), ""),
    )


def _power_in_passing(
    grid: Grid, column: Column, position: int, parsed: Mapping[str, Parsed], titles: Sequence[str]
) -> int:
    """A unit that is mentioned near a column is its own if the words or the values bear that out."""
    values, is_bare = parsed[column.name].values, parsed[column.name].is_bare
    if (
        not column.is_proportion
        or is_bare is None
        or not len(bare := np.abs(values[is_bare & (values != 0)]))
    ):
        return 0
    header = grid.headers[position]
    names = [[word[:4] for word in words(name).split()] for name in (header, column.name)]
    for text in [" ".join(grid.label(position).path), *titles]:
        if powers := powers_in(text):
            if powers == {0}:
                return 0
            said = {word[:4] for word in words(text).split()}
            is_named = (
                text in titles and not grid.hides_formats and any(said.issuperset(name) for name in names)
            )
            if len(powers) == 1 and (is_named or np.median(bare) > _LARGEST_USUAL_FRACTION):
                return min(powers)
            raise Ambiguous(
                f"{grid.source} says {quoted(text)}, which may or may not be the unit of {quoted(header)}. "
                f"Use {UNITS({column.name: UNIT_NAMES[min(powers)]})} or {UNITS({column.name: 'fraction'})}"
            )
    return 0


def _columns_of_units(
    grid: Grid, chosen: Sequence[tuple[Column, int]]
) -> list[tuple[str, list[str], np.typing.NDArray[np.intp]]]:
    """Each unread column that gives rows' units: its header, its units, and each row's, or -1 for none."""
    found = []
    taken = {position for _, position in chosen}
    for position, header in enumerate(grid.headers):
        if position not in taken and _COLUMN_OF_UNITS.fullmatch(words(header)):
            spellings, codes = distinct(grid.cells(position).as_text())
            cells = [plain(cell) for cell in spellings.to_pylist()]
            is_currency = bool(re.search("currency|ccy", words(header)))
            if is_currency or all(not cell or cell in _MULTIPLIERS or read_unit(cell) for cell in cells):
                index, texts = pd.factorize(
                    np.array([(_MULTIPLIERS.get(c) or c) or None for c in cells], object)
                )
                found.append((header, texts.tolist(), index[codes]))
    return found


def _spoken(power: int) -> str:
    return UNIT_NAMES[power].replace("_", " ")
