"""Turns a matrix into a list: the one step behind a column a tenor, a year, a term or a curve."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pensionguard_client.tables.grid import Cells, Grid


def unpivot(grid: Grid, key_header: str, blocks: Sequence[tuple[str | float, Mapping[str, int]]]) -> Grid:
    """The rows once for each block of columns. A block is a key, such as a year, and its columns by name.

    The result has the columns that are in no block, then the key, and then a column for each name. Row i
    of block b becomes row b * rows + i.
    """
    height = len(grid.row_numbers)
    names = list(dict.fromkeys(name for _, columns in blocks for name in columns))
    in_blocks = {position for _, columns in blocks for position in columns.values()}
    kept = [position for position in range(len(grid.headers)) if position not in in_blocks]
    repeated = grid.take(np.tile(np.arange(height), len(blocks))).only(kept)
    block_of_row = np.repeat(np.arange(len(blocks)), height)

    @functools.cache
    def cells(position: int) -> Cells:
        if position < len(kept):
            return repeated.cells(position)
        if position == len(kept):
            return Cells.of(key for key, _ in blocks).take(block_of_row)
        name, blank = names[position - len(kept) - 1], Cells(pa.repeat("", height))
        return _end_to_end([grid.cells(columns[name]) if name in columns else blank for _, columns in blocks])

    headers = [*repeated.headers, key_header, *names]
    return dataclasses.replace(repeated, headers=headers, cells=cells, may_be_cut=False)


def pivot(grid: Grid, items: NDArray[np.object_], value: int, keys: Collection[int]) -> Grid:
    """A column for each item, where each row has one item's value. Rows with the same keys become one.

    The column of values gives way to the new ones. An item that is given twice makes a second row.
    """
    table = pd.DataFrame({p: grid.cells(p).as_text().dictionary_encode().indices.to_numpy() for p in keys})
    table["again"] = table.assign(item=items).groupby([*keys, "item"]).cumcount()
    joined = table.groupby([*keys, "again"], sort=False).ngroup().to_numpy()
    firsts = grid.take(np.unique(joined, return_index=True)[1])
    wide = firsts.only([position for position in range(len(grid.headers)) if position != value])
    padded = _end_to_end([grid.cells(value), Cells.of([""])])
    for item in filter(None, dict.fromkeys(items)):
        rows = np.full(len(wide.row_numbers), len(items))
        rows[joined[items == item]] = np.flatnonzero(items == item)
        wide = wide.with_column(item, padded.take(rows))
    return dataclasses.replace(wide, ragged={int(joined[row]): text for row, text in grid.ragged.items()})


def _end_to_end(columns: Sequence[Cells]) -> Cells:
    text = pa.concat_arrays([column.text for column in columns])
    if all(column.numbers is None for column in columns):
        return Cells(text)
    blank = np.full(max(len(column.text) for column in columns), np.nan)
    return Cells(
        text, np.concatenate([blank[: len(c.text)] if c.numbers is None else c.numbers for c in columns])
    )
