"""Money rounded to 0.01 as a person rounds it: in decimal, with a half going away from zero.

Checked against Python's `decimal`.
"""

import math
from fractions import Fraction

import numpy as np

from pensionguard_engine.support.columns import Column

LARGEST_BILL = 1e13
"""A double holds every hundredth up to here, with room for sums."""


def cents_due(
    annual_premium: Column, days: Column, year_days: int, added_cents: Column | float = 0.0
) -> Column:
    """annual_premium * days / year_days + added_cents / 100, in whole hundredths."""
    premium = annual_premium * days / year_days * 100
    total = premium + added_cents
    cents = np.copysign(np.floor(abs(total) + 0.5), total)
    # Binary arithmetic can put a half on the wrong side, so the few lines near one are done exactly.
    is_near_half = abs(abs(total) % 1 - 0.5) <= 1e-14 * (abs(premium) + abs(total))
    added = np.broadcast_to(added_cents, len(total))
    for row in is_near_half.nonzero()[0].tolist():
        exact = _as_written(annual_premium[row]) * int(days[row]) * 100 / year_days + int(added[row])
        cents[row] = math.copysign(math.floor(abs(exact) + Fraction(1, 2)), exact)
    return np.asarray(cents + 0.0)


def to_cents(money: Column) -> Column:
    """Of an amount that is rounded already."""
    return np.rint(money * 100)


def _as_written(premium: float) -> Fraction:
    """To 15 digits, as a spreadsheet has it, so that 1.005 stays a half where it came out as 1.00499...9."""
    return Fraction(f"{premium:.15g}" if abs(premium) < 1e11 else str(premium))
