from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from pensionguard_engine.billing.cents import cents_due


@pytest.mark.parametrize(
    ("premium", "days", "added", "cents"),
    [
        (1.005, 365, 0, 101),  # In binary this is below the half.
        (2.675, 365, 0, 268),
        (0.125, 365, 0, 13),  # Rounding to even would give 12.
        (np.nextafter(1.005, 0), 365, 0, 101),  # Noise in the last bit is not money.
        (1.00499999, 365, 0, 100),
        (1.825, 1, 0, 1),
        (-1.005, 365, 0, -101),
        (0.005, 365, -100, -100),
        (0.001, 365, 0, 0),
        (999_999_999_999.995, 365, 0, 100_000_000_000_000),
    ],
)
def test_a_half_goes_away_from_zero(premium, days, added, cents):
    assert cents_due(np.array([premium]), np.array([float(days)]), 365, np.array([float(added)])) == [cents]


@pytest.mark.parametrize("year_days", [365, 366])
def test_it_agrees_with_decimal_arithmetic(year_days):
    random = np.random.default_rng(year_days)
    thousandths = (5 * (10 ** random.uniform(0, 13, 5000)).astype(np.int64)).tolist()
    days = random.choice([year_days, 183, 73, 122, 1], 5000).tolist()
    added = random.integers(-(10**6), 10**6, 5000).tolist()
    expected = [
        (Decimal(premium) / 10 * covered / year_days + more).quantize(1, ROUND_HALF_UP)
        for premium, covered, more in zip(thousandths, days, added, strict=True)
    ]
    cents = cents_due(np.array(thousandths) / 1000, np.array(days, float), year_days, np.array(added, float))
    assert cents.tolist() == expected
