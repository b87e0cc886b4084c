"""A book gives the same figures in any shape, and what its file says of itself counts."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard_client.errors import TableError, naming_flags
from pensionguard_client.tables import Column, read_table
from tests.client.tables.saving import save

WANTED = [
    Column("plan_id", "text", required=True),
    Column("year", "year", required=True),
    Column("assets", "number", required=True),
    Column("liabilities", "number", required=True),
    Column("discount_rate", "number"),
    Column("rating", "text"),
]
BOOK = {("a", 2023): (80, 100), ("a", 2024): (85, 110), ("b", 2023): (2000, 2010), ("b", 2024): (7, 9)}
PLAIN = "plan_id,year,assets,liabilities,{}\na,2024,80,100,{}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, wanted=WANTED, **options):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "book.csv", wanted, **options)

    return read


def figures(table, names=("assets", "liabilities")):
    assert table.problems == {}
    rows = list(zip(*(table.values[name].tolist() for name in ("plan_id", "year", *names)), strict=True))
    assert len({row[:2] for row in rows}) == len(rows)
    return {row[:2]: row[2:] for row in rows}


WIDE = "a,80,100,85,110\nb,2000,2010,7,9\n"
LONG = "a,2023,80,100\na,2024,85,110\nb,2023,2000,2010\nb,2024,7,9\n"
SHAPES = {
    "years after": "plan_id,assets 2023,liabilities 2023,Assets_2024,LIABILITIES2024\n" + WIDE,
    "years before": "Funds\nPlan ID,2023 assets,2023 liabilities,2024 assets,2024 liabilities\n" + WIDE,
    "fiscal years": "plan_id,Assets (FY2023),Liabilities (FY2023),Assets (FY2024),Liabilities (FY2024)\n"
    + WIDE,
    "dates": "plan_id,assets 31/12/2023,liabilities 31/12/2023,assets 31/12/2024,liabilities 31/12/2024\n"
    + WIDE,
    "years above": ",2023,,2024,\nplan_id,assets,liabilities,assets,liabilities\n" + WIDE,
    "years above, id above": "plan_id,2023,,2024,\n,assets,liabilities,assets,liabilities\n" + WIDE,
    "a title across": ",Report for the board\n,2023,,2024,\nplan_id,assets,liabilities,assets,liabilities\n"
    + WIDE,
    "years below": "plan_id,assets,,liabilities,\n,2023,2024,2023,2024\na,80,85,100,110\nb,2000,7,2010,9\n",
    "units below": "plan_id,assets 2023,liabilities 2023,assets 2024,liabilities 2024\n,$,$,$,$\n" + WIDE,
    "a total": "plan_id,assets 2023,liabilities 2023,assets 2024,liabilities 2024\n"
    + WIDE
    + "Total,2080,2110,92,119\n",
    "a row an item": "Funds\nplan_id,item,2023,2024\na,Assets,80,85\na,Liabilities,100,110\na,Members,1,2\n"
    "b,Liabilities,2010,9\nb,Assets,2000,7\n",
    "a row an item and year": "plan_id,year,item,value\n"
    + "".join(f"{p},{y},assets,{a}\n{p},{y},liabilities,{b}\n" for (p, y), (a, b) in BOOK.items()),
    "a group below": "plan_id,year,Balance sheet,\n,,Assets,Liabilities\n" + LONG,
    "a group above": "Funds,,,\n,,Balance sheet,\nplan_id,year,assets,liabilities\n" + LONG,
    "a date above": ",31/12/2024,,\nplan_id,year,assets,liabilities\n" + LONG,
    "details above": "Year,2023\nplan_id,year,assets,liabilities\n" + LONG,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_book(read, shape):
    assert figures(read(SHAPES[shape])) == BOOK


def test_a_data_frame_with_two_levels_of_columns():
    long = pd.DataFrame([(*key, *row) for key, row in BOOK.items()], columns=[c.name for c in WANTED[:4]])
    assert figures(read_table(long.pivot(index="plan_id", columns="year"), WANTED)) == BOOK


def test_groups_with_like_names_need_a_choice_that_works(read):
    text = "Plan ID,Year,Statutory,,Market,\n,,Assets,Liabilities,Assets,Liabilities\na,2024,80,100,75,120\n"
    with pytest.raises(TableError, match=r'columns=\{"assets": "Statutory Assets"\}'):
        read(text)
    chosen = {"assets": "Statutory Assets", "liabilities": "market liabilities"}
    assert figures(read(text, columns=chosen)) == {("a", 2024): (80, 120)}


def test_a_matrix_keeps_its_plans_order_its_rows_and_its_other_columns(read):
    table = read(
        "plan_id,rating,A 2023,A 2024,L 2023,L 2024\nnew,BB,NA,1,,2\nold,A,x,3,4,5\n",
        columns={"assets": "A", "liabilities": "L"},
    )
    assert list(
        zip(
            table.values["plan_id"],
            table.values["year"],
            table.values["rating"],
            table.row_numbers,
            strict=True,
        )
    ) == [
        ("new", 2024, "BB", 2),
        ("old", 2024, "A", 3),
        ("old", 2023, "A", 3),
    ]
    assert list(table.problems) == [(2, "assets")]


def test_one_year_s_columns_can_still_be_named(read):
    wanted = [WANTED[0], Column("year", "year"), *WANTED[2:]]
    table = read(
        SHAPES["years after"], wanted, columns={"assets": "assets 2023", "liabilities": "liabilities 2023"}
    )
    assert table.values["assets"].tolist() == [80, 2000]
    assert "year" not in read("plan_id,assets,liabilities,rating 2019\na,1,2,BB\n", wanted).values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plan_id,assets 2024,assets 2024,liabilities 2024\na,1,2,3\n", "two columns for 'assets' in 2024"),
        (
            "plan_id,assets 2023 ($m),assets 2024 ($000),liabilities 2024\na,1,2,3\n",
            "several columns for assets",
        ),
        ("plan_id,assets,liabilities,rating 2023,rating 2024\na,1,2,A,B\n", "no column for year"),
        ("plan_id,2023,2024\na,1,2\n", "no column for year, assets, liabilities"),
        ("In $000\nplan_id,year,assets ($m),liabilities\na,2024,1,2\n", "different units"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(TableError, match=message):
        read(text)


def test_an_item_that_is_given_twice_is_not_lost(read):
    table = read("plan_id,item,2023,2024\na,assets,1,2\na,liabilities,3,4\na,assets,5,6\n")
    assert sorted(table.values["assets"]) == [1, 2, 5, 6]


@pytest.mark.parametrize("first", [",alder,BB", ",alder,B"])
def test_a_first_row_of_words_is_data(read, first):
    table = read(f"note,plan_id,rating\n{first}\nnew,birch,B1\n", [WANTED[0], WANTED[-1]])
    assert table.values["plan_id"].tolist() == ["alder", "birch"]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.format("discount_rate_PRCNT", 0.5),
        PLAIN.format("DiscountRatePct", 0.5),
        PLAIN.format("discount rate (bp)", 50),
        "Discount rates in percent\n" + PLAIN.format("discount_rate", 0.5),
        "All rates in basis points\n" + PLAIN.format("discount_rate", 50),
        PLAIN.format("discount_rate", 0.5) + "\nNote: the discount rate is in per cent\n",
        ",,,,%\n" + PLAIN.format("discount_rate", 0.5),
        "plan_id,year,assets,liabilities,discount_rate\ntext,year,USD,USD,%\na,2024,80,100,0.5\n",
        "Rates (%)\n" + PLAIN.format("discount_rate", "0.5%"),
        "Plans under 80% funded, valued at 0.5 percent\n" + PLAIN.format("discount_rate", 0.005),
        "Percent funded, by plan\n" + PLAIN.format("discount_rate", 0.005),
        "Rates as fractions\n" + PLAIN.format("discount_rate", 0.005),
    ],
)
def test_a_stated_unit_counts_and_a_mention_does_not(read, text):
    assert figures(read(text), ["assets", "discount_rate"]) == {("a", 2024): (80, 0.005)}


@pytest.mark.parametrize(
    "text", ["Funding ratios (%)\n" + PLAIN.format("discount_rate", 0.5), PLAIN.format("pct_disc", 0.5)]
)
def test_a_unit_that_may_be_another_column_s_is_asked_about(read, text):
    columns = {"discount_rate": "pct_disc"} if "pct" in text else {}
    with pytest.raises(TableError, match=r'units=\{"discount_rate": "percent"\}'):
        read(text, columns=columns)
    with naming_flags(), pytest.raises(TableError, match="--unit discount_rate=fraction"):
        read(text, columns=columns)
    for unit, value in {"percent": 0.005, "fraction": 0.5, "basis_points": 0.00005}.items():
        assert read(text, columns=columns, units={"discount_rate": unit}).values["discount_rate"] == [value]


@pytest.mark.parametrize(
    ("text", "multiple"),
    [
        ("Amounts in $000\n" + PLAIN.format("rating", "A"), "thousands"),
        ("(Dollars in thousands)\n" + PLAIN.format("rating", "A"), "thousands"),
        ("Funds, £m\n" + PLAIN.format("rating", "A"), "millions"),
        (PLAIN.format("unit", "EUR millions"), "millions"),
        (
            "plan_id,year,assets,liabilities\nUnit:,,$,$\nMultiplier:,1,1000,1000\na,2024,80,100\n",
            "thousands",
        ),
        ("Plans of over $5 million\n" + PLAIN.format("rating", "A"), ""),
    ],
)
def test_a_multiple_of_money_is_told_and_not_applied(read, text, multiple):
    table = read(text)
    assert (table.money.multiple, table.values["assets"]) == (multiple, [80])
    assert bool(table.warnings) == bool(multiple)


def test_a_plan_whose_rows_are_in_different_units_fails(read):
    table = read(
        "plan_id,year,assets,liabilities,scale\na,2023,8,9,millions\na,2024,8000,9000,thousands\nb,2024,1,2,millions\n"
    )
    np.testing.assert_equal(table.values["assets"], [math.nan, math.nan, 1])
    assert "another unit" in table.problems[0, "assets"]
    assert "mix these units" in table.warnings[0]
    assert read(PLAIN.format("business unit", "North") + "a,2023,1,2,South\n").warnings == []


@settings(max_examples=120)
@given(st.data())
def test_any_book_in_any_shape(tmp_path_factory, data):
    draw = data.draw
    plans = draw(st.lists(st.sampled_from(["007", "B", "Société", "2020", "a, b"]), min_size=1, unique=True))
    years = draw(st.permutations(range(2021, draw(st.integers(2023, 2025)))))
    amounts = st.integers(1, 3000) | st.integers(1, 10**9).map(lambda cents: cents / 100)
    book = {(p, y): (draw(amounts), draw(amounts), draw(st.integers(1, 900))) for p in plans for y in years}
    unit, divisor = draw(st.sampled_from([("", 10_000), (" (%)", 100), (" bp", 1)]))
    names = draw(st.permutations(list(enumerate(["Assets", "liabilities", f"Discount rate{unit}"]))))

    def cell(plan, year, index):
        return book[plan, year][index] / (divisor if index == 2 else 1)

    def year_cell(year):
        return {"number": year, "fiscal": f"FY{year}", "date": datetime.date(year, 12, 31)}[year_style]

    year_style = draw(st.sampled_from(["number", "fiscal", "date"]))
    shape = draw(st.sampled_from(["long", "wide", "years above", "years below", "items"]))
    pairs = [(year, each) for year in years for each in names]
    if shape == "long":
        rows = [["plan_id", "year", *(name for _, name in names)]]
        rows += [[p, year_cell(y), *(cell(p, y, index) for index, _ in names)] for p, y in book]
    elif shape == "items":
        rows = [["plan_id", "Item", *map(year_cell, years)]]
        rows += [[p, name, *(cell(p, y, index) for y in years)] for index, name in names for p in plans]
    else:
        if shape == "wide":
            rows = [["plan_id", *(f"{name} {year_cell(year)}" for year, (_, name) in pairs)]]
        elif shape == "years above":
            rows = [[None, *(year_cell(year) if each == names[0] else None for year, each in pairs)]]
            rows += [["plan_id", *(name for _, (_, name) in pairs)]]
        else:
            pairs = [(year, each) for each in names for year in years]
            rows = [["plan_id", *(name if year == years[0] else None for year, (_, name) in pairs)]]
            rows += [[None, *(year_cell(year) for year, _ in pairs)]]
        rows += [[p, *(cell(p, year, index) for year, (index, _) in pairs)] for p in plans]
    rows = draw(st.sampled_from([[], [["Plans of the fund"]], [["Plans, 2021 to 2024"], []]])) + rows
    rows += draw(st.sampled_from([[], [[], ["Source: returns"]]]))
    margin = [None] * draw(st.integers(0, 1))
    path = tmp_path_factory.getbasetemp() / f"book{draw(st.sampled_from(['.csv', '.xlsx', '.ods']))}"
    table = read_table(save(path, [margin + row for row in rows]), WANTED)
    expected = {key: (assets, owed, points / 10_000) for key, (assets, owed, points) in book.items()}
    assert figures(table, ["assets", "liabilities", "discount_rate"]) == expected
