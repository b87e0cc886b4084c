"""A plan with several employers, as a section for each that holds its share of every amount (Haberman 4.1).

No employer stands behind another's share.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.plans.cash_flows import CashFlows
from pensionguard_engine.support.columns import Column, Inputs, Lists, Mask
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import LARGEST_AMOUNT, SMALLEST_AMOUNT, Range, check_column

YEARLY_AMOUNTS = (
    "assets",
    "liabilities",
    "market_assets",
    "market_liabilities",
    "excluded_assets",
    "excluded_liabilities",
    "participants",
)
MAY_BE_OWN = ("net_worth", "employer_recovery", "deficit_threshold")
"""Amounts that are shared too, unless the section says that they are its employer's own."""

SECTION_SHARE = "section_share"
"""Stands among a section's inputs, for an amount that is filled in later."""

_SHARE = Range(SMALLEST_AMOUNT, 1, is_fraction=True)
_PARTICIPANTS = Range(SMALLEST_AMOUNT, LARGEST_AMOUNT)
_SLACK = 1.001e-6  # Lets thirds be written to six places.


def _shares_of(sections: Inputs) -> Column:
    """Each plan's part of the amounts. It is 1 for a whole plan, and for a section that will be refused."""
    part = np.where(sections.has("share"), sections.numbers("share"), sections.numbers("share_participants"))
    shares = part / sections.numbers("share_total").round(12)
    return np.where((shares > 0) & (shares <= 1), shares, 1.0)


def shared_rows(years: Lists[Inputs], sections: Inputs) -> Inputs:
    rows, owners, shares = years.items, years.owners, _shares_of(sections)
    scaled = {}
    for name in rows.values.keys() & {*YEARLY_AMOUNTS, *MAY_BE_OWN}:
        is_own = sections.values.get(f"own_{name}", False)
        scaled[name] = rows.values[name] * np.where(is_own, 1.0, shares)[owners]
    return replace(rows, values={**rows.values, **scaled})


def shared_cash_flows(cash_flows: Mapping[int, CashFlows], sections: Inputs) -> dict[int, CashFlows]:
    shares = _shares_of(sections).tolist()
    return {
        plan: replace(flows, amounts=[shares[plan] * each for each in flows.amounts])
        for plan, flows in cash_flows.items()
    }


def with_shares(given: Inputs, sections: Inputs) -> Inputs:
    return given.replaced(SECTION_SHARE, _shares_of(sections), _are_sections(sections))


def shared_default(name: str, values: NDArray[Any], given: Inputs) -> NDArray[Any]:
    """A basis's default for an amount is a whole plan's, so a section has its share of that too."""
    return values * np.fmin(given.numbers(SECTION_SHARE), 1.0) if name in MAY_BE_OWN else values


def _are_sections(sections: Inputs) -> Mask:
    return sections.has("share") | sections.has("share_participants") | sections.has("share_total")


def check_sections(sections: Inputs, given: Inputs, findings: Findings) -> None:
    findings, total = findings.among(_are_sections(sections)), sections.numbers("share_total")
    by_share, by_participants = findings.among(sections.has("share")), findings.among(~sections.has("share"))
    check_column("share", sections.numbers("share"), _SHARE, by_share)
    by_participants.refuse(
        ~sections.has("share_participants"), "share", "is missing; give it, or participants"
    )
    participants = sections.numbers("share_participants")
    check_column("share_participants", participants, _PARTICIPANTS, by_participants)
    findings.refuse(~sections.has("share_total"), "share_total", "is missing")
    problem = "is {:.12g}; the shares of a plan's employers must add up to 1"
    by_share.refuse(~(abs(total - 1) <= _SLACK), "share_total", problem, total)
    problem = "is {:.12g}; it must be the participants of all the plan's employers, this one's included"
    by_participants.refuse(
        ~((total >= participants) & (total <= LARGEST_AMOUNT)), "share_total", problem, total
    )
    findings.refuse(~given.has("sponsor_id"), "sponsor_id", "is missing; a section must name its employer")
