"""What each cell and header is taken to mean, and what is refused in place of a guess."""

import csv
import datetime
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard_client.errors import TableError
from pensionguard_client.tables import Column, FileFormat, read_table
from pensionguard_client.tables.reading import read_value

WANTED = [
    Column("plan_id", "text", required=True),
    Column("assets", "number"),
    Column("asset_volatility", "number"),
    Column("horizon_years", "integer", words={"perpetual": math.inf}),
    Column("cash", "number", words={"-": 0}),
    Column("year", "year"),
    Column("day", "date"),
    Column("rating", "text"),
]


pytestmark = pytest.mark.usefixtures("flags")


@pytest.fixture
def read(tmp_path):
    def read(delimiter=",", file_format=None, **columns):
        columns.setdefault("plan_id", ["A"] * len(next(iter(columns.values()))))
        with (tmp_path / "book.csv").open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream, delimiter=delimiter).writerows([columns, *zip(*columns.values(), strict=True)])
        return read_table(tmp_path / "book.csv", WANTED, file_format=file_format)

    return read


def frame(*headers):
    return pd.DataFrame([range(1, len(headers) + 1)], columns=headers)


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1,234,567.5": 1234567.5,
        "1.234.567,5": 1234567.5,
        "12,34,567": 1234567,
        "1\u202f234,567": 1234.567,
        "1'234.50": 1234.5,
        "0,125": 0.125,
        "1.234": 1.234,
        "4.1%": 0.041,
        "4,125 %": 0.04125,
        "35bp": 0.0035,
        "(1,234.50)": -1234.5,
        "$ (12)": -12,
        "-£12": -12,
        "12 EUR": 12,
        "12.5-": -12.5,
        "\u221212": -12,
        "\uff11\uff12": 12,
        "1,5E+03": 1500,
        "+.5": 0.5,
        "9007199254740993": 9007199254740992,
        "N/A": math.nan,
        "nan": math.nan,
        " ": math.nan,
    }.items(),
)
def test_numbers(read, cell, value):
    table = read(cash=[cell, "7"])
    np.testing.assert_equal(table.values["cash"], [value, 7])
    assert table.problems == {}


@pytest.mark.parametrize(
    ("name", "cell", "reason"),
    [
        *(
            ("assets", cell, "not a number")
            for cell in [
                "abc",
                "1.2m",
                "1,23,4",
                "12 34",
                "12²",
                "(12",
                "(-12)",
                "$5%",
                "0x10",
                "1_000",
                "inf",
            ]
        ),
        ("assets", "2024-01-02", "not a number"),
        ("assets", "75%", "not an amount of money"),
        ("assets", "35bp", "not an amount of money"),
        ("assets", "1e999", "not a finite number"),
        ("assets", "\u2013", "zero or not known"),
        ("assets", "$ -", "zero or not known"),
        ("assets", "#DIV/0!", "spreadsheet error"),
        ("rating", "#REF!", "spreadsheet error"),
        ("horizon_years", "2.5", "not a whole number"),
        ("plan_id", "1.2E+11", "rounded"),
        ("year", "2023/24", "2023 or 2024"),
        ("year", "2011-12", "2011 or 2012"),
        ("year", "23", "four digits"),
        ("year", "FY23", "four digits"),
        ("year", "23-12-31", "first or last"),
        ("year", "20233", "not a year"),
        ("year", "2023.5", "not a year"),
        ("year", "Mar-24", "not a year"),
        ("day", "March 2024", "does not give the day"),
        ("day", "2023-02-29", "not a date"),
    ],
)
def test_a_bad_cell_is_blank_and_alone(read, name, cell, reason):
    good = "2024-01-02" if name == "day" else "2024"
    table = read(**{name: [cell, good]})
    assert list(table.problems) == [(0, name)]
    assert table.problems[0, name].startswith(f"is {cell!r}, ")
    assert reason in table.problems[0, name]
    assert pd.isna(table.values[name][0]) or table.values[name][0] == ""


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_every_float_is_read_exactly_by_both_paths(values):
    cells = {"assets": [repr(value) for value in values], "cash": [f"{value!r} $" for value in values]}
    table = read_table(pd.DataFrame({"plan_id": "A", **cells}), WANTED)
    assert table.values["assets"].tolist() == table.values["cash"].tolist() == values


def test_a_percentage_is_the_same_float_as_its_fraction(read):
    percent = [f"{n // 100}.{n % 100:02d}" for n in range(1000)]
    table = read(asset_volatility=[f"{cell}%" for cell in percent], **{"cash (%)": percent})
    fractions = [float(f"0.{n:04d}") for n in range(1000)]
    assert table.values["asset_volatility"].tolist() == table.values["cash"].tolist() == fractions


@pytest.mark.parametrize(
    ("delimiter", "cell"), [(",", "1,234"), (";", "1,234"), (";", "1.234"), ("\t", "1.234")]
)
def test_an_open_decimal_mark_is_settled_by_other_cells_or_the_option(read, delimiter, cell):
    with pytest.raises(TableError, match=r"row 3: 'assets' is .*1234 or 1\.234.*--decimal"):
        read(delimiter, assets=["7", cell])
    for mark, sign in {"point": ".", "comma": ","}.items():
        expected = 1.234 if sign in cell else 1234
        assert read(delimiter, FileFormat(decimal=mark), assets=[cell]).values["assets"][0] == expected
        assert read(delimiter, assets=[cell, f"2{sign}5"]).values["assets"][0] == expected
        assert read(delimiter, assets=[cell], cash=[f"2{sign}5"]).values["assets"][0] == expected


def test_a_stray_decimal_comma_casts_doubt_on_its_like(read):
    table = read(assets=["1.5", "2.5", "3.125", "4,5", "1,234"])
    np.testing.assert_equal(table.values["assets"], [1.5, 2.5, 3.125, math.nan, math.nan])
    assert all("--decimal" in table.problems[row, "assets"] for row in (3, 4))


def test_words(read):
    table = read(horizon_years=["Perpetual", "10.0", "inf"], cash=["\u2014", "nil", "$-"])
    assert table.values["horizon_years"].tolist() == [math.inf, 10, math.inf]
    assert table.values["cash"].tolist() == [0, 0, 0]


def test_ids_are_kept_and_other_text_may_be_blank(read):
    table = read(plan_id=[" 007\u00a0", "NA", "", "1E5"], rating=["n/a", "-", " BBB+ ", "NA"])
    assert table.values["plan_id"].tolist() == ["007", "NA", "", "1E5"]
    assert table.values["rating"].tolist() == ["", "", "BBB+", ""]


@pytest.mark.parametrize("ids", [[17.0, 120000000000.0], [17, 120000000000], [17.0, "120000000000"]])
def test_numeric_ids(ids):
    assert read_table(pd.DataFrame({"plan_id": ids}), WANTED).values["plan_id"].tolist() == [
        "17",
        "120000000000",
    ]


def test_years(read):
    cells = [
        "2023",
        "2023.0",
        "2,023",
        "FY 2023",
        "2023Q4",
        "Dec 2023",
        "2023-12",
        "01/02/2023",
        "12/31/2023",
    ]
    table = read(year=cells)
    assert table.values["year"].tolist() == [2023] * len(cells)
    assert table.warnings == []


def test_years_may_be_counted_from_any_start(read):
    assert read(year=["1", "2"]).values["year"].tolist() == [1, 2]
    assert "no century" in read(year=["23", "24"]).warnings[0]


def test_dates(read):
    cells = ["2024-03-01", "2024/3/1", "20240301", "1 March 2024", "Friday, March 1st, 2024", "01-MAR-2024"]
    cells += ["01.03.2024", "2024-03-01T23:30:00-05:00", "01Mar2024", "2024-03-01 12:00:00 AM"]
    assert read(day=cells).values["day"].tolist() == [datetime.date(2024, 3, 1)] * len(cells)


@pytest.mark.parametrize(
    ("cell", "warning"), [("45352", "spreadsheet's dates"), ("1-Mar-24", "two-digit years")]
)
def test_dates_that_rest_on_a_convention_say_so(read, cell, warning):
    table = read(day=[cell], year=[cell])
    assert table.values["day"].tolist() == [datetime.date(2024, 3, 1)]
    assert table.values["year"].tolist() == [2024]
    assert warning in table.warnings[0]


def test_the_order_of_day_and_month_is_shown_by_the_column_or_the_option(read):
    for cells in (["01/02/2024"], ["13/01/2024", "01/13/2024"]):
        with pytest.raises(TableError, match=r"row 2.*--date-order"):
            read(day=cells)
    for order, witness, month in [("dmy", "13/01/2024", 2), ("mdy", "01/13/2024", 1)]:
        assert read(day=["01/02/2024", witness]).values["day"][0].item().month == month
        told = read(file_format=FileFormat(date_order=order), day=["01/02/2024"])
        assert told.values["day"][0].item().month == month


def test_dates_that_lost_their_format_are_read_among_dates(read):
    table = read(year=["2020-10-01", "44470", "20233"])
    np.testing.assert_equal(table.values["year"], [2020, 2021, math.nan])
    assert "spreadsheet's dates" in table.warnings[0]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("lots", "--set is 'lots', which is not a number"), ("1,234", "two readings"), ("", "gives no value")],
)
def test_an_option_s_value_is_read_as_a_cell(cell, message):
    assert read_value("5%", Column("discount_rate", "number"), "--set").tolist() == [0.05]
    with pytest.raises(TableError, match=message):
        read_value(cell, Column("assets", "number"), "--set")


@pytest.mark.parametrize(
    ("headers", "options", "message"),
    [
        (["Plan Identifier", "assets"], {}, '--column plan_id="Plan Identifier"'),
        (["PlanClosed", "ppd_id"], {}, "--column plan_id=ppd_id"),
        (["scheme", "assets"], {}, "--column plan_id=HEADER.*'scheme', 'assets'"),
        (["plan_id", "Assets", "assets ($)"], {}, "several columns for assets.*--column"),
        (["plan_id", "assets", "assets"], {}, "Rename or remove"),
        (["plan_id", "MktAssets"], {"columns": {"assets": "MktAsets"}}, "Did you mean 'MktAssets'"),
        (["plan_id"], {"columns": {"asets": "x"}}, "--column names 'asets'.*Did you mean assets"),
        (["plan_id"], {"units": {"cash": "pounds"}}, "--unit gives 'pounds' for cash"),
        (["plan_id"], {"units": {"rating": "percent"}}, "rating, which has no unit"),
        (["plan_id", "assets (%)"], {}, "is in percent, but assets is an amount of money"),
        (["plan_id", "a", "b"], {"columns": {"assets": ["a", "b"]}}, "Only an id"),
        (["plan_id", "Assets ($m)", "Cash ($000)"], {}, "different units"),
        (["plan_id", "assets_usd", "cash_eur"], {}, "different units"),
    ],
)
def test_refusals_name_the_way_out(headers, options, message):
    with pytest.raises(TableError, match=message):
        read_table(frame(*headers), WANTED, **options)


def test_a_named_header_outranks_the_column_s_own_name():
    table = read_table(frame("plan_id", "assets", "Market Value"), WANTED, columns={"assets": "market_value"})
    assert table.values["assets"].tolist() == [3]
    assert table.headers["assets"] == "Market Value"


@pytest.mark.parametrize("header", ["asset_volatilty", "Asset vol", "asset_volatility (2023)"])
def test_a_likely_misspelling_is_warned_of(header):
    [warning] = read_table(frame("plan_id", "assets", header, "sponsor", "expected_value"), WANTED).warnings
    assert header in warning
    assert "--column asset_volatility=" in warning


def test_other_columns_of_numbers_are_offered_to_the_caller():
    book = pd.DataFrame(
        {"plan_id": "A", "gold": ["$1,000.5", "-", "-"], "name": ["Acme", "3M", "401"], "no": ""}
    )
    table = read_table(book, WANTED, others=lambda header: Column(header, "number", words={"-": 0}))
    assert list(table.values) == ["plan_id", "gold"]
    assert table.values["gold"].tolist() == [1000.5, 0, 0]


def test_a_key_of_several_columns():
    book = pd.DataFrame({"Town": ["Ashby", "Ashby", ""], "No": ["001", "002", "003"]})
    table = read_table(book, WANTED, columns={"plan_id": ["Town", "No"]})
    assert table.values["plan_id"].tolist() == ["Ashby/001", "Ashby/002", ""]
    assert table.problems == {(2, "plan_id"): "is incomplete, as 'Town' is blank"}
    with pytest.raises(TableError, match="different keys that become one"):
        read_table(
            pd.DataFrame({"a": ["x/y", "x"], "b": ["z", "y/z"]}), WANTED, columns={"plan_id": ["a", "b"]}
        )
