"""The way from the risk premium to the level premium, which is often many times as large.

Each step adds one thing that the level premium allows for and the risk premium does not. Checked by
pricing each step as a plan of its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from pensionguard_engine.marcus.guarantee import Guarantees, resolve_guarantees
from pensionguard_engine.marcus.premiums import price_guarantees
from pensionguard_engine.marcus.solving import solve
from pensionguard_engine.pricing import RISK, VALUE, PricedBook
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Mask,
    Matrix,
    blanks_allowed,
    constant,
    is_known,
    only,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used
from pensionguard_engine.support.parallel import Map

STEPS = {
    "risk_premium": "The risk premium",
    "no_smoothing": "With no smoothing: the probability times today's claim",
    "one_year": "The level premium for one year, with an independent sponsor and no price of risk",
    "correlations": "With the sponsor's correlations to the plan",
    "price_of_risk": "With firm_risk_premium, the price of the sponsor's risk",
    "level_premium": "To the full horizon, which is the level premium",
}
_TO_SPONSOR = ("corr_asset_firm", "corr_asset_debt", "corr_liability_firm", "corr_liability_debt")


@dataclass(frozen=True, slots=True, eq=False)
class Bridges(Columns):
    exists: Mask
    """Whether the plan has both premiums."""
    premiums: Matrix
    """A column for each of `STEPS`, with the loading."""
    errors: Matrix
    """An estimate of each one's numerical error."""


@blanks_allowed
def bridge_premiums(priced: PricedBook, run: Map = map) -> Bridges:
    """Takes a book that was priced by both methods."""
    plans, risk, prices = priced.plans, priced.risk, priced.guarantee
    assert risk is not None and prices is not None  # noqa: PT018
    exists = priced.succeeded(RISK) & priced.succeeded(VALUE) & is_known(prices.level_premium)
    zeros = constant(0.0, len(plans))

    findings = Findings(len(plans)).among(exists).branch(plans.year)
    given = plans.given.replaced("horizon_years", constant(1.0, len(plans)), exists).without(
        "perpetual", exists
    )
    one_year = resolve_guarantees(plans.with_inputs(given), priced.market, findings, Used(), run)
    # The sponsor keeps its real-world drift, so with no price of risk it fails as often as in life.
    dynamics = one_year.dynamics
    real_world = replace(dynamics, firm=replace(dynamics.firm, firm_risk_premium=zeros))
    independent = replace(real_world, linkage=replace(dynamics.linkage, **dict.fromkeys(_TO_SPONSOR, zeros)))

    steps = [
        (risk.premium, zeros),
        (one_year.cover.loaded(risk.probability * risk.claim), zeros),
        *(
            _level_premium(replace(one_year, dynamics=each), findings.branch(plans.year), run)
            for each in (independent, real_world, dynamics)
        ),
        (prices.level_premium, prices.level_premium_error),
    ]
    return Bridges(exists, *(np.column_stack(each) for each in zip(*steps, strict=True)))


def _level_premium(guarantees: Guarantees, findings: Findings, run: Map) -> tuple[Column, Column]:
    prices = price_guarantees(guarantees, solve(guarantees, findings.ok, run), findings, run)
    return only(findings.ok, prices.level_premium), only(findings.ok, prices.level_premium_error)
