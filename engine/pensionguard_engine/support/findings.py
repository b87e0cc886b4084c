"""What a calculation finds wrong with, or worth saying of, each plan of a book.

A rule is a condition and a sentence. Text is built only for the plans that meet the condition:

    findings.refuse(excluded > assets, "excluded_assets", "is more than the assets of {:g}", assets)
    findings.warn(first_year > start, "Years before {} count as having no deficit", first_year)
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeAlias

import numpy as np

from pensionguard_engine.support.columns import Integers, Mask, Words, constant, distinct, some
from pensionguard_engine.support.errors import InvalidInput, Violation

Sentence: TypeAlias = str | Callable[..., str]
"""A format, or a function, of a plan's own entries in the columns that follow it."""


class Findings:
    """A plan's first refusal stops it: later rules pass it over, as they would only see the wreckage."""

    def __init__(self, size: int, years: Integers | None = None) -> None:
        self.ok: Mask = constant(True, size).copy()
        self.violations: dict[int, list[Violation]] = {}
        self.warnings: dict[int, list[str]] = {}
        self._years = years
        self._open = self.ok
        self._scope: Mask | None = None

    @property
    def standing(self) -> Mask:
        """The plans that rules still apply to."""
        return self._open.copy() if self._scope is None else self._open & self._scope

    def at(self, rows: Integers | int) -> Mask:
        """The condition that these plans meet."""
        condition = np.zeros(len(self.ok), bool)
        condition[rows] = True
        return condition

    def among(self, condition: Mask) -> Self:
        """The same findings, for rules that apply only to these plans."""
        view = self._view()
        view._scope = np.asarray(condition if self._scope is None else condition & self._scope)
        return view

    def together(self) -> Self:
        """The same findings, for rules that are independent, so that a plan hears of all that it breaks."""
        view = self._view()
        view._open = self._open.copy()
        return view

    def in_years(self, years: Integers | None) -> Self:
        """The same findings, for rules on the rows of other years, or on none."""
        view = self._view()
        view._years = years
        return view

    def branch(self, years: Integers | None) -> "Findings":
        """Fresh findings for a calculation on the plans that are standing."""
        branch = Findings(len(self.ok), years)
        branch.ok = branch._open = self.standing
        return branch

    def refuse(self, condition: Mask, field: str | Words, problem: Sentence, *values: Any) -> None:
        """`problem` continues a sentence that starts with the field."""
        if some(condition):
            rows = (condition & self.standing).nonzero()[0]
            self.ok[rows] = False
            texts, names, years = _sentences(rows, problem, values), _at(rows, field), _at(rows, self._years)
            for row, text, name, year in zip(rows.tolist(), texts, names, years, strict=False):
                self.violations.setdefault(row, []).append(Violation(name, text, year))

    def fail(self, row: int, error: InvalidInput) -> None:
        """Refuses one plan that is standing."""
        self.ok[row] = False
        self.violations[row] = list(error.violations)

    def warn(self, condition: Mask, sentence: Sentence, *values: Any) -> None:
        if some(condition):
            rows = (condition & self.standing).nonzero()[0]
            for row, text in zip(rows.tolist(), _sentences(rows, sentence, values), strict=False):
                self.warnings.setdefault(row, []).append(text)

    def warn_of_names(self, conditions: Mapping[str, Mask], sentence: str) -> None:
        """One warning for each plan, which lists the names whose conditions it meets."""
        if met := {name: condition for name, condition in conditions.items() if some(condition)}:
            table = np.column_stack(list(met.values()))
            kinds, codes = distinct(map(tuple, table.tolist()))
            texts = [sentence.format(", ".join(itertools.compress(met, kind))) for kind in kinds]
            self.warn(np.asarray(table.any(axis=1)), str, np.array(texts, object)[codes])

    def adopt(self, other: "Findings", owners: Integers | None = None) -> None:
        """Takes on what was found of the same plans, or of parts of them, each with its plan in `owners`."""
        if not (other.violations or other.warnings):
            return
        standing = self.standing
        for row, warnings in other.warnings.items():
            if standing[plan := row if owners is None else int(owners[row])]:
                self.warnings.setdefault(plan, []).extend(warnings)
        for row in sorted(other.violations):
            if standing[plan := row if owners is None else int(owners[row])]:
                standing[plan] = self.ok[plan] = False
                self.violations[plan] = list(other.violations[row])

    def _view(self) -> Self:
        view = object.__new__(type(self))
        view.__dict__.update(self.__dict__)
        return view

    def raise_first(self) -> None:
        """For a caller that has no use for a part of the book."""
        if self.violations:
            raise InvalidInput(*self.violations[min(self.violations)])


def _sentences(rows: Integers, sentence: Sentence, values: tuple[Any, ...]) -> Iterator[str]:
    write = sentence.format if isinstance(sentence, str) else sentence
    return map(write, *(_at(rows, each) for each in values)) if values else itertools.repeat(write())


def _at(rows: Integers, values: Any) -> Iterator[Any]:
    return iter(values[rows].tolist()) if isinstance(values, np.ndarray) else itertools.repeat(values)
