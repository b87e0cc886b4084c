"""Rows that are no plans, but sums and averages of them."""

import numpy as np
import pandas as pd
import pytest

from pensionguard_client import BookWarning
from pensionguard_client.books.plans import read_plan_book
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")


def regions(count, seed=1, years=(2023, 2024)):
    random = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product(
        [[f"r{index}" for index in range(count)], years], names=["plan_id", "year"]
    )
    size = random.lognormal(7, 1, len(rows))
    return pd.DataFrame(
        {"assets": size * random.uniform(0.6, 1.1, len(rows)), "liabilities": size}, rows
    ).reset_index()


def summed(book, how, name):
    return book.groupby("year", as_index=False)[["assets", "liabilities"]].agg(how).assign(plan_id=name)


def warnings_of(*parts, digits=1):
    return read_plan_book(pd.concat(parts).round(digits).sort_values("plan_id")).book.warnings


def test_a_row_of_the_whole_country_is_named_and_the_advice_works(client):
    options = {
        "columns": {"plan_id": "Region"},
        "fill": {"insolvency_probability": 0.01, "discount_rate": 0.05},
        "method": "risk",
    }
    book = ROOT / "tests/cases/s3_aggregate.csv"
    with pytest.warns(BookWarning, match=r"'Whole country' are the sum .* skip=\[\"Whole country\"\]"):
        client.price_book(book, **options)
    results = client.price_book(book, skip=["Whole country"], **options)
    assert results["risk_premium"].sum() == pytest.approx(0.769916, abs=1e-6)
    assert results.attrs["warnings"] == []


@pytest.mark.parametrize("count", [2, 3, 50, 3000])
@pytest.mark.parametrize(("how", "word"), [("sum", "sum"), ("mean", "average")])
@pytest.mark.parametrize("digits", [0, 1, 9])
def test_a_rounded_sum_or_average_is_found(count, how, word, digits):
    book = regions(count)
    (warning,) = warnings_of(book, summed(book, how, "union"), digits=digits)
    assert f"'union' are the {word} " in warning


def test_a_sum_is_found_beside_an_average_or_subtotals():
    book = regions(8)
    both = warnings_of(book, summed(book, "sum", "all"), summed(book, "mean", "typical"))
    assert ["'all' are the sum" in both[0], "'typical' are the average" in both[1]] == [True, True]
    halves = summed(book[:6], "sum", "north"), summed(book[6:], "sum", "south")
    (warning,) = warnings_of(book, *halves, summed(book, "sum", "all"))
    assert "'all' are half the sum" in warning


def test_ordinary_books_get_no_warning():
    for seed in range(30):
        assert warnings_of(regions((3, 20, 5000)[seed % 3], seed, years=[2024]), digits=0) == ()
    even = pd.DataFrame({"plan_id": list("abcde"), "year": 2024, "assets": 80, "liabilities": 100})
    assert warnings_of(even) == warnings_of(even[:3]) == warnings_of(even.assign(assets=range(70, 75))) == ()


def test_a_chance_likeness_in_one_amount_or_in_zeros_is_no_evidence():
    book = pd.DataFrame({"plan_id": list("abcde"), "year": 2024, "liabilities": 100})
    assert warnings_of(book.assign(assets=[60, 95, 87.3, 110, 84.1])) == ()
    assert warnings_of(book.assign(assets=0, liabilities=0)) == ()
    assert "'e' are the average" in warnings_of(book.assign(assets=[60, 95, 110, 84.1, 87.3]))[0]


def test_among_plans_that_are_much_the_same_one_may_well_be_the_average():
    book = pd.DataFrame({"plan_id": list("abcd"), "year": 2024, "assets": [80, 78, 83, 79]})
    assert warnings_of(book.assign(liabilities=[100, 103, 96, 101])) == ()


def test_a_surplus_book_is_checked_too(client):
    book = pd.DataFrame(
        {"plan_id": list("abc"), "funding_assets": [5, 7, 12], "funding_liabilities": [4, 6, 10]}
    )
    with pytest.warns(BookWarning, match="funding_liabilities of 'c' are the sum"):
        client.surplus_book(book.assign(cash=book["funding_assets"]))
