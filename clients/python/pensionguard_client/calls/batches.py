"""Sends a book's plans in batches, and gathers the results into a DataFrame."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from tqdm.auto import tqdm

from pensionguard._fields import given
from pensionguard_client.books.grouping import Book
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Connection

T = TypeVar("T")

# Well inside the server's limits, and small enough to share among replicas and to show progress.
_BATCH_PLANS = 500
_BATCH_BYTES = 2**20 // 2


def progress_bar(total: int, unit: str, progress: bool | None) -> "tqdm[Any]":
    """On standard error. With `progress` None it shows only on a terminal or in a notebook."""
    return tqdm(total=total, unit=f" {unit}", disable=None if progress is None else not progress, leave=False)


def run_batches(
    connection: Connection, rpc: str, shared: Any, plans: pa.StructArray, progress: bool | None
) -> Iterator[pa.StructArray]:
    """Each batch's results, in order. `shared` is a batch request that lacks only its plans."""
    with progress_bar(len(plans), "plans", progress) as bar:
        for response in connection.call_each(rpc, _requests(shared, plans)):
            yield arrow_messages.decode(response.DESCRIPTOR, [response]).field("results").flatten()
            bar.update(len(response.results))


def _requests(shared: Any, plans: pa.StructArray) -> Iterator[Any]:
    for start in range(0, len(plans), _BATCH_PLANS):
        yield from _split(shared, plans.slice(start, _BATCH_PLANS))


def _split(shared: Any, plans: pa.StructArray) -> Iterator[Any]:
    """One request, or several where the plans are large."""
    request = with_list(shared, "plans", plans)
    if len(plans) > 1 and request.ByteSize() - shared.ByteSize() > _BATCH_BYTES:
        yield from _split(shared, plans[: len(plans) // 2])
        yield from _split(shared, plans[len(plans) // 2 :])
    else:
        yield request


def with_list(message: Any, field: str, entries: pa.StructArray) -> Any:
    """A copy of the message, with these entries in its repeated field."""
    listed = arrow_messages.struct({field: pa.ListArray.from_arrays([0, len(entries)], entries)})
    return message.FromString(
        message.SerializeToString() + arrow_messages.encode(message.DESCRIPTOR, listed)[0].as_py()
    )


def results_frame(
    book: Book,
    descriptor: Any,
    batches: Iterable[pa.StructArray],
    more: Callable[[pa.StructArray], Mapping[str, pa.Array]] | None = None,
) -> pd.DataFrame:
    """A row for each plan: its figures, the columns that `more` finds in its result, warnings and error."""
    tables, done = [], 0
    for results in batches:
        columns = arrow_messages.plain_columns(descriptor, results) | dict(more(results) if more else {})
        columns["warnings"] = arrow_messages.joined(results.field("warnings"), "; ")
        columns["error"] = _errors(book, done, results.field("error"))
        columns["engine_version"] = columns.pop("engine_version")
        tables.append(pa.table(columns))
        done += len(results)
    if done != len(book):
        raise RuntimeError(f"the server returned {done} results for {len(book)} plans")
    frame = arrow_messages.to_frame(pa.concat_tables(tables))
    frame.attrs = {
        "source": book.table.source,
        "warnings": list(book.warnings),
        "unused_columns": list(book.table.unused_headers),
        "rows_without_id": book.rows_without_id,
    }
    return frame


def _errors(book: Book, first_plan: int, errors: pa.StructArray) -> pa.Array:
    texts: list[str | None] = [None] * len(errors)
    failed = np.flatnonzero(errors.is_valid()).tolist()
    for index, error in zip(failed, errors.drop_null().to_pylist(), strict=True):
        texts[index] = book.describe(first_plan + index, error["violations"])
    return pa.array(texts, pa.string())


def to_record(kind: type[T], response: Any, **others: Any) -> T:
    """One response as a dataclass whose fields have the same names, with None for an absent figure."""
    values = given(response) | {
        "plan_id": response.plan_id,
        "warnings": tuple(response.warnings),
        "response": response,
        **others,
    }
    return kind(**{field.name: values.get(field.name) for field in dataclasses.fields(kind)})  # type: ignore[arg-type]
