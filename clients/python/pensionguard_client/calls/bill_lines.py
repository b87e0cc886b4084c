"""A bill's lines: each plan and sponsor of the book, paired with its line in the bill that is settled."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from pensionguard.v1 import bill_pb2
from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import Rows
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.books.sense_checks import plain_ids
from pensionguard_client.records.record import Record
from pensionguard_client.transport import arrow_messages

_RENAMED = (
    "The bill of {year} has a plan with the same {mark}, which the book lacks. If this plan was renamed, "
    "give it its old id, or what it paid for {year} does not count"
)


@dataclass(frozen=True, eq=False)
class Lines:
    """The book's plans in order, and then the earlier lines that none of them continues."""

    entries: pa.StructArray
    """A BilledPlan for each."""
    present: Rows
    previous: Rows
    """Each line's place in the book, and in the earlier bill. It is -1 where there is none."""
    warnings: dict[str, list[str]] = field(default_factory=dict)
    """By plan_id: what the earlier bill's failures leave uncharged, and what may be charged twice."""


def unsettled_lines(plans: PlanBook) -> Lines:
    count = len(plans.book)
    return Lines(arrow_messages.struct({"plan": plans.columns()}), np.arange(count), np.full(count, -1))


def settled_lines(plans: PlanBook, year: int, earlier: PlanBook, record: Record) -> Lines:
    """A plan that has changed sponsor has two lines, so that a refund goes to the one that paid."""
    then = record.options["year"]
    now, before = _keys(plans.book, year), _keys(earlier.book, then)
    billed, skipped = record.plan_results(), plans.options.get("skip", ())
    before["has_failed"] = billed["amount_due"].isna().to_numpy()
    before = before[earlier.book.has_row(then) & ~before["plan_id"].isin(skipped)]

    # Where nobody has paid, the book's row for that year says who owes it.
    named = _keys(plans.book, then)
    named = named[plans.book.has_row(then) & named["is_whole"] & named["sponsor_id"].notna()]
    owing = named.drop_duplicates("plan_id").set_index("plan_id")["sponsor_id"].reindex(before["plan_id"])
    is_corrected = before["has_failed"] & before["is_whole"] & before["sponsor_id"].notna()
    is_corrected &= owing.notna().to_numpy()
    before = before.assign(sponsor_id=before["sponsor_id"].mask(is_corrected, owing.to_numpy()))
    late = named[~named["plan_id"].isin(before["plan_id"])]
    sponsors = now["sponsor_id"][late["place"]]
    late = late[sponsors.notna() & (sponsors != late["sponsor_id"])]

    previous = np.full(len(now), -1)
    pairs = now.merge(before, on=["plan_id", "sponsor_id"], suffixes=("", "_before"))
    previous[pairs["place"]] = pairs["place_before"]
    # A plan that was its own sponsor is the same payer once its sponsor has an id, and the other way round.
    pairs = now[now["is_whole"]].merge(before[before["is_whole"]], on="plan_id", suffixes=("", "_before"))
    pairs = pairs[pairs["sponsor_id"].isna() | pairs["sponsor_id_before"].isna()]
    previous[pairs["place"]] = pairs["place_before"]
    is_new_sponsor = (previous < 0) & now["plan_id"].isin([*before["plan_id"], *late["plan_id"]]).to_numpy()

    # Sections that failed may have had the wrong employers, who owe nothing.
    failed = before[before["has_failed"] & ~before["is_whole"]]
    is_changed = ~failed["place"].isin(previous) | failed["plan_id"].isin(now["plan_id"][is_new_sponsor])
    warnings = {
        plan_id: [
            f"Sections of this plan failed in {then}, and its employers have changed since, so only those "
            f"in both bills are charged for {then}. To find what each owes, bill {then} again with that "
            "year's right employers, and charge any difference separately"
        ]
        for plan_id in failed["plan_id"][is_changed]
    }
    for plan_id, warning in (
        *_lost_adjustments(record),
        *_renamed_plans(plans.book, earlier.book, then, before),
    ):
        if plan_id not in skipped:
            warnings.setdefault(plan_id, []).append(warning)

    left = before[~before["place"].isin([*previous, *failed["place"]])]
    left = pd.concat([left, late.assign(place=-1)]) if len(late) else left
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
    entries = arrow_messages.struct(fields | {"scope": pa.array(scopes, pa.int32())})
    return Lines(entries, present, previous, warnings)


def _lost_adjustments(record: Record) -> Iterator[tuple[str, str]]:
    """A line that failed took with it its adjustment of the year before, which no later bill settles."""
    if record.settled is None:
        return
    then, first = record.options["year"], record.settled.options["year"]
    for line in record.results[record.results["amount_due"].isna()].to_dict("records"):
        known = line["settled_amount"], line["billed_amount"]
        if pd.isna(known[0]):
            what = f"any adjustment for {first}"
            advice = f"To find it, bill {then} again, settling the bill of {first}, and charge it separately"
        elif known[0] != known[1]:
            what, advice = (
                f"its adjustment of {known[0] - known[1]:+,.2f} for {first}",
                "Charge it separately",
            )
        else:
            continue
        failure = f"The line of {line['sponsor_id']!r} failed in {then}"
        yield line["plan_id"], f"{failure}, so {what} was not billed, and is not in this bill. {advice}"


def _renamed_plans(book: Book, earlier: Book, then: int, before: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Under a new id, a plan looks like one that has left and a late entrant, whose earlier year is due."""
    gone = before.loc[~before["has_failed"] & ~before["plan_id"].isin(book.plan_ids), "plan_id"]
    if gone.empty:
        return
    old, new = _marks(earlier, then), _marks(book, then)
    old, new = old[old["plan_id"].isin(gone)], new[~new["plan_id"].isin(earlier.plan_ids)]
    for mark in old.columns.drop("plan_id"):
        is_alike = new[mark].isin(old[mark].dropna())
        for plan_id in new["plan_id"][is_alike]:
            yield plan_id, _RENAMED.format(year=then, mark=mark)
        for plan_id in old["plan_id"][old[mark].isin(new[mark][is_alike])]:
            yield plan_id, f"The book has a new plan with the same {mark}; if it is this one, give it this id"
        new = new[~is_alike]


def _marks(book: Book, year: int) -> pd.DataFrame:
    """What may tell each plan that has a row for the year, other than its exact id."""
    rows = np.flatnonzero(book.rows_in(year))
    ids, amounts = book.ids.take(book.plan_of[rows]), ("liabilities", "assets")
    marks = {"id but for case or zeros": plain_ids(ids)}
    marks |= {name: book.column(name, pa.float64()).values.take(rows) for name in amounts}
    marks["sponsor"] = book.sponsor_ids(year).take(book.plan_of[rows])
    frame: pd.DataFrame = pa.table({"plan_id": ids} | marks).to_pandas().drop_duplicates("plan_id")
    return frame


def _keys(book: Book, year: int) -> pd.DataFrame:
    ids = pa.table({"plan_id": book.ids, "sponsor_id": book.sponsor_ids(year)}).to_pandas()
    keys: pd.DataFrame = ids.assign(is_whole=~book.is_section, place=np.arange(len(book)))
    return keys
