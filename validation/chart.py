"""The four checks as one picture."""

from pathlib import Path

from matplotlib.ticker import PercentFormatter

from pensionguard_client.reports.figures import COLOURS, new_chart
from validation.checks import Check


def draw(claims: Check, volatility: Check, defaults: Check, hazards: Check, path: Path) -> None:
    with new_chart("The model against history", width=10.5, height=7.6) as chart:
        panels = chart.subplots(2, 2).ravel()
        for axes, check in zip(panels, (claims, volatility, defaults, hazards), strict=True):
            axes.set_title(check.title)

        axes, points = panels[0], claims.points
        axes.bar(points.index, points["Claims"], color="#c8ced4", label="Claims")
        for name in points.columns[1:]:
            axes.plot(points.index, points[name], marker="o", markersize=3, label=name)
        axes.set(ylabel="Billions of dollars")
        axes.legend()

        axes, points = panels[1], volatility.points
        ends = 0.9 * points.min(axis=None), 1.05 * points.max(axis=None)
        axes.plot(ends, ends, color=COLOURS[-1], linewidth=1, label="Equal")
        axes.plot(points["history"], points["model"], "o", markersize=4, alpha=0.7, label="A plan")
        axes.set(xlabel="Volatility of its yearly log returns", ylabel="Volatility from its mean mix")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.legend(loc="lower right")

        axes, points = panels[2], defaults.points
        axes.plot(points["level"], points["history"], "o", markersize=4, label="A year of 1981-2024")
        axes.plot(points["level"], points["model"], "D-", markersize=4, label="The fund simulation")
        axes.set(xlabel="Share of years with a lower rate", ylabel="Speculative-grade default rate", ylim=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.legend()

        hazards.points.plot.bar(ax=panels[3], rot=0, ylabel="Times the real hazard")
        panels[3].grid(axis="x", visible=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        chart.savefig(path, dpi=100, metadata={"Software": None})
