"""Reads lengths of time, whether they head columns or fill one: "3 Mo", "SR_10Y", 18 under "months"."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Grid, distinct, quoted
from pensionguard_client.tables.header_row import has_digit, is_figure
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.schema import Column
from pensionguard_client.tables.series_codes import CONVENTIONS
from pensionguard_client.tables.spellings import plain, tidy
from pensionguard_client.tables.units import split_unit

CALENDAR_YEARS = 1000
"""A term above this is a calendar year, or a date."""

_PER_YEAR = {
    r"y|yrs?|years?": 1,
    r"m|mos?|mths?|months?": 12,
    r"w|wks?|weeks?": 365 / 7,
    r"d|days?": 365,
}
_IN_CODES = {"years": 1, "months": 12, "hundredths": 100}
_UNITS = "|".join(_PER_YEAR)
_NUMBER = r"\d{1,6}(?:[.,]\d{1,20})?"
_ONE = re.compile(rf"({_NUMBER})[ _-]?({_UNITS})(?![a-z])", re.IGNORECASE)
_RUN = re.compile(
    rf"(?<![\d.,]){_ONE.pattern}(?:[ _-]?{_ONE.pattern})?|(?<=[a-z]\.){_ONE.pattern}", re.IGNORECASE
)
_UNIT_FIRST = re.compile(rf"({_UNITS})[ _.-]?({_NUMBER})")
_LONGEST_LABEL = 500


class Tenor(NamedTuple):
    years: float
    family: str = ""
    """The rest of the label, which the tenors of one curve share: "SR" in "SR_10Y"."""


@functools.lru_cache(maxsize=4096)
def find_tenor(label: str) -> Tenor | None:
    """The one length of time in a label. A bare number is none, as its unit is not known."""
    if len(label) > _LONGEST_LABEL:
        return None
    label = tidy(label)
    for convention in CONVENTIONS:
        if (code := convention.search(label)) and code.lastgroup:
            parts = {name: digits for name, digits in code.groupdict().items() if digits}
            years = sum(float(digits) / _IN_CODES[name] for name, digits in parts.items())
            stem = re.sub(r"(?i)(?<=riflgfc)[my]", "", label[: min(map(code.start, parts))])
            return Tenor(
                years,
                _family(re.split(r"[\s(]", stem)[-1] + " " + re.split(r"[\s)]", label[code.end() :])[0]),
            )
    bare = re.sub(r"[(\[].*|[%*]", "", plain(label)).strip()
    if bare in ("on", "o/n", "overnight"):
        return Tenor(1 / 365)
    if found := _UNIT_FIRST.fullmatch(bare):
        years = _number(found[2]) / (per_year(found[1]) or 1)
        return Tenor(years) if years < CALENDAR_YEARS else None
    text = bare if _RUN.fullmatch(bare) else label
    runs = list(_RUN.finditer(text))
    lengths = [(_number(count), per_year(unit) or 1) for run in runs for count, unit in _ONE.findall(run[0])]
    # "1Y6M" is one length, but "1Y1Y" and "10Y less 2Y" are two.
    if len(runs) != 1 or (len(lengths) == 2 and lengths[0][1] >= lengths[1][1]):
        return None
    years = sum(count / unit for count, unit in lengths)
    rest = split_unit(f"{text[: runs[0].start()]} {text[runs[0].end() :]}".strip())[0]
    return Tenor(years, _family(rest)) if years < CALENDAR_YEARS else None


def per_year(text: str) -> float | None:
    """How many of the unit of time that a text names make a year: 12 for "Maturity (months)"."""
    named = (
        count for word in words(text).split() for unit, count in _PER_YEAR.items() if re.fullmatch(unit, word)
    )
    return next(named, None)


def bare_term(cell: str) -> float | None:
    """The number in a cell that holds nothing else. R puts an X before a header that is a number."""
    found = re.fullmatch(rf"x?({_NUMBER}(?:e[+-]?\d\d?)?)", plain(cell))
    return _number(found[1]) if found else None


def count_tenors(cells: Sequence[str], has_known_header: bool) -> int:
    """How many of a row's cells head columns with tenors. One alone is more likely in a row of data."""
    filled = [cell for cell in cells if cell.strip()]
    numbers = [term for cell in filled if (term := bare_term(cell)) is not None]
    if not numbers:
        count = len({tenor for cell in filled if (tenor := find_tenor(cell))})
        return count if count > 1 else 0
    # Without a header beside them, only round numbers under an empty corner, or 1, 2, 3, are not rates.
    is_round = len(numbers) == len(filled) and not cells[0].strip() and all(n * 4 % 1 == 0 for n in numbers)
    is_counted = numbers[:3] == [1, 2, 3] and not has_digit(filled[0])
    is_heading = (has_known_header or is_round or is_counted) and numbers[0] < CALENDAR_YEARS
    return len(numbers) if is_heading and _rises(numbers) else 0


def tenors_across(grid: Grid, positions: Sequence[int]) -> dict[int, Tenor]:
    """The tenor of each of these columns whose heading gives one, if there are several."""
    tenors = _bare_tenors(grid, positions)
    for position in positions:
        found = (tenor for _, cell in grid.label(position).details if (tenor := find_tenor(cell)))
        if position not in tenors and (tenor := next(found, None)):
            tenors[position] = tenor
    if len(set(tenors.values())) < len(tenors):  # The tenors start again, so the names above them matter.
        for position, (years, family) in tenors.items():
            groups = [name for name in grid.label(position).path if not (is_figure(name) or find_tenor(name))]
            tenors[position] = Tenor(years, _family(" ".join([*groups, family])))
    return dict(sorted(tenors.items())) if len({tenor.years for tenor in tenors.values()}) > 1 else {}


def _bare_tenors(grid: Grid, positions: Sequence[int]) -> dict[int, Tenor]:
    """The columns that are headed by numbers, in the unit that their row, a group or a title gives."""
    labels = {position: grid.label(position) for position in positions}
    found = {
        position: (stub, number)
        for position, label in labels.items()
        for stub, cell in reversed(label.details)
        if cell in label.path and (number := bare_term(cell)) is not None
    }
    numbers = {position: number for position, (_, number) in found.items()}
    # A row that starts with a number or a date is one of data, in a table that has no headers.
    if len(numbers) < 2 or is_figure(grid.headers[0]) or min(numbers.values()) > CALENDAR_YEARS:
        return {}
    # "Months:" gives its row's unit, but "Month" heads a column of months.
    stubs = {stub for stub, _ in found.values()}
    stated = [per_year(stub) for stub in stubs if words(stub) not in ("month", "week", "day")]
    stated += map(_unit_in_title, [*(name for p in numbers for name in labels[p].path), *grid.titles])
    if not any(stated):
        _refuse_likely_months(grid, list(numbers.values()))
    unit = next(filter(None, stated), 1)
    return {position: Tenor(number / unit) for position, number in numbers.items()}


class Terms(NamedTuple):
    """How to read a column of terms in years."""

    column: Column
    per_year: NDArray[np.float64]
    """What each row's value must be divided by."""
    unit_position: int | None
    """Of the column that gives each row's unit, where there is one."""


def terms_down(grid: Grid, position: int, name: str) -> Terms:
    """A cell's own unit comes first, then a column of units, the heading and the titles, and then years."""
    spellings, codes = distinct(grid.cells(position).as_text())
    cells = spellings.to_pylist()
    labels = {cell: tenor.years for cell in cells if bare_term(cell) is None and (tenor := find_tenor(cell))}
    stated = [per_year(cell) for _, cell in grid.label(position).details]
    stated += [_unit_in_title(title) for title in grid.titles]
    units = np.full(len(codes), next(filter(None, stated), 1.0), dtype=float)
    unit_position = next(
        (p for p in range(len(grid.headers)) if p != position and _holds_units(grid, p)), None
    )
    is_bare = np.array([bare_term(cell) is not None for cell in cells], dtype=bool)[codes]
    if unit_position is not None:
        names, name_codes = distinct(grid.cells(unit_position).text)
        units = np.array([per_year(each) or np.nan for each in names.to_pylist()])[name_codes]
        if (is_unknown := np.isnan(units) & is_bare).any():
            row = int(is_unknown.argmax())
            raise TableError(
                f"{grid.place(row)}: {quoted(grid.headers[unit_position])} is "
                f"{quoted(grid.cells(unit_position).shown(row))}. Write days, weeks, months or years"
            )
    elif not any(stated) and not labels:
        _refuse_likely_months(grid, [term for cell in cells if (term := bare_term(cell))])
    units[np.array([cell in labels for cell in cells], dtype=bool)[codes]] = 1
    return Terms(Column(name, "number", words=labels), units, unit_position)


def _holds_units(grid: Grid, position: int) -> bool:
    """Whether a column says M or Y for each term. One of frequencies, in which M is monthly, does not."""
    if re.search("freq|compound|coupon|pay", grid.headers[position], re.IGNORECASE):
        return False
    cells = [plain(cell) for cell in grid.cells(position).text[:200].unique().to_pylist() if cell.strip()]
    is_unit = [bool(re.fullmatch(_UNITS, cell.replace("(s)", ""))) for cell in cells]
    if re.search(r"unit|period|tenor|term|matur", grid.headers[position], re.IGNORECASE):
        return any(is_unit) and not any(re.search(r"\d", cell) for cell in cells)
    # Under any other header, a few letters may be codes for something else.
    return bool(cells) and all(is_unit) and ({"m", "y"} <= set(cells) or min(map(len, cells)) > 1)


def _unit_in_title(title: str) -> float | None:
    found = re.search(
        r"\b(?:maturit(?:y|ies)|tenors?|terms?|horizons?|times?) "
        r"(?:are |is )?(?:in )?(years|months|weeks|days)\b"
        r"|^(years|months|weeks|days)(?: to maturity| ahead)?$",
        words(title),
    )
    return per_year(found[1] or found[2]) if found else None


def _refuse_likely_months(grid: Grid, numbers: Sequence[float]) -> None:
    """Nobody quotes 12, 24 and 36 years and leaves out 20 and 25."""
    long = {number for number in numbers if number > 12}
    if 12 in numbers and (long == {24} or long & {36, 48, 60}) and all(number % 3 == 0 for number in long):
        raise TableError(
            f"{grid.source} has terms of 12 and {max(numbers):g} with no unit, which may be months or years. "
            "Write the unit after each, as in 12M or 12Y, or give the table the title Terms in months"
        )


def _rises(numbers: Sequence[float]) -> bool:
    """Whether numbers rise as tenors do, in one run or in the same run for each of several curves."""
    run = list(dict.fromkeys(numbers))
    return len(run) > 1 and run == sorted(run) and run * (len(numbers) // len(run)) == list(numbers)


def _family(text: str) -> str:
    return " ".join(text.split()).strip(" _-.,:")


def _number(digits: str) -> float:
    return float(digits.replace(",", "."))
