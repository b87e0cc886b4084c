"""`pensionguard surplus`."""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command, number, pairs
from pensionguard_cli.streams import fitted

if TYPE_CHECKING:
    from pensionguard_client import SurplusSummary
    from pensionguard_client.books.reading import BookOptions

_SHOWN = (
    *("plan_id", "required_surplus", "modified_surplus", "modified_funding_ratio"),
    *("legal_holiday", "proposed_holiday", "entitlement"),
)
_TOTALS = ("funding_surplus", "required_surplus", "modified_surplus", "legal_holiday", "proposed_holiday")


@command("surplus.csv --factor mortality=2% --statistics statistics.csv")
@book_argument
@click.option(
    "--factor",
    "overrides",
    metavar="NAME=VALUE",
    multiple=True,
    callback=pairs,
    help="Override the factor of an asset class, mortality, interest_rate or tax_ceiling.",
)
@click.option(
    "--ignore-column", "ignore", metavar="HEADER", multiple=True, help="A numeric column that is no holding."
)
@click.option("--with-lines", is_flag=True, help="Add a column for the risk of each of the 25 asset classes.")
@click.option("--statistics", type=FILE, help="Write the book's statistics, by group, here.")
@out.output_options
@book_options
@server_options
def surplus(
    book: tuple[Path, ...],
    overrides: dict[str, str],
    ignore: tuple[str, ...],
    with_lines: bool,
    statistics: Path | None,
    output: out.Output,
    reading: BookOptions,
    connect: Connect,
) -> int:
    """Compute the surplus that the IGIF guideline requires of each plan of BOOK."""
    from pensionguard_client import InvalidInputError, write_table

    if statistics:
        out.check_target(statistics)
    factors = {name: number(text) for name, text in overrides.items()}
    with connect() as client, ThreadPoolExecutor(1) as background:
        results = client.surplus_book(
            book, factors=factors, ignore_columns=ignore, with_lines=with_lines, **reading
        )
        summarizing = background.submit(client.summarize_surpluses, results)  # While the results are written.
        lines = [
            name for name in results.filter(regex="_risk$").columns if with_lines and results[name].any()
        ]
        output.write_plans(results, (*_SHOWN, *lines))
        status = out.summarize(results, "computed", output)
        try:
            summary = summarizing.result()
        except InvalidInputError as error:  # No plan has a result, or there are too many.
            out.note(f"There are no statistics: {error}.")
            return 1 if statistics else status
    if statistics:
        write_table(summary.statistics, statistics)
    _note_groups(summary)
    return status


def _note_groups(summary: SurplusSummary) -> None:
    from pensionguard_client.text.readable import text_table

    statistics = summary.statistics.set_index(["group", "figure"])
    totals = statistics["total"].unstack().loc[["all", "kept", "lost", "never"], list(_TOTALS)]
    totals.insert(0, "plans", statistics["plans"].unstack()["required_surplus"])
    title = "Totals by entitlement to a contribution holiday:"
    out.note(fitted(lambda: f"\n{title}\n{text_table(totals.reset_index())}", sys.stderr))
    if (t := summary.t_statistic) is not None:
        out.note(f"Funding against modified surplus: paired t = {t:.3f}, p = {summary.p_value:.3g}.")
