"""Sponsors in the fund: failing as their ratings say, and shared among plans."""

import re

import numpy as np
import pytest
from scipy import stats

from pensionguard_engine.credit.ratings import BUILT_IN, default_table
from pensionguard_engine.fund.sponsors import check_sponsors
from pensionguard_engine.plans.book import PricingBasis
from tests.oracles.fund import enrol_all, errors_allowed, flows_of, price_rows, run_engine, weights

PLAN = {"year": 2024, "assets": 80.0, "liabilities": 100.0, "discount_rate": 0.04, "participants": 1}
RATED = PLAN | {"rating": "B", "sponsor_id": "S"}
SHEET = PLAN | {"firm_value": 140.0, "firm_debt": 100.0, "sponsor_id": "S"}
RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")


def named(rows):
    return [{"plan_id": f"plan-{index}"} | row for index, row in enumerate(rows)]


@pytest.mark.parametrize(("horizon", "steps"), [(5, 4), (10, 2), (30, 1)])
def test_each_rating_fails_as_its_table_says_in_every_year(horizon, steps):
    """Independent sponsors make each count binomial. A risk premium must change nothing."""
    plans, scenarios, comparisons = 200, 1024, 2 * len(RATINGS) * (5 + 10 + 30)
    for rating in RATINGS:
        row = PLAN | {
            "plan_id": rating,
            "rating": rating,
            "horizon_years": horizon,
            "firm_risk_premium": 0.05,
        }
        result = run_engine(
            price_rows([row] * plans), years=horizon, scenarios=scenarios, steps_per_year=steps, **weights(0)
        )
        counts = np.round([scenarios * year.failures.mean for year in result.years])
        rates = np.array([BUILT_IN.curve(rating).within(year) for year in range(1, horizon + 1)])
        for seen, chance in ((counts, np.diff(rates, prepend=0)), (counts.cumsum(), rates)):
            low, high = stats.binom.interval(1 - 0.003 / comparisons, plans * scenarios, chance)
            assert np.all((low <= seen) & (seen <= high)), rating


@pytest.mark.parametrize("horizon", [0.01, 0.25, 1.5])
def test_cover_of_under_two_years_meets_its_probability_and_its_value(horizon):
    terms = {"insolvency_probability": 0.2, "horizon_years": horizon, "contribution_sensitivity": 0.1}
    priced = price_rows([PLAN | terms] * 100)
    result = run_engine(priced, years=2, scenarios=2048, risk_neutral=True, **weights(0))
    expected = 100 * (1 - 0.8**horizon), priced.guarantee.value.sum()
    for figure, exact in zip((result.failures, result.discounted_claims), expected, strict=True):
        assert abs(figure.mean - exact) < errors_allowed(6) * figure.mean_error


def test_a_later_year_s_steep_drift_brings_more_steps():
    """These default rates leap in the fourth year, and contributions fall with V/D."""
    rates = {1: 0.01, 3: 0.03, 4: 0.999}
    table = default_table({"rating": "B", "years": t, "default_rate": rate} for t, rate in rates.items())
    rows = [PLAN | {"rating": "B", "contribution_sensitivity": 0.05, "horizon_years": t} for t in (3, 4)]
    members, _ = enrol_all(price_rows(rows, PricingBasis(default_table=table)))
    calm, steep = members.records["ticks_per_step"]
    assert steep < calm


@pytest.mark.parametrize("terms", [{}, {"deficit_repair_years": 5.0, "contribution_sensitivity": 0.05}])
def test_a_plan_split_in_five_gives_the_same_figures_as_the_whole(terms):
    others = named([PLAN | {"rating": "BB"}] * 3)
    whole = RATED | terms | {"plan_id": "whole", "assets": 800.0, "liabilities": 1000.0}
    pieces = [
        whole | {"plan_id": f"piece-{share}", "assets": 800 * share, "liabilities": 1000 * share}
        for share in (0.05, 0.1, 0.15, 0.3, 0.4)
    ]
    one, five = (run_engine(price_rows(others + rows), scenarios=1000) for rows in ([whole], pieces))
    of_one, of_five = flows_of(one), flows_of(five)
    for name in ("claims", "failures", "risk_premium", "level_premium", "flat_on_deficit", "levy_base"):
        assert np.allclose(of_five[name], of_one[name], rtol=1e-5, atol=1e-3), name
    assert five.discounted_claims.expected_shortfall == pytest.approx(
        one.discounted_claims.expected_shortfall
    )


def test_naming_the_sponsors_of_single_plans_leaves_the_tail_as_it_was():
    rows = named([PLAN | {"rating": "B"}] * 30)
    plain, with_ids = (
        run_engine(price_rows(book), years=3, scenarios=10_000).discounted_claims
        for book in (rows, [row | {"sponsor_id": row["plan_id"]} for row in rows])
    )
    error = np.hypot(plain.expected_shortfall_error, with_ids.expected_shortfall_error)
    assert abs(plain.expected_shortfall - with_ids.expected_shortfall) < 3 * error


def test_unlike_plans_of_a_sponsor_fail_together_and_each_keeps_its_value():
    changes = [
        {},
        {"corr_asset_firm": -0.6, "asset_volatility": 0.25},
        {"corr_asset_firm": 0.9, "deficit_repair_years": 3.0},
        {"corr_asset_liability": 1, "corr_asset_firm": 1, "corr_liability_firm": 1},
        {"corr_liability_firm": -0.5, "liability_volatility": 0.2, "liabilities": 1000.0, "assets": 950.0},
    ]
    priced = price_rows(named(SHEET | {"horizon_years": 3.0} | change for change in changes))
    result = run_engine(priced, years=3, scenarios=30_000, risk_neutral=True)
    assert result.failure_probabilities.tolist() == [result.failures.mean] * 5
    assert result.failures.quantiles[-1].value == 1
    gaps = np.abs(result.mean_claims - priced.guarantee.value)
    assert np.all(gaps < errors_allowed(5) * result.mean_claim_errors)


def test_a_sponsor_s_path_goes_by_its_id():
    def failures(**row):
        return flows_of(run_engine(price_rows([RATED | row]), scenarios=300))["failures"].tolist()

    assert (
        failures(plan_id="a") == failures(plan_id="b", assets=50.0) != failures(plan_id="a", sponsor_id="T")
    )


@pytest.mark.parametrize(
    ("short", "long", "is_refitted"),
    [
        ({"horizon_years": 3.0}, {}, False),
        ({"horizon_years": 1.0}, {}, True),
        ({"horizon_years": 3.0, "sponsor_model": "trend"}, {"sponsor_model": "trend"}, True),
        ({"horizon_years": 3.0}, {"perpetual": True, "liability_growth": -0.05}, True),
    ],
)
def test_a_sponsor_is_fitted_at_its_longest_horizon(short, long, is_refitted):
    priced = price_rows(named([RATED | short, RATED | long]))
    findings = check_sponsors(enrol_all(priced)[0], BUILT_IN)
    assert findings.ok.all()
    assert list(findings.warnings) == [0] * is_refitted
    both, alone = (run_engine(each, scenarios=1000) for each in (priced, price_rows([RATED | long])))
    failures = flows_of(alone)["failures"]
    assert flows_of(both)["failures"].tolist() == failures.tolist()
    assert both.failure_probabilities[0] == failures[: int(short["horizon_years"])].sum() / 1000


@pytest.mark.parametrize(
    ("base", "change", "words"),
    [
        (
            RATED,
            {"rating": "B-"},
            "rating in 2024 is 'B-', but the plan 'plan-0' of the same sponsor, 'S', has 'B'",
        ),
        (RATED, {"insolvency_probability": 0.02}, "insolvency_probability in 2024 is 0.02, but .* has blank"),
        (RATED, {"firm_volatility": 0.3}, "firm_volatility in 2024 is 0.3, but .* has 0.25"),
        (RATED, {"firm_risk_premium": 0.02}, "firm_risk_premium in 2024 is 0.02, but .* has 0"),
        (RATED, {"sponsor_model": "trend"}, "sponsor_model in 2024 is 'trend', but .* has 'default_curve'"),
        (SHEET, {"firm_value": 141.0}, "firm_value in 2024 is 141, but .* has 140"),
        (SHEET, {"firm_debt": 99.0}, "firm_debt in 2024 is 99, but .* has 100"),
        (SHEET, {"debt_volatility": 0.1}, "debt_volatility in 2024 is 0.1, but .* has 0"),
        (SHEET, {"firm_payout": 0.01}, "firm_payout in 2024 is 0.01, but .* has 0"),
    ],
)
def test_plans_that_disagree_about_their_sponsor_all_fail(base, change, words):
    rows = named([base, base, base | change, base | change | {"sponsor_id": "T"}, base | {"sponsor_id": ""}])
    findings = check_sponsors(enrol_all(price_rows(rows))[0], BUILT_IN)
    assert findings.ok.tolist() == [False, False, False, True, True]
    (of_second,), (of_third,) = findings.violations[1], findings.violations[2]
    assert re.fullmatch(words, str(of_third))
    assert "the plan 'plan-2'" in str(of_second)


def test_two_ways_of_saying_the_same_of_a_sponsor_agree():
    by_shares = PLAN | {"sponsor_id": "T", "equity_value": 0.1, "firm_debt": 0.2}
    rows = [
        RATED,
        RATED | {"rating": "B2 (stable)", "firm_volatility": 0.25, "sponsor_model": "default_curve"},
        by_shares,
        PLAN | {"sponsor_id": "T", "firm_value": 0.3, "firm_debt": 0.2},
    ]
    assert check_sponsors(enrol_all(price_rows(named(rows)))[0], BUILT_IN).ok.all()


def test_sections_of_a_plan_share_its_path_and_fail_apart():
    """With no common factor, only the plan's own path can make two halves' deficits those of the whole."""
    safe = PLAN | {"plan_id": "shared", "insolvency_probability": 0.0, "corr_asset_firm": 0.0}
    given = {"years": 4, "scenarios": 300, "flat_total": 1.0} | weights(0)
    two, three = (
        flows_of(run_engine(price_rows([safe | {"sponsor_id": each} for each in ids]), **given))
        for ids in ("AB", "CDE")
    )
    assert two["flat_on_deficit"][-1].std() > 0.1
    assert two["flat_on_deficit"] == pytest.approx(three["flat_on_deficit"], abs=1e-5)

    priced = price_rows(
        [SHEET | {"plan_id": "shared", "sponsor_id": each, "horizon_years": 3.0} for each in "AB"]
    )
    result = run_engine(priced, years=3, scenarios=20_000, risk_neutral=True, **weights(0))
    assert (
        abs(np.mean(flows_of(result)["failures"].sum(axis=0) == 2) - result.failure_probabilities.prod())
        < 0.01
    )
    gaps = np.abs(result.mean_claims - priced.guarantee.value)
    assert np.all(gaps < errors_allowed(2) * result.mean_claim_errors)
