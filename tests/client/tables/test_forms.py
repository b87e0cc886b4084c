"""One book, saved in each of the ways that people save it, gives the same values."""

import datetime
import math
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from pensionguard_client.errors import TableError
from pensionguard_client.tables import Column, FileFormat, read_table

WANTED = [
    Column("plan_id", "text", required=True),
    Column("year", "year", required=True),
    Column("assets", "number", required=True),
    Column("discount_rate", "number"),
]
CLEAN = (
    "plan_id,year,assets,discount_rate\n007,2023,1234567.5,0.041\nSociété,2024,-950.25,\nNA,2024,12000,0.05\n"
)
EXPECTED = {
    "plan_id": ["007", "Société", "NA"],
    "year": [2023, 2024, 2024],
    "assets": [1234567.5, -950.25, 12000],
    "discount_rate": [0.041, math.nan, 0.05],
}
ROWS = [
    list(EXPECTED),
    ["007", 2023, 1234567.5, 0.041],
    ["Société", 2024, -950.25, None],
    ["NA", 2024, 12000, 0.05],
]
HEADER, BODY = CLEAN.split("\n", 1)


pytestmark = pytest.mark.usefixtures("flags")


@pytest.fixture
def read(tmp_path):
    def read(content, **file_format):
        path = tmp_path / "book.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, WANTED, file_format=FileFormat(**file_format))

    return read


def assert_is_the_book(table):
    assert table.problems == {}
    np.testing.assert_equal({name: values.tolist() for name, values in table.values.items()}, EXPECTED)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def read_workbook(book, tmp_path, **options):
    book.save(tmp_path / "book.xlsx")
    return read_table(tmp_path / "book.xlsx", WANTED, **options)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("12000", "12.000"),
    "pipes": CLEAN.replace(",", "|"),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces and quotes": CLEAN.replace(",", ", ").replace("1234567.5", '"1,234,567.5"'),
    "spare delimiter in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "spare delimiter in headers": HEADER + ",\n" + BODY,
    "headers in words": "Plan ID, YEAR ,Assets (USD),Discount-Rate\n" + BODY,
    "titles": "Plans of the fund\nYear,2023\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "rule": HEADER + "\n---,---,---,---\n" + BODY,
    "repeated headers": CLEAN.replace("NA,", HEADER + "\nNA,"),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "dressed": HEADER + '\n007,31/12/2023,"$1,234,567.50",4.1%\nSociété,FY2024,($950.25),n/a\n'
    'NA,1 March 2024,"$12,000",5 %\n',
}
FORMS_WITH_A_WARNING = {
    "--encoding": CLEAN.encode("cp1252"),
    "some letters in cp1252": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "row 5: skipped as a total": CLEAN + "Total,,1245617,\n",
    "skipped as notes": CLEAN + "\nSource: returns, unaudited\nAmounts are provisional\n",
    "is in percent": CLEAN.replace("rate", "rate (%)").replace("0.041", "4.1").replace("0.05", "5%"),
    "5 there is read as 0.05": HEADER + "\n,,USD,%\n" + BODY.replace("0.041", "4.1").replace("0.05", "5"),
    "must be in thousands": CLEAN.replace("assets", "Assets ($000)"),
    "#N/A": CLEAN.replace("-950.25,", "-950.25,#N/A"),
    "€": CLEAN.replace("12000", "€12000").replace("-950", "-£950"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_values(read, form):
    table = read(FORMS[form])
    assert_is_the_book(table)
    assert table.warnings == []


@pytest.mark.parametrize("phrase", FORMS_WITH_A_WARNING)
def test_what_is_assumed_is_said(read, phrase):
    table = read(FORMS_WITH_A_WARNING[phrase])
    assert_is_the_book(table)
    [warning] = table.warnings
    assert phrase in warning


@pytest.mark.parametrize(
    ("name", "encoding"), [("Пенсионный фонд", "cp1251"), ("企業年金きぎょうねんきん", "cp932")]
)
@pytest.mark.parametrize("is_named", [False, True])
def test_other_scripts(read, name, encoding, is_named):
    table = read(CLEAN.replace("Société", name).encode(encoding), encoding=encoding if is_named else None)
    assert table.values["plan_id"][1] == name
    assert bool(table.warnings) != is_named


def test_row_numbers_are_the_lines_of_the_file(read):
    assert read("Title\n\n" + CLEAN.replace("\nNA", "\n\nNA")).row_numbers.tolist() == [4, 5, 7]
    assert read(CLEAN.replace("Société", '"two\nlines"')).row_numbers.tolist() == [2, 3, 5]


def test_header_row_chooses_among_tables(read):
    assert_is_the_book(read(f"{HEADER}\nold,2020,1,0.1\n\n{CLEAN}", header_row=4))


@pytest.mark.parametrize("row", ["B,2024,1,234,", "B,2024", "B"])
def test_a_ragged_row_spoils_only_its_own_plan(read, row):
    table = read(f"{HEADER}\nA,2024,5,\n{row}\nC,2024,6,0.1\n")
    assert table.values["plan_id"].tolist() == ["A", "B", "C"]
    np.testing.assert_equal(table.values["assets"], [5, math.nan, 6])
    assert {row for row, _ in table.problems} == {1}
    assert "under 4 headers" in table.problems[1, "assets"]


def test_a_plan_may_be_called_total(read):
    table = read(CLEAN + "Total,2024,777,0.03\n")
    assert table.values["plan_id"][-1] == "Total"
    assert "kept" in table.warnings[0]


def test_a_file_cut_in_its_last_number_is_doubted(read):
    assert "cut short" in read(CLEAN + "B,2024,5,0.0").warnings[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER + "\n", {}, "no rows"),
        (CLEAN + 'B,2024,5,"0.0', {}, "line 5: a quote"),
        (CLEAN.replace("007", '"007').replace("NA", '"NA"'), {}, "line 2: a quote"),
        (HEADER + '\nA,",5,\nB,",6,\n', {}, "line 2: a quote"),
        (CLEAN + "plan_id,year,discount_rate,assets\nB,2024,0.04,5\n", {}, "row 5: a second table"),
        (CLEAN.encode("utf-16")[:-1], {}, "cut short"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 3: the text is not utf-8"),
        (CLEAN, {"encoding": "klingon"}, "--encoding is 'klingon', which is unknown"),
        (CLEAN, {"delimiter": "::"}, "--delimiter"),
        (CLEAN, {"header_row": 9}, "nothing in row 9"),
        (CLEAN, {"decimal": "."}, "--decimal"),
        ("<html><table></table></html>", {}, "HTML"),
        (bytes(range(256)), {}, "not a table"),
        (b"PK\x03\x04 and no more", {}, "damaged"),
        (b"PAR1 and no more", {}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, content, options, message):
    with pytest.raises(TableError, match=message):
        read(content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(TableError, match=r"Cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv", WANTED)


def test_the_sheet_with_the_headers_is_read(tmp_path):
    table = read_workbook(workbook(Notes=[["About"]], Plans=[["Title"], [], *ROWS]), tmp_path)
    assert_is_the_book(table)
    assert table.row_numbers.tolist() == [4, 5, 6]


def test_two_likely_sheets_need_a_choice(tmp_path):
    book = workbook(Old=[ROWS[0], ["A", 2020, 1, 0.1]], New=ROWS)
    with pytest.raises(TableError, match=r"'Old', 'New'.*--sheet"):
        read_workbook(book, tmp_path)
    with pytest.raises(TableError, match="no sheet 'Newer'"):
        read_workbook(book, tmp_path, file_format=FileFormat(sheet="Newer"))
    for sheet in ("new", "2", 2):
        assert_is_the_book(read_workbook(book, tmp_path, file_format=FileFormat(sheet=sheet)))
    book["Old"].sheet_state = "hidden"
    assert_is_the_book(read_workbook(book, tmp_path))


def test_cells_are_read_as_the_sheet_shows_them(tmp_path):
    book = workbook(Plans=ROWS)
    sheet = book["Plans"]
    sheet["A2"], sheet["B2"], sheet["D1"], sheet["D4"] = (
        7,
        datetime.date(2023, 12, 31),
        "Discount rate (%)",
        5,
    )
    sheet["A2"].number_format, sheet["D2"].number_format = "000", "0.0%"
    sheet.merge_cells("B3:B4")
    assert_is_the_book(read_workbook(book, tmp_path))


def test_errors_and_formulas_without_results_are_not_blanks(tmp_path):
    rows = [ROWS[0], [17, 2024, 1, "#DIV/0!"], [1.2345678901234568e17, 2024, True, "=1/20"]]
    table = read_workbook(workbook(Plans=rows), tmp_path)
    assert table.values["plan_id"].tolist() == ["17", ""]
    assert np.isnan(table.values["discount_rate"]).all()
    assert "spreadsheet error" in table.problems[0, "discount_rate"]
    assert "without its result" in table.problems[1, "discount_rate"]
    assert "rounded" in table.problems[1, "plan_id"]
    assert "not a number" in table.problems[1, "assets"]


def test_a_library_s_placeholder_is_not_taken_for_a_result(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([ROWS[0], ["A", 2024, "=2*3"], ["B", 2024]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("C3", "=2*4", None, 8)
    table = read_table(tmp_path / "book.xlsx", WANTED)
    np.testing.assert_equal(table.values["assets"], [math.nan, 8])
    assert list(table.problems) == [(0, "assets")]


def test_an_option_that_the_format_has_no_use_for_is_warned_of(read, tmp_path):
    assert read(CLEAN, sheet=2).warnings == [
        "--sheet has no effect on book.csv, whose format has no such choice"
    ]
    table = read_workbook(workbook(Plans=ROWS), tmp_path, file_format=FileFormat(delimiter=";"))
    assert "--delimiter has no effect" in table.warnings[0]


FRAME = pd.DataFrame(EXPECTED)
FRAMES = {
    "plain": FRAME,
    "indexed": FRAME.set_index(["plan_id", "year"]),
    "nullable": FRAME.convert_dtypes(),
    "arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "narrow": FRAME.astype({"plan_id": "category", "discount_rate": "float32"}),
    "times": FRAME.assign(
        year=pd.to_datetime(["2023-12-31 23:30", "2024-01-01 00:00", "2024-06-30 12:00"]).tz_localize(
            "-05:00"
        )
    ),
    "decimals": FRAME.assign(assets=[Decimal("1234567.5"), Decimal("-950.25"), Decimal("12000.00")]),
}


@pytest.mark.parametrize("form", FRAMES)
def test_data_frames_and_parquet(form, tmp_path):
    FRAMES[form].to_parquet(tmp_path / "book.parquet")
    for source in (FRAMES[form], tmp_path / "book.parquet"):
        table = read_table(source, WANTED)
        assert_is_the_book(table)
        assert table.row_numbers.tolist() == [1, 2, 3]


def test_a_data_frame_of_mixed_cells_is_read_and_left_alone():
    frame = FRAME.assign(
        year=[datetime.date(2023, 1, 1), 2024, "2024"], assets=[1234567.5, "(950.25)", 12000]
    )
    before = frame.copy()
    assert_is_the_book(read_table(frame, WANTED))
    read_table(frame, WANTED, units={"discount_rate": "percent"})
    pd.testing.assert_frame_equal(frame, before)


def test_an_empty_data_frame_is_an_empty_table():
    assert len(read_table(FRAME[:0], WANTED)) == 0


@pytest.mark.parametrize(
    ("name", "plan_id", "year", "assets"),
    [
        ("public-plans-2001-2014.csv", "ppd_id", "fy", "MktAssets_net"),
        ("form5500-2019-2024.csv", "TRACKING_ID", "YEAR", "SCH_H_NET_ASSETS_BOY"),
    ],
)
def test_published_files_agree_with_pandas(public_data, name, plan_id, year, assets):
    table = read_table(
        public_data(name), WANTED, columns={"plan_id": plan_id, "year": year, "assets": assets}
    )
    expected = pd.read_csv(
        public_data(name),
        encoding="cp1252",
        usecols=[plan_id, year, assets],
        dtype={plan_id: str},
    )
    assert table.problems == {}
    assert table.values["plan_id"].tolist() == expected[plan_id].fillna("").tolist()
    np.testing.assert_array_equal(table.values["year"], expected[year])
    np.testing.assert_array_equal(table.values["assets"], expected[assets])
