"""Market liabilities as the present value of benefit cash flows (Haberman 4.3)."""

import datetime
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from pensionguard_engine.market.curves import LONGEST_TIME, RATE, Curve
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

# Counts whole years between anniversaries, leap days or not.
_DAY_COUNT = ql.ActualActual(ql.ActualActual.AFB)


@dataclass(frozen=True, slots=True)
class CashFlows:
    """Expected benefit payments, placed by times in years or by ISO dates."""

    amounts: Sequence[float] = ()
    times: Sequence[float] = ()
    dates: Sequence[str] = ()
    valuation_date: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CashFlowTerms:
    discretionary_increase_rate: float = fraction(RATE.low, RATE.high, default=0.0)
    rate_volatility: float | None = fraction(0, 0.1, default=None)


@dataclass(frozen=True, slots=True)
class CashFlowValue:
    present_value: float
    duration: float
    already_paid: int
    """How many flows fell before the valuation date, and were left out."""
    valuation_year: int | None


def value_cash_flows(flows: CashFlows, curve: Curve, increase_rate: float) -> CashFlowValue:
    """The flows, grown at the rate of discretionary increases and discounted on the curve."""
    check_size("cash_flows.amounts", flows.amounts, MOST_CASH_FLOWS)
    for flow in flows.amounts:
        check("cash_flows.amounts", flow, Range(0, LARGEST_AMOUNT))
    times = np.array(_times(flows))
    due = times >= 0
    times = times[due]
    values = np.array(flows.amounts)[due] * (1 + increase_rate) ** times * curve.discount(times)
    present_value = float(values.sum())
    if not SMALLEST_AMOUNT <= present_value <= LARGEST_AMOUNT:
        raise refusal(
            "cash_flows",
            f"have a present value of {present_value:g}; it must be above 0 and at most {LARGEST_AMOUNT:g}",
        )
    valuation_year = int(str(flows.valuation_date)[:4]) if flows.dates else None
    return CashFlowValue(
        present_value, float(values @ times) / present_value, int((~due).sum()), valuation_year
    )


def _times(flows: CashFlows) -> list[float]:
    if sorted((len(flows.times), len(flows.dates))) != [0, len(flows.amounts)]:
        raise refusal("cash_flows", "need either one time or one date for each amount")
    if not flows.dates:
        for time in flows.times:
            check("cash_flows.times", time, Range(0, LONGEST_TIME))
        return list(flows.times)
    if flows.valuation_date is None:
        raise refusal("cash_flows.valuation_date", "is missing; dates are counted from it")
    start = _date("cash_flows.valuation_date", flows.valuation_date)
    return [_years_between(start, _date("cash_flows.dates", day)) for day in flows.dates]


@functools.lru_cache(maxsize=8192)
def _years_between(start: datetime.date, end: datetime.date) -> float:
    return float(_DAY_COUNT.yearFraction(ql.Date.from_date(start), ql.Date.from_date(end)))


def _date(field: str, text: str) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(text)
        if 1903 <= day.year <= 2198:  # QuantLib's calendar, less the year that it steps back
            return day
    except ValueError:
        pass
    raise refusal(field, f"has {quoted(text)}; a date is YYYY-MM-DD, from 1903 to 2198")
