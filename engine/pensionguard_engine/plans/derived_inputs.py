"""Fills each plan's blanks from the basis and from its other inputs, before either method starts."""

from dataclasses import replace

from pensionguard_engine.market.basis import MIX
from pensionguard_engine.plans import share_prices
from pensionguard_engine.plans.balances import MarketBalance, market_balance
from pensionguard_engine.plans.basis_defaults import with_defaults
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.exposures import DURATIONS, resolve_exposures, with_market_risks
from pensionguard_engine.support.columns import constant
from pensionguard_engine.support.findings import Findings

CASH_FLOWS = "cash flows"

_NEED_A_MARKET = (*MIX, *DURATIONS)


def complete_inputs(plans: Plans, findings: Findings) -> tuple[Plans, MarketBalance]:
    """The plans with their derived inputs, and the market balance, which some of those rest on.

    Plans that are complete already keep what was derived for them, whatever has changed since.
    """
    basis = plans.basis.named
    if basis:
        plans = plans.with_inputs(with_defaults(plans, basis.defaults))
    given, balance = plans.given, market_balance(plans, findings.branch(plans.year))
    share_prices.warn_of_unused(given, findings)
    if plans.cash_flows:
        given = given.filled("liability_volatility", balance.liability_volatility, CASH_FLOWS)

    if basis and basis.market and not plans.exposures:
        is_overruled = plans.has_cash_flows & given.has("liability_duration")
        findings.warn(is_overruled, "The cash flows' own duration is used in place of liability_duration")
        given, exposures = resolve_exposures(
            given.without("liability_duration", is_overruled),
            basis.market,
            basis.defaults,
            balance.modified_duration,
            findings.branch(plans.year),
        )
        return replace(plans, given=with_market_risks(given, exposures), exposures=exposures), balance
    if not plans.exposures and (basis or not given.values.keys().isdisjoint(_NEED_A_MARKET)):
        in_basis = basis.defaults if basis else {}
        findings.warn_of_names(
            {
                name: constant(True, len(plans)) if name in in_basis else given.has(name)
                for name in _NEED_A_MARKET
            },
            "These are not used without a basis that has a market, such as us: {}",
        )
    return plans.with_inputs(given), balance
