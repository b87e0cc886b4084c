"""A book just after a shock has struck the year priced. Earlier years, mixes and volatilities stay.

Checked against books that were shocked by hand, and against reference cases.
"""

import math
from dataclasses import replace

import numpy as np

from pensionguard_engine.credit.rating_scale import downgraded
from pensionguard_engine.credit.ratings import DefaultCurve, DefaultTable
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.plans.balances import MarketBalance, market_balance
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.derived_inputs import complete_inputs
from pensionguard_engine.plans.dynamics import FirmDynamics
from pensionguard_engine.plans.exposures import Exposures
from pensionguard_engine.support.columns import Column, Inputs, Mask, Words, constant, distinct, is_known
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used, resolve_columns

_ASSETS = ("assets", "market_assets", "excluded_assets", "net_worth")
_LIABILITIES = ("liabilities", "market_liabilities", "excluded_liabilities")


def shocked(plans: Plans, shock: Shock, findings: Findings) -> Plans:
    """Takes what `select_year` gives. Inputs are completed first, so that derived ones stay the same."""
    plans, balance = complete_inputs(plans, findings)
    if shock.moves_markets:
        assert plans.exposures is not None, "resolve_shock asks for a market"
        findings.adopt(balance.findings)
        findings.adopt(plans.exposures.findings)
        plans = _with_markets_moved(plans, plans.exposures, balance, shock, findings)
    if shock.downgrade and "rating" in plans.given.values:
        plans = _with_downgrades(plans, shock.downgrade, findings)
    if shock.default_multiple != 1:
        plans = _with_hazards_times(plans, shock.default_multiple)
    return plans


def unreached(plans: Plans, shock: Shock, used: Used, findings: Findings) -> dict[str, Mask]:
    """Warns of the priced plans whose figures a part of the shock could not move, and gives them by part."""
    rating = used.get("rating", constant("", len(plans)))
    has_rating, missed = is_known(rating), {}
    if shock.downgrade:
        ratings, codes = distinct(rating.tolist())
        is_on_scale = np.array([downgraded(each, 1) is not None for each in ratings], bool)[codes]
        findings.warn(~has_rating, "The downgrade does not reach this plan, as its figures rest on no rating")
        sentence = (
            "The downgrade does not reach this plan, as its rating is no one notch of the agencies' scale"
        )
        findings.warn(has_rating & ~is_on_scale, sentence)
        missed["downgrade"] = findings.standing & ~is_on_scale
    if shock.default_multiple != 1:
        has_probability = is_known(used.get("insolvency_probability", constant(math.nan, len(plans))))
        missed["default_multiple"] = findings.standing & ~has_rating & ~has_probability
        sentence = (
            "default_multiple does not reach this plan, as its figures rest on no rating or probability"
        )
        findings.warn(missed["default_multiple"], sentence)
    return missed


def _with_markets_moved(
    plans: Plans, exposures: Exposures, before: MarketBalance, shock: Shock, findings: Findings
) -> Plans:
    mix, market, given = exposures.mix, exposures.market, plans.given
    e, r = shock.equity, shock.rates
    bonds = np.exp(-exposures.bond_duration * r)
    assets = (
        mix.equity_share * (1 + e)
        + mix.other_share * max(1 + market.other_asset_beta * e, 0)
        + mix.corporate_bond_share * max(1 + market.corporate_bond_beta * e, 0) * bonds
        + mix.government_bond_share * bonds
        + mix.cash_share
    )
    firm_volatility = resolve_columns(FirmDynamics, given, Findings(len(plans))).firm_volatility
    given = _scaled(given, {"firm_value": (1 + e) ** exposures.firm_beta(firm_volatility)})

    liabilities, curve = np.exp(-exposures.liability_duration * r), plans.basis.curve
    if r:
        given = _changed(given, {"discount_rate": given.numbers("discount_rate") + r})
        plans = replace(plans, given=given, basis=replace(plans.basis, curve=curve and curve.shifted(r)))
    if r and plans.cash_flows:
        after, with_flows = market_balance(plans, findings.branch(plans.year)), plans.has_cash_flows
        findings.among(with_flows).adopt(after.findings)
        ratio = after.used["market_liabilities"] / before.used["market_liabilities"]
        liabilities = np.where(with_flows, ratio, liabilities)

    factors = dict.fromkeys(_ASSETS, assets) | dict.fromkeys(_LIABILITIES, liabilities)
    history = plans.history
    is_struck = history.years == plans.year[history.owners]
    of_rows = {name: np.where(is_struck, factor[history.owners], 1.0) for name, factor in factors.items()}
    return replace(
        plans, given=_scaled(given, factors), history=replace(history, rows=_scaled(history.rows, of_rows))
    )


def _with_downgrades(plans: Plans, notches: int, findings: Findings) -> Plans:
    given, table = plans.given, plans.basis.default_table
    ratings, codes = distinct(given.words("rating").tolist())
    lower = [downgraded(rating, notches) or rating for rating in ratings]
    keeps_row = [
        old != new and _share_a_row(table, old, new) for old, new in zip(ratings, lower, strict=True)
    ]
    after = np.array(lower, object)[codes]
    findings.warn(
        np.array(keeps_row)[codes] & ~given.has("insolvency_probability"),
        "The downgrade to {} changes nothing, as the table has the same default rates for both ratings",
        after,
    )
    return plans.with_inputs(_changed(given, {"rating": after}))


def _share_a_row(table: DefaultTable, one: str, other: str) -> bool:
    try:
        return table.curve(one) == table.curve(other)
    except InvalidInput:
        return False


def _with_hazards_times(plans: Plans, multiple: float) -> Plans:
    """H = -ln(survival) is linear between a table's terms, so scaling it there scales it everywhere."""

    def scaled(curve: DefaultCurve) -> DefaultCurve:
        rates = (-math.expm1(multiple * math.log1p(-rate)) if rate < 1 else rate for rate in curve.rates)
        return replace(curve, rates=tuple(rates))

    table, probability = plans.basis.default_table, plans.given.numbers("insolvency_probability")
    table = replace(
        table, rows={name: replace(row, curve=scaled(row.curve)) for name, row in table.rows.items()}
    )
    is_usable = (probability >= 0) & (probability <= 1)  # Any other is refused as it was given.
    probability = np.where(is_usable, -np.expm1(multiple * np.log1p(-probability)), probability)
    given = _changed(plans.given, {"insolvency_probability": probability})
    return replace(plans, given=given, basis=replace(plans.basis, default_table=table))


def _scaled(inputs: Inputs, factors: dict[str, Column]) -> Inputs:
    return _changed(inputs, {name: inputs.numbers(name) * factor for name, factor in factors.items()})


def _changed(inputs: Inputs, columns: dict[str, Column | Words]) -> Inputs:
    """Blanks stay blank, and each value keeps its source."""
    return replace(inputs, values={name: columns.get(name, old) for name, old in inputs.values.items()})
