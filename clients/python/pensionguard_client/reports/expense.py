"""The pension expense study as a page, and its charts."""

import math

from matplotlib.ticker import MaxNLocator

from pensionguard_client.calls import expense_tables
from pensionguard_client.calls.expense import ExpenseStudy
from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.reports.page import Block, Folded, Notice, render_page
from pensionguard_client.transport.plain_messages import invalid

_REGIMES = {
    "can_us": "Canada/US",
    "can_us_no_corridor": "Canada/US, no corridor",
    "can_us_market_related": "Canada/US, market-related",
    "sme": "SME",
    "sme_corridor": "SME, corridor",
    "uk": "UK",
}
_COLOURS = dict(zip(_REGIMES, COLOURS, strict=False))
_MOST_PANELS_ACROSS = 4


def expense_report(study: ExpenseStudy) -> str:
    """One self-contained page of HTML."""
    same_year, next_year, balances, correlation, ratio = (
        (title, table.rename(columns=_REGIMES)) for title, table in expense_tables.paper_tables(study).items()
    )
    sections: dict[str, list[Block]] = {
        "Volatility": _volatility(study),
        "Correlations": [*same_year, *next_year],
        "Balance sheet": [Folded(balances[0], [balances[1]]), *correlation, *ratio],
        "Against the paper": _against_the_paper(study),
        "Basis": _basis(study),
    }
    return render_page("Pension expense under each regime", expense_tables.describe(study), sections)


def volatility_chart(study: ExpenseStudy, funding_strategy: str, *, log_scale: bool = False) -> Chart:
    """The paper's Figure 1 for "minimum" funding, and its Figure 2 for "deficit" funding."""
    strategies = study.inputs["funding_strategies"]
    if funding_strategy not in strategies:
        raise invalid("funding_strategy", f"is {funding_strategy!r}; the study has: {', '.join(strategies)}")
    rows = study.by_year[study.by_year["funding_strategy"] == funding_strategy]
    if log_scale:
        rows = rows.assign(expense_volatility=rows["expense_volatility"].where(lambda size: size > 0))
    shares = study.inputs["equity_shares"]
    across = min(len(shares), _MOST_PANELS_ACROSS)
    down = math.ceil(len(shares) / across)
    title = f"Standard deviation of expense by year, under {funding_strategy} funding"
    with new_chart(title, height=1.2 + 2.8 * down) as chart:
        panels = chart.subplots(down, across, sharey=True, squeeze=False).ravel()
        for panel, share in zip(panels, shares, strict=False):
            for regime, line in rows[rows["equity_share"] == share].groupby("regime", sort=False):
                name = str(regime)
                panel.plot(
                    line["year"], line["expense_volatility"], color=_COLOURS[name], label=_REGIMES[name]
                )
            panel.set(title=f"{expense_tables.percent(share)} equity", xlabel="Year")
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        for spare in panels[len(shares) :]:
            spare.remove()
        if log_scale and rows["expense_volatility"].notna().any():
            panels[0].set_yscale("log")
        else:
            panels[0].set_ylim(bottom=0)
        panels[0].yaxis.set_major_formatter(money_ticks())
        chart.suptitle(title, x=0.01, ha="left")
        chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return chart


def comparison_chart(study: ExpenseStudy) -> Chart:
    """The study's correlations against those of the paper's Tables 4 and 5."""
    with new_chart("Each correlation against the paper's, with a band of 0.15 either way") as chart:
        for panel, table in zip(chart.subplots(1, 2, sharex=True, sharey=True), (4, 5), strict=True):
            panel.fill_between([-0.35, 1], [-0.5, 0.85], [-0.2, 1.15], color="#e6e9ed")
            cells = study.comparison[study.comparison["paper_table"] == table]
            for regime, own in cells.groupby("regime", sort=False):
                name = str(regime)
                panel.scatter(
                    own["paper"], own["simulated"], s=18, color=_COLOURS[name], label=_REGIMES[name]
                )
            panel.set(title=f"Table {table}", xlabel="The paper")
        chart.axes[0].set_ylabel("This study")
        chart.legend(*chart.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return chart


def _volatility(study: ExpenseStudy) -> list[Block]:
    strategies = study.inputs["funding_strategies"]
    return [
        *(Notice(f"{warning}.") for warning in study.warnings),
        *(volatility_chart(study, strategy) for strategy in strategies),
        Folded(
            "The same on a log scale, which separates the smoother regimes",
            [volatility_chart(study, strategy, log_scale=True) for strategy in strategies],
        ),
        "The standard deviation of expense across trials, averaged over the years",
        expense_tables.volatility_table(study).rename(columns=_REGIMES),
    ]


def _against_the_paper(study: ExpenseStudy) -> list[Block]:
    if study.comparison.empty:
        return []
    return [
        f"{expense_tables.agreement(study)} The chart shades that margin, for Tables 4 and 5.",
        comparison_chart(study),
        Folded("Every cell", [expense_tables.comparison_table(study)]),
    ]


def _basis(study: ExpenseStudy) -> list[Block]:
    return [
        'The model is that of Morrill, Morrill and Shand (2007), "Smoothing mechanisms in pension cost '
        'standards". They do not state their salaries or rates, so the defaults for those are illustrative. '
        "The default Wilkie parameters have not been checked against Wilkie's paper.",
        "The plan at the start of the first year",
        study.valuations.assign(equity_share=study.valuations["equity_share"].map(expense_tables.percent)),
        Folded(f"Every setting, as used by engine {study.engine_version}", [study.tables()["settings"]]),
    ]
