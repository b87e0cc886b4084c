"""Reads cumulative default rates by rating and term, from a list or from an agency's matrix."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard.v1 import basis_pb2
from pensionguard_client.errors import Option, TableError, warn_of
from pensionguard_client.tables.column_units import UNIT_NAMES
from pensionguard_client.tables.grid import Ambiguous, Grid, listed, quoted
from pensionguard_client.tables.header_row import Sought, is_figure
from pensionguard_client.tables.headers import misread_advice, positions_named, words
from pensionguard_client.tables.matrices import unpivot
from pensionguard_client.tables.numbers import holds_numbers, number_columns, scaled
from pensionguard_client.tables.reading import (
    open_table,
    read_columns,
    refuse_problems,
)
from pensionguard_client.tables.schema import Column, FileFormat, SourceFile, Table, TableSource, check_choice
from pensionguard_client.tables.spellings import DASH
from pensionguard_client.tables.tenors import count_tenors, tenors_across, terms_down
from pensionguard_client.tables.units import powers_in

_UNIT = Option("unit", "--default-rates-unit", "read_default_rates")

_RATING = re.compile(r"\b(ratings?|grades?)\b|^from( to)?$")
_TERM = re.compile(r"\b(years?|months?|terms?|horizons?|tenors?|maturity)\b")
_RATE = re.compile(r"\b(rates?|pd|probabilit\w+|defaults?)\b")
_NOT_CUMULATIVE = re.compile(r"\b(marginal|conditional|annuali[sz]ed|hazard)\b")
_NOT_DEFAULTS = re.compile(r"\b(survival|recovery|loss) (rates?|probabilit\w+)\b")
# No agency has seen an investment grade default this often in a year, so such a rate may be in percent.
_INVESTMENT_GRADE = re.compile(r"(a{1,3}|bbb|baa)[-+123]?", re.IGNORECASE)
_HIGHEST_LIKELY_RATE = 0.05


@dataclass(frozen=True, slots=True)
class DefaultRates:
    """Cumulative default rates, with an entry for each rating and term."""

    cells: Sequence[basis_pb2.DefaultRate]
    description: str = ""
    """What was read from a file, and what was assumed."""
    file: SourceFile | None = field(default=None, compare=False)


class _List(NamedTuple):
    """The table with a row for each rating and term."""

    table: Table
    years: NDArray[np.float64]
    value_at: list[int]
    """The columns of rates in the grid, each of which gave a block of the list's rows."""


def read_default_rates(
    source: TableSource,
    *,
    unit: Literal["percent", "fraction", "basis_points"] | None = None,
    file_format: FileFormat | None = None,
) -> DefaultRates:
    """Reads a row for each rating and term, or a matrix with the terms across or down.

    `unit` outranks what the table says of its own. What was assumed is warned of.
    """
    check_choice(_UNIT, unit, list(UNIT_NAMES.values()))
    file_format = file_format or FileFormat()
    grid = open_table(source, Sought(_count_known), file_format)
    if not len(grid.row_numbers):
        raise TableError(f"{grid.source} has no rows")
    table, years, value_at = _as_list(grid, file_format)
    blocks = table.grid_rows // len(grid.row_numbers)
    is_matrix = len(value_at) > 1
    rates, ratings = table.values["default_rate"], table.values["rating"]
    refuse_problems(
        table,
        header_of=lambda row, name: (
            grid.headers[value_at[blocks[row]]] if name == "default_rate" else table.headers[name]
        ),
    )
    # Under each rating's row S&P puts its standard deviations, in brackets and with no rating.
    is_rate = (
        ~(np.isnan(rates) | ((ratings == "") & (rates <= 0))) if is_matrix else np.ones(len(table), bool)
    )
    rows = np.flatnonzero(is_rate)
    for name, is_blank in (
        ("rating", ratings == ""),
        ("years", np.isnan(years)),
        ("default_rate", np.isnan(rates)),
    ):
        if (is_blank & is_rate).any():
            raise TableError(
                f"{grid.source}, row {table.row_numbers[is_blank & is_rate].min()}: {name} is blank"
            )
    if not len(rows):
        raise TableError(f"{grid.source} has no default rates")

    headings = [text for position in value_at for text in grid.label(position).path]
    others = [position for position in range(len(grid.headers)) if position not in value_at]
    remarks = [
        cell
        for p in others
        if not holds_numbers(grid.cells(p))
        for cell in grid.cells(p).text.unique().to_pylist()
    ]
    details = [cell for position in value_at for _, cell in grid.label(position).details]
    texts = [*headings, *details, *remarks, *(grid.headers[position] for position in others[:1] if is_matrix)]
    _refuse_other_figures(grid.source, [*texts, *grid.titles], years[rows].max() > 1)
    is_bare = table.bare["default_rate"][rows]
    name, why = (unit, "") if unit else _unit(grid, texts, rates[rows][is_bare], is_matrix)
    power = next(power for power, each in UNIT_NAMES.items() if each == name)
    rates, ratings, years = scaled(rates[rows], is_bare, power), ratings[rows], years[rows]

    notes = list(table.warnings)
    if why and power:
        notes.append(f"{grid.source} was read in {name.replace('_', ' ')}, as {why}")
    is_high = np.array([bool(_INVESTMENT_GRADE.fullmatch(each)) for each in ratings]) & (
        rates > _HIGHEST_LIKELY_RATE
    )
    for row in np.flatnonzero(is_high & is_bare & (years == 1) & (unit is None and not power))[:1]:
        notes.append(
            f"{grid.source} gives {ratings[row]} a {rates[row]:.0%} chance of default within a year. "
            f"If its rates are in percent, use {_UNIT('percent')}"
        )
    warn_of(notes)
    cells = [
        basis_pb2.DefaultRate(rating=rating, years=term, default_rate=rate)
        for rating, term, rate in zip(ratings.tolist(), years.tolist(), rates.tolist(), strict=True)
    ]
    names = listed(list(dict.fromkeys(ratings)))
    description = f"{grid.name}: {len(cells):,} rates for {names}, up to {years.max():g} years"
    return DefaultRates(cells, description, grid.file)


def _count_known(cells: Sequence[str]) -> int:
    said = [words(cell) for cell in cells if cell.strip() and not is_figure(cell)]
    named = sum(any(pattern.search(text) for text in said) for pattern in (_RATING, _TERM, _RATE))
    if sum(bool(cell.strip()) for cell in cells) < 2:
        return 0
    return named + count_tenors(
        cells, any(_RATING.search(text) or _TERM.fullmatch(text) for text in said[:1])
    )


def _as_list(grid: Grid, file_format: FileFormat) -> _List:
    titles = [words(header) for header in grid.headers]
    everything = range(len(titles))
    numeric = number_columns(grid, ())
    texts = [p for p in everything if p not in numeric and not grid.cells(p).blank().all()]
    ratings = positions_named("rating", grid) or [p for p in texts if _RATING.search(titles[p])]
    across = tenors_across(grid, [p for p in everything if p not in (ratings or texts)[:1]])
    terms = positions_named("years", grid) or [
        p
        for p in everything
        if _TERM.search(titles[p]) and not _RATE.search(titles[p]) and p not in (*ratings, *across)
    ]
    values = [p for p in numeric if p not in (*ratings[:1], *terms[:1])]
    named = positions_named("default_rate", grid) or [p for p in values if _RATE.search(titles[p])] or values
    rating = Column("rating", "text")
    rate = Column("default_rate", "number", words={DASH: math.nan} if across or not ratings else {})
    powers = {"default_rate": 0, "years": 0}

    if across and (ratings or texts) and not positions_named("default_rate", grid):
        narrow = grid.only([(ratings or texts)[0], *across])
        blocks = [(each.years, {"default_rate": index}) for index, each in enumerate(across.values(), 1)]
        chosen = [(rating, 0), (Column("years", "number"), 1), (rate, 2)]
        table = read_columns(unpivot(narrow, "years", blocks), chosen, file_format, powers)
        return _List(table, table.values["years"], list(across))
    if ratings and terms and not named:
        raise TableError(f"{grid.source} has no column default_rate: its headers are {listed(grid.headers)}")
    if not terms or not values or (len(named) > 1 if ratings else len(values) < 2):
        raise TableError(
            f"{grid.source} is not laid out as default rates: its headers are {listed(grid.headers)}. "
            "Give it the headers rating, years and default_rate, or rating and then the terms 1, 2, 3"
            f"{misread_advice(grid)}"
        )
    term, per_year, _ = terms_down(grid, terms[0], "years")
    if ratings:
        values = named
        table = read_columns(
            grid, [(rating, ratings[0]), (term, terms[0]), (rate, named[0])], file_format, powers
        )
    else:
        by_rating = [(grid.headers[p], {"default_rate": index}) for index, p in enumerate(values, 1)]
        long = unpivot(grid.only([terms[0], *values]), "rating", by_rating)
        table = read_columns(long, [(term, 0), (rating, 1), (rate, 2)], file_format, powers)
    return _List(table, table.values["years"] / per_year[table.grid_rows % len(per_year)], values)


def _refuse_other_figures(source: str, texts: Sequence[str], has_later_terms: bool) -> None:
    """Marginal rates often rise with the term too, so the server could not tell them from cumulative ones."""
    for text in texts:
        said = words(text)
        is_marginal = has_later_terms and _NOT_CUMULATIVE.search(said) and "cumulative" not in said
        if is_marginal or (_NOT_DEFAULTS.search(said) and "default" not in said):
            raise TableError(
                f"{source} says {quoted(text)}, but cumulative default rates are needed. "
                "Convert the figures or, if they are such rates already, remove those words"
            )


def _unit(grid: Grid, texts: Sequence[str], bare: NDArray[np.float64], is_matrix: bool) -> tuple[str, str]:
    """The unit of the bare numbers, and the reason for it."""
    if not bare.any():
        return "fraction", ""
    near, far = (
        {UNIT_NAMES[power]: text for text in each for power in powers_in(text)}
        for each in (texts, grid.titles)
    )
    said = near or far
    above_one = np.count_nonzero(bare > 1)
    # In an xls file, a title's (%) may be only the format of cells that hold fractions.
    if len(said) == 1 and (above_one or not grid.hides_formats):
        [(name, text)] = said.items()
        return name, f"it says {quoted(text)}"
    if not said and not above_one:
        return "fraction", ""
    # One large rate in a list may be a slip, but a published matrix has many.
    if not said and is_matrix and above_one > 1 and bare.max() <= 100:
        return "percent", f"it has rates of up to {bare.max():g}"
    raise Ambiguous(
        f"{grid.source} has default rates from {bare.min():g} to {bare.max():g}, whose unit is not clear. "
        f"A rate of 5% is written 0.05 or 5%. If all are in one unit, use {_UNIT('percent')}"
        + ("" if above_one else f" or {_UNIT('fraction')}")
    )
