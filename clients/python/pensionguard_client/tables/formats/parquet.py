"""Reads a Parquet file, once its size unpacked is known to be within the limits."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from pensionguard_client.errors import TableError
from pensionguard_client.tables.formats.frames import read_frame
from pensionguard_client.tables.grid import Grid, quoted
from pensionguard_client.tables.limits import LONGEST_CELL, check_size, long_cell


def read_parquet(data: bytes, source: str) -> Grid:
    try:
        stated = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        groups = [stated.row_group(index) for index in range(stated.num_row_groups)]
        size, rows = sum(each.total_byte_size for each in groups), sum(each.num_rows for each in groups)
        check_size(source, size=size, rows=rows, columns=stated.num_columns)
        # A text that is stored once may stand in every row, so it is measured before it is repeated.
        texts = [column.path for column in stated.schema if column.physical_type == "BYTE_ARRAY"]
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
        table.validate(full=True)
        check_size(
            source,
            size=sum(
                _text_size(source, *each) for each in zip(table.column_names, table.columns, strict=True)
            ),
        )
        # Arrow's own types keep a column of long integer ids exact where it has gaps.
        frame = table.to_pandas(
            types_mapper=lambda kind: None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind)
        )
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise TableError(f"{source} is damaged or cut short ({error})") from None
    return read_frame(frame, source)


def _text_size(source: str, name: str, column: pa.ChunkedArray) -> int:
    size = 0
    for chunk in column.chunks if pa.types.is_dictionary(column.type) else ():
        lengths = pc.binary_length(chunk.dictionary)
        if (pc.max(lengths).as_py() or 0) > LONGEST_CELL:
            raise long_cell(f"{source}, column {quoted(name)}")
        size += pc.sum(lengths.take(chunk.indices)).as_py() or 0
    return size
