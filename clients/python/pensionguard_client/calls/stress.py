"""Prices a book under shocks."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow as pa

from pensionguard.v1 import premium_pb2, result_pb2, shock_pb2, stress_pb2
from pensionguard_client.books.plans import PlanBook, PlanBookOptions, PlanSource, read_plan_book
from pensionguard_client.books.shocks import ShockSource, shock_text, spelled_out, to_shock
from pensionguard_client.calls.batches import (
    QUICK_BATCH,
    SOLVED_BATCH,
    progress_bar,
    results_frame,
    run_batches,
)
from pensionguard_client.calls.input_use import InputWatch
from pensionguard_client.calls.premium import Method, input_columns, without_unused
from pensionguard_client.calls.recording import RecordPath, check_record_path, record_run
from pensionguard_client.errors import InvalidInputError, Option
from pensionguard_client.transport.connection import Calls, Connection
from pensionguard_client.transport.plain_messages import build, invalid

BASE = "base"
FIGURES = ("risk_premium", "claim", "guarantee_value", "level_premium")
PARTS_THAT_CAN_MISS = ("downgrade", "default_multiple")

_PRICINGS_IN_BATCH = 12_000  # The server's limit.
_BASIS = Option("basis", "--basis")


@dataclass(frozen=True, eq=False)
class Stress:
    """A book as it stands, which is called "base", and under each shock."""

    results: pd.DataFrame
    """`shock`, and then the columns of `price_book`, for each shock and plan."""
    totals: pd.DataFrame
    """A row for each shock. A change is over the plans that have the figure both before and after."""

    def of(self, shock: ShockSource) -> pd.DataFrame:
        """The rows of one shock, or of "base", as `price_book` would give them."""
        if (text := shock_text(shock)) not in set(self.totals["shock"]):
            raise invalid("shock", f"is {text!r}; this stress has: {'; '.join(self.totals['shock'])}")
        return self.results[self.results["shock"] == text].drop(columns="shock").reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(vars(self))


class StressCalls(Calls):
    def stress_book(
        self,
        book: PlanSource,
        shocks: ShockSource | Iterable[ShockSource],
        *,
        method: Method = "both",
        with_inputs: bool = False,
        record: RecordPath = None,
        progress: bool | None = None,
        **options: Unpack[PlanBookOptions],
    ) -> Stress:
        """Prices a book as it stands and under each shock, such as "2008" or "equity=-30%,downgrade=2".

        A shock to shares or rates needs a `basis` with a market, such as "us". `record` is a zip file
        to write the run's record to.
        """
        check_record_path(record)
        texts = list(map(shock_text, [shocks] if isinstance(shocks, str | int | Mapping) else shocks))
        plans = read_plan_book(book, **options)
        watch = InputWatch(plans.book)
        results = stress_plan_book(self._connection, plans, texts, method, with_inputs, progress, watch)
        watch.report(results)
        stated = {"method": (method or "both").lower(), "shocks": results.attrs["shocks"]}
        record_run(self._connection, record, "stress", stated, plans, results)
        return Stress(results, _totals(results))


def stress_plan_book(
    connection: Connection,
    plans: PlanBook,
    shocks: Sequence[str],
    method: Method,
    with_inputs: bool,
    progress: bool | None,
    watch: InputWatch | None = None,
) -> pd.DataFrame:
    """A row for each shock and plan. By each shock's text, attrs["shocks"] has its parts spelled out, and
    attrs["unreached"] how many plans each part missed.
    """
    if repeated := [text for text, count in Counter(shocks).items() if count > 1]:
        raise invalid("the shock", f"{repeated[0]!r} is given twice")
    shared = build(
        stress_pb2.StressPremiumsRequest,
        basis=plans.basis,
        shocks=list(map(to_shock, shocks)),
        method=method,
        view="full" if with_inputs or (watch and watch.is_waiting) else "basic",
    )
    most = QUICK_BATCH if method == "risk" and not with_inputs else SOLVED_BATCH
    most = max(1, min(most, _PRICINGS_IN_BATCH // (len(shocks) + 1)))
    batches: dict[str, list[pa.StructArray]] = {text: [] for text in (BASE, *shocks)}
    unreached: dict[str, Counter[str]] = {text: Counter() for text in batches}
    parts, done = {}, 0
    try:
        with progress_bar(len(plans.book), "plans", progress) as bar:
            for entries in run_batches(connection, "StressPremiums", shared, plans.columns(), False, most):
                for text, entry in zip(batches, entries, strict=True):
                    batches[text].append(results := entry["results"].values)
                    unreached[text].update(
                        {each["part"]: each["plans"] for each in entry["unreached"].as_py()}
                    )
                    parts[text] = spelled_out(shock_pb2.Shock(**entry["shock"].as_py()))
                    if watch and watch.is_waiting:
                        watch.see(results, done)
                if not (with_inputs or (watch and watch.is_waiting)):
                    shared.view = result_pb2.VIEW_BASIC
                done += len(results)
                bar.update(len(results))
    except InvalidInputError as error:
        raise _in_callers_words(error, shocks) from None

    frames = [_frame(plans, text, each, with_inputs) for text, each in batches.items()]
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs = dict(frames[0].attrs) | {
        "basis": list(plans.sources),
        "shocks": {text: parts[text] for text in shocks},
        "unreached": {text: dict(unreached[text]) for text in shocks},
    }
    return without_unused(frame)


def _frame(plans: PlanBook, shock: str, batches: Sequence[pa.StructArray], with_inputs: bool) -> pd.DataFrame:
    starts = iter(np.cumsum([0, *map(len, batches)]).tolist())
    frame = results_frame(
        plans.book,
        premium_pb2.PricePremiumResponse.DESCRIPTOR,
        batches,
        (lambda results: input_columns(plans.book, results, next(starts))) if with_inputs else None,
    )
    frame.insert(0, "shock", shock)
    return frame


def _in_callers_words(error: InvalidInputError, shocks: Sequence[str]) -> InvalidInputError:
    """The server knows a shock by its place in the list."""
    text = re.sub(
        r"shocks\[(\d+)\]\.", lambda found: f"the shock {shocks[int(found[1])][:80]!r}: ", str(error)
    )
    return InvalidInputError(
        text.replace("a market, such as us", f"a market, such as {_BASIS('us')}"), error.violations
    )


def _totals(results: pd.DataFrame) -> pd.DataFrame:
    base, rows = results[results["shock"] == BASE], []
    for shock in (BASE, *results.attrs["shocks"]):
        own, missed = results[results["shock"] == shock], results.attrs["unreached"].get(shock, {})
        changes = own[list(FIGURES)] - base[list(FIGURES)].to_numpy()
        rows.append(
            {
                "shock": shock,
                "parts": results.attrs["shocks"].get(shock),
                "plans_priced": int(own["error"].isna().sum()),
                "plans_failed": int(own["error"].notna().sum()),
                "sponsors_failed": int((own["firm_ratio"] <= 1).sum()),
                **{name: own[name].sum(min_count=1) for name in ("net_assets", "net_liabilities", *FIGURES)},
                **{f"{name}_change": changes[name].sum(min_count=1) for name in FIGURES},
                **{f"unreached_by_{part}": missed.get(part, 0) for part in PARTS_THAT_CAN_MISS},
            }
        )
    return pd.DataFrame(rows)
