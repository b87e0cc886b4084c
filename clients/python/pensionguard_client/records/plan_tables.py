"""A book's plans and cash flows as a record's tables, cell for cell as they were read."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from pensionguard.v1 import plan_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cash_flows import CashFlows
from pensionguard_client.books.cells import BookColumn, Origin, differ
from pensionguard_client.books.employers import SECTION
from pensionguard_client.books.plans import LAYOUT, PlanBook, to_cash_flows
from pensionguard_client.records.message_tables import from_lists_table, lists_table
from pensionguard_client.transport import arrow_messages

_PLANS, _UNREADABLE, _CASH_FLOWS = "plans.csv", "unreadable_cells.csv", "cash_flows.csv"
_FLOWS = plan_pb2.CashFlows.DESCRIPTOR
_FIRST_ROW = 2
"""As a spreadsheet counts, below the header."""


def plan_tables(plans: PlanBook) -> dict[str, pa.Table]:
    book = plans.book
    columns = {"plan_number": pa.array(book.plan_of + 1)} | {
        name: c.values for name, c in book.columns.items()
    }
    tables = {_PLANS: pa.table(columns)}
    bad = [
        {"row": row + _FIRST_ROW, "column": name, "problem": problem}
        for name, column in book.columns.items()
        if column.has_problems
        for row, problem in zip(
            np.flatnonzero(column.is_bad()).tolist(), column.problems.drop_null().to_pylist(), strict=True
        )
    ]
    if bad:
        tables[_UNREADABLE] = pa.Table.from_pylist(bad)
    given = (
        {each: to_cash_flows(plans.cash_flows.get(each)) for each in book.plan_ids}
        if plans.cash_flows
        else {}
    )
    if by_plan := {plan_id: flows for plan_id, flows in given.items() if flows is not None}:
        flows = arrow_messages.decode(_FLOWS, by_plan.values())
        table, owners = lists_table(_FLOWS, flows)
        tables[_CASH_FLOWS] = table.add_column(0, "plan_id", pa.array(list(by_plan)).take(owners))
    return tables


def recorded_book(tables: Mapping[str, pa.Table], source: str) -> Book:
    table, problems = tables[_PLANS], dict[str, dict[int, str]]()
    for cell in tables[_UNREADABLE].to_pylist() if _UNREADABLE in tables else ():
        if not 0 <= cell["row"] - _FIRST_ROW < len(table):
            raise ValueError(f"{_UNREADABLE} names a row that {_PLANS} lacks")
        problems.setdefault(cell["column"], {})[cell["row"] - _FIRST_ROW] = cell["problem"]
    names = [name for name in table.column_names if name != "plan_number"]
    if unknown := {*names, *problems} - {"plan_id", *LAYOUT.columns, *SECTION.fields_by_name}:
        raise ValueError(f"{_PLANS} has the column {min(unknown)!r}, which this release does not know")
    source, rows = f"{source}, {_PLANS}", np.arange(len(table)) + _FIRST_ROW
    columns = {
        name: BookColumn.of(
            table[name].combine_chunks(), Origin("book", source, name), rows, problems.get(name)
        )
        for name in names
    }
    if not len(table) or columns["plan_id"].values.null_count or "year" not in columns:
        raise ValueError(f"{_PLANS} needs a plan_id in each row, and a column year")
    return Book(columns, np.array(_starts(table["plan_number"].combine_chunks())), source)


def recorded_cash_flows(tables: Mapping[str, pa.Table]) -> dict[str, CashFlows]:
    if _CASH_FLOWS not in tables:
        return {}
    ids, table = tables[_CASH_FLOWS]["plan_id"].combine_chunks(), tables[_CASH_FLOWS].drop_columns("plan_id")
    starts = _starts(ids)
    flows = (CashFlows(**fields) for fields in from_lists_table(_FLOWS, table, starts))
    return dict(zip(ids.take(starts[:-1]).to_pylist(), flows, strict=True))


def _starts(keys: pa.Array) -> list[int]:
    """Where each run of one key starts, and where the last ends."""
    return [0, *(np.flatnonzero(differ(keys[1:], keys[:-1])) + 1).tolist(), len(keys)]
