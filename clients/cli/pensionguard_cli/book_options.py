"""The flags that say how to read a book."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from pensionguard_cli.curve_options import SIDE_FILE_OPTIONS, read_side_files
from pensionguard_cli.options import option, option_group, pairs

if TYPE_CHECKING:
    from pensionguard_client.books.grouping import BookOptions
    from pensionguard_client.books.plans import PlanBookOptions


def _reading(fill: dict[str, str], columns: dict[str, str], sheet: str | None, **form: Any) -> BookOptions:
    from pensionguard_client import FileFormat

    return {"fill": fill, "columns": columns, "file_format": FileFormat(sheet=sheet, **form)}


_READING = (
    option(
        "--set",
        "fill",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="Fill a column where it is absent or blank.",
    ),
    option(
        "--column",
        "columns",
        metavar="NAME=HEADER",
        multiple=True,
        callback=pairs,
        help="Your header for a column.",
    ),
    option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    option("--delimiter", metavar="CHARACTER", help="What stands between its cells."),
    option("--decimal", type=click.Choice(["point", "comma"]), help="Its decimal mark."),
    option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
    option("--sheet", metavar="NAME", help="The workbook's sheet."),
    option("--header-row", type=int, help="The row of the headers, from 1."),
)
book_options = option_group("reading", _reading, *_READING, heading="The book")


def _plan_reading(year: int | None, **flags: Any) -> PlanBookOptions:
    of_side_files = {each.name: flags.pop(each.name) for each in SIDE_FILE_OPTIONS if each.name}
    reading = _reading(**flags)
    assert reading["file_format"] is not None
    return {**read_side_files(reading["file_format"], **of_side_files), **reading, "year": year}  # type: ignore[typeddict-item]


plan_book_options = option_group(
    "reading",
    _plan_reading,
    option("--year", type=int, help="The year to price. Default: each plan's latest."),
    *_READING,
    *SIDE_FILE_OPTIONS,
    heading="The book",
)
