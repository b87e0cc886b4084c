"""The charts of a priced book, for its report or a notebook."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.text.readable import printable

METHODS = {"risk_premium": "Risk premium (Haberman)", "level_premium": "Level premium (Marcus)"}
_LARGEST = 15


def methods_chart(results: pd.DataFrame) -> Chart:
    """Each premium's rate against the funding ratio, and one premium against the other."""
    with new_chart("Each method's premium against funding, and against the other method's") as chart:
        both = len(methods_used(results)) == 2
        axes = chart.subplots(1, 1 + both, squeeze=False)[0]
        _rates_by_funding(axes[0], results)
        if both:
            _one_against_other(axes[1], results)
    return chart


def exposures_chart(results: pd.DataFrame) -> Chart:
    """The two premiums of the plans with the largest exposure."""
    largest, methods = largest_exposures(results), methods_used(results)
    with new_chart("Premiums of the largest exposures", height=1.2 + 0.3 * len(largest)) as chart:
        axes = chart.subplots()
        for index, (name, label) in enumerate(methods.items()):
            places = np.arange(len(largest)) + 0.4 * (index - (len(methods) - 1) / 2)
            axes.barh(places, largest[name], 0.38, label=label, color=_colour(name))
        names = [printable(name if len(name) <= 32 else name[:31] + "…") for name in largest["plan_id"]]
        axes.set_yticks(range(len(largest)), names)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.xaxis.set_major_formatter(money_ticks())
        axes.set_title("Premium a year")
        if methods:
            axes.legend()
    return chart


def _rates_by_funding(axes: Axes, results: pd.DataFrame) -> None:
    funding = results["net_assets"] / results["net_liabilities"]
    rates = results[list(METHODS)].div(results["net_liabilities"], axis=0)
    highest = rates.max(axis=1)
    # A few outliers of a large book would flatten all the rest.
    outlying = (funding > max(2.5, funding.median())) | (highest > 2 * highest.quantile(0.995))
    for name, label in methods_used(results).items():
        points = funding[~outlying], rates.loc[~outlying, name]
        axes.plot(*points, label=label, color=_colour(name), **_dots(len(results)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    hidden = f" (outliers not shown: {outlying.sum():,})" if outlying.any() else ""
    axes.set(title="Premium as a share of liabilities", xlabel=f"Assets over liabilities{hidden}")
    if axes.lines:
        for handle in axes.legend().get_lines():
            handle.set(alpha=1, markersize=6)


def _one_against_other(axes: Axes, results: pd.DataFrame) -> None:
    pairs = results[list(METHODS)].dropna()
    # A logarithmic axis has no zero, and one tiny premium would squeeze all the others into a corner.
    shown = pairs[(pairs > max(pairs.to_numpy().max(), 0) * 1e-9).all(axis=1)] if len(pairs) else pairs
    hidden = len(pairs) - len(shown)
    axes.set(title="Plan by plan" + (f" ({hidden:,} with a nil premium not shown)" if hidden else ""))
    axes.set(xlabel=METHODS["risk_premium"], ylabel=METHODS["level_premium"])
    if len(shown):
        values = shown.to_numpy()
        ends = values.min() / 2, values.max() * 2
        axes.loglog(ends, ends, color=COLOURS[-1], linewidth=1, label="Equal premiums")
        axes.loglog(*values.T, color=COLOURS[2], **_dots(len(results)))
        axes.minorticks_off()
        axes.xaxis.set_major_formatter(money_ticks())
        axes.yaxis.set_major_formatter(money_ticks())
        axes.legend(loc="lower right")


def _dots(count: int) -> dict[str, Any]:
    """Many points are drawn small, faint and as one picture."""
    many = count > 500
    look = {"markersize": 2.5, "alpha": 0.3} if many else {"markersize": 6, "alpha": 0.85}
    return {"linestyle": "", "marker": "o", "markeredgewidth": 0, "rasterized": many, **look}


def methods_used(results: pd.DataFrame) -> dict[str, str]:
    return {name: label for name, label in METHODS.items() if results[name].notna().any()}


def _colour(method: str) -> str:
    return COLOURS[list(METHODS).index(method)]


def largest_exposures(results: pd.DataFrame) -> pd.DataFrame:
    """By the greater of today's claim and the guarantee's value."""
    exposure = results[["claim", "guarantee_value"]].max(axis=1).dropna()
    return results.loc[exposure.nlargest(_LARGEST).index]
