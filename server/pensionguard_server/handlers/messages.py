"""Between protobuf messages and the engine's plain values. A field has the same name on both sides."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from google.protobuf.message import Message

from pensionguard._fields import enum_fields, enum_numbers, given
from pensionguard.v1 import result_pb2
from pensionguard_engine import __version__
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.inputs import OneOf, check, check_size
from pensionguard_engine.support.parallel import Map
from pensionguard_server.calls import Call
from pensionguard_server.statuses import MOST_VIOLATIONS

MOST_PLANS_IN_BATCH = 2000
LONGEST_PLAN_ID = 200
# Small enough to stay in the cache, to share a batch evenly, and to notice a cancellation soon.
CHUNK = 32

M = TypeVar("M", bound=Message)
R = TypeVar("R")


def to_message(kind: type[M], values: dict[str, Any]) -> M:
    """The reverse of `given`. It uses up `values`."""
    for name, enum in enum_fields(kind.DESCRIPTOR).items():
        if values.get(name):
            values[name] = enum_numbers(enum)[values[name]]
    return kind(**values)


def wants_working(request: Message) -> bool:
    view = given(request).get("view", "full")
    check("view", view, OneOf(("basic", "full")))
    return bool(view == "full")


def finite(value: float | None) -> float | None:
    """For a figure that is reported as absent where it is infinite or undefined."""
    return value if value is not None and math.isfinite(value) else None


def plan_error(failures: Mapping[str, InvalidInput]) -> result_pb2.PlanError:
    """Takes what failed by the name of its calculation, which is empty for the plan as a whole."""
    violations = [
        result_pb2.Violation(field=v.field, year=v.year, description=str(v), calculation=calculation)
        for calculation, error in failures.items()
        for v in error.violations[: MOST_VIOLATIONS // len(failures)]
    ]
    sentences = (f"{v.calculation}: {v.description}" if v.calculation else v.description for v in violations)
    return result_pb2.PlanError(message="; ".join(sentences), violations=violations)


def check_plan_id(plan_id: str) -> None:
    check_size("plan_id", plan_id, LONGEST_PLAN_ID)


def answer_one(plan: Any, answer: Callable[[Any], R], call: Call) -> R:
    """A single plan's response, counted."""
    call.plans_failed = 1
    check_plan_id(plan.plan_id)
    response = answer(plan)
    call.plans_priced, call.plans_failed = 1, 0
    return response


def answer_each(
    plans: Sequence[Any], answer: Callable[[Any], R], kind: Callable[..., R], call: Call
) -> list[R]:
    """A batch's responses, of type `kind`, in which a bad plan has an error in place of its figures."""

    def answer_or_error(plan: Any) -> R:
        try:
            check_plan_id(plan.plan_id)
            return answer(plan)
        except InvalidInput as error:
            return kind(plan_id=plan.plan_id, error=plan_error({"": error}), engine_version=__version__)

    return answer_chunks(plans, lambda chunk: list(map(answer_or_error, chunk)), call.map_here, call)


def answer_chunks(
    plans: Sequence[Any], answer: Callable[[Sequence[Any]], list[R]], run: Map, call: Call
) -> list[R]:
    """A batch's responses, computed a few plans at a time, and counted."""
    check_size("plans", plans, MOST_PLANS_IN_BATCH)
    chunks = (plans[start : start + CHUNK] for start in range(0, len(plans), CHUNK))
    responses: list[Any] = [response for chunk in run(answer, chunks) for response in chunk]
    call.plans_failed = sum(response.HasField("error") for response in responses)
    call.plans_priced = len(responses) - call.plans_failed
    return responses
