"""Figures and tables as a person reads them. Files keep full precision; this is for terminals and pages."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd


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


def printable(text: str) -> str:
    """A user's text with its control characters spelled out, so that it cannot drive a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def unused_columns(headers: Sequence[str]) -> str:
    """A column under a name of its own is ignored in silence otherwise, however much it matters."""
    more = f" and {len(headers) - 12:,} more" if len(headers) > 12 else ""
    return printable(f"Columns not used: {', '.join(header[:40] for header in headers[:12])}{more}.")


def text_table(frame: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, and text to the left."""
    rows = [[readable(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    return aligned([list(map(str, frame.columns)), *rows], numeric)


def aligned(rows: Sequence[Sequence[str]], to_right: Sequence[bool]) -> str:
    """The first row is the header."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pads = (" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True))
        padded = (pad + c if right else c + pad for c, pad, right in zip(cells, pads, to_right, strict=True))
        return "  ".join(padded).rstrip()

    return "\n".join(map(line, [rows[0], ["-" * width for width in widths], *rows[1:]]))


def _width(text: str) -> int:
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text))
