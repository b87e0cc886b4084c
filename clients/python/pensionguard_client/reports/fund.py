"""The report on a simulation of the fund, and its charts. Its size does not grow with the book."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pensionguard_client.calls import fund_tables as tables
from pensionguard_client.calls.fund import FundSimulation, quantile_column
from pensionguard_client.calls.fund_tables import WAY_NAMES
from pensionguard_client.reports.causes import by_cause
from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.reports.page import Block, Folded, Notice, Tiles, render_page
from pensionguard_client.text.basis_notes import illustrative_note
from pensionguard_client.text.readable import printable, readable

_PLANS_SHOWN = 15
_LONGEST_LABEL = 28
# Opaque, so that a band has its legend's colour although it lies over the wider ones.
_BANDS = (
    ("p1", "p99", "98% of scenarios", "#d9eaf3"),
    ("p5", "p95", "90%", "#a3cce3"),
    ("p25", "p75", "50%", "#6aadd2"),
)


def fund_report(result: FundSimulation) -> str:
    """The page for the result of `simulate_fund`."""
    basis = result.basis and f"basis {result.basis}"
    source = [
        result.plans.attrs.get("source"),
        basis,
        tables.describe(result),
        f"engine {result.engine_version}",
    ]
    return render_page(
        "The guarantee fund as a whole",
        " · ".join(filter(None, source)),
        {
            "Totals": list(_totals(result)),
            "Claims": list(_claims(result)),
            "Are the premiums enough?": list(_adequacy(result)),
            "The surcharge": list(_surcharge(result)) if len(result.surcharges) else [],
            "Who subsidises whom?": list(_subsidies(result)),
            "The tail": list(_tail(result)),
            "Settings": [*result.plans.attrs.get("basis", ()), result.settings],
            "Plans left out": list(by_cause(result.plans, "error")),
            "Warnings": list(by_cause(result.plans, "warnings")),
        },
    )


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _totals(result: FundSimulation) -> Iterator[Block]:
    claims, level = result.totals.loc["discounted_claims"], result.inputs["tail_level"]
    yield Tiles(
        {
            "Plans simulated": f"{result.plans_simulated:,} of {len(result.plans):,}",
            "Value of the guarantees": result.guarantee_value,
            "Fair premiums a year": result.fair_premium,
            "Opening reserve": result.inputs["opening_reserve"],
            "Mean discounted claims": claims["mean"],
            f"Their {_percent(level)} quantile": claims[quantile_column(level)],
            "Their mean beyond it": claims["expected_shortfall"],
            "Mean number of failures": result.totals.loc["failures", "mean"],
        }
    )
    yield from map(Notice, (*result.warnings, *result.plans.attrs.get("warnings", ())))
    if note := illustrative_note(result.plans):
        yield Notice(note)


def _claims(result: FundSimulation) -> Iterator[Block]:
    yield claims_chart(result)
    yield "Over all years. Each error is one standard error of the simulation."
    yield tables.totals_table(result)
    for figure, title in (("claims", "Claims"), ("failures", "Failures"), ("levy_rate", "The levy's rate")):
        yield Folded(f"{title} by year", [tables.yearly_table(result, figure)])


def _adequacy(result: FundSimulation) -> Iterator[Block]:
    yield (
        "The fund is ruined where its reserve is below 0 at the end of any year. The required loading on "
        "the premiums, or else the required opening reserve, holds the chance of that to "
        f"{_percent(result.inputs['ruin_target'])}. A loading of 1 doubles the premiums."
        + (" These figures allow for the surcharge." if len(result.surcharges) else "")
    )
    yield reserves_chart(result)
    yield _named(tables.adequacy_table(result))


def _surcharge(result: FundSimulation) -> Iterator[Block]:
    inputs = result.inputs
    yield (
        f"Where the reserve starts a year below its target of {readable(inputs['target_reserve'])}, each way "
        f"but the levy adds {_percent(1 / inputs['surcharge_years'])} of the shortfall to that year's bills, "
        f"but at most {_percent(inputs['max_surcharge'])} of those bills. The ruin that this buys off is the "
        "share of the scenarios that are ruined without it and not with it."
    )
    yield _named(tables.surcharge_table(result))
    yield surcharges_chart(result)
    for way in result.surcharges["way"].unique():
        yield Folded(f"{WAY_NAMES[way]}: the surcharge by year", [tables.yearly_surcharges(result, way)])


def _subsidies(result: FundSimulation) -> Iterator[Block]:
    yield (
        "A plan's fair premium is the level premium that pays for its own guarantee. It receives a subsidy "
        "where its charge in the first year is less than that, and pays one, shown as negative, where it is "
        "more. What is received beyond what is paid falls on the fund."
    )
    yield subsidies_chart(result)
    yield _named(tables.subsidy_table(result))
    for way in result.charging.index:
        if len(largest := tables.largest_subsidies(result, way, _PLANS_SHOWN)):
            yield Folded(f"{WAY_NAMES[way]}: the largest subsidies", [largest])


def _tail(result: FundSimulation) -> Iterator[Block]:
    worst = _percent(1 - result.inputs["tail_level"])
    yield f"A plan's tail claim is its mean discounted claim in the fund's worst {worst} of scenarios."
    if result.plans["tail_share"].notna().any():
        yield tail_chart(result)
    yield tables.largest_in_tail(result, _PLANS_SHOWN)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(way=table["way"].map(WAY_NAMES))


def claims_chart(result: FundSimulation) -> Chart:
    """Fans of each year's claims and failures."""
    with new_chart("The spread of claims and of failures in each year", height=3.6) as chart:
        titles = {"claims": "Claims in the year", "failures": "Sponsors that fail in the year"}
        for axes, (figure, title) in zip(chart.subplots(1, 2), titles.items(), strict=True):
            _fan(axes, result.by_year[result.by_year["figure"] == figure], title)
        chart.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return chart


def reserves_chart(result: FundSimulation) -> Chart:
    """A fan of the reserve for each way of charging, on one scale."""
    ruin = result.charging["ruin_probability"]
    rows = math.ceil(len(ruin) / 4)
    with new_chart("The reserve under each way of charging", height=0.5 + 2.7 * rows) as chart:
        panels = chart.subplots(rows, 4, sharey=True, squeeze=False).ravel()
        opening = dict.fromkeys(result.reserves.columns, result.inputs["opening_reserve"]) | {"year": 0}
        for axes, (way, probability) in zip(panels, ruin.items(), strict=False):
            years = pd.DataFrame(
                [opening, *result.reserves[result.reserves["way"] == way].to_dict("records")]
            )
            _fan(axes, years, f"{WAY_NAMES[str(way)]}\nruin in {100 * probability:.3g}%")
            axes.axhline(0, color=COLOURS[6], linewidth=0.7)
        for axes in panels[len(ruin) :]:
            axes.set_visible(False)
        chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return chart


def surcharges_chart(result: FundSimulation) -> Chart:
    """For each way, a fan of each year's surcharge beside the chance of ruin with and without it."""
    if result.surcharges.empty:
        raise ValueError("result has no surcharge; give simulate_fund a target_reserve")
    ways = result.surcharges.groupby("way", sort=False)
    with new_chart("The surcharge, and the ruin that it buys off", height=0.9 + 1.6 * len(ways)) as chart:
        panels = chart.subplots(len(ways), 2, sharex=True, sharey="col", squeeze=False)
        for (cost, ruin), (way, years) in zip(panels, ways, strict=True):
            _fan(cost, years, f"{WAY_NAMES[str(way)]}: the surcharge")
            for column, label, colour in (
                ("ruin_without_surcharge", "Ruin without it", COLOURS[7]),
                ("ruin_probability", "Ruin with it", COLOURS[2]),
            ):
                ruin.plot(years["year"], years[column], color=colour, marker=".", label=label)
            ruin.set(title="The chance of ruin so far", xlabel="Year")
            ruin.yaxis.set_major_formatter(PercentFormatter(1))
        ruin.set_ylim(bottom=0)
        for axes in panels[:-1].ravel():
            axes.set_xlabel("")
        handles = [handle for axes in panels[0] for handle in axes.get_legend_handles_labels()[0]]
        chart.legend(handles=handles, loc="outside lower center", ncols=7)
    return chart


def _fan(axes: Axes, years: pd.DataFrame, title: str) -> None:
    if len(years) == 1:  # One year has no width of its own.
        years = pd.concat([years.assign(year=years["year"] + side) for side in (-0.4, 0.4)])
    for low, high, label, colour in _BANDS:
        shade = {"color": colour, "linewidth": 0, "zorder": 0}
        axes.fill_between(years["year"], years[low], years[high], label=label, **shade)  # type: ignore[arg-type]
    axes.plot(years["year"], years["p50"], color=COLOURS[0], label="Median")
    axes.plot(years["year"], years["mean"], color=COLOURS[1], linestyle="--", label="Mean")
    axes.set(title=title, xlabel="Year")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(money_ticks())


def subsidies_chart(result: FundSimulation) -> Chart:
    """The subsidies paid and received in the first year, under each way of charging."""
    ways = result.charging
    with new_chart("Subsidies paid and received under each way of charging", height=3.4) as chart:
        axes = chart.subplots()
        names = [WAY_NAMES[way] for way in ways.index]
        axes.barh(names, -ways["subsidy_paid"], color=COLOURS[1], label="Paid by plans charged above fair")
        axes.barh(names, ways["subsidy_received"], color=COLOURS[0], label="Received by plans charged below")
        axes.set_title("Subsidies in the first year")
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(money_ticks())
        chart.legend(loc="outside lower center", ncols=2)
    return chart


def tail_chart(result: FundSimulation) -> Chart:
    """The plans with the largest shares of the expected shortfall, beside their shares of the liabilities."""
    plans = tables.largest_in_tail(result, _PLANS_SHOWN)
    with new_chart("The largest shares of the tail", height=1.3 + 0.3 * len(plans)) as chart:
        axes, places = chart.subplots(), np.arange(len(plans))
        axes.barh(places - 0.2, plans["tail_share"], 0.4, label="Share of the tail")
        shares = plans["liabilities"] / result.plans["liabilities"].sum()
        axes.barh(places + 0.2, shares, 0.4, color=COLOURS[7], label="Share of the liabilities")
        names = plans.filter(["plan_id", "sponsor_id"]).fillna("").to_numpy().tolist()
        axes.set_yticks(places, [" · ".join(_shortened(each) for each in ids if each) for ids in names])
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        chart.legend(loc="outside lower center", ncols=2)
    return chart


def _shortened(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_LABEL else f"{name[:_LONGEST_LABEL]}…"
