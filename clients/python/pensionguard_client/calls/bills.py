"""Bills a book for a year, and gets what each sponsor's statement shows."""

import contextlib
import dataclasses
import datetime
import hashlib
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard._fields import given
from pensionguard.v1 import bill_pb2, premium_pb2, result_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import Rows
from pensionguard_client.books.message_fields import UNREADABLE_TEXT
from pensionguard_client.books.plans import PlanBook, PlanBookOptions, PlanSource, read_plan_book
from pensionguard_client.calls.batches import (
    QUICK_BATCH,
    SOLVED_BATCH,
    batch_requests,
    book_notes,
    progress_bar,
    run_batches,
)
from pensionguard_client.calls.bill_lines import Lines, settled_lines, unsettled_lines
from pensionguard_client.calls.input_use import warn_of_idle_options
from pensionguard_client.calls.recording import (
    RecordPath,
    check_record_path,
    describe_engine,
    in_full,
    record_run,
    with_recorded_choices,
    with_recorded_defaults,
)
from pensionguard_client.errors import InvalidInputError, Option, ServerError, TableError, warn_of
from pensionguard_client.records.record import Record, RecordSource, read_record
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls, Connection
from pensionguard_client.transport.plain_messages import build

BilledPremium: TypeAlias = Literal["risk", "level"]

COLUMNS = (
    "sponsor_id",
    "plan_id",
    "annual_premium",
    "cover_share",
    "adjustment",
    "amount_due",
    "warnings",
    "error",
)

_RPC = "BatchBillPlans"
_SPONSOR = ["sponsor_id", "is_own_sponsor"]
_OF_PRICING = (
    *("year", "risk_premium", "guarantee_value", "guarantee_error", "level_premium", "net_liabilities"),
    *("sponsor_model", "basis", "uses_illustrative_defaults"),
)
_FULL_VIEW_ONLY = ("section_share", "deficit_payment", "premium_after_payment", "bridge_is_illustrative")
_STATEMENT_BATCH = 125
_PLACE = re.compile(r" \[.*?\](?=;| \[|$)")
_YEAR, _YEAR_START = Option("year", "--year"), Option("year_start", "--year-start")
_SETTLE, _RECORD = Option("settle", "--settle"), Option("record", "--record")


@dataclass(frozen=True, eq=False)
class Bill:
    """One year's bill. Each amount is rounded to 0.01, and a total is the sum of its rounded lines."""

    lines: pd.DataFrame = field(repr=False)
    """A row for each plan and sponsor. One that has failed has its `error` and no amount."""
    totals: pd.DataFrame = field(repr=False)
    """A row for each sponsor. Where one of its lines has failed, `is_complete` is false."""
    working: pd.DataFrame = field(repr=False)
    """The lines with their days of cover, the parts of the adjustment, and the figures of their pricing."""
    amount_due: float
    """Over all the lines that have an amount."""
    year: int
    first_day: datetime.date
    last_day: datetime.date
    premium: str
    settled_year: int | None
    _plans: PlanBook = field(repr=False)
    _settled: Record | None = field(repr=False)
    _request: bill_pb2.BatchBillPlansRequest = field(repr=False)
    _entries: pa.StructArray = field(repr=False)


@dataclass(frozen=True, eq=False)
class Statement:
    """What one sponsor is told. `reports.statement_page` makes a page of it."""

    sponsor_id: str
    is_own_sponsor: bool
    """Whether it is a plan with no sponsor_id."""
    amount_due: float | None
    is_complete: bool
    lines: tuple[bill_pb2.BillLine, ...] = field(repr=False)
    """The server's whole answer for each of the sponsor's plans."""
    bill: Bill = field(repr=False)


class BillCalls(Calls):
    def bill_book(
        self,
        book: PlanSource,
        *,
        premium: BilledPremium = "risk",
        year_start: str | None = None,
        settle: RecordSource | None = None,
        record: RecordPath = None,
        progress: bool | None = None,
        **options: Unpack[PlanBookOptions],
    ) -> Bill:
        """Bills each plan for `year`, which is required. `year_start` is its first day, as MM-DD.

        `settle` is the record of an earlier year's bill, whose year-end adjustment this one then carries.
        `record` is a zip file to write this bill's own record to.
        """
        year = options.pop("year", None) if isinstance(book, PlanBook) else options.get("year")
        if year is None and isinstance(book, PlanBook) and book.basis.HasField("year"):
            year = book.basis.year
        if year is None:
            raise InvalidInputError(
                f"{_YEAR} is missing; a bill is for one year", {"year": "year is missing"}
            )
        year = build(bill_pb2.BillTerms, year=year).year
        settled = None if settle is None else _read_settled(settle, year)
        _check_target(record, settled)
        plans = read_plan_book(book, **options)
        plans = dataclasses.replace(plans, basis=in_full(self._connection, plans.basis))
        plans.basis.year = year

        bill = bill_plan_book(self._connection, plans, year, year_start, premium, settled, progress)
        warn_of(bill.lines.attrs["warnings"][len(plans.book.warnings) :])
        method = "risk" if bill.premium == "risk" else "marcus"
        warn_of_idle_options(self._connection, plans, method, ("cover_start", "cover_end"), bill.lines)
        if record is not None:
            self.record_bill(bill, record)
        return bill

    def record_bill(self, bill: Bill, path: str | os.PathLike[str]) -> None:
        """Writes a bill's record, as `record=` does: for one that is looked over before it is issued."""
        plans, settled = bill._plans, bill._settled
        _check_target(path, settled)
        if settled and settled.file:
            plans = dataclasses.replace(plans, files=(*plans.files, settled.file))
        record_run(self._connection, path, "bill", given(bill._request.terms), plans, bill.working, settled)

    def statements(self, bill: Bill, *, progress: bool | None = None) -> Iterator[Statement]:
        """A statement for each row of `bill.totals`, in that order. They are worked out as they are taken."""
        sponsors = bill.working.groupby(_SPONSOR, sort=False).ngroup().to_numpy()
        order = sponsors.argsort(kind="stable")
        lines = _explained_lines(self._connection, bill, order)
        with progress_bar(len(bill.totals), "statements", progress) as bar:
            for total in bill.totals.to_dict("records"):
                own = tuple(itertools.islice(lines, total["plans"]))
                amount = None if pd.isna(total["amount_due"]) else total["amount_due"]
                yield Statement(
                    total["sponsor_id"], total["is_own_sponsor"], amount, total["is_complete"], own, bill
                )
                bar.update()


def bill_plan_book(
    connection: Connection,
    plans: PlanBook,
    year: int,
    year_start: str | None,
    premium: str,
    settled: Record | None,
    progress: bool | None,
) -> Bill:
    terms = build(bill_pb2.BillTerms, year=year, year_start=year_start, premium=premium)
    shared = bill_pb2.BatchBillPlansRequest(basis=plans.basis, terms=terms, view=result_pb2.VIEW_BASIC)
    header = _header(connection, shared)
    shared.terms.CopyFrom(header.terms)
    earlier = None
    if settled is None:
        lines = unsettled_lines(plans)
    else:
        earlier = with_recorded_defaults(settled, describe_engine(connection))
        earlier = with_recorded_choices(earlier, settled, np.ones(len(earlier.book), bool))
        shared.previous_terms.CopyFrom(build(bill_pb2.BillTerms, **settled.options))
        shared.previous_basis.CopyFrom(earlier.basis)
        lines = settled_lines(plans, year, earlier, settled)

    is_solved = bill_pb2.BILLED_PREMIUM_LEVEL in (shared.terms.premium, shared.previous_terms.premium)
    batches = run_batches(
        connection, _RPC, shared, lines.entries, progress, SOLVED_BATCH if is_solved else QUICK_BATCH
    )
    working = _working(pa.concat_arrays(list(batches)), lines, plans, earlier)
    totals = _totals(working)
    frame = working[list(COLUMNS)]
    frame.attrs = book_notes(plans.book)
    for plan_id in sorted(lines.warnings.keys() - set(working["plan_id"])) if lines.warnings else ():
        frame.attrs["warnings"] += [f"{plan_id!r}: {text}" for text in lines.warnings[plan_id]]
    if (is_twice := totals["sponsor_id"].duplicated()).any():
        frame.attrs["warnings"].append(
            f"{totals['sponsor_id'][is_twice].iloc[0]!r} is the id of a sponsor, and of a plan with no "
            "sponsor_id. They are billed apart; if they are one, give the plan its sponsor_id"
        )
    return Bill(
        lines=frame,
        totals=totals,
        working=working,
        amount_due=sum(_cents(working["amount_due"]).dropna().tolist()) / 100,
        year=year,
        first_day=datetime.date.fromisoformat(header.first_day),
        last_day=datetime.date.fromisoformat(header.last_day),
        premium=given(header.terms)["premium"],
        settled_year=settled.options["year"] if settled else None,
        _plans=plans,
        _settled=settled,
        _request=shared,
        _entries=lines.entries,
    )


def _header(connection: Connection, shared: bill_pb2.BatchBillPlansRequest) -> Any:
    """A request with no plans gives the terms with their defaults, and the billing year's days."""
    try:
        return connection.call(_RPC, shared)
    except InvalidInputError as error:
        raise InvalidInputError(
            re.sub("^year_start", str(_YEAR_START), str(error)), error.violations
        ) from None


def _read_settled(source: RecordSource, year: int) -> Record:
    settled = read_record(source)
    if settled.command != "bill":
        raise InvalidInputError(
            f"{_SETTLE} needs the record of a bill, and {settled.name} is one of {settled.command}"
        )
    if (then := settled.options["year"]) >= year:
        raise InvalidInputError(
            f"{_SETTLE} needs the bill of a year before {year}, and {settled.name} is that of {then}"
        )
    if settled.altered:
        raise TableError(f"{settled.alteration()}, so it does not show what was billed")
    return settled


def _check_target(path: RecordPath, settled: Record | None) -> None:
    check_record_path(path)
    if path is None or settled is None or settled.file is None or not Path(path).expanduser().is_file():
        return
    with contextlib.suppress(OSError), Path(path).expanduser().open("rb") as stream:
        if hashlib.file_digest(stream, "sha256").hexdigest() == settled.file.sha256:
            raise TableError(f"{_RECORD} would write over the record that {_SETTLE} reads")


def _working(
    results: pa.StructArray, lines: Lines, plans: PlanBook, earlier: PlanBook | None
) -> pd.DataFrame:
    if len(results) != len(lines.entries):
        raise RuntimeError(f"the server returned {len(results)} lines for {len(lines.entries)} plans")
    errors: list[str | None] = [None] * len(results)
    failed = np.flatnonzero(results.field("error").is_valid()).tolist()
    for line, error in zip(failed, results.field("error").drop_null().to_pylist(), strict=True):
        book, place = _at_fault(error["violations"], lines, line, plans, earlier)
        errors[line] = book.describe(place, error["violations"])
    columns = arrow_messages.plain_columns(bill_pb2.BillLine.DESCRIPTOR, results)
    columns |= {
        "warnings": arrow_messages.joined(results.field("warnings"), "; "),
        "error": pa.array(errors, pa.string()),
    }
    if lines.warnings:
        texts = zip(columns["plan_id"].to_pylist(), columns["warnings"].to_pylist(), strict=True)
        joined = ("; ".join(filter(None, [own, *lines.warnings.get(plan_id, ())])) for plan_id, own in texts)
        columns["warnings"] = pa.array([text or None for text in joined], pa.string())
    # An unreadable sponsor_id was sent as a text that fails its plan, and which must not gather such plans.
    is_nameless = pc.equal(columns["sponsor_id"], UNREADABLE_TEXT)
    columns["sponsor_id"] = pc.if_else(is_nameless, columns["plan_id"], columns["sponsor_id"])
    columns["is_own_sponsor"] = pc.or_(columns["is_own_sponsor"], is_nameless)
    pricing = arrow_messages.plain_columns(
        premium_pb2.PricePremiumResponse.DESCRIPTOR, results.field("pricing")
    )
    names = [*COLUMNS, *(name for name in columns if name not in (*COLUMNS, *_FULL_VIEW_ONLY))]
    return arrow_messages.to_frame(
        pa.table({n: columns[n] for n in names} | {n: pricing[n] for n in _OF_PRICING})
    )


def _at_fault(
    violations: list[dict[str, Any]], lines: Lines, line: int, plans: PlanBook, earlier: PlanBook | None
) -> tuple[Book, int]:
    """The book and plan that an error is about. A cell of a year that the book lacks is the record's."""
    place, before = lines.present[line], lines.previous[line]
    if earlier is None or before < 0:
        return plans.book, place
    if place >= 0:
        years = plans.book.columns["year"].values.take(plans.book.rows_of(place)).to_pylist()
        if any(each["field"] == "year" or each["year"] in (None, *years) for each in violations):
            return plans.book, place
    return earlier.book, before


def _cents(amounts: "pd.Series[float]") -> "pd.Series[int]":
    return (amounts * 100).round().astype("Int64")


def _totals(working: pd.DataFrame) -> pd.DataFrame:
    cents = (
        working[_SPONSOR].assign(cents=_cents(working["amount_due"])).groupby(_SPONSOR, sort=False)["cents"]
    )
    totals = pd.DataFrame(
        {
            "plans": cents.size(),
            "amount_due": cents.sum(min_count=1).astype(float) / 100,
            "is_complete": cents.count() == cents.size(),
        }
    )
    return totals.reset_index()[["sponsor_id", "plans", "amount_due", "is_complete", "is_own_sponsor"]]


def _explained_lines(connection: Connection, bill: Bill, order: Rows) -> Iterator[bill_pb2.BillLine]:
    shared = bill_pb2.BatchBillPlansRequest.FromString(bill._request.SerializeToString())
    shared.view = result_pb2.VIEW_FULL
    responses = connection.call_each(
        _RPC, batch_requests(shared, bill._entries.take(order), _STATEMENT_BATCH)
    )
    lines = (line for each in responses for line in bill_pb2.BatchBillPlansResponse.FromString(each).results)
    billed = bill.working.iloc[order]
    for line, amount, error in zip(
        lines, billed["amount_due"].tolist(), billed["error"].tolist(), strict=True
    ):
        if not (
            line.HasField("error")
            if pd.isna(amount)
            else line.HasField("amount_due") and line.amount_due == amount
        ):
            raise ServerError(
                f"the server now bills {line.plan_id!r} otherwise than it did; bill the book again"
            )
        if line.HasField("error"):
            line.error.message = _PLACE.sub("", error)  # The fund's own files are no concern of a sponsor's.
        yield line
