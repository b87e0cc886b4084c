"""Splits CSV and its kin into cells: by Arrow where every line is one whole row, otherwise line by line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from pensionguard_client.errors import TableError
from pensionguard_client.tables.formats.decoding import to_utf8
from pensionguard_client.tables.grid import Cells, Grid, quoted
from pensionguard_client.tables.header_row import ROWS_SEARCHED, Sought, find_header, no_header, rows_above
from pensionguard_client.tables.limits import LONGEST_CELL, LONGEST_LINE, check_size, long_cell
from pensionguard_client.tables.schema import FileFormat, format_option

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_EXCEL_HINT = re.compile(rb'"?sep=([,;\t|])"?[,;\t]*\n')
_CELLS_AT_ONCE = 100_000
_SAMPLE_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 24
_MOST_EMPTY_COLUMNS = 100


class _Record(NamedTuple):
    first_line: int
    last_line: int
    fields: list[str]


class _Body(NamedTuple):
    columns: list[pa.Array]
    row_numbers: NDArray[np.int64]
    ragged: dict[int, str]


def read_delimited(data: bytes, source: str, sought: Sought, file_format: FileFormat) -> Grid:
    data, warnings = to_utf8(data, source, file_format.encoding)
    if re.match(rb'\s*(<[?!a-zA-Z][^\n]*>|\[\s*\{|\{\s*")', data):
        raise TableError(f"{source} holds HTML, XML or JSON. Save the table as CSV, xlsx or Parquet")
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    check_size(source, rows=lines)
    delimiter, top, index = _layout(data, source, sought, file_format)
    header = top[index]
    width = _width(header.fields, top[index + 1 :])
    check_size(source, rows=lines, columns=width)
    # A stray cell in a sheet gives each line of its CSV thousands of empty fields, which are not kept.
    used = max(len(_without_end(record.fields)) for record in top[: index + 2])
    kept = used if width - used > _MOST_EMPTY_COLUMNS else width
    headers = [cell.strip() for cell in header.fields[:kept]]
    start = _line_start(data, header.last_line + 1)
    body = _split_quickly(data, start, delimiter, width, kept, np.arange(header.last_line, lines) + 1)
    if body is None or not all(_is_empty(column) for column in body.columns[len(headers) :]):
        records = _records(data, source, delimiter, start, header.last_line + 1)
        body = _split_carefully(records, data, source, delimiter, width, min(width, len(header.fields)), kept)
    cells = [Cells(column) for column in body.columns]
    return Grid(
        source,
        headers,
        body.row_numbers,
        cells.__getitem__,
        warnings,
        body.ragged,
        above=rows_above([(record.last_line, record.fields) for record in top], index),
        favours_points=delimiter == ",",
        guards_formulas=True,
        may_be_cut=not data.endswith(b"\n"),
    )


def _layout(
    data: bytes, source: str, sought: Sought, file_format: FileFormat
) -> tuple[str, list[_Record], int]:
    """The delimiter that gives the likeliest headers, the first rows, and the index of the headers."""
    layouts, fault = [], None
    for delimiter in _possible_delimiters(data, file_format.delimiter):
        top: list[_Record] = []
        try:
            top.extend(
                islice(_records(data, source, delimiter), ROWS_SEARCHED + (file_format.header_row or 0))
            )
        except TableError as error:  # It may be the delimiter's doing. If it is not, it is met again below.
            fault = fault or error
        check_size(source, columns=max((len(record.fields) for record in top), default=0))
        rows = [(record.first_line, _without_end(record.fields)) for record in top]
        if found := find_header(rows, sought, file_format.header_row):
            (known, words), index = found
            width = len(top[index].fields)
            # Split at the wrong mark, a line may still show known words, but the rows do not line up.
            lines_up = width > 1 and any(len(record.fields) >= width - 1 > 0 for record in top[index + 1 :])
            layouts.append(((known, lines_up, words), delimiter, top, index))
    if not layouts:
        raise fault or no_header(source, file_format.header_row)
    return max(layouts, key=lambda layout: layout[0])[1:]


def _without_end(fields: list[str]) -> list[str]:
    """The fields up to the last that holds something."""
    return fields[: next((count for count in range(len(fields), 0, -1) if fields[count - 1]), 0)]


def _possible_delimiters(data: bytes, given: str | None) -> list[str]:
    if given is None:
        if hint := _EXCEL_HINT.match(data):
            return [hint[1].decode()]
        return [each for each in _DELIMITERS.values() if each.encode() in data[:_SAMPLE_BYTES]] or [","]
    delimiter = "\t" if given == r"\t" else _DELIMITERS.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise TableError(
            f"{format_option('delimiter')} is {quoted(given)}; "
            f"give one character, or {', '.join(_DELIMITERS)}"
        )
    return [delimiter]


def _records(
    data: bytes, source: str, delimiter: str, start: int = 0, first_line: int = 1
) -> Iterator[_Record]:
    stream = io.BytesIO(data)
    stream.seek(start)
    is_overlong = False

    def lines() -> Iterator[str]:
        nonlocal is_overlong
        while not is_overlong and (text := stream.readline(LONGEST_LINE + 1)):
            is_overlong = len(text) > LONGEST_LINE
            yield text.decode(errors="ignore")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for fields in reader:
            if is_overlong:
                check_size(f"{source}, line {line},", columns=len(fields))
                raise TableError(
                    f"{source}, line {line}: it has more than {LONGEST_LINE:,} bytes, which is the limit"
                )
            start = stream.tell()
            yield _Record(line, first_line + reader.line_num - 1, fields)
            line = first_line + reader.line_num
    except csv.Error:
        is_open = first_line + reader.line_num - 1 > line and data.count(b'"', start) % 2
        raise (_open_quote if is_open else long_cell)(f"{source}, line {line}") from None


def _width(headers: list[str], below: list[_Record]) -> int:
    """The fields in a whole row. The headers, or else all the rows, may end in a spare delimiter."""
    rows = [record.fields for record in below if any(record.fields[1:])]
    if not rows:
        return len(headers)
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    spare = headers[usual:] + [cell for row in rows if len(row) == usual for cell in row[len(headers) :]]
    # A row that is one too long while another is not has more likely had a number split at its comma.
    is_uniform = all(len(row) != len(headers) for row in rows)
    return usual if is_uniform and not "".join(spare).strip() else len(headers)


def _line_start(data: bytes, line: int) -> int:
    start = 0
    for _ in range(line - 1):
        start = data.find(b"\n", start) + 1 or len(data)
    return start


def _is_empty(column: pa.Array) -> bool:
    return bool(Cells(column).blank().all())


def _split_quickly(
    data: bytes, start: int, delimiter: str, width: int, kept: int, row_numbers: NDArray[np.int64]
) -> _Body | None:
    has_quotes = b'"' in data
    if _has_long_line(data):
        return None
    last_line = data[data.rfind(b"\n", 0, -1) + 1 :]
    if last_line.count(b'"') % 2 or (has_quotes and _has_space_before_quote(data, delimiter)):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), include_columns=names[:kept], check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(row_numbers):
        return None
    return _Body(
        [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns], row_numbers, {}
    )


def _has_long_line(data: bytes) -> bool:
    """Whether a line is long enough to hold a cell beyond the limit."""
    start = 0
    while len(data) - start > LONGEST_CELL:
        start = data.rfind(b"\n", start, start + LONGEST_CELL) + 1
        if not start:
            return True
    return False


def _has_space_before_quote(data: bytes, delimiter: str) -> bool:
    """Arrow would keep such a quote as part of the text."""
    return b' "' in data and re.search(rf'[\n{re.escape(delimiter)}] +"'.encode(), data) is not None


def _split_carefully(
    records: Iterator[_Record], data: bytes, source: str, delimiter: str, width: int, headed: int, kept: int
) -> _Body:
    lines = data.removesuffix(b"\n").split(b"\n") if b'"' in data else []
    row_numbers: list[int] = []
    ragged = {}
    chunks: list[list[pa.Array]] = [[] for _ in range(kept)]
    while batch := list(islice(records, max(100, _CELLS_AT_ONCE // width))):
        for first_line, last_line, fields in batch:
            if first_line != last_line or last_line == len(lines):
                place = f"{source}, line {first_line}"
                _check_quotes(lines[first_line - 1 : last_line], delimiter, width, place)
            if len(fields) != width or (width > headed and "".join(fields[headed:]).strip()):
                if "".join(fields).strip():
                    ragged[len(row_numbers)] = _ragged(len(fields), headed)
                fields[:] = [*fields, *[""] * width][:width]
            row_numbers.append(first_line)
        for chunk, column in zip(
            chunks, zip(*(record.fields[:kept] for record in batch), strict=True), strict=True
        ):
            chunk.append(pa.array(column, pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()).combine_chunks() for chunk in chunks]
    return _Body(columns, np.array(row_numbers, dtype=np.int64), ragged)


def _ragged(cells: int, headers: int) -> str:
    return f"cannot be read, as the row has {cells} cell{'s' * (cells > 1)} under {headers} headers"


def _check_quotes(lines: list[bytes], delimiter: str, width: int, place: str) -> None:
    """A stray quote swallows the rows after it, which would be lost without a word."""
    text = b"\n".join(lines).decode()
    mark = re.escape(delimiter)
    field = rf' *+"(?:[^"]|"")*+" *+|(?! *")[^{mark}\n]*+|" *[^"\n]*"[^{mark}\n]*+'
    # Two stray quotes, such as ditto marks, close each other around lines that are whole rows.
    joins_rows = len(lines) > 1 and all(line.count(delimiter.encode()) >= width - 1 > 1 for line in lines)
    if joins_rows or not re.fullmatch(rf"(?>(?:{field}){mark})*(?:{field})", text):
        raise _open_quote(place)


def _open_quote(place: str) -> TableError:
    return TableError(f'{place}: a quote (") is opened and not closed. The file is damaged or cut short')
