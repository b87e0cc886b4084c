"""Fills each plan's blanks with what follows from its other inputs, before either method starts."""

from pensionguard_engine.plans import share_prices
from pensionguard_engine.plans.balances import MarketBalance, market_balance
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.support.findings import Findings

CASH_FLOWS = "cash flows"


def complete_inputs(plans: Plans, findings: Findings) -> tuple[Plans, MarketBalance]:
    """The plans with their derived inputs, and the market balance, which some of those rest on."""
    given, market = plans.given, market_balance(plans, findings.branch(plans.year))
    share_prices.warn_of_unused(given, findings)
    if plans.cash_flows:
        given = given.filled("liability_volatility", market.liability_volatility, CASH_FLOWS)
    return plans.with_inputs(given), market
