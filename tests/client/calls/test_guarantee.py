"""Marcus's value and its premiums, through a real server."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

from pensionguard_client import CashFlows, InvalidInputError, read_cash_flows
from tests.oracles.marcus import exact_value
from tests.oracles.plans import random_plan, reduce, simulate_put, tolerance
from tests.servers import ROOT

PLAN = {
    "year": 2026,
    "assets": 80,
    "liabilities": 100,
    "discount_rate": 0.04,
    "firm_value": 200,
    "firm_debt": 100,
}
NO_FIRM = {"firm_value": None, "firm_debt": None}
UNCORRELATED = {
    f"corr_{pair}": 0.0
    for pair in (
        "asset_liability",
        "asset_firm",
        "asset_debt",
        "liability_firm",
        "liability_debt",
        "firm_debt",
    )
}
EDGES = [
    {"assets": 0.0},
    {"assets": 100.0},
    {"assets": 400.0},
    {"firm_value": 100.5},
    {"firm_value": 90.0},
    {"firm_value": 5000.0},
    {"asset_volatility": 0.0, "liability_volatility": 0.0, "contribution_sensitivity": 0.0},
    {
        **UNCORRELATED,
        "asset_volatility": 0.1,
        "liability_volatility": 0.1,
        "corr_asset_liability": 1.0,
        "contribution_sensitivity": 0.0,
    },
    {
        **UNCORRELATED,
        "liability_volatility": 0.0,
        "debt_volatility": 0.0,
        "corr_asset_firm": 1.0,
        "contribution_sensitivity": 0.0,
    },
    {"firm_volatility": 0.0, "debt_volatility": 0.0, "firm_payout": 0.2},
    {"payoff": "put", "deductible_share": 0.1, "limit_share": 0.2, "coinsurance": 0.25},
    {"horizon_years": 0.1},
]


@pytest.fixture
def value(client):
    return lambda **changes: client.price_plan(method="marcus", **PLAN | changes)


@pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")
@pytest.mark.parametrize("name", ["bankruptcy", "implied", "repair", "voluntary"])
def test_every_reference_row_is_within_tolerance(client, name):
    path = ROOT / "tests" / "reference" / f"marcus-{name}.csv"
    model = {"sponsor_model": "trend"} if name == "implied" else {}
    results = client.price_book(path, method="marcus", fill=model)
    assert results["error"].isna().all()
    for row, result in zip(pd.read_csv(path).to_dict("records"), results.itertuples(), strict=True):
        expected = row["expected_guarantee_value"]
        allowed = tolerance(expected, row["liabilities"], row.get("payoff"))
        assert result.guarantee_value == pytest.approx(expected, abs=allowed), row["plan_id"]
        if "expected_level_premium" in row:
            premium = row["expected_level_premium"]
            allowed = tolerance(premium, row["liabilities"], row.get("payoff"))
            assert result.level_premium == pytest.approx(premium, abs=allowed), row["plan_id"]
        if "expected_firm_ratio" in row:
            assert result.firm_ratio == pytest.approx(row["expected_firm_ratio"], abs=1e-6)


def test_random_plans_meet_the_tolerance_with_an_honest_estimate(client):
    random = np.random.default_rng(1987)
    plans = [random_plan(random) for _ in range(200)]
    plans += [random_plan(random) | edge for edge in EDGES for _ in range(8)]
    results = client.price_book(
        pd.DataFrame(plans).assign(year=2026, plan_id=range(len(plans))), method="marcus"
    )
    exact = np.array([100 * exact_value(reduce(plan)) for plan in plans])
    allowed = np.array(
        [tolerance(value, 100, plan["payoff"]) for value, plan in zip(exact, plans, strict=True)]
    )
    errors = np.abs(results["guarantee_value"].to_numpy() - exact)
    assert (errors <= allowed).all(), [plans[index] for index in np.flatnonzero(~(errors <= allowed))]
    assert np.mean(errors <= np.maximum(3 * results["guarantee_error"], allowed / 10)) >= 0.95


def test_the_value_is_that_of_the_four_raw_diffusions_with_interest(client):
    plan = random_plan(np.random.default_rng(3), horizons=[5])
    plan |= {"payoff": "put", "assets": 85.0, "firm_value": 140.0, "contribution_sensitivity": 0.1}
    plan |= UNCORRELATED | {"corr_liability_firm": 0.5, "corr_liability_debt": -0.3, "corr_asset_firm": 0.4}
    mean, standard_error = simulate_put(plan, rate=0.07, paths=60_000, steps=250, seed=11)
    assert client.price_plan(**plan).guarantee_value == pytest.approx(mean, abs=3 * standard_error)


def test_a_batch_equals_its_plans_one_by_one(client):
    random = np.random.default_rng(5)
    plans = [random_plan(random) for _ in range(40)]
    book = client.price_book(pd.DataFrame(plans).assign(year=2026, plan_id=range(40)))
    alone = [client.price_plan(year=2026, **plan) for plan in plans]
    for figure in ("risk_premium", "guarantee_value", "level_premium"):
        assert book[figure].tolist() == [getattr(premium, figure) for premium in alone]


def test_the_value_rises_with_c1_and_with_a_slower_repair(value):
    by_c1 = [value(contribution_sensitivity=c1).guarantee_value for c1 in (0, 0.1, 0.2, 0.3)]
    by_repair = [value(deficit_repair_years=years).guarantee_value for years in (5, 25, None)]
    assert np.diff(by_c1).min() > 0
    assert np.diff(by_repair).min() > 0


def test_the_loading_applies_to_the_premiums_and_not_to_the_value(value):
    plain, loaded = value(), value(expense_loading=0.25)
    assert loaded.guarantee_value == plain.guarantee_value
    assert loaded.level_premium == pytest.approx(1.25 * plain.level_premium)
    assert loaded.expected_time_premium == pytest.approx(1.25 * plain.expected_time_premium)


@pytest.mark.parametrize(("risk_premium", "years"), [(-0.1, math.log(2) / 0.13125), (0, 10), (0.05, 10)])
def test_the_expected_time_premium_is_paid_until_bankruptcy_or_the_horizon(value, risk_premium, years):
    premium = value(firm_risk_premium=risk_premium)
    annuity = (1 - 1.04**-years) / math.log(1.04)
    assert premium.expected_time_premium == pytest.approx(premium.guarantee_value / annuity, rel=1e-6)
    assert premium.response.HasField("expected_years_to_bankruptcy") == (risk_premium < 0.25**2 / 2)
    assert premium.guarantee_value == pytest.approx(value().guarantee_value)


def test_the_value_change_takes_last_years_amounts_and_this_years_assumptions(value):
    history = {"assets": [60, 80], "firm_value": [150, 200], "asset_volatility": [0.5, 0.1]}
    change = value(value_change=True, expense_loading=0.1, **history).value_change_premium
    now, before = value(asset_volatility=0.1), value(assets=60, firm_value=150, asset_volatility=0.1)
    assert change == pytest.approx(1.1 * (now.guarantee_value - before.guarantee_value))
    assert change < 0
    assert value(**history).value_change_premium is None


def test_a_value_change_without_a_usable_last_year_leaves_the_other_figures(value):
    assert "first year" in value(value_change=True).warnings[0]
    broken = value(value_change=True, assets=[None, 80])
    assert (broken.value_change_premium, broken.error) == (
        None,
        "value change premium: assets in 2025 is missing",
    )
    assert broken.guarantee_value == value().guarantee_value


@pytest.mark.parametrize(
    "sponsor", [{"firm_value": 100}, NO_FIRM | {"rating": "D"}, NO_FIRM | {"insolvency_probability": 1}]
)
def test_a_failed_sponsor_costs_todays_payoff_and_has_no_premium(value, sponsor):
    premium = value(coinsurance=0.25, **sponsor)
    assert premium.guarantee_value == pytest.approx(15)
    assert (premium.level_premium, premium.expected_time_premium) == (None, None)
    assert "has failed" in premium.warnings[0]


@pytest.mark.parametrize("sponsor", [{"firm_debt": 0}, NO_FIRM | {"insolvency_probability": 0}])
def test_a_sponsor_that_cannot_fail_costs_nothing(value, sponsor):
    premium = value(**sponsor)
    assert (premium.guarantee_value, premium.level_premium) == (0, 0)


def test_an_unfunded_plan_costs_its_implied_sponsors_default_rate(value):
    assert value(assets=0, rating="BB", **NO_FIRM).guarantee_value == pytest.approx(
        10.44, abs=tolerance(10.44)
    )


def test_the_fit_can_put_aaa_above_aa_since_its_defaults_come_later(value):
    """Capped at AA, AAA has the same ten-year rate but a lower first year, and a deficit widens with time."""
    aaa, aa = (value(assets=100, rating=rating, **NO_FIRM).guarantee_value for rating in ("AAA", "AA"))
    assert aa < aaa < 1.1 * aa


def test_an_infinite_annuity_gives_a_blank_premium_and_a_warning(value):
    premium = value(horizon_years="perpetual", discount_rate=0, debt_payout=0.1, liability_growth=-0.02)
    assert premium.guarantee_value > 0
    assert (premium.level_premium, premium.expected_time_premium) == (None, None)
    assert "annuity is infinite" in premium.warnings[0]


def test_voluntary_termination_needs_no_sponsor_and_gives_its_range(value):
    inputs = {
        "asset_volatility": 0.2,
        "liability_volatility": 0,
        "liability_growth": -0.04,
        "horizon_years": math.inf,
    }
    premium = value(termination="voluntary", net_worth=-5, **NO_FIRM, **inputs)
    root = -0.5 - math.sqrt(0.25 + 2)
    boundary = root / (root - 1)
    expected = 100 * (1 - boundary) * (0.8 / boundary) ** root
    assert premium.guarantee_value == pytest.approx(expected, abs=tolerance(expected))
    assert premium.response.exercise_ratio_high == pytest.approx(boundary, rel=0.005)
    assert (premium.level_premium, premium.expected_time_premium) == (None, None)


def test_one_method_stands_where_the_other_fails(client):
    no_value = client.price_plan(**PLAN, asset_volatility=12)
    assert (no_value.claim, no_value.guarantee_value) == (20, None)
    assert no_value.error.startswith("guarantee value: asset_volatility in 2026 is 12")
    no_risk = client.price_plan(**PLAN | {"assets": [None, 80]})
    assert (no_risk.risk_premium, no_risk.error) == (None, "risk premium: assets in 2025 is missing")
    assert no_risk.guarantee_value > 0


VOLUNTARY = {"termination": "voluntary", "net_worth": 10}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"corr_liability_firm": -0.9},
            r"positive semidefinite.*corr_asset_firm 0.5 \(default\).*firm -0.9,",
        ),
        ({"horizon_years": "perpetual", "liability_growth": 0.02}, "may be infinite.*give a number of years"),
        ({"horizon_years": "perpetual", "payoff": "net", "contribution_rate": 0.05}, "is infinite"),
        ({"payoff": "net", "coinsurance": 0.1}, "coinsurance in 2026 is a cover term"),
        ({"payoff": "call"}, "one of: put, net"),
        ({"payoff": 7}, "one of: put, net"),
        ({"firm_value": 0, "firm_debt": 0}, "both 0"),
        (NO_FIRM | {"rating": "A", "firm_volatility": 0}, "no ratio can be implied"),
        ({"termination": "voluntary"}, "net_worth in 2026 is missing"),
        (VOLUNTARY | {"limit_share": 0.5}, "cover term"),
        (VOLUNTARY | {"payoff": "net"}, "does not go with voluntary"),
        (VOLUNTARY | {"deficit_repair_years": 5}, "does not go with voluntary"),
        (VOLUNTARY | {"horizon_years": "perpetual", "liability_growth": 0.01}, "is infinite"),
        ({"cash_flows": CashFlows([1], dates=[datetime.date(2030, 1, 1)])}, "valuation_date is missing"),
        ({"cash_flows": CashFlows([1, 2], times=[1])}, "one time or one date for each amount"),
        ({"cash_flows": CashFlows([-1], times=[1])}, "cash_flows.amounts is -1"),
    ],
)
def test_what_has_no_value_is_refused(value, changes, message):
    with pytest.raises(InvalidInputError, match=message):
        value(**changes)


def test_cash_flows_set_the_market_liabilities_their_duration_and_volatility(client):
    flows = CashFlows([50, 100], times=[1, 10])
    premium = client.price_plan(
        **PLAN, cash_flows=flows, discretionary_increase_rate=0.02, rate_volatility=0.01
    )
    near, far = 50 * 1.02 / 1.04, 100 * (1.02 / 1.04) ** 10
    duration = (near + 10 * far) / (near + far)
    assert premium.claim == pytest.approx(near + far - 80)
    assert premium.response.liability_duration == pytest.approx(duration)
    same = client.price_plan(**PLAN, market_liabilities=near + far, liability_volatility=duration / 100)
    assert (premium.risk_premium, premium.guarantee_value) == pytest.approx(
        (same.risk_premium, same.guarantee_value)
    )


def test_dated_flows_count_whole_years_and_leave_out_the_past(value):
    dates = [datetime.date(year, 3, 31) for year in (2022, 2024, 2028)]
    premium = value(
        year=2023, cash_flows=CashFlows([9, 50, 100], dates=dates, valuation_date=datetime.date(2023, 3, 31))
    )
    assert premium.response.net_liabilities == pytest.approx(50 / 1.04 + 100 / 1.04**5, rel=1e-13)
    assert premium.warnings == ("Cash flows before the valuation date are left out: 1",)


def test_the_uss_cash_flows_have_the_present_value_of_a_direct_sum(value, public_data):
    path = public_data("uss-benefit-cash-flows-2017.csv")
    direct = sum(amount / 1.04**year for year, amount in enumerate(pd.read_csv(path).iloc[:, 1], 1))
    flows = read_cash_flows(path, valuation_date="2017-03-31", amount_column=2)
    assert value(cash_flows=flows).response.net_liabilities == pytest.approx(direct, rel=1e-12)
