"""Pricing on a basis and its market, through a real server."""

import math

import numpy as np
import pandas as pd
import pytest

from pensionguard_client import CashFlows, Curve, InvalidInputError
from pensionguard_client.reports import pricing_report
from tests.oracles.plans import tolerance
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

REFERENCE = ROOT / "tests" / "reference" / "marcus-market.csv"
MIX = ("equity_share", "government_bond_share", "corporate_bond_share", "cash_share", "other_share")
DERIVED = (
    "asset_volatility",
    "liability_volatility",
    "corr_asset_liability",
    "corr_asset_firm",
    "corr_liability_firm",
)
PLAN = {
    "year": 2026,
    "assets": 80,
    "liabilities": 100,
    "discount_rate": 0.04,
    "rating": "BB",
    "amortization_years": 1,
}
OWN_MIX = dict(zip(MIX, (0.5, 0.2, 0.2, 0.05, 0.05), strict=True))
SHEET = {"rating": None, "firm_value": 200, "firm_debt": 100}
FLOWS = CashFlows(amounts=[50, 90], times=[2, 20])


def priced(client, basis="us", **changes):
    return client.price_plan(**PLAN | changes, basis=basis)


def sources(premium):
    return {each.field: each.source for each in premium.response.input_sources}


def own(**defaults):
    return {"extends": "us", "defaults": defaults}


def test_the_reference_cases(client):
    expected, found = pd.read_csv(REFERENCE), client.price_book(REFERENCE, basis="us", with_inputs=True)
    for name in DERIVED:
        assert found[f"input_{name}"].tolist() == pytest.approx(
            expected[f"expected_{name}"].tolist(), abs=1e-6
        )
    for name in ("guarantee_value", "level_premium"):
        assert found[name].tolist() == pytest.approx(expected[f"expected_{name}"].tolist(), rel=1e-3)
    assert set(found["basis"]) == {"us"}
    assert found["uses_illustrative_defaults"].tolist() == [True] + [False] * 15


def test_the_derived_figures_are_those_of_a_simulation_of_the_factors(client):
    market = {"corr_share_yield": 0.6, "corr_share_firm": 0.5, "yield_volatility": 0.02}
    inputs = priced(
        client, {"extends": "us", "market": market}, **OWN_MIX, bond_duration=8, liability_duration=15
    ).response.inputs
    first, second, *noise = np.random.default_rng(1).standard_normal((5, 400_000))
    shares, yields = 0.191 * first, 0.02 * (0.6 * first + 0.8 * second)
    assets = (0.5 + 0.1 * 0.2 + 0.5 * 0.05) * shares - 8 * 0.4 * yields + 0.03 * noise[0]
    liabilities = -15 * yields + 0.02 * noise[1]
    correlations = np.corrcoef([assets, liabilities, 0.5 * first + math.sqrt(0.75) * noise[2]])
    expected = [assets.std(), liabilities.std(), *correlations[np.triu_indices(3, 1)]]
    assert [getattr(inputs, name) for name in DERIVED] == pytest.approx(expected, abs=0.004)


def test_the_level_premium_is_in_order_of_rating(client):
    ratings = ["AA", "A", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-", "B+", "B", "B-", "CCC"]
    rows = [PLAN | {"plan_id": f"{r} {a}", "rating": r, "assets": a} for a in (60, 80, 100) for r in ratings]
    premiums = client.price_book(pd.DataFrame(rows), basis="us")
    assert (np.diff(premiums["level_premium"].to_numpy().reshape(3, -1)) > 0).all()
    assert premiums["warnings"].isna().all()


def test_each_source_comes_before_the_next(client):
    basis = own(asset_volatility=0.2, corr_asset_liability=0.1, liability_volatility=0.05)
    book = pd.DataFrame([PLAN | {"plan_id": "a", "asset_volatility": 0.15}])
    fill = {"asset_volatility": 0.3, "corr_asset_liability": 0.2}
    premium = client.price_from_book(book, "a", basis=basis, fill=fill)
    inputs, lines = premium.response.inputs, [line.split() for line in premium.explain().splitlines()]
    assert (inputs.asset_volatility, inputs.corr_asset_liability, inputs.liability_volatility) == (
        0.15,
        0.2,
        0.05,
    )
    assert inputs.corr_asset_firm == priced(client).response.inputs.corr_asset_firm
    origins = {line[0]: line[2] for line in lines if len(line) > 2}
    assert [origins[name] for name in (*DERIVED[:4], "firm_volatility")] == [
        "DataFrame,",
        "basis",
        "fill",
        "market",
        "default",
    ]
    assert "basis unnamed" in premium.explain()


def test_results_and_reports_say_where_inputs_came_from(client):
    rows = [PLAN | {"plan_id": "a"}, PLAN | {"plan_id": "b", "equity_value": 9, "firm_debt": 9}]
    results = client.price_book(pd.DataFrame(rows), basis="us", with_inputs=True)
    assert "asset_volatility: market" in results["input_sources"][0]
    assert "bond_duration: basis" in results["input_sources"][0]
    assert "firm_value: share price" in results["input_sources"][1]
    page = pricing_report(results)
    assert all(text in page for text in ("basis us", "from the market", "from the share price"))


def test_without_a_basis_results_have_no_new_column_and_a_mix_is_said_to_be_idle(client):
    book = pd.DataFrame(
        [PLAN | {"plan_id": "a"}, PLAN | {"plan_id": "b", "equity_share": 7, "bond_duration": 5}]
    )
    results = client.price_book(book, with_inputs=True)
    assert not {"basis", "input_sources", "input_equity_share"} & set(results)
    assert results["level_premium"][0] == results["level_premium"][1]
    assert pd.isna(results["warnings"][0])
    assert results["warnings"][1].endswith("such as us: equity_share, bond_duration")
    assert "liability_duration" in priced(client, {"defaults": {"liability_duration": 9}}).warnings[0]


@pytest.mark.parametrize(
    ("given", "expected", "warns"),
    [
        ({}, (0.35, 0.15, 0.30, 0.03, 0.17), False),
        ({"equity_share": 0.6, "cash_share": 0.4}, (0.6, 0, 0, 0.4, 0), False),
        ({"equity_share": 0.49, "cash_share": 0.49}, (0.5, 0, 0, 0.5, 0), False),
        ({"equity_share": 0.51, "other_share": 0.51}, (0.5, 0, 0, 0, 0.5), False),
        ({"equity_share": 0.5, "other_share": 0.02}, (0.5, 0.15, 0.30, 0.03, 0.02), True),
        ({"equity_share": 0}, (0, 0.15 / 0.65, 0.30 / 0.65, 0.03 / 0.65, 0.17 / 0.65), True),
    ],
)
def test_the_mix_is_one_input(client, given, expected, warns):
    premium = priced(client, **given)
    assert [getattr(premium.response.inputs, name) for name in MIX] == pytest.approx(expected)
    assert bool(premium.warnings) == warns
    assert premium.response.uses_illustrative_defaults == (not given)
    assert sources(premium).keys() & MIX == {*MIX} - given.keys()


@pytest.mark.parametrize(
    ("given", "error"),
    [
        (
            {"equity_share": 0.5, "cash_share": 0.53},
            "cash_share in 2026 and the other shares of the mix add up to 1.03",
        ),
        (OWN_MIX | {"equity_share": 0.4}, "add up to 0.9;"),
        ({"equity_share": 60}, "give 0.6"),
        ({"cash_share": -0.01}, "cash_share in 2026 is -0.01"),
        ({"bond_duration": 101}, "bond_duration in 2026 is 101"),
    ],
)
def test_a_bad_mix_fails_its_own_guarantee_alone(client, given, error):
    results = client.price_book(
        pd.DataFrame([PLAN | {"plan_id": "bad"} | given, PLAN | {"plan_id": "ok"}]), basis="us"
    )
    assert error in results["error"][0]
    assert results["guarantee_value"].isna().tolist() == [True, False]
    assert results["risk_premium"].notna().all()


def test_a_market_with_no_defaults_needs_the_plans_own_mix_and_durations(client):
    basis = {"market": client.resolve_basis("us").market}
    assert "equity_share in 2026 is missing" in priced(client, basis).error
    assert "bond_duration in 2026 is missing" in priced(client, basis, **OWN_MIX).error
    assert "liability_duration in 2026 is missing" in priced(client, basis, equity_share=1).error
    assert priced(client, basis, equity_share=1, liability_duration=9).error is None


def test_impossible_correlations_say_which_were_derived(client):
    error = priced(client, corr_asset_firm=-0.95, corr_liability_firm=0.3).error
    assert "corr_asset_liability 0.433134 (market), corr_asset_firm -0.95," in error


def test_a_mix_that_is_overruled_is_warned_of(client):
    premium = priced(
        client,
        **OWN_MIX,
        liability_duration=9,
        asset_volatility=0.1,
        corr_asset_liability=0,
        corr_asset_firm=0,
    )
    assert premium.warnings[0].endswith(", ".join(MIX))
    assert not premium.response.inputs.HasField("equity_share")


def test_cash_flows_supply_their_own_sensitivity(client):
    curve = Curve("zero_rates", [2, 20], [0.02, 0.05])

    def value(shift):
        return 50 / (1.02 + shift) ** 2 + 90 / (1.05 + shift) ** 20

    modified = (value(-1e-6) - value(1e-6)) / 2e-6 / value(0)
    plan = {"cash_flows": FLOWS, "curve": curve, "discount_rate": None}
    premium = priced(client, **plan, liability_duration=3)
    assert premium.response.inputs.liability_volatility == pytest.approx(math.hypot(modified * 0.0096, 0.02))
    assert premium.warnings == ("The cash flows' own duration is used in place of liability_duration",)
    macaulay = (2 * 50 / 1.02**2 + 20 * 90 / 1.05**20) / value(0)
    assert premium.response.liability_duration == pytest.approx(macaulay)

    premium = priced(client, own(liability_volatility=0.3), **plan, rate_volatility=0.01)
    assert premium.response.inputs.liability_volatility == pytest.approx(macaulay * 0.01)
    assert sources(premium)["liability_volatility"] == "cash flows"


def test_the_price_of_risk_follows_the_volatility_of_leverage(client):
    premium = priced(client, **SHEET, **OWN_MIX, firm_volatility=0.3, debt_volatility=0.4)
    assert premium.response.inputs.firm_risk_premium == pytest.approx(0.2 * 0.5)
    assert priced(client, firm_risk_premium=0).response.inputs.firm_risk_premium == 0


@pytest.mark.parametrize(
    "changes", [{}, SHEET, {"contribution_sensitivity": 0.1}, {"firm_risk_premium": 0.05}]
)
def test_the_default_firm_volatility_is_flagged_only_where_it_moves_the_value(client, changes):
    default, other = (priced(client, **OWN_MIX | changes, firm_volatility=each) for each in (None, 0.4))
    moves = abs(other.guarantee_value - default.guarantee_value) > 200 * tolerance(
        default.guarantee_value / 100, False
    )
    assert default.response.uses_illustrative_defaults == moves == bool(changes)


VOLUNTARY = {"termination": "voluntary", "net_worth": 10}


@pytest.mark.parametrize(
    ("default", "misfit"),
    [
        ({"deficit_repair_years": 15}, VOLUNTARY),
        ({"deductible_share": 0.1, "limit_share": 0.5, "coinsurance": 0.1}, VOLUNTARY),
        ({"coinsurance": 0.1}, {"payoff": "net"}),
        ({"payoff": "net"}, {"coinsurance": 0.1}),
        ({"payoff": "net"}, VOLUNTARY),
        ({"horizon_years": 5}, {"horizon_years": "perpetual"}),
        ({"horizon_years": "perpetual"}, {"horizon_years": 5}),
        ({"sponsor_model": "trend"}, SHEET),
        ({"sponsor_model": "default_curve"}, {"horizon_years": "perpetual"}),
        ({"sponsor_model": "balance_sheet"}, {}),
        ({"insolvency_probability": 0.5}, {}),
        ({"rating": "CCC"}, SHEET),
        ({"rate_volatility": 0.05, "discretionary_increase_rate": 0.02}, {}),
        ({"discount_rate": 0.1}, {"discount_rate": None, "curve": Curve("zero_rates", [1], [0.03])}),
    ],
)
def test_a_default_that_does_not_go_with_a_plan_is_passed_over(client, default, misfit):
    with_it, without = (priced(client, own(**each), **misfit) for each in (default, {}))
    assert with_it.error is None
    assert with_it.response == without.response


def test_a_default_fills_what_the_plan_leaves_blank(client):
    terms = {
        "discount_rate": 0.03,
        "rating": "B",
        "coinsurance": 0.1,
        "deficit_repair_years": 15,
        "horizon_years": 5,
    }
    filled, given = priced(client, own(**terms), discount_rate=None, rating=None), priced(client, **terms)
    assert (filled.risk_premium, filled.level_premium) == (given.risk_premium, given.level_premium)
    assert {sources(filled)[name] for name in terms} == {"basis"}


def test_default_rates_come_before_the_basis_table(client):
    rates = pd.DataFrame({"rating": ["BB"], "years": [1], "default_rate": [0.03]})
    assert priced(client).response.insolvency_probability == 0.0044
    assert priced(client, default_rates=rates).response.insolvency_probability == 0.03
    assert priced(client, {"name": "bare"}).response.insolvency_probability == 0.0056


def test_last_years_value_is_on_the_same_basis(client):
    change = priced(client, assets=[90, 80], value_change=True, **OWN_MIX)
    before = priced(client, assets=90, **OWN_MIX)
    assert change.value_change_premium == pytest.approx(change.guarantee_value - before.guarantee_value)


def test_a_volatility_above_1_is_put_down_to_its_duration(client):
    basis = {"extends": "us", "market": {"yield_volatility": 0.1}}
    with pytest.raises(
        InvalidInputError, match=r"liability_duration in 2026 gives, in this market, a volatility of 1\.2"
    ):
        priced(client, basis, method="marcus")
