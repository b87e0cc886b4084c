"""Every year's row of every plan, found by plan and year."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard_engine.support.columns import Inputs, Integers, Lists, Mask, Words, some
from pensionguard_engine.support.findings import Findings

_PLAN_STRIDE = 2**34  # Wider than any year that a message can hold.


@dataclass(frozen=True, slots=True, eq=False)
class History:
    rows: Inputs
    owners: Integers
    """Each row's plan."""
    years: Integers
    """Each row's year, or 0 where it has none."""
    first_year: Integers
    last_year: Integers
    """Each plan's."""
    keys: Integers
    """Plan and year as one number, in order, with a last entry that nothing matches."""
    order: Integers
    """The row of each key."""
    conflicts: Words | None
    """For each key, an input in which that year's rows differ. None where no year has two rows."""

    @classmethod
    def of(cls, plans: Lists[Inputs]) -> Self:
        rows, owners = plans.items, plans.owners
        years = np.where(rows.has("year"), rows.numbers("year"), 0).astype(np.int64)
        keys = np.concatenate((owners * _PLAN_STRIDE + years, (2**62,)))
        order = keys.argsort(kind="stable")
        keys, order[-1] = keys[order], 0
        bases = np.arange(len(plans.starts) - 1) * _PLAN_STRIDE
        first, last = keys[plans.starts[:-1]] - bases, keys[plans.starts[1:] - 1] - bases
        return cls(rows, owners, years, first, last, keys, order, _conflicts(rows, keys, order))

    def find(self, plans: Integers, years: Integers, findings: Findings) -> Integers:
        """The row of each plan in that year. It must have one, or several that agree."""
        wanted = plans * _PLAN_STRIDE + years
        at = self.keys.searchsorted(wanted)
        findings.refuse(self.keys[at] != wanted, "year", "has no row")
        if self.conflicts is not None:
            findings.refuse(
                self.conflicts[at] != "", self.conflicts[at], "differs between two rows for that year"
            )
        return self.order[at]

    def is_earlier(self, year: Integers) -> Mask:
        """Whether each row is the one that `find` gives for a year before its plan's entry in `year`."""
        is_found = np.zeros(self.rows.size, bool)
        is_found[self.order[self.keys.searchsorted(self.keys[:-1])]] = True
        return is_found & (self.years < year[self.owners])

    def has_row(self, year: Integers | int) -> Mask:
        """Whether each plan has a row for one year, or for its own."""
        return self.any_row(self.years == np.broadcast_to(year, len(self.first_year))[self.owners])

    def any_row(self, condition: Mask) -> Mask:
        """Whether each plan has a row that meets the condition."""
        found = np.zeros(len(self.first_year), bool)
        found[self.owners[condition]] = True
        return found


def _conflicts(rows: Inputs, keys: Integers, order: Integers) -> Words | None:
    repeats = keys[1:] == keys[:-1]
    if not some(repeats):
        return None
    later = repeats.nonzero()[0] + 1
    first = keys.searchsorted(keys[later])
    one, other = rows.take(order[first]), rows.take(order[later])
    differs = {name: one.differs_from(other, name) for name in one.values}
    # An input that the first row has is named before one that it lacks.
    conflicts = np.full(len(keys), "", object)
    for first_has, name in itertools.product((True, False), differs):
        named = first[differs[name] & (one.has(name) == first_has)]
        conflicts[named[conflicts[named] == ""]] = name
    return conflicts
