"""The report on an analysis of guarantees, and its chart."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.ticker import PercentFormatter

from pensionguard_client.calls.analysis import Analysis
from pensionguard_client.errors import PensionGuardError
from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.reports.page import Block, Notice, Tiles, render_page
from pensionguard_client.text.basis_notes import basis_name, illustrative_note
from pensionguard_client.text.readable import printable

_MOST_PLANS = 20


def analysis_report(analysis: Analysis) -> str:
    """A section for each plan, up to the twenty with the largest guarantees."""
    premiums = analysis.premiums
    valued = premiums.dropna(subset="guarantee_value")
    overview: list[Block] = [Tiles({"Plans analyzed": f"{len(valued):,} of {len(premiums):,}"})]
    if len(valued) > _MOST_PLANS:
        overview.append(Notice(f"This page shows the {_MOST_PLANS} largest guarantees."))
    if note := illustrative_note(valued):
        overview.append(Notice(note))
    sections = {"Overview": overview}
    for plan_id, warnings in valued.nlargest(_MOST_PLANS, "guarantee_value")[
        ["plan_id", "warnings"]
    ].to_numpy():
        sections[f"Plan {printable(plan_id)}"] = [
            *([Notice(warnings)] if isinstance(warnings, str) else []),
            analysis_chart(analysis, plan_id),
            analysis.of(plan_id).sensitivities.drop(columns="plan_id"),
            *_shares_to_bonds(analysis.of(plan_id).shares_to_bonds),
        ]
    failed = premiums.loc[premiums["error"].notna(), ["plan_id", "error"]]
    sections["Failed plans"] = [failed] if len(failed) else []
    source = [premiums.attrs.get("source"), basis_name(premiums) and f"basis {basis_name(premiums)}"]
    return render_page("Analysis of guarantees", " · ".join(filter(None, source)), sections)


def _shares_to_bonds(effects: pd.DataFrame) -> Iterator[Block]:
    if len(effects):
        yield f"With {effects['share_moved'].iloc[0]:.0%} of the assets moved from shares to bonds:"
        yield effects[["figure", "before", "after", "change"]]


def analysis_chart(analysis: Analysis, plan_id: str | None = None) -> Chart:
    """One plan's value beside today's deficit, and against leverage. Default: the first plan."""
    plan = analysis.of(next(iter(analysis.by_funding["plan_id"]), "") if plan_id is None else plan_id)
    if plan.by_funding.empty:
        raise PensionGuardError(f"the analysis has no values for the plan {plan_id!r}")
    with new_chart("The guarantee's value against funding and against leverage") as chart:
        panels = chart.subplots(1, 1 + (not plan.by_leverage.empty), squeeze=False)[0]
        funding = plan.by_funding.sort_values("funding_ratio")
        panels[0].plot(funding["funding_ratio"], funding["guarantee_value"], label="Value of the guarantee")
        panels[0].plot(
            funding["funding_ratio"], funding["deficit"], "--", color=COLOURS[-1], label="max(0, L - A)"
        )
        panels[0].set(title="Value against funding", xlabel="Assets over liabilities")
        panels[0].xaxis.set_major_formatter(PercentFormatter(1))
        for c1, points in plan.by_leverage.sort_values("firm_ratio").groupby("contribution_sensitivity"):
            panels[1].plot(points["firm_ratio"], points["guarantee_value"], label=f"C1 = {c1!s}")
            panels[1].set(title="Value against leverage", xlabel="Firm value over debt")
        for panel in panels:
            panel.yaxis.set_major_formatter(money_ticks())
            panel.legend()
    return chart
