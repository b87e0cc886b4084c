"""The terms of cover that both methods share (Haberman 4.5.1)."""

from dataclasses import dataclass

from pensionguard_engine.support.inputs import fraction


@dataclass(frozen=True, slots=True, kw_only=True)
class CoverTerms:
    deductible_share: float = fraction(0, 1, default=0.0)
    limit_share: float | None = fraction(0, 1, default=None)
    coinsurance: float = fraction(0, 1, default=0.0)
    expense_loading: float = fraction(0, 1, default=0.0)

    def cover(self, deficit: float, liabilities: float) -> float:
        """What the fund pays of a deficit."""
        loss = max(deficit - self.deductible_share * liabilities, 0.0)
        if self.limit_share is not None:
            loss = min(loss, self.limit_share * liabilities)
        return (1 - self.coinsurance) * loss

    def loaded(self, premium: float) -> float:
        return premium * (1 + self.expense_loading)
