"""`pensionguard fund`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pensionguard_cli import output as out
from pensionguard_cli.book_options import book_argument, plan_book_options
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import HeadedOption, command, number, option, option_group

if TYPE_CHECKING:
    from pensionguard_client import FundSimulation
    from pensionguard_client.books.plans import PlanBookOptions

_PLANS_SHOWN = 10


def _setting(name: str, metavar: str, text: str) -> HeadedOption:
    """The server holds the defaults, and the table of settings shows them."""
    return option(name, metavar=metavar, type=int if metavar in ("N", "YEAR") else number, help=text)


def _one_shock(_context: click.Context, _option: click.Parameter, shocks: tuple[str, ...]) -> str | None:
    """`stress` takes several, so keeping only the last would mislead."""
    if len(shocks) > 1:
        raise click.BadParameter("give it once, and join the parts of one shock with commas")
    return shocks[0] if shocks else None


_settings_options = option_group(
    "settings",
    dict,
    option(
        "--shock",
        metavar="SHOCK",
        multiple=True,
        callback=_one_shock,
        help="Start just after a shock, as `stress` takes it: 2008, or equity=-30%,downgrade=2.",
    ),
    _setting("--years", "N", "How many years to simulate."),
    _setting("--scenarios", "N", "How many scenarios to run."),
    _setting("--seed", "N", "The same seed gives the same figures."),
    _setting("--steps-per-year", "N", "The least number of time steps in a year."),
    _setting("--asset-factor-weight", "SHARE", "How much of the assets' variance all plans share."),
    _setting("--liability-factor-weight", "SHARE", "The same for the rest of the liabilities' variance."),
    _setting("--sponsor-factor-weight", "SHARE", "The same for the rest of the sponsors' variance."),
    _setting("--asset-risk-premium", "RATE", "The assets' expected return above the riskless rate."),
    option("--risk-neutral", is_flag=True, default=None, help="Drop every risk premium, as `price` does."),
    _setting("--opening-reserve", "MONEY", "What the fund holds today."),
    _setting("--interest-rate", "RATE", "What the reserve earns, where there is no curve."),
    _setting("--premium-loading", "SHARE", "Add this share to the premiums."),
    _setting("--ruin-target", "SHARE", "The chance of ruin that the required loading and reserve hold to."),
    _setting("--tail-level", "SHARE", "The quantile at which the tail of claims starts."),
    _setting("--target-reserve", "MONEY", "Add a surcharge to the bills while the reserve is below this."),
    _setting("--surcharge-years", "YEARS", "Over how long the surcharge makes good the shortfall."),
    _setting("--max-surcharge", "SHARE", "The largest surcharge, over the year's bills."),
    _setting("--flat-total", "MONEY", "What each flat way raises in the first year."),
    _setting("--premium-cap", "SHARE", "The most that a plan pays in a year, over its liabilities."),
    _setting("--pbgc-year", "YEAR", "Whose PBGC rates to compare."),
    _setting(
        "--dollars-per-unit", "NUMBER", "US dollars in a unit of the book's money, for the PBGC's rates."
    ),
    heading="The simulation",
)


@command(
    "plans.csv --basis us --years 10 --scenarios 20000 --report fund.html",
    "plans.csv --basis us --shock 2008 --opening-reserve 2e8 --target-reserve 5e8",
)
@book_argument
@_settings_options
@out.tables_option
@out.report_option
@out.output_options
@plan_book_options
@server_options
def fund(
    book: tuple[Path, ...],
    settings: dict[str, Any],
    folder: Path | None,
    report: Path | None,
    output: out.Output,
    reading: PlanBookOptions,
    connect: Connect,
) -> int:
    """Simulate the fund that covers BOOK: its claims, its reserve, and who subsidises whom.

    A terminal gets the fund's main tables. A pipe or --output gets a row for each plan.
    The server holds the settings' defaults; --report and --tables show those used.
    """
    from pensionguard_client import FundSimulation
    from pensionguard_client.calls.fund_tables import describe

    out.check_report(report)
    out.check_tables(folder, FundSimulation.TABLES)
    with connect() as client:
        result = client.simulate_fund(book, **settings, **reading)

    if folder:
        out.write_tables(folder, result.tables())
    if report:
        from pensionguard_client.reports.fund import fund_report

        out.write_report(report, fund_report(result))
    output.write(result.plans, lambda: _readable(result))
    for warning in result.warnings:
        out.note(f"Warning: {warning}")
    status = out.summarize(result.plans, "simulated", output)
    run = describe(result)
    mean, error = result.totals.loc["discounted_claims"][["mean", "mean_error"]]
    out.note(f"Mean discounted claims: {mean:,.2f} (standard error {error:,.2f}), in {run}.")
    out.note_defaults(result.plans)
    return status


def _readable(result: FundSimulation) -> str:
    from pensionguard_client.calls import fund_tables
    from pensionguard_client.text.readable import text_table

    adequacy = fund_tables.adequacy_table(result).drop(
        columns=["required_loading_error", "required_reserve_error"]
    )
    tables = {
        "Over all years, with standard errors": fund_tables.totals_table(result),
        "Claims by year": fund_tables.yearly_table(result, "claims"),
        f"Ruin, and what holds its probability to {result.inputs['ruin_target']:g}": adequacy,
        "The surcharge, and the ruin that it buys off": fund_tables.surcharge_table(result),
        "Subsidies against the fair premiums, in the first year": fund_tables.subsidy_table(result),
        "The largest shares of the tail": fund_tables.largest_in_tail(result, _PLANS_SHOWN),
    }
    text = "\n\n".join(f"{title}\n\n{text_table(table)}" for title, table in tables.items() if len(table))
    return "\n".join([text, *out.plan_notes(result.plans)])
