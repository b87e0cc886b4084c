"""`pensionguard expense`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import command, number, option, pairs, plain_options

if TYPE_CHECKING:
    from pensionguard_client import ExpenseStudy
    from pensionguard_client.calls.expense import Setting


@command("--trials 2000 --set corridor=5% --report expense.html")
@plain_options(
    "The study",
    option("--trials", metavar="N", help="How many trials to run."),
    option("--years", metavar="N", help="The length of each."),
    option("--seed", metavar="N", help="The same seed gives the same figures."),
    option("--equity-shares", metavar="LIST", help="Shares of the fund in equities, such as 0,40%,0.8."),
    option(
        "--set",
        "texts",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="Change any setting, such as corridor=5% or regimes=sme,uk. --show-settings lists them.",
    ),
)
@plain_options(
    "In place of the results",
    option("--compare", is_flag=True, help="Give Tables 4 and 5 beside the paper's, cell by cell."),
    option(
        "--compare-balances", is_flag=True, help="Compare Tables 7 and 8 too, of the accrual and the deficit."
    ),
    option("--show-settings", is_flag=True, help="Give every setting used, with the defaults marked."),
)
@out.tables_option
@out.report_option
@out.output_options
@server_options
def expense(
    texts: dict[str, str],
    compare: bool,
    compare_balances: bool,
    show_settings: bool,
    folder: Path | None,
    report: Path | None,
    output: out.Output,
    connect: Connect,
    **flags: str | None,
) -> int:
    """Simulate pension expense under six accounting regimes.

    With no options it runs the whole study of Morrill, Morrill and Shand. --show-settings gives the
    defaults.
    """
    from pensionguard_client import ExpenseStudy
    from pensionguard_client.calls import expense_tables
    from pensionguard_client.text.readable import text_table

    if compare_balances:
        compare, flags["compare_balances"] = True, "true"
    if compare and show_settings:
        raise click.UsageError("give --compare or --show-settings, or --tables for both")
    for name, text in flags.items():
        if text is not None and texts.setdefault(name, text) != text:
            raise click.UsageError(f"{name} is given twice")
    settings = {name: _setting(name, text) for name, text in texts.items()}
    out.check_report(report)
    out.check_tables(folder, ExpenseStudy.TABLES)
    with connect() as client:
        study = client.simulate_expense(**settings)

    if folder:
        out.write_tables(folder, study.tables())
    if compare:
        output.write(study.comparison, lambda: text_table(expense_tables.comparison_table(study)))
    elif show_settings:
        used = study.tables()["settings"]
        output.write(used, lambda: text_table(used))
    else:
        output.write(study.measures, lambda: _readable(study))
    if report:
        from pensionguard_client.reports.expense import expense_report

        out.write_report(report, expense_report(study))
    for warning in study.warnings:
        out.note(f"Warning: {warning}")
    out.note(expense_tables.describe(study))
    if compare:
        out.note(expense_tables.agreement(study))
    return 0


def _setting(name: str, text: str) -> Setting:
    """Reads the text as its field's type. The client refuses an unknown name, and the server a bad value."""
    from pensionguard.v1.expense_pb2 import ExpenseSettings

    field = ExpenseSettings.DESCRIPTOR.fields_by_name.get(name)
    if field is None or field.enum_type:
        return text
    entries = [entry.strip() for entry in text.split(",")]
    if field.type == field.TYPE_STRING:
        return entries
    try:
        if field.type == field.TYPE_BOOL:
            return bool(click.BOOL(text))
        if field.type != field.TYPE_DOUBLE:
            return int(click.INT(text))
        return list(map(number, entries)) if field.is_repeated else number(text)
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint=name) from None


def _readable(study: ExpenseStudy) -> str:
    from pensionguard_client.calls.expense_tables import paper_tables, volatility_table
    from pensionguard_client.text.readable import text_table

    tables = {"Standard deviation of expense, averaged over the years": volatility_table(study)}
    return "\n".join(
        f"{title}\n\n{text_table(table)}\n" for title, table in (tables | paper_tables(study)).items()
    )
