"""The terms of cover that both methods share (Haberman 4.5.1)."""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.support.columns import Column, Columns, Mask, Matrix, is_known
from pensionguard_engine.support.inputs import fraction


@dataclass(frozen=True, slots=True, kw_only=True)
class CoverTerms(Columns):
    deductible_share: Column = fraction(0, 1, default=0.0)
    limit_share: Column = fraction(0, 1, default=None)
    coinsurance: Column = fraction(0, 1, default=0.0)
    expense_loading: Column = fraction(0, 1, default=0.0)

    @property
    def limits_cover(self) -> dict[str, Mask]:
        """Where each term takes something off the deficit."""
        return {
            "deductible_share": self.deductible_share != 0,
            "limit_share": is_known(self.limit_share),
            "coinsurance": self.coinsurance != 0,
        }

    def cover(self, deficit: Column | Matrix, liabilities: Column | Matrix) -> Column | Matrix:
        """What the fund pays of each plan's deficit, or of its row of them."""
        deficit, liabilities = deficit.T, liabilities.T
        loss = np.maximum(deficit - self.deductible_share * liabilities, 0.0)
        return ((1 - self.coinsurance) * np.fmin(loss, self.limit_share * liabilities)).T  # No limit is NaN.

    def loaded(self, premium: Column) -> Column:
        return premium * (1 + self.expense_loading)
