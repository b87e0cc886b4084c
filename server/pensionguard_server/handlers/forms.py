"""A message as a form: encoded once, with blanks for the figures that a trace works out.

A double takes eight bytes on the wire whatever its value. So the message is encoded with a mark in the
place of each such figure, and cut at the marks.
"""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pensionguard_engine.support.columns import Column, Lists, only
from pensionguard_engine.support.tracing import is_traced
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.columns import Fields, Nested

_DOUBLE = struct.Struct("<d")


@dataclass(frozen=True, slots=True)
class Form:
    kind: Any
    pieces: tuple[bytes, ...]
    """What comes before, between and after the blanks."""

    def filled(self, plan_id: str, figures: Sequence[float]) -> bytes:
        parts: list[bytes] = [b""] * (2 * len(self.pieces))
        parts[0] = self.kind(plan_id=plan_id).SerializeToString()  # Messages end to end are read as one.
        parts[1::2], parts[2::2] = self.pieces, map(_DOUBLE.pack, figures)
        return b"".join(parts)


def as_form(kind: Any, fields: Fields) -> tuple[Form, Column]:
    """For one row of fields that are being traced: their form, and the figures for its blanks."""
    fields = {name: column for name, column in fields.items() if name != "plan_id"}
    traced: list[Column] = []
    _with_each_traced(fields, traced.append)
    figures = np.concatenate(traced)
    is_written, marks = np.asarray(np.isfinite(figures)), math.pi + np.arange(len(figures))

    marked = iter(np.split(only(is_written, marks), np.cumsum(list(map(len, traced)))))
    encoded = columns.write(kind, _with_each_traced(fields, lambda _: next(marked)), 1)[0].SerializeToString()
    blanks = sorted(is_written.nonzero()[0], key=lambda blank: encoded.index(_DOUBLE.pack(marks[blank])))
    pieces = [encoded]
    for blank in blanks:
        pieces[-1:] = pieces[-1].split(_DOUBLE.pack(marks[blank]))
    return Form(kind, tuple(pieces)), figures[blanks]


def _with_each_traced(column: Any, change: Callable[[Column], Any]) -> Any:
    """Only figures get blanks. A traced flag becomes part of the form, and so a condition of the trace."""
    if is_traced(column):
        return change(column) if column.dtype == np.float64 else np.asarray(column)
    if isinstance(column, Nested):
        present = np.asarray(column.present)
        return Nested(present, _with_each_traced(column.fields, change) if present[0] else {})
    if isinstance(column, Lists):
        return replace(column, items=_with_each_traced(column.items, change))
    if isinstance(column, Mapping):
        return {name: _with_each_traced(each, change) for name, each in column.items()}
    return column
