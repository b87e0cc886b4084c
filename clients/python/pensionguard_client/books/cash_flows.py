"""Reads benefit cash flows from a table. The server turns dates into times."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Cells, Grid, listed, quoted
from pensionguard_client.tables.header_row import Sought, is_figure
from pensionguard_client.tables.headers import key, keys, match_headers, positions_named, words
from pensionguard_client.tables.reading import (
    number_columns,
    open_table,
    read_columns,
    read_date,
    refuse_blanks,
    refuse_problems,
)
from pensionguard_client.tables.schema import Column, FileFormat, SourceFile, Table, TableSource
from pensionguard_client.tables.spellings import DASH

_PLAN_ID = Column("plan_id", "text")
# In a column of payments, a dash for "nothing" and a dash for "none due" come to the same.
_AMOUNT = Column("amount", "number", words={DASH: 0})

_DATE = re.compile(r"(\w+ ){0,2}dates?|date \w+|(year|period|month) (to|end|ending|ended)")
_NOT_A_PAYMENT_DATE = re.compile(r"\b(valuation|effective|as of|as at|birth|report)\b")
_TIME = re.compile(
    r"(\w+ )?(t|times?|terms?|maturity|years?|months?)( (in )?(years?|yrs|months?)| from \w+( date)?)?"
)
_AMOUNT_WORDS = re.compile(r"\b(amounts?|cash ?flows?|benefits?|payments?)\b")
_PLAIN_AMOUNT_KEYS = {"amount", "amounts", "cashflow", "cashflows"}


@dataclass(frozen=True, slots=True)
class CashFlows:
    """Benefit payments, either at `times` or on `dates`."""

    amounts: Sequence[float]
    times: Sequence[float] | None = None
    """In years from the valuation."""
    dates: Sequence[datetime.date] | None = None
    valuation_date: datetime.date | None = None
    """The day from which `dates` are counted."""
    description: str = field(default="", compare=False)
    """What was read from a file, and what was assumed. The plans of one file share it."""
    file: SourceFile | None = field(default=None, compare=False)


def read_cash_flows(
    source: TableSource,
    *,
    valuation_date: datetime.date | str | None = None,
    amount_column: str | int | None = None,
    file_format: FileFormat | None = None,
) -> CashFlows | dict[str, CashFlows]:
    """Reads a date or a time, and an amount, per row; by plan, where the table has a plan_id column.

    Dates need a `valuation_date`. Where there are several columns of amounts, `amount_column` is the
    header of one, a part of it, or its position in the table, counting from 1.
    """
    file_format = file_format or FileFormat()
    valued = None if valuation_date is None else read_date(valuation_date, "--valuation-date")
    grid = open_table(source, Sought(_count_known), file_format)
    chosen = [(_PLAN_ID, position) for position in match_headers(grid, [_PLAN_ID], {}, ()).values()]
    chosen.append(_when(grid, [position for _, position in chosen]))
    chosen.append((_AMOUNT, _amount_position(grid, [position for _, position in chosen], amount_column)))
    table = read_columns(grid, chosen, file_format)
    refuse_problems(table)
    is_paid = ~np.isnan(table.values["amount"])
    if not is_paid.any():
        raise TableError(f"{table.source} has no amounts under {quoted(table.headers['amount'])}")
    for column, _ in chosen[:-1]:
        refuse_blanks(table, column.name, np.flatnonzero(is_paid).tolist())

    is_dated = chosen[-2][0].kind == "date"
    if is_dated:
        _check_dates(grid, chosen[-2][1], table, valued)
    when = table.values["when"] if is_dated else _years(table)
    has_other_columns = sum(map(bool, grid.headers)) > len(chosen)
    description = _description(table, int(is_paid.sum()), valued if is_dated else None)
    plans = {}
    for plan_id, rows in _rows_by_plan(table, has_other_columns).items():
        amounts, moments = tuple(table.values["amount"][rows].tolist()), tuple(when[rows].tolist())
        plans[plan_id] = (
            CashFlows(amounts, dates=moments, valuation_date=valued, description=description, file=grid.file)
            if is_dated
            else CashFlows(amounts, times=moments, description=description, file=grid.file)
        )
    return plans if "plan_id" in table.values else plans[""]


def _count_known(cells: Sequence[str]) -> int:
    titles = [words(cell) for cell in cells]
    return (
        any(key(title) == "planid" for title in titles)
        + any(_is_date_header(title) or bool(_TIME.fullmatch(title)) for title in titles)
        + any(bool(_AMOUNT_WORDS.search(title)) for title in titles)
    )


def _is_date_header(title: str) -> bool:
    return bool(_DATE.fullmatch(title)) and not _NOT_A_PAYMENT_DATE.search(title)


def _when(grid: Grid, taken: list[int]) -> tuple[Column, int]:
    """The column of dates or, failing that, of times."""
    titles = {p: words(header) for p, header in enumerate(grid.headers) if p not in taken}
    timed = [p for p, title in titles.items() if _TIME.fullmatch(title)]
    dated = [p for p, title in titles.items() if _is_date_header(title)]
    dated = dated or [
        p for p in timed or titles if not _NOT_A_PAYMENT_DATE.search(titles[p]) and holds_dates(grid.cells(p))
    ]
    found = dated or timed
    if not found or is_figure(grid.headers[found[0]]) or holds_dates(Cells.of([grid.headers[found[0]]])):
        raise TableError(
            f"{grid.source} does not say when its cash flows fall: its headers are {listed(grid.headers)}. "
            "Give it a column headed date, or time for years from the valuation, or use --header-row"
        )
    if len(found) > 1:
        found = [position for position in found if titles[position] in ("date", "time")] or found
    if len(found) > 1:
        raise TableError(
            f"{grid.source} has several columns that may say when its cash flows fall: "
            f"{listed([grid.headers[p] for p in found])}. Head the right one {'date' if dated else 'time'}"
        )
    return Column("when", "date" if dated else "number"), found[0]


def _amount_position(grid: Grid, taken: list[int], given: str | int | None) -> int:
    others = [position for position in range(len(grid.headers)) if position not in taken]
    numeric = number_columns(grid, taken)
    if given is None:
        plainly = [p for p in others if keys(grid.headers[p]) & _PLAIN_AMOUNT_KEYS]
        likely = [p for p in others if _AMOUNT_WORDS.search(words(grid.headers[p]))]
        found = plainly or sorted({*numeric, *likely})
        complaint = f"{grid.source} has {'several columns' if found else 'no column'} of amounts"
    else:
        found = [position for position in _meant(given, grid, others) if position in others]
        complaint = (
            f"--cash-flow-column {quoted(str(given))} matches "
            f"{'several columns' if found else 'no column'} of amounts in {grid.source}"
        )
    if len(found) == 1:
        return found[0]
    # The headers are shown whole, as long ones may differ only at the end.
    choices = "; ".join(
        f"{position + 1} for {grid.headers[position]!r}" for position in (found or numeric)[:20]
    )
    raise TableError(
        f"{complaint}. Give --cash-flow-column a header, a part of one, or a position: {choices}"
        if choices
        else complaint
    )


def _meant(given: str | int, grid: Grid, others: list[int]) -> list[int]:
    if isinstance(given, int):
        return [given - 1]
    if named := positions_named(given, grid):
        return named
    if given.strip().isdecimal() and int(given) <= len(grid.headers):
        return [int(given) - 1]
    return [position for position in others if key(given) and key(given) in key(grid.headers[position])]


def _check_dates(grid: Grid, position: int, table: Table, valued: datetime.date | None) -> None:
    if valued is None:
        raise TableError(
            f"{table.source} gives dates, so it needs the day to count them from: --valuation-date YYYY-MM-DD"
        )
    dates = table.values["when"]
    for row in np.flatnonzero(dates < np.datetime64(valued, "Y")):
        # Benefits run for a century, so a year written as 70 is not the 1970 that it was read as.
        cell = grid.cells(position).shown(int(grid.row_numbers.searchsorted(table.row_numbers[row])))
        if not re.search(r"\d{4}", cell):
            raise TableError(
                f"{table.source}, row {table.row_numbers[row]}: {quoted(cell)} does not give its century. "
                "Write the years in full"
            )


def _years(table: Table) -> NDArray[np.float64]:
    times: NDArray[np.float64] = table.values["when"]
    header = table.headers["when"]
    if np.nanmin(times) > 1000:
        raise TableError(
            f"{table.source}: {quoted(header)} holds calendar years, which do not say when in the year the "
            "payments fall. Give dates, or times in years from the valuation"
        )
    return times / 12 if re.search(r"\bmonths?\b", words(header)) else times


def _rows_by_plan(table: Table, has_other_columns: bool) -> dict[str, NDArray[np.intp]]:
    """Each plan's rows in order of time. Amounts may be blank only after its last payment."""
    when, amounts = table.values["when"], table.values["amount"]
    codes, plan_ids = pd.factorize(table.values.get("plan_id", np.full(len(table), "", dtype=object)))
    order = np.lexsort((when, codes))
    plans = {}
    for plan_id, rows in zip(
        plan_ids, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=True
    ):
        paid = np.flatnonzero(~np.isnan(amounts[rows]))
        if len(paid) == 0:
            refuse_blanks(table, "amount", rows.tolist() if plan_id else [])
            continue
        rows = rows[: paid[-1] + 1]
        if len(paid) < len(rows):
            refuse_blanks(table, "amount", rows.tolist())
        repeats = np.flatnonzero(when[rows][1:] == when[rows][:-1])
        if has_other_columns and len(repeats):
            # The other columns may tell plans or scenarios apart, which must not be added together.
            first, second = table.row_numbers[rows[repeats[0] : repeats[0] + 2]]
            raise TableError(
                f"{table.source}: rows {first} and {second} fall at the same time. If they belong to "
                "different plans, head the plans' column plan_id; if to one plan, add them up"
            )
        plans[plan_id] = rows
    return plans


def _description(table: Table, payments: int, valued: datetime.date | None) -> str:
    when = quoted(table.headers["when"])
    timing = f"on the dates in {when}, counted from {valued}" if valued else f"at the times in {when}"
    notes = [f"{table.source}: {payments:,} payments from {table.headers['amount']!r}, {timing}"]
    if payments < len(table):
        notes.append(f"Rows after the last payment were left out, as blank: {len(table) - payments:,}")
    return ". ".join(notes + table.warnings)
