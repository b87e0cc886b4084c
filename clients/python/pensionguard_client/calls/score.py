"""Satanove's risk score, of a plan or a book."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import score_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import BookColumn
from pensionguard_client.books.message_fields import Layout, columns_of, read_settings, to_fields
from pensionguard_client.books.reading import BookOptions, BookSource, read_book
from pensionguard_client.books.repeated_plans import fail_repeated_plans, first_rows
from pensionguard_client.calls.batches import results_frame, run_batches, to_record
from pensionguard_client.tables import Column, TableSource
from pensionguard_client.tables.grid import mask
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build

_PLAN = score_pb2.ScorePlan.DESCRIPTOR
_FACTORS = (
    "funded_ratio",
    "contribution_margin",
    "contribution_leverage",
    "hours_ratio",
    "employer_count",
    "equity_share",
)
_HOURS = [f"hours_{year}" for year in range(1, 7)]
_COLUMNS = {
    **columns_of(_PLAN, required=("equity_share",)),
    **{name: Column(name, "number") for name in _HOURS},
    "employer_members": Column("employer_members", "text"),
}
_LAYOUT = Layout(_PLAN, _COLUMNS, amounts=("assets", "liabilities"))
# Whole numbers alone, since a point or a comma could be either a decimal mark or a separator.
_SEPARATOR = r"[\s\pZ]*[;|][\s\pZ]*"
_MEMBERS = rf"^[0-9]{{1,9}}({_SEPARATOR}[0-9]{{1,9}})*$"


@dataclass(frozen=True, slots=True, eq=False)
class Score:
    """One plan's figures. The years and the payment are None where no amortization is required."""

    plan_id: str
    risk_score: int
    solvency_amortization_years: int | None
    solvency_payment: float | None
    five_year_payment: float | None
    negotiated_rate: float | None
    cost_per_hour: float | None
    five_year_cost_per_hour: float | None
    affordable: bool | None
    five_year_affordable: bool | None
    warnings: tuple[str, ...]
    factors: pd.DataFrame = field(repr=False)
    """Each factor's value, band and points."""
    response: score_pb2.ScoreRiskResponse = field(repr=False)
    """The server's whole answer."""


class ScoreCalls(Calls):
    def score_plan(
        self, *, plan_id: str = "", scale: TableSource | None = None, **inputs: float | Sequence[float] | None
    ) -> Score:
        """Scores one plan. `yearly_hours` and `employer_members` are lists; `scale` is a table of bands."""
        plan = build(score_pb2.ScorePlan, plan_id=plan_id, **inputs)
        response = self._connection.call(
            "ScoreRisk", score_pb2.ScoreRiskRequest(plan=plan, scale=_bands(scale))
        )
        return to_record(
            Score,
            response,
            factors=arrow_messages.messages_to_frame(score_pb2.FactorScore.DESCRIPTOR, response.factors),
        )

    def score_book(
        self,
        book: BookSource,
        *,
        scale: TableSource | None = None,
        progress: bool | None = None,
        **options: Unpack[BookOptions],
    ) -> pd.DataFrame:
        """A row for each plan of a file or a DataFrame, with each factor's value, band and points."""
        plans = _with_lists(read_book(book, _LAYOUT, **options))
        shared = build(score_pb2.BatchScoreRisksRequest, scale=_bands(scale), view="basic")
        messages = arrow_messages.struct(to_fields(first_rows(plans), _PLAN))
        responses = run_batches(self._connection, "BatchScoreRisks", shared, messages, progress)
        results = results_frame(plans, score_pb2.ScoreRiskResponse.DESCRIPTOR, responses, _factor_columns)
        return fail_repeated_plans(plans, results)


def _bands(scale: TableSource | None) -> list[score_pb2.ScaleBand]:
    return [] if scale is None else read_settings(scale, score_pb2.ScaleBand, required=("factor",))


def _with_lists(book: Book) -> Book:
    """Gathers the six columns of hours, and splits each cell of members, into the message's lists."""
    columns = {name: column for name, column in book.columns.items() if name not in _HOURS}
    if len(columns) < len(book.columns):
        columns["yearly_hours"] = _hours(book)
    if "employer_members" in columns:
        columns["employer_members"] = _members(columns["employer_members"])
    return dataclasses.replace(book, columns=columns)


def _hours(book: Book) -> BookColumn:
    years = {name: book.column(name, pa.float64()) for name in _HOURS}
    hours = np.column_stack([column.numbers() for column in years.values()])
    is_given = ~np.all([column.is_blank() for column in years.values()], axis=0)
    problems = {
        row: f"needs {name}, which {column.problems[row].as_py() or 'is blank'}"
        for name, column in years.items()
        for row in np.flatnonzero(is_given & np.isnan(column.numbers())).tolist()
    }
    starts = np.append(0, np.cumsum(is_given) * len(_HOURS)).astype(np.int32)
    lists = pa.ListArray.from_arrays(starts, hours[is_given].ravel())
    return dataclasses.replace(book.column("yearly_hours", lists.type), values=lists).spoiled(problems)


def _members(column: BookColumn) -> BookColumn:
    texts = column.values
    is_list = mask(pc.match_substring_regex(texts, _MEMBERS))
    rule = "it must be whole numbers with | or ; between them"
    wrong = np.flatnonzero(mask(texts.is_valid()) & ~is_list).tolist()
    lists = pc.split_pattern_regex(pc.if_else(is_list, texts, None), _SEPARATOR).cast(pa.list_(pa.float64()))
    problems = {row: f"is {texts[row].as_py()[:40]!r}; {rule}" for row in wrong}
    return dataclasses.replace(column, values=lists).spoiled(problems)


def _factor_columns(results: pa.StructArray) -> dict[str, pa.Array]:
    return {
        name + suffix: pc.struct_field(arrow_messages.nth(results.field("factors"), index), part)
        for index, name in enumerate(_FACTORS)
        for part, suffix in (("value", ""), ("band", "_band"), ("points", "_points"))
    }
