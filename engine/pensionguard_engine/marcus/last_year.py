"""Each plan as it stood a year ago, for the change in its guarantee's value."""

from dataclasses import replace

import numpy as np

from pensionguard_engine.plans.balances import STATUTORY_INPUTS
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.sponsors import SPONSOR_INPUTS
from pensionguard_engine.support.columns import constant
from pensionguard_engine.support.findings import Findings

_AMOUNTS = (*STATUTORY_INPUTS, "market_assets", "market_liabilities", "net_worth")


def year_before(plans: Plans, findings: Findings) -> Plans:
    """Last year's amounts and sponsor under this year's terms and assumptions.

    A row that says nothing of the sponsor takes this year's.
    """
    year, given = plans.year - 1, plans.given
    row = plans.history.rows.take(plans.history.find(np.arange(len(plans)), year, findings))
    problem = "is missing; this year's come from cash flows, so the statutory ones would not compare"
    findings.refuse(plans.has_cash_flows & ~row.has("market_liabilities"), "market_liabilities", problem)
    has_sponsor = np.logical_or.reduce([row.has(name) for name in SPONSOR_INPUTS])
    given = given.taken_from(row, _AMOUNTS, constant(True, len(plans))).taken_from(
        row, SPONSOR_INPUTS, has_sponsor
    )
    return replace(plans, year=year, given=given, cash_flows={})
