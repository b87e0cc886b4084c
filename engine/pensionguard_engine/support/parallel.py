"""How a long calculation borrows its caller's workers without knowing of threads."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

A = TypeVar("A")
B = TypeVar("B")


class Map(Protocol):
    """Like the built-in `map`, which is one: lazy, with results in order.

    The server's version runs a few items at a time on its workers, and raises between items once
    the caller has gone. An item should therefore take well under a second and release the GIL.
    """

    def __call__(self, function: Callable[[A], B], items: Iterable[A], /) -> Iterator[B]: ...
