"""Declares each input once, with its default and its rule, as a field of a frozen dataclass.

    @dataclass(frozen=True, slots=True, kw_only=True)
    class Terms(Columns):
        coinsurance: Column = fraction(0, 1, default=0.0)

`resolve_columns(Terms, inputs, findings)` then turns what a caller gave for each plan of a book into
a complete, checked `Terms`. `resolve` does the same for settings, which hold single values.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sized
from dataclasses import MISSING, dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.columns import Inputs, Mask, Words, constant, every, is_known, only, some
from pensionguard_engine.support.errors import InvalidInput, Violation, refusal
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.tracing import one_step

Given: TypeAlias = Mapping[str, Any]
"""The values that a caller supplied, by input name. What was left out has no key."""

T = TypeVar("T")

# Money is in any one unit. These bounds keep every ratio and sum of amounts finite.
SMALLEST_AMOUNT = 1e-9
LARGEST_AMOUNT = 1e18

LONGEST_ID = 200

_LONGEST_QUOTE = 40
_TOO_LONG = "has {:,} {}; the limit is {:,}"


@dataclass(frozen=True, slots=True)
class Range:
    """A closed range of numbers. NaN is in no range."""

    low: float
    high: float
    is_fraction: bool = False

    def allows(self, value: Any) -> Any:
        """Of a number or a column."""
        return (value >= self.low) & (value <= self.high)

    def problem(self, value: float) -> str:
        if self.low == SMALLEST_AMOUNT and value <= 0:
            return f"is {value:.12g}; it must be above 0"
        if self.high == LARGEST_AMOUNT and value < self.low:
            return f"is {value:.12g}; it must be at least {self.low:.12g}"
        problem = f"is {value:.12g}; it must be from {self.low:.12g} to {self.high:.12g}"
        if self.is_fraction and self.allows(value / 100):
            problem += f" (for {value:.12g}%, give {value / 100:.12g})"
        return problem


@dataclass(frozen=True, slots=True)
class OneOf:
    """A fixed set of words."""

    words: tuple[str, ...]

    def allows(self, value: Any) -> Any:
        """Of a word or a column."""
        return functools.reduce(operator.or_, (value == word for word in self.words))

    def problem(self, value: str) -> str:
        return f"is {quoted(value)}; it must be one of: {', '.join(self.words)}"


def number(low: float, high: float, *, default: Any = MISSING) -> Any:
    """An input within a range. Without a default it is required; a default of None makes it optional."""
    return dataclasses.field(default=default, metadata={"rule": Range(low, high)})


def fraction(low: float, high: float, *, default: Any = MISSING) -> Any:
    """A rate or share, whose refusal hints at a percentage given by mistake."""
    return dataclasses.field(default=default, metadata={"rule": Range(low, high, is_fraction=True)})


def amount(*, default: Any = MISSING) -> Any:
    """Money, zero or more."""
    return number(0, LARGEST_AMOUNT, default=default)


def positive_amount(*, default: Any = MISSING) -> Any:
    """Money, above zero."""
    return number(SMALLEST_AMOUNT, LARGEST_AMOUNT, default=default)


def signed_amount(*, default: Any = MISSING) -> Any:
    """Money of either sign."""
    return number(-LARGEST_AMOUNT, LARGEST_AMOUNT, default=default)


def choice(*words: str, default: Any = MISSING) -> Any:
    """One of a few words."""
    return dataclasses.field(default=default, metadata={"rule": OneOf(words)})


def flag() -> Any:
    """False unless it is given."""
    return dataclasses.field(default=False)


class Declaration(NamedTuple):
    rule: Range | OneOf | None
    default: Any
    """MISSING where the input is required."""

    @property
    def fallback(self) -> Any:
        """What a column holds where the input is blank or refused."""
        if self.default is None or self.default is MISSING:
            return "" if isinstance(self.rule, OneOf) else math.nan
        return self.default


def _declare(kind: Any) -> Mapping[str, Declaration]:
    return {f.name: Declaration(f.metadata.get("rule"), f.default) for f in dataclasses.fields(kind)}


declarations: Callable[[Any], Mapping[str, Declaration]] = functools.cache(_declare)
"""A dataclass's inputs, by name."""


def resolve(kind: type[T], given: Given) -> T:
    """Builds `kind` from those of its fields that were given, or refuses with all that is wrong."""
    violations = []
    for name, (rule, default) in declarations(kind).items():
        if name not in given:
            violations += [Violation(name, "is missing")] if default is MISSING else []
        elif rule is not None and not rule.allows(given[name]):
            violations.append(Violation(name, rule.problem(given[name])))
    if violations:
        raise InvalidInput(*violations)
    return kind(**{name: given[name] for name in declarations(kind) if name in given})


def resolve_columns(kind: type[T], inputs: Inputs, findings: Findings) -> T:
    """Builds `kind` with a column for each field. A plan is refused with all that is wrong with them."""
    defaults, is_complete = _default_columns(cast(Hashable, kind), inputs.size)
    if is_complete and inputs.values.keys().isdisjoint(declarations(kind)):
        return defaults  # type: ignore[no-any-return]
    columns, together = {}, None
    for name, (rule, default) in declarations(kind).items():
        columns[name] = fallback = getattr(defaults, name)
        if name not in inputs.values and default is not MISSING:
            continue
        values, present = inputs.values.get(name, fallback), inputs.has(name)
        usable = present if rule is None else rule.allows(values)
        if every(usable):
            columns[name] = values
            continue
        columns[name] = np.where(usable, values, fallback)
        together = together or findings.together()
        if rule is not None:
            together.refuse(present & ~usable, name, rule.problem, values)
        if default is MISSING:
            together.refuse(~present, name, "is missing")
    return kind(**columns)


@functools.lru_cache(maxsize=512)
def _default_columns(kind: Any, size: int) -> tuple[Any, bool]:
    """`kind` with nothing given, and whether that is allowed."""
    declared = declarations(kind)
    defaults = kind(**{name: constant(each.fallback, size) for name, each in declared.items()})
    return defaults, all(each.default is not MISSING for each in declared.values())


def values_used(*resolved: Any) -> dict[str, Any]:
    """Every input that has a value in these resolved dataclasses, given or default."""
    return {
        name: value
        for group in resolved
        for name in declarations(type(group))
        if (value := getattr(group, name)) is not None
    }


class Used(dict[str, NDArray[Any]]):
    """The inputs that took part in a calculation, each blank for the plans in which it did not."""

    def add(self, where: Mask, *groups: Any) -> None:
        """Takes resolved dataclasses, or columns by name."""
        is_everywhere = every(where)
        for group in groups if some(where) else ():
            for name, values in (group if isinstance(group, dict) else values_used(group)).items():
                if name not in self:
                    self[name] = values if is_everywhere else only(where, values)
                elif values is not self[name]:
                    self[name] = np.where(where & is_known(values), values, self[name])


def check(field: str, value: Any, rule: Range | OneOf) -> None:
    """Applies a rule to a value that is no dataclass field, such as an entry of a list."""
    if not rule.allows(value):
        raise refusal(field, rule.problem(value))


def check_column(field: str, values: NDArray[Any], rule: Range | OneOf, findings: Findings) -> None:
    """`check`, for each plan."""
    findings.refuse(~rule.allows(values), field, rule.problem, values)


def check_size(field: str, items: Sized, most: int) -> None:
    """Refuses a list or a text that is longer than its limit."""
    if len(items) > most:
        unit = "characters" if isinstance(items, str) else "entries"
        raise refusal(field, _TOO_LONG.format(len(items), unit, most))


def check_lengths(field: str, lengths: NDArray[np.int64], most: int, findings: Findings) -> None:
    """`check_size`, for each plan's list."""
    findings.refuse(lengths > most, field, _TOO_LONG, lengths, "entries", most)


def check_ids(field: str, ids: Words, findings: Findings) -> None:
    lengths = _lengths(ids)
    findings.refuse(lengths > LONGEST_ID, field, _TOO_LONG, lengths, "characters", LONGEST_ID)


@one_step
def _lengths(texts: Words) -> NDArray[np.int64]:
    return np.fromiter(map(len, texts.tolist()), np.int64, len(texts))


def quoted(text: object) -> str:
    """A caller's text, made safe and short enough to stand in a message."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
