"""Answers a plan by the engine's trace of a similar one, in a fraction of the time.

Plans are similar where they have the same inputs in the same years, and are asked the same question. Their
amounts may differ freely: a plan for which a rule comes out otherwise leaves the trace there, and is priced
in full. A trace keeps no amount or name of the plan that it was made from.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard.v1.plan_pb2 import PlanYear
from pensionguard.v1.premium_pb2 import PricePremiumRequest, PricePremiumResponse
from pensionguard_engine.plans.book import Book
from pensionguard_engine.support.columns import Column, Words, blanks_allowed
from pensionguard_engine.support.tracing import Trace, trace
from pensionguard_server.calls import Call
from pensionguard_server.handlers.columns import Fields, write
from pensionguard_server.handlers.forms import Form, as_form
from pensionguard_server.handlers.plans import to_book

Price: TypeAlias = Callable[[Book], Fields]

_SHARED = frozenset(
    field
    for field in PlanYear.DESCRIPTOR.fields
    if field.enum_type or field.name in ("year", "amortization_years", "rating", "horizon_years", "perpetual")
)
"""These choose rows, sizes, tables and models, so similar plans have the very same."""

FIRST_TRACED = 4

# These bound the memory that traces keep.
_MOST_FAMILIES, _MOST_SHORTCUTS, _MOST_ROWS, _MOST_BYTES = 256, 4, 30, 2**16


class _Shortcut(NamedTuple):
    trace: Trace
    form: Form
    counts: tuple[int, int, int]
    """Of plans priced, plans failed and values that did not converge."""

    def answer(self, plan_id: str, own: list[Any]) -> bytes | None:
        figures = self.trace(plan_id, *own)
        return None if figures is None else self.form.filled(plan_id, figures)


@dataclass(slots=True)
class _Family:
    """What is known of plans that are similar to each other."""

    shortcuts: tuple[_Shortcut, ...] = ()
    """One for each way through the rules, as with a warning and without."""
    misses: int = 0


@functools.lru_cache(_MOST_FAMILIES)
def _family(_: Hashable) -> _Family:
    return _Family()


@blanks_allowed
def answer(request: PricePremiumRequest, price: Price, call: Call) -> PricePremiumResponse | bytes:
    """What `price` gives and counts for the request's plan. It must rest on nothing but the request."""
    plan = request.plan
    if not _can_be_traced(request):
        return _in_full(price, to_book([plan]))
    rows = [row.ListFields() for row in plan.years]
    own = [value for row in rows for field, value in row if field not in _SHARED]
    alike = [cell if cell[0] in _SHARED else cell[0] for row in rows for cell in row]
    family = _family((_without_plan(request), *map(len, rows), *alike))
    for shortcut in family.shortcuts:
        if encoded := shortcut.answer(plan.plan_id, own):
            call.plans_priced, call.plans_failed, call.values_unconverged = shortcut.counts
            return encoded

    response = _in_full(price, book := to_book([plan]))
    family.misses += 1
    # Tracing costs several answers, so it is tried at the 4th, 8th, 16th... plan that none has fitted.
    if family.misses >= FIRST_TRACED and family.misses.bit_count() == 1:
        counts = call.plans_priced, call.plans_failed, call.values_unconverged
        # The plan has its answer. Where no trace can follow it, others like it are merely priced in full.
        with contextlib.suppress(Exception):
            shortcut = _Shortcut(*_traced(price, book, rows, [plan.plan_id, *own]), counts)
            if PricePremiumResponse.FromString(shortcut.answer(plan.plan_id, own) or b"") == response:
                family.shortcuts = (*family.shortcuts, shortcut)[-_MOST_SHORTCUTS:]
    return response


def _can_be_traced(request: PricePremiumRequest) -> bool:
    """Cash flows and sections lie outside the rows, where a trace would take them for constants."""
    plan = request.plan
    is_small = len(plan.years) <= _MOST_ROWS and request.ByteSize() <= _MOST_BYTES
    return is_small and all(field.name in ("plan_id", "years") for field, _ in plan.ListFields())


def _in_full(price: Price, book: Book) -> PricePremiumResponse:
    response: PricePremiumResponse = write(PricePremiumResponse, price(book), 1)[0]
    return response


def _without_plan(request: PricePremiumRequest) -> bytes:
    question = PricePremiumRequest()
    question.CopyFrom(request)
    question.ClearField("plan")
    return question.SerializeToString(deterministic=True)


def _traced(price: Price, book: Book, rows: Sequence[Any], values: list[Any]) -> tuple[Trace, Form]:
    """Prices the book again, with a stand-in for each of the values: the plan's id, and its own cells."""
    forms: list[Form] = []

    def figures(ids: Words, *cells: NDArray[Any]) -> Column:
        inputs, next_cell = book.years.items, iter(cells).__next__
        own = [{field.name: next_cell() for field, _ in row if field not in _SHARED} for row in rows]
        columns = {
            name: np.concatenate([_as_held(row.get(name, column[[at]])) for at, row in enumerate(own)])
            for name, column in inputs.values.items()
        }
        years = replace(book.years, items=replace(inputs, values=columns))
        form, figures = as_form(PricePremiumResponse, price(Book(ids, years)))
        forms.append(form)
        return figures

    return trace(figures, values), forms[0]


def _as_held(cell: NDArray[Any]) -> NDArray[Any]:
    """The engine holds whole numbers as floats."""
    return 1.0 * cell if cell.dtype.kind == "i" else cell
