"""The report on a stressed book, and its chart."""

import re
from collections.abc import Iterator

import pandas as pd

from pensionguard_client.calls.stress import BASE, FIGURES, Stress
from pensionguard_client.reports.causes import by_cause
from pensionguard_client.reports.figures import COLOURS, Chart, money_ticks, new_chart
from pensionguard_client.reports.page import Block, Notice, Tiles, render_page
from pensionguard_client.text.basis_notes import basis_name, illustrative_note
from pensionguard_client.text.readable import printable, readable, unused_columns
from pensionguard_client.text.stress_notes import cautions

_LABELS = {
    "risk_premium": "Risk premium",
    "claim": "Claims if all failed today",
    "guarantee_value": "Value of the guarantees",
    "level_premium": "Level premium",
}
_HARDEST_HIT = 10
_ABOUT_SHOCKS = (
    "Each shock strikes the year priced at once. Earlier years, asset mixes and volatilities stay as they "
    "are. A fall in shares lowers a sponsor's firm value, but not its rating."
)


def stress_report(stress: Stress) -> str:
    """The book's totals under each shock, and the plans that each hits hardest."""
    results, base = stress.results, stress.of(BASE)
    basis = basis_name(results)
    source = [results.attrs.get("source"), basis and f"basis {basis}"]
    source += [f"engine {version}" for version in results["engine_version"].dropna().unique()]
    sections = {"The book": list(_overview(stress, base))}
    for shock in stress.totals["shock"][1:]:
        sections[f"Under {printable(shock)}"] = list(_under(stress, shock, base))
    sections["Failed plans"] = list(by_cause(base, "error"))
    sections["Warnings"] = list(by_cause(base, "warnings"))
    return render_page("Stress test of a pension guarantee fund", " · ".join(filter(None, source)), sections)


def stress_chart(stress: Stress) -> Chart:
    """The book's claims, value and premiums, as it stands and under each shock."""
    totals = stress.totals
    figures = _figures(totals) or ["claim"]
    names = [printable(text if len(text) <= 40 else text[:39] + "…") for text in totals["shock"]]
    with new_chart("The book's totals under each shock", height=1.1 + 0.34 * len(totals)) as chart:
        panels = chart.subplots(1, len(figures), sharey=True, squeeze=False)[0]
        for panel, name in zip(panels, figures, strict=True):
            panel.barh(range(len(totals)), totals[name], color=[COLOURS[-1], *[COLOURS[0]] * len(names[1:])])
            panel.axvline(totals[name].iloc[0], color=COLOURS[-2], linewidth=0.8)
            panel.set_title(_LABELS[name], fontsize=9.5)
            panel.grid(axis="y", visible=False)
            panel.locator_params(axis="x", nbins=3)
            panel.xaxis.set_major_formatter(money_ticks())
        panels[0].set_yticks(range(len(totals)), names)
        panels[0].invert_yaxis()
    return chart


def _figures(totals: pd.DataFrame) -> list[str]:
    return [name for name in FIGURES if totals[name].notna().any()]


def _overview(stress: Stress, base: pd.DataFrame) -> Iterator[Block]:
    totals, attrs = stress.totals, stress.results.attrs
    yield _ABOUT_SHOCKS
    yield stress_chart(stress)
    funding = (totals["net_assets"] / totals["net_liabilities"]).map("{:.1%}".format, na_action="ignore")
    yield totals.assign(funding=funding)[["shock", "plans_priced", "funding", *_figures(totals)]]
    if failed := int(base["error"].notna().sum()):
        yield Notice(f"Failed plans: {failed:,}. Each total covers only the plans that have that figure.")
    yield from map(Notice, filter(None, [illustrative_note(base), *attrs.get("warnings", ())]))
    yield from attrs.get("basis", ())
    if unused := attrs.get("unused_columns"):
        yield unused_columns(unused)


def _under(stress: Stress, shock: str, base: pd.DataFrame) -> Iterator[Block]:
    totals, after = stress.totals, stress.of(shock)
    row, figures = totals[totals["shock"] == shock].iloc[0], _figures(totals)
    parts = re.sub(
        r"(equity|rates)=([^,]+)", lambda part: f"{part[1]}={100 * float(part[2]):+.6g}%", row["parts"]
    )
    yield f"The shock is {parts.replace(',', ', ')}. It changes the book's totals by:"
    yield Tiles(dict(_tile(_LABELS[name], row[f"{name}_change"], totals[name].iloc[0]) for name in figures))
    yield from (Notice(f"Here {text}") for own, text in cautions(totals) if own == printable(shock))
    yield from _hardest_hit(base, after)
    if (is_new := after["error"].notna() & base["error"].isna()).any():
        yield "Plans that fail only under this shock:"
        yield from by_cause(after[is_new], "error")


def _tile(label: str, change: float, before: float) -> tuple[str, str]:
    share = f", {change / before:+.0%}" if before > 0 and pd.notna(change) else ""
    return label + share, ("+" if change > 0 else "") + readable(change)


def _hardest_hit(base: pd.DataFrame, after: pd.DataFrame) -> Iterator[Block]:
    """By the guarantee's value, or by the risk premium where no value rises."""
    by = "guarantee_value" if (after["guarantee_value"] > base["guarantee_value"]).any() else "risk_premium"
    rise, label = after[by] - base[by], by.replace("_", " ")
    rows = rise[rise > 0].nlargest(_HARDEST_HIT).index
    if not len(rows):
        yield "No plan's risk premium or guarantee value rises."
        return

    def funding(plans: pd.DataFrame) -> "pd.Series[str]":
        return (plans["net_assets"] / plans["net_liabilities"]).map("{:.0%}".format)

    yield f"The plans whose {label} rises most:"
    table = pd.DataFrame(
        {
            "plan_id": base["plan_id"],
            "funding": funding(base.loc[rows]) + "→" + funding(after.loc[rows]),
            "claim before": base["claim"],
            "claim after": after["claim"],
            f"{label} before": base[by],
            f"{label} after": after[by],
            "rise": rise,
        }
    )
    yield table.loc[rows].dropna(axis=1, how="all")
