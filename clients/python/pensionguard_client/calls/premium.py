"""Prices a plan or a book."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard._fields import given
from pensionguard.v1 import plan_pb2, premium_pb2, result_pb2
from pensionguard_client.books.basis import BasisSource
from pensionguard_client.books.book import Book
from pensionguard_client.books.cash_flows import CashFlows
from pensionguard_client.books.curves import Curve
from pensionguard_client.books.default_rates import DefaultRates
from pensionguard_client.books.plans import (
    PlanBook,
    PlanBookOptions,
    PlanSource,
    PlanValue,
    read_plan_book,
    to_basis,
    to_plan,
)
from pensionguard_client.calls.batches import QUICK_BATCH, SOLVED_BATCH, results_frame, run_batches, to_record
from pensionguard_client.calls.input_use import InputWatch, origin_columns
from pensionguard_client.calls.recording import RecordPath, check_record_path, record_run
from pensionguard_client.errors import warn_of
from pensionguard_client.tables import TableSource
from pensionguard_client.text.premium_working import explain
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls, Connection
from pensionguard_client.transport.plain_messages import build, invalid

Method: TypeAlias = Literal["risk", "marcus", "both"]


@dataclass(frozen=True, slots=True)
class Premium:
    """One plan's figures. One that failed or does not apply is None, and `error` or `warnings` says why."""

    plan_id: str
    year: int | None
    risk_premium: float | None
    claim: float | None
    guarantee_value: float | None
    guarantee_error: float | None
    level_premium: float | None
    expected_time_premium: float | None
    value_change_premium: float | None
    warnings: tuple[str, ...]
    error: str | None
    response: premium_pb2.PricePremiumResponse = field(repr=False)
    """The server's whole answer, with the inputs used and the working."""
    origins: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For a plan of a book, where each input of the year priced came from: a table's row, or an option."""

    def explain(self) -> str:
        """The working, year by year, so that it can be redone by hand."""
        return explain(self.response, self.error, self.origins)


class PremiumCalls(Calls):
    def price_plan(
        self,
        *,
        plan_id: str = "",
        year: int | None = None,
        method: Method = "both",
        value_change: bool = False,
        basis: BasisSource | None = None,
        curve: Curve | TableSource | None = None,
        default_rates: DefaultRates | TableSource | None = None,
        cash_flows: CashFlows | None = None,
        **inputs: PlanValue,
    ) -> Premium:
        """Prices one plan, whose `inputs` are named as the columns of a book.

        Each is one value, or a list with one for each year up to `year`. Raises InvalidInputError
        where no method can price the plan.
        """
        request = build(
            premium_pb2.PricePremiumRequest,
            plan=to_plan(plan_id, year, cash_flows, inputs),
            basis=to_basis(None, curve, default_rates, basis),
            method=method,
            value_change=value_change,
            bridge=method == "both",
        )
        response = self._connection.call("PricePremium", request)
        return to_record(Premium, response, error=response.error.message or None, origins={})

    def price_book(
        self,
        book: PlanSource,
        *,
        method: Method = "both",
        value_change: bool = False,
        with_inputs: bool = False,
        record: RecordPath = None,
        progress: bool | None = None,
        **options: Unpack[PlanBookOptions],
    ) -> pd.DataFrame:
        """Prices a file or a DataFrame into a row for each plan. A bad plan has its `error` filled.

        `with_inputs` adds a column `input_NAME` for each input used. Those that the book did not give
        are named in `defaulted_fields`, `sponsor_fields`, `filled_fields` and `overridden_fields`, and
        `input_sources` says which of the first came from the basis, its market or another input.
        `record` is a zip file to write the run's record to.
        """
        check_record_path(record)
        plans = read_plan_book(book, **options)
        watch = InputWatch(plans.book)
        results = price_plan_book(self._connection, plans, method, value_change, with_inputs, progress, watch)
        watch.report(results)
        stated = {"method": (method or "both").lower(), "value_change": bool(value_change)}
        record_run(self._connection, record, "price", stated, plans, results)
        return results

    def price_from_book(
        self,
        book: PlanSource,
        plan_id: str,
        *,
        sponsor_id: str | None = None,
        method: Method = "both",
        value_change: bool = False,
        **options: Unpack[PlanBookOptions],
    ) -> Premium:
        """Prices one plan of a book, with its working. `sponsor_id` chooses among a plan's employers."""
        plans = read_plan_book(book, **options).only([plan_id])
        if sponsor_id is not None or len(plans.book) > 1:
            if sponsor_id not in (employers := plans.book.sponsor_ids().to_pylist()):
                raise invalid("sponsor_id", f"must be one of the plan's employers, such as {employers[0]!r}")
            plans = replace(plans, book=plans.book.take(np.array([employers.index(sponsor_id)])))
        request = _batch_request(plans, method, value_change, "full")
        request.bridge = method == "both"
        request.plans.extend(plans.plans())
        (response,) = self._connection.call("BatchPricePremiums", request).results
        own, watch = plans.book, InputWatch(plans.book)
        watch.see(arrow_messages.decode(response.DESCRIPTOR, [response]))
        warn_of(watch.warnings())
        rows = np.flatnonzero(own.rows_in(response.year)).tolist() if response.HasField("year") else []
        error = own.describe(0, map(given, response.error.violations))
        return to_record(Premium, response, error=error or None, origins=own.origins(rows[0]) if rows else {})


def price_plan_book(
    connection: Connection,
    plans: PlanBook,
    method: Method,
    value_change: bool,
    with_inputs: bool,
    progress: bool | None,
    watch: InputWatch | None = None,
) -> pd.DataFrame:
    """A row for each plan. `watch` is shown the inputs used, for as long as it is waiting."""
    shared = _batch_request(
        plans, method, value_change, "full" if with_inputs or (watch and watch.is_waiting) else "basic"
    )
    book, done = plans.book, 0

    def more(results: pa.StructArray) -> dict[str, pa.Array]:
        nonlocal done
        if watch and watch.is_waiting:
            watch.see(results, done)
            if not (watch.is_waiting or with_inputs):
                shared.view = result_pb2.VIEW_BASIC
        columns = input_columns(book, results, done) if with_inputs else {}
        done += len(results)
        return columns

    most = QUICK_BATCH if method == "risk" and not with_inputs else SOLVED_BATCH
    responses = run_batches(connection, "BatchPricePremiums", shared, plans.columns(), progress, most)
    results = results_frame(book, premium_pb2.PricePremiumResponse.DESCRIPTOR, responses, more)
    results.attrs["basis"] = list(plans.sources)
    return without_unused(results)


def without_unused(results: pd.DataFrame) -> pd.DataFrame:
    """Without the columns of inputs that no plan used, and of the basis where there is none."""
    optional = [name for name in results.columns if name == "basis" or name.startswith("input_")]
    unused = [name for name in optional if results[name].isna().all()]
    return results.drop(columns=unused) if unused else results


def _batch_request(
    plans: PlanBook, method: Method, value_change: bool, view: str
) -> premium_pb2.BatchPricePremiumsRequest:
    kind = premium_pb2.BatchPricePremiumsRequest
    return build(kind, basis=plans.basis, method=method, value_change=value_change, view=view)


def input_columns(book: Book, results: pa.StructArray, first_plan: int) -> dict[str, pa.Array]:
    inputs = arrow_messages.plain_columns(plan_pb2.PlanYear.DESCRIPTOR, results.field("inputs"))
    sources = results.field("input_sources")
    each = pc.binary_join_element_wise(sources.values.field("field"), sources.values.field("source"), ": ")
    return (
        {"defaulted_fields": arrow_messages.joined(results.field("defaulted_fields"), " ")}
        | origin_columns(book, results, first_plan)
        | {"input_sources": arrow_messages.joined(pa.ListArray.from_arrays(sources.offsets, each), "; ")}
        | {f"input_{name}": column for name, column in inputs.items()}
    )
