"""Declares each input once, with its default and its rule, as a field of a frozen dataclass.

    @dataclass(frozen=True, slots=True, kw_only=True)
    class Terms:
        coinsurance: float = fraction(0, 1, default=0.0)

`resolve(Terms, given)` then turns the values that a caller gave into a complete, checked `Terms`.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sized
from dataclasses import MISSING, dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from pensionguard_engine.support.errors import InvalidInput, Violation, refusal

Given: TypeAlias = Mapping[str, Any]
"""The values that a caller supplied, by input name. What was left out has no key."""

T = TypeVar("T")

# Money is in any one unit. These bounds keep every ratio and sum of amounts finite.
SMALLEST_AMOUNT = 1e-9
LARGEST_AMOUNT = 1e18

_LONGEST_QUOTE = 40


@dataclass(frozen=True, slots=True)
class Range:
    """A closed range of numbers. NaN is in no range."""

    low: float
    high: float
    is_fraction: bool = False

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high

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

    def allows(self, value: str) -> bool:
        return value in self.words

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


class _Declared(NamedTuple):
    """What `resolve` needs to know of a dataclass, worked out once."""

    rules: dict[str, Range | OneOf | None]
    required: tuple[str, ...]
    all_defaults: Any
    """The instance of a class that has no required field."""


def _declare(kind: Any) -> _Declared:
    fields = dataclasses.fields(kind)
    required = tuple(f.name for f in fields if f.default is MISSING and f.default_factory is MISSING)
    return _Declared({f.name: f.metadata.get("rule") for f in fields}, required, None if required else kind())


_declared: Callable[[Any], _Declared] = functools.cache(_declare)


def resolve(kind: type[T], given: Given, year: int | None = None) -> T:
    """Builds `kind` from those of its fields that were given, or refuses with all that is wrong."""
    rules, required, all_defaults = _declared(kind)
    # Most plans give nothing of most groups, and this runs some twenty times for each plan.
    if not required and given.keys().isdisjoint(rules):
        return all_defaults  # type: ignore[no-any-return]
    values = {}
    violations = []
    for name, rule in rules.items():
        if name in given:
            values[name] = value = given[name]
            if rule is not None and not rule.allows(value):
                violations.append(Violation(name, rule.problem(value), year))
        elif name in required:
            violations.append(Violation(name, "is missing", year))
    if violations:
        raise InvalidInput(*violations)
    return kind(**values)


def values_used(*resolved: Any) -> dict[str, Any]:
    """Every input that has a value in these resolved dataclasses, given or default."""
    return {
        name: value
        for group in resolved
        for name in _declared(type(group)).rules
        if (value := getattr(group, name)) is not None
    }


def check(field: str, value: Any, rule: Range | OneOf, year: int | None = None) -> None:
    """Applies a rule to a value that is no dataclass field, such as an entry of a list."""
    if not rule.allows(value):
        raise refusal(field, rule.problem(value), year)


def check_size(field: str, items: Sized, most: int) -> None:
    """Refuses a list or a text that is longer than its limit."""
    if len(items) > most:
        unit = "characters" if isinstance(items, str) else "entries"
        raise refusal(field, f"has {len(items):,} {unit}; the limit is {most:,}")


def quoted(text: object) -> str:
    """A caller's text, made safe and short enough to stand in a message."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
