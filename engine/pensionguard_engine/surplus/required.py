"""Each plan's required surplus (Turcotte and Fortin, section 3.2). Checked against their Tables 5 to 11."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Lists,
    Matrix,
    blanks_allowed,
    is_known,
    row_sums,
)
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import (
    LARGEST_AMOUNT,
    SMALLEST_AMOUNT,
    Range,
    amount,
    check_column,
    resolve_columns,
)
from pensionguard_engine.surplus.factors import ASSET_FACTORS, unknown_name
from pensionguard_engine.surplus.position import FundingValuation, Position, position, resolve_valuation

_PLACES = {name: place for place, name in enumerate(ASSET_FACTORS)}
_HOLDING = Range(-LARGEST_AMOUNT, LARGEST_AMOUNT)


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement(Columns):
    payables: Column = amount(default=0.0)


class Risks(NamedTuple):
    statement_net_assets: Column
    statement_asset_risk: Column
    asset_risk: Column
    mortality_risk: Column
    interest_rate_risk: Column


class RequiredSurpluses(NamedTuple):
    position: Position
    risks: Risks
    valuation: FundingValuation
    statement: Statement
    holdings: Matrix
    """A column for each class of `ASSET_FACTORS`."""
    holding_risks: Matrix
    """On the statement's basis."""


@blanks_allowed
def required_surpluses(given: Inputs, factors: Mapping[str, float], findings: Findings) -> RequiredSurpluses:
    """The statement of holdings and the funding valuation differ in date and method, so the asset
    risk is carried from one to the other in proportion to their assets.
    """
    valuation = resolve_valuation(FundingValuation, given, findings)
    statement = resolve_columns(Statement, given, findings)
    holdings = _holdings(given.lists["holdings"], findings)
    holding_risks = np.maximum(holdings, 0.0) * [factors[name] for name in ASSET_FACTORS]
    statement_risk, net_assets = row_sums(holding_risks), row_sums(holdings) - statement.payables

    is_funded = valuation.funding_assets > 0
    problem = "less payables come to {:.12g}; they must be above 0"
    findings.refuse(is_funded & (net_assets < SMALLEST_AMOUNT), "holdings", problem, net_assets)
    conversion = np.where(is_funded, valuation.funding_assets / net_assets, 0.0)
    asset_risk = statement_risk * conversion
    mortality_risk = factors["mortality"] * valuation.funding_liabilities
    interest_rate_risk = factors["interest_rate"] * valuation.funding_liabilities

    is_odd = is_funded & ((conversion < 0.5) | (conversion > 2))  # The paper's plans ran from 0.77 to 1.26.
    findings.warn(is_odd, "funding_assets are {:.3g} times the net holdings; are some missing?", conversion)
    sentence = "The holidays are blank without solvency_assets and solvency_liabilities"
    findings.warn(~is_known(valuation.solvency_assets), sentence)
    return RequiredSurpluses(
        position(valuation, asset_risk + mortality_risk + interest_rate_risk, factors["tax_ceiling"]),
        Risks(net_assets, statement_risk, asset_risk, mortality_risk, interest_rate_risk),
        valuation,
        statement,
        holdings,
        holding_risks,
    )


def _holdings(entries: Lists[Inputs], findings: Findings) -> Matrix:
    names, owners = entries.items.words("key"), entries.owners
    places = np.fromiter(map(_PLACES.get, names.tolist(), itertools.repeat(-1)), np.int64, len(names))
    for row in np.unique(owners[(places < 0) & findings.ok[owners]]).tolist():
        unknown = sorted(set(names[entries.starts[row] : entries.starts[row + 1]]) - _PLACES.keys())[:10]
        violations = (unknown_name("holdings", name, "asset class", ASSET_FACTORS) for name in unknown)
        findings.fail(row, InvalidInput(*violations))
    holdings = np.zeros((len(entries.lengths), len(_PLACES)))
    holdings[owners, places] = entries.items.numbers("value")
    for name, column in zip(_PLACES, holdings.T, strict=True):
        check_column(name, column, _HOLDING, findings)
    return holdings
