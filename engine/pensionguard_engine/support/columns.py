"""A book as arrays with a row for each plan. One plan is a book of one.

A blank number is NaN, and a blank word is "". A plan that has been refused keeps its row, whose
contents then mean nothing.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Column: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.object_]
Integers: TypeAlias = NDArray[np.int64]

P = ParamSpec("P")
T = TypeVar("T")


def blanks_allowed(function: Callable[P, T]) -> Callable[P, T]:
    """Silences numpy's warnings of NaN and overflow, which blanks and the rows of refused plans set off."""

    @functools.wraps(function)
    def quietly(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quietly


@functools.lru_cache(maxsize=1024, typed=True)
def constant(value: float | str, size: int) -> NDArray[Any]:
    """A read-only column of one value, which takes no room."""
    kind = object if isinstance(value, str) else bool if isinstance(value, bool) else np.float64
    return np.broadcast_to(np.array(value, kind), size)


def some(condition: Mask) -> bool:
    """`condition.any()` in a tenth of the time, which a book of one plan notices."""
    return 1 in condition.tobytes()


def every(condition: Mask) -> bool:
    return 0 not in condition.tobytes()


def is_known(values: NDArray[Any]) -> Mask:
    known: Mask = values != "" if values.dtype.hasobject else values == values
    return known


def only(condition: Mask, values: NDArray[Any]) -> NDArray[Any]:
    """The values where the condition holds, and blanks elsewhere."""
    if every(condition):
        return values
    return np.where(condition, values, "" if values.dtype == object else math.nan)


def placed(values: NDArray[Any], rows: Integers, others: NDArray[Any]) -> NDArray[Any]:
    """`others`, but with the values in those rows. Unlike an assignment, it can be traced."""
    places = np.arange(len(others))
    places[rows] = np.arange(len(others), len(others) + len(values))
    return np.concatenate([others, values])[places]


def words(condition: Mask, if_true: str | Words, if_false: str | Words) -> Words:
    """`np.where`, for words."""
    return np.where(np.asarray(condition), np.asarray(if_true, object), np.asarray(if_false, object))


def row_sums(matrix: Matrix) -> Column:
    """Added from left to right, so that the zeros that pad a row to the book's width change no digit."""
    return np.add.accumulate(matrix, axis=1)[:, -1]


def distinct(values: Iterable[T]) -> tuple[list[T], Integers]:
    """Each value once, and every row's place among them, for work that is the same for many plans."""
    values = list(values)
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.int64, len(values))


class Columns:
    """The base of a dataclass in which every array has a row for each plan."""

    __slots__ = ()

    def take(self, rows: Integers) -> Self:
        """The same for these rows, which may repeat."""
        return _combined([self], lambda arrays: arrays[0][rows])


C = TypeVar("C", bound=Columns)


def stacked(groups: Sequence[C]) -> C:
    """The rows of each group in turn. What is no array is the first group's."""
    return _combined(groups, np.concatenate)


def _combined(groups: Sequence[C], combine: Callable[[list[Any]], NDArray[Any]]) -> C:
    first: Any = groups[0]
    changes = {}
    for name in (each.name for each in dataclasses.fields(first)):
        parts = [getattr(group, name) for group in groups]
        if isinstance(parts[0], np.ndarray | Columns):
            changes[name] = _combined(parts, combine) if isinstance(parts[0], Columns) else combine(parts)
    combined: C = dataclasses.replace(first, **changes)
    return combined


@dataclass(frozen=True, slots=True, eq=False)
class Lists(Generic[T]):
    """A list for each row, laid end to end."""

    items: T
    starts: Integers
    """Where each list starts among the items, and where the last one ends."""

    @classmethod
    def of_lengths(cls, items: T, lengths: Iterable[int] | Integers) -> Self:
        counts = lengths.tolist() if isinstance(lengths, np.ndarray) else lengths
        return cls(items, np.array([0, *itertools.accumulate(counts)], np.int64))

    @property
    def lengths(self) -> Integers:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Integers:
        """The row of each item."""
        return np.arange(len(self.starts) - 1).repeat(self.lengths)


@dataclass(frozen=True, slots=True, eq=False)
class Inputs:
    """What is known of each row, by the input's name. An input that no row has is left out."""

    size: int
    values: Mapping[str, NDArray[Any]]
    present: Mapping[str, Mask]
    """Kept apart from the values, because a NaN that a caller gives is an error and not a blank."""
    sources: Mapping[str, Words] = field(default_factory=dict)
    """Where a value came from that the caller did not give, such as "share price"."""
    lists: Mapping[str, Lists[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, Any]]) -> Self:
        """From a mapping of numbers, words and flags for each row."""
        rows = list(rows)
        values, present = {}, {}
        for name, sample in {name: value for row in rows for name, value in row.items()}.items():
            kind, blank = _KINDS.get(type(sample), (np.float64, math.nan))
            values[name] = np.array([row.get(name, blank) for row in rows], kind)
            present[name] = np.array([name in row for row in rows])
        return cls(len(rows), values, present)

    def has(self, name: str) -> Mask:
        found = self.present.get(name)
        return constant(False, self.size) if found is None else found

    def was_given(self, name: str) -> Mask:
        """By the caller, and not filled in."""
        return self.has(name) & (self.sources[name] == "") if name in self.sources else self.has(name)

    def came_from(self, name: str, source: str) -> Mask:
        found = self.sources.get(name)
        return constant(False, self.size) if found is None else self.has(name) & (found == source)

    def origin(self, name: str, row: int) -> str:
        """Where one value came from: "default", its source, or "" where the caller gave it."""
        if not self.has(name)[row]:
            return "default"
        return str(self.sources[name][row]) if name in self.sources else ""

    def is_nonzero(self, name: str) -> Mask:
        """Whether the caller gave the input, as anything but a harmless 0."""
        return self.was_given(name) & (self.values[name] != 0) if name in self.values else self.has(name)

    def differs_from(self, other: "Inputs", name: str) -> Mask:
        """Whether each row has another value of the input than the other's, or only one of them has any."""
        differs: Mask = self.has(name) != other.has(name)
        if name in self.values and name in other.values:
            differs = differs | self.has(name) & (self.values[name] != other.values[name])
        return differs

    def numbers(self, name: str) -> Column:
        """As they were given, and so unchecked."""
        found = self.values.get(name)
        return constant(math.nan, self.size) if found is None else found

    def words(self, name: str) -> Words:
        found = self.values.get(name)
        return constant("", self.size) if found is None else found

    def take(self, rows: Integers, names: Iterable[str] | None = None) -> "Inputs":
        kept = self.values if names is None else [name for name in names if name in self.values]
        return Inputs(
            len(rows),
            {name: self.values[name][rows] for name in kept},
            {name: self.present[name][rows] for name in kept},
            {name: sources[rows] for name, sources in self.sources.items() if name in kept},
        )

    def replaced(self, name: str, values: NDArray[Any], where: Mask, source: str | Words = "") -> "Inputs":
        """With these values in those rows, whatever was there."""
        if not some(where):
            return self
        blank = _KINDS.get(str if values.dtype == object else values.dtype.type, (None, math.nan))[1]
        sources = self.sources
        if name in sources or not isinstance(source, str) or source:
            sources = {**sources, name: words(where, source, sources.get(name, ""))}
        merged = np.where(where, values, self.values.get(name, blank))
        present = self.has(name) | where
        return Inputs(self.size, {**self.values, name: merged}, {**self.present, name: present}, sources)

    def filled(self, name: str, values: NDArray[Any], source: str) -> "Inputs":
        """With the known ones of these values where the input is blank."""
        return self.replaced(name, values, is_known(values) & ~self.has(name), source)

    def taken_from(self, other: "Inputs", names: Iterable[str], where: Mask) -> "Inputs":
        """With the other's values of these inputs in those rows, blanks included."""
        for name in names:
            self = self.without(name, where)
            if name in other.values:
                self = self.replaced(
                    name, other.values[name], where & other.has(name), other.sources.get(name, "")
                )
        return self

    def without(self, name: str, where: Mask) -> "Inputs":
        """With the input blank in those rows."""
        if not some(where & self.has(name)):
            return self
        values = self.values[name]
        values = values & ~where if values.dtype == bool else only(~where, values)
        present = self.has(name) & ~where
        return Inputs(self.size, {**self.values, name: values}, {**self.present, name: present}, self.sources)


_KINDS: dict[type, tuple[Any, Any]] = {str: (object, ""), bool: (bool, False), np.bool_: (bool, False)}
"""The type of a column that holds no numbers, and its blank."""
