"""Why a figure moved: the new run's inputs take the place of the old, one group after another.

Checked by pricing each mixture as a book of its own.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pensionguard_engine.billing.figures import price_figure
from pensionguard_engine.billing.input_groups import (
    ASSUMPTIONS,
    BASIS_GROUPS,
    FUNDING,
    GROUPS,
    differ,
    funding_differs,
    names_in,
    row_at,
    with_inputs,
)
from pensionguard_engine.plans.book import Book, PricingBasis, select_year
from pensionguard_engine.support.columns import (
    Column,
    Inputs,
    Integers,
    Mask,
    Words,
    blanks_allowed,
    is_known,
    only,
    some,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import LARGEST_AMOUNT, Range, check_column
from pensionguard_engine.support.parallel import Map

_FIGURE = Range(-1e6 * LARGEST_AMOUNT, 1e6 * LARGEST_AMOUNT)


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    """One side of a comparison. A plan that the run did not price has no rows."""

    book: Book
    basis: PricingBasis
    recorded: Column
    """The figure that the run gave. Where it is blank, today's stands in."""


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    old: Column
    new: Column
    changes: dict[str, Column]
    """What each group adds, and then the engine and membership. They add up to `new` less `old`."""
    findings: Findings


@blanks_allowed
def compare(old: Run, new: Run, basis_changes: Collection[str], figure: str, run: Map = map) -> Comparison:
    """`basis_changes` names the parts of the pricing basis that differ, such as "curve"."""
    findings = Findings(len(new.book.ids))
    in_old, in_new = old.book.years.lengths > 0, new.book.years.lengths > 0
    findings.refuse(~in_old & ~in_new, figure, "was priced in neither run")
    for name, side in (("old", old), ("new", new)):
        check_column(name, side.recorded, _FIGURE, findings.among(is_known(side.recorded)))
    in_both = in_old & in_new & findings.ok

    (old_year, old_row), (new_year, new_row) = _priced_rows(old), _priced_rows(new)
    changed = {group: differ(old_row, new_row, names_in([group], old_row, new_row)) for group in GROUPS}
    changed[FUNDING] = (old_year != new_year) | funding_differs(old.book, new.book)
    for group in {BASIS_GROUPS.get(name, ASSUMPTIONS) for name in basis_changes} - {FUNDING}:
        changed[group] = in_both
    is_same = in_both & ~np.any(list(changed.values()), axis=0)

    first, old_figure = _today_and_recorded(old, "old", in_both, in_old, figure, findings, run)
    new = replace(new, recorded=np.where(is_same & ~is_known(new.recorded), first, new.recorded))
    last, new_figure = _today_and_recorded(new, "new", in_both & ~is_same, in_new, figure, findings, run)
    last = np.where(is_same, first, last)

    changes, level, groups = {}, first, list(GROUPS)
    for step, group in enumerate(groups, 1):
        done, to_come = groups[:step], groups[step:]
        moves = in_both & changed[group]
        is_mixture = moves & np.any([changed[later] for later in to_come], axis=0)
        reached = np.where(moves, last, level)
        if some(is_mixture):
            book = with_inputs(new.book, (new_row, done[1:]), (old_row, to_come))
            mixed = price_figure(book, _mixed_basis(old.basis, new.basis, done), figure, is_mixture, run)
            reached = np.where(mixed.findings.ok, mixed.values, np.where(is_mixture, level, reached))
            sentence = (
                "The new {} cannot be priced with the old inputs that follow, so it joins the next step: {}"
            )
            findings.warn(is_mixture & ~mixed.findings.ok, sentence, group, _causes(mixed.findings))
        changes[group], level = np.where(in_both, reached - level, 0.0), reached
    changes["engine"] = np.where(in_both, (new_figure - last) - (old_figure - first), 0.0)
    changes["membership"] = np.where(in_both, 0.0, np.where(in_new, new_figure, 0.0 - old_figure))
    ok = findings.ok
    changes = {name: only(ok, values) for name, values in changes.items()}
    return Comparison(only(ok & in_old, old_figure), only(ok & in_new, new_figure), changes, findings)


def _priced_rows(side: Run) -> tuple[Integers, Inputs]:
    plans, _ = select_year(side.book, side.basis)
    return plans.year, row_at(side.book, plans.history, plans.year)


def _today_and_recorded(
    side: Run, name: str, is_needed: Mask, is_in: Mask, figure: str, findings: Findings, run: Map
) -> tuple[Column, Column]:
    """Each stands in where the other is blank."""
    has_record = is_known(side.recorded)
    today = np.full(len(is_in), math.nan)
    if some(wanted := findings.ok & (is_needed | is_in & ~has_record)):
        priced = price_figure(side.book, side.basis, figure, wanted, run)
        today, failed, causes = priced.values, wanted & ~priced.findings.ok, _causes(priced.findings)
        findings.refuse(failed & ~has_record, name, "cannot be priced: {}", causes)
        sentence = "Today's engine refuses the {} run's inputs, so its recorded figure stands in: {}"
        findings.warn(failed, sentence, name, causes)
    return np.where(is_known(today), today, side.recorded), np.where(has_record, side.recorded, today)


def _mixed_basis(old: PricingBasis, new: PricingBasis, done: Collection[str]) -> PricingBasis:
    parts = {name: getattr(new if group in done else old, name) for name, group in BASIS_GROUPS.items()}
    return replace(new if ASSUMPTIONS in done else old, **parts)


def _causes(findings: Findings) -> Words:
    causes = np.full(len(findings.ok), "", object)
    causes[list(findings.violations)] = [str(each[0]) for each in findings.violations.values()]
    return causes
