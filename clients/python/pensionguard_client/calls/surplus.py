"""The surplus that the IGIF guideline requires, of a plan or a book."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard._fields import enum_numbers, given
from pensionguard.v1 import surplus_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.message_fields import Layout, columns_of, to_fields
from pensionguard_client.books.reading import BookOptions, BookReader, BookSource
from pensionguard_client.books.repeated_plans import fail_repeated_plans, first_rows
from pensionguard_client.calls.batches import results_frame, run_batches, to_record
from pensionguard_client.errors import Option, TableError, warn_of
from pensionguard_client.tables import Column
from pensionguard_client.tables.headers import COLUMNS
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build, invalid

_PLAN = surplus_pb2.SurplusPlan.DESCRIPTOR
_VALUATION = columns_of(_PLAN, required=("funding_assets", "funding_liabilities"))
_CLASSES = list(enum_numbers(surplus_pb2.AssetClass.DESCRIPTOR))
_POSITION = columns_of(surplus_pb2.SurplusPosition.DESCRIPTOR)
_IGNORE, _FACTORS = Option("ignore_columns", "--ignore-column"), Option("factors", "--factor")


@dataclass(frozen=True, slots=True, eq=False)
class Surplus:
    """One plan's figures. The holidays are None without a solvency valuation."""

    plan_id: str
    required_surplus: float
    modified_surplus: float
    modified_funding_ratio: float
    legal_holiday: float | None
    proposed_holiday: float | None
    entitlement: str | None
    warnings: tuple[str, ...]
    lines: pd.DataFrame = field(repr=False)
    """The holding, factor and risk of each of the 25 asset classes."""
    response: surplus_pb2.ComputeRequiredSurplusResponse = field(repr=False)
    """The server's whole answer."""


@dataclass(frozen=True, eq=False)
class SurplusSummary:
    statistics: pd.DataFrame
    """A row for each group of plans and each figure."""
    t_statistic: float | None
    """The paired t of funding surplus against modified surplus."""
    p_value: float | None


class SurplusCalls(Calls):
    def surplus_plan(
        self,
        *,
        holdings: Mapping[str, float],
        plan_id: str = "",
        factors: Mapping[str, float] | None = None,
        **inputs: float | None,
    ) -> Surplus:
        """One plan's required surplus. `inputs` are named as a book's columns; `factors` override."""
        plan = build(surplus_pb2.SurplusPlan, plan_id=plan_id, holdings=dict(holdings), **inputs)
        request = build(surplus_pb2.ComputeRequiredSurplusRequest, plan=plan, factors=factors)
        response = self._connection.call("ComputeRequiredSurplus", request)
        return to_record(
            Surplus,
            response,
            lines=arrow_messages.messages_to_frame(surplus_pb2.AssetLine.DESCRIPTOR, response.lines),
        )

    def surplus_book(
        self,
        book: BookSource,
        *,
        factors: Mapping[str, float] | None = None,
        ignore_columns: Collection[str] = (),
        with_lines: bool = False,
        progress: bool | None = None,
        **options: Unpack[BookOptions],
    ) -> pd.DataFrame:
        """A row for each plan of a file or a DataFrame. `with_lines` adds each asset class's risk.

        A dropped holding would understate the surplus, so a plan fails where it has a number in an
        unknown column, unless that column's header is in `ignore_columns`.
        """
        plans = _read(book, ignore_columns, factors or {}, options)
        view = "full" if with_lines else "basic"
        shared = build(surplus_pb2.BatchComputeRequiredSurplusesRequest, factors=factors, view=view)
        rpc = "BatchComputeRequiredSurpluses"
        responses = run_batches(self._connection, rpc, shared, _columns(plans), progress)
        descriptor = surplus_pb2.ComputeRequiredSurplusResponse.DESCRIPTOR
        results = results_frame(plans, descriptor, responses, _line_columns if with_lines else None)
        is_priced = results["error"].isna()
        for name in (name for name in _POSITION if name in plans.columns):
            values = pd.Series(plans.columns[name].numbers()[plans.starts[:-1]]).where(is_priced)
            results.insert(
                len(results.columns) - 3, name, values.astype("Int64" if name == "participants" else float)
            )
        if not is_priced.all():
            hint = f"; name its class with {COLUMNS}, or leave it out with {_IGNORE}"
            results["error"] = results["error"].str.replace(
                r"(no known asset class.*?) \[", rf"\1{hint} [", regex=True
            )
        return fail_repeated_plans(plans, results)

    def summarize_surpluses(self, results: pd.DataFrame) -> SurplusSummary:
        """The paper's statistics over the plans of `surplus_book` that have a required surplus.

        The other figures are worked out again from that, the valuations and the tax ceiling.
        """
        priced = results.dropna(subset="required_surplus")
        ceilings = (priced["tax_ceiling"] / priced["funding_liabilities"]).round(12).unique()
        if len(ceilings) != 1:
            raise invalid("results", "mix tax ceilings" if len(ceilings) else "have no plan with a surplus")
        usable, factors = priced[[name for name in _POSITION if name in priced]], {"tax_ceiling": ceilings[0]}
        types = {name: pa.int32() if name == "participants" else pa.float64() for name in usable.columns}
        positions = arrow_messages.struct(
            {name: pa.array(usable[name], kind) for name, kind in types.items()}
        )
        shared = build(surplus_pb2.SummarizeSurplusesRequest, factors=factors)
        entries = arrow_messages.encode_entries(shared.DESCRIPTOR, "positions", positions)
        request = shared.SerializeToString() + arrow_messages.end_to_end(entries)
        response = self._connection.call("SummarizeSurpluses", request)
        statistics = arrow_messages.messages_to_frame(
            surplus_pb2.SurplusStatistic.DESCRIPTOR, response.statistics
        )
        return SurplusSummary(statistics, *map(given(response).get, ("t_statistic", "p_value")))


def _read(
    source: BookSource, ignore: Collection[str], factors: Collection[str], options: BookOptions
) -> Book:
    """An unknown numeric column is read as a holding, for the server to refuse."""
    ignored = {
        header.strip().casefold(): header for header in ([ignore] if isinstance(ignore, str) else ignore)
    }
    layout = Layout(
        _PLAN,
        _VALUATION | {name: Column(name, "number", words={"-": 0}) for name in _CLASSES},
        amounts=("funding_assets", "funding_liabilities"),
        others=lambda header: None if header.casefold() in ignored else Column(header, "number"),
    )
    reader = BookReader(layout, **options)
    book = reader.finish(reader.read(source))
    for name, column in book.columns.items():
        for header in (origin.header for origin in column.origins if origin.header):
            if header.strip().casefold() in ignored:
                raise TableError(f"{header!r} is read as {name}, and cannot be ignored")
    # A column with no header is called by its position, and is in no list of headers.
    unused = {header.casefold() for header in book.unused_headers}
    idle = [given for key, given in ignored.items() if key not in unused and not key.startswith("column ")]
    book = book.noting(f"{_IGNORE([header])} matches no header of {book.source}" for header in idle)
    book = book.noting(
        f"{_FACTORS} gives {name}, which no plan holds"
        for name in factors
        if name in _CLASSES and not np.nan_to_num(book.column(name, pa.float64()).numbers()).any()
    )
    warn_of(book.warnings)
    return book


def _columns(book: Book) -> pa.StructArray:
    """A SurplusPlan for each plan. Every column that is no part of the valuation is a holding."""
    fields = to_fields(first_rows(book), _PLAN)
    held = {name: fields.pop(name) for name in list(fields) if name not in _VALUATION}
    if held:
        plans, classes = np.nonzero(np.column_stack([column.is_valid() for column in held.values()]))
        amounts = np.column_stack([column.to_numpy(zero_copy_only=False) for column in held.values()])
        starts = np.searchsorted(plans, np.arange(len(book) + 1)).astype(np.int32)
        names = pa.array(list(held)).take(classes)
        fields["holdings"] = pa.MapArray.from_arrays(starts, names, pa.array(amounts[plans, classes]))
    return arrow_messages.struct(fields)


def _line_columns(results: pa.StructArray) -> dict[str, pa.Array]:
    lines = results.field("lines")
    return {
        f"{name}_risk": pc.struct_field(arrow_messages.nth(lines, index), "risk")
        for index, name in enumerate(_CLASSES)
    }
