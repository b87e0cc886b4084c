"""What the messages of every calculator have in common: a view, and for each plan its warnings and error."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from google.protobuf.message import Message

from pensionguard._fields import enum_fields, enum_numbers, given
from pensionguard_engine import __version__
from pensionguard_engine.support.columns import Inputs, Lists, Mask, Matrix, Words, is_known, only
from pensionguard_engine.support.errors import Violation
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import OneOf, check, check_ids, check_size
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.columns import Fields, Nested
from pensionguard_server.statuses import MOST_VIOLATIONS

MOST_PLANS_IN_BATCH = 2000

M = TypeVar("M", bound=Message)
Failures: TypeAlias = Mapping[int, Mapping[str, Sequence[Violation]]]
"""For each plan that has any, what stopped each calculation. The name is empty for the plan as a whole."""


def to_message(kind: type[M], values: Mapping[str, Any]) -> M:
    """The reverse of `given`, for settings."""
    enums = enum_fields(kind.DESCRIPTOR)
    return kind(
        **{name: enum_numbers(enums[name])[each] if name in enums else each for name, each in values.items()}
    )


def wants_working(request: Message) -> bool:
    view = given(request).get("view", "full")
    check("view", view, OneOf(("basic", "full")))
    return bool(view == "full")


def finite(value: float | None) -> float | None:
    """For a figure that is reported as absent where it is infinite or undefined."""
    return value if value is not None and math.isfinite(value) else None


def read_plans(kind: Any, plans: Sequence[Any]) -> tuple[Inputs, Findings]:
    """For a calculator in which a plan is one row."""
    check_size("plans", plans, MOST_PLANS_IN_BATCH)
    inputs, findings = columns.read(kind, plans), Findings(len(plans))
    check_ids("plan_id", inputs.words("plan_id"), findings)
    return inputs, findings


def answer_plans(
    inputs: Inputs, figures: Mapping[str, Any], findings: Findings, call: Call
) -> dict[str, Any]:
    """For such a calculator: each plan's figures, or else its error, counted."""
    failures = failures_of(findings)
    warnings = {row: texts for row, texts in findings.warnings.items() if row not in failures}
    count(call, inputs.size, failures)
    fields = {
        name: only(findings.ok, each) if isinstance(each, np.ndarray) else each
        for name, each in figures.items()
    }
    return fields | outcome(inputs.words("plan_id"), warnings, failures)


def failures_of(findings: Findings, calculation: str = "") -> dict[int, dict[str, Sequence[Violation]]]:
    return {row: {calculation: violations} for row, violations in findings.violations.items()}


def count(call: Call, plans: int, failures: Failures) -> None:
    call.plans_priced, call.plans_failed = plans - len(failures), len(failures)


def outcome(ids: Words, warnings: Mapping[int, Sequence[str]], failures: Failures) -> dict[str, Any]:
    """The fields that every plan's result has."""
    fields: dict[str, Any] = {"plan_id": ids, "engine_version": __version__}
    if warnings:
        texts = _sparse_lists(warnings, len(ids))
        fields["warnings"] = Lists(np.array(texts.items, object), texts.starts)
    if failures:
        fields["error"] = _errors(failures, len(ids))
    return fields


def listed(where: Mask, **fields: Any) -> Lists[Fields]:
    """A list for each row of `where`, with an entry for each column in which it holds."""
    rows, places = where.nonzero()
    entries = {name: each[rows, places] if each.ndim == 2 else each[places] for name, each in fields.items()}
    return Lists.of_lengths(entries, np.bincount(rows, minlength=len(where)))


def listed_values(where: Mask, values: Matrix | Words) -> Lists[Any]:
    """Likewise, for a list of plain values."""
    lists = listed(where, values=values)
    return Lists(lists.items["values"], lists.starts)


def names_where(conditions: Mapping[str, Mask]) -> Lists[Any]:
    """For each plan, the names whose conditions it meets."""
    return listed_values(np.array(list(conditions.values())).T, np.array(list(conditions), object))


def _errors(failures: Failures, size: int) -> Nested:
    found = {
        row: [
            (name, each)
            for name, violations in by_name.items()
            for each in violations[: MOST_VIOLATIONS // len(by_name)]
        ]
        for row, by_name in failures.items()
    }
    message = np.full(size, "", object)
    for row, violations in found.items():
        message[row] = "; ".join(f"{name}: {each}" if name else str(each) for name, each in violations)
    lists = _sparse_lists(found, size)
    violations_fields = {
        "field": np.array([each.field for _, each in lists.items], object),
        "year": np.array([each.year for _, each in lists.items], float),
        "description": np.array([str(each) for _, each in lists.items], object),
        "calculation": np.array([name for name, _ in lists.items], object),
    }
    return Nested(
        is_known(message), {"message": message, "violations": Lists(violations_fields, lists.starts)}
    )


def _sparse_lists(by_row: Mapping[int, Sequence[Any]], size: int) -> Lists[list[Any]]:
    lengths = np.zeros(size, np.int64)
    lengths[list(by_row)] = list(map(len, by_row.values()))
    return Lists.of_lengths([item for row in sorted(by_row) for item in by_row[row]], lengths)
