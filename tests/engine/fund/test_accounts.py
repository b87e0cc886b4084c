"""The fund's charges, reserve and statistics, against figures worked by hand and exact laws."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from pensionguard_engine.fund import pbgc
from pensionguard_engine.fund.charging import apply_cap, collect_levy
from pensionguard_engine.fund.distributions import describe
from pensionguard_engine.fund.settings import resolve_settings
from pensionguard_engine.fund.simulation import simulate
from pensionguard_engine.market.curve_building import build_curve
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.pricing import price_book
from pensionguard_engine.support.errors import InvalidInput
from tests.oracles.fund import enrol_all, finish, price_rows, run_engine, synthetic_rows

STILL = {
    "year": 2024,
    "assets": 80.0,
    "liabilities": 100.0,
    "discount_rate": 0.05,
    "participants": 10,
    "asset_volatility": 0,
    "liability_volatility": 0,
    "firm_volatility": 0,
    "insolvency_probability": 0.02,
    "firm_value": 200.0,
    "firm_debt": 100.0,
}
"""Nothing is random, and the sponsor never fails."""
DOOMED = STILL | {"plan_id": "doomed", "firm_payout": math.log(2) / 2.4}
"""Fails after exactly 2.4 years."""
CERTAIN = {"scenarios": 100, "asset_risk_premium": 0}


def reserves(result, way):
    return [year.reserve.mean for year in result.ways[way].adequacy.years]


def test_a_certain_failure_by_hand():
    survivor = STILL | {"plan_id": "safe", "assets": 300.0, "liabilities": 300.0}
    result = run_engine(price_rows([DOOMED, survivor]), years=4, flat_total=4, opening_reserve=5, **CERTAIN)
    assert [year.claims.mean for year in result.years] == pytest.approx([0, 0, 20 * 1.05**2.4, 0])
    assert [year.failures.mean for year in result.years] == [0, 0, 1, 0]
    assert result.tail_shares.tolist() == pytest.approx([1, 0])

    # 1% of liabilities that grow with interest is worth 4 today from both plans, and 3 from the survivor.
    expected = np.array([9, 13, -3, 0]) * 1.05 ** np.arange(1, 5)
    assert reserves(result, "flat_on_liabilities") == pytest.approx(expected, abs=1e-9)
    adequacy = result.ways["flat_on_liabilities"].adequacy
    assert [year.ruin_probability for year in adequacy.years] == [0, 0, 1, 1]
    assert adequacy.required_reserve.value == pytest.approx(20 - 12)
    assert adequacy.required_loading.value == pytest.approx(15 / 12 - 1)

    assert reserves(result, "level_premium")[-1] == pytest.approx(5 * 1.05**4, rel=1e-4)
    assert reserves(result, "levy") == pytest.approx(5 * 1.05 ** np.arange(1, 5))
    assert [year.levy_rate.mean for year in result.years] == pytest.approx([0, 0, 20 / 300, 0])
    assert result.ways["flat_per_member"].adequacy.income.mean == pytest.approx(
        4 + 4 / 1.05 + 4 / 1.05**2 + 2 / 1.05**3
    )


def test_a_surcharge_by_hand():
    """With no interest, the bills are 4, 4, 4 and 3, and 20 is claimed in the third year."""
    rows = [DOOMED, STILL | {"plan_id": "safe", "assets": 300.0, "liabilities": 300.0}]
    settings = {"years": 4, "flat_total": 2, "premium_loading": 1, "opening_reserve": 5, "interest_rate": 0}
    settings |= {"target_reserve": 15, "surcharge_years": 2, "max_surcharge": 1.1}
    result = run_engine(price_rows(rows), **settings, **CERTAIN)
    adequacy = result.ways["flat_on_liabilities"].adequacy
    surcharges = [year.surcharge for year in adequacy.years]
    assert [each.amount.mean for each in surcharges] == pytest.approx([4.4, 0.8, 0, 3.3])
    assert [each.mean_share for each in surcharges] == pytest.approx([1.1, 0.2, 0, 1.1])
    assert [(each.probability, each.limit_probability) for each in surcharges] == [
        (1, 1),
        (1, 0),
        (0, 0),
        (1, 1),
    ]
    assert reserves(result, "flat_on_liabilities") == pytest.approx([13.4, 18.2, 2.2, 8.5])
    assert [year.ruin_probability for year in adequacy.years] == [0, 0, 0, 0]
    assert [each.ruin_bought_off.value for each in surcharges] == [0, 0, 1, 1]
    assert (adequacy.surcharge.mean, adequacy.income.mean) == pytest.approx((8.5, 23.5))
    # From 0.6 the reserve goes to 9 and then 16, which with the third year's bills just meets the claim.
    assert adequacy.required_reserve.value == pytest.approx(0.6)
    assert result.ways["levy"].adequacy.surcharge is None


def test_the_target_reserve_is_in_money_of_each_year():
    settings = {"years": 3, "flat_total": 1, "target_reserve": 50, "max_surcharge": 100}
    result = run_engine(price_rows([STILL]), **settings, **CERTAIN)
    expected = [0.0]
    for year in range(3):
        expected.append(1.05 * (expected[-1] + 1.05**year + (50 - expected[-1]) / 5))
    assert reserves(result, "flat_on_liabilities") == pytest.approx(expected[1:])


def test_later_risk_premiums_are_those_of_pricing_the_later_rows():
    terms = {"amortization_years": 3, "deficit_threshold": 15.0, "deductible_share": 0.05, "coinsurance": 0.1}
    terms = STILL | terms | {"contribution_rate": 0.03, "liability_growth": 0.01}
    rows = [terms | {"year": 2022, "assets": 60.0}, terms | {"year": 2023, "assets": 90.0}, terms]
    result = run_engine(price_book(Book.of([("", rows)]), PricingBasis()), years=9, **CERTAIN)

    for t in range(1, 9):
        assets, liabilities = 80 * 1.05**t * math.exp(0.03 * t), 100 * 1.05**t * math.exp(0.01 * t)
        rows.append(terms | {"year": 2024 + t, "assets": assets, "liabilities": liabilities})
    later = [price_book(Book.of([("", rows)]), PricingBasis(2024 + t), "risk") for t in range(9)]
    premiums = np.concatenate([plan.risk.premium for plan in later])
    assert premiums[0] > 0 == premiums[-1]
    expected = np.cumsum(premiums / 1.05 ** np.arange(9)) * 1.05 ** np.arange(1, 10)
    assert reserves(result, "risk_premium") == pytest.approx(expected)


def test_bills_rest_on_the_statutory_basis_and_claims_on_the_market_one():
    row = DOOMED | {"market_assets": 70.0, "market_liabilities": 150.0}
    result = run_engine(price_rows([row]), years=3, flat_total=1, **CERTAIN)
    assert result.discounted_claims.mean == pytest.approx(80)
    assert result.ways["flat_on_deficit"].charges.rate == pytest.approx(1 / 20)
    assert result.ways["flat_on_deficit"].adequacy.income.mean == pytest.approx(3)


def test_cover_and_premiums_stop_at_the_horizon():
    result = run_engine(price_rows([DOOMED | {"horizon_years": 2.3}]), years=5, flat_total=1, **CERTAIN)
    assert result.failures.mean == result.claims.mean == 0
    assert result.ways["flat_on_liabilities"].adequacy.income.mean == pytest.approx(2.3)


def test_a_failed_sponsor_claims_at_once_and_pays_nothing():
    result = run_engine(price_rows([STILL | {"firm_value": 90.0}]), years=2, **CERTAIN)
    assert [year.claims.mean for year in result.years] == pytest.approx([20, 0])
    assert list(result.ways) == ["risk_premium", "level_premium", "pbgc", "levy"]
    for way in result.ways.values():
        assert (way.charges.amounts.tolist(), way.adequacy.income.mean) == ([0], 0)
        assert way.adequacy.years[0].ruin_probability == 1


def test_the_reserve_earns_the_curve():
    curve = build_curve("zero_rates", (1, 2, 3), (0.01, -0.01, 0.06))
    members, settings = enrol_all(price_rows([STILL]), years=3, opening_reserve=100, **CERTAIN)
    result = finish(simulate(members, settings, curve))
    assert reserves(result, "levy") == pytest.approx([101, 100 * 0.99**2, 100 * 1.06**3])


@pytest.fixture(scope="module")
def book():
    return price_rows(synthetic_rows(40))


@pytest.mark.parametrize(
    "surcharge", [{}, {"target_reserve": 5e8, "surcharge_years": 1.5, "max_surcharge": 3}]
)
def test_the_required_loading_and_reserve_just_hold_ruin_to_the_target(book, surcharge):
    settings = {"scenarios": 1000, "ruin_target": 0.05, "years": 5} | surcharge
    first = run_engine(book, **settings).ways["risk_premium"].adequacy
    for name, needed in (
        ("premium_loading", first.required_loading),
        ("opening_reserve", first.required_reserve),
    ):
        for share, ruin in ((1, 0.05), (1 - 1e-6, 0.051)):
            again = run_engine(book, **settings, **{name: share * needed.value})
            assert again.ways["risk_premium"].adequacy.years[-1].ruin_probability == ruin


@pytest.mark.parametrize("cap", [None, 0.006])
def test_the_flat_ways_raise_the_fair_total_with_or_without_a_cap(book, cap):
    result = run_engine(book, scenarios=100, years=1, **({"premium_cap": cap} if cap else {}))
    fair = book.guarantee.level_premium.sum()
    totals = dict.fromkeys(
        ("level_premium", "flat_on_deficit", "flat_on_liabilities", "flat_per_member"), fair
    )
    for name, total in (totals | {"risk_premium": book.risk.premium.sum()}).items():
        way = result.ways[name]
        assert way.charges.amounts.sum() == pytest.approx(total)
        assert result.subsidies(name).sum() == pytest.approx(fair - total, abs=1e-9 * fair)
        assert np.all(way.charges.amounts <= (cap or 1) * result.plans["statutory_liabilities"])
        if name != "level_premium":
            assert way.adequacy.income.mean == pytest.approx(total)
    assert bool(result.ways["flat_on_deficit"].charges.capped_plans) == bool(cap)


@given(st.lists(st.tuples(st.integers(0, 100), st.integers(1, 100)), min_size=1, max_size=12))
def test_a_cap_agrees_with_a_search_for_the_scale(plans):
    amounts, caps = np.array(plans, float).T
    capped, most = apply_cap(amounts, caps, None), caps[amounts > 0].sum()
    if most <= amounts.sum():
        expected = caps * (amounts > 0)
    else:
        scale = optimize.brentq(lambda s: np.minimum(s * amounts, caps).sum() - amounts.sum(), 0, 1e3)
        expected = np.minimum(scale * amounts, caps)
    assert capped.amounts == pytest.approx(expected)
    assert capped.shortfall == pytest.approx(max(amounts.sum() - most, 0))


@pytest.mark.parametrize(
    ("year", "participants", "deficit", "expected"),
    [
        (2020, 10_000, 1e9, 6_440_000),
        (2024, 100, 0, 10_100),
        (2024, 100, 7000, 10_100 + 7 * 52),
        (2024, 100, 7000.01, 10_100 + 8 * 52),
        (2026, 20, 1e6, 20 * 111 + 5 * 20**2),
        (2026, 26, 1e6, 26 * (111 + 751)),
    ],
)
def test_the_pbgc_schedule(year, participants, deficit, expected):
    assert pbgc.premium(pbgc.SCHEDULES[year], float(participants), 2e9 - deficit, 2e9) == expected


def test_the_pbgc_schedule_in_a_book_kept_in_thousands():
    result = run_engine(price_rows([STILL | {"participants": 30}]), years=1, dollars_per_unit=1000, **CERTAIN)
    way = result.ways["pbgc"]
    assert [way.charges.amounts[0], way.adequacy.income.mean] == pytest.approx(
        [(30 * 101 + 20 * 52) / 1000] * 2
    )


def test_a_levy_carries_arrears_and_refunds_nothing():
    claims, bases = np.array([[10.0], [10], [4], [13]]), np.array([[6.0], [50], [50], [0]])
    assert collect_levy(claims, bases).ravel().tolist() == [6, 10, 10, 10]


def test_estimates_and_their_errors_against_the_exponential_law():
    random = np.random.default_rng(0)
    runs = [describe(random.exponential(size=5000), 0.975) for _ in range(400)]
    edge = stats.expon.ppf(0.975)
    for exact, estimates in (
        (1, [(run.mean, run.mean_error) for run in runs]),
        (edge, [run.quantiles[-2][1:] for run in runs]),
        (edge + 1, [(run.expected_shortfall, run.expected_shortfall_error) for run in runs]),
    ):
        values, errors = np.array(estimates).T
        assert values.mean() == pytest.approx(exact, rel=0.01)
        assert errors.mean() == pytest.approx(values.std(), rel=0.12)


@pytest.mark.parametrize(
    ("settings", "plans", "message"),
    [
        ({"years": 0}, 1, "years is 0; it must be from 1 to 50"),
        ({"asset_factor_weight": 80}, 1, r"for 80%, give 0.8"),
        ({"tail_level": math.nan}, 1, "tail_level is nan"),
        ({"surcharge_years": 0.5}, 1, "surcharge_years is 0.5; it must be from 1 to 100"),
        ({"steps_per_year": 5}, 1, "one of: 1, 2, 3, 4, 6, 8, 12"),
        ({"scenarios": 250_001}, 1, "over 10 years the limit is 250,000"),
        ({"scenarios": 200_000}, 50_000, "the limit is 50,000"),
        ({"risk_neutral": True, "asset_risk_premium": 0.02}, 1, "does not go with risk_neutral"),
        ({}, 0, "plans has 0 entries"),
        ({}, 50_001, "plans has 50,001 entries"),
    ],
)
def test_settings_are_refused_with_the_cause(settings, plans, message):
    with pytest.raises(InvalidInput, match=message):
        resolve_settings(settings, plans)


def test_the_extra_steps_of_fast_repair_count_towards_the_limit():
    priced = price_rows([STILL | {"deficit_repair_years": 0.1, "asset_volatility": 0.1}] * 1000)
    with pytest.raises(InvalidInput, match="with 960,000 steps"):
        run_engine(priced, scenarios=250_000)
