"""The report on a priced book."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pensionguard_client.reports.causes import by_cause
from pensionguard_client.reports.page import Block, Notice, Tiles, render_page
from pensionguard_client.reports.pricing_charts import (
    METHODS,
    exposures_chart,
    largest_exposures,
    methods_chart,
    methods_used,
)
from pensionguard_client.text.basis_notes import basis_name, illustrative_note
from pensionguard_client.text.readable import unused_columns
from pensionguard_client.transport.plain_messages import invalid

_ABOUT_METHODS = (
    "The risk premium charges for the deficits of recent years, so a plan that has had none pays nothing. "
    "The level premium charges for the deficit that the sponsor may leave when it fails, so every plan pays."
)
_TOTALS = {
    **METHODS,
    "expected_time_premium": "Expected-time premium",
    "value_change_premium": "Value-change premium",
    "guarantee_value": "Value of the guarantees",
    "claim": "Claims if all failed today",
}
_AMOUNTS = ("year", "assets", "liabilities", "market_assets", "market_liabilities", "firm_value", "firm_debt")


def pricing_report(results: pd.DataFrame) -> str:
    """The page for the results of `price_book`. With `with_inputs=True` there, it lists the assumptions."""
    results = _whole(results)
    years = sorted(set(results["year"].dropna()))
    span = " to ".join(map(str, dict.fromkeys(years[:1] + years[-1:])))
    source = [
        results.attrs.get("source"),
        span,
        basis_name(results) and f"basis {basis_name(results)}",
        *(f"engine {v}" for v in results["engine_version"].dropna().unique()),
    ]
    return render_page(
        "Pension guarantee premiums",
        " · ".join(filter(None, source)),
        {
            "Totals": list(_totals(results)),
            "The two methods": [_ABOUT_METHODS, methods_chart(results)] if methods_used(results) else [],
            "Largest exposures": list(_exposures(results)),
            "Assumptions": list(_assumptions(results)),
            "Failed plans": list(by_cause(results, "error")),
            "Warnings": list(by_cause(results, "warnings")),
        },
    )


def _whole(results: pd.DataFrame) -> pd.DataFrame:
    """The results as `price_book` gave them, or an error where an edit would make the page wrong."""
    results = results.reset_index(drop="plan_id" in results.columns)
    needed = ["plan_id", "year", "net_assets", "net_liabilities", "uses_illustrative_defaults", *_TOTALS]
    if missing := [name for name in (*needed, "warnings", "error", "engine_version") if name not in results]:
        raise invalid("results", f"lack columns that price_book gave them: {', '.join(missing)}")
    if "sponsor_id" in results:  # A plan with several employers has a row for each.
        names = results["plan_id"] + " (" + results["sponsor_id"].fillna("") + ")"
        results["plan_id"] = names.where(results["plan_id"].duplicated(keep=False), results["plan_id"])
    if results["plan_id"].duplicated().any():
        raise invalid("results", "have a plan twice, which the totals would count twice")
    return results.replace("", None).infer_objects()


def _exposures(results: pd.DataFrame) -> Iterator[Block]:
    if methods_used(results):
        yield exposures_chart(results)
    if len(largest := largest_exposures(results)):
        columns = ["plan_id", "net_assets", "net_liabilities", "claim", "guarantee_value", *METHODS]
        yield largest[columns].dropna(axis=1, how="all")


def _totals(results: pd.DataFrame) -> Iterator[Block]:
    failed = int(results["error"].notna().sum())
    figures: dict[str, object] = {"Plans priced": f"{len(results) - failed:,} of {len(results):,}"}
    for name, label in _TOTALS.items():
        if len(values := results[name].dropna()):
            over = "" if len(values) == len(results) else f", {len(values):,} plans"
            figures[label + over] = math.fsum(values)
    yield Tiles(figures)
    if failed:
        yield Notice(f"Failed plans: {failed:,}. Each total covers only the plans that have that figure.")
    if note := illustrative_note(results):
        yield Notice(note)
    yield from map(Notice, results.attrs.get("warnings", ()))


def _assumptions(results: pd.DataFrame) -> Iterator[Block]:
    if name := basis_name(results):
        yield f"Basis: {name}."
    yield from results.attrs.get("basis", ())
    if unused := results.attrs.get("unused_columns"):
        yield unused_columns(unused)
    if "defaulted_fields" not in results:
        yield "To list the assumptions here, price the book with with_inputs=True."
        return
    defaulted: Counter[str] = Counter()
    for names, count in results["defaulted_fields"].value_counts().items():
        defaulted.update(dict.fromkeys(str(names).split(), count))
    derived: dict[str, Counter[str]] = defaultdict(Counter)
    for sources, count in results.get("input_sources", pd.Series()).value_counts().items():
        for name, source in (each.split(": ") for each in str(sources).split("; ")):
            derived[source][name] += count
            defaulted[name] -= count
    rows = []
    for column in results.filter(regex="^input_(?!sources)").columns:
        name, values = column.removeprefix("input_"), results[column].dropna()
        if name not in _AMOUNTS:
            others = [*(counts[name] for counts in derived.values()), defaulted[name]]
            rows.append((name, _spread(values), len(values) - sum(others), *others))
    titles = ["plans that gave it", *(f"from the {source}" for source in derived), "plans on the default"]
    yield pd.DataFrame(rows, columns=["input", "values used", *titles])


def _spread(values: "pd.Series[Any]") -> str:
    if pd.api.types.is_float_dtype(values) or pd.api.types.is_integer_dtype(values):
        return " to ".join(f"{value:,.10g}" for value in dict.fromkeys((values.min(), values.max())))
    commonest = values.astype(str).value_counts().index
    return ", ".join(commonest[:8]) + (", …" if len(commonest) > 8 else "")
