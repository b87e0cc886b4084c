"""Satanove's risk score, of a plan or a book."""

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Unpack

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import score_pb2
from pensionguard_client.books.grouping import Book, BookOptions, read_book
from pensionguard_client.books.message_fields import Problems, columns_of, read_settings
from pensionguard_client.books.repeated_plans import fail_repeated_plans
from pensionguard_client.calls.batches import results_frame, run_batches, to_record
from pensionguard_client.errors import warn_of
from pensionguard_client.tables import Column, TableSource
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
# Whole numbers alone, since a point or a comma could be either a decimal mark or a separator.
_MEMBERS = re.compile(r"[0-9]{1,9}(\s*[;|]\s*[0-9]{1,9})*")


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
        book: TableSource,
        *,
        scale: TableSource | None = None,
        progress: bool | None = None,
        **options: Unpack[BookOptions],
    ) -> pd.DataFrame:
        """A row for each plan of a file or a DataFrame, with each factor's value, band and points."""
        plans = _with_lists(read_book(book, _PLAN, _COLUMNS, **options))
        warn_of(plans.warnings)
        shared = build(score_pb2.BatchScoreRisksRequest, scale=_bands(scale), view="basic")
        responses = run_batches(
            self._connection, "BatchScoreRisks", shared, arrow_messages.struct(plans.first_rows()), progress
        )
        results = results_frame(plans, score_pb2.ScoreRiskResponse.DESCRIPTOR, responses, _factor_columns)
        return fail_repeated_plans(plans, results)


def _bands(scale: TableSource | None) -> list[score_pb2.ScaleBand]:
    return [] if scale is None else read_settings(scale, score_pb2.ScaleBand, required=("factor",))


def _with_lists(book: Book) -> Book:
    """Gathers the six columns of hours, and splits each cell of members, into the message's lists."""
    cells, problems = dict(book.cells), dict(book.problems)
    blank = pa.nulls(len(book.table), pa.float64())
    years = zip(*(cells.pop(name, blank).to_pylist() for name in _HOURS), strict=True)
    if cells.keys() != book.cells.keys():
        hours = [_hours(row, given, problems) for row, given in enumerate(years)]
        cells["yearly_hours"] = pa.array(hours, pa.list_(pa.float64()))
    if "employer_members" in cells:
        members = [
            _members(row, text, problems) for row, text in enumerate(cells["employer_members"].to_pylist())
        ]
        cells["employer_members"] = pa.array(members, pa.list_(pa.float64()))
    return dataclasses.replace(book, cells=cells, problems=problems)


def _hours(row: int, given: Sequence[float | None], problems: Problems) -> list[float]:
    if all(hours is None for hours in given):
        return []
    for name, hours in zip(_HOURS, given, strict=True):
        if hours is None or math.isnan(hours):
            problems[row, "yearly_hours"] = f"needs {name}, which {problems.get((row, name), 'is blank')}"
    return [math.nan if hours is None else hours for hours in given]


def _members(row: int, text: str | None, problems: Problems) -> list[float]:
    if text is None:
        return []
    if _MEMBERS.fullmatch(text):
        return [float(count) for count in re.split("[;|]", text)]
    problem = f"is {text[:40]!r}; it must be whole numbers with | or ; between them"
    problems.setdefault((row, "employer_members"), problem)
    return [math.nan]


def _factor_columns(results: pa.StructArray) -> dict[str, pa.Array]:
    return {
        name + suffix: pc.struct_field(arrow_messages.nth(results.field("factors"), index), part)
        for index, name in enumerate(_FACTORS)
        for part, suffix in (("value", ""), ("band", "_band"), ("points", "_points"))
    }
