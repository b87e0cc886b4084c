"""The fund's scenarios against exact values, the finite-difference solver and plain numpy."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pensionguard_engine.fund import crossing, draws
from pensionguard_engine.fund.charging import set_charges
from pensionguard_engine.fund.simulation import simulate
from tests.oracles.fund import (
    WEIGHTS,
    enrol_all,
    errors_allowed,
    finish,
    flows_of,
    price_rows,
    run_engine,
    simulate_in_numpy,
    synthetic_rows,
    weights,
)
from tests.servers import ROOT

PLAN = {"year": 2024, "assets": 80.0, "liabilities": 100.0, "discount_rate": 0.04, "participants": 1}
WEAK = PLAN | {"firm_value": 140.0, "firm_debt": 100.0, "horizon_years": 3.0}


def test_draws_are_independent_standard_normals():
    @numba.njit
    def draw(key, count):
        out = np.empty((count, 2))
        for position in range(count):
            out[position, 0], out[position, 1] = draws.normal_pair(draws.random_bits(key, position))
        return out

    pairs = draw(np.uint64(draws.stream_key("test")), 1_000_000)
    normals = pairs.ravel()
    for column in pairs[:200_000].T:
        assert stats.kstest(column, "norm").pvalue > 0.001
    for edge in (3, 4):
        for beyond in (normals > edge, normals < -edge):
            assert stats.binomtest(int(beyond.sum()), len(normals), stats.norm.sf(edge)).pvalue > 0.001
    for series in (normals, normals**2):
        for lag in (1, 2, 3):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4 / math.sqrt(len(series))


def test_the_hash_is_splitmix64():
    # The published first outputs from the state 0.
    assert [draws.random_bits(0, n) for n in (1, 2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_the_polynomials_match_the_library():
    for z in np.linspace(-30, 30, 241):
        assert draws.exp(z) == pytest.approx(math.exp(z), rel=1e-12 if abs(z) <= 5 else 1e-6, abs=0)
    for half in map(np.int32, (-(2**31), -(10**9), -1, 0, 77, 10**6, 2**30, 2**31 - 1)):
        angle, uniform = int(half) * math.pi / 2**32, abs(int(half) + 0.5) / 2**31
        assert draws.direction(half) == pytest.approx((math.cos(angle), math.sin(angle)), abs=3e-7)
        assert draws.radius(half) ** 2 == pytest.approx(-2 * math.log(uniform), rel=1e-6, abs=1e-6)


def test_the_quick_test_misses_no_crossing():
    for dip in np.linspace(-9, 9, 721):
        assert crossing.may_have_crossed(1.0, -stats.norm.logcdf(dip) / 2, 1.0, dip)


@pytest.mark.parametrize("name", ["bankruptcy", "curve", "implied", "repair"])
def test_risk_neutral_claims_are_the_reference_values(name):
    book = pd.read_csv(ROOT / "tests" / "reference" / f"marcus-{name}.csv")
    book["horizon_years"] = pd.to_numeric(book["horizon_years"], errors="coerce")
    book = book[book["horizon_years"] <= 30]
    model = {"sponsor_model": "trend"} if name == "implied" else {}
    rows = [row.dropna().to_dict() | model for _, row in book.iterrows()]
    result = run_engine(price_rows(rows), risk_neutral=True, years=30, scenarios=10_000)

    total = result.discounted_claims
    assert abs(total.mean - book["expected_guarantee_value"].sum()) < 3 * total.mean_error
    assert abs(total.mean - result.members.guarantee_value.sum()) < 3 * total.mean_error
    expected = book.set_index("plan_id")["expected_guarantee_value"].sort_index().to_numpy()
    common = expected > 0.1  # A rarer claim is seen too seldom for a standard error to hold.
    assert common.sum() >= 4
    assert np.all(np.abs(result.mean_claims - expected)[common] < 4 * result.mean_claim_errors[common])


@pytest.mark.parametrize(
    ("terms", "settings"),
    [
        ({"corr_asset_firm": 0.9, "horizon_years": 2.6}, {"steps_per_year": 1}),
        ({"deductible_share": 0.1, "limit_share": 0.2, "coinsurance": 0.1}, {}),
        ({"payoff": "net", "corr_liability_firm": -0.5, "liability_volatility": 0.3}, {"steps_per_year": 1}),
        ({"contribution_sensitivity": 0.3, "contribution_rate": 0.2}, {}),
        ({"deficit_repair_years": 3.0}, {}),
        ({"deficit_repair_years": 3.0, "assets": 0.0}, {}),
        ({"firm_risk_premium": 0.1, "debt_volatility": 0.1, "corr_firm_debt": 0.4}, {}),
        ({"corr_asset_liability": 1, "corr_asset_firm": 1, "corr_liability_firm": 1}, {}),
    ],
)
@pytest.mark.parametrize("common", [0.0, 0.6])
def test_claims_and_level_premiums_match_the_solver_closely(terms, settings, common):
    """Independent plans give a standard error near 0.1%, at which a crossing's bias would show."""
    copies, scenarios = (1, 100_000) if common else (100, 10_000)
    priced = price_rows([WEAK | terms] * copies)
    given = {"risk_neutral": True, "years": 3, "scenarios": scenarios} | weights(common) | settings
    result = run_engine(priced, **given)
    for figure in (result.discounted_claims, result.ways["level_premium"].adequacy.income):
        assert abs(figure.mean - priced.guarantee.value.sum()) < errors_allowed(32) * figure.mean_error


def test_failures_are_binomial_without_common_factors():
    plans, probability, scenarios = 400, 0.03, 4000
    priced = price_rows([PLAN | {"insolvency_probability": probability}] * plans)
    counts = flows_of(run_engine(priced, years=1, scenarios=scenarios, **weights(0)))["failures"][0]
    binomial = stats.binom(plans, probability)
    expected = np.diff([0, *binomial.cdf(np.arange(4, 21)), 1]) * scenarios
    assert stats.chisquare(np.bincount(np.clip(counts, 4, 21).astype(int))[4:], expected).pvalue > 0.001


def test_twins_with_only_common_risks_fail_together():
    flows = flows_of(run_engine(price_rows([WEAK] * 5), years=3, scenarios=2000, **weights(1)))
    assert set(np.unique(flows["failures"])) == {0, 5}


def test_a_coarse_step_keeps_how_sponsors_fail_together():
    priced = price_rows([PLAN | {"rating": "B"}] * 100)
    default, fine = (run_engine(priced, years=1, scenarios=8000, steps_per_year=n).failures for n in (4, 48))
    error = math.hypot(default.expected_shortfall_error, fine.expected_shortfall_error)
    assert abs(default.expected_shortfall - fine.expected_shortfall) < 2 * error


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_tail_grows_with_each_common_factor(weight):
    priced = price_rows([PLAN | {"rating": "B", "liability_volatility": 0.15}] * 200)
    runs = [run_engine(priced, years=3, scenarios=3000, **weights(0) | {weight: w}) for w in (0, 0.3, 0.9)]
    for low, high in itertools.pairwise(run.discounted_claims for run in runs):
        assert high.expected_shortfall - low.expected_shortfall > 3 * high.expected_shortfall_error
        assert abs(high.mean - low.mean) < 4 * math.hypot(high.mean_error, low.mean_error)


def test_the_asset_risk_premium_acts_as_a_contribution_would():
    result = run_engine(price_rows([WEAK] * 50), years=3, asset_risk_premium=0.05, **weights(0))
    funded = price_rows([WEAK | {"contribution_rate": 0.05}])
    claims = result.discounted_claims
    assert abs(claims.mean - 50 * funded.guarantee.value[0]) < 3 * claims.mean_error


def test_every_flow_matches_plain_numpy():
    terms = {"amortization_years": 2, "deductible_share": 0.02, "deficit_threshold": 4e6, "rating": "B"}
    rows = [row | terms for row in synthetic_rows(24)]
    result = run_engine(price_rows(rows), years=4, scenarios=8000, premium_cap=0.004)
    assert result.ways["risk_premium"].charges.capped_plans
    _, tariff = set_charges(result.plans, result.settings, True)
    ours = flows_of(result)
    for name, theirs in simulate_in_numpy(result.plans, tariff, 0.04, 4, 8000, 4).items():
        error = np.sqrt((ours[name].var(axis=1) + theirs.var(axis=1)) / 8000)
        gap = np.abs(ours[name].mean(axis=1) - theirs.mean(axis=1))
        assert np.all(gap <= 4 * error + 1e-10 * theirs.mean(axis=1)), name


def test_workers_and_order_change_nothing_and_the_seed_does(monkeypatch):
    monkeypatch.setattr("pensionguard_engine.fund.scenarios._STEPS_PER_TASK", 300)
    priced = price_rows(synthetic_rows(30))
    members, settings = enrol_all(priced, scenarios=700)
    alone = finish(simulate(members, settings, None))
    with ThreadPoolExecutor(5) as pool:
        shared = finish(simulate(members.take(np.arange(30)[::-1]), settings, None, pool.map))
    assert (alone.years, alone.discounted_claims) == (shared.years, shared.discounted_claims)
    assert [way.adequacy for way in alone.ways.values()] == [way.adequacy for way in shared.ways.values()]
    assert alone.tail_claims.tolist() == shared.tail_claims.tolist()
    assert alone.tail_claims.sum() == pytest.approx(alone.discounted_claims.expected_shortfall, rel=1e-12)
    assert (
        run_engine(price_rows(synthetic_rows(30)[:1]), scenarios=700).mean_claims[0] == alone.mean_claims[0]
    )
    assert run_engine(priced, scenarios=700, seed=1).discounted_claims != alone.discounted_claims
