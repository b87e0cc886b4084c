"""The six factors of the score, each from its ready value or from raw data."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.support.columns import Column, Columns, Inputs, Lists, Mask, is_known, row_sums
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import (
    LARGEST_AMOUNT,
    Range,
    amount,
    check_column,
    check_lengths,
    fraction,
    number,
    positive_amount,
)

MOST_EMPLOYERS = 20_000
_COUNT = Range(0, LARGEST_AMOUNT)
_RATIOS = {
    "funded_ratio": ("assets", "liabilities"),
    "contribution_margin": ("contributions", "service_cost"),
    "contribution_leverage": ("liabilities", "contributions"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ScorePlans(Columns):
    assets: Column = amount(default=None)
    liabilities: Column = positive_amount(default=None)
    service_cost: Column = amount(default=None)
    contributions: Column = amount(default=None)
    funded_ratio: Column = fraction(0, 10, default=None)
    contribution_margin: Column = fraction(0, 10, default=None)
    contribution_leverage: Column = amount(default=None)
    hours_ratio: Column = fraction(0, 10, default=None)
    employer_count: Column = number(1, 2**31, default=None)
    equity_share: Column = fraction(0, 1)


def factor_values(plans: ScorePlans, given: Inputs, findings: Findings) -> dict[str, Column]:
    """The factors in the paper's order. A ratio over 0 is infinite, and so falls in the highest band."""
    values = {}
    for factor, sources in _RATIOS.items():
        ready, (above, below) = getattr(plans, factor), (getattr(plans, source) for source in sources)
        for source in sources:
            findings.refuse(
                ~is_known(ready) & ~given.has(source), source, "is missing; give it, or {}", factor
            )
        undefined = ~is_known(ready) & (above == 0) & (below == 0)
        findings.refuse(
            undefined, sources[0], "and {} are both 0, so they have no ratio; give {}", sources[1], factor
        )
        values[factor] = _ready_or(factor, ready, above / below, findings)

    for factor, source, work_out in (
        ("hours_ratio", "yearly_hours", _hours_ratio),
        ("employer_count", "employer_members", _employer_count),
    ):
        ready, entries = getattr(plans, factor), given.lists[source]
        findings.refuse(
            ~is_known(ready) & (entries.lengths == 0), factor, "is missing; give it, or {}", source
        )
        worked_out = work_out(entries, is_known(ready), findings.among(entries.lengths > 0))
        values[factor] = _ready_or(factor, ready, worked_out, findings)
    values["equity_share"] = plans.equity_share
    # Twelve decimals put a ratio such as 10.735 / 11.3 on its edge, not a hair to one side.
    return {factor: np.round(value * 1e12) / 1e12 for factor, value in values.items()}


def _ready_or(factor: str, ready: Column, worked_out: Column, findings: Findings) -> Column:
    contradicted = np.minimum(ready, worked_out) < 0.98 * np.maximum(ready, worked_out)
    findings.warn(contradicted, "{} is scored as given, though its raw data gives {:.4g}", factor, worked_out)
    values = np.where(is_known(ready), ready, worked_out)
    findings.warn(
        values == math.inf, "{} is a ratio over 0, so it is blank, and scored in its highest band", factor
    )
    return values


def _hours_ratio(hours: Lists[Column], is_ready: Mask, findings: Findings) -> Column:
    """The last three years' hours over those of the three before."""
    counts = hours.lengths
    findings.refuse(counts != 6, "yearly_hours", "has {} entries; it needs six years, oldest first", counts)
    _check_entries("yearly_hours", hours, findings)
    table = np.full((len(counts), 6), math.nan)
    table[counts == 6] = hours.items[counts[hours.owners] == 6].reshape(-1, 6)
    before, recent = row_sums(table[:, :3]), row_sums(table[:, 3:])
    findings.refuse(
        ~is_ready & (before + recent == 0),
        "yearly_hours",
        "are all 0, so they have no ratio; give hours_ratio",
    )
    return recent / before


def _employer_count(members: Lists[Column], is_ready: Mask, findings: Findings) -> Column:
    """How many employers, from the largest down, it takes to reach 75% of the members."""
    check_lengths("employer_members", members.lengths, MOST_EMPLOYERS, findings)
    _check_entries("employer_members", members, findings)
    counts, totals = np.full(len(is_ready), math.nan), np.full(len(is_ready), math.nan)
    # Plans with as many employers as each other make one table.
    for length in np.unique(members.lengths[findings.standing]).tolist():
        rows = (findings.standing & (members.lengths == length)).nonzero()[0]
        running = np.sort(members.items[members.starts[rows, None] + np.arange(length)])[:, ::-1].cumsum(
            axis=1
        )
        totals[rows] = running[:, -1]
        counts[rows] = 1 + (running < 0.75 * running[:, -1:] * (1 - 1e-12)).sum(axis=1)
    findings.refuse(totals == 0, "employer_members", "adds up to 0")
    sentence = "There is one employer in employer_members; a count belongs in employer_count"
    findings.warn(~is_ready & (members.lengths == 1), sentence)
    return counts


def _check_entries(field: str, entries: Lists[Column], findings: Findings) -> None:
    of_entries = Findings(len(entries.items))
    check_column(field, entries.items, _COUNT, of_entries)
    findings.adopt(of_entries, entries.owners)
