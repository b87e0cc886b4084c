"""Sponsors known only by a rating or a probability, through a real server."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

from tests.oracles import default_curve as oracle
from tests.oracles.plans import covariances, random_plan, reduce, tolerance
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

CASES = ROOT / "tests" / "cases"
PLAN = {"year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04}
# S&P's cumulative default rates in percent.
TERMS = [1, 2, 3, 4, 5, 7, 10]
RATES = {
    "A": [0.05, 0.11, 0.19, 0.29, 0.39, 0.65, 1.03],
    "BBB": [0.14, 0.38, 0.67, 1.01, 1.36, 2.00, 2.86],
    "BB": [0.56, 1.76, 3.12, 4.48, 5.75, 7.94, 10.44],
    "B": [2.93, 6.93, 10.46, 13.31, 15.60, 18.90, 22.02],
    "CCC": [26.12, 35.92, 41.32, 44.35, 46.53, 48.61, 50.43],
}
ONLY_ASSETS_AND_FIRM = {
    **dict.fromkeys(
        ("liability_volatility", "debt_volatility", "corr_asset_liability", "corr_asset_debt"), 0.0
    ),
    **dict.fromkeys(("corr_liability_firm", "corr_liability_debt", "corr_firm_debt"), 0.0),
}
EDGES = [
    *({"sponsor": probability} for probability in (1e-12, 0.6, 0.999999)),
    *({"horizon_years": years} for years in (0.01, 1.999, 2.001)),
    *({"assets": assets} for assets in (0.0, 100.0, 400.0)),
    {"asset_volatility": 0.0, "liability_volatility": 0.0},
    *(ONLY_ASSETS_AND_FIRM | {"corr_asset_firm": correlation} for correlation in (-1.0, 1.0)),
    {"firm_volatility": 0.002, "debt_volatility": 0.0},
    *({"firm_risk_premium": premium} for premium in (-0.3, 0.5)),
    {"payoff": "put", "deductible_share": 0.1, "limit_share": 0.2, "coinsurance": 0.25},
    {"discount_rate": -0.05},
]


@functools.cache
def fitted(sponsor, horizon):
    def hazard(times):
        if sponsor not in RATES:
            return -math.log1p(-sponsor) * times
        known = -np.log1p(-np.array([0, *RATES[sponsor]]) / 100)
        return np.interp(times, [0, *TERMS], known) + np.maximum(times - 10, 0) * (known[-1] - known[-2]) / 3

    return oracle.fit(hazard, horizon)


def exact_figures(plan):
    """The value, the survival annuity and the firm ratio."""
    horizon, premium = plan["horizon_years"], plan["firm_risk_premium"]
    problem, s = reduce(plan), covariances(plan)
    sponsor, sx = fitted(plan["sponsor"], horizon), math.sqrt(problem.sx2)
    problem = problem._replace(x=sponsor.start * sx, mx=s[2, 1] - s[3, 1] - premium)
    risk_neutral = sponsor._replace(drifts=sponsor.drifts - premium / sx)
    annuity = oracle.annuity(risk_neutral, horizon, lambda t: (1 + plan["discount_rate"]) ** -t, np.empty(0))
    return 100 * oracle.exact_value(problem, sponsor.drifts * sx), annuity, math.exp(problem.x)


def rated_plan(random):
    sponsors = [*RATES, 0.0004, 0.003, 0.02, 0.12]
    return random_plan(random, horizons=(0.25, 3, 7.5, 10, 10, 20)) | {
        "sponsor": sponsors[random.integers(len(sponsors))],
        "contribution_sensitivity": 0.0,
        "firm_risk_premium": random.choice([0, random.uniform(0, 0.06)]),
    }


def as_row(number, plan):
    unused = ("sponsor", "firm_value", "firm_debt", "firm_payout", "debt_payout")
    source = "rating" if plan["sponsor"] in RATES else "insolvency_probability"
    row = {name: value for name, value in plan.items() if name not in unused}
    return row | {"plan_id": str(number), "year": 2026, source: plan["sponsor"]}


def test_every_reference_row_is_within_tolerance(client):
    path = ROOT / "tests" / "reference" / "marcus-curve.csv"
    book, results = pd.read_csv(path), client.price_book(path, method="marcus")
    assert len(book) == 16
    for row, result in zip(book.itertuples(), results.itertuples(), strict=True):
        value, premium = row.expected_guarantee_value, row.expected_level_premium
        assert result.guarantee_value == pytest.approx(value, abs=tolerance(value)), row.plan_id
        assert result.level_premium == pytest.approx(premium, abs=tolerance(premium)), row.plan_id


def test_random_plans_meet_the_tolerance_with_an_honest_estimate(client):
    random = np.random.default_rng(1987)
    plans = [rated_plan(random) for _ in range(200)]
    plans += [rated_plan(random) | edge for edge in EDGES for _ in range(3)]
    plans.append(rated_plan(random) | {"horizon_years": 100.0, "sponsor": "B"})
    results = client.price_book(pd.DataFrame(map(as_row, range(len(plans)), plans)), method="marcus")
    assert results["error"].isna().all()
    for plan, result in zip(plans, results.itertuples(), strict=True):
        value, annuity, firm_ratio = exact_figures(plan)
        error, allowed = abs(result.guarantee_value - value), tolerance(value, payoff=plan["payoff"])
        assert max(error, result.guarantee_error) <= allowed, plan
        assert error <= max(3 * result.guarantee_error, allowed / 10), plan
        assert result.level_premium == pytest.approx(result.guarantee_value / annuity, rel=1e-5), plan
        assert result.firm_ratio == pytest.approx(firm_ratio, rel=1e-6), plan


def test_three_months_of_cover_costs_at_least_the_deficit_times_the_chance_of_failure(client):
    plan = PLAN | {"assets": 80e6, "liabilities": 100e6, "rating": "BBB", "horizon_years": 0.25}
    assert client.price_plan(method="marcus", **plan).guarantee_value > 20e6 * 0.0014 / 4


@pytest.mark.parametrize(
    ("book", "table", "expected"),
    [
        ("t1_moodys.csv", "t1_notched_rates.csv", [0.052, 0.052, 0.018, 0.0087]),
        ("t2_caa.csv", "t2_rates.csv", [0.08]),
    ],
)
def test_a_rating_finds_its_row_whatever_its_spelling_and_the_order_of_the_rows(
    client, book, table, expected
):
    for rates in (CASES / table, pd.read_csv(CASES / table)[::-1]):
        results = client.price_book(CASES / book, default_rates=rates)
        assert results["insolvency_probability"].tolist() == expected


def test_marks_change_no_rate(client):
    assert client.price_book(CASES / "r10_ratings.csv")["risk_premium"].tolist() == pytest.approx(
        [0.006159] * 4, abs=5e-7
    )


def test_not_rated_is_blank(client):
    results = client.price_book(CASES / "t3_not_rated.csv")
    assert results["error"].isna().all()
    assert len(results[["risk_premium", "guarantee_value", "level_premium"]].drop_duplicates()) == 1


def test_the_lowest_grades_are_said_to_be_pooled(client):
    book = pd.DataFrame(PLAN | {"plan_id": rating, "rating": rating} for rating in ("Ca", "CC", "C", "CCC-"))
    results = client.price_book(book)
    assert results["insolvency_probability"].tolist() == [0.2612] * 4
    assert ["pooled" in str(warnings) for warnings in results["warnings"]] == [True, True, True, False]
