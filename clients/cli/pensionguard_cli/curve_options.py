"""The flags of the files that a book is priced on: a curve, cash flows and default rates."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pensionguard_cli.options import FILE, option, under

if TYPE_CHECKING:
    from pensionguard_client import FileFormat
    from pensionguard_client.books.plans import PlanBookOptions

T = TypeVar("T")

SIDE_FILE_OPTIONS = (
    *under(
        "The curve",
        option("--curve", type=FILE, help="A discount curve, in place of discount_rate."),
        option(
            "--curve-date", metavar="DATE", help="The day of a file with a row a day. Default: the latest."
        ),
        option(
            "--curve-kind",
            type=click.Choice(["zero_rates", "discount_factors", "par_yields"]),
            help="What the curve's values are.",
        ),
        option(
            "--curve-unit",
            type=click.Choice(["percent", "fraction"]),
            help="Whether 5% is written 5 or 0.05.",
        ),
        option(
            "--curve-compounding",
            type=click.Choice(["annual", "semiannual", "continuous"]),
            help="Default: annual; semiannual for par yields.",
        ),
    ),
    *under(
        "Cash flows",
        option("--cash-flows", type=FILE, help="Benefit cash flows, whose value is the market liabilities."),
        option("--valuation-date", metavar="DATE", help="The day from which dated cash flows are counted."),
        option(
            "--cash-flow-column", metavar="HEADER", help="Their column of amounts, where there are several."
        ),
    ),
    *under(
        "Default rates",
        option("--default-rates", type=FILE, help="Your own table of default rates by rating."),
    ),
)


def read_side_files(
    book_format: FileFormat,
    curve: Path | None,
    default_rates: Path | None,
    cash_flows: Path | None,
    valuation_date: str | None,
    cash_flow_column: str | None,
    **others: Any,
) -> PlanBookOptions:
    """The client's arguments, from the value of each of SIDE_FILE_OPTIONS."""
    from pensionguard_client import CashFlows, read_cash_flows, read_curve

    of_curve = {name.removeprefix("curve_"): value for name, value in others.items()}
    if any(of_curve.values()) and not curve:
        raise click.UsageError("the --curve-* options need --curve")
    if (valuation_date or cash_flow_column) and not cash_flows:
        raise click.UsageError("--valuation-date and --cash-flow-column need --cash-flows")
    reading: PlanBookOptions = {"default_rates": default_rates}
    if curve:
        reading["curve"] = points = _side_file(functools.partial(read_curve, curve, **of_curve), book_format)
        click.echo(f"Curve: {points.description}", err=True)
    if cash_flows:
        read = functools.partial(
            read_cash_flows, cash_flows, valuation_date=valuation_date, amount_column=cash_flow_column
        )
        reading["cash_flows"] = flows = _side_file(read, book_format)
        first = flows if isinstance(flows, CashFlows) else next(iter(flows.values()))
        click.echo(f"Cash flows: {first.description}", err=True)
    return reading


def _side_file(read: Callable[..., T], book_format: FileFormat) -> T:
    """The format flags are the book's. Another file takes them only where it cannot be read without."""
    from pensionguard_client import FileFormat, TableError

    try:
        return read()
    except TableError:
        if book_format == FileFormat():
            raise
        return read(file_format=book_format)
