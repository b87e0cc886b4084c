"""Where a plan stands once it must keep a required surplus: its holidays and the tax ceiling."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pensionguard_engine.support.columns import Column, Columns, Inputs, Words, is_known, only, words
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import amount, number, positive_amount, resolve_columns


@dataclass(frozen=True, slots=True, kw_only=True)
class FundingValuation(Columns):
    funding_assets: Column = amount()
    funding_liabilities: Column = positive_amount()
    solvency_assets: Column = amount(default=None)
    solvency_liabilities: Column = positive_amount(default=None)
    participants: Column = number(0, 2**31, default=None)


V = TypeVar("V", bound=FundingValuation)


class Position(NamedTuple):
    """Without a solvency valuation, the last four are blank."""

    required_surplus: Column
    funding_surplus: Column
    funding_ratio: Column
    modified_surplus: Column
    modified_funding_ratio: Column
    tax_ceiling: Column
    surplus_above_ceiling: Column
    required_surplus_above_ceiling: Column
    solvency_surplus: Column
    legal_holiday: Column
    proposed_holiday: Column
    entitlement: Words


def resolve_valuation(kind: type[V], given: Inputs, findings: Findings) -> V:
    valuation = resolve_columns(kind, given, findings)
    has_assets, has_liabilities = given.has("solvency_assets"), given.has("solvency_liabilities")
    missing = words(has_assets, "solvency_liabilities", "solvency_assets")
    findings.refuse(
        has_assets != has_liabilities, missing, "is missing; give both solvency amounts or neither"
    )
    return valuation


def position(valuation: FundingValuation, required_surplus: Column, ceiling_share: float) -> Position:
    """A holiday is the lesser of two surpluses, so that taking it leaves neither basis short."""
    assets, liabilities = valuation.funding_assets, valuation.funding_liabilities
    surplus = assets - liabilities
    modified = surplus - required_surplus
    ceiling = ceiling_share * liabilities
    solvency = valuation.solvency_assets - valuation.solvency_liabilities
    legal = np.maximum(np.minimum(surplus, solvency), 0.0)
    proposed = np.maximum(np.minimum(modified, solvency), 0.0)
    return Position(
        required_surplus=required_surplus,
        funding_surplus=surplus,
        funding_ratio=assets / liabilities,
        modified_surplus=modified,
        modified_funding_ratio=assets / (liabilities + required_surplus),
        tax_ceiling=ceiling,
        surplus_above_ceiling=np.maximum(surplus - ceiling, 0.0),
        required_surplus_above_ceiling=np.maximum(required_surplus - ceiling, 0.0),
        solvency_surplus=solvency,
        legal_holiday=legal,
        proposed_holiday=proposed,
        entitlement=only(is_known(solvency), words(proposed > 0, "kept", words(legal > 0, "lost", "never"))),
    )
