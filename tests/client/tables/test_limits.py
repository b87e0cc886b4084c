"""A stray cell costs little, and a file beyond a limit is refused for its true reason.

benchmarks/reading.py measures the memory that such files take.
"""

import struct
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from pensionguard_client.errors import TableError
from pensionguard_client.tables import Column, read_table
from tests.client.tables.saving import ods_cell, ods_row, ods_table, rewrite_part, save, save_ods

WANTED = [Column("plan_id", "text", required=True), Column("assets", "number", required=True)]
HEADER = "plan_id,assets,note\n"
ODS_BOOK = ods_row(ods_cell("plan_id"), ods_cell("assets")) + ods_row(ods_cell("A"), ods_cell(80))
HUGE = 5_000_000


def assert_is_the_book(path):
    table = read_table(path, WANTED)
    assert (table.values["plan_id"].tolist(), table.values["assets"].tolist()) == (["A"], [80])


@pytest.mark.parametrize("address", ["XFD5001", "XFD1048576", "XFD1", "XFD2", "XFD3"])
def test_a_stray_cell_in_a_workbook_is_passed_over(tmp_path, address):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("Notes").write(address, "Checked")
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["plan_id", "assets"])
        sheet.write_row(1, 0, ["A", 80])
        sheet.write(address, "Checked")
        sheet.merge_range("E9:F1000", "")
    assert_is_the_book(tmp_path / "book.xlsx")


def test_a_stray_cell_in_an_open_document_is_passed_over(tmp_path):
    far = ods_row(ods_cell(None, 16_384), repeated=1_000_000) + ods_row(ods_cell(None, 16_383), ods_cell("x"))
    assert_is_the_book(save_ods(tmp_path / "book.ods", ods_table("Plans", ODS_BOOK + far)))


@pytest.mark.parametrize("note", ["Checked", '"Checked\ntwice"'])
def test_a_stray_cell_in_a_sheet_saved_as_text_is_passed_over(tmp_path, note):
    empty = "," * 16_382
    (tmp_path / "book.csv").write_text(f"plan_id,assets{empty}\nA,80{empty}\n,{empty}\n,{empty}{note}\n")
    assert_is_the_book(tmp_path / "book.csv")


TEXTS = {
    "a long cell": (
        lambda: f"{HEADER}A,80,{'x' * HUGE}\n",
        "line 2: a cell has more than 131,072 characters",
    ),
    "a shorter one": (lambda: f"{HEADER}A,80,{'x' * 200_000}\n", "line 2: a cell has more than 131,072"),
    "in quotes": (lambda: f'{HEADER}A,80,"{"x, " * HUGE}"\n', "line 2: a cell has more than 131,072"),
    "of many lines": (lambda: HEADER + 'A,80,"' + "xxxx\n" * 100_000 + '"\n', "line 2: a cell has more than"),
    "an open quote": (lambda: HEADER + 'A,80,"\n' + "B,80,\n" * 100_000, "line 2: a quote"),
    "one long line": (lambda: "x" * HUGE, "line 1: a cell has more than 131,072"),
    "a line of cells": (lambda: "ab," * HUGE, "more than 16,384 columns"),
    "many columns": (lambda: HEADER.strip() + ",x" * 20_000 + "\nA,80\n", "more than 16,384 columns"),
    "a line of long cells": (
        lambda: HEADER + ("x" * 100_000 + ",") * 30,
        "line 2: it has more than 2,000,000 bytes",
    ),
    "many rows": (lambda: HEADER + "\n" * 10_000_001, "more than 10,000,000 rows"),
    "many cells": (
        lambda: HEADER.strip() + ",x" * 999 + "\n" + "A\n" * 100_000,
        "more than 100,000,000 cells",
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_beyond_a_limit(tmp_path, name):
    text, reason = TEXTS[name]
    (tmp_path / "book.csv").write_text(text())
    with pytest.raises(TableError, match=reason):
        read_table(tmp_path / "book.csv", WANTED)


def test_a_cell_at_the_limit_is_read(tmp_path):
    (tmp_path / "book.csv").write_text(f"{HEADER}A,80,{'é' * 131_072}\n", encoding="utf-8")
    assert_is_the_book(tmp_path / "book.csv")


def test_too_many_bytes_are_refused_unread(tmp_path):
    with (tmp_path / "book.csv").open("wb") as stream:
        stream.truncate(1_000_000_001)
    with pytest.raises(TableError, match="more than 1,000,000,000 bytes"):
        read_table(tmp_path / "book.csv", WANTED)


@pytest.mark.parametrize(
    ("rows", "length", "reason"),
    [(10_000_001, 1, "10,000,000 rows"), (100_000, 100_000, "1,000,000,000 bytes"), (1, 200_000, "131,072")],
)
def test_a_small_parquet_file_that_unpacks_beyond_a_limit(tmp_path, rows, length, reason):
    ids = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), ["x" * length])
    pyarrow.parquet.write_table(pa.table({"plan_id": ids}), tmp_path / "book.parquet", store_schema=False)
    with pytest.raises(TableError, match=f"more than {reason}"):
        read_table(tmp_path / "book.parquet", WANTED)


def test_a_small_workbook_that_unpacks_beyond_a_limit(tmp_path):
    repeated = ods_table("Plans", ODS_BOOK + ods_row(ods_cell(1, 1000), repeated=1_000_000))
    with pytest.raises(TableError, match="more than 25,000,000 cells"):
        read_table(save_ods(tmp_path / "book.ods", repeated), WANTED)

    path = save(tmp_path / "book.xlsx", [["plan_id", "assets"], ["long", 80]])
    with pytest.raises(TableError, match="row 2: a cell has more than 131,072"):
        read_table(
            rewrite_part(path, "xl/sharedStrings.xml", lambda xml: xml.replace("long", "x" * HUGE)), WANTED
        )

    with zipfile.ZipFile(tmp_path / "book.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
        archive.writestr("xl/worksheets/sheet1.bin", b"\x94\x01\x10" + struct.pack("<4I", 0, 5000, 0, 16_383))
    with pytest.raises(TableError, match="spans more than 25,000,000 cells"):
        read_table(tmp_path / "book.xlsb", WANTED)
