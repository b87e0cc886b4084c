"""Haberman's premium, through a real server. Expected values are worked by hand."""

import math
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from pensionguard.v1.plan_pb2 import Plan
from pensionguard.v1.premium_pb2 import PricePremiumRequest
from pensionguard_client import CashFlows, Curve, InvalidInputError

ANNUITY = 4.54595050416
EXAMPLE = {
    "year": 2026,
    "assets": [80, 105, 90, 65, 75],
    "liabilities": 100,
    "insolvency_probability": 0.02,
    "discount_rate": 0.05,
}


@pytest.fixture
def price(client):
    return lambda **changes: client.price_plan(method="risk", **EXAMPLE | changes)


def test_the_worked_example_through_the_bare_stub(stub):
    terms = {"liabilities": 100, "insolvency_probability": 0.02, "discount_rate": 0.05}
    years = [{"year": 2022 + i, "assets": assets, **terms} for i, assets in enumerate(EXAMPLE["assets"])]
    response = stub.PricePremium(PricePremiumRequest(plan=Plan(plan_id="a", years=years[::-1])))
    assert response.risk_premium == pytest.approx(0.39595679679, abs=1e-11)
    assert response.risk_working.annuity_due == pytest.approx(ANNUITY, abs=1e-11)
    assert [year.deficit for year in response.risk_working.years] == [20, 0, 10, 35, 25]
    assert (response.year, response.claim, response.inputs.amortization_years) == (2026, 25, 5)
    assert "amortization_years" in response.defaulted_fields
    assert "discount_rate" not in response.defaulted_fields
    assert response.HasField("guarantee_value")
    assert response.engine_version


@pytest.mark.parametrize(
    ("terms", "covers", "claim"),
    [
        ({"deficit_threshold": 15}, 20 + 35 + 25, 25),
        ({"deficit_threshold": 35}, 35, 25),
        ({"deductible_share": 0.15}, 5 + 20 + 10, 10),
        ({"limit_share": 0.22}, 20 + 10 + 22 + 22, 22),
        ({"coinsurance": 0.1}, 0.9 * 90, 22.5),
        ({"deductible_share": 0.15, "limit_share": 0.12, "coinsurance": 0.5}, 0.5 * (5 + 12 + 10), 5),
        ({"expense_loading": 0.2}, 1.2 * 90, 25),
        ({"excluded_assets": 10}, 30 + 5 + 20 + 45 + 35, 35),
        ({"excluded_liabilities": 20, "deductible_share": 0.1}, 15 - 8, 0),
        ({"market_assets": 70, "market_liabilities": 130, "excluded_assets": 5}, 25 + 15 + 40 + 30, 65),
        ({"employer_recovery": 10, "coinsurance": 0.2}, 0.8 * 90, 12),
        ({"employer_recovery": 99}, 90, 0),
        ({"assets": [0] * 5}, 500, 100),
    ],
)
def test_terms(price, terms, covers, claim):
    premium = price(**terms)
    assert premium.risk_premium == pytest.approx(0.02 * covers / ANNUITY, rel=1e-10)
    assert premium.claim == pytest.approx(claim)
    assert premium.guarantee_value is None


@settings(max_examples=40)
@given(st.lists(st.floats(0, 200), min_size=1, max_size=12), st.integers(1, 12), st.floats(-0.05, 0.2))
def test_any_history_agrees_with_a_direct_sum(client, assets, years, rate):
    inputs = EXAMPLE | {"assets": assets, "amortization_years": years, "discount_rate": rate}
    deficits = sum(max(100 - value, 0) for value in assets[-years:])
    expected = 0.02 * deficits / sum((1 + rate) ** -j for j in range(years))
    premium = client.price_plan(method="risk", **inputs)
    assert premium.risk_premium == pytest.approx(expected, rel=1e-12)
    assert bool(premium.warnings) == (len(assets) < years)


def test_terms_come_from_the_year_priced_and_rows_outside_the_window_do_not_matter(price):
    premium = price(
        assets=[-1, None, 90, 65, 75], amortization_years=[99, 99, 99, 99, 3], coinsurance=[7, 7, 7, 7, 0]
    )
    assert premium.risk_premium == pytest.approx(0.02 * 70 / (1 + 1 / 1.05 + 1 / 1.05**2))


def test_a_curve_takes_precedence_and_says_so(price):
    premium = price(curve=Curve("zero_rates", [1, 4], [-0.01, -0.01]))
    assert premium.risk_premium == pytest.approx(0.02 * 90 / sum(0.99**-j for j in range(5)))
    assert premium.warnings == ("The curve is used in place of discount_rate",)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"rating": "A"}, "insolvency_probability is used in place of the rating"),
        ({"coinsurance": [0.5, None, None, None, None]}, "blank in the year priced: coinsurance"),
        ({"liabilities": [100, 100, 100, 100, 100_000]}, "change over tenfold"),
        ({"cash_flows": CashFlows([0.1], times=[1])}, "market and statutory liabilities differ over tenfold"),
        (
            {"cash_flows": CashFlows([99], dates=[date(2020, 1, 1)], valuation_date=date(2019, 1, 1))},
            "valued in 2019, but the plan in 2026",
        ),
    ],
)
def test_a_likely_slip_gets_a_warning(price, changes, warning):
    (found,) = price(**changes).warnings
    assert warning in found


def test_the_probability_comes_from_the_first_source_given(price):
    firm = {"firm_value": 150, "firm_debt": 100, "firm_volatility": 0.3, "firm_risk_premium": 0.06}
    x, drift = math.log(1.5), 0.06 - 0.045
    passage = norm.cdf((-x - drift) / 0.3) + math.exp(-2 * x * drift / 0.09) * norm.cdf((drift - x) / 0.3)
    for sources, probability in [
        ({"insolvency_probability": 0, "rating": "BB", **firm}, 0),
        ({"insolvency_probability": None, "rating": "BB", **firm}, 0.0056),
        ({"insolvency_probability": None, **firm}, passage),
    ]:
        assert price(**sources).risk_premium == pytest.approx(probability * 90 / ANNUITY)


def test_a_users_default_rates_replace_the_built_in_ones(price):
    rates = pd.DataFrame({"rating": ["BB"], "years": [1], "default_rate": ["3%"]})
    premium = price(insolvency_probability=None, rating="Ba2", default_rates=rates)
    assert premium.risk_premium == pytest.approx(0.03 * 90 / ANNUITY)


@pytest.mark.parametrize(
    ("changes", "field", "message"),
    [
        ({"assets": [80, None, 90, 65, 75]}, "assets", "assets in 2023 is missing"),
        ({"assets": [80, 1, -9, 65, 75]}, "assets", "assets in 2024 is -9; it must be at least 0"),
        ({"liabilities": [0, 1, 1, 1, 1]}, "liabilities", "liabilities in 2022 is 0; it must be above 0"),
        ({"discount_rate": 5}, "discount_rate", "for 5%, give 0.05"),
        ({"discount_rate": None}, "discount_rate", "give it, or a curve"),
        ({"insolvency_probability": None}, "insolvency_probability", "is missing; give it, a rating"),
        ({"insolvency_probability": math.nan}, "insolvency_probability", "is nan"),
        ({"insolvency_probability": None, "firm_value": 5}, "firm_debt", "is missing"),
        ({"excluded_assets": 70}, "excluded_assets", "in 2025 is 70; it cannot exceed the assets of 65"),
        ({"excluded_liabilities": 100}, "excluded_liabilities", "must be below the liabilities"),
        ({"amortization_years": 0}, "amortization_years", "from 1 to 100"),
        ({"amortization_years": 2.5}, "amortization_years", "cannot be '2.5'"),
        ({"asets": 1}, "asets", "did you mean assets"),
        ({"liabilities": [1, 2]}, "liabilities", "has 2 years"),
        ({"assets": {2025: 65, 2026: 75}}, "assets", "must be a plain list"),
        ({"assets": pd.Series([75, 65], index=[2026, 2025])}, "assets", "must be a plain list"),
        ({"coinsurance": True}, "coinsurance", "cannot be True"),
        ({"year": [2025, 2026]}, "year", "must be one number"),
        ({"curve": 0.05}, "curve", "give a flat rate as discount_rate"),
        ({"value_change": True}, "value_change", "must be marcus or both"),
    ],
)
def test_bad_input_names_the_field_and_the_year(price, changes, field, message):
    with pytest.raises(InvalidInputError, match=message) as refused:
        price(**changes)
    assert list(refused.value.violations) == [field]
