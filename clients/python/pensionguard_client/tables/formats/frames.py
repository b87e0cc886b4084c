"""A DataFrame's columns as cells."""

import functools

import numpy as np
import pandas as pd
import pyarrow as pa

from pensionguard_client.tables.grid import Cells, Grid, as_arrow


def read_frame(frame: pd.DataFrame, source: str = "DataFrame") -> Grid:
    """A named index counts as a column, unless there is a column of that name."""
    levels = [
        level
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    labels = [*(frame.index.names[level] for level in levels), *frame.columns]

    @functools.cache
    def cells(position: int) -> Cells:
        if position < len(levels):
            return _cells(pd.Series(frame.index.get_level_values(levels[position])))
        return _cells(frame.iloc[:, position - len(levels)])

    return Grid(source, [_header(label) for label in labels], np.arange(len(frame)) + 1, cells)


def _header(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(Cells.of(parts).as_text().to_pylist()).strip()


def _cells(series: pd.Series) -> Cells:
    array = as_arrow(series)
    if array is None:
        return Cells.of(series)
    kind = array.type
    if pa.types.is_float32(kind):
        # By way of its shortest spelling, a single-precision 0.05 stays 0.05 and not 0.05000000074.
        array = array.cast(pa.string())
    if pa.types.is_floating(kind):
        return Cells(pa.repeat("", len(array)), array.cast(pa.float64()).to_numpy(zero_copy_only=False))
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.date32())
    as_text = (pa.types.is_integer, pa.types.is_string, pa.types.is_large_string, pa.types.is_date)
    if any(is_kind(array.type) for is_kind in as_text):
        return Cells(array.cast(pa.string()).fill_null(""))
    return Cells.of(series)
