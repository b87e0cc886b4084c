"""Opens a DataFrame or a file, whose format is told by its content and not by its name."""

import dataclasses
import functools
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pensionguard_client.errors import TableError
from pensionguard_client.tables.delimited import read_delimited
from pensionguard_client.tables.grid import Cells, Grid, as_arrow
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.schema import FileFormat, SourceFile, TableSource
from pensionguard_client.tables.workbook import read_workbook

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_grid(source: TableSource, sought: Sought, file_format: FileFormat) -> Grid:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "DataFrame")
    path = Path(source).expanduser()
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}") from None
    grid = _from_bytes(data, path, sought, file_format)
    return dataclasses.replace(grid, file=SourceFile(path.name, hashlib.sha256(data).hexdigest()))


def _from_bytes(data: bytes, path: Path, sought: Sought, file_format: FileFormat) -> Grid:
    if data.startswith(_WORKBOOK_STARTS):
        return read_workbook(data, path.name, sought, file_format)
    if data.startswith(b"PAR1"):
        return _from_parquet(data, path.name)
    if data.startswith(b"\x1f\x8b"):
        raise TableError(f"{path.name} is compressed. Unpack it first")
    return read_delimited(data, path.name, sought, file_format)


def _from_parquet(data: bytes, source: str) -> Grid:
    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"{source} is damaged or cut short ({error})") from None
    # Arrow's own types keep a column of long integer ids exact where it has gaps.
    return _from_frame(table.to_pandas(types_mapper=pd.ArrowDtype), source)


def _from_frame(frame: pd.DataFrame, source: str) -> Grid:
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
    return " ".join(map(str, parts)).strip()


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
