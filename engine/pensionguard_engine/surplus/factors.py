"""The guideline's factors, from Turcotte and Fortin's Table 2, and a caller's overrides."""

import difflib
from collections.abc import Iterable, Mapping

from pensionguard_engine.support.errors import InvalidInput, Violation
from pensionguard_engine.support.inputs import Range, check, quoted

ASSET_FACTORS: Mapping[str, float] = {
    "bond_funds": 0.15,
    "mortgage_funds": 0.15,
    "domestic_share_funds": 0.15,
    "foreign_share_funds": 0.15,
    "real_estate_funds": 0.15,
    "balanced_funds": 0.15,
    "real_estate_shares": 0.15,
    "domestic_shares": 0.15,
    "foreign_shares": 0.15,
    "other_investments": 0.12,
    "other_receivables": 0.08,
    "other_assets": 0.08,
    "real_estate": 0.07,
    "mortgage_loans": 0.04,
    "corporate_bonds": 0.02,
    "foreign_bonds": 0.02,
    "government_bonds": 0.005,
    "insurer_deposits": 0.0025,
    "term_deposits": 0.0025,
    "money_market": 0.0025,
    "cash": 0.0,
    "member_contributions_receivable": 0.0,
    "employer_contributions_receivable": 0.0,
    "amortization_receivable": 0.0,
    "investment_income_receivable": 0.0,
}
# Each a share of the funding liabilities. The ceiling is that of Canada's Income Tax Act.
LIABILITY_FACTORS: Mapping[str, float] = {"mortality": 0.01, "interest_rate": 0.005, "tax_ceiling": 0.1}


def resolve_factors(overrides: Mapping[str, float]) -> Mapping[str, float]:
    """Every factor, by name."""
    factors = {**ASSET_FACTORS, **LIABILITY_FACTORS}
    for name, factor in overrides.items():
        if name not in factors:
            raise InvalidInput(unknown_name("factors", name, "factor", factors))
        check(f"factors.{name}", factor, Range(0, 1, is_fraction=True))
    return factors | dict(overrides)


def unknown_name(field: str, name: str, kind: str, known: Iterable[str]) -> Violation:
    nearest = difflib.get_close_matches(name[:60].lower(), known, n=1)
    hint = f"; the nearest is {nearest[0]}" if nearest else ""
    return Violation(field, f"has {quoted(name)}, which is no known {kind}{hint}")
