"""Every input of a premium in one of five groups, and books that take each group from a run of its own."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from pensionguard_engine.plans.book import Book
from pensionguard_engine.plans.history import History
from pensionguard_engine.plans.sections import YEARLY_AMOUNTS
from pensionguard_engine.plans.sponsors import SPONSOR_INPUTS
from pensionguard_engine.support.columns import Inputs, Integers, Lists, Mask

FUNDING, SPONSOR, RATES, ASSUMPTIONS, TERMS = "funding", "sponsor", "rates", "assumptions", "terms"

GROUPS = {
    FUNDING: ("year", *YEARLY_AMOUNTS),
    SPONSOR: (*SPONSOR_INPUTS, "net_worth", "sponsor_id"),
    RATES: ("discount_rate",),
    ASSUMPTIONS: (
        *("equity_share", "government_bond_share", "corporate_bond_share", "cash_share", "other_share"),
        *("bond_duration", "liability_duration"),
        *("asset_volatility", "liability_volatility", "firm_volatility", "debt_volatility"),
        *("equity_volatility", "rate_volatility"),
        *("corr_asset_liability", "corr_asset_firm", "corr_asset_debt"),
        *("corr_liability_firm", "corr_liability_debt", "corr_firm_debt"),
        *("contribution_rate", "contribution_sensitivity", "liability_growth", "deficit_repair_years"),
        *("firm_payout", "debt_payout", "firm_risk_premium", "discretionary_increase_rate"),
    ),
    TERMS: (
        *("amortization_years", "deficit_threshold", "employer_recovery", "expense_loading"),
        *("deductible_share", "coinsurance", "limit_share", "horizon_years", "perpetual"),
        *("payoff", "termination", "net_worth_share", "sponsor_model", "cover_start", "cover_end"),
    ),
}
"""The inputs of a plan's rows, in the order in which a comparison changes them. The funding group also
has a plan's cash flows and its section."""

BASIS_GROUPS = {"year": FUNDING, "curve": RATES}
"""The rest of a pricing basis is assumptions."""

_GROUP_OF = {name: group for group, names in GROUPS.items() for name in names}


def names_in(groups: Collection[str], *inputs: Inputs) -> list[str]:
    """Those that any of the inputs has. One that no group lists is a term, and so is never lost."""
    names = dict.fromkeys(name for each in inputs for name in each.values)
    return [name for name in names if _GROUP_OF.get(name, TERMS) in groups]


def row_at(book: Book, history: History, years: Integers | int) -> Inputs:
    """Each plan's row as it was given: the latest that is not after its year, or else the first."""
    size = len(book.ids)
    is_early = history.years <= np.broadcast_to(years, size)[history.owners]
    counts = np.bincount(history.owners[is_early], minlength=size)
    rows = book.years.items.take(history.order[book.years.starts[:-1] + np.maximum(counts - 1, 0)])
    for name in rows.values:
        rows = rows.without(name, book.years.lengths == 0)
    return rows


def with_inputs(book: Book, *sources: tuple[Inputs, Collection[str]]) -> Book:
    """The book's funding, with each other group from a source that has one row for each plan."""
    rows, owners = book.years.items, book.years.owners
    parts = [rows.take(np.arange(rows.size), GROUPS[FUNDING])]
    parts += [source.take(owners, names_in(groups, source)) for source, groups in sources]
    values = {name: column for part in parts for name, column in part.values.items()}
    present = {name: column for part in parts for name, column in part.present.items()}
    return with_rows(book, Inputs(rows.size, values, present), book.years.lengths)


def with_rows(book: Book, rows: Inputs, lengths: Integers) -> Book:
    """So many of these rows for each plan. With none at all, it has no inputs, as when it is read."""
    return replace(book, years=Lists.of_lengths(rows if rows.size else Inputs(0, {}, {}), lengths))


def differ(first: Inputs, second: Inputs, names: Iterable[str]) -> Mask:
    """Whether each row differs in any of these inputs."""
    found = np.zeros(first.size, bool)
    for name in names:
        found |= first.differs_from(second, name)
    return found


def funding_differs(first: Book, second: Book) -> Mask:
    """Whether each plan differs in the amounts of any year, in its cash flows or in its section."""
    is_alike: Mask = first.years.lengths == second.years.lengths
    in_order = (
        each.years.items.take(History.of(each.years).order[:-1][is_alike[each.years.owners]], GROUPS[FUNDING])
        for each in (first, second)
    )
    owners = first.years.owners[is_alike[first.years.owners]]
    is_alike[owners[differ(next(in_order), next(in_order), GROUPS[FUNDING])]] = False
    for plan in first.cash_flows.keys() | second.cash_flows.keys():
        is_alike[plan] &= first.cash_flows.get(plan) == second.cash_flows.get(plan)
    one, other = (each.sections or Inputs(len(is_alike), {}, {}) for each in (first, second))
    return ~is_alike | differ(one, other, {*one.values, *other.values})
