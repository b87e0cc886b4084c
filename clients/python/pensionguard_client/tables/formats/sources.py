"""Opens a DataFrame or a file, whose format is told by its content and not by its name."""

import dataclasses
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from pensionguard_client.errors import TableError
from pensionguard_client.tables.formats.delimited import read_delimited
from pensionguard_client.tables.formats.frames import read_frame
from pensionguard_client.tables.grid import Grid
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.limits import MOST_BYTES, check_size
from pensionguard_client.tables.schema import FileFormat, SourceFile, TableSource, format_option

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_grid(source: TableSource, sought: Sought, file_format: FileFormat) -> Grid:
    if isinstance(source, pd.DataFrame):
        return read_frame(source)
    path = Path(source).expanduser()
    data = _read(path)
    with ThreadPoolExecutor(1) as beside:  # Hashing takes half as long as splitting, and frees the GIL.
        digest = beside.submit(hashlib.sha256, data)
        grid = _from_bytes(data, path, sought, file_format)
    return dataclasses.replace(grid, file=SourceFile(path.name, digest.result().hexdigest(), grid.sheet))


def _from_bytes(data: bytes, path: Path, sought: Sought, file_format: FileFormat) -> Grid:
    idle: tuple[str, ...]
    if data.startswith(_WORKBOOK_STARTS):
        from pensionguard_client.tables.formats.workbook import read_workbook

        grid, idle = read_workbook(data, path.name, sought, file_format), ("encoding", "delimiter")
    elif data.startswith(b"PAR1"):
        from pensionguard_client.tables.formats.parquet import read_parquet

        grid, idle = read_parquet(data, path.name), ("encoding", "delimiter", "sheet", "header_row")
    elif data.startswith(b"\x1f\x8b"):
        raise TableError(f"{path.name} is compressed. Unpack it first")
    else:
        grid, idle = read_delimited(data, path.name, sought, file_format), ("sheet",)
    warnings = [
        f"{format_option(name)} has no effect on {path.name}, whose format has no such choice"
        for name in idle
        if getattr(file_format, name) is not None
    ]
    return dataclasses.replace(grid, warnings=[*grid.warnings, *warnings])


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            check_size(path.name, size=size)
            data = stream.read() if size else stream.read(MOST_BYTES + 1)  # A pipe does not tell its size.
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}") from None
    check_size(path.name, size=len(data))
    return data
