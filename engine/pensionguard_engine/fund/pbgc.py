"""The PBGC's single-employer premiums, for comparison and not for filing.

The formula is that of 29 CFR 4006.3. The rates are as consultants' summaries give them.
"""

from typing import NamedTuple

import numpy as np

from pensionguard_engine.support.compilation import kernel


class Schedule(NamedTuple):
    """In US dollars."""

    per_participant: float
    per_thousand: float
    """Of unfunded benefits."""
    cap_per_participant: float
    """On the part that goes with unfunded benefits."""


SCHEDULES = {
    2020: Schedule(83.0, 45.0, 561.0),
    2021: Schedule(86.0, 46.0, 582.0),
    2022: Schedule(88.0, 48.0, 598.0),
    2023: Schedule(96.0, 52.0, 652.0),
    2024: Schedule(101.0, 52.0, 686.0),
    2025: Schedule(106.0, 52.0, 717.0),
    2026: Schedule(111.0, 52.0, 751.0),
}

_SMALL_EMPLOYER = 25  # Employees in the law. A book has no count of them, so participants stand in.
_SMALL_EMPLOYER_RATE = 5.0


def nearest_year(year: int) -> int:
    """The nearest year that has a schedule."""
    return min(max(year, min(SCHEDULES)), max(SCHEDULES))


@kernel(forceinline=True)
def premium(schedule: Schedule, participants: float, assets: float, liabilities: float) -> float:
    """A year's premium. All money is in dollars."""
    # The slack keeps a whole number of thousands from being rounded up in binary arithmetic.
    thousands = np.ceil(max(liabilities * (1 - 1e-14) - assets, 0.0) / 1000)
    cap = schedule.cap_per_participant * participants
    if participants <= _SMALL_EMPLOYER:
        cap = min(cap, _SMALL_EMPLOYER_RATE * participants * participants)
    return float(schedule.per_participant * participants + min(schedule.per_thousand * thousands, cap))
