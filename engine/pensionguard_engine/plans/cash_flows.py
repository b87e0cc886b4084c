"""Market liabilities as the present value of benefit cash flows (Haberman 4.3)."""

import datetime
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard_engine.market.curves import LONGEST_TIME, RATE, Curve
from pensionguard_engine.support.columns import Column, Columns
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import (
    LARGEST_AMOUNT,
    SMALLEST_AMOUNT,
    Range,
    check,
    check_size,
    fraction,
    quoted,
)

MOST_CASH_FLOWS = 2400


@dataclass(frozen=True, slots=True)
class CashFlows:
    """Expected benefit payments, placed by times in years or by ISO dates."""

    amounts: Sequence[float] = ()
    times: Sequence[float] = ()
    dates: Sequence[str] = ()
    valuation_date: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CashFlowTerms(Columns):
    discretionary_increase_rate: Column = fraction(RATE.low, RATE.high, default=0.0)
    rate_volatility: Column = fraction(0, 0.1, default=None)


class CashFlowValue(NamedTuple):
    present_value: float
    duration: float
    modified_duration: float
    """The share of the value that is lost per unit rise of every annual zero rate."""
    already_paid: int
    """How many flows fell before the valuation date, and were left out."""
    valuation_year: float
    """NaN where the flows have times and no dates."""


def value_cash_flows(flows: CashFlows, curve: Curve, increase_rate: float) -> CashFlowValue:
    """The flows, grown at the rate of discretionary increases and discounted on the curve."""
    check_size("cash_flows.amounts", flows.amounts, MOST_CASH_FLOWS)
    amounts = _checked("cash_flows.amounts", flows.amounts, Range(0, LARGEST_AMOUNT))
    times = _times(flows)
    due = times >= 0
    times = times[due]
    discounts = curve.discount(times)
    values = amounts[due] * (1 + increase_rate) ** times * discounts
    present_value = float(values.sum())
    if not SMALLEST_AMOUNT <= present_value <= LARGEST_AMOUNT:
        raise refusal(
            "cash_flows",
            f"have a present value of {present_value:g}; it must be above 0 and at most {LARGEST_AMOUNT:g}",
        )
    valuation_year = int(str(flows.valuation_date)[:4]) if flows.dates else math.nan
    duration = float(values @ times) / present_value
    one_year_discounts = discounts ** (1 / np.where(times > 0, times, 1.0))
    modified_duration = float(values @ (times * one_year_discounts)) / present_value
    return CashFlowValue(present_value, duration, modified_duration, int((~due).sum()), valuation_year)


def _checked(field: str, entries: Sequence[float], rule: Range) -> Column:
    values = np.array(entries, np.float64)
    for value in values[~rule.allows(values)].tolist():
        check(field, value, rule)
    return values


def _times(flows: CashFlows) -> Column:
    if sorted((len(flows.times), len(flows.dates))) != [0, len(flows.amounts)]:
        raise refusal("cash_flows", "need either one time or one date for each amount")
    if not flows.dates:
        return _checked("cash_flows.times", flows.times, Range(0, LONGEST_TIME))
    if flows.valuation_date is None:
        raise refusal("cash_flows.valuation_date", "is missing; dates are counted from it")
    start = _date("cash_flows.valuation_date", flows.valuation_date)
    return np.array([_years_between(start, _date("cash_flows.dates", day)) for day in flows.dates])


@functools.lru_cache(maxsize=8192)
def _years_between(start: datetime.date, end: datetime.date) -> float:
    """Counts whole years between anniversaries, leap days or not."""
    import QuantLib as ql  # Slow to load, and few books need it.

    return float(
        ql.ActualActual(ql.ActualActual.AFB).yearFraction(ql.Date.from_date(start), ql.Date.from_date(end))
    )


def _date(field: str, text: str) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(text)
        if 1903 <= day.year <= 2198:  # QuantLib's calendar, less the year that it steps back
            return day
    except ValueError:
        pass
    raise refusal(field, f"has {quoted(text)}; a date is YYYY-MM-DD, from 1903 to 2198")
