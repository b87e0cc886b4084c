"""Chooses a workbook's sheet, and finds the table in it."""

import functools
import io
import zipfile
import zlib
from itertools import islice
from xml.etree.ElementTree import ParseError

from pensionguard_client.errors import TableError
from pensionguard_client.tables.formats.ods import Ods
from pensionguard_client.tables.formats.sheet import Row, Sheet, Workbook
from pensionguard_client.tables.formats.xlsx import Xlsx
from pensionguard_client.tables.grid import Ambiguous, Cells, Grid, listed, quoted
from pensionguard_client.tables.header_row import (
    ROWS_SEARCHED,
    Sought,
    find_header,
    is_figure,
    no_header,
    rows_above,
)
from pensionguard_client.tables.limits import check_size
from pensionguard_client.tables.schema import FileFormat, format_option

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # of the archive
    *(ParseError, LookupError, ValueError, OverflowError),  # of its parts
)
_ODS_MANIFEST = "META-INF/manifest.xml"
# A column past the last header is the table's if it adjoins it, and holds something in this many rows.
_ROWS_FOR_WIDTH = 3


def read_workbook(data: bytes, source: str, sought: Sought, file_format: FileFormat) -> Grid:
    try:
        workbook = _open(data, source)
        name = _choose_sheet(workbook, source, sought, file_format)
        sheet = Sheet(source, workbook.read(name))
    except _DAMAGE as error:
        raise TableError(f"{source} is damaged, cut short or not a workbook ({error})") from None
    top = sheet.top(ROWS_SEARCHED + (file_format.header_row or 0))
    found = find_header(top, sought, file_format.header_row)
    if found is None:
        raise no_header(source, file_format.header_row)
    header = found[1]
    width = sheet.width(header + 1, _ROWS_FOR_WIDTH)
    body = sheet.rows_within(width)[header + 1 :]
    check_size(source, rows=len(body), columns=width)

    @functools.lru_cache(maxsize=256)
    def cells(position: int) -> Cells:
        return sheet.cells(position).take(body)

    warnings = []
    if workbook.hides_formats:
        warnings.append(f"Errors such as #REF! in {source} read as blank. Save it as xlsx to have them found")
    return Grid(
        source,
        top[header][1][:width],
        sheet.row_numbers[body],
        cells,
        warnings,
        above=rows_above(top, header),
        sheet=name,
        other_sheets=[
            each for each, is_visible in workbook.is_visible.items() if is_visible and each != name
        ],
        hides_formats=workbook.hides_formats,
        favours_points=False,
    )


def _open(data: bytes, source: str) -> Workbook:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(f"{source}, unpacked,", size=sum(part.file_size for part in archive.infolist()))
        parts = {name.replace("\\", "/").lower() for name in archive.namelist()}
        if "xl/workbook.xml" in parts:
            return Xlsx(archive, source)
        if "content.xml" in parts:
            if _ODS_MANIFEST in archive.namelist() and b"encryption-data" in archive.read(_ODS_MANIFEST):
                raise TableError(f"{source} is protected by a password. Save a copy without one")
            return Ods(archive, source)
        if "xl/workbook.bin" not in parts:
            raise TableError(f"{source} is a zip archive, and not a workbook. Unpack it first")
    from pensionguard_client.tables.formats.binary_workbooks import BinaryWorkbook

    return BinaryWorkbook(data, source)


def _choose_sheet(workbook: Workbook, source: str, sought: Sought, file_format: FileFormat) -> str:
    """The one sheet that has the headers. Where none has enough, one with figures is the likeliest."""
    names = _sheet_names(workbook, source, file_format.sheet)
    if len(names) == 1:
        return names[0]
    searched = ROWS_SEARCHED + (file_format.header_row or 0)
    merits = {}
    for name in names:
        rows = (row for row in workbook.read(name) if isinstance(row, Row) and row.columns)
        top = Sheet(source, islice(rows, searched)).top(searched)
        if header := find_header(top, sought, file_format.header_row):
            known = min(header[0].known, sought.enough)
            figures = sum(any(map(is_figure, cells)) for _, cells in top[header[1] + 1 :])
            merits[name] = (known == sought.enough, known == sought.enough or figures > 0, known)
    if not merits:
        raise no_header(source, file_format.header_row)
    rivals = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(rivals) > 1:
        raise Ambiguous(
            f"{source} has several sheets that may be meant: {listed(rivals)}. "
            f"Choose one, as with {format_option('sheet')(rivals[0])}"
        )
    return rivals[0]


def _sheet_names(workbook: Workbook, source: str, given: str | int | None) -> list[str]:
    visible = [name for name, is_visible in workbook.is_visible.items() if is_visible]
    if given is None:
        return visible
    text = str(given).strip()
    named = [name for name in workbook.is_visible if name.strip().casefold() == text.casefold()]
    placed = [name for position, name in enumerate(visible, 1) if str(position) == text]
    if chosen := (placed or named) if isinstance(given, int) else (named or placed):
        return chosen
    raise TableError(
        f"{source} has no sheet {quoted(text)}. {format_option('sheet')} may be {listed(visible)}"
    )
