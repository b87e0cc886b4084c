"""Reads a column of dates or years, and settles whether the day or the month comes first."""

import calendar
from collections.abc import Callable, Collection
from datetime import date, timedelta

import numpy as np

from pensionguard_client.tables.date_spellings import NOT_A_DATE, SHORT_YEAR, Spelled, take_apart
from pensionguard_client.tables.grid import (
    Ambiguous,
    Cells,
    Grid,
    Parsed,
    Unreadable,
    distinct,
    problem,
    problems_by_row,
    quoted,
)
from pensionguard_client.tables.schema import Column, format_option

# Day 0 of a spreadsheet's serial numbers, for every date after February 1900.
_SERIAL_ORIGIN = date(1899, 12, 30)
_SERIAL_REACH = 25
_CELLS_JUDGED = 200


def read_dates(grid: Grid, position: int, order: str | None, column: Column) -> Parsed:
    """Dates, periods or years. For a year, the order of day and month is no matter."""
    as_years = column.kind == "year"
    spellings, codes = distinct(grid.cells(position).as_text())
    cells: list[str] = spellings.to_pylist()
    spelled, reasons = _take_all_apart(cells, order is not None)

    def locate(code: int) -> str:
        place = grid.place(int(np.argmax(codes == code)))
        return f"{place}: {quoted(grid.headers[position])} is {quoted(cells[code])}"

    if order is None and not as_years:
        try:
            order = _order(spelled, locate)
        except Ambiguous:
            if not column.may_be_idle:
                raise
            in_doubt = [code for code, at in spelled.items() if at.order != "fixed" and at.day != at.month]
            reasons |= dict.fromkeys(in_doubt, f"in a column whose day or month may be first. {_advice()}")
            spelled = {code: parts for code, parts in spelled.items() if code not in reasons}
    serial_years = _serial_years(spelled.values())
    # Years may be counted 1, 2, 3, but 23 beside 2024 has lost its century.
    all_counted = all(parts.year < 1000 for parts in spelled.values())
    values = np.full(len(cells), np.nan) if as_years else np.full(len(cells), "NaT", "datetime64[D]")
    warnings = {}
    for code, parts in spelled.items():
        try:
            if parts.serial and _year(parts) not in serial_years:
                raise Unreadable(NOT_A_DATE)
            if parts.year < 1000 and as_years and not (all_counted or parts.serial):
                raise Unreadable(SHORT_YEAR)
            whole = _last_day(parts) if column.kind == "period" else parts
            value = values[code] = _year(parts) if as_years else _date(whole, order)
        except Unreadable as reason:
            reasons[code] = str(reason)
            continue
        if parts.serial and "serial" not in warnings:
            warnings["serial"] = f"{locate(code)}, read as {value}: the column holds a spreadsheet's dates"
        if as_years and not parts.serial and 10 <= parts.year < 100 and "counted" not in warnings:
            warnings["counted"] = f"{locate(code)}, taken as written, with no century"
        if parts.has_short_year and "short" not in warnings:
            warnings["short"] = f"{locate(code)}, read as {value}: two-digit years run from 1969 to 2068"
    faults = {
        code: problem(cells[code], "which is not a year" if as_years and reason == NOT_A_DATE else reason)
        for code, reason in reasons.items()
    }
    return Parsed(values[codes], problems_by_row(faults, codes), list(warnings.values()))


def holds_dates(cells: Cells, *, or_months: bool = False) -> bool:
    """Whether most of the first cells that say anything are dates to the day, and not just numbers."""
    spellings = cells.as_text().unique()[:_CELLS_JUDGED].to_pylist()
    spelled, reasons = _take_all_apart(spellings, order_is_given=True)
    count = sum(1 for parts in spelled.values() if parts.day or (or_months and parts.month))
    return count > 0 and 2 * count >= len(spelled) + len(reasons)


def _take_all_apart(cells: list[str], order_is_given: bool) -> tuple[dict[int, Spelled], dict[int, str]]:
    spelled, reasons = {}, {}
    for code, cell in enumerate(cells):
        try:
            if parts := take_apart(cell, order_is_given):
                spelled[code] = parts
        except Unreadable as reason:
            reasons[code] = str(reason)
    return spelled, reasons


def _serial_years(spelled: Collection[Spelled]) -> range:
    """The years in which five digits are a date that lost its format. Beside 2023, 20233 is a slip."""
    if all(parts.serial for parts in spelled):
        return range(date.max.year)
    years = [parts.year for parts in spelled if parts.day]
    return range(min(years) - _SERIAL_REACH, max(years) + _SERIAL_REACH + 1) if years else range(0)


def _last_day(parts: Spelled) -> Spelled:
    if parts.day or parts.year < 1000:
        return parts
    month = parts.month or 12
    return Spelled(parts.year, month, calendar.monthrange(parts.year, month)[1])


def _order(spelled: dict[int, Spelled], locate: Callable[[int], str]) -> str:
    """The order that the column's own dates show: a number above 12 is a day."""
    loose = {code: parts for code, parts in spelled.items() if parts.order != "fixed"}
    day_first = [code for code, parts in loose.items() if parts.month <= 12 < parts.day <= 31]
    month_first = [code for code, parts in loose.items() if parts.day <= 12 < parts.month <= 31]
    if day_first and month_first:
        raise Ambiguous(
            f"{locate(day_first[0])}, with the day first. {locate(month_first[0])}, with the month first. "
            + _advice()
        )
    if month_first:
        return "mdy"
    for code, parts in loose.items():
        if not day_first and parts.order == "open" and parts.day != parts.month:
            raise Ambiguous(f"{locate(code)}, in which the day or the month may be first. {_advice()}")
    return "dmy"


def _advice() -> str:
    option = format_option("date_order")
    return f"Say which comes first with {option('dmy')} or {option('mdy')}"


def _date(parts: Spelled, order: str | None) -> date:
    if parts.serial:
        return _SERIAL_ORIGIN + timedelta(parts.serial)
    if not parts.day:
        raise Unreadable("which does not give the day")
    swapped = parts.order != "fixed" and order == "mdy"
    try:
        return date(parts.year, *((parts.day, parts.month) if swapped else (parts.month, parts.day)))
    except ValueError:
        raise Unreadable(NOT_A_DATE) from None


def _year(parts: Spelled) -> int:
    if parts.serial or parts.day:
        return _date(parts, "mdy" if parts.month > 12 else "dmy").year
    return parts.year
