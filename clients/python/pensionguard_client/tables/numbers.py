"""Reads columns of numbers, and settles whether their decimal mark is a point or a comma."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.tables.figures import NOT_A_NUMBER, Figure, shifted, undress
from pensionguard_client.tables.grid import (
    Ambiguous,
    Cells,
    Grid,
    Parsed,
    Unreadable,
    distinct,
    mask,
    matches,
    problem,
    problems_by_row,
    quoted,
)
from pensionguard_client.tables.schema import Column, format_option
from pensionguard_client.tables.spellings import plain

_BARE = r"^-?[0-9][0-9.,]*$"
# P is the decimal mark and T the mark between thousands, which India sets every two digits.
_WELL_FORMED = (
    r"^[+-]?((\d+(P\d*)?|P\d+)([eE][+-]?\d+)?|([1-9]\d{0,2}(T\d{3})+|[1-9]\d?(T\d\d)+T\d{3})(P\d*)?)$"
)
_SIGN = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}


@dataclass(frozen=True)
class _Figures:
    """A column whose decimal mark is still open."""

    bare: pa.Array
    """Null where there are no digits to read."""
    known: NDArray[np.float64]
    """The cells that the source held as numbers, and words."""
    is_scaled: NDArray[np.bool_]
    with_points: NDArray[np.float64] | None = None
    """The values, where every cell is written as a program would write it."""
    problems: dict[int, str] = field(default_factory=dict)
    currencies: frozenset[str] = frozenset()

    @cached_property
    def fits(self) -> dict[str, NDArray[np.bool_]]:
        """For each decimal mark, the cells that are well formed with it."""
        return {
            mark: matches(
                self.bare, _WELL_FORMED.replace("P", f"[{sign}]").replace("T", f"[{_SIGN[_OTHER[mark]]}]")
            )
            for mark, sign in _SIGN.items()
        }

    def votes(self, mark: str) -> int:
        """How many cells can be read with this decimal mark alone."""
        return int(np.count_nonzero(self.fits[mark] & ~self.fits[_OTHER[mark]]))

    def either_way(self, mark: str) -> NDArray[np.bool_]:
        """The cells such as 1,234, in which this mark may be the decimal one or set off thousands."""
        return self.fits["point"] & self.fits["comma"] & mask(pc.match_substring(self.bare, _SIGN[mark]))


def read_numbers(grid: Grid, wanted: Sequence[tuple[Column, int]], decimal: str | None) -> dict[str, Parsed]:
    """Reads the columns together, since one may show the decimal mark of another."""
    figures = [_figures(grid.cells(position), column.words) for column, position in wanted]
    if grid.favours_points and all(each.with_points is not None for each in figures):
        decimal = decimal or "point"
    parsed = {}
    for (column, position), own in zip(wanted, figures, strict=True):
        cells = grid.cells(position)
        mark = decimal or _decimal_mark(grid, position, own, figures)
        values, reasons = _values(own, mark, is_certain=decimal is not None)
        reasons |= _misfits(values, column)
        if column.is_amount and own.is_scaled.any():
            in_percent = np.flatnonzero(own.is_scaled & matches(cells.text, r"(?i)%|\d ?bps?\b")).tolist()
            reasons |= dict.fromkeys(in_percent, "which is a proportion, and not an amount of money")
        rows = list(reasons)
        values[rows] = np.nan
        shown = cells.take(rows).as_text().to_pylist()
        problems = {row: problem(cell, reasons[row]) for row, cell in zip(rows, shown, strict=True)}
        parsed[column.name] = Parsed(
            values, own.problems | problems, is_bare=np.isfinite(values) & ~own.is_scaled
        )
    currencies = sorted(frozenset().union(*(each.currencies for each in figures)))
    if len(currencies) > 1:
        parsed[wanted[0][0].name].warnings.append(
            f"{grid.source} has amounts in {' and '.join(currencies)}. They are not converted"
        )
    return parsed


def scaled(values: NDArray[np.float64], is_bare: NDArray[np.bool_], power: int) -> NDArray[np.float64]:
    """The values with each bare one multiplied by this power of ten."""
    values = values.copy()
    if power:
        different, codes = np.unique(values[is_bare], return_inverse=True)
        values[is_bare] = np.array([shifted(value, power) for value in different.tolist()])[codes]
    return values


def holds_numbers(cells: Cells) -> bool:
    """Whether at least half of the cells that say anything are numbers."""
    figures = _figures(cells, {"-": np.nan})
    if figures.with_points is not None:
        return not (np.isnan(figures.with_points) & np.isnan(figures.known)).all()
    count = np.count_nonzero(figures.fits["point"] | figures.fits["comma"] | ~np.isnan(figures.known))
    return bool(count > 0 and count >= len(figures.problems))


def number_columns(grid: Grid, taken: Sequence[int]) -> list[int]:
    """The positions of the other columns that hold numbers. A first column with no header counts rows."""
    return [
        position
        for position, header in enumerate(grid.headers)
        if position not in taken
        and not (position == 0 and header in ("", "Unnamed: 0"))
        and holds_numbers(grid.cells(position))
    ]


def _figures(cells: Cells, words: Mapping[str, float]) -> _Figures:
    size = len(cells.text)
    known = np.full(size, np.nan) if cells.numbers is None else cells.numbers.copy()
    is_typed = ~np.isnan(known)
    is_scaled = is_typed & mask(pc.ends_with(cells.text, "%")) if is_typed.any() else is_typed.copy()
    is_written = mask(pc.not_equal(cells.text, "")) & ~is_typed
    bare = cells.text if is_written.all() else pc.if_else(is_written, cells.text, None)
    with_points = _cast(bare)
    if with_points is not None and np.isfinite(with_points[is_written]).all():
        return _Figures(bare, known, is_scaled, with_points)

    is_dressed = is_written & ~matches(bare, _BARE)
    rows = np.flatnonzero(is_dressed)
    spellings, codes = distinct(bare.take(rows))
    words = {plain(word): value for word, value in words.items()}
    found, faults = [], {}
    for code, cell in enumerate(spellings.to_pylist()):
        try:
            found.append(undress(cell, words))
        except Unreadable as reason:
            found.append(Figure())
            faults[code] = problem(cell, reason)
    known[rows] = np.array([figure.value for figure in found])[codes]
    is_scaled[rows] = np.array([figure.is_scaled for figure in found])[codes]
    undressed = pa.array([figure.bare for figure in found], pa.string()).take(codes)
    return _Figures(
        pc.replace_with_mask(bare, pa.array(is_dressed), undressed),
        known,
        is_scaled,
        problems={int(rows[index]): text for index, text in problems_by_row(faults, codes).items()},
        currencies=frozenset(figure.currency for figure in found if figure.currency),
    )


def _cast(bare: pa.Array) -> NDArray[np.float64] | None:
    try:
        # Arrow is slow to fail on a whole column, so the top is tried first.
        bare[:100].cast(pa.float64())
        return np.asarray(bare.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def _decimal_mark(grid: Grid, position: int, own: _Figures, everyone: list[_Figures]) -> str:
    """The column's own cells decide; failing that, the other columns if they agree; then the format."""
    if own.votes("point") or own.votes("comma"):
        return max(_SIGN, key=own.votes)
    in_doubt = own.either_way("comma") | own.either_way("point")
    if not in_doubt.any():
        return "point"
    shown = [mark for mark in _SIGN if any(other.votes(mark) for other in everyone)]
    if grid.favours_points and not own.either_way("comma").any():
        if shown != ["comma"]:
            return "point"
    elif len(shown) == 1:
        return shown[0]
    row = int(in_doubt.argmax())
    digits, option = own.bare[row].as_py(), format_option("decimal")
    raise Ambiguous(
        f"{grid.place(row)}: {quoted(grid.headers[position])} is {quoted(grid.cells(position).shown(row))}, "
        f"which may be {digits.replace(',', '').replace('.', '')} or {digits.replace(',', '.')}. "
        f"Give the file's decimal mark with {option('point')} or {option('comma')}"
    )


def _values(figures: _Figures, mark: str, is_certain: bool) -> tuple[NDArray[np.float64], dict[int, str]]:
    """The values with this decimal mark, and why the cells that do not fit it have none."""
    reasons: dict[int, str] = {}
    read = figures.with_points
    if read is None or mark == "comma":
        other = _OTHER[mark]
        fits = figures.fits[mark]
        if not is_certain and figures.votes(other):
            # Someone wrote 12,5 in this column of points, so its 1,234 cannot be trusted either.
            fits = fits & ~figures.either_way(other)
        clash = (
            f"in a column read with a decimal {mark}; "
            f"use one mark throughout, and name it with {format_option('decimal')}"
        )
        for row in np.flatnonzero(mask(figures.bare.is_valid()) & ~fits).tolist():
            reasons[row] = clash if figures.fits[other][row] else NOT_A_NUMBER
        digits = pc.replace_substring(pc.if_else(fits, figures.bare, None), _SIGN[other], "")
        read = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isnan(figures.known), read, figures.known), reasons


def _misfits(values: NDArray[np.float64], column: Column) -> dict[int, str]:
    """The numbers that the column's kind cannot hold."""
    infinite = np.isinf(values) & ~np.isin(values, list(column.words.values()))
    reasons = dict.fromkeys(np.flatnonzero(infinite).tolist(), "which is not a finite number")
    if column.kind == "integer":
        broken = np.isfinite(values) & (values != np.trunc(values))
        reasons |= dict.fromkeys(np.flatnonzero(broken).tolist(), "which is not a whole number")
    return reasons
