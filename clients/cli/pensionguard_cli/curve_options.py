"""The flags of the files that a book is priced on: a curve, cash flows and default rates."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pensionguard_cli import streams
from pensionguard_cli.options import FILE, HeadedOption, option, under

if TYPE_CHECKING:
    from pensionguard_client import CashFlows, Curve, DefaultRates, FileFormat
    from pensionguard_client.books.plans import PlanBookOptions

T = TypeVar("T", bound="Curve | DefaultRates | CashFlows | dict[str, CashFlows]")

_UNITS = click.Choice(["percent", "fraction", "basis_points"])


def _format_options(prefix: str) -> list[HeadedOption]:
    """A file's own FileFormat. The help omits the rarer flags, as a message names any that is needed."""
    return [
        option(f"{prefix}-sheet", metavar="NAME", help="The sheet of its workbook."),
        option(f"{prefix}-header-row", type=int, metavar="N", help="The row of its headers, from 1."),
        option(f"{prefix}-encoding", hidden=True),
        option(f"{prefix}-delimiter", hidden=True),
        option(f"{prefix}-decimal", type=click.Choice(["point", "comma"]), hidden=True),
        option(f"{prefix}-date-order", type=click.Choice(["dmy", "mdy"]), hidden=True),
    ]


_CURVE = under(
    "The curve",
    option("--curve", type=FILE, help="A discount curve, in place of discount_rate."),
    option("--curve-date", metavar="DATE", help="The day or month to take. Default: the latest full one."),
    option("--curve-column", metavar="NAME", help="The curve's header or name, where there are several."),
    option(
        "--curve-kind",
        type=click.Choice(["zero_rates", "discount_factors", "par_yields"]),
        help="What the curve's values are.",
    ),
    option("--curve-unit", type=_UNITS, help="Whether 5% is written 5, 0.05 or 500."),
    option(
        "--curve-compounding",
        type=click.Choice(["annual", "semiannual", "continuous"]),
        help="Default: what the file says, or else annual; semiannual for par yields.",
    ),
    *_format_options("--curve"),
)
_CASH_FLOWS = under(
    "Cash flows",
    option("--cash-flows", type=FILE, help="Benefit cash flows, whose value is the market liabilities."),
    option("--valuation-date", metavar="DATE", help="The day from which dated cash flows are counted."),
    option("--payment-day", metavar="MM-DD", help="The day of cash flows that are given by calendar year."),
    option("--cash-flow-column", metavar="HEADER", help="Their column of amounts, where there are several."),
    *_format_options("--cash-flow"),
)
_DEFAULT_RATES = under(
    "Default rates",
    option("--default-rates", type=FILE, help="Your own table of default rates by rating."),
    option("--default-rates-unit", type=_UNITS, help="Whether 5% is written 5, 0.05 or 500."),
    *_format_options("--default-rates"),
)
SIDE_FILE_OPTIONS = (*_CURVE, *_CASH_FLOWS, *_DEFAULT_RATES)


def read_side_files(book_format: FileFormat, **flags: Any) -> PlanBookOptions:
    """The client's arguments, from the value of each of SIDE_FILE_OPTIONS."""
    from pensionguard_client import read_cash_flows, read_curve, read_default_rates

    for file_option, *others in (_CURVE, _CASH_FLOWS, _DEFAULT_RATES):
        for other in others:
            if flags[str(other.name)] is not None and flags[str(file_option.name)] is None:
                raise click.UsageError(f"{other.opts[0]} needs {file_option.opts[0]}")
    reading: PlanBookOptions = {}
    if flags["curve"]:
        of_curve = {
            name: flags[f"curve_{name}"] for name in ("date", "column", "kind", "unit", "compounding")
        }
        reading["curve"] = _read(
            "Curve",
            "curve",
            flags,
            book_format,
            lambda form: read_curve(flags["curve"], **of_curve, file_format=form),
        )
    if flags["cash_flows"]:
        of_flows = {name: flags[name] for name in ("valuation_date", "payment_day")}
        of_flows["amount_column"] = flags["cash_flow_column"]
        reading["cash_flows"] = _read(
            "Cash flows",
            "cash_flow",
            flags,
            book_format,
            lambda form: read_cash_flows(flags["cash_flows"], **of_flows, file_format=form),
        )
    if flags["default_rates"]:
        reading["default_rates"] = _read(
            "Default rates",
            "default_rates",
            flags,
            None,
            lambda form: read_default_rates(
                flags["default_rates"], unit=flags["default_rates_unit"], file_format=form
            ),
        )
    return reading


def _read(
    title: str,
    prefix: str,
    flags: Mapping[str, Any],
    of_book: FileFormat | None,
    read: Callable[[FileFormat], T],
) -> T:
    """Reads a file with its own flags, and says what was read.

    Where it cannot be read so, the book's flags fill in for those that it lacks, with a warning.
    """
    from pensionguard_client import FileFormat, TableError
    from pensionguard_client.errors import standing_in
    from pensionguard_client.tables.schema import format_option

    own = {each.name: flags[f"{prefix}_{each.name}"] for each in dataclasses.fields(FileFormat)}
    stand_ins = {format_option(name).flag: format_option(f"{prefix}_{name}") for name in own}
    lent = {name: value for name in own if own[name] is None and (value := getattr(of_book, name, None))}
    try:
        with standing_in(stand_ins):
            result, lent = read(FileFormat(**own)), {}
    except TableError as error:
        if not lent:
            raise
        try:
            with standing_in(stand_ins):
                result = read(FileFormat(**own | lent))
        except TableError:
            raise error from None
    first = next(iter(result.values())) if isinstance(result, dict) else result
    streams.note(f"{title}: {first.description}")
    if lent and first.file:
        sheet = f", from its sheet {first.file.sheet!r}" if first.file.sheet else ""
        borrowed = " ".join(format_option(name)(value) for name, value in lent.items())
        its_own = " and ".join(str(stand_ins[format_option(name).flag]) for name in lent)
        streams.warn(
            f"{first.file.name} was read with the book's {borrowed}{sheet}. "
            f"To choose for it alone, use {its_own}"
        )
    return result
