"""Which sponsor a plan gets, and what is said where an input is overruled or has no effect."""

import math

import pytest
from scipy.stats import norm

from pensionguard._fields import given
from pensionguard_client import CashFlows, InvalidInputError

PLAN = {"year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04, "amortization_years": 1}
SHEET = {"firm_value": 200, "firm_debt": 100}
SHARES = {"equity_value": 60, "firm_debt": 100}
VOLUNTARY = {"termination": "voluntary", "net_worth": 10}


@pytest.fixture
def price(client):
    return lambda **changes: client.price_plan(**PLAN | changes)


@pytest.mark.parametrize(
    ("sponsor", "model"),
    [
        (SHEET, "balance_sheet"),
        (SHEET | {"rating": "BB"}, "balance_sheet"),
        (SHARES, "balance_sheet"),
        ({"rating": "BB"}, "default_curve"),
        ({"insolvency_probability": 0.01, "firm_debt": 5}, "default_curve"),
        ({"rating": "BB", "horizon_years": "perpetual"}, "trend"),
        (SHEET | {"rating": "BB", "sponsor_model": "default_curve"}, "default_curve"),
        (VOLUNTARY, None),
    ],
)
def test_the_model_follows_from_what_is_known(price, sponsor, model):
    assert given(price(method="marcus", **sponsor).response).get("sponsor_model") == model


@pytest.mark.parametrize(
    ("sponsor", "message"),
    [
        (SHEET | {"sponsor_model": "default_curve"}, "needs a rating or insolvency_probability"),
        (SHEET | {"sponsor_model": "trend", "rating": "NR"}, "needs a rating or insolvency_probability"),
        ({"rating": "A", "firm_value": 9, "sponsor_model": "balance_sheet"}, "needs firm_debt"),
        (
            {"rating": "A", "sponsor_model": "default_curve", "horizon_years": math.inf},
            "needs a finite horizon",
        ),
        ({"rating": "A", "sponsor_model": 9}, "one of: balance_sheet, default_curve, trend"),
        ({"rating": "A", "sponsor_id": "x" * 201}, "sponsor_id in 2026 has 201 characters"),
        (SHARES | {"equity_value": -1}, "^equity_value in 2026 is -1"),
        (SHARES | {"equity_value": math.nan}, "^equity_value in 2026 is nan"),
        (SHARES | {"firm_debt": -200}, "^firm_debt in 2026 is -200"),
        (SHARES | {"equity_volatility": 40}, "^equity_volatility in 2026 is 40.*give 0.4"),
        (SHARES | {"equity_volatility": 4}, "^equity_volatility in 2026 gives the firm a volatility of 1.5"),
    ],
)
def test_a_sponsor_that_cannot_be_made_names_the_callers_own_input(price, sponsor, message):
    with pytest.raises(InvalidInputError, match=message):
        price(method="marcus", **sponsor)


def test_share_prices_give_the_firms_value_and_volatility(price):
    premium = price(**SHARES, equity_volatility=0.8)
    x, volatility = math.log(1.6), 0.8 * 60 / 160
    within_a_year = norm.cdf(-x / volatility + volatility / 2) + 1.6 * norm.cdf(
        -x / volatility - volatility / 2
    )
    assert premium.response.insolvency_probability == pytest.approx(within_a_year, rel=1e-12)
    same = price(firm_value=160, firm_debt=100, firm_volatility=volatility)
    assert premium.guarantee_value == pytest.approx(same.guarantee_value, rel=1e-12)
    used = premium.response.inputs
    assert (used.equity_value, used.equity_volatility, used.firm_value) == (60, 0.8, 160)
    assert premium.warnings == ()


def test_a_fall_in_the_share_price_is_charged_as_a_change_in_value(price):
    premium = price(equity_value=[90, 60], firm_debt=100, value_change=True)
    now, before = (price(firm_value=value, firm_debt=100).guarantee_value for value in (160, 190))
    assert premium.value_change_premium == pytest.approx(now - before)


@pytest.mark.parametrize("failed", [{"rating": "D"}, {"rating": "SD"}, {"insolvency_probability": 1}])
@pytest.mark.parametrize("model", [None, "balance_sheet", "default_curve", "trend"])
def test_a_sponsor_in_default_has_failed_whatever_its_balance_sheet(price, failed, model):
    premium = price(**SHEET | failed, sponsor_model=model)
    assert (premium.guarantee_value, premium.level_premium) == (pytest.approx(20), None)


def test_an_unknown_rating_leaves_the_balance_sheets_value_standing(price):
    premium = price(**SHEET, rating="sound")
    assert premium.guarantee_value == price(**SHEET).guarantee_value
    assert premium.error.startswith("risk premium: rating in 2026 is 'sound'")


def test_three_months_of_cover_cost_at_least_their_share_of_the_years_expected_loss(price):
    premium = price(assets=80e6, liabilities=100e6, rating="BBB", horizon_years=0.25)
    assert premium.guarantee_value > (1 - (1 - 0.0014) ** 0.25) * 20e6


def test_the_expected_time_to_bankruptcy_is_the_area_under_the_survival_curve(price):
    response = price(insolvency_probability=0.2).response
    assert response.expected_years_to_bankruptcy == pytest.approx(-1 / math.log(0.8))


def test_the_working_lists_every_drift_and_the_survival_of_the_table(price):
    """The design's own fit of a flat 1% starts at 1.69 volatilities, with these drifts."""
    response = price(insolvency_probability=0.01, horizon_years=4.5, firm_risk_premium=0).response
    working = response.guarantee_working
    assert math.log(response.firm_ratio) / 0.25 == pytest.approx(1.69, abs=0.005)
    assert [piece.end_time for piece in working.drifts] == [1, 2, 3, 4, 5]
    drifts = [piece.drift / 0.25 for piece in working.drifts]
    assert drifts == pytest.approx([1.08, 1.08, 0.39, 0.46, 0.29], abs=0.005)
    assert [point.survival for point in working.survival][:5] == pytest.approx([0.99**t for t in range(5)])


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (SHEET | {"rating": "A"}, "The risk premium rests on the rating, and not on the balance sheet"),
        (SHEET | {"rating": "A"}, "rests on the balance sheet, and not on the rating"),
        (
            SHEET | {"rating": "A", "sponsor_model": "trend"},
            "value rests on the rating, and not on the balance",
        ),
        (SHEET | {"rating": "D"}, "so its balance sheet plays no part"),
        (SHEET | {"equity_value": 7}, "The firm_value is used in place of equity_value"),
        (SHARES | {"equity_volatility": 0.3, "firm_volatility": 0.2}, "used in place of equity_volatility"),
        ({"rating": "A", "equity_value": 7}, "equity_value plays no part without firm_debt"),
        (SHEET | {"equity_volatility": 0.3}, "equity_volatility plays no part without"),
        ({"rating": "A", "horizon_years": "perpetual"}, "can lie below that of a long finite horizon"),
        ({"rating": "Ca"}, "pooled"),
        ({"firm_value": 0.2, "firm_debt": 100}, "differ over a hundredfold"),
        ({"firm_value": 200, "firm_debt": 0.1}, "differ over a hundredfold"),
        ({"equity_value": 42.5, "firm_debt": 1e8}, "the value of all the shares, not of one"),
        ({"firm_value": 100.01, "firm_debt": 100}, "The level premium is more than the liabilities"),
        (
            SHEET | {"net_worth": 5, "net_worth_share": 0.5},
            "without voluntary termination: net_worth, net_worth_",
        ),
        (SHEET | {"corr_asset_debt": 0.1}, "without a debt_volatility: corr_asset_debt"),
        (SHEET | VOLUNTARY | {"contribution_sensitivity": 0.1}, "guarantee value: contribution_sensitivity"),
        (SHEET | {"assets": 1001}, "assets are over ten times the liabilities"),
        (
            SHEET | {"assets": [2000, 80], "amortization_years": 2},
            "assets are over ten times the liabilities",
        ),
    ],
)
def test_an_input_that_is_overruled_or_has_no_effect_gets_a_warning(price, changes, warning):
    assert [text for text in price(**changes).warnings if warning in text]


@pytest.mark.parametrize(
    "sponsor", [SHEET, SHARES, {"rating": "A"}, SHEET | {"rating": "NR", "corr_asset_debt": 0}]
)
def test_a_plan_whose_inputs_all_count_gets_none(price, sponsor):
    assert price(**sponsor).warnings == ()


def test_cash_flows_with_no_dates_say_that_they_are_not_moved_to_the_year_asked(client, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("plan_id,year,assets,liabilities,rating,discount_rate\na,2025,8,9,A,0\na,2026,8,9,A,0\n")
    warnings = [
        client.price_book(book, year=year, cash_flows=CashFlows([9], times=[3]))["warnings"][0]
        for year in (2025, 2026)
    ]
    assert "so they count from 2025, not from the last row, 2026" in warnings[0]
    assert "no dates" not in warnings[1]
