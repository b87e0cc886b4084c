"""`pensionguard calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pensionguard_cli import output as out
from pensionguard_cli.basis import toml_option, write_basis
from pensionguard_cli.book_options import table_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command


@command("history.csv --output our-basis.toml")
@click.argument("history", type=FILE)
@click.option("--name", help="What results will call the basis. Default: the output's name, or calibrated.")
@toml_option
@table_options
@server_options
def calibrate(
    history: Path, name: str | None, output: Path | None, reading: dict[str, Any], connect: Connect
) -> int:
    """Fit a basis to HISTORY, a table with a row for each year.

    Its columns are year, equity_return, cash_return, government_yield at the year's end, and optionally
    default_rate. The basis extends us with the two volatilities and two correlations that were fitted.
    """
    if output:
        out.check_target(output, (".toml",))
    with connect() as client:
        basis = client.calibrate(history, name=name or (output.stem if output else ""), **reading)
    write_basis(basis, output)
    for key, value in basis.market.items() if output else ():
        out.note(f"{key} = {value:.3g} ({basis.notes[f'market.{key}']})")
    return 0
