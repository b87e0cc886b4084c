"""Says what each column of a curve's table is for: dates, maturities, values, or anything else."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from pensionguard_client.errors import TableError
from pensionguard_client.tables.date_spellings import take_apart
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Cells, Grid, Unreadable, listed, quoted
from pensionguard_client.tables.header_row import Sought, has_digit, is_figure, is_period
from pensionguard_client.tables.headers import misread_advice, words
from pensionguard_client.tables.matrices import unpivot
from pensionguard_client.tables.numbers import number_columns
from pensionguard_client.tables.spellings import is_not_available, plain
from pensionguard_client.tables.tenors import (
    CALENDAR_YEARS,
    bare_term,
    count_tenors,
    find_tenor,
    tenors_across,
)

_MATURITY = re.compile(
    r"\b(maturity|maturities|tenors?|terms?|ttm)\b|^(t|time|years?|months?|days?|horizon)( in \w+| years)?$"
)
_DATE = re.compile(r"\bdate\b|^(day|as of|as at|time period)$")
VALUE = re.compile(r"\b(rates?|yields?|zeros?|spots?|par|discount|factors?|df)\b|^(obs )?value$")
_CELLS_JUDGED = 200
_WORDS_IN_A_HEADER = 5


@dataclass(frozen=True, slots=True)
class Series:
    """A column of values."""

    position: int
    name: str
    """Of its curve, which other columns may share."""
    years: float | None = None
    """Where the tenors run across."""
    period: str = ""
    """Where there is a column for each day or month."""
    maturity_at: int | None = None
    """Where each curve has its own column of maturities."""


@dataclass(frozen=True, slots=True)
class Layout:
    grid: Grid
    series: list[Series]
    date_at: int | None
    maturity_at: int | None
    """Where the tenors run down."""


def find_layout(grid: Grid) -> Layout:
    grid, date_at, calendar = _dates(grid)
    free = [position for position in range(len(grid.headers)) if position not in (date_at, *calendar)]
    terms = [position for position in free if _is_maturity(grid.headers[position])]
    holding = [position for position in terms if _holds_terms(grid.cells(position))]
    if not holding and (across := tenors_across(grid, free)):
        return Layout(grid, [Series(p, each.family, each.years) for p, each in across.items()], date_at, None)
    numeric = set(number_columns(grid, ()))
    in_years = [position for position in holding if position in numeric]
    maturity_at = next(iter(in_years or holding or _unheaded_terms(grid, free) or terms), None)
    if maturity_at is None:
        raise TableError(
            f"{grid.source} is not laid out as a curve: its headers are {listed(grid.headers)}. Give it the "
            f"headers maturity and rate, or date and then tenors such as 6M and 10Y{misread_advice(grid)}"
        )
    others = [position for position in free if position not in (maturity_at, *terms)]
    named = [position for position in others if VALUE.search(words(grid.headers[position]))]
    values = [position for position in others if position in numeric] or named
    if not values:
        raise TableError(f"{grid.source} has no column of rates beside {quoted(grid.headers[maturity_at])}")
    series = [_series(grid, position, may_be_dated=date_at is None) for position in values]
    own = [max((start for start in holding if start < position), default=maturity_at) for position in values]
    if len(set(own)) > 1:
        pairs = list(zip(own, values, strict=True))
        if len({(grid.label(start).path, grid.label(position).path) for start, position in pairs}) == 1:
            return find_layout(_unfolded(grid, pairs))
        series = [replace(each, maturity_at=start) for each, start in zip(series, own, strict=True)]
    return Layout(grid, series, date_at, maturity_at)


def _unfolded(grid: Grid, pairs: list[tuple[int, int]]) -> Grid:
    """A long curve that is printed in several pairs of columns, as one pair."""
    long = unpivot(grid, "", [("", {"maturity": start, "rate": position}) for start, position in pairs])
    width, first = len(long.headers), grid.only(pairs[0])
    long = long.only([*range(width - 3), width - 2, width - 1])
    long = replace(
        long, headers=[*long.headers[:-2], *first.headers], labels=[*long.labels[:-2], *first.labels]
    )
    return long.take(np.flatnonzero(~(long.cells(width - 3).blank() & long.cells(width - 2).blank())))


def _count_known(cells: Sequence[str]) -> int:
    """How many of a row's cells are a curve's headers. A title has none, nor has a row of data."""
    said = [words(cell) for cell in cells if cell.strip() and not is_figure(cell)]
    short = [text for text in said if len(text.split()) <= _WORDS_IN_A_HEADER and not has_digit(text)]
    has_key = any(_is_maturity(text) or _DATE.search(text) for text in short)
    has_figures = any(map(is_figure, cells))
    tenors = count_tenors(cells, has_key)
    if any(map(_is_maturity, short)) and sum(map(is_period, cells)) == len(list(filter(None, cells))) - 1 > 0:
        return 2  # A column for each day.
    if sum(bool(cell.strip()) for cell in cells) < 2 or (has_figures and not has_key and not tenors):
        return 0
    named = sum(any(each.search(text) for each in (_MATURITY, _DATE, VALUE)) for text in said)
    return max(named, tenors + has_key) if tenors else named


def _is_detail(row: Sequence[str], below: Cells) -> bool:
    """Whether a row starts with a word, as "Multiplier:" does, above a column of dates or tenors."""
    if has_digit(row[0]) or find_tenor(row[0]) or (_is_no_name(row[0]) and any(map(is_figure, row))):
        return False
    keys = Cells.of(cell for cell in below.as_text().to_pylist() if has_digit(cell))
    return _holds_days(keys) or _holds_terms(keys)


def _is_no_name(cell: str) -> bool:
    return is_not_available(cell) or cell.startswith("#")


SOUGHT = Sought(_count_known, is_detail=_is_detail)


def _is_maturity(header: str) -> bool:
    text = words(header)
    return bool(_MATURITY.search(text)) and not VALUE.search(text) and not find_tenor(header)


def _sample(cells: Cells) -> list[str]:
    spellings = cells.as_text().unique()[:_CELLS_JUDGED].to_pylist()
    return [cell for cell in spellings if not is_not_available(plain(cell))]


def _holds_days(cells: Cells) -> bool:
    """Dates or months, or a spreadsheet's counts of days from 1954 on, which have lost their format."""
    are_serial = [bool(re.fullmatch(r"[2-6]\d{4}(\.0+)?", cell)) for cell in _sample(cells)]
    return holds_dates(cells, or_months=True) or (bool(are_serial) and all(are_serial))


def _holds_terms(cells: Cells) -> bool:
    sample = _sample(cells)
    numbers = [term for cell in sample if (term := bare_term(cell)) is not None]
    count = len(numbers) + sum(find_tenor(cell) is not None for cell in sample)
    return 2 * count >= len(sample) > 0 and min(numbers, default=0) < CALENDAR_YEARS


def _unheaded_terms(grid: Grid, free: Sequence[int]) -> list[int]:
    """A column of codes with tenors in them, the plainest first; or else a first column of rising numbers."""
    if is_figure(grid.headers[0]) or find_tenor(grid.headers[0]):
        return []  # The first row is one of data.
    samples = {position: sample for position in free if (sample := _sample(grid.cells(position)))}
    coded = [
        p for p, cells in samples.items() if len({t.years for cell in cells if (t := find_tenor(cell))}) > 1
    ]
    if coded or not samples:
        return sorted(coded, key=lambda position: max(map(len, samples[position])))
    first = min(samples)
    numbers = [bare_term(cell) for cell in samples[first]]
    terms = [number for number in numbers if number is not None]
    rises = len(terms) == len(numbers) > 1 and terms == sorted(terms) and 0 < terms[0] <= 1
    is_value = VALUE.search(words(grid.headers[first])) or is_figure(grid.headers[first])
    return [first] if rises and not is_value and (grid.headers[first] or len(samples) > 1) else []


def _dates(grid: Grid) -> tuple[Grid, int | None, list[int]]:
    """The column of dates, which may have to be made from a year and a month, and those that repeat it."""
    titles = [words(header) for header in grid.headers]
    calendar = []
    if "year" in titles and not _holds_terms(grid.cells(titles.index("year"))):
        calendar = [titles.index(part) for part in ("year", "month", "day") if part in titles]
    dated = [
        position
        for position, title in enumerate(titles)
        if _DATE.search(title) and not _MATURITY.search(title) and position not in calendar
    ]
    dated = [position for position in dated if titles[position] == "date"] or dated
    if len(dated) > 1:
        raise TableError(
            f"{grid.source} has several dates in a row: {listed([grid.headers[p] for p in dated])}. "
            "Rename the curve's own to date"
        )
    first = next((p for p in range(len(titles)) if not grid.cells(p).blank().all()), None)
    if not dated and first is not None and _holds_days(grid.cells(first)):
        # Under "Maturity" the dates are those of payments, unless that word belongs to a row of tenors.
        has_tenors = tenors_across(grid, range(first + 1, len(titles)))
        dated = [first] if has_tenors or not _MATURITY.search(titles[first]) else []
    if not dated and len(calendar) > 1:
        joined = pc.binary_join_element_wise(*(grid.cells(position).as_text() for position in calendar), "-")
        return grid.with_column("date", Cells(joined)), len(titles), calendar
    return grid, dated[0] if dated else None, calendar if dated else []


def _series(grid: Grid, position: int, *, may_be_dated: bool) -> Series:
    """A column whose heading is a day, a month or a year is that period's curve, and has no other name."""
    path = grid.label(position).path
    for start in range(len(path) if may_be_dated else 0):
        period = " ".join(path[start:])
        try:
            parts = take_apart(period, order_is_given=True)
        except Unreadable:
            continue
        if parts and (parts.serial or parts.year > CALENDAR_YEARS):
            return Series(position, " ".join(path[:start]), period=period)
    header = grid.headers[position]
    is_shared = not header or grid.headers.count(header) > 1
    return Series(position, f"{header} (column {position + 1})".strip() if is_shared else header)
