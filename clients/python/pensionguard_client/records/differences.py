"""Sets a record's figures beside today's, within the tolerances of the engine that made it."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard.v1 import plan_pb2
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.records.record import Record

Numbers: TypeAlias = NDArray[np.float64]

_EXACT = 1e-9
_KEYS = ("shock", "plan_id", "sponsor_id")
_OF_THE_VALUE = ("guarantee_value", "level_premium", "expected_time_premium")
_FITTED = (
    "firm_ratio",
    "firm_drift",
    "expected_years_to_bankruptcy",
    "exercise_ratio_low",
    "exercise_ratio_high",
)
_ROUNDED = ("adjustment", "amount_due", "settled_amount", "billed_amount")


def figure_differences(record: Record, results: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """A row for each figure that differs, in the record's order; and how many figures there are."""
    keys = [name for name in _KEYS if name in record.results and name in results]
    figures = [
        name
        for name in record.results.select_dtypes("number").columns
        if not name.startswith("input_") and name != "guarantee_error"
    ]
    then, now = (
        frame.reindex(columns=[*keys, *figures, "guarantee_error"]).assign(
            repeat=frame.groupby(keys, dropna=False).cumcount(), place=np.arange(len(frame))
        )
        for frame in (record.results, results)
    )
    both = then.merge(now, "outer", [*keys, "repeat"], suffixes=("", " today")).sort_values("place")

    def numbers(name: str) -> Numbers:
        return both[name].to_numpy(float, na_value=np.nan)

    recorded = {name: numbers(name) for name in (*figures, "guarantee_error")}
    replayed = {name: numbers(f"{name} today") for name in recorded}
    tolerances = _tolerances(record, both["plan_id"], recorded, replayed)
    found, count = [], 0
    for name in figures:
        is_compared = ~(np.isnan(recorded[name]) & np.isnan(replayed[name]))
        differs = is_compared & ~(abs(replayed[name] - recorded[name]) <= tolerances[name])
        values = {"recorded": recorded[name], "replayed": replayed[name], "tolerance": tolerances[name]}
        found.append(
            both.loc[differs, [*keys, "place"]].assign(
                figure=name, **{n: v[differs] for n, v in values.items()}
            )
        )
        count += int(is_compared.sum())
    in_order = pd.concat(found).sort_values("place", kind="stable", ignore_index=True)
    return in_order.drop(columns="place"), count


def _tolerances(
    record: Record, ids: "pd.Series[str]", recorded: dict[str, Numbers], replayed: dict[str, Numbers]
) -> dict[str, Numbers]:
    engine = record.engine
    sizes = {name: np.nan_to_num(np.fmax(abs(recorded[name]), abs(replayed[name]))) for name in recorded}
    allowed = {name: _EXACT * size for name, size in sizes.items()}

    floor = np.where(
        ids.isin(_net_plans(record.plans)), engine.net_liability_tolerance, engine.liability_tolerance
    )
    value = sizes["guarantee_value"]
    of_value = np.max(
        [engine.value_tolerance * value, floor * sizes["net_liabilities"], 2 * sizes["guarantee_error"]],
        axis=0,
    )
    share = np.divide(of_value, value, out=np.zeros(len(value)), where=value > 0)
    allowed |= {name: share * sizes[name] for name in _OF_THE_VALUE if name in sizes}
    allowed |= {
        name: engine.value_tolerance * np.maximum(sizes[name], 1) for name in _FITTED if name in sizes
    }
    if "value_change_premium" in sizes:  # It has the errors of two values.
        allowed["value_change_premium"] = (
            2 * of_value + engine.value_tolerance * sizes["value_change_premium"]
        )

    if record.command == "bill":  # An amount that the solver has no part in must agree to the cent.
        slack = dict.fromkeys(("annual_premium", "settled_annual_premium"), np.zeros(len(value)))
        if record.options["premium"] == "level":
            slack["annual_premium"] = allowed["annual_premium"] = allowed["level_premium"]
        if record.settled and record.settled.options["premium"] == "level":
            earlier = np.maximum(share, engine.value_tolerance) * sizes["settled_annual_premium"]
            slack["settled_annual_premium"] = allowed["settled_annual_premium"] = earlier
        this_year, settled = (np.where(each > 0, each + 0.01, 0.0) for each in slack.values())
        rounded = (settled, this_year + settled, settled, 0.0)
        allowed |= {
            name: np.full(len(value), 0.001) + each for name, each in zip(_ROUNDED, rounded, strict=True)
        }
    return allowed


def _net_plans(plans: PlanBook) -> list[str]:
    book, default = plans.book, plans.basis.basis.defaults.payoff == plan_pb2.PAYOFF_NET
    is_net = pc.equal(book.column("payoff", pa.string()).values, "net").fill_null(default)
    return list(book.columns["plan_id"].values.filter(is_net).to_pylist())
