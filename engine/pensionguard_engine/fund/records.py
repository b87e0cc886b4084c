"""The records that the compiled simulation reads and writes.

Money in a path is discounted to today on the fund's curve, so assets and liabilities have no interest
in their drifts. A row of LANES values holds one for each scenario of a block. Rows sit in one record
so that the compiler knows that they do not overlap, and can work on many scenarios at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund.pbgc import Schedule
from pensionguard_engine.fund.settings import MOST_YEARS, TICKS_PER_YEAR
from pensionguard_engine.market.curves import Curve

LANES = 128
NEVER = 1e30
"""Stands for infinity, as an x that cannot reach 0 or a limit that cannot bind."""

BILLED = (
    "risk_premium",
    "level_premium",
    "flat_on_deficit",
    "flat_on_liabilities",
    "flat_per_member",
    "pbgc",
)
"""The ways of charging whose bills are known before the year's claims are."""


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PLAN = _record(
    sponsor_key="u8",  # Of the stream of its private normals.
    plan_key="u8",  # Another for those of the plan's own risks, in a section of a plan. Otherwise the same.
    counts_failure="?",  # True in one plan of each sponsor.
    ticks_per_step="i8",
    horizon="f8",  # Years, cut at the simulation's.
    # Today.
    x="f8",  # ln(V/D)
    funding_ratio="f8",
    liabilities="f8",
    # A year, in the rows of `factors`.
    sponsor_drifts=("f8", MOST_YEARS),  # In each year.
    funding_drift="f8",
    liability_drift="f8",
    loadings=("f8", (3, 6)),
    contribution_sensitivity="f8",
    repair_rate="f8",
    # The cover.
    net="?",
    deductible_share="f8",
    limit_share="f8",
    coinsurance="f8",
    # What the bills rest on.
    statutory_assets="f8",
    statutory_liabilities="f8",
    participants="f8",
    deficit_threshold="f8",
    amortization_years="i8",
    past_covers=("f8", MOST_YEARS),  # By year: the sum of the covers up to today's still in its window.
    risk_rate="f8",  # Per unit of the window's covers.
    level_premium="f8",
)

FLOWS = _record(
    **dict.fromkeys(("claims", "undiscounted_claims", "failures", "levy_base", *BILLED), ("f8", LANES))
)
"""One year of the whole fund. The levy's base is the survivors' liabilities at the end of it."""

OUTCOME = _record(claims="f8", squared_claims="f8", failures="f8")
"""One plan, summed over scenarios."""

MARKET = _record(levels=("f4", (3, LANES)), dip=("f4", LANES))
"""One tick: where the common factors stand, and a normal for how far sponsors dipped on the way."""

MARKET_STREAM, SPONSOR_STREAM, PLAN_STREAM = np.arange(3)  # As plain ints, each would be compiled apart.

PATHS = _record(
    keys=("u8", (3, LANES)),  # Of those streams.
    alive=("f8", LANES),  # 1 or 0
    x=("f8", LANES),
    funding_ratio=("f8", LANES),
    growth=("f8", LANES),  # Of the liabilities, since today.
    covers=("f8", (MOST_YEARS, LANES)),
    window=("f8", LANES),  # The sum of the covers that this year's risk premium spreads.
    level_premium=("f8", LANES),
    level_annuity=("f8", LANES),  # For the part of this year in which it is paid.
    # The step under way.
    halves=("i4", (4, LANES)),
    normals=("f4", (4, LANES)),
    plans_normals=("f4", (2, LANES)),
    moves=("f8", (3, LANES)),
    dip=("f8", LANES),
    near=("u1", LANES),  # 1 where the sponsor may have failed.
)
"""One plan in each scenario of a block."""


class Tariff(NamedTuple):
    """The rates that all plans share."""

    risk_scale: float
    level_scale: float
    deficit_rate: float
    liability_rate: float
    member_rate: float
    cap: float
    schedule: Schedule
    dollars_per_unit: float


class Clock(NamedTuple):
    """The fund's curve at each tick."""

    discounts: NDArray[np.float64]
    annuities: NDArray[np.float64]
    """Of 1 a year, paid continuously from today."""


def make_clock(curve: Curve, years: int) -> Clock:
    """Integrates by Simpson's rule within each tick."""
    halves = curve.discount(np.arange(2 * years * TICKS_PER_YEAR + 1) / (2 * TICKS_PER_YEAR))
    each = (halves[:-2:2] + 4 * halves[1::2] + halves[2::2]) / (6 * TICKS_PER_YEAR)
    return Clock(halves[::2].copy(), np.append(0.0, np.cumsum(each)))
