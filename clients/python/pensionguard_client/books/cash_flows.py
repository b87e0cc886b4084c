"""Reads benefit cash flows from a table. The server turns dates into times."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, listed, quoted
from pensionguard_client.tables.header_row import Sought, is_figure, is_period
from pensionguard_client.tables.headers import (
    key,
    keys,
    match_headers,
    misread_advice,
    positions_named,
    words,
)
from pensionguard_client.tables.numbers import number_columns
from pensionguard_client.tables.reading import (
    open_table,
    read_columns,
    read_date,
    refuse_blanks,
    refuse_problems,
)
from pensionguard_client.tables.schema import Column, FileFormat, SourceFile, Table, TableSource
from pensionguard_client.tables.spellings import DASH
from pensionguard_client.tables.tenors import CALENDAR_YEARS, terms_down
from pensionguard_client.tables.year_columns import by_year

_VALUATION_DATE = Option("valuation_date", "--valuation-date", "read_cash_flows")
_AMOUNT_COLUMN = Option("amount_column", "--cash-flow-column", "read_cash_flows")
_PAYMENT_DAY = Option("payment_day", "--payment-day", "read_cash_flows")

_PLAN_ID = Column("plan_id", "text")
# In a column of payments, a dash for "nothing" and a dash for "none due" come to the same.
_AMOUNT = Column("amount", "number", words={DASH: 0})

_DATE = re.compile(r"(\w+ ){0,2}dates?|date \w+|(year|period|month) (to|end|ending|ended)")
_NOT_A_PAYMENT_DATE = re.compile(r"\b(valuation|effective|as of|as at|birth|report)\b")
_TIME = re.compile(
    r"(\w+ )?(t|times?|terms?|maturity|years?|months?)( (in )?(years?|yrs|months?)| from \w+( date)?)?"
)
_AMOUNT_WORDS = re.compile(r"\b(amounts?|cash ?flows?|benefits?|payments?)\b")
_NOT_PAYMENTS = re.compile(r"\b(discounted|present values?|pv|cumulative)\b")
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
    payment_day: str | None = None,
    file_format: FileFormat | None = None,
) -> CashFlows | dict[str, CashFlows]:
    """Reads a date, a time or a calendar year, and an amount; by plan, where the table has a plan_id column.

    Dates need a `valuation_date`, and calendar years need a `payment_day` too, as MM-DD. Where there are
    several columns of amounts, `amount_column` is the header of one, a part of it, or its position in the
    table, counting from 1.
    """
    file_format = file_format or FileFormat()
    valued = None if valuation_date is None else read_date(valuation_date, _VALUATION_DATE)
    paid_on = None if payment_day is None else _month_and_day(payment_day)
    grid = open_table(source, Sought(_count_known), file_format)
    if sum(map(is_period, grid.headers)) > 1 and not any(_says_when(words(each)) for each in grid.headers):
        grid = by_year(grid, "year", lambda header: bool(_AMOUNT_WORDS.search(words(header))))
    chosen = [(_PLAN_ID, position) for position in match_headers(grid, [_PLAN_ID], {}).values()]
    when_at, kind = _when(grid, [position for _, position in chosen])
    terms = terms_down(grid, when_at, "when") if kind == "number" else None
    chosen.append((terms.column if terms else Column("when", kind), when_at))
    chosen.append((_AMOUNT, _amount_position(grid, [position for _, position in chosen], amount_column)))
    table = read_columns(grid, chosen, file_format, {"when": 0})
    refuse_problems(table)
    is_paid = ~np.isnan(table.values["amount"])
    if not is_paid.any():
        raise TableError(f"{table.source} has no amounts under {quoted(table.headers['amount'])}")
    for column, _ in chosen[:-1]:
        refuse_blanks(table, column.name, np.flatnonzero(is_paid).tolist())

    when, header = table.values["when"], quoted(table.headers["when"])
    if kind == "year":
        when, timing = _on_payment_day(table, paid_on), f"on {payment_day} of the years in {header}"
    elif paid_on:
        raise TableError(f"{_PAYMENT_DAY} is for calendar years, and {header} in {table.source} holds none")
    elif terms:
        if np.nanmin(when / terms.per_year[table.grid_rows]) > CALENDAR_YEARS:
            raise TableError(
                f"{table.source}: {header} holds calendar years or dates. Write them as 2025 or 2025-03-31"
            )
        when, timing = when / terms.per_year[table.grid_rows], f"at the times in {header}"
    else:
        timing = f"on the dates in {header}"
    is_dated = terms is None
    if is_dated:
        _check_dates(grid, when_at, table, when, valued)
        timing += f", counted from {valued}"
    has_other_columns = sum(map(bool, grid.headers)) > len(chosen)
    description = _description(grid, table, int(is_paid.sum()), timing)
    plans = {}
    for plan_id, rows in _rows_by_plan(table, when, has_other_columns).items():
        amounts, moments = tuple(table.values["amount"][rows].tolist()), tuple(when[rows].tolist())
        plans[plan_id] = (
            CashFlows(amounts, dates=moments, valuation_date=valued, description=description, file=grid.file)
            if is_dated
            else CashFlows(amounts, times=moments, description=description, file=grid.file)
        )
    return plans if "plan_id" in table.values else plans[""]


def _count_known(cells: Sequence[str]) -> int:
    titles = [words(cell) for cell in cells if cell.strip()]
    if len(titles) < 2:
        return 0
    return (
        any(key(title) == "planid" for title in titles)
        + (any(map(_says_when, titles)) or 2 * (_runs_over_years(cells) and not is_figure(cells[0])))
        + any(bool(_AMOUNT_WORDS.search(title)) for title in titles)
    )


def _runs_over_years(cells: Sequence[str]) -> bool:
    years = [int(cell[-4:]) for cell in cells if is_period(cell) and cell[-4:].isdecimal()]
    return len(years) > 1 and years == list(range(years[0], years[0] + len(years)))


def _says_when(title: str) -> bool:
    return _is_date_header(title) or bool(_TIME.fullmatch(title))


def _is_date_header(title: str) -> bool:
    return bool(_DATE.fullmatch(title)) and not _NOT_A_PAYMENT_DATE.search(title)


def _when(grid: Grid, taken: list[int]) -> tuple[int, Literal["date", "year", "number"]]:
    """The column of dates or, failing that, of calendar years or times, and which of them it holds."""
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
            f"Give it a column headed date, year, or time for years from the valuation{misread_advice(grid)}"
        )
    if len(found) > 1:
        found = [position for position in found if titles[position] in ("date", "time")] or found
    if len(found) > 1:
        raise TableError(
            f"{grid.source} has several columns that may say when its cash flows fall: "
            f"{listed([grid.headers[p] for p in found])}. Head the right one {'date' if dated else 'time'}"
        )
    cells = grid.cells(found[0])
    firsts = [cell for cell in cells.as_text().unique()[:100].to_pylist() if cell.strip()]
    if 2 * sum(map(is_period, firsts)) > len(firsts) and not holds_dates(cells, or_months=True):
        return found[0], "year"
    return found[0], "date" if dated else "number"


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
            f"{_AMOUNT_COLUMN(given)} matches "
            f"{'several columns' if found else 'no column'} of amounts in {grid.source}"
        )
    if len(found) == 1:
        return found[0]
    # The headers are shown whole, as long ones may differ only at the end.
    choices = "; ".join(
        f"{position + 1} for {grid.headers[position]!r}" for position in (found or numeric)[:20]
    )
    raise TableError(
        f"{complaint}. Give {_AMOUNT_COLUMN} a header, a part of one, or a position: {choices}"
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


def _check_dates(
    grid: Grid, position: int, table: Table, dates: NDArray[np.datetime64], valued: datetime.date | None
) -> None:
    if valued is None:
        raise TableError(
            f"{table.source} gives dates, so it needs the day to count them from: "
            f"{_VALUATION_DATE('YYYY-MM-DD')}"
        )
    for row in np.flatnonzero(dates < np.datetime64(valued, "Y")):
        # Benefits run for a century, so a year written as 70 is not the 1970 that it was read as.
        cell = grid.cells(position).shown(table.grid_rows[row])
        if not re.search(r"\d{4}", cell):
            raise TableError(
                f"{table.source}, row {table.row_numbers[row]}: {quoted(cell)} does not give its century. "
                "Write the years in full"
            )


def _month_and_day(text: str) -> tuple[int, int]:
    try:
        day = datetime.date.fromisoformat(f"2001-{str(text).strip()}")  # Not a leap year, as most are not.
    except ValueError:
        raise TableError(
            f"{_PAYMENT_DAY} is {quoted(str(text))}. Give a month and a day that every year has, as in 03-31"
        ) from None
    return day.month, day.day


def _on_payment_day(table: Table, paid_on: tuple[int, int] | None) -> NDArray[np.datetime64]:
    if paid_on is None:
        raise Ambiguous(
            f"{table.source}: {quoted(table.headers['when'])} holds calendar years, which do not say when in "
            f"the year the payments fall. Give the month and day, as with {_PAYMENT_DAY('06-30')}"
        )
    years = table.values["when"].tolist()
    return np.array(
        [None if np.isnan(year) else datetime.date(int(year), *paid_on) for year in years], "datetime64[D]"
    )


def _rows_by_plan(table: Table, when: NDArray[Any], has_other_columns: bool) -> dict[str, NDArray[np.intp]]:
    """Each plan's rows in order of time. Amounts may be blank only after its last payment."""
    amounts = table.values["amount"]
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


def _description(grid: Grid, table: Table, payments: int, timing: str) -> str:
    notes = [f"{grid.name}: {payments:,} payments from {table.headers['amount']!r}, {timing}"]
    texts = [table.headers["amount"], *grid.titles]
    if doubts := [text for text in texts if _NOT_PAYMENTS.search(words(text))]:
        notes.append(
            f"The file says {quoted(doubts[0])}, but the amounts are taken as plain, undiscounted payments"
        )
    if payments < len(table):
        notes.append(f"Rows after the last payment were left out, as blank: {len(table) - payments:,}")
    return ". ".join(notes + table.warnings)
