"""Sets the inputs that the server says it used beside where the book got them."""

import contextlib
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import plan_pb2, premium_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import Mask, Origin, Rows
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.calls.batches import SOLVED_BATCH, run_batches
from pensionguard_client.errors import warn_of
from pensionguard_client.tables.grid import mask
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Connection
from pensionguard_client.transport.plain_messages import build

OF_THE_MARKET = (
    *("equity_share", "government_bond_share", "corporate_bond_share", "cash_share", "other_share"),
    *("bond_duration", "liability_duration"),
)
"""A simulation and an analysis use these even where the price does not."""

_COLUMNS = {"sponsors": "sponsor_fields", "fill": "filled_fields", "override": "overridden_fields"}
# These find a plan's rows and stand behind its market amounts, whether or not a result lists them.
_ALWAYS_USED = (
    "year",
    "sponsor_id",
    "assets",
    "liabilities",
    "excluded_assets",
    "excluded_liabilities",
)


class InputWatch:
    """Finds the values of options that play no part in any plan's figures, as under another method."""

    def __init__(self, book: Book, also_used: Collection[str] = ()) -> None:
        """`also_used` names the inputs that the calculation takes besides those of its prices."""
        self._book = book
        watched = set(plan_pb2.PlanYear.DESCRIPTOR.fields_by_name).difference(_ALWAYS_USED, also_used)
        self._unseen = {
            name: origin
            for name, column in book.columns.items()
            for origin in column.origins
            if not origin.source and name in watched and column.is_from(origin.kind).any()
        }
        self._tried: set[str] = set()

    @property
    def is_waiting(self) -> bool:
        """Whether it still needs results in the full view."""
        return bool(self._unseen)

    def see(self, results: pa.StructArray, first_plan: int = 0) -> None:
        rows, used = _priced_rows(self._book, results, first_plan), _used(results)
        is_whole = (rows >= 0) & mask(results.field("error").is_null())
        for name, origin in list(self._unseen.items()):
            is_given = self._book.columns[name].take(rows.clip(0)).is_from(origin.kind) & (rows >= 0)
            # A plan may have failed for this very value.
            if (is_given & (used[name] | ~is_whole & _blamed(results, name))).any():
                del self._unseen[name]
            elif (is_given & is_whole).any():
                self._tried.add(name)

    def report(self, results: pd.DataFrame) -> None:
        """Warns, and adds the warnings to those that the table carries."""
        notes = list(self.warnings())
        results.attrs["warnings"] += notes
        warn_of(notes)

    def warnings(self) -> Iterator[str]:
        whose = repr(self._book.plan_ids[0]) if len(self._book) == 1 else "any plan"
        for origin in (Origin("fill"), Origin("override")):
            if names := [name for name, own in self._unseen.items() if own == origin and name in self._tried]:
                yield f"{origin} gives {', '.join(names)}, which this calculation does not use for {whose}"


def warn_of_idle_options(
    connection: Connection, plans: PlanBook, method: str, also_used: Collection[str], results: pd.DataFrame
) -> None:
    """For a calculation whose results list no inputs: prices plans until each value is seen in use."""
    watch, done = InputWatch(plans.book, also_used), 0
    if not watch.is_waiting:
        return
    shared = build(premium_pb2.BatchPricePremiumsRequest, basis=plans.basis, method=method, view="full")
    batches = run_batches(connection, "BatchPricePremiums", shared, plans.columns(), False, SOLVED_BATCH)
    with contextlib.closing(batches):
        while watch.is_waiting and (batch := next(batches, None)) is not None:
            watch.see(batch, done)
            done += len(batch)
    watch.report(results)


def origin_columns(book: Book, results: pa.StructArray, first_plan: int) -> dict[str, pa.Array]:
    """For each plan, the inputs used that came from the sponsors' table, and those from each option."""
    rows, used = _priced_rows(book, results, first_plan), _used(results)
    cells = {name: column.take(rows.clip(0)) for name, column in book.columns.items() if name in used}
    columns = {}
    for kind, title in _COLUMNS.items():
        is_from = np.column_stack([c.is_from(kind) & ~c.is_blank() & used[name] for name, c in cells.items()])
        plans, positions = np.nonzero(is_from & (rows >= 0)[:, None])
        starts = np.searchsorted(plans, np.arange(len(results) + 1)).astype(np.int32)
        names = pa.ListArray.from_arrays(starts, pa.array(list(cells)).take(positions))
        columns[title] = arrow_messages.joined(names, " ")
    return columns


def _priced_rows(book: Book, results: pa.StructArray, first_plan: int) -> Rows:
    """The book's row for each result's year, or -1."""
    own = slice(book.starts[first_plan], book.starts[first_plan + len(results)])
    plans = book.plan_of[own] - first_plan
    matching = mask(pc.equal(book.columns["year"].values[own], results.field("year").take(plans)))
    rows = np.full(len(results), -1)
    rows[plans[matching]] = own.start + np.flatnonzero(matching)
    return rows


def _used(results: pa.StructArray) -> Mapping[str, Mask]:
    inputs = arrow_messages.plain_columns(plan_pb2.PlanYear.DESCRIPTOR, results.field("inputs"))
    used = {name: mask(column.is_valid()) for name, column in inputs.items()}
    return used | {"horizon_years": used["horizon_years"] | used["perpetual"]}


def _blamed(results: pa.StructArray, name: str) -> bool:
    violations = pc.struct_field(results.field("error"), "violations").flatten()
    return bool(pc.any(pc.equal(violations.field("field"), name)).as_py())
