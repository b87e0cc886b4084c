"""Each plan's assets and liabilities, less what is not covered, on the statutory and market bases."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.cash_flows import CashFlowTerms, value_cash_flows
from pensionguard_engine.support.columns import Column, Columns, Inputs, Mask, constant, is_known, some
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used, amount, positive_amount, resolve_columns

STATUTORY_INPUTS = ("assets", "liabilities", "excluded_assets", "excluded_liabilities")
TOO_RICH = "The assets are over ten times the liabilities; check their columns and units"


@dataclass(frozen=True, slots=True, kw_only=True)
class Balance(Columns):
    assets: Column = amount()
    liabilities: Column = positive_amount()


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketAmounts(Columns):
    market_assets: Column = amount(default=None)
    market_liabilities: Column = positive_amount(default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Exclusions(Columns):
    """Self-investment, and benefit improvements too recent to be covered (Haberman 4.3)."""

    excluded_assets: Column = amount(default=0.0)
    excluded_liabilities: Column = amount(default=0.0)

    def taken_from(self, gross: Balance, findings: Findings) -> Balance:
        assets, liabilities = self.excluded_assets, self.excluded_liabilities
        problem = "is {:.12g}; it cannot exceed the assets of {:.12g}"
        findings.refuse(assets > gross.assets, "excluded_assets", problem, assets, gross.assets)
        problem = "is {:.12g}; it must be below the liabilities of {:.12g}"
        findings.refuse(
            liabilities >= gross.liabilities, "excluded_liabilities", problem, liabilities, gross.liabilities
        )
        return Balance(assets=gross.assets - assets, liabilities=gross.liabilities - liabilities)


@dataclass(frozen=True, slots=True, eq=False)
class MarketBalance:
    """What claims and the guarantee rest on. Each method adopts its findings as its own."""

    net: Balance
    duration: Column
    modified_duration: Column
    """Both are of the cash flows, where there are any."""
    liability_volatility: Column
    """Duration times rate_volatility, where there are both."""
    used: Used
    findings: Findings


def are_far_apart(least: Column, most: Column) -> Mask:
    """Whether amounts that should be alike look as if one were in thousands. Zero fits any unit."""
    return (least > 0) & (10 * least < most)


def statutory_balance(rows: Inputs, findings: Findings) -> Balance:
    """The net assets and liabilities of each row."""
    gross = resolve_columns(Balance, rows, findings)
    return resolve_columns(Exclusions, rows, findings).taken_from(gross, findings)


def market_balance(plans: Plans, findings: Findings) -> MarketBalance:
    """Each side is its market amount where given, or else its statutory one. Cash flows come first."""
    given, used = plans.given, Used()
    market = resolve_columns(MarketAmounts, given, findings)
    exclusions = resolve_columns(Exclusions, given, findings)
    liabilities, duration, modified, volatility = _from_cash_flows(
        plans, market.market_liabilities, findings, used
    )

    is_suspect = constant(False, len(plans))
    for name, values in (("assets", market.market_assets), ("liabilities", liabilities)):
        if some(is_market := is_known(values)):
            statutory = given.numbers(name)
            far_apart = are_far_apart(np.minimum(values, statutory), np.maximum(values, statutory))
            findings.warn(
                far_apart, "The market and statutory {} differ over tenfold; check their units", name
            )
            given, is_suspect = given.replaced(name, values, is_market), is_suspect | far_apart
    gross = resolve_columns(Balance, given, findings)
    findings.warn(are_far_apart(gross.liabilities, gross.assets) & ~is_suspect, TOO_RICH)
    used.update(market_assets=gross.assets, market_liabilities=gross.liabilities)
    used.add(constant(True, len(plans)), exclusions)
    return MarketBalance(
        exclusions.taken_from(gross, findings), duration, modified, volatility, used, findings
    )


def _from_cash_flows(
    plans: Plans, market_liabilities: Column, findings: Findings, used: Used
) -> tuple[Column, Column, Column, Column]:
    """The market liabilities, and their two durations and volatility where they are those of cash flows."""
    given, has_flows = plans.given, plans.has_cash_flows
    if not given.values.keys().isdisjoint(("discretionary_increase_rate", "rate_volatility")):
        is_idle = ~has_flows & (
            given.is_nonzero("discretionary_increase_rate") | given.is_nonzero("rate_volatility")
        )
        findings.warn(
            is_idle, "discretionary_increase_rate and rate_volatility play no part without cash flows"
        )
    if not plans.cash_flows:
        blank = constant(math.nan, len(plans))
        return market_liabilities, blank, blank, blank

    findings = findings.among(has_flows)
    terms, curves = resolve_columns(CashFlowTerms, given, findings), plans.curves(findings)
    used.add(has_flows, terms, plans.discounting)
    values = np.full((len(plans), 5), math.nan)
    for row in findings.standing.nonzero()[0].tolist():  # Each plan's flows are an array of their own.
        try:
            increase = terms.discretionary_increase_rate[row]
            values[row] = value_cash_flows(plans.cash_flows[row], curves.of(row), increase)
        except InvalidInput as error:
            findings.fail(row, error)
    present_value, duration, modified, already_paid, valued_in = values.T

    year, latest = plans.year, plans.history.last_year
    findings.warn(
        is_known(market_liabilities), "The cash flows' present value is used in place of market_liabilities"
    )
    findings.warn(already_paid > 0, "Cash flows before the valuation date are left out: {:.0f}", already_paid)
    findings.warn(
        abs(valued_in - year) > 1, "The cash flows are valued in {:.0f}, but the plan in {}", valued_in, year
    )
    sentence = "The cash flows have times and no dates, so they count from {}, not from the last row, {}"
    findings.warn(~is_known(valued_in) & (year != latest), sentence, year, latest)
    liabilities = np.where(has_flows, present_value, market_liabilities)
    return liabilities, duration, modified, duration * terms.rate_volatility
