"""Curves are read in either layout, and percent is never taken for a fraction."""

import datetime

import openpyxl
import pandas as pd
import pytest

from pensionguard_client.books.curves import read_curve
from pensionguard_client.errors import TableError

DAYS = (
    'Date,"6 Mo","2 Yr","10 Yr"\n03/01/2024,5.1,4.6,4.1\n'
    "03/14/2024,5.2,,4.3\n03/15/2024,,,\n02/29/2024,5,x,4\n"
)


pytestmark = pytest.mark.usefixtures("flags")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
        return read_curve(tmp_path / "curve.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,-0.0025\n2,0.021\n10,0.041\n",
        "Term (years),Spot rate\n10,4.1\n0,0\n0.5,-0.25\n2,2.1\n5,\n",
        "Tenor,Zero yield\n6M,-0.25%\n2Y,2.1%\n10 years,4.1%\n",
        "Our curve\n\nMaturity (months);Rate (%)\n6;-0,25\n24;2,1\n10Y;4,1\n",
        "maturity_years,zero_rate_bp\n0.5,-25\n2,210\n10,410\n",
        "maturity,rate\nyears,%\n0.5,-0.25\n2,2.1\n10,4.1\n",
        "date,maturity,rate\n2024-03-02,0.5,-0.25\n2024-03-01,2,9\n2024-03-02,2,2.1\n2024-03-02,10,4.1\n",
        "tenor,years,currency,rate\n6M,0.5,EUR,-0.25\n2Y,2,EUR,2.1\n10Y,10,EUR,4.1\n",
    ],
)
def test_a_maturity_and_a_rate_per_row(read, text):
    curve = read(text)
    assert (curve.kind, curve.maturities, curve.values) == (
        "zero_rates",
        (0.5, 2, 10),
        (-0.0025, 0.021, 0.041),
    )
    assert curve.compounding is None


def test_a_data_frame():
    curve = read_curve(pd.DataFrame({"rate": [0.03, 0.04]}, index=pd.Index([1, 5], name="maturity")))
    assert (curve.maturities, curve.values) == ((1, 5), (0.03, 0.04))
    assert "zero rates (assumed)" in curve.description
    assert "as fractions" in curve.description


def test_a_sheet_s_percent_format_gives_the_unit(tmp_path):
    book = openpyxl.Workbook()
    for row in [["maturity", "rate (%)"], [1, 0.001], [2, 0.002]]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.00%"
    book.save(tmp_path / "curve.xlsx")
    assert read_curve(tmp_path / "curve.xlsx").values == (0.001, 0.002)


def test_the_header_or_the_option_gives_the_kind_and_compounding(read):
    text = "maturity,Zero rate (continuous),par_yield,discount_factor\n1,0.03,0.031,0.97\n"
    for kind, value in {"zero_rates": 0.03, "par_yields": 0.031, "discount_factors": 0.97}.items():
        assert read(text, kind=kind).values == (value,)
    assert read(text, kind="zero_rates").compounding == "continuous"
    assert read(text, kind="zero_rates", compounding="annual").compounding == "annual"
    assert read("maturity,discount factor\n0,1\n1,1.002\n").kind == "discount_factors"
    assert read("maturity,discount rate\n1,0.03\n").kind == "zero_rates"


def test_a_row_per_day_gives_the_latest_with_rates(read):
    curve = read(DAYS)
    assert (curve.kind, curve.maturities, curve.values) == ("par_yields", (0.5, 10), (0.052, 0.043))
    for fact in ("par yields", "2024-03-14", "in percent", "blank: '2 Yr'"):
        assert fact in curve.description


@pytest.mark.parametrize("date", ["2024-03-01", "1 March 2024", datetime.date(2024, 3, 1)])
def test_a_day_is_chosen(read, date):
    assert read(DAYS, date=date).values == (0.051, 0.046, 0.041)


def test_the_treasury_puts_the_month_first(read):
    curve = read("Date,1 Yr,2 Yr\n01/02/2024,4.8,4.3\n")
    assert "2024-01-02" in curve.description
    assert "--date-order" in curve.description


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n1,0.1\n10,0.9\n",
        "maturity,rate\n1,-0.13\n10,0.02\n",
        "maturity,rate\n1,0.01\n10,0.12\n",
        "maturity,rate\n1,0.04\n2,4.2\n3,0.043\n",
        "maturity,rate\n1,4%\n2,0.042\n",
        "maturity,rate\n1,45\n2,80\n",
        "maturity,discount factor\n1,97\n2,94\n",
        "Date,1 Mo,1 Yr\n2021-05-20,0.01,0.05\n",
    ],
)
def test_a_unit_that_cannot_be_told_must_be_given(read, text):
    with pytest.raises(TableError, match="--curve-unit"):
        read(text)
    assert read(text, unit="percent").values[1] == pytest.approx(read(text, unit="fraction").values[1] / 100)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DAYS, {"date": "2024-03-03"}, "the last before it is 2024-03-01.*--curve-date"),
        (DAYS, {"date": "2024-02-29"}, "row 5: '2 Yr' is 'x'"),
        (DAYS, {"date": "01/03/2024"}, "YYYY-MM-DD"),
        (DAYS + "03/14/2024,1,2,3\n", {}, "different curves for 2024-03-14"),
        (DAYS + "tomorrow,1,2,3\n", {}, "row 6: 'Date' is 'tomorrow'"),
        (DAYS + ",1,2,3\n", {}, "row 6: 'Date' has no value"),
        ("date,1Y,2Y\n2024-03-01,4,5\n", {}, "--curve-kind"),
        ("1Y,2Y\n4,5\n3,4\n", {}, "no column of dates"),
        ("maturity,yield\n1,4\n", {}, "--curve-kind"),
        ("maturity,forward rate\n1,4\n", {}, "forward rates"),
        ("maturity,Euro,Sweden\n1,4,3\n", {}, "several curves"),
        ("maturity,rate\n1,4\n", {"date": "2024-03-01"}, "no column of dates"),
        ("maturity,rate\n1,4\n12M,5\n", {}, r"twice: row 2 \('1'\) and row 3"),
        ("maturity,rate\n1,4\n,5\n", {}, "row 3: 'maturity' has no value"),
        ("year,rate\n2025,4\n", {}, "calendar years"),
        ("1,0.04\n2,0.05\n", {}, "not laid out as a curve"),
        ("maturity,rate\n1,4\n", {"unit": "%"}, "--curve-unit is '%'"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(TableError, match=message):
        read(text, **options)


def test_the_treasury_s_own_file(public_data):
    path = public_data("us-treasury-par-yields-2023.csv")
    published = pd.read_csv(path, index_col="Date")
    for date, row in [(None, "10/10/2023"), ("2023-01-03", "01/03/2023")]:
        curve = read_curve(path, date=date)
        assert curve.kind == "par_yields"
        assert curve.maturities == (1 / 12, 2 / 12, 3 / 12, 4 / 12, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
        assert curve.values == pytest.approx((published.loc[row] / 100).tolist(), rel=1e-15)
