"""The report on why a book's premiums moved between two runs."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pensionguard_client.calls.comparison import CAUSES, STEPS
from pensionguard_client.reports.causes import by_cause
from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.reports.page import Block, Notice, Tiles, render_page
from pensionguard_client.text.readable import printable, readable
from pensionguard_client.transport.plain_messages import invalid

_MOVERS = 15
_LONGEST_LABEL = 32
_MEANINGS = (
    "The year, every year's amounts, and the cash flows",
    "Rating, probability, balance sheet and share price",
    "The discount rate or the curve",
    "Asset mix, durations, volatilities, correlations, drifts, the basis and default rates",
    "Every other input",
    "What the recorded figures differ by from today's engine on the same inputs",
    "All of a plan that is priced in one run only",
)
_ABOUT_ORDER = (
    "The new run's inputs take the place of the old one group after another, in this order. "
    "Where two groups move together, what they do jointly falls to the later."
)


def comparison_report(changes: pd.DataFrame) -> str:
    """The page for the results of `compare_records`."""
    totals = _totals(changes)
    runs = [changes.attrs[side] for side in ("old", "new") if side in changes.attrs]
    causes = pd.DataFrame(
        {
            "cause": list(CAUSES.values()),
            "inputs": _MEANINGS,
            "adds": [totals[step] for step in STEPS],
            "plans moved": [int(changes[step].fillna(0).ne(0).sum()) for step in STEPS],
        }
    )
    return render_page(
        f"Why the {_figure(changes)} moved",
        " to ".join(runs),
        {
            "The book": [*_headline(changes, totals), waterfall_chart(changes), _ABOUT_ORDER, causes],
            "Largest movers": list(_mover_blocks(changes)),
            "Plans in neither run": list(by_cause(changes, "error")),
            "Warnings": list(by_cause(changes, "warnings")),
        },
    )


def waterfall_chart(changes: pd.DataFrame) -> Chart:
    """From the book's old total to its new one, a bar for each cause."""
    totals = _totals(changes)
    steps = np.array([totals[step] for step in STEPS])
    levels = totals["old"] + np.concatenate([[0], steps.cumsum()])
    with new_chart(f"A waterfall from the book's old {_figure(changes)} to its new one, by cause") as chart:
        axes = chart.subplots()
        heights = [totals["old"], *steps, totals["new"]]
        colours = [COLOURS[0], *(COLOURS[1] if step > 0 else COLOURS[2] for step in steps), COLOURS[0]]
        bars = axes.bar(["Old", *CAUSES.values(), "New"], heights, 0.65, [0, *levels[:-1], 0], color=colours)
        labels = [
            readable(heights[0]),
            *("+" * int(each > 0) + readable(each) for each in steps),
            readable(heights[-1]),
        ]
        axes.bar_label(bars, labels, padding=3)
        axes.hlines(
            levels, np.arange(len(levels)) + 0.325, np.arange(len(levels)) + 0.675, COLOURS[7], linewidth=0.8
        )
        axes.use_sticky_edges = False
        axes.margins(y=0.1)
        axes.set_ylim(bottom=0 if levels.min() > 0.1 * levels.max() else None)
        axes.yaxis.set_major_formatter(money_ticks())
        axes.grid(False, axis="x")
        axes.set_title(f"The book's {_figure(changes)}")
    return chart


def movers_chart(changes: pd.DataFrame) -> Chart:
    """The plans whose figures moved most, with each cause's part."""
    movers = _movers(changes)
    with new_chart("The plans that moved most, by cause", height=1.5 + 0.3 * len(movers)) as chart:
        axes, places = chart.subplots(), np.arange(len(movers))
        rises, falls = np.zeros((2, len(movers)))
        for (step, cause), colour in zip(CAUSES.items(), (*COLOURS[:6], COLOURS[7]), strict=True):
            if (parts := movers[step].to_numpy(float)).any():
                axes.barh(places, parts, left=np.where(parts > 0, rises, falls), color=colour, label=cause)
                rises, falls = rises + parts.clip(min=0), falls + parts.clip(max=0)
        axes.plot(movers["change"], places, "D", color=COLOURS[6], markersize=4, label="Net change")
        axes.set_yticks(
            places,
            [
                name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
                for name in movers["plan"]
            ],
        )
        axes.use_sticky_edges = False
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(money_ticks())
        axes.grid(False, axis="y")
        chart.legend(loc="outside lower center", ncols=8)
    return chart


def _totals(changes: pd.DataFrame) -> dict[str, float]:
    names = ("old", "new", *STEPS)
    if missing := [name for name in ("plan_id", *names, "warnings", "error") if name not in changes]:
        raise invalid("changes", f"lack columns that compare_records gave them: {', '.join(missing)}")
    return {name: math.fsum(changes[name].dropna()) for name in names}


def _figure(changes: pd.DataFrame) -> str:
    return str(changes.attrs.get("figure", "figure")).replace("_", " ")


def _headline(changes: pd.DataFrame, totals: dict[str, float]) -> Iterator[Block]:
    change = totals["new"] - totals["old"]
    share = f" ({change / totals['old']:+.1%})" if totals["old"] > 0 else ""
    counts = {side: f"{side.title()}, over {changes[side].count():,} plans" for side in ("old", "new")}
    yield Tiles(
        {counts[side]: totals[side] for side in counts}
        | {"Change": "+" * (change > 0) + readable(change) + share}
    )
    yield from map(Notice, changes.attrs.get("warnings", ()))


def _movers(changes: pd.DataFrame) -> pd.DataFrame:
    _totals(changes)
    rows = changes.assign(change=changes["new"].fillna(0) - changes["old"].fillna(0))
    rows = (
        rows[rows["change"] != 0].sort_values("change", key=abs, ascending=False, kind="stable").head(_MOVERS)
    )
    employers = rows.get("sponsor_id", [None] * len(rows))
    names = (
        plan if pd.isna(each) else f"{plan} ({each})"
        for plan, each in zip(rows["plan_id"], employers, strict=True)
    )
    return rows.assign(plan=list(map(printable, names)))


def _mover_blocks(changes: pd.DataFrame) -> Iterator[Block]:
    if not len(movers := _movers(changes)):
        yield "No plan's figure moved."
        return
    yield movers_chart(changes)
    steps = [step for step in STEPS if movers[step].any()]
    yield movers[["plan", "old", "new", "change", *steps]].rename(
        columns={step: CAUSES[step].lower() for step in steps}
    )
