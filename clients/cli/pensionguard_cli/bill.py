"""`pensionguard bill`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, plan_book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command, option, plain_options
from pensionguard_cli.streams import note

if TYPE_CHECKING:
    import pandas as pd

    from pensionguard_client import Bill
    from pensionguard_client.books.plans import PlanBookOptions
    from pensionguard_client.calls.bills import BilledPremium

_FOLDER = click.Path(file_okay=False, path_type=Path)
_MONEY = ("annual_premium", "adjustment", "amount_due")


@command(
    "plans.csv --year 2025 --record bill-2025.zip",
    "plans.csv --year 2026 --settle bill-2025.zip --statements statements",
)
@book_argument
@click.option(
    "--premium",
    type=click.Choice(["risk", "level"]),
    default="risk",
    show_default=True,
    help="Which to charge.",
)
@click.option("--year-start", metavar="MM-DD", help="The billing year's first day. Default: 1 January.")
@click.option(
    "--settle", type=FILE, help="The record of an earlier year's bill, to add its year-end adjustment."
)
@plain_options(
    out.RESULTS,
    option("--statements", metavar="FOLDER", type=_FOLDER, help="Also write a page for each sponsor here."),
    option("--totals", type=FILE, help="Also write each sponsor's total here, as --output writes the lines."),
)
@out.record_option
@out.output_options
@plan_book_options
@server_options
def bill(
    book: tuple[Path, ...],
    premium: BilledPremium,
    year_start: str | None,
    settle: Path | None,
    statements: Path | None,
    totals: Path | None,
    record: Path | None,
    output: out.Output,
    reading: PlanBookOptions,
    connect: Connect,
) -> int:
    """Bill each plan and sponsor of BOOK for --year, which is required."""
    from pensionguard_client import write_table
    from pensionguard_client.tables.whole_folders import check_output_folder

    out.check_record(record)
    if totals:
        out.check_target(totals)
    if statements:
        check_output_folder(statements)
    with connect() as client:
        made = client.bill_book(book, premium=premium, year_start=year_start, settle=settle, **reading)
        by_sponsor = made.totals
        if statements:
            from pensionguard_client.reports.statements import write_statements

            paths = write_statements(client.statements(made), statements)
            by_sponsor = by_sponsor.assign(statement=[path.name for path in paths])
        if record:  # Only now, so that no record stands for a bill whose statements were cut short.
            client.record_bill(made, record)

    if totals:
        write_table(by_sponsor, totals)
    output.write(made.lines, lambda: _readable(made))
    if statements:
        note(f"The statements are in {statements}, one for each of {len(by_sponsor):,} sponsors.")
    out.note_record(record)
    status = out.summarize(made.lines, "billed", output)
    _note_total(made)
    return status


def _readable(made: Bill) -> str:
    totals = made.totals.assign(note=made.totals["is_complete"].map({True: "", False: "incomplete"}))
    shown = ["sponsor_id", "plans", "amount_due", *([] if made.totals["is_complete"].all() else ["note"])]
    tables = (made.lines.drop(columns=["warnings", "error"]), totals[shown])
    return "\n".join(["\n\n".join(map(_money_table, tables)), *out.plan_notes(made.lines)])


def _money_table(frame: pd.DataFrame) -> str:
    """Money keeps its hundredths, however large it is."""
    import pandas as pd

    from pensionguard_client.text.readable import aligned, readable

    columns = [
        [
            name,
            *(
                f"{cell:,.2f}" if name in _MONEY and pd.notna(cell) else readable(cell)
                for cell in frame[name].tolist()
            ),
        ]
        for name in frame.columns
    ]
    return aligned(
        list(zip(*columns, strict=True)), [pd.api.types.is_numeric_dtype(each) for each in frame.dtypes]
    )


def _note_total(made: Bill) -> None:
    note(f"Total due for {made.first_day} to {made.last_day}: {made.amount_due:,.2f}.")
    if made.settled_year is not None:
        note(f"That includes adjustments of {made.lines['adjustment'].sum():,.2f} for {made.settled_year}.")
    if len(incomplete := made.totals.loc[~made.totals["is_complete"], "sponsor_id"]):
        more = f" and {len(incomplete) - 1:,} more" if len(incomplete) > 1 else ""
        note(f"The total is incomplete, as is that of the sponsor {incomplete.iloc[0]!r}{more}.")
    out.note_defaults(made.working)
