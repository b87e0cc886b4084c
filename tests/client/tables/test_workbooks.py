"""A workbook's cells are read as its user sees them, however its program stored them."""

import datetime
import math

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from pensionguard_client.errors import TableError
from pensionguard_client.tables import Column, read_table
from pensionguard_client.tables.formats import workbook as workbooks
from pensionguard_client.tables.formats.binary_workbooks import BinaryWorkbook
from pensionguard_client.tables.formats.sheet import Row
from tests.client.tables.saving import ods_cell, ods_row, ods_table, rewrite_part, save, save_ods

WANTED = [Column("plan_id", "text", required=True), Column("day", "date"), Column("discount_rate", "number")]
ROWS = [["plan_id", "day", "discount_rate"], ["A & B", datetime.date(2024, 3, 1), 0.05]]
SHEET = "xl/worksheets/sheet1.xml"


def values(path):
    table = read_table(path, WANTED)
    assert table.problems == {}
    return [[column[row] for column in table.values.values()] for row in range(len(table))]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace('ref="A1:C2"', 'ref="A0:XFD1048576"'),
        lambda xml: (
            xml.replace("<", "<x:")
            .replace("<x:/", "</x:")
            .replace("<x:?", "<?")
            .replace('xmlns="', 'xmlns:x="')
        ),
        lambda xml: xml.replace(' r="A2"', "").replace(' r="B2"', "").replace(' r="2"', ""),
        lambda xml: xml.replace("><", ">\n  <"),
        lambda xml: xml.replace(
            't="s"><v>3</v>',
            't="inlineStr"><is><r><t>A &amp;</t></r><r><t>_x0020_B</t></r><rPh><t>no</t></rPh></is>',
        ),
        lambda xml: xml.replace('s="1"><v>45352</v>', 't="d"><v>2024-03-01T00:00:00Z</v>'),
    ],
)
def test_each_way_of_writing_a_sheet(tmp_path, change):
    path = save(tmp_path / "book.xlsx", ROWS)
    before = path.read_bytes()
    assert rewrite_part(path, SHEET, change).read_bytes() != before
    assert values(path) == ROWS[1:]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
@pytest.mark.parametrize(
    "code", ["mm-dd-yy", "[$-F800]dddd, mmmm dd, yyyy", 'yyyy"-"mm', "d/m/yy h:mm:ss.00"]
)
def test_a_date_is_told_by_its_format_and_a_number_is_not(tmp_path, epoch, code):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in ROWS:
        book.active.append(row)
    book.active["B2"].number_format, book.active["C2"].number_format = code, '[Red]0.00 "days";\\-0.0\\m'
    book.save(tmp_path / "book.xlsx")
    assert values(tmp_path / "book.xlsx") == ROWS[1:]


def test_an_open_document_s_runs_percentages_errors_and_hidden_sheets(tmp_path):
    header = ods_row(*map(ods_cell, ["plan_id", "day", "discount_rate (%)"]))
    error = '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="">'
    rows = ods_row(ods_cell("A"), ods_cell(None), ods_cell(0.05, kind="percentage"), repeated=2)
    rows += ods_row(ods_cell(None, repeated=1024), repeated=1000)
    rows += ods_row(ods_cell("B"), ods_cell(None), f"{error}<text:p>#DIV/0!</text:p></table:table-cell>")
    hidden = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    old = ods_table("Old", header + ods_row(ods_cell("Z")), 'table:style-name="h"')
    table = read_table(
        save_ods(tmp_path / "book.ods", hidden + old + ods_table("New", header + rows)), WANTED
    )
    assert table.row_numbers.tolist() == [2, 3, 1004]
    np.testing.assert_equal(table.values["discount_rate"], [0.05, 0.05, math.nan])
    assert "spreadsheet error" in table.problems[2, "discount_rate"]


def test_the_older_formats_reader_gives_the_same_values_with_a_warning(tmp_path, monkeypatch):
    """No library here writes xls, so calamine is given xlsx, which it hands over in the same way."""
    monkeypatch.setattr(workbooks, "_open", BinaryWorkbook)
    path = save(tmp_path / "book.xlsx", [[], *([None, *row] for row in ROWS)])
    assert values(path) == ROWS[1:]
    assert read_table(path, WANTED).row_numbers.tolist() == [3]
    assert "Save it as xlsx" in read_table(path, WANTED).warnings[0]


@pytest.mark.parametrize("change", [lambda xml: xml[:-30], lambda xml: xml.replace("<v>3</v>", "<v>99</v>")])
def test_a_damaged_sheet_is_refused(tmp_path, change):
    with pytest.raises(TableError, match="damaged"):
        read_table(rewrite_part(save(tmp_path / "book.xlsx", ROWS), SHEET, change), WANTED)


@pytest.mark.parametrize("name", ["bank-of-england-nominal-2026-05.xlsx", "eiopa-2020-12.xlsx"])
def test_published_workbooks_agree_with_calamine(public_data, name):
    ours, theirs = (
        workbooks._open(public_data(name).read_bytes(), name),
        CalamineWorkbook.from_path(public_data(name)),
    )
    assert list(ours.is_visible) == theirs.sheet_names
    for sheet in theirs.sheet_names[2:5]:
        rows = theirs.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        assert {
            (row.number, column): text if math.isnan(number) else number
            for row in ours.read(sheet)
            if isinstance(row, Row)
            for column, text, number in zip(row.columns, row.texts, row.numbers, strict=True)
            if not text.startswith("#")
        } == {
            (number, column): cell if isinstance(cell, float) else str(cell)
            for number, row in enumerate(rows, 1)
            for column, cell in enumerate(row)
            if cell != ""
        }
