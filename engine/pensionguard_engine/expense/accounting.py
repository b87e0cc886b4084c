"""The six regimes of the paper's Table 3, and the expense under each. Checked against a path worked by hand.

expense = service cost + interest cost - expected return - gains recognized
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.expense.funding import Basis, Fund
from pensionguard_engine.expense.wilkie import Paths
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.inputs import fraction, number


@dataclass(frozen=True, slots=True, kw_only=True)
class AccountingTerms:
    corridor: float = fraction(0, 1, default=0.1)
    expense_amortization_years: float = number(1, 100)


class Regime(NamedTuple):
    asset_return: str
    """One of "expected", on the fair value; "market_related", the same on that value; and "actual"."""
    has_corridor: bool
    recognition: str
    """Of gains and losses: "amortized", "immediate" or "never"."""


REGIMES = {
    "can_us": Regime("expected", True, "amortized"),
    "can_us_no_corridor": Regime("expected", False, "amortized"),
    "can_us_market_related": Regime("market_related", True, "amortized"),
    "sme": Regime("actual", False, "immediate"),
    "sme_corridor": Regime("actual", True, "immediate"),
    "uk": Regime("expected", False, "never"),
}
UNSMOOTHED = REGIMES["sme"]


class Accounts(NamedTuple):
    expense: Paths
    accrual: Paths
    """All expense less all contributions, at each year's end."""


def keep_accounts(
    regime: Regime, terms: AccountingTerms, basis: Basis, expected_return: float, fund: Fund
) -> Accounts:
    years = {"amortized": terms.expense_amortization_years, "immediate": 1.0, "never": math.inf}
    accounts = Accounts(np.empty_like(fund.contribution), np.empty_like(fund.contribution))
    _book(
        fund.market_related_value if regime.asset_return == "market_related" else fund.fair_value,
        fund.contribution,
        basis,
        expected_return,
        regime.asset_return == "actual",
        float(terms.corridor) if regime.has_corridor else 0.0,
        1 / years[regime.recognition],
        accounts,
        np.zeros(fund.contribution.shape[1]),
    )
    return accounts


@kernel
def _book(
    assets: Paths,
    contribution: Paths,
    basis: Basis,
    expected_return: float,
    counts_this_year: bool,
    corridor: float,
    share_recognized: float,
    accounts: Accounts,
    unrecognized: NDArray[np.float64],
) -> None:
    """The actual return is the expected one plus this year's gain, so that gain counts at once. Otherwise
    it waits a year. A gain that is not yet in the market-related value is not yet a gain.
    """
    expense, accrual = accounts
    for t in range(len(contribution)):
        obligation, purchase = basis.liability[t], basis.annuity_purchase[t]
        cost = basis.service_cost[t] + basis.rate * (obligation + basis.service_cost[t] - purchase)
        for n in range(contribution.shape[1]):
            invested = assets[t, n] + contribution[t, n] - purchase
            gain = assets[t + 1, n] - invested * (1 + expected_return)
            pool = unrecognized[n] + (gain if counts_this_year else 0.0)
            width = corridor * max(obligation, assets[t, n])
            recognized = (pool - min(max(pool, -width), width)) * share_recognized
            unrecognized[n] += gain - recognized
            expense[t, n] = cost - expected_return * invested - recognized
            accrual[t, n] = (accrual[t - 1, n] if t else 0.0) + expense[t, n] - contribution[t, n]
