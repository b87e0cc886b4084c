"""Prices a recorded run again, and lists each figure that differs."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import plan_pb2
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.calls.bills import bill_plan_book
from pensionguard_client.calls.premium import price_plan_book
from pensionguard_client.calls.recording import describe_engine, with_recorded_choices, with_recorded_defaults
from pensionguard_client.calls.stress import BASE, stress_plan_book
from pensionguard_client.records.record import Record, RecordSource, read_record
from pensionguard_client.transport.connection import Calls, Connection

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


@dataclass(frozen=True, eq=False)
class Replay:
    """How a record's figures compare with today's on the same inputs."""

    differences: pd.DataFrame
    """A row for each figure that differs: its plan, `figure`, `recorded`, `replayed` and `tolerance`."""
    figures_compared: int
    engine_version: str
    """Today's."""
    record: Record = field(repr=False)

    @property
    def agrees(self) -> bool:
        """Whether every figure does, in a record that has not been altered."""
        return self.differences.empty and not self.record.altered


class ReplayCalls(Calls):
    def replay(self, record: RecordSource, *, progress: bool | None = None) -> Replay:
        """Prices a record again. A figure must agree to 1e-9, or to the solver's tolerance."""
        record, today = read_record(record), describe_engine(self._connection)
        plans = with_recorded_defaults(record, today)
        results = _run(self._connection, record, plans, progress)
        # A choice is imposed only where today's differs, since a stated one binds the year before as well.
        then, now = record.plan_results(), dataclasses.replace(record, results=results).plan_results()
        is_changed = np.logical_or.reduce(
            [
                (then[name].notna() & (then[name] != now[name]).fillna(True)).to_numpy(bool)
                for name in ("year", "sponsor_model")
            ]
        )
        if is_changed.any():
            plans = with_recorded_choices(_until_recorded_year(plans, then, is_changed), record, is_changed)
            results = _run(self._connection, record, plans, progress)
        differences, count = _differences(record, results)
        return Replay(differences, count, today.engine_version, record)


def _run(connection: Connection, record: Record, plans: PlanBook, progress: bool | None) -> pd.DataFrame:
    options = record.options
    if record.command == "bill":
        terms = options["year"], options["year_start"], options["premium"]
        return bill_plan_book(connection, plans, *terms, record.settled, progress).working
    if record.command == "price":
        return price_plan_book(connection, plans, options["method"], options["value_change"], False, progress)
    shocks = {BASE: BASE, **options["shocks"]}
    distinct = list(dict.fromkeys(options["shocks"].values()))  # A name and a list may come to the same.
    rows = stress_plan_book(connection, plans, distinct, options["method"], False, progress)
    frames: list[pd.DataFrame] = [
        rows[rows["shock"] == parts].assign(shock=text) for text, parts in shocks.items()
    ]
    return pd.concat(frames)


def _until_recorded_year(plans: PlanBook, recorded: pd.DataFrame, which: np.ndarray) -> PlanBook:
    """Without those plans' rows of later years, so that their latest is the year that was priced."""
    book, years = plans.book, recorded["year"].to_numpy(float, na_value=np.nan)
    is_later = which[book.plan_of] & (book.columns["year"].numbers() > years[book.plan_of])
    is_later &= np.logical_or.reduceat(book.rows_in(years), book.starts[:-1])[book.plan_of]
    rows = np.flatnonzero(~is_later)
    columns = {name: column.take(rows) for name, column in book.columns.items()}
    book = dataclasses.replace(book, columns=columns, starts=np.searchsorted(rows, book.starts))
    return dataclasses.replace(plans, book=book)


def _differences(record: Record, results: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    keys = [name for name in _KEYS if name in record.results and name in results]
    figures = [
        name
        for name in record.results.select_dtypes("number").columns
        if not name.startswith("input_") and name != "guarantee_error"
    ]
    sides = (
        frame.reindex(columns=[*keys, *figures, "guarantee_error"]).assign(
            repeat=frame.groupby(keys, dropna=False).cumcount(), place=np.arange(len(frame))
        )
        for frame in (record.results, results)
    )
    both = (
        next(sides)
        .merge(next(sides), "outer", [*keys, "repeat"], suffixes=("", " today"))
        .sort_values("place")
    )

    def numbers(name: str) -> np.ndarray:
        return both[name].to_numpy(float, na_value=np.nan)

    recorded = {name: numbers(name) for name in (*figures, "guarantee_error")}
    replayed = {name: numbers(f"{name} today") for name in recorded}
    tolerances = _tolerances(record, both["plan_id"], recorded, replayed)
    found, count = [], 0
    for name in figures:
        then, now = recorded[name], replayed[name]
        is_compared = ~(np.isnan(then) & np.isnan(now))
        differs = is_compared & ~(abs(now - then) <= tolerances[name])
        values = {"recorded": then, "replayed": now, "tolerance": tolerances[name]}
        found.append(
            both.loc[differs, [*keys, "place"]].assign(
                figure=name, **{n: v[differs] for n, v in values.items()}
            )
        )
        count += int(is_compared.sum())
    return pd.concat(found).sort_values("place", kind="stable").drop(columns="place").reset_index(
        drop=True
    ), count


def _tolerances(
    record: Record, ids: "pd.Series[str]", recorded: dict[str, np.ndarray], replayed: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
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

    if record.command == "bill":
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
