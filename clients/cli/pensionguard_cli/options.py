"""The flags that commands share. Each group of flags reaches its command as one argument."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

if TYPE_CHECKING:
    from pensionguard_client import Client, Tls
    from pensionguard_client.books.grouping import BookOptions
    from pensionguard_client.books.plans import PlanBookOptions

T = TypeVar("T")
Command: TypeAlias = Callable[..., Any]
Connect: TypeAlias = "Callable[[], Client]"

FILE = click.Path(dir_okay=False, path_type=Path)


def option_group(
    argument: str, build: Callable[..., Any], *options: click.Option
) -> Callable[[Command], Command]:
    """Adds the options to a command, which gets what `build` makes of their values as `argument`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> Any:
            own = {option.name: values.pop(option.name) for option in options if option.name}
            return command(**values, **{argument: build(**own)})

        run.__click_params__ = [*getattr(command, "__click_params__", []), *reversed(options)]  # type: ignore[attr-defined]
        return run

    return decorate


def pairs(_context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable NAME=VALUE option."""
    values: dict[str, str] = {}
    for pair in given:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"{pair!r} is not {option.metavar}")
        if values.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given twice")
    return values


def number(text: str) -> float:
    """A number on the command line, where 5% is 0.05."""
    try:
        return float(f"{text.strip()[:-1]}e-2" if text.strip().endswith("%") else text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None


def number_list(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float]:
    """The callback of an option that takes numbers with commas between them."""
    return [number(item) for item in text.split(",")] if text else []


def _tls(tls: bool, tls_ca: Path | None, tls_cert: Path | None, tls_key: Path | None) -> Tls | None:
    from pensionguard_client import Tls

    return Tls(ca=tls_ca, cert=tls_cert, key=tls_key) if tls or tls_ca or tls_cert or tls_key else None


def _connect(
    server: str | None,
    workers: int | None,
    timeout: float,
    token_file: Path | None,
    allow_insecure: bool,
    **flags: Any,
) -> Connect:
    from pensionguard_client import Client

    tls = _tls(**flags)
    if server is None and (tls or token_file):
        raise click.UsageError("the TLS and token options need --server")
    if server is not None and workers is not None:
        raise click.UsageError("--workers is for the private server, and does not go with --server")

    def connect() -> Client:
        if server is None:
            return Client.local(workers=workers, timeout=timeout)
        return Client(server, timeout=timeout, tls=tls, token_file=token_file, allow_insecure=allow_insecure)

    return connect


def _option(*names: str, **settings: Any) -> click.Option:
    return click.Option(names, **settings)


_TLS = (
    _option("--tls", is_flag=True, help="Use TLS, trusting the public authorities."),
    _option("--tls-ca", type=FILE, help="Use TLS, trusting this authority."),
    _option("--tls-cert", type=FILE, help="This client's certificate, for mutual TLS."),
    _option("--tls-key", type=FILE, help="That certificate's key."),
)
tls_options = option_group("tls", _tls, *_TLS)
server_options = option_group(
    "connect",
    _connect,
    _option(
        "--server", metavar="HOST:PORT", help="The server to call. Default: a private one, for this run."
    ),
    _option("--workers", type=int, help="The private server's workers. Default: every core."),
    _option("--timeout", type=float, default=600, show_default=True, help="Seconds allowed for each call."),
    *_TLS,
    _option("--token-file", type=FILE, help="Holds the bearer token. Default: PENSIONGUARD_TOKEN."),
    _option("--allow-insecure", is_flag=True, help="Send a token beyond this machine without TLS."),
)


def _reading(fill: dict[str, str], columns: dict[str, str], sheet: str | None, **form: Any) -> BookOptions:
    from pensionguard_client import FileFormat

    return {"fill": fill, "columns": columns, "file_format": FileFormat(sheet=sheet, **form)}


_READING = (
    _option(
        "--set",
        "fill",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="Fill a column where it is absent or blank.",
    ),
    _option(
        "--column",
        "columns",
        metavar="NAME=HEADER",
        multiple=True,
        callback=pairs,
        help="Your header for a column.",
    ),
    _option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    _option("--delimiter", metavar="CHARACTER", help="What stands between its cells."),
    _option("--decimal", type=click.Choice(["point", "comma"]), help="Its decimal mark."),
    _option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
    _option("--sheet", metavar="NAME", help="The workbook's sheet."),
    _option("--header-row", type=int, help="The row of the headers, from 1."),
)
book_options = option_group("reading", _reading, *_READING)


def _plan_reading(
    year: int | None,
    curve: Path | None,
    default_rates: Path | None,
    cash_flows: Path | None,
    valuation_date: str | None,
    cash_flow_column: str | None,
    **others: Any,
) -> PlanBookOptions:
    from pensionguard_client import CashFlows, read_cash_flows, read_curve

    of_curve = {name: others.pop(f"curve_{name}") for name in ("kind", "date", "unit", "compounding")}
    if any(of_curve.values()) and not curve:
        raise click.UsageError("the --curve-* options need --curve")
    if (valuation_date or cash_flow_column) and not cash_flows:
        raise click.UsageError("--valuation-date and --cash-flow-column need --cash-flows")
    reading: PlanBookOptions = {**_reading(**others), "year": year, "default_rates": default_rates}  # type: ignore[typeddict-item]
    if curve:
        reading["curve"] = points = _side_file(functools.partial(read_curve, curve, **of_curve), reading)
        click.echo(f"Curve: {points.description}", err=True)
    if cash_flows:
        read = functools.partial(
            read_cash_flows, cash_flows, valuation_date=valuation_date, amount_column=cash_flow_column
        )
        reading["cash_flows"] = flows = _side_file(read, reading)
        first = flows if isinstance(flows, CashFlows) else next(iter(flows.values()))
        click.echo(f"Cash flows: {first.description}", err=True)
    return reading


def _side_file(read: Callable[..., T], reading: BookOptions) -> T:
    """The format flags are the book's. Another file takes them only where it cannot be read without."""
    from pensionguard_client import FileFormat, TableError

    try:
        return read()
    except TableError:
        if reading["file_format"] == FileFormat():
            raise
        return read(file_format=reading["file_format"])


plan_book_options = option_group(
    "reading",
    _plan_reading,
    _option("--year", type=int, help="The year to price. Default: each plan's latest."),
    *_READING,
    _option("--curve", type=FILE, help="A discount curve, in place of discount_rate."),
    _option("--curve-date", metavar="DATE", help="The day of a file with a row a day. Default: the latest."),
    _option(
        "--curve-kind",
        type=click.Choice(["zero_rates", "discount_factors", "par_yields"]),
        help="What the curve's values are.",
    ),
    _option(
        "--curve-unit", type=click.Choice(["percent", "fraction"]), help="Whether 5% is written 5 or 0.05."
    ),
    _option(
        "--curve-compounding",
        type=click.Choice(["annual", "semiannual", "continuous"]),
        help="Default: annual; semiannual for par yields.",
    ),
    _option("--cash-flows", type=FILE, help="Benefit cash flows, whose value is the market liabilities."),
    _option("--valuation-date", metavar="DATE", help="The day from which dated cash flows are counted."),
    _option("--cash-flow-column", metavar="HEADER", help="Their column of amounts, where there are several."),
    _option("--default-rates", type=FILE, help="Your own table of default rates by rating."),
)
