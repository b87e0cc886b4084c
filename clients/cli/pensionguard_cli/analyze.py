"""`pensionguard analyze`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, whole_plan_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import command, number_list

if TYPE_CHECKING:
    import pandas as pd

    from pensionguard_client import Analysis
    from pensionguard_client.books.plans import PlanBookOptions


@command("plans.csv --plan birch --report birch.html")
@book_argument
@click.option("--plan", "plan_ids", metavar="PLAN_ID", multiple=True, help="A plan to analyze. Default: all.")
@click.option(
    "--firm-ratios", metavar="LIST", callback=number_list, help="Firm value over debt, such as 1.2,1.5,2."
)
@click.option(
    "--contribution-sensitivities", metavar="LIST", callback=number_list, help="Values of Marcus's C1."
)
@click.option("--funding-ratios", metavar="LIST", callback=number_list, help="Assets over liabilities.")
@out.report_option
@out.output_options
@whole_plan_options
@server_options
def analyze(
    book: tuple[Path, ...],
    plan_ids: tuple[str, ...],
    firm_ratios: list[float],
    contribution_sensitivities: list[float],
    funding_ratios: list[float],
    report: Path | None,
    output: out.Output,
    reading: PlanBookOptions,
    connect: Connect,
) -> int:
    """Show how each guarantee's value moves with funding, leverage, risk and interest rates."""
    out.check_report(report)
    with connect() as client:
        analysis = client.analyze_book(
            book,
            plan_ids=plan_ids or None,
            firm_ratios=firm_ratios,
            contribution_sensitivities=contribution_sensitivities,
            funding_ratios=funding_ratios,
            **reading,
        )
    output.write(_one_table(analysis), lambda: "\n".join(_readable(analysis)))
    if report:
        from pensionguard_client.reports.analysis import analysis_report

        out.write_report(report, analysis_report(analysis))
    status = out.summarize(analysis.premiums, "analyzed", output)
    out.note_defaults(analysis.premiums)
    return status


def _one_table(analysis: Analysis) -> pd.DataFrame:
    """The tables one under another, with a column that says which a row belongs to."""
    import pandas as pd

    premiums = analysis.premiums[
        ["plan_id", "year", "guarantee_value", "guarantee_error", "warnings", "error"]
    ].join(analysis.premiums.filter(["basis"]))
    tables = {**vars(analysis), "premiums": premiums}
    if analysis.shares_to_bonds.empty:
        del tables["shares_to_bonds"]
    joined: pd.DataFrame = pd.concat(
        [table.assign(table=name) for name, table in tables.items()], ignore_index=True
    )
    first, last = ["plan_id", "table"], ["warnings", "error"]
    return joined[first + [name for name in joined.columns if name not in first + last] + last]


def _readable(analysis: Analysis) -> Iterator[str]:
    from pensionguard_client.text.readable import printable, readable, text_table

    for plan_id, value in analysis.premiums[["plan_id", "guarantee_value"]].dropna().to_numpy():
        own = analysis.of(plan_id)
        yield f"Plan {printable(plan_id)}: the guarantee is worth {readable(value)}\n"
        moves = own.sensitivities.drop(columns="plan_id")
        yield text_table(moves.assign(**{"change for +0.01": moves["derivative"] / 100})) + "\n"
        if len(own.shares_to_bonds):
            moved = own.shares_to_bonds["share_moved"].iloc[0]
            yield f"With {moved:.0%} of the assets moved from shares to bonds:"
            yield text_table(own.shares_to_bonds[["figure", "before", "after", "change"]]) + "\n"
        if len(own.by_leverage):
            by_c1 = own.by_leverage.pivot_table("guarantee_value", "firm_ratio", "contribution_sensitivity")
            yield text_table(by_c1.rename(columns=lambda c1: f"value, C1 = {c1:g}").reset_index()) + "\n"
        yield text_table(own.by_funding[["funding_ratio", "guarantee_value", "deficit"]]) + "\n"
    yield from out.plan_notes(analysis.premiums)
