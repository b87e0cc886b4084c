"""`pensionguard stress`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, plan_book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import command
from pensionguard_cli.price import method_option, with_inputs_option
from pensionguard_cli.streams import fitted, note

if TYPE_CHECKING:
    import pandas as pd

    from pensionguard_client import Stress
    from pensionguard_client.books.plans import PlanBookOptions
    from pensionguard_client.calls.premium import Method

_FIGURES = ["risk_premium", "claim", "guarantee_value", "level_premium"]


@command(
    "plans.csv --basis us --shock 2008 --shock 2022 --report stress.html",
    "plans.csv --basis us --shock equity=-30%,rates=-1%,downgrade=2,default_multiple=1.5",
)
@book_argument
@click.option(
    "--shock",
    "shocks",
    metavar="SHOCK",
    multiple=True,
    required=True,
    help="A year (1931, 1974, 2002, 2008 or 2022), or a list of equity, rates, downgrade and "
    "default_multiple. Repeat it for more shocks.",
)
@method_option
@with_inputs_option
@out.report_option
@out.tables_option
@out.record_option
@out.output_options
@plan_book_options
@server_options
def stress(
    book: tuple[Path, ...],
    shocks: tuple[str, ...],
    method: Method,
    with_inputs: bool,
    report: Path | None,
    folder: Path | None,
    record: Path | None,
    output: out.Output,
    reading: PlanBookOptions,
    connect: Connect,
) -> int:
    """Price each plan of BOOK as it stands, and just after each shock."""
    out.check_report(report)
    out.check_record(record)
    out.check_tables(folder, ("results", "totals"))
    with connect() as client:
        stressed = client.stress_book(
            book, shocks, method=method, with_inputs=with_inputs, record=record, **reading
        )
    output.write(stressed.results, lambda: _readable(stressed))
    if folder:
        out.write_tables(folder, stressed.tables())
    if report:
        from pensionguard_client.reports.stress import stress_report

        out.write_report(report, stress_report(stressed))
    out.note_record(record)
    return _summarize(stressed, output)


def _readable(stressed: Stress) -> str:
    plans = _table(
        stressed.results, ["shock", "plan_id", *stressed.results.filter(["sponsor_id"]), "year", *_FIGURES]
    )
    return "\n".join([plans, "", _totals(stressed), *out.plan_notes(_by_plan(stressed))])


def _totals(stressed: Stress) -> str:
    return "Totals by shock:\n" + _table(stressed.totals, ["shock", "plans_priced", *_FIGURES])


def _table(frame: pd.DataFrame, columns: list[str]) -> str:
    from pensionguard_client.text.readable import text_table

    return text_table(frame[columns].dropna(axis=1, how="all"))


def _by_plan(stressed: Stress) -> pd.DataFrame:
    """The unshocked rows, with each plan's fullest warnings and its first error under any shock."""
    from pensionguard_client.calls.stress import BASE

    plans = stressed.of(BASE)
    for shock in stressed.totals["shock"][1:]:
        after = stressed.of(shock)
        plans["error"] = plans["error"].fillna(after["error"] + f" (under the shock {shock})")
        is_fuller = after["warnings"].str.len().fillna(0) > plans["warnings"].str.len().fillna(0)
        plans["warnings"] = plans["warnings"].mask(is_fuller, after["warnings"])
    return plans


def _summarize(stressed: Stress, output: out.Output) -> int:
    from pensionguard_client.text.stress_notes import cautions

    plans = _by_plan(stressed)
    status = out.summarize(plans, "priced under every shock", output)
    if output.path or not output.is_readable:
        note(fitted(lambda: _totals(stressed), sys.stderr))
    for shock, text in cautions(stressed.totals):
        note(f"Under {shock}, {text}")
    out.note_defaults(plans)
    return status
