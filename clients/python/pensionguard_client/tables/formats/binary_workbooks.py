"""Reads the values of an xls or xlsb file with calamine, which shows no number formats or errors."""

import contextlib
import io
import math
import re
import struct
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pensionguard_client.errors import TableError
from pensionguard_client.tables.formats.sheet import Merged, Row
from pensionguard_client.tables.grid import as_text
from pensionguard_client.tables.limits import MOST_SHEET_CELLS

# The record BrtWsDim, near the start of each sheet of an xlsb file: its first and last row and column.
_DIMENSION = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)


class BinaryWorkbook:
    hides_formats = True

    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        if data.startswith(b"PK"):
            self._check_rectangles(zipfile.ZipFile(io.BytesIO(data)))
        with self._plain_errors():
            self._workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self._workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def read(self, sheet: str) -> Iterator[Row | Merged]:
        with self._plain_errors():
            cells = self._workbook.get_sheet_by_name(sheet)
            rows = cells.to_python()
        top, left = cells.start or (0, 0)
        for (first, column), (last, _) in cells.merged_cell_ranges or ():
            yield Merged(column, first + 1, last + 1)
        for number, values in enumerate(rows, top + 1):
            row = Row(number)
            for column, value in enumerate(values, left):
                if value != "":
                    row.add(
                        column, *(("", value) if isinstance(value, float) else (as_text(value), math.nan))
                    )
            yield row

    def _check_rectangles(self, archive: zipfile.ZipFile) -> None:
        """calamine takes memory for every cell of the rectangle round a sheet's cells."""
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                with archive.open(name) as stream:
                    found = _DIMENSION.search(stream.read(4096))
                top, bottom, left, right = struct.unpack("<4I", found[1]) if found else (0, 0, 0, 0)
                if (bottom - top + 1) * (right - left + 1) > MOST_SHEET_CELLS:
                    raise TableError(
                        f"{self._source} has a sheet that spans more than {MOST_SHEET_CELLS:,} cells, which "
                        "is the limit for xlsb. Clear its stray cells, or save it as xlsx"
                    )

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except PasswordError:
            raise TableError(f"{self._source} is protected by a password. Save a copy without one") from None
        except BaseException as error:
            # A damaged file can make calamine panic, which Python sees as a class that cannot be imported.
            if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
                raise ValueError(error) from None
            raise
