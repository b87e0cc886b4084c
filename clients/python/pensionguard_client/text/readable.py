"""Figures and tables as a person reads them. Files keep full precision; this is for terminals and pages."""

import contextlib
import itertools
import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import pandas as pd

from pensionguard_client.text.control_characters import printable as printable

_GAP = "  "
_line_width: ContextVar[int | None] = ContextVar("line_width", default=None)


@contextlib.contextmanager
def fitted_to(width: int | None) -> Iterator[None]:
    """Tables that are laid out meanwhile keep within this many columns."""
    token = _line_width.set(width)
    try:
        yield
    finally:
        _line_width.reset(token)


def readable(value: Any) -> str:
    """Thousands grouped, at least four significant digits, and a blank for what is missing."""
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_float(value):
        size = abs(float(value))
        if size == 0 or not 1e-4 <= size < 1e18:
            return f"{value + 0.0:.3g}"
        return f"{value:,.{0 if size >= 1e4 else max(2, 3 - math.floor(math.log10(size)))}f}"
    return printable(str(value))


def unused_columns(headers: Sequence[str]) -> str:
    """A column under a name of its own is ignored in silence otherwise, however much it matters."""
    more = f" and {len(headers) - 12:,} more" if len(headers) > 12 else ""
    return printable(f"Columns not used: {', '.join(header[:40] for header in headers[:12])}{more}.")


def text_table(frame: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, and text to the left."""
    rows = [[readable(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    return aligned([[printable(str(name)) for name in frame.columns], *rows], numeric)


def aligned(rows: Sequence[Sequence[str]], to_right: Sequence[bool]) -> str:
    """The first row is the header. A table that is too wide comes in parts, which repeat its labels.

    Nothing is left out: long text takes several lines, and a figure is never broken.
    """
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    limit = _line_width.get()
    if limit is None or _span(widths) <= limit:
        return _lines(rows, widths, to_right)
    widths = [w if right else min(w, limit // 2 - 1) for w, right in zip(widths, to_right, strict=True)]
    labels = 1
    while labels < len(widths) - 1 and not to_right[labels] and _span(widths[: labels + 1]) < limit // 2:
        labels += 1
    parts = [list(range(labels))]
    for column in range(labels, len(widths)):
        if len(parts[-1]) > labels and _span([widths[each] for each in (*parts[-1], column)]) > limit:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return "\n\n".join(
        _lines(
            [[row[i] for i in part] for row in rows], [widths[i] for i in part], [to_right[i] for i in part]
        )
        for part in parts
    )


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _lines(rows: Sequence[Sequence[str]], widths: Sequence[int], to_right: Sequence[bool]) -> str:
    def line(cells: Sequence[str]) -> str:
        pads = (" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True))
        padded = (pad + c if right else c + pad for c, pad, right in zip(cells, pads, to_right, strict=True))
        return _GAP.join(padded).rstrip()

    return "\n".join(
        line(cells)
        for row in (rows[0], ["-" * width for width in widths], *rows[1:])
        for cells in itertools.zip_longest(*map(folded, row, widths), fillvalue="")
    )


def folded(text: str, width: int, indent: str = "") -> list[str]:
    """The text in lines of at most this width, broken at a space where there is one."""
    lines = []
    while _width(text) > width:
        end = next(end for end in range(min(width, len(text)), -1, -1) if _width(text[:end]) <= width)
        start = len(text) - len(text.lstrip()) + 1
        end = max(start, space if (space := text.rfind(" ", start, end + 1)) > 0 else end)
        lines.append(text[:end].rstrip())
        text = indent + text[end:].lstrip()
    return [*lines, text] if text.strip() or not lines else lines


def _width(text: str) -> int:
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text))
