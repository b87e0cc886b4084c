"""A table of sponsors, joined to a plan book."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard_client import BookWarning, FileFormat, TableError
from pensionguard_client.books.plans import read_plan_book
from tests.servers import ROOT

BOOK = pd.DataFrame(
    {"plan_id": ["a", "b"], "year": 2024, "assets": 80, "liabilities": 100, "sponsor_id": ["A", "B"]}
)
P = "insolvency_probability"

pytestmark = pytest.mark.filterwarnings("error::pensionguard_client.BookWarning")


@pytest.fixture
def price(client, tmp_path):
    def with_sponsors(*lines, book=BOOK, **options):
        (tmp_path / "sponsors.csv").write_text("\n".join([*lines, ""]))
        options = {"sponsors": tmp_path / "sponsors.csv", "fill": {"discount_rate": 0}} | options
        return client.price_book(book, method="risk", **options).set_index("plan_id")

    return with_sponsors


def test_a_plan_takes_its_sponsors_latest_rating(client):
    options = {
        "columns": {"sponsor_id": "sponsor"},
        "sponsors": ROOT / "tests/cases/r4_sponsors.csv",
        "fill": {"discount_rate": "5%"},
    }
    premium = client.price_from_book(ROOT / "tests/cases/r4_book.csv", "alder", method="risk", **options)
    assert premium.risk_premium == pytest.approx(0.123187, abs=1e-6)
    assert premium.origins["rating"] == "r4_sponsors.csv, row 3"
    results = client.price_book(ROOT / "tests/cases/r4_book.csv", year=2023, with_inputs=True, **options)
    assert (results["input_rating"][0], results["sponsor_fields"][0]) == ("BBB", "rating")


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_join_agrees_with_that_of_pandas(seed):
    random = np.random.default_rng(seed)
    days = pd.Timestamp("2019-01-01") + pd.to_timedelta(random.choice(2500, 30, replace=False), "D")
    sponsors = pd.DataFrame(
        {"sponsor_id": random.choice(list("ABCDE"), 30), "date": days, P: random.random(30)}
    )
    sponsors.loc[random.choice(30, 5), P] = np.nan
    book = pd.DataFrame(
        {
            "plan_id": np.repeat(list("abcd"), 8),
            "year": np.tile(range(2018, 2026), 4),
            "sponsor_id": random.choice(list("ABCDF"), 32),
            "assets": 1,
            "liabilities": 1,
        }
    )
    ends = book.assign(
        date=pd.to_datetime(book["year"].astype(str) + "-12-31").astype(days.dtype)
    ).reset_index()
    expected = pd.merge_asof(
        ends.sort_values("date"), sponsors.sort_values("date"), on="date", by="sponsor_id"
    )
    with warnings.catch_warnings(action="ignore"):
        joined = read_plan_book(book, sponsors=sponsors).book.columns[P].numbers()
    np.testing.assert_array_equal(joined, expected.sort_values("index")[P])


def test_the_book_comes_first_then_the_sponsors_then_fill_and_an_override_beats_all(price):
    book = pd.concat([BOOK, BOOK[1:].assign(plan_id="c", sponsor_id="C")]).assign(**{P: [0.1, None, None]})
    lines = f"sponsor_id,{P}", "A,0.2", "B,0.2", "C,"
    with pytest.warns(
        BookWarning, match=f"own {P} is used in place of that in sponsors.csv for the plan 'a'"
    ):
        results = price(*lines, book=book, fill={P: 0.3, "discount_rate": 0})
    assert results[P].tolist() == [0.1, 0.2, 0.3]
    assert price(*lines[:3], override={P: 0.4})[P].tolist() == [0.4, 0.4]


def test_a_firms_own_assets_never_fill_a_plans(price):
    results = price(f"sponsor_id,{P},Assets", "A,0.1,5", "B,0.1,5", book=BOOK.assign(assets=[None, 80]))
    assert "assets in 2024 is missing" in results["error"]["a"]
    assert results.attrs["unused_columns"] == ["Assets (in sponsors.csv)"]


@pytest.mark.parametrize(
    ("lines", "problem", "place"),
    [
        (["A,2024-01-05,5"], f"{P} in 2024 is 5", "row 3"),
        (["A,2024-01-05,high"], "'high'", "row 3"),
        (["A,2024-01-05,0.1", "A,2024-01-05,0.2"], "differs from that in row 4", "row 3"),
        (["A,2024Q1,0.1", "A,2024-01-05,0.2"], "differs from that in row 4", "row 3"),
        (["A,2020-01-05,0.1", "A,soon,0.2"], "has no date, as date is 'soon'", "row 4"),
        (["A,,0.2", "A,2020-01-05,0.1"], "has no date, as date is blank", "row 3"),
    ],
)
def test_a_sponsors_bad_cell_fails_its_plans_alone_and_is_found(price, lines, problem, place):
    errors = price(f"sponsor_id,date,{P}", "B,2020-01-31,0.1", *lines)["error"]
    assert problem in errors["a"]
    assert errors["a"].endswith(f"[sponsors.csv, {place}, column {P}]")
    assert pd.isna(errors["b"])


def test_dates_under_another_header_are_not_passed_over(price):
    lines = "A,2025-02-01,0.3", "A,2024-02-01,0.2", "B,2021-02-01,0.1"
    with pytest.warns(BookWarning, match="dated by the column 'Rating Date'"):
        assert price(f"sponsor_id,Rating Date,{P}", *lines)[P].tolist() == [0.2, 0.1]
    assert 'sponsors_columns={"date": "HEADER"}' in price(f"sponsor_id,when,{P}", *lines)["error"]["a"]
    assert price(f"sponsor_id,when,{P}", *lines, sponsors_columns={"date": "when"})[P].tolist() == [0.2, 0.1]


def test_the_order_of_day_and_month_is_asked_only_where_it_matters(price):
    lines = f"sponsor_id,date,{P}", "A,01/02/2024,0.1", "B,01/02/2024,0.1"
    assert price(*lines)[P].tolist() == [0.1, 0.1]
    with pytest.raises(TableError, match=r"date.order"):
        price(*lines, "A,02/01/2024,0.2")
    for order, latest in (("dmy", 0.1), ("mdy", 0.2)):
        assert price(*lines, "A,02/01/2024,0.2", file_format=FileFormat(date_order=order))[P]["a"] == latest


def test_headers_and_units_serve_whichever_table_has_them(price):
    book = BOOK.rename(columns={"sponsor_id": "EIN"})
    options = {"book": book, "columns": {"sponsor_id": "EIN", P: "PD"}, "units": {P: "percent"}}
    assert price("sponsor_id,PD", "A,1", "B,2", **options)[P].tolist() == [0.01, 0.02]
    with pytest.raises(TableError, match=r'sponsors_columns=\{"sponsor_id"'):
        price("Ticker,PD", "A,1", "B,2", **options)
    assert (
        price("Ticker,PD", "A,1", "B,2", sponsors_columns={"sponsor_id": "Ticker"}, **options)[P]["b"] == 0.02
    )
    with pytest.raises(TableError, match="no header 'PD'"):
        price("EIN,rating", "A,BB", **options)


def test_sponsors_may_be_a_sheet_of_the_books_own_workbook(client, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "all.xlsx") as workbook:
        BOOK.to_excel(workbook, sheet_name="Plans", index=False)
        for name, probability in (("Base", 0.1), ("Worse", 0.2)):
            BOOK[["sponsor_id"]].assign(**{P: probability}).to_excel(workbook, sheet_name=name, index=False)
    options = {"sponsors": path, "file_format": FileFormat(sheet="Plans"), "fill": {"discount_rate": 0}}
    with pytest.raises(TableError, match="sponsors_sheet"):
        client.price_book(path, **options)
    assert client.price_book(path, method="risk", sponsors_sheet="Worse", **options)[P].tolist() == [0.2, 0.2]


@pytest.mark.parametrize(
    ("lines", "ids", "warning"),
    [
        (["A,2020,BB"], "AB", "has no row for the sponsor of the plan 'b', whose sponsor_id is 'B'"),
        (["A,2020,BB", "B,2025,BB"], "AB", "starts after the year priced for the sponsor of the plan 'b'"),
        (["A,2020,BB"], ["A", None], "not joined where sponsor_id is blank: the plan 'b'"),
        (
            ["A,2020,BB", "Z,2020,BB"],
            "AA",
            "1 of the 2 sponsors in sponsors.csv join no plan, among them 'Z'",
        ),
        (["A,2020,BB", ",2020,B"], "AA", "row 3 has no sponsor_id"),
    ],
)
def test_what_is_not_joined_is_said(price, lines, ids, warning):
    with pytest.warns(BookWarning, match=warning):
        price("sponsor_id,year,rating", *lines, book=BOOK.assign(sponsor_id=list(ids)))


def test_a_slip_in_the_id_of_a_sponsors_latest_row_is_named(price):
    with (
        pytest.warns(BookWarning, match="join no plan"),
        pytest.warns(BookWarning, match=r"alike.*'a.' and 'A'"),
    ):
        price("sponsor_id,year,rating", "Z,2020,A", "A,2020,A", "B,2020,A", "a.,2024,B")


def test_a_join_that_cannot_be_made_is_refused(price):
    with pytest.raises(TableError, match=r"has no column for sponsor_id, by which sponsors\.csv is joined"):
        price("sponsor_id,rating", "A,BB", book=BOOK.drop(columns="sponsor_id"))
    with pytest.raises(TableError, match="none of a sponsor's columns"):
        price("sponsor_id,name", "A,Alder")
    book = pd.read_csv(io.StringIO("plan_id,year,assets ($000),liabilities ($000),sponsor_id\na,2024,1,2,A"))
    with pytest.raises(TableError, match="different units"):
        price("sponsor_id,net_worth ($m)", "A,5", book=book)
