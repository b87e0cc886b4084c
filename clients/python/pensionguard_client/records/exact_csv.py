"""CSV that gives back exactly the table that was written, and whose text a spreadsheet does not run.

It does not go through the reader of users' tables, whose guesses may change from release to release.
"""

import io
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pensionguard_client.tables.writing import disarmed

_FORMULA = r"^['\s]*[=+\-@]"
"""Part of the record's format. Text that has an apostrophe there already gets another, so none is lost."""

TYPES = {"text": pa.string(), "number": pa.float64(), "integer": pa.int32(), "flag": pa.bool_()}


def kind_of(column: pa.DataType) -> str:
    tests = {"number": pa.types.is_floating, "integer": pa.types.is_integer, "flag": pa.types.is_boolean}
    return next((kind for kind, is_kind in tests.items() if is_kind(column)), "text")


def to_csv(table: pa.Table) -> bytes:
    """Every text is in quotes, so an empty one differs from a blank. A number has its shortest exact form."""
    columns = [column.cast(TYPES[kind_of(column.type)]) for column in table.columns]
    guarded = [disarmed(column, _FORMULA) if column.type == pa.string() else column for column in columns]
    stream = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(guarded, names=table.column_names), stream)
    return stream.getvalue()


def from_csv(data: bytes, kinds: Mapping[str, str]) -> pa.Table:
    """Takes the kind of each column. Raises ValueError for anything else than such a table."""
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        # In one block, since Arrow can lose its place in a quoted line break at a block's edge.
        pyarrow.csv.ReadOptions(block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types={name: TYPES[kind] for name, kind in kinds.items()},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    if table.column_names != list(kinds):
        raise ValueError("its columns are not those that the manifest lists")
    columns = [_unguarded(column) if column.type == pa.string() else column for column in table.columns]
    return pa.table(columns, names=table.column_names).combine_chunks()


def _unguarded(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pc.any(is_marked := pc.starts_with(texts, "'")).as_py():
        return texts
    is_guarded = pc.and_(is_marked, pc.match_substring_regex(texts, _FORMULA))
    return pc.if_else(is_guarded, pc.utf8_slice_codeunits(texts, 1), texts)
