"""Prices a recorded run again, and lists each figure that differs."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pensionguard_client.books.cells import Mask
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.calls.bills import bill_plan_book
from pensionguard_client.calls.premium import price_plan_book
from pensionguard_client.calls.recording import describe_engine, with_recorded_choices, with_recorded_defaults
from pensionguard_client.calls.stress import BASE, stress_plan_book
from pensionguard_client.records.differences import figure_differences
from pensionguard_client.records.record import Record, RecordSource, read_record
from pensionguard_client.transport.connection import Calls, Connection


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
        differences, count = figure_differences(record, results)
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


def _until_recorded_year(plans: PlanBook, recorded: pd.DataFrame, which: Mask) -> PlanBook:
    """Without those plans' rows of later years, so that their latest is the year that was priced."""
    book, years = plans.book, recorded["year"].to_numpy(float, na_value=np.nan)
    is_later = which[book.plan_of] & (book.columns["year"].numbers() > years[book.plan_of])
    is_later &= book.has_row(years)[book.plan_of]
    rows = np.flatnonzero(~is_later)
    columns = {name: column.take(rows) for name, column in book.columns.items()}
    book = dataclasses.replace(book, columns=columns, starts=np.searchsorted(rows, book.starts))
    return dataclasses.replace(plans, book=book)
