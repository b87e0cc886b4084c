"""The statistics of a book's surpluses, as in Turcotte and Fortin's Tables 10 to 17."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard_engine.support.columns import Column, Inputs
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import number
from pensionguard_engine.surplus.position import FundingValuation, position, resolve_valuation

_OF_VALUATION = (
    "participants",
    "funding_assets",
    "funding_liabilities",
    "solvency_assets",
    "solvency_liabilities",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Computed(FundingValuation):
    required_surplus: Column = number(0, 1e50)


class Statistic(NamedTuple):
    group: str
    figure: str
    plans: int
    total: float | None = None
    mean: float | None = None
    per_member: float | None = None
    standard_deviation: float | None = None
    minimum: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None
    maximum: float | None = None


@dataclass(frozen=True, slots=True)
class BookSummary:
    statistics: Sequence[Statistic]
    t_statistic: float | None
    p_value: float | None


def summarize(given: Inputs, factors: Mapping[str, float]) -> BookSummary:
    """Each figure over the whole book, and over each of the paper's groups."""
    if not given.size:
        raise refusal("positions", "is empty; a summary needs at least one plan")
    findings = Findings(given.size)
    valuation = resolve_valuation(_Computed, given, findings)
    findings.raise_first()

    book = {name: getattr(valuation, name) for name in _OF_VALUATION}
    book |= position(valuation, valuation.required_surplus, factors["tax_ceiling"])._asdict()
    book["required_surplus_ratio"] = book["required_surplus"] / book["funding_liabilities"]
    entitlement = book.pop("entitlement")
    groups = {
        "all": np.ones(given.size, dtype=bool),
        "overfunded": book["modified_surplus"] > 0,
        "underfunded": book["modified_surplus"] <= 0,
        **{name: entitlement == name for name in ("kept", "lost", "never")},
        **{name: book[name] > 0 for name in ("surplus_above_ceiling", "required_surplus_above_ceiling")},
    }
    statistics = [
        _describe(group, figure, values[members], book["participants"][members])
        for group, members in groups.items()
        for figure, values in book.items()
    ]
    # A plan's funding and modified surpluses differ by its required surplus.
    return BookSummary(statistics, *_paired_t(book["required_surplus"]))


def _describe(group: str, figure: str, values: Column, members: Column) -> Statistic:
    known = ~np.isnan(values)
    values, members = values[known], members[known]
    if not len(values):
        return Statistic(group, figure, 0)
    counted = members > 0
    adds_up = not figure.endswith("_ratio")
    return Statistic(
        group,
        figure,
        len(values),
        float(values.sum()) if adds_up else None,
        float(values.mean()),
        float(values[counted].sum() / members[counted].sum()) if adds_up and counted.any() else None,
        float(values.std(ddof=1)) if len(values) > 1 else None,
        *np.quantile(np.sort(values), [0, 0.25, 0.5, 0.75, 1]).tolist(),
    )


def _paired_t(differences: Column) -> tuple[float | None, float | None]:
    from scipy.special import stdtr  # Slow to load, and only this call needs it.

    count = len(differences)
    spread = float(differences.std(ddof=1)) if count > 1 else 0.0
    if spread <= 1e-12 * differences.mean():
        return None, None
    t = float(differences.mean()) / spread * math.sqrt(count)
    return t, float(2 * stdtr(count - 1, -abs(t)))
