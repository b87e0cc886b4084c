"""The billing year, and how many of its days each plan is covered. A day is its ordinal number."""

import datetime
import math
import re
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.support.columns import Column, Inputs, distinct, is_known
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import quoted


@dataclass(frozen=True, slots=True)
class BillingYear:
    first_day: int
    last_day: int

    @classmethod
    def of(cls, year: int, start: str) -> "BillingYear":
        first, following = (_day(f"{each:04}-{start}") for each in (year, year + 1))
        if math.isnan(first + following):
            raise refusal(
                "year_start", f"is {quoted(start)}; it must be MM-DD, and a day that every year has"
            )
        return cls(int(first), int(following) - 1)

    @property
    def days(self) -> int:
        return self.last_day - self.first_day + 1


@dataclass(frozen=True, slots=True, eq=False)
class CoverDates:
    """The first and last days of each plan's cover. A blank is no bound."""

    start: Column
    end: Column

    def days_in(self, year: BillingYear) -> Column:
        days: Column = np.fmin(self.end, year.last_day) - np.fmax(self.start, year.first_day) + 1
        return days.clip(min=0.0)

    def check_order(self, findings: Findings) -> None:
        def problem(end: float, start: float) -> str:
            return f"is {as_text(end)}, which is before the cover_start of {as_text(start)}"

        findings.refuse(self.end < self.start, "cover_end", problem, self.end, self.start)


def cover_dates(rows: Inputs, findings: Findings) -> CoverDates:
    days, together = [], findings.together()
    for name in ("cover_start", "cover_end"):
        texts, codes = distinct(rows.words(name).tolist())
        days.append(np.array(list(map(_day, texts)))[codes])
        is_bad = is_known(rows.words(name)) & ~is_known(days[-1])
        together.refuse(
            is_bad, name, lambda text: f"is {quoted(text)}; a date is YYYY-MM-DD", rows.words(name)
        )
    dates = CoverDates(*days)
    dates.check_order(findings)
    return dates


def as_text(day: float) -> str:
    return datetime.date.fromordinal(int(day)).isoformat()


def _day(text: str) -> float:
    try:
        is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
        return float(datetime.date.fromisoformat(text).toordinal()) if is_date else math.nan
    except ValueError:
        return math.nan
