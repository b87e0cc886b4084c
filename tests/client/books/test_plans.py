"""A book's way through the client: grouping, errors traced to cells, and the results' shape."""

import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from pensionguard_client import BookWarning, CashFlows, TableError

HEADER = "plan_id,year,assets,liabilities"
FILL = {"insolvency_probability": 0.1, "discount_rate": 0, "amortization_years": 2}


@pytest.fixture
def price(client, tmp_path):
    def from_lines(*lines, header=HEADER, **options):
        (tmp_path / "book.csv").write_text("\n".join([header, *lines, ""]))
        return client.price_book(tmp_path / "book.csv", **{"fill": FILL} | options).set_index("plan_id")

    return from_lines


def test_every_plan_appears_once_whatever_the_order_of_its_rows(price):
    results = price("b,2026,70,100", "007,2025,90,100", "b,2025,80,100", "007,2026,100,100", "b,2026,70,100")
    assert results["risk_premium"].to_dict() == pytest.approx({"b": 2.5, "007": 0.5})
    assert results["error"].isna().all()
    assert results["value_change_premium"].isna().all()


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        (["x,2024,1,2", "x,2026,1,2"], "risk premium: year 2025 has no row [book.csv, column year]"),
        (
            ["x,2025,,2", "x,2026,1,2"],
            "risk premium: assets in 2025 is missing [book.csv, row 3, column assets]",
        ),
        (
            ["x,2026,1,2", "x,2026,1,3"],
            "liabilities in 2026 differs between two rows for that year "
            "[book.csv, row 3 and 4, column liabilities]",
        ),
        (
            ["x,2026,lots,2"],
            "risk premium and guarantee value: assets in 2026 is 'lots', which is not a number "
            "[book.csv, row 3, column assets]",
        ),
        (
            ["x,2026,1,2", "x,,1,2"],
            "year is missing from one of the plan's rows [book.csv, row 4, column year]",
        ),
    ],
)
def test_a_bad_plan_gets_an_error_that_finds_its_cell_and_the_rest_are_priced(price, lines, error):
    results = price("good,2026,60,100", *lines)
    assert results["error"]["x"] == error
    assert pd.isna(results["risk_premium"]["x"])
    assert results["risk_premium"]["good"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("column", "cell", "problem"),
    [
        ("payoff", "pt", "is 'pt'; it must be one of: put, net"),
        ("amortization_years", "2.5", "'2.5'"),
        ("amortization_years", "1e12", "too large"),
        ("horizon_years", "forever", "'forever'"),
        ("coinsurance", "#DIV/0!", "#DIV/0!"),
    ],
)
def test_an_unreadable_cell_never_falls_back_on_a_default(price, column, cell, problem):
    error = price(f"x,2026,1,2,{cell}", "y,2026,1,2,", header=f"{HEADER},{column}")["error"]
    assert f"{column} in 2026 " in error["x"]
    assert problem in error["x"]
    assert pd.isna(error["y"])


def test_an_unreadable_year_or_a_ragged_row_fails_its_plan(price):
    errors = price("x,soon,1,2", "x,2026,1,2", "y,2025,1,2", "y,2026,1,000,2", "z,2026,1,2")["error"]
    assert "year is 'soon'" in errors["x"]
    assert "row 5" in errors["y"]
    assert pd.isna(errors["z"])


def test_an_unreadable_cell_outside_the_window_does_not_matter(price):
    assert price("x,2001,lots,2", "x,2025,9,10", "x,2026,9,10")["risk_premium"]["x"] == pytest.approx(0.1)


def test_the_year_asked_for_is_priced_and_a_plan_without_it_fails(price):
    results = price("x,2025,80,100", "x,2026,0,100", "y,2026,0,100", year=2025)
    assert results["risk_premium"]["x"] == pytest.approx(1)
    assert results["error"]["y"].startswith("year 2025 has no row")


def test_a_bad_filled_value_is_traced_to_its_argument(price):
    assert price("x,2026,1,2", fill=FILL | {"discount_rate": 5})["error"]["x"].endswith("row 2, from fill]")


def test_rows_without_an_id_are_reported(price):
    with pytest.warns(BookWarning, match="1 row has no plan_id, so no result: row 3"):
        results = price("x,2026,1,2", ",2026,5,6")
    assert (list(results.index), results.attrs["rows_without_id"]) == (["x"], 1)


def test_cash_flows_go_to_their_own_plan(price):
    flows = CashFlows([30], times=[5])
    with pytest.warns(BookWarning, match="not in the book, among them 'z'"):
        results = price("x,2026,1,2", "y,2026,1,2", cash_flows={"y": flows, "z": flows})
    assert results["claim"].tolist() == [1, 29]
    with pytest.raises(TableError, match=r"no plan_id, but book\.csv has 2 plans"):
        price("x,2026,1,2", "y,2026,1,2", cash_flows=flows)


def test_a_book_of_many_batches_keeps_its_order_and_shows_progress(client, capsys):
    book = pd.DataFrame({"plan_id": range(6001), "year": 2026, "assets": 0, "liabilities": range(1, 6002)})
    results = client.price_book(book, method="risk", fill=FILL, progress=True)
    assert results["claim"].tolist() == list(range(1, 6002))
    assert "/6001" in capsys.readouterr().err


def test_the_client_imports_without_the_engine():
    script = "import sys, pensionguard_client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pensionguard_engine", "pensionguard_server", "numba", "QuantLib", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("slip", ["Bakery7", "bakery7.", "0bakery7"])
def test_ids_that_differ_by_a_slip_get_a_warning(price, slip):
    with pytest.warns(BookWarning, match=f"look alike.*'bakery7' and '{slip}'"):
        assert len(price("bakery7,2025,1,2", f"{slip},2026,1,2")) == 2


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"rating": ["A"], "years": [1]}, "has no column default_rate"),
        (
            {"rating": ["A", "B"], "years": [1, 1], "default_rate": [0.1, None]},
            "row 2: default_rate is blank",
        ),
    ],
)
def test_a_table_of_settings_names_its_own_fault(price, rates, message):
    with pytest.raises(TableError, match=message):
        price("x,2026,1,2", default_rates=pd.DataFrame(rates))


def test_lists_maps_and_blanks_stay_with_their_plan_across_batches(client):
    """Long cash flows also make the client split a batch by its size."""
    n = pd.Series(range(1, 1202))
    plans = pd.DataFrame(
        {
            "plan_id": n,
            "year": 2026,
            "assets": 0,
            "liabilities": 1,
            "coinsurance": (n % 2 / 2).where(n % 3 > 0),
        }
    )
    flows = {str(i): CashFlows([i] * 200, times=range(200)) for i in n if i % 5}
    claims = client.price_book(plans, method="risk", fill=FILL, cash_flows=flows)["claim"]
    assert claims.tolist() == [(200 * i if i % 5 else 1) * (0.5 if i % 2 and i % 3 else 1) for i in n]

    funds = pd.DataFrame({"plan_id": n, "cash": 1, "real_estate": (100.0 * n).where(n % 3 > 0)})
    risks = client.surplus_book(funds, fill={"funding_assets": 1, "funding_liabilities": 1}, with_lines=True)
    assert risks["real_estate_risk"].tolist() == pytest.approx([7 * i if i % 3 else 0 for i in n])

    unions = pd.DataFrame({"plan_id": n, "employer_members": [";".join(["5"] * 4 * (i % 7 + 1)) for i in n]})
    others = dict.fromkeys(
        ["funded_ratio", "contribution_margin", "contribution_leverage", "hours_ratio", "equity_share"], 1
    )
    assert client.score_book(unions, fill=others)["employer_count"].tolist() == [3 * (i % 7 + 1) for i in n]


def test_a_column_or_an_argument_that_would_be_lost_is_named(price):
    assert price("x,2026,1,2,9", header=f"{HEADER},Members").attrs["unused_columns"] == ["Members"]
    with pytest.raises(TableError, match="write that word under horizon_years"):
        price("x,2026,1,2,true", header=f"{HEADER},perpetual")
    with pytest.raises(TypeError, match=r"pass fill=\{'coinsurance'"):
        price("x,2026,1,2", coinsurance=0.1)


def test_one_plan_id_is_not_taken_letter_by_letter(client):
    book = pd.DataFrame({"plan_id": ["1", "2", "12"], "year": 2026, "assets": 1, "liabilities": 2})
    assert client.analyze_book(book, plan_ids="12", fill=FILL).premiums["plan_id"].tolist() == ["12"]


@pytest.mark.parametrize(("value", "number_format"), [(0.005, "0.00%"), (0.5, '0.00"%"'), (0.5, r"0.00\%")])
def test_a_cell_that_shows_half_a_percent_is_half_a_percent(client, tmp_path, value, number_format):
    workbook = openpyxl.Workbook()
    workbook.active.append([*HEADER.split(","), "insolvency_probability"])
    workbook.active.append(["x", 2026, 1, 2, value])
    workbook.active["E2"].number_format = number_format
    workbook.save(tmp_path / "book.xlsx")
    assert client.price_book(tmp_path / "book.xlsx", fill=FILL)["insolvency_probability"][0] == 0.005
