"""How a long calculation borrows its caller's workers without knowing of threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from pensionguard_engine.support.columns import Column, Integers, Matrix

PIECE_SECONDS = 0.04
_FIRST_PIECE = 64  # Ordinary guarantees take about half of that time.

A = TypeVar("A")
B = TypeVar("B")


class Map(Protocol):
    """Like the built-in `map`, which is one: lazy, with results in order.

    The server's version runs a few items at a time on its workers, and raises between items once
    the caller has gone. An item should therefore take well under a second and release the GIL.
    """

    def __call__(self, function: Callable[[A], B], items: Iterable[A], /) -> Iterator[B]: ...


def in_pieces(work: Callable[[Integers], Matrix], rows: Integers, run: Map) -> Matrix:
    """A row of results for each of `rows`, where one may take a thousand times as long as another.

    `work` stops after about `PIECE_SECONDS`, and gives the results of the rows that it reached, which
    are one at least. What it leaves is cut into pieces of that size and handed out again.
    """
    if len(rows) == 1:
        return _alone(work, rows, run)
    pieces, done = _cut(np.arange(len(rows)), _FIRST_PIECE), []
    while pieces:
        started, pieces = pieces, []
        for piece, results in zip(started, run(lambda piece: work(rows[piece]), started), strict=True):
            done.append((piece[: len(results)], results))
            pieces += _cut(piece[len(results) :], len(results))
    places, results = (np.concatenate(each) for each in zip(*done, strict=True))
    return results[places.argsort()]


def once_each(
    work: Callable[[Integers], Matrix], rows: Integers, keys: Sequence[Column | Matrix], run: Map
) -> Matrix:
    """A row of results for each of `rows`, worked out once for all whose `keys` are the same."""
    if len(rows) == 1:
        return _alone(work, rows, run)
    table = np.column_stack([key[rows] for key in keys])
    as_bytes = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, firsts, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return np.concatenate(list(run(work, _cut(rows[firsts], 2 * _FIRST_PIECE))))[places]


def _alone(work: Callable[[Integers], Matrix], row: Integers, run: Map) -> Matrix:
    (results,) = run(work, [row])
    return results


def _cut(places: Integers, size: int) -> list[Integers]:
    return [places[start : start + size] for start in range(0, len(places), size)]
