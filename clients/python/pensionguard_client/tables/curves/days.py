"""Chooses one day, or month, of a curve's history."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.curves import options
from pensionguard_client.tables.dates import holds_dates
from pensionguard_client.tables.grid import Cells
from pensionguard_client.tables.reading import read_date

# A day is held against the fullest of this many, up to itself.
_RECENT_DAYS = 6


class Day(NamedTuple):
    date: np.datetime64
    how: str = ""
    """The way that it was chosen, where the caller named none."""


def choose_day(
    source: str, dates: NDArray[np.datetime64], years: NDArray[np.float64], given: datetime.date | str | None
) -> Day:
    """The day given, or else the latest full one. `dates` and `years` have an entry for each value."""
    days, day_of_value = np.unique(dates, return_inverse=True)
    spans = pd.Series(years).groupby(day_of_value).agg(["nunique", "min", "max"]).to_numpy()
    day = len(days) - 1 if given is None else _find(source, days, given)
    full = next(each for each in range(day, -1, -1) if not _is_partial(spans[: each + 1][-_RECENT_DAYS:]))
    if given is None:
        passed = f"; later dates, up to {days[day]}, were passed over for their missing tenors"
        return Day(days[full], "the latest date" if full == day else f"the latest full date{passed}")
    if full < day and spans[day, 0] == 1:
        raise TableError(
            f"{source} has only one tenor for {days[day]}, which would make a flat curve. "
            f"The last full day before it is {options.DATE(str(days[full]))}"
        )
    return Day(days[day])


def _find(source: str, days: NDArray[np.datetime64], given: datetime.date | str) -> int:
    """A day stands for its month in a file of months, and a month for its last day in a file of days."""
    asked = np.datetime64(read_date(given, options.DATE, "period")).astype(days.dtype)
    day = int(days.searchsorted(asked, "right")) - 1
    precision = days.dtype if holds_dates(Cells.of([given])) else "datetime64[M]"
    if day < 0 or days[day].astype(precision) != asked.astype(precision):
        nearest = f"the last before it is {days[day]}" if day >= 0 else f"the first is {days[0]}"
        raise TableError(
            f"{source} has no curve for {asked.astype(precision)}; {nearest}. "
            f"Choose with {options.DATE(str(days[max(day, 0)]))}"
        )
    return day


def _is_partial(recent: NDArray[np.float64]) -> bool:
    """Whether the last day has at most half the tenors of the fullest, or lacks its short or its long end."""
    (count, first, last), (most, usual_first, usual_last) = recent[-1], recent[recent[:, 0].argmax()]
    return bool(count < most and (2 * count <= most or first > max(1, usual_first) or 2 * last <= usual_last))
