"""Says why each plan's figure moved between two recorded runs."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import comparison_pb2
from pensionguard_client.books.cells import Rows
from pensionguard_client.calls.batches import QUICK_BATCH, SOLVED_BATCH, run_batches
from pensionguard_client.errors import InvalidInputError, Option, warn_of
from pensionguard_client.records.record import Record, RecordSource, read_record
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build

Figure: TypeAlias = Literal["risk_premium", "level_premium", "guarantee_value"]

_RESULT = comparison_pb2.PlanComparison.DESCRIPTOR
STEPS = tuple(field.name for field in _RESULT.fields if field.name.startswith("change_"))
CAUSES = dict(
    zip(
        STEPS,
        ("Funding", "Sponsor", "Interest rates", "Assumptions", "Terms", "Engine", "Joined or left"),
        strict=True,
    )
)
"""What a page calls each step."""

_FIGURE = Option("figure", "--figure")


class ComparisonCalls(Calls):
    def compare_records(
        self,
        old: RecordSource,
        new: RecordSource,
        *,
        figure: Figure = "risk_premium",
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """A row for each plan of either run: `old`, `new`, and the `change_` columns that lie between."""
        records = {"old": read_record(old), "new": read_record(new)}
        bases = {f"{side}_basis": record.plans.basis for side, record in records.items()}
        shared = build(comparison_pb2.BatchComparePremiumsRequest, figure=figure, **bases)
        figure_name = figure.lower()
        for record in records.values():
            _check_has(record, figure_name)
        warn_of(notes := [record.alteration() for record in records.values() if record.altered])

        pairs, fields, failures = _paired(*records.values()), {}, []
        for side, record in records.items():
            places = pa.array(pairs[side], pa.int64())
            results = record.plan_results()
            fields[side] = pa.array(results[figure_name], pa.float64()).take(places)
            fields[f"{side}_plan"] = record.plans.columns().take(
                pc.if_else(fields[side].is_valid(), places, None)
            )
            causes = (
                results["error"]
                .fillna(f"it lists the plan with no {figure_name}")
                .where(results[figure_name].isna())
            )
            failures.append(
                pa.array(f"The {side} run has no figure: " + causes.astype("string"), pa.string()).take(
                    places
                )
            )
        most = QUICK_BATCH if figure_name == "risk_premium" else SOLVED_BATCH
        entries = arrow_messages.struct(fields)
        answers = pa.concat_arrays(
            list(run_batches(self._connection, "BatchComparePremiums", shared, entries, progress, most))
        )

        columns = arrow_messages.plain_columns(_RESULT, answers)
        version, is_failed = columns.pop("engine_version"), answers.field("error").is_valid()
        for name, own, where in (
            ("warnings", arrow_messages.joined(answers.field("warnings"), "; "), pc.invert(is_failed)),
            ("error", pc.struct_field(answers.field("error"), "message"), is_failed),
        ):
            texts = pc.binary_join_element_wise("", own, *failures, "; ", null_handling="skip")
            texts = pc.utf8_slice_codeunits(texts, 2)
            columns[name] = pc.if_else(pc.and_(where, pc.not_equal(texts, "")), texts, None)
        frame = arrow_messages.to_frame(pa.table(columns | {"engine_version": version}))
        frame["plan_id"] = pairs["plan_id"]
        if pairs["sponsor_id"].notna().any():
            frame.insert(1, "sponsor_id", pairs["sponsor_id"])
        frame.attrs = {"figure": figure_name, "warnings": notes} | {
            side: _title(each) for side, each in records.items()
        }
        return frame


def _check_has(record: Record, figure: str) -> None:
    if record.command == "bill":
        method = "risk" if record.options["premium"] == "risk" else "marcus"
    else:
        method = record.options["method"]
    if method == ("marcus" if figure == "risk_premium" else "risk"):
        other = "level_premium" if method == "marcus" else "risk_premium"
        raise InvalidInputError(
            f"{record.name} has no {figure}, as its run did not price it; it has {_FIGURE(other)}"
        )


def _paired(old: Record, new: Record) -> pd.DataFrame:
    """Each plan's place in each run: those of the new one in its order, and then those that have left.

    The sections of a plan go by their employers.
    """
    sides = []
    for side, book in (("new", new.plans.book), ("old", old.plans.book)):
        employers = pc.if_else(book.is_section, book.sponsor_ids(), None)
        places: Rows = np.arange(len(book))
        sides.append(
            arrow_messages.to_frame(pa.table({"plan_id": book.ids, "sponsor_id": employers, side: places}))
        )
    pairs = sides[0].merge(sides[1], "outer", ["plan_id", "sponsor_id"])
    return pairs.sort_values(["new", "old"], ignore_index=True)


def _title(record: Record) -> str:
    years = record.plan_results()["year"].dropna()
    span = " to ".join(map(str, dict.fromkeys((years.min(), years.max())))) if len(years) else "no year"
    return f"{record.name} ({span}, engine {record.engine.engine_version})"
