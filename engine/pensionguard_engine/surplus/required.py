"""One plan's required surplus (Turcotte and Fortin, section 3.2). Checked against their Tables 5 to 11."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_engine.support.inputs import LARGEST_AMOUNT, SMALLEST_AMOUNT, Given, Range, amount, resolve
from pensionguard_engine.surplus.factors import ASSET_FACTORS, unknown_name
from pensionguard_engine.surplus.position import FundingValuation, Position, position


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    payables: float = amount(default=0.0)


class RequiredSurplus(NamedTuple):
    position: Position
    valuation: FundingValuation
    statement: Statement
    risks: Mapping[str, float]
    """By asset class held, on the statement's basis."""
    statement_net_assets: float
    statement_asset_risk: float
    asset_risk: float
    mortality_risk: float
    interest_rate_risk: float
    warnings: Sequence[str]


def required_surplus(
    given: Given, holdings: Mapping[str, float], factors: Mapping[str, float]
) -> RequiredSurplus:
    """The statement of holdings and the funding valuation differ in date and method, so the asset
    risk is carried from one to the other in proportion to their assets.
    """
    valuation, statement = resolve(FundingValuation, given), resolve(Statement, given)
    if not holdings.keys() <= ASSET_FACTORS.keys():
        unknown = sorted(holdings.keys() - ASSET_FACTORS.keys())
        raise InvalidInput(
            *(unknown_name("holdings", name, "asset class", ASSET_FACTORS) for name in unknown[:10])
        )
    risks = {}
    for name, holding in holdings.items():
        if not abs(holding) <= LARGEST_AMOUNT:
            raise refusal(name, Range(-LARGEST_AMOUNT, LARGEST_AMOUNT).problem(holding))
        risks[name] = holding * factors[name] if holding > 0 else 0.0
    statement_risk = math.fsum(risks.values())
    net_assets = math.fsum(holdings.values()) - statement.payables

    if valuation.funding_assets == 0:
        conversion = 0.0
    elif net_assets >= SMALLEST_AMOUNT:
        conversion = valuation.funding_assets / net_assets
    else:
        raise refusal("holdings", f"less payables come to {net_assets:.12g}; they must be above 0")
    asset_risk = statement_risk * conversion
    mortality_risk = factors["mortality"] * valuation.funding_liabilities
    interest_rate_risk = factors["interest_rate"] * valuation.funding_liabilities

    warnings = []
    if conversion and not 0.5 <= conversion <= 2:  # The paper's plans ran from 0.77 to 1.26.
        warnings.append(f"funding_assets are {conversion:.3g} times the net holdings; are some missing?")
    if valuation.solvency_assets is None:
        warnings.append("The holidays are blank without solvency_assets and solvency_liabilities")
    return RequiredSurplus(
        position(valuation, asset_risk + mortality_risk + interest_rate_risk, factors["tax_ceiling"]),
        valuation,
        statement,
        risks,
        net_assets,
        statement_risk,
        asset_risk,
        mortality_risk,
        interest_rate_risk,
        warnings,
    )
