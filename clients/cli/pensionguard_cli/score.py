"""`pensionguard score`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command

if TYPE_CHECKING:
    from pensionguard_client.books.reading import BookOptions

_SHOWN = (
    *("plan_id", "risk_score", "solvency_amortization_years"),
    *("solvency_payment", "cost_per_hour", "negotiated_rate", "affordable"),
)


@command("scores.csv --output scored.csv")
@book_argument
@click.option("--scale", type=FILE, help="Your own bands, for any of the factors or the amortization period.")
@out.output_options
@book_options
@server_options
def score(
    book: tuple[Path, ...], scale: Path | None, output: out.Output, reading: BookOptions, connect: Connect
) -> int:
    """Score each plan of BOOK, and give its solvency amortization period."""
    with connect() as client:
        results = client.score_book(book, scale=scale, **reading)
    output.write_plans(results, _SHOWN)
    status = out.summarize(results, "scored", output)
    if scale is None:
        out.note("The scale is Satanove's, which is illustrative; --scale takes your own.")
    return status
