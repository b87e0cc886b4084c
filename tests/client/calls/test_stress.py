"""Shocks, against books that were shocked by hand."""

import io
import math

import pandas as pd
import pytest

from pensionguard.v1 import stress_pb2
from pensionguard_client import CashFlows, Curve, InvalidInputError
from pensionguard_client.reports import stress_report
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

REFERENCE = ROOT / "tests" / "reference" / "marcus-market.csv"
FIGURES = ["risk_premium", "claim", "guarantee_value", "level_premium", "net_assets", "net_liabilities"]
MIX = {
    "equity_share": 0.4,
    "government_bond_share": 0.2,
    "corporate_bond_share": 0.25,
    "cash_share": 0.05,
    "other_share": 0.1,
}
PLAN = {"plan_id": "a", "year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04, "rating": "BB"}
PLAN |= MIX | {"bond_duration": 8, "liability_duration": 14}
SHEET = {"rating": None, "firm_value": 200, "firm_debt": 100}
SHOCK = "equity=-30%,rates=-1%"
ON_ASSETS = 0.4 * 0.7 + 0.1 * 0.85 + (0.25 * 0.97 + 0.2) * math.exp(0.08) + 0.05
ON_LIABILITIES = math.exp(0.14)


def book(*changes):
    return pd.DataFrame([PLAN | each for each in changes])


def assert_alike(found, expected):
    assert found["error"].isna().all()
    pd.testing.assert_frame_equal(found[FIGURES], expected[FIGURES], rtol=1e-7)


def test_the_reference_cases(client):
    shock, expected = "equity=-30%,rates=-1%,downgrade=2", pd.read_csv(REFERENCE)
    stress = client.stress_book(REFERENCE, shock, basis="us")
    found = stress.of(shock)
    assert found["claim"].tolist() == pytest.approx(expected["expected_stressed_claim"].tolist(), abs=1e-6)
    values = expected["expected_stressed_guarantee_value"].tolist()
    assert found["guarantee_value"].tolist() == pytest.approx(values, rel=1e-3)
    pd.testing.assert_frame_equal(stress.of("base"), client.price_book(REFERENCE, basis="us"))
    assert stress.results.columns[0] == "shock"


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"market_assets": 85, "market_liabilities": 120, "excluded_assets": 5, "excluded_liabilities": 3},
        SHEET | {"firm_volatility": 0.3},
        {"termination": "voluntary", "net_worth": 30},
    ],
)
def test_markets_move_this_years_amounts_and_no_others(client, more):
    now = PLAN | more
    moved = {
        name: now[name] * ON_ASSETS
        for name in now.keys() & {"assets", "market_assets", "excluded_assets", "net_worth"}
    }
    moved |= {name: now[name] * ON_LIABILITIES for name in now if name.endswith("liabilities")}
    moved |= {"firm_value": 200 * 0.7 ** (0.277 * 0.3 / 0.191)} if "firm_value" in now else {}
    others = [more | {"year": year} for year in (2025, 2027)]
    found = client.stress_book(book(*others, more), SHOCK, basis="us", year=2026).of(SHOCK)
    by_hand = book(*others, more | moved | {"discount_rate": 0.03})
    assert_alike(found, client.price_book(by_hand, basis="us", year=2026))


def test_a_firm_value_from_share_prices_moves_and_its_volatility_stays(client):
    prices = {"rating": None, "equity_value": 100, "firm_debt": 100, "equity_volatility": 0.6}
    found, expected = (
        client.stress_book(book(sponsor), SHOCK, basis="us").of(SHOCK)
        for sponsor in (prices, SHEET | {"firm_volatility": 0.3})
    )
    assert_alike(found, expected)
    assert found["warnings"].equals(expected["warnings"])


def test_cash_flows_are_valued_again_and_the_volatilities_stay(client):
    options = {
        "cash_flows": CashFlows(amounts=[50, 90], times=[2, 20]),
        "curve": Curve("zero_rates", [2, 20], [0.02, 0.05]),
    }
    stress = client.stress_book(book({}), "rates=-1%", basis="us", with_inputs=True, **options)
    before, after = (row for _, row in stress.results.iterrows())
    value = 50 / 1.01**2 + 90 / 1.04**20
    assert after["net_liabilities"] == pytest.approx(value)
    assert after["input_liabilities"] == pytest.approx(100 * value / (50 / 1.02**2 + 90 / 1.05**20))
    assert after["input_liability_volatility"] == before["input_liability_volatility"]


def test_what_the_basis_supplies_is_shocked_too(client):
    basis, shock = {"extends": "us", "defaults": {"rating": "BB", "discount_rate": 0.04}}, "2008,downgrade=1"
    found = client.stress_book(book({"rating": None, "discount_rate": None}), shock, basis=basis)
    assert_alike(found.of(shock), client.stress_book(book({}), shock, basis="us").of(shock))


def test_a_downgrade_goes_by_notches_and_stops_at_ccc(client):
    lower = {"AAA": "AA", "BBB-": "BB", "Baa1": "Baa3", "B-": "CCC", "CCC+": "CCC", "CC": "CC", "D": "D"}
    plans = book(*({"plan_id": rating, "rating": rating} for rating in lower))
    found = client.stress_book(plans, "downgrade=2", basis="us", method="risk", with_inputs=True).of(
        "downgrade=2"
    )
    assert found["input_rating"].tolist() == list(lower.values())
    assert "changes nothing" in found["warnings"][0]


def test_the_multiple_scales_the_hazards_of_ratings_and_probabilities(client):
    rates = pd.DataFrame({"rating": "BB", "years": [1, 5], "default_rate": [0.01, 0.08]})
    stated = {"plan_id": "b", "rating": None, "insolvency_probability": 0.02}
    found = client.stress_book(book({}, stated), {"default_multiple": 2}, default_rates=rates)
    doubled = rates.assign(default_rate=1 - (1 - rates["default_rate"]) ** 2)
    expected = client.price_book(
        book({}, stated | {"insolvency_probability": 1 - 0.98**2}), default_rates=doubled
    )
    assert_alike(found.of("default_multiple=2"), expected)


def test_plans_that_a_part_cannot_reach_are_counted_and_warned(client):
    rates = pd.DataFrame({"rating": ["BB", "B", "Band 1"], "years": 1, "default_rate": [0.01, 0.03, 0.02]})
    sponsors = [{}, SHEET, {"insolvency_probability": 0.01}, {"rating": "Band 1"}, {"assets": -1} | SHEET]
    plans = book(*(each | {"plan_id": f"p{index}"} for index, each in enumerate(sponsors)))
    shock = "downgrade=3,default_multiple=2"
    stress = client.stress_book(plans, shock, default_rates=rates, method="risk")
    totals = stress.totals.set_index("shock").loc[shock]
    assert (totals["unreached_by_downgrade"], totals["unreached_by_default_multiple"]) == (3, 1)
    assert stress.of(shock)["warnings"].str.contains("does not reach").tolist() == [
        False,
        True,
        True,
        True,
        False,
    ]


def test_totals_compare_like_with_like(client):
    bad_mix, weak = {"plan_id": "b", "equity_share": 0.9}, {"plan_id": "c"} | SHEET | {"firm_value": 105}
    stress = client.stress_book(book({}, bad_mix, weak), [SHOCK, 2022], basis="us")
    base, after, totals = stress.of("base"), stress.of(SHOCK), stress.totals.set_index("shock")
    assert "add up to 1.5" in after["error"][1]
    assert totals["claim"]["base"] == 60
    assert totals["claim"][SHOCK] == pytest.approx(2 * (100 * ON_LIABILITIES - 80 * ON_ASSETS))
    assert totals["claim_change"][SHOCK] == pytest.approx(totals["claim"][SHOCK] - 40)
    assert totals["level_premium_change"][SHOCK] == after["level_premium"][0] - base["level_premium"][0]
    assert totals["sponsors_failed"].tolist() == [0, 1, 1]
    assert totals["parts"]["2022"] == "equity=-0.18,rates=0.0237"
    assert "the sponsor fails at once in 1 plan" in stress_report(stress)


def test_a_book_of_many_batches_keeps_its_order(client):
    plans = book(*({"plan_id": f"p{index}", "assets": index / 10, "rating": None} for index in range(700)))
    options = {"basis": "us", "method": "risk", "with_inputs": True, "fill": {"insolvency_probability": 0.01}}
    stress = client.stress_book(plans, [SHOCK, "downgrade=1"], **options)
    assert stress.of(SHOCK)["input_assets"].tolist() == pytest.approx((plans["assets"] * ON_ASSETS).tolist())
    assert stress.totals["unreached_by_downgrade"].tolist() == [0, 0, 700]


def test_named_shocks_are_those_years_of_history(client, public_data):
    history = pd.read_csv(public_data("us-history-1927-2025.csv"), index_col="year")
    years = [1931, 1974, 2002, 2008, 2022]
    parts = client.stress_book(book({}), years, basis="us", method="risk").totals["parts"][1:]
    equity, rates = history["equity_return"].round(3), history["government_yield"].diff().round(4)
    assert parts.tolist() == [f"equity={equity[year]},rates={rates[year]}" for year in years]


@pytest.mark.parametrize(
    ("shocks", "error"),
    [
        ([], "shocks is empty"),
        ([""], "the shock '': name is missing"),
        (["2008", "1999"], "the shock '1999': name is '1999'; it must be one of: 1931, "),
        (["base"], "name is 'base'"),
        (["2008", 2008], "the shock '2008' is given twice"),
        (["2008,2022"], "name is given twice"),
        (["equity=-30"], r"the shock 'equity=-30': equity is -30;.*\(for -30%, give -0.3\)"),
        (["equity=-100%"], "equity is -1;"),
        (["rates=1"], "rates is 1;"),
        (["rates=nan"], "rates is 'nan'; it must be a number"),
        (["equity"], "equity has no value"),
        (["equity=-0,3"], "name is '3'"),
        (["shares=-30%"], "shares is no part of a shock; the parts are: equity, rates, "),
        (["equity=-1%,equity=-2%"], "equity is given twice"),
        (["downgrade=1.5"], "downgrade is 1.5; it must be a whole number"),
        (["downgrade=-1"], "downgrade is -1;"),
        (["downgrade=1e30"], "downgrade cannot be"),
        (["default_multiple=0"], "default_multiple is 0;"),
        ([f"downgrade={n}" for n in range(21)], "shocks has 21 entries; the limit is 20"),
    ],
)
def test_a_bad_shock_is_refused_by_its_key(client, shocks, error):
    with pytest.raises(InvalidInputError, match=error):
        client.stress_book(book({}), shocks, basis="us")


def test_shares_and_rates_need_a_market(client):
    with pytest.raises(InvalidInputError, match='rates needs a basis with a market, such as basis="us"'):
        client.stress_book(book({}), "rates=1%")


def test_the_work_of_one_call_has_a_limit(stub):
    request = stress_pb2.StressPremiumsRequest(plans=[{}] * 2000, shocks=[{"downgrade": 1}] * 6)
    with pytest.raises(Exception, match="need 14,000 pricings"):
        stub.StressPremiums(request)


def test_the_command(run, tmp_path):
    book({"plan_id": "<b>a</b>"}, {"plan_id": "c"} | SHEET).to_csv(tmp_path / "book.csv", index=False)
    files = "--report", tmp_path / "stress.html", "--tables", tmp_path / "tables"
    done = run(
        "stress", tmp_path / "book.csv", "--basis", "us", "--shock", SHOCK, "--shock", "downgrade=1", *files
    )
    assert done.returncode == 0, done.stderr
    results, totals = pd.read_csv(io.StringIO(done.stdout)), pd.read_csv(tmp_path / "tables" / "totals.csv")
    assert results["shock"].tolist() == ["base", "base", SHOCK, SHOCK, "downgrade=1", "downgrade=1"]
    assert totals["claim"].tolist() == pytest.approx(
        results.groupby("shock", sort=False)["claim"].sum().tolist()
    )
    assert "Under downgrade=1, downgrade could not reach 1 plan." in done.stderr
    assert "Totals by shock" in done.stderr
    assert "Basis: us." in done.stderr
    page = (tmp_path / "stress.html").read_text()
    assert "&lt;b&gt;a" in page
    assert "<b>" not in page
