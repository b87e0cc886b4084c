"""Sends a book's plans in batches, and gathers the results into a DataFrame."""

import dataclasses
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from tqdm.auto import tqdm

from pensionguard._fields import given
from pensionguard.v1 import service_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Connection

T = TypeVar("T")

# Within the server's limits, and small enough to share among replicas and to show progress.
QUICK_BATCH, SOLVED_BATCH = 2000, 500
"""The most plans in a batch, where they take microseconds each, and where each needs the solver."""
_FIRST_BATCH = 125
_BATCH_BYTES = 2**20


def progress_bar(total: int, unit: str, progress: bool | None) -> "tqdm[Any]":
    """On standard error. With `progress` None it shows only on a terminal or in a notebook."""
    return tqdm(total=total, unit=f" {unit}", disable=None if progress is None else not progress, leave=False)


def run_batches(
    connection: Connection,
    rpc: str,
    shared: Any,
    plans: pa.StructArray,
    progress: bool | None,
    most: int = QUICK_BATCH,
) -> Generator[pa.StructArray, None, None]:
    """Each batch's results, in order. `shared` is a batch request that lacks only its plans.

    A change to `shared` reaches the batches that are still to be sent.
    """
    response = service_pb2.DESCRIPTOR.services_by_name["PricingService"].methods_by_name[rpc].output_type
    with progress_bar(len(plans), "plans", progress) as bar:
        for payload in connection.call_each(rpc, batch_requests(shared, plans, most)):
            results = arrow_messages.decode_bytes(response, [payload]).field("results").flatten()
            yield results
            bar.update(len(results))


def batch_requests(shared: Any, plans: pa.StructArray, most: int) -> Iterator[bytes]:
    """The first batches are small, so that the server starts while the rest are encoded."""
    start, size = 0, min(_FIRST_BATCH, most)
    while start < len(plans):
        entries = arrow_messages.encode_entries(shared.DESCRIPTOR, "plans", plans.slice(start, size))
        while len(entries):
            count = max(1, arrow_messages.count_within(entries, _BATCH_BYTES))
            yield shared.SerializeToString() + arrow_messages.end_to_end(entries[:count])
            entries = entries[count:]
        start, size = start + size, min(2 * size, most)


def results_frame(
    book: Book,
    descriptor: Any,
    batches: Iterable[pa.StructArray],
    more: Callable[[pa.StructArray], Mapping[str, pa.Array]] | None = None,
) -> pd.DataFrame:
    """A row for each plan: its figures, the columns that `more` finds in its result, warnings and error."""
    # Fields that a later release added stand at the end, so that no earlier column changes its place.
    first_added = descriptor.fields_by_name["engine_version"].number
    last = [field.name for field in descriptor.fields if field.number >= first_added]
    tables, done = [], 0
    for results in batches:
        columns = arrow_messages.plain_columns(descriptor, results) | dict(more(results) if more else {})
        columns["warnings"] = arrow_messages.joined(results.field("warnings"), "; ")
        columns["error"] = _errors(book, done, results.field("error"))
        columns |= {name: columns.pop(name) for name in last if name in columns}
        tables.append(pa.table(columns))
        done += len(results)
    if done != len(book):
        raise RuntimeError(f"the server returned {done} results for {len(book)} plans")
    frame = arrow_messages.to_frame(pa.concat_tables(tables))
    if book.has_sections and "sponsor_id" in frame:
        frame.insert(1, "sponsor_id", frame.pop("sponsor_id"))
    elif book.has_sections:
        years = frame["year"].to_numpy(float, na_value=np.nan) if "year" in frame else np.nan
        frame.insert(1, "sponsor_id", book.sponsor_ids(years).to_pandas())
    frame.attrs = book_notes(book)
    return frame


def book_notes(book: Book) -> dict[Hashable, Any]:
    """What a table of results carries in its `attrs`."""
    return {
        "source": book.source,
        "warnings": list(book.warnings),
        "unused_columns": list(book.unused_headers),
        "rows_without_id": book.rows_without_id,
    }


def _errors(book: Book, first_plan: int, errors: pa.StructArray) -> pa.Array:
    if errors.null_count == len(errors):
        return pa.nulls(len(errors), pa.string())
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
