"""`pensionguard price`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, plan_book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import command
from pensionguard_cli.streams import show, warn
from pensionguard_client.text.control_characters import printable

if TYPE_CHECKING:
    import pandas as pd

    from pensionguard_client.books.plans import PlanBookOptions
    from pensionguard_client.calls.premium import Method, Premium

_FIGURES = (
    "risk_premium",
    "claim",
    "guarantee_value",
    "level_premium",
    "expected_time_premium",
    "value_change_premium",
)

method_option = click.option(
    "--method",
    type=click.Choice(["risk", "marcus", "both"]),
    default="both",
    show_default=True,
    help="Haberman's risk premium, Marcus's option value, or both.",
)
with_inputs_option = click.option(
    "--with-inputs",
    is_flag=True,
    help="Add a column for each input used, and say which the book did not give.",
)


@command(
    "plans.csv --output premiums.xlsx",
    "plans.csv --method risk --set insolvency_probability=1% --set discount_rate=5%",
)
@book_argument
@method_option
@click.option("--value-change", is_flag=True, help="Value last year too, for value_change_premium.")
@click.option("--explain", metavar="PLAN_ID", help="Print one plan's working in place of the results.")
@with_inputs_option
@out.report_option
@out.record_option
@out.output_options
@plan_book_options
@server_options
def price(
    book: tuple[Path, ...],
    method: Method,
    value_change: bool,
    explain: str | None,
    with_inputs: bool,
    report: Path | None,
    record: Path | None,
    output: out.Output,
    reading: PlanBookOptions,
    connect: Connect,
) -> int:
    """Price each plan of BOOK, a table with a row for each plan and year. Several BOOKs are stacked."""
    from pensionguard_client.books.plans import read_plan_book

    out.check_report(report)
    out.check_record(record)
    writes_results = explain is None or output.path is not None
    if with_inputs and not writes_results:
        warn("--with-inputs has no effect beside --explain, unless there is an --output")
    plans = read_plan_book(book, **reading)
    with connect() as client:
        if explain is not None:
            own = plans.only([explain])
            premiums = {
                each: client.price_from_book(
                    own, explain, sponsor_id=each, method=method, value_change=value_change
                )
                for each in (own.book.sponsor_ids().to_pylist() if own.book.is_section.any() else [None])
            }
            show(lambda: "\n".join(map(_explained, premiums, premiums.values())).rstrip("\n"))
            if not (output.path or report or record):
                return 1 if any(premium.error for premium in premiums.values()) else 0
        inputs_needed = with_inputs or report is not None
        results = client.price_book(
            plans, method=method, value_change=value_change, with_inputs=inputs_needed, record=record
        )

    if writes_results:
        extra = [] if with_inputs else list(results.filter(regex="^input_|_fields$").columns)
        output.write_plans(results.drop(columns=extra), ("plan_id", "sponsor_id", "year", *_FIGURES))
    if report:
        from pensionguard_client.reports.pricing import pricing_report

        out.write_report(report, pricing_report(results))
    out.note_record(record)
    status = out.summarize(results, "priced", output)
    _note_totals(results)
    return status


def _explained(employer: str | None, premium: Premium) -> str:
    title = (
        "" if employer is None else f"The section of {printable(employer)}, with its share of every amount\n"
    )
    return title + premium.explain()


def _note_totals(results: pd.DataFrame) -> None:
    for name in ("risk_premium", "guarantee_value", "level_premium"):
        if len(figures := results[name].dropna()):
            plans = "1 plan" if len(figures) == 1 else f"{len(figures):,} plans"
            out.note(f"Total {name.replace('_', ' ')}: {math.fsum(figures.tolist()):,.2f} over {plans}.")
    if (years := results["year"].dropna()).nunique() > 1:
        out.note(f"The plans' latest years run from {years.min()} to {years.max()}; --year picks one.")
    out.note_defaults(results)
