"""Reads an interest rate curve from a table. The server does all the mathematics."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from pensionguard_client.errors import TableError
from pensionguard_client.tables.column_units import UNIT_NAMES
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.curves.options import Compounding, CurveKind
from pensionguard_client.tables.grid import quoted
from pensionguard_client.tables.reading import open_table
from pensionguard_client.tables.schema import FileFormat, SourceFile, TableSource, check_choice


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
    # Most books come without a curve, and their run need not wait for these to load.
    from pensionguard_client.tables.curves.choice import choose_curve
    from pensionguard_client.tables.curves.layout import SOUGHT, find_layout
    from pensionguard_client.tables.curves.meaning import settle_meaning
    from pensionguard_client.tables.curves.points import read_points

    check_choice(options.KIND, kind, get_args(CurveKind))
    check_choice(options.UNIT, unit, list(UNIT_NAMES.values()))
    check_choice(options.COMPOUNDING, compounding, get_args(Compounding))
    file_format = file_format or FileFormat()
    grid = open_table(source, SOUGHT, file_format)
    if not len(grid.row_numbers):
        raise TableError(f"{grid.source} has no rates")
    chosen = choose_curve(find_layout(grid), None if column is None else str(column), kind)
    points = read_points(chosen, date, file_format)
    meaning = settle_meaning(grid, points, kind, unit, compounding)
    place = grid.name + (f", curve {quoted(chosen.name)}" if chosen.name else "")
    return Curve(
        meaning.kind,
        tuple(points.maturities.tolist()),
        tuple(meaning.fractions.tolist()),
        meaning.compounding,
        ". ".join([f"{place}: {meaning.summary}", *meaning.notes, *points.notes]),
        grid.file,
    )
