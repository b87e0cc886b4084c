"""Books in pieces, and the options that change a book's cells."""

import dataclasses
import hashlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard_client import BookWarning, TableError
from pensionguard_client.books.plans import read_plan_book
from pensionguard_client.errors import naming_flags
from tests.servers import ROOT

CASES = ROOT / "tests" / "cases"
PLUS = {"insolvency_probability": 0.01, "discount_rate": "5%"}
ANNUITY = sum(1.05**-year for year in range(5))
HEADER = "plan_id,year,assets,liabilities"

pytestmark = pytest.mark.filterwarnings("error::pensionguard_client.BookWarning")


@pytest.fixture
def price(client):
    return lambda book, **options: client.price_book(
        book, **{"method": "risk", "fill": PLUS} | options
    ).set_index("plan_id")


@pytest.fixture
def write(tmp_path):
    def to_file(name, *lines):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("\n".join([*lines, ""]))
        return tmp_path / name

    return to_file


def plans(**columns):
    return pd.DataFrame({"plan_id": ["a", "b"], "year": 2024, "assets": 80, "liabilities": 100} | columns)


def test_a_file_a_year_is_one_book(price):
    results = price(sorted(CASES.glob("r3_plans_20*.csv")))
    assert results["risk_premium"].to_dict() == pytest.approx({"alder": 0.219976}, abs=1e-6)
    assert results.attrs["source"] == "r3_plans_2020.csv and 4 more files"


def test_a_key_of_two_columns_keeps_funds_apart(price):
    results = price(CASES / "s5_two_keys.csv", columns={"plan_id": ["Town", "Fund"]})
    assert results["risk_premium"].dropna().to_dict() == pytest.approx(
        {"Ashby/fire": 0, "Birchley/fire": 0.021998, "Birchley/police": 0.065993}, abs=1e-6
    )
    assert "year 2023 has no row" in results["error"]["Ashby/police"]


def test_a_last_row_with_neither_amount_is_passed_over(price):
    results = price(CASES / "r8_placeholder.csv")
    assert results["risk_premium"].tolist() == pytest.approx([0.219976] * 2, abs=1e-6)
    assert results["year"].tolist() == [2024, 2023]
    assert results["warnings"].notna().tolist() == [False, True]


def test_assets_far_above_the_liabilities_get_a_warning(price):
    results = price(CASES / "s4_payables.csv", columns={"assets": "Net assets"})
    assert "ten" in results["warnings"]["alder"]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 5))
def test_rows_dealt_among_tables_in_any_order_give_the_same_premiums(client, seed, pieces):
    random = np.random.default_rng(seed)
    book = pd.DataFrame(
        {
            "plan_id": np.repeat(list("abcd"), 5),
            "year": np.tile(range(2020, 2025), 4),
            "assets": random.uniform(50, 120, 20),
            "liabilities": 100.0,
            "coinsurance": np.repeat([0.5, np.nan, 0.25, np.nan], 5),
        }
    )
    covers = (100 - book["assets"]).clip(lower=0) * (1 - book["coinsurance"].fillna(0))
    tables = [
        book.iloc[rows].dropna(axis=1, how="all") for rows in np.array_split(random.permutation(20), pieces)
    ]
    results = client.price_book(tables, method="risk", fill=PLUS).set_index("plan_id")["risk_premium"]
    assert results.to_dict() == pytest.approx(
        (covers.groupby(book["plan_id"]).sum() / 100 / ANNUITY).to_dict()
    )


def test_an_error_names_the_file_that_holds_the_cell(price, write):
    early = write("2023/plans.csv", HEADER, "a,2023,lots,100", "b,2024,1,2", "c,2024,1,2")
    late = write("2024/plans.csv", "Plan ID,year,Assets,liabilities", "b,2024,1.5,2", "a,2024,80,100")
    errors = price([early, late])["error"]
    assert errors["a"].endswith("[2023/plans.csv, row 2, column assets]")
    assert errors["b"].endswith(
        "[2023/plans.csv, row 3, column assets and 2024/plans.csv, row 2, column Assets]"
    )
    assert pd.isna(errors["c"])
    with pytest.raises(TableError, match=r"^2025/plans.csv has no column for liabilities"):
        price([early, write("2025/plans.csv", "plan_id,year,assets", "a,2025,1")])


def test_a_header_need_be_in_only_some_of_the_files(price, write):
    books = [
        write("a.csv", "plan_id,year,Fund,liabilities", "x,2023,80,100"),
        write("b.csv", HEADER, "x,2024,70,100"),
    ]
    with pytest.warns(BookWarning, match=r"b\.csv lacks the header .* its 'assets' is used"):
        assert price(books, columns={"assets": "Fund"})["risk_premium"]["x"] == pytest.approx(0.5 / ANNUITY)
    with pytest.raises(TableError, match="no header 'Grade'"):
        price(books, columns={"assets": "Fund", "rating": "Grade"})


def test_files_in_different_units_of_money_are_refused(price, write):
    books = [
        write(f"{year}.csv", f"plan_id,year,assets ({unit}),liabilities ({unit})", f"x,{year},80,100")
        for year, unit in ((2023, "$000"), (2024, "$m"))
    ]
    with pytest.raises(TableError, match=r"2023\.csv in thousands and 2024\.csv in millions"):
        price(books)


def test_surplus_and_score_books_come_in_pieces_too(client):
    for method, name, figure in (
        (client.surplus_book, "surplus.csv", "required_surplus"),
        (client.score_book, "scores.csv", "risk_score"),
    ):
        book = pd.read_csv(ROOT / "examples" / name)
        pieces = method([book[:2], book[2:].dropna(axis=1, how="all")], skip=book["plan_id"][0])
        assert pieces[figure].tolist() == method(book)[figure].tolist()[1:]


def test_a_stated_unit_scales_the_column(price):
    with warnings.catch_warnings(action="ignore"):
        results = price(
            plans(PD=0.5),
            columns={"insolvency_probability": "PD"},
            units={"insolvency_probability": "percent"},
        )
    assert results["insolvency_probability"].tolist() == [0.005, 0.005]


def test_an_override_replaces_every_cell_and_even_a_bad_one(price):
    results = price(plans(coinsurance=["0.1", "lots"]), override={"coinsurance": "50%"})
    assert results["claim"].tolist() == [10, 10]
    results = price(plans().drop(columns="assets"), override={"assets": 70})
    assert results["claim"].tolist() == [30, 30]
    assert price(plans(), override={"coinsurance": 5})["error"]["b"].endswith("row 2, from override]")


@pytest.mark.parametrize(
    ("book", "options", "python", "flag"),
    [
        (
            plans(coinsurance=0.1),
            {"fill": PLUS | {"coinsurance": 0.5}},
            r'fill={"coinsurance": 0.5} fills no cell.*override={"coinsurance": 0.5}',
            "--set coinsurance=0.5 fills no cell.*--override coinsurance=0.5",
        ),
        (
            plans(plan_id="a", year=[2023, 2024], coinsurance=[None, 0.1]),
            {"fill": PLUS | {"coinsurance": 0.5}},
            "fills no cell of the year priced",
            "--set coinsurance=0.5 fills no cell of the year priced",
        ),
        (plans(), {"override": {"discount_rate": 0}}, "overruled by override", "overruled by --override"),
        (plans(), {"skip": ["A"]}, r"skip=\[.A.\] matches no plan.*'a'", "--skip A matches no plan"),
        (plans(), {"units": {"coinsurance": "percent"}}, "^units=.*no effect", "^--unit coinsurance=percent"),
        (
            plans(),
            {"fill": PLUS | {"asset_volatility": 0.2, "horizon_years": "perpetual"}},
            "^fill gives asset_volatility, horizon_years, which this calculation does not use",
            "^--set gives asset_volatility, horizon_years",
        ),
        (
            plans(),
            {"method": "marcus", "override": {"amortization_years": 3}},
            "^override gives amortization_years",
            "^--override gives amortization_years",
        ),
        (
            plans(),
            {"default_rates": pd.DataFrame({"rating": ["A"], "years": 1, "default_rate": 0.001})},
            "^default_rates has no effect",
            "^--default-rates has no effect",
        ),
    ],
)
def test_an_option_with_no_effect_says_so_by_its_own_name(price, book, options, python, flag):
    with pytest.warns(BookWarning, match=python) as caught:
        results = price(book, **options)
    assert results.attrs["warnings"] == [str(each.message) for each in caught]
    assert caught[0].filename == __file__
    with naming_flags(), pytest.warns(BookWarning, match=flag):
        price(book, **options)


def test_a_value_that_only_a_late_plan_uses_is_not_called_idle(price):
    count = 6000
    book = pd.DataFrame(
        {"plan_id": range(count), "year": 2024, "assets": 80, "liabilities": 100, "rating": "BB"}
    )
    book.loc[count - 1, ["rating", "firm_value", "firm_debt"]] = None, 3, 2
    results = price(book, fill={"discount_rate": 0, "firm_volatility": 0.3})
    assert results["error"].isna().all()


def test_surplus_options_with_no_effect_say_so(client):
    book = pd.DataFrame({"plan_id": ["a"], "funding_assets": 1, "funding_liabilities": 1, "cash": 1})
    with pytest.warns(BookWarning, match=r'ignore_columns=\["staff"\] matches no header'):
        client.surplus_book(book, ignore_columns=["staff"])
    with pytest.warns(BookWarning, match="factors gives real_estate, which no plan holds"):
        client.surplus_book(book, factors={"real_estate": 0.1, "cash": 0.1, "mortality": 0.1})


def test_a_row_whose_id_was_filled_is_still_found(price):
    results = price(plans()[:1].drop(columns="plan_id"), fill={"plan_id": "only", "rating": "A"})
    assert results["error"]["only"].endswith("[DataFrame, row 1]")


def test_a_year_that_no_plan_has_is_not_blamed_on_fill(price):
    assert price(plans(), year=1999)["error"]["a"].startswith("year 1999 has no row")


def test_skipping_every_plan_is_refused(price):
    with pytest.raises(TableError, match="skip leaves no plan"):
        price(plans(), skip=["a", "b"])


def test_results_say_which_inputs_came_from_an_option(client, price):
    book, options = (
        plans(coinsurance=[0.1, None]),
        {"fill": PLUS | {"coinsurance": 0.2}, "override": {"expense_loading": 0}},
    )
    results = price(book, with_inputs=True, **options)
    assert [set(names.split()) for names in results["filled_fields"]] == [{*PLUS}, {*PLUS, "coinsurance"}]
    assert results["overridden_fields"].tolist() == ["expense_loading"] * 2
    assert results["sponsor_fields"].isna().all()
    origins = client.price_from_book(book, "b", method="risk", **options).origins
    assert [origins[name] for name in ("assets", "coinsurance", "expense_loading")] == [
        "DataFrame, row 2",
        "fill",
        "override",
    ]


def test_a_book_is_read_once_and_then_varied_and_priced_without_its_files(client, write):
    path = write("book.csv", HEADER, "a,2024,80,100")
    digest, book = hashlib.sha256(path.read_bytes()).hexdigest(), read_plan_book(path, fill=PLUS)
    path.unlink()
    richer = dataclasses.replace(
        book, book=book.book.with_columns({"assets": book.book.columns["liabilities"]})
    )
    assert [client.price_book(each, method="risk")["claim"][0] for each in (book, richer, book)] == [
        20,
        0,
        20,
    ]
    assert [(file.name, file.sha256) for file in book.files] == [("book.csv", digest)]
