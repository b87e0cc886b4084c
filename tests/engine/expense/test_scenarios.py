"""The models of returns against their analytic moments, to four standard errors."""

import math

import numpy as np
import pytest

from pensionguard_engine.expense.scenarios import ReturnMoments, draw_block, long_run_moments
from pensionguard_engine.expense.wilkie import COUNTRIES, SHOCKS, Wilkie, simulate_economy


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 4 * sample.std() / math.sqrt(sample.size)


def assert_covariance(x, y, expected):
    assert_mean((x - x.mean()) * (y - y.mean()), expected)


@pytest.mark.parametrize("p", COUNTRIES.values(), ids=COUNTRIES)
def test_wilkies_stationary_moments(p):
    random = np.random.default_rng(1)
    runs = (simulate_economy(p, random.standard_normal((100, SHOCKS, 2000))) for _ in range(10))
    last_two_years = np.concatenate([np.array(run)[:, -2:] for run in runs], axis=2)
    (i_before, i), (y_before, y), (_, k), (_, c) = last_two_years

    var_i = p.qsd**2 / (1 - p.qa**2)
    assert_mean(i, p.qmu)
    assert_covariance(i, i, var_i)
    assert_covariance(i, i_before, p.qa * var_i)

    var_yn = p.ysd**2 / (1 - p.ya**2)
    assert_mean(np.log(y), math.log(p.ymu) + p.yw * p.qmu)
    assert_covariance(np.log(y), np.log(y), p.yw**2 * var_i + var_yn)
    assert_covariance(np.log(y), np.log(y_before), p.yw**2 * p.qa * var_i + p.ya * var_yn)

    def moving_average(weight):
        """Its variance, and its covariance with inflation."""
        both = p.qa * (1 - weight)
        return weight * var_i * (1 + both) / ((2 - weight) * (1 - both)), weight * var_i / (1 - both)

    var_dm, cov_dm = moving_average(p.dd)
    from_inflation = p.dw**2 * var_dm + (1 - p.dw) ** 2 * var_i + 2 * p.dw * (1 - p.dw) * cov_dm
    assert_mean(k, p.qmu + p.dmu)
    assert_covariance(k, k, from_inflation + (p.dy * p.ysd) ** 2 + (1 + p.db**2) * p.dsd**2)
    assert_covariance(k, np.log(y_before) - p.yw * i_before, p.dy * p.ysd**2)

    var_cm, cov_cm = moving_average(p.cd)
    var_cn = ((p.cy * p.ysd) ** 2 + p.csd**2) / (1 - p.ca**2)
    real_yield = p.cmu * math.exp(var_cn / 2)
    assert_mean(c, p.qmu + real_yield)
    assert_covariance(c, c, var_cm + real_yield**2 * math.expm1(var_cn))
    assert_covariance(c, i, cov_cm)
    assert_covariance(c, np.log(y) - p.yw * i, real_yield * p.cy * p.ysd**2 / (1 - p.ya * p.ca))


def test_returns_are_those_of_holding_the_share_and_the_perpetuity():
    economy = simulate_economy(Wilkie(), np.random.default_rng(2).standard_normal((10, SHOCKS, 5)))
    dividend = np.exp(economy.dividend_growth.cumsum(axis=0))
    share, bond = dividend / economy.dividend_yield, 1 / economy.long_yield
    equity_return, bond_return = economy.returns()
    np.testing.assert_allclose(1 + equity_return, (share[1:] + dividend[1:]) / share[:-1])
    np.testing.assert_allclose(1 + bond_return, (bond[1:] + 1) / bond[:-1])


def test_the_long_yield_has_a_floor():
    assert simulate_economy(Wilkie(qmu=-0.1), np.zeros((3, SHOCKS, 1))).long_yield.tolist() == [[0.005]] * 4


def test_long_run_means_without_shocks():
    moments = long_run_moments(Wilkie(qsd=0, ysd=0, dsd=0, csd=0))
    assert moments.equity_mean == pytest.approx(math.exp(0.035) * (1 + 0.0375 * math.exp(1.17 * 0.034)) - 1)
    assert moments.bond_mean == pytest.approx(0.034 + 0.037)
    assert (moments.equity_volatility, moments.bond_volatility, moments.return_correlation) == (0, 0, 0)


def test_independent_draws_have_the_moments_asked_for():
    model = ReturnMoments(
        equity_mean=0.1, equity_volatility=0.4, bond_mean=0.04, bond_volatility=0.1, return_correlation=-0.5
    )
    equity, bond = np.concatenate([draw_block(model, 0, block, 100) for block in range(4)], axis=2)
    assert_mean(equity, 0.1)
    assert_mean(bond, 0.04)
    assert_covariance(equity, equity, 0.16)
    assert_covariance(bond, bond, 0.01)
    assert_covariance(equity, bond, -0.02)
    assert_covariance(equity[1:], equity[:-1], 0)


def test_a_longer_trial_starts_the_same_and_blocks_and_seeds_differ():
    def equity(seed, block, years):
        return draw_block(Wilkie(), seed, block, years)[0][:5]

    np.testing.assert_allclose(equity(0, 1, 5), equity(0, 1, 30), rtol=1e-12)
    assert not np.isin(equity(0, 1, 5), [equity(0, 0, 5), equity(1, 0, 5), equity(1, 1, 5)]).any()
