"""`pensionguard compare`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command
from pensionguard_cli.streams import note

if TYPE_CHECKING:
    from pensionguard_client.calls.comparison import Figure


@command("2025.zip 2026.zip --figure level_premium --report changes.html")
@click.argument("old", type=FILE)
@click.argument("new", type=FILE)
@click.option(
    "--figure",
    type=click.Choice(["risk_premium", "level_premium", "guarantee_value"]),
    default="risk_premium",
    show_default=True,
    help="Which to compare.",
)
@out.report_option
@out.output_options
@server_options
def compare(
    old: Path, new: Path, figure: Figure, report: Path | None, output: out.Output, connect: Connect
) -> int:
    """Say why each plan's figure moved from the record OLD to the record NEW, by cause."""
    from pensionguard_client.calls.comparison import STEPS

    out.check_report(report)
    with connect() as client:
        changes = client.compare_records(old, new, figure=figure)

    moved = [step for step in STEPS if changes[step].any()]
    output.write_plans(changes, ("plan_id", "sponsor_id", "old", "new", *moved))
    if report:
        from pensionguard_client.reports.comparison import comparison_report

        out.write_report(report, comparison_report(changes))
    status = out.summarize(changes, "compared", output)
    totals = {name: math.fsum(changes[name].dropna()) for name in ("old", "new", *moved)}
    causes = "".join(f"; {step.removeprefix('change_')} {totals[step]:+,.2f}" for step in moved)
    note(f"Total {figure.replace('_', ' ')}: from {totals['old']:,.2f} to {totals['new']:,.2f}{causes}.")
    return status
