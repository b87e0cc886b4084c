"""Warnings of a book that reads well, but may not hold the plans that it seems to."""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.books.book import Book
from pensionguard_client.errors import Option

SKIP = Option("skip", "--skip")

# A total of figures that were each rounded for display is a little off their sum.
_SUM_TOLERANCE = 2e-3
# Many plans of a large book lie near its average, so an average must be right to its last digit too.
_AVERAGE_TOLERANCE = 1e-2
_NARROW = 0.2
_FEWEST_WITH_SUBTOTALS = 7
_LARGEST = 1e100  # Sums of such amounts cannot overflow.


def plain_ids(ids: pa.StringArray) -> pa.StringArray:
    """What is left of ids without the usual slips: letter case, leading zeros and a final full stop."""
    if not pc.all(pc.string_is_ascii(ids)).as_py():
        ids = pa.array(
            [unicodedata.normalize("NFKC", each).casefold() for each in ids.to_pylist()], pa.string()
        )
    return pc.utf8_rtrim(pc.utf8_ltrim(pc.ascii_lower(ids), "0"), ".,; ")


def lookalike_warnings(book: Book) -> Iterator[str]:
    """A slip in an id splits a plan in two, and each half is priced without the other's years."""
    codes = plain_ids(book.ids).dictionary_encode().indices.to_numpy()
    if codes.max() + 1 < len(book):
        first = np.unique(codes, return_index=True)[1][codes]
        later = np.flatnonzero(first != np.arange(len(book)))
        pairs = "; ".join(f"{book.plan_ids[first[plan]]!r} and {book.plan_ids[plan]!r}" for plan in later[:3])
        more = f" and {len(later) - 3:,} more pairs" if len(later) > 3 else ""
        yield f"{book.source}: these ids look alike, but count as separate plans: {pairs}{more}"


def aggregate_warnings(book: Book, names: Sequence[str]) -> Iterator[str]:
    """Names each plan whose amounts are the sum or the average of the others' in half its years or more."""
    if len(book) < 3 or not all(name in book.columns for name in names):
        return
    amounts = np.array([book.columns[name].numbers() for name in names])
    years = book.columns["year"].numbers() if "year" in book.columns else np.zeros(amounts.shape[1])
    rows = np.flatnonzero(
        (np.abs(amounts) <= _LARGEST).all(axis=0) & amounts.any(axis=0) & np.isfinite(years)
    )
    rows = rows[np.argsort(years[rows].clip(-1, 10_000).astype(np.int16), kind="stable")]
    found: dict[tuple[int, str], list[int]] = {}
    for group in np.split(rows, np.flatnonzero(np.diff(years[rows])) + 1):
        for position, verdict in _aggregates(amounts.take(group, axis=1)) if len(group) >= 3 else ():
            found.setdefault((book.plan_of[group[position]], verdict), []).append(group[position])
    for (plan, verdict), own in found.items():
        if 2 * len(own) >= np.count_nonzero(book.plan_of[rows] == plan):
            plan_id = book.ids[plan].as_py()
            yield (
                f"{book.place('', own[-1:])}: the {' and '.join(names)} of {plan_id!r} are {verdict}. "
                f"If it is no plan, leave it out with {SKIP([plan_id])}"
            )


def _aggregates(amounts: NDArray[np.float64]) -> Iterator[tuple[int, str]]:
    """Among one year's plans, of which each is a column. A table may have both a total and an average."""
    count, total = amounts.shape[1], amounts.sum(axis=1)
    top = int(amounts[-1].argmax())
    largest = amounts[:, top]
    if np.count_nonzero(amounts[-1] > 0.9999 * largest[-1]) > 1:
        largest = np.full_like(largest, np.nan)  # The sum of the others is greater than any of them.

    def makes(whole: NDArray[np.float64]) -> bool:
        return bool(np.allclose(total, whole, rtol=_SUM_TOLERANCE / 2, atol=0))

    if makes(2 * largest):
        yield top, "the sum of the other plans'"
    elif count >= _FEWEST_WITH_SUBTOTALS and makes(3 * largest):
        yield top, "half the sum of the other plans', as a total's are where the book has subtotals too"
    elif (
        count > 3
        and makes(largest * (2 + 1 / (count - 2)))
        and (mean := _average(amounts, largest / (count - 2)))
    ):
        yield top, "the sum of the other plans'"
        yield mean[0], "the average of the other plans'"
    elif (mean := _average(amounts, total / count)) and not _may_be_chance(amounts, mean[0]):
        yield mean[0], "the average of the other plans'"


def _average(amounts: NDArray[np.float64], mean: NDArray[np.float64]) -> list[int]:
    """The one plan that has these amounts, as far as its digits go."""
    gaps = np.abs(amounts - mean[:, None])
    near = np.flatnonzero((gaps <= _AVERAGE_TOLERANCE * np.abs(mean)[:, None]).all(axis=0))
    if not len(near):
        return []
    cells, last_digit = amounts[:, near], 1e-9 * np.abs(mean).max() * np.ones(len(near))
    for step in 10.0 ** np.arange(-6, 1 if amounts.shape[1] > 100 else 10):
        is_round = np.isclose(cells / step, np.round(cells / step), rtol=1e-13, atol=0).all(axis=0)
        last_digit = np.where(is_round, np.maximum(last_digit, step), last_digit)
    exact = near[(gaps[:, near] <= last_digit).all(axis=0)]
    return list(exact.tolist()) if len(exact) == 1 else []


def _may_be_chance(amounts: NDArray[np.float64], plan: int) -> bool:
    """In the midst of a book whose plans grow evenly, or share an amount, one is often the average.

    So it is anywhere in a book whose plans are all much the same.
    """
    if (np.ptp(amounts, axis=1) <= _NARROW * np.abs(amounts[:, plan])).all():
        return True
    if plan in (0, amounts.shape[1] - 1):
        return False
    is_a_step = np.allclose(amounts[:, plan - 1] + amounts[:, plan + 1], 2 * amounts[:, plan])
    return bool(is_a_step or not np.ptp(amounts, axis=1).all())
