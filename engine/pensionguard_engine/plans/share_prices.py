"""A sponsor's firm value and volatility, from the price of its shares."""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.support.columns import Column, Columns, Inputs, some
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used, amount, fraction, resolve_columns

SOURCE = "share price"


@dataclass(frozen=True, slots=True, kw_only=True)
class Capital(Columns):
    equity_value: Column = amount()
    firm_debt: Column = amount()


@dataclass(frozen=True, slots=True, kw_only=True)
class ShareRisk(Columns):
    equity_volatility: Column = fraction(0, 5)


def with_share_prices(rows: Inputs) -> Inputs:
    """Creditors are paid in full where the sponsor fails, so the firm is worth its equity plus its debt."""
    if "equity_value" not in rows.values:
        return rows
    equity = rows.numbers("equity_value")
    value = equity + rows.numbers("firm_debt")
    is_derived = rows.has("equity_value") & rows.has("firm_debt") & ~rows.has("firm_value")
    volatility = rows.numbers("equity_volatility") * np.where(value > 0, equity / value, 0.0)
    has_volatility = is_derived & rows.has("equity_volatility") & ~rows.has("firm_volatility")
    rows = rows.replaced("firm_value", value, is_derived, SOURCE)
    return rows.replaced("firm_volatility", volatility, has_volatility, SOURCE)


def check_share_prices(given: Inputs, findings: Findings, used: Used) -> None:
    """Comes before what was derived from them is used, so that an error names the caller's own input."""
    if "equity_value" not in given.values:
        return
    for derived, kind in (("firm_value", Capital), ("firm_volatility", ShareRisk)):
        if some(is_derived := given.came_from(derived, SOURCE) & findings.standing):
            used.add(is_derived, resolve_columns(kind, given, findings.among(is_derived)))
    is_tiny = given.came_from("firm_value", SOURCE) & (
        100 * given.numbers("equity_value") < given.numbers("firm_debt")
    )
    findings.warn(
        is_tiny, "equity_value is under 1% of firm_debt; it is the value of all the shares, not of one"
    )
    volatility = given.numbers("firm_volatility")
    too_high = given.came_from("firm_volatility", SOURCE) & (volatility > 1)
    findings.refuse(
        too_high, "equity_volatility", "gives the firm a volatility of {:.3g}, above 1", volatility
    )


def warn_of_unused(given: Inputs, findings: Findings) -> None:
    for name, derived, needs in (
        ("equity_value", "firm_value", "firm_debt"),
        ("equity_volatility", "firm_volatility", "a firm_value that comes from equity_value"),
    ):
        if name in given.values:
            is_unused = given.has(name) & ~given.came_from(derived, SOURCE)
            findings.warn(is_unused & given.has(derived), "The {} is used in place of {}", derived, name)
            findings.warn(is_unused & ~given.has(derived), "{} plays no part without {}", name, needs)
