"""The flags that say how to read a book."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import click

from pensionguard_cli.curve_options import SIDE_FILE_OPTIONS, read_side_files
from pensionguard_cli.options import FILE, HeadedOption, option, option_group, pairs, under

if TYPE_CHECKING:
    from pensionguard_client.books.plans import PlanBookOptions
    from pensionguard_client.books.reading import BookOptions


book_argument = click.argument("book", metavar="BOOK...", type=FILE, nargs=-1, required=True)


def _headers(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    """The callback of NAME=HEADER, in which an id may have several headers."""
    headers: dict[str, list[str]] = {}
    for pair in given:
        ((name, header),) = pairs(context, parameter, (pair,)).items()
        headers.setdefault(name, []).append(header)
    return headers


def _pairs(flag: str, name: str, value: str, text: str) -> HeadedOption:
    callback = _headers if value == "HEADER" else pairs
    return option(flag, name, metavar=f"NAME={value}", multiple=True, callback=callback, help=text)


def _reading(**flags: Any) -> BookOptions:
    from pensionguard_client import FileFormat

    form = {each.name: flags.pop(each.name) for each in _FORMAT if each.name}
    return cast("BookOptions", flags | {"file_format": FileFormat(**form)})


_COLUMNS = (
    _pairs("--column", "columns", "HEADER", "Your header for a column. Repeat it for an id of several."),
    _pairs("--unit", "units", "UNIT", "A column's unit: percent, basis_points or fraction."),
)
_CELLS = (
    *_COLUMNS,
    _pairs("--set", "fill", "VALUE", "Fill a column where it is absent or blank."),
    _pairs("--override", "override", "VALUE", "Replace every cell of a column."),
    option("--skip", metavar="PLAN_ID", multiple=True, help="Leave a plan out."),
)
_FORMAT = under(
    "The book's format",
    option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    option("--delimiter", metavar="CHARACTER", help="What stands between its cells."),
    option("--decimal", type=click.Choice(["point", "comma"]), help="Its decimal mark."),
    option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
    option("--sheet", metavar="NAME", help="The workbook's sheet."),
    option("--header-row", type=int, help="The row of the headers, from 1."),
)
_SPONSORS = under(
    "Sponsors",
    option("--sponsors", type=FILE, help="Sponsors' columns, joined by sponsor_id and any date."),
    _pairs("--sponsors-column", "sponsors_columns", "HEADER", "That file's header, where it is its own."),
    option("--sponsors-sheet", metavar="NAME", help="That workbook's sheet."),
)
_EMPLOYERS = under(
    "Several employers",
    option("--employers", type=FILE, help="Splits plans: plan_id, sponsor_id, and share or participants."),
    _pairs("--employers-column", "employers_columns", "HEADER", "That file's header, where it is its own."),
    option("--employers-sheet", metavar="NAME", help="That workbook's sheet."),
)
book_options = option_group("reading", _reading, *_CELLS, *_FORMAT, heading="The book")
table_options = option_group("reading", _reading, *_COLUMNS, *_FORMAT, heading="The book")
"""For a table that is no book of plans."""


def _plan_reading(**flags: Any) -> PlanBookOptions:
    of_side_files = {each.name: flags.pop(each.name) for each in SIDE_FILE_OPTIONS if each.name}
    reading = _reading(**flags)
    assert reading["file_format"] is not None
    return cast("PlanBookOptions", {**read_side_files(reading["file_format"], **of_side_files), **reading})


_OF_PLANS = (
    option("--year", type=int, help="The year to price. Default: each plan's latest."),
    option("--basis", metavar="NAME|FILE", help="Assumptions for the whole book: us, or a TOML file."),
    *_CELLS,
    *_FORMAT,
    *_SPONSORS,
)
plan_book_options = option_group(
    "reading", _plan_reading, *_OF_PLANS, *_EMPLOYERS, *SIDE_FILE_OPTIONS, heading="The book"
)
whole_plan_options = option_group(
    "reading", _plan_reading, *_OF_PLANS, *SIDE_FILE_OPTIONS, heading="The book"
)
