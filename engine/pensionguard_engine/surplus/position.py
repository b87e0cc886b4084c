"""Where a plan stands once it must keep a required surplus: its holidays and the tax ceiling."""

from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import amount, number, positive_amount


@dataclass(frozen=True, slots=True, kw_only=True)
class FundingValuation:
    funding_assets: float = amount()
    funding_liabilities: float = positive_amount()
    solvency_assets: float | None = amount(default=None)
    solvency_liabilities: float | None = positive_amount(default=None)
    participants: int | None = number(0, 2**31, default=None)

    def __post_init__(self) -> None:
        if (self.solvency_assets is None) != (self.solvency_liabilities is None):
            missing = "solvency_assets" if self.solvency_assets is None else "solvency_liabilities"
            raise refusal(missing, "is missing; give both solvency amounts or neither")


class Position(NamedTuple):
    """Without a solvency valuation, the last four are unknown."""

    required_surplus: float
    funding_surplus: float
    funding_ratio: float
    modified_surplus: float
    modified_funding_ratio: float
    tax_ceiling: float
    surplus_above_ceiling: float
    required_surplus_above_ceiling: float
    solvency_surplus: float | None
    legal_holiday: float | None
    proposed_holiday: float | None
    entitlement: str | None


def position(valuation: FundingValuation, required_surplus: float, ceiling_share: float) -> Position:
    """A holiday is the lesser of two surpluses, so that taking it leaves neither basis short."""
    assets, liabilities = valuation.funding_assets, valuation.funding_liabilities
    surplus = assets - liabilities
    modified = surplus - required_surplus
    ceiling = ceiling_share * liabilities
    solvency = legal = proposed = entitlement = None
    if valuation.solvency_assets is not None and valuation.solvency_liabilities is not None:
        solvency = valuation.solvency_assets - valuation.solvency_liabilities
        legal, proposed = max(min(surplus, solvency), 0.0), max(min(modified, solvency), 0.0)
        entitlement = "kept" if proposed else "lost" if legal else "never"
    return Position(
        required_surplus,
        surplus,
        assets / liabilities,
        modified,
        assets / (liabilities + required_surplus),
        ceiling,
        surplus - ceiling if surplus > ceiling else 0.0,
        required_surplus - ceiling if required_surplus > ceiling else 0.0,
        solvency,
        legal,
        proposed,
        entitlement,
    )
