"""Prices a plan or a book."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias, Unpack

import pandas as pd
import pyarrow as pa

from pensionguard._fields import given
from pensionguard.v1 import plan_pb2, premium_pb2
from pensionguard_client.books.cash_flows import CashFlows
from pensionguard_client.books.curves import Curve
from pensionguard_client.books.plans import (
    PlanBook,
    PlanBookOptions,
    PlanValue,
    read_plan_book,
    to_basis,
    to_plan,
)
from pensionguard_client.calls.batches import results_frame, run_batches, to_record
from pensionguard_client.tables import TableSource
from pensionguard_client.text.premium_working import explain
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls, Connection
from pensionguard_client.transport.plain_messages import build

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

    def explain(self) -> str:
        """The working, year by year, so that it can be redone by hand."""
        return explain(self.response, self.error)


class PremiumCalls(Calls):
    def price_plan(
        self,
        *,
        plan_id: str = "",
        year: int | None = None,
        method: Method = "both",
        value_change: bool = False,
        curve: Curve | TableSource | None = None,
        default_rates: TableSource | None = None,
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
            basis=to_basis(None, curve, default_rates),
            method=method,
            value_change=value_change,
        )
        response = self._connection.call("PricePremium", request)
        return to_record(Premium, response, error=response.error.message or None)

    def price_book(
        self,
        book: TableSource,
        *,
        method: Method = "both",
        value_change: bool = False,
        with_inputs: bool = False,
        progress: bool | None = None,
        **options: Unpack[PlanBookOptions],
    ) -> pd.DataFrame:
        """Prices a file or a DataFrame into a row for each plan. A bad plan has its `error` filled.

        `with_inputs` adds a column `input_NAME` for each input used, and `defaulted_fields`.
        """
        plans = read_plan_book(book, **options)
        return price_plan_book(self._connection, plans, method, value_change, with_inputs, progress)

    def price_from_book(
        self,
        book: TableSource,
        plan_id: str,
        *,
        method: Method = "both",
        value_change: bool = False,
        **options: Unpack[PlanBookOptions],
    ) -> Premium:
        """Prices one plan of a book, with its working."""
        plans = read_plan_book(book, **options).only([plan_id])
        request = _batch_request(plans, method, value_change, "full")
        request.plans.extend(plans.plans())
        (response,) = self._connection.call("BatchPricePremiums", request).results
        return to_record(
            Premium, response, error=plans.book.describe(0, map(given, response.error.violations)) or None
        )


def price_plan_book(
    connection: Connection,
    plans: PlanBook,
    method: Method,
    value_change: bool,
    with_inputs: bool,
    progress: bool | None,
) -> pd.DataFrame:
    shared = _batch_request(plans, method, value_change, "full" if with_inputs else "basic")
    book = plans.book
    responses = run_batches(connection, "BatchPricePremiums", shared, plans.columns(), progress)
    descriptor = premium_pb2.PricePremiumResponse.DESCRIPTOR
    results = results_frame(book, descriptor, responses, _input_columns if with_inputs else None)
    results.attrs["basis"] = list(plans.sources)
    unused = [name for name in results.filter(regex="^input_").columns if results[name].isna().all()]
    return results.drop(columns=unused)


def _batch_request(
    plans: PlanBook, method: Method, value_change: bool, view: str
) -> premium_pb2.BatchPricePremiumsRequest:
    kind = premium_pb2.BatchPricePremiumsRequest
    return build(kind, basis=plans.basis, method=method, value_change=value_change, view=view)


def _input_columns(results: pa.StructArray) -> dict[str, pa.Array]:
    inputs = arrow_messages.plain_columns(plan_pb2.PlanYear.DESCRIPTOR, results.field("inputs"))
    defaulted = arrow_messages.joined(results.field("defaulted_fields"), " ")
    return {"defaulted_fields": defaulted} | {f"input_{name}": column for name, column in inputs.items()}
