"""A bill's lines: each plan and sponsor of the book, paired with its line in the bill that is settled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from pensionguard.v1 import bill_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import Rows
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.records.record import Record
from pensionguard_client.transport import arrow_messages


@dataclass(frozen=True, eq=False)
class Lines:
    """The book's plans in order, and then the earlier lines that none of them continues."""

    entries: pa.StructArray
    """A BilledPlan for each."""
    present: Rows
    previous: Rows
    """Each line's place in the book, and in the earlier bill. It is -1 where there is none."""


def unsettled_lines(plans: PlanBook) -> Lines:
    count = len(plans.book)
    return Lines(arrow_messages.struct({"plan": plans.columns()}), np.arange(count), np.full(count, -1))


def settled_lines(plans: PlanBook, year: int, earlier: PlanBook, record: Record) -> Lines:
    """A plan that has changed sponsor has two lines, so that a refund goes to the one that paid."""
    then = record.options["year"]
    now, before = _keys(plans.book, year), _keys(earlier.book, then)
    was_charged = np.logical_or.reduceat(earlier.book.rows_in(then), earlier.book.starts[:-1])
    before = before[was_charged & ~before["plan_id"].isin(plans.options.get("skip", ()))]

    previous = np.full(len(now), -1)
    pairs = now.merge(before, on=["plan_id", "sponsor_id"], suffixes=("", "_before"))
    previous[pairs["place"]] = pairs["place_before"]
    # A plan that was its own sponsor is the same payer once its sponsor has an id, and the other way round.
    pairs = now[now["is_whole"]].merge(before[before["is_whole"]], on="plan_id", suffixes=("", "_before"))
    pairs = pairs[pairs["sponsor_id"].isna() | pairs["sponsor_id_before"].isna()]
    previous[pairs["place"]] = pairs["place_before"]
    # Sections that failed may have had the wrong employers, who owe nothing.
    billed = record.plan_results()
    before = before[before["is_whole"] | billed["amount_due"].notna().to_numpy()[before["place"]]]
    is_new_sponsor = (previous < 0) & now["plan_id"].isin(before["plan_id"]).to_numpy()

    left = before[~before["place"].isin(previous)]
    places = now.drop_duplicates("plan_id").set_index("plan_id")["place"]
    present = np.concatenate([now["place"], places.reindex(left["plan_id"], fill_value=-1)])
    previous = np.concatenate([previous, left["place"]])
    scopes = np.where(present >= 0, bill_pb2.LINE_SCOPE_ADJUSTMENT, 0)
    scopes[: len(now)] = np.where(is_new_sponsor, bill_pb2.LINE_SCOPE_PREMIUM, 0)

    here, there = (pa.array(each, mask=each < 0) for each in (present, previous))
    fields = {
        f"previous_{name}": pa.array(billed[name], pa.float64()).take(there)
        for name in ("annual_premium", "adjustment", "amount_due")
    }
    fields |= {"plan": plans.columns().take(here), "previous_plan": earlier.columns().take(there)}
    return Lines(arrow_messages.struct(fields | {"scope": pa.array(scopes, pa.int32())}), present, previous)


def _keys(book: Book, year: int) -> pd.DataFrame:
    ids = pa.table({"plan_id": book.ids, "sponsor_id": book.sponsor_ids(year)}).to_pandas()
    keys: pd.DataFrame = ids.assign(is_whole=~book.is_section, place=np.arange(len(book)))
    return keys
