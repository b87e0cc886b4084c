"""Writes a table of results as CSV, TSV, xlsx, JSON or Parquet, with every digit of every number."""

import datetime
import io
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import as_arrow
from pensionguard_client.tables.texts import FORMULA_START
from pensionguard_client.tables.whole_files import check_output_path, write_whole
from pensionguard_client.text.control_characters import printable

_ROWS_AT_ONCE = 100_000
_MOST_THREADS = 4
_SHEET_ROWS = 1_048_576
_CELL_CHARACTERS = 32_767


def write_table(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Writes the format that the path's ending names, whole or not at all. A named index is written too."""
    check_output_path(path)
    formats: dict[str, Callable[[pd.DataFrame], bytes]] = {
        ".csv": lambda table: b"".join(_delimited(table, ",")),
        ".tsv": lambda table: b"".join(_delimited(table, "\t")),
        ".xlsx": _xlsx,
        ".json": _json,
        ".parquet": _parquet,
    }
    write_whole(path, formats[Path(path).suffix.lower()](_flat(frame)))


def write_csv(frame: pd.DataFrame, stream: BinaryIO, *, to_terminal: bool = False) -> None:
    """Writes CSV in UTF-8 to an open stream. For a terminal, control characters are spelled out."""
    frame = _flat(frame)
    if to_terminal:
        frame = frame.rename(columns=printable)
        for name in frame.select_dtypes(exclude=["number", "bool", "datetime"]).columns:
            frame[name] = frame[name].map(lambda text: printable(str(text)), na_action="ignore")
    stream.writelines(_delimited(frame, ","))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(frame)
    if frame.index.names == [None] and not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis("index")  # Labels, such as those of describe(), and not row numbers.
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, names)).strip() for names in frame.columns], axis=1)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(named) if named else frame).rename(columns=str)


def _typed(series: pd.Series) -> pa.Array | None:
    """The column in Arrow's form, if it has one, with times that are all midnight as dates."""
    array = as_arrow(series)
    if array is not None and pa.types.is_timestamp(array.type) and series.dropna().map(_is_midnight).all():
        return array.cast(pa.date32())
    return array


def _is_midnight(moment: datetime.datetime) -> bool:
    return moment.time() == datetime.time()


def _values(series: pd.Series) -> list[Any]:
    """Plain Python values, with None for what is missing. JSON and xlsx have no infinite number."""
    array = _typed(series)
    values = [
        value.item() if isinstance(value, np.generic) else value
        for value in (
            series.astype(object).where(series.notna(), None) if array is None else array.to_pylist()
        )
    ]
    return [str(value) if isinstance(value, float) and math.isinf(value) else value for value in values]


def _delimited(frame: pd.DataFrame, delimiter: str) -> Iterator[bytes]:
    """Arrow's own CSV writer would put every text in quotes, so its kernels join the lines here."""
    headers = _quoted(disarmed(pa.array(list(frame.columns), pa.string())))
    yield (delimiter.join(headers.to_pylist()) + "\n").encode()
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as threads:  # The kernels release the GIL.
        for start in range(0, len(frame) if len(frame.columns) else 0, _ROWS_AT_ONCE):
            rows = frame.iloc[start : start + _ROWS_AT_ONCE]
            fields = threads.map(_fields, [series for _, series in rows.items()])
            lines = pc.binary_join_element_wise(*fields, delimiter, null_handling="replace")
            yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
            yield b"\n"


def _fields(series: pd.Series) -> pa.Array:
    array = _typed(series)
    if array is None:
        values = _values(series)
        texts = pa.array([None if value is None else str(value) for value in values], pa.string())
        return _quoted(pc.if_else([isinstance(value, str) for value in values], disarmed(texts), texts))
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
        distinct = array.cast(pa.string()).dictionary_encode()
        return _quoted(disarmed(distinct.dictionary)).take(distinct.indices)
    return array.cast(pa.string())


def disarmed(texts: pa.Array, formula: str = FORMULA_START) -> pa.Array:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = pc.match_substring_regex(texts, formula)
    if not pc.any(is_formula).as_py():
        return texts
    return pc.if_else(is_formula, pc.binary_join_element_wise("'", texts, ""), texts)


def _quoted(texts: pa.Array) -> pa.Array:
    needs_quotes = pc.match_substring_regex(texts, '[",;\t\r\n]')
    if not pc.any(needs_quotes).as_py():
        return texts
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(needs_quotes, in_quotes, texts)


def _json(frame: pd.DataFrame) -> bytes:
    """An array with an object on each line."""
    encode = json.JSONEncoder(ensure_ascii=False, default=str).encode
    headers = list(frame.columns)
    rows = zip(*(_values(series) for _, series in frame.items()), strict=True)
    lines = ",\n".join(encode(dict(zip(headers, row, strict=True))) for row in rows)
    return f"[\n{lines}\n]\n".encode()


def _parquet(frame: pd.DataFrame) -> bytes:
    import pyarrow.parquet  # As with xlsxwriter, most runs never need it, and it is slow to load.

    arrays = []
    for _, series in frame.items():
        array = _typed(series)
        if array is None:
            array = pa.array(
                [None if value is None else str(value) for value in _values(series)], pa.string()
            )
        arrays.append(array)
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(arrays, names=list(frame.columns)), stream)
    return stream.getvalue()


class _EveryDigit(float):
    """XlsxWriter formats numbers to 16 digits, and a float may need 17."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper().removesuffix(".0")


def _xlsx(frame: pd.DataFrame) -> bytes:
    import xlsxwriter

    if len(frame) >= _SHEET_ROWS:
        raise TableError(f"A sheet cannot hold {len(frame):,} rows. Write CSV or Parquet instead")
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as workbook:
        sheet = workbook.add_worksheet("Results")
        sheet.freeze_panes(1, 0)
        sheet.set_row(0, None, workbook.add_format({"bold": True}))
        for position, (header, series) in enumerate(frame.items()):
            sheet.set_column(position, position, max(14, len(str(header)) + 2))
            for row, value in enumerate([header, *_values(series)]):
                _write_cell(sheet, row, position, value)
    return stream.getvalue()


def _write_cell(sheet: Any, row: int, position: int, value: object) -> None:
    if value is None or value == "":
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, position, value)
    elif isinstance(value, int | float):
        sheet.write_number(row, position, _EveryDigit(value))
    elif type(value) is datetime.date:
        sheet.write_datetime(row, position, value)
    elif len(text := str(value)) > _CELL_CHARACTERS:
        raise TableError(
            f"A sheet's cell cannot hold the {len(text):,} characters in row {row + 1}. Write CSV"
        )
    elif text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and write it unescaped, unless it comes in pieces.
        sheet.write_rich_string(row, position, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, position, text)
