import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

from pensionguard_engine.credit.first_passage import failure_probability, implied_sponsor, survival_annuity

REFERENCE = Path(__file__).parents[2] / "reference"
INF = math.inf

# The S&P cumulative default rates that the reference book needs, with AAA's first year at the floor.
DEFAULT_RATES = {
    "AAA": {1: 0.0001, 5: 0.0028, 7: 0.0045},
    "A": {1: 0.0005, 2: 0.0011},
    "BBB": {1: 0.0014, 10: 0.0286},
    "BB": {1: 0.0056, 2: 0.0176},
    "B": {1: 0.0293, 7: 0.1890, 10: 0.2202},
    "CCC": {1: 0.2612, 5: 0.4653, 7: 0.4861},
}


def book(name):
    with (REFERENCE / name).open() as file:
        return [pytest.param(row, id=row["plan_id"]) for row in csv.DictReader(file)]


def flat(rate):
    return np.array([0.0, 1.0]), np.array([0.0, -rate])


def textbook_failure(x, drift, variance, years):
    spread = math.sqrt(variance * years)
    reflected = special.log_ndtr((drift * years - x) / spread) - 2 * x * drift / variance
    return special.ndtr(-(x + drift * years) / spread) + math.exp(reflected)


def perpetual_annuity(x, drift, variance, rate):
    """From the Laplace transform of the time of failure."""
    root = math.sqrt(drift**2 + 2 * rate * variance)
    power = (drift + root) / variance if drift > 0 else 2 * rate / (root - drift)
    return -math.expm1(-x * power) / rate


@pytest.mark.parametrize(("x", "drift", "years"), [(0.5, -0.03, 10), (0.01, -0.4, 0.1), (3, -0.01, 1)])
def test_failure_follows_the_inverse_gaussian_law(x, drift, years):
    shape = x * x / 0.0625
    expected = stats.invgauss.cdf(years, x / -drift / shape, scale=shape)
    assert failure_probability(x, drift, 0.0625, years) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("x", "drift", "years"), [(0.5, 0.03, 10), (0.2, 0.5, 30), (7, 0.1, 1)])
def test_failure_is_the_integral_of_its_density(x, drift, years):
    def density(t):
        return x / t * stats.norm.pdf(x + drift * t, scale=0.25 * math.sqrt(t))

    expected = integrate.quad(density, 0, years, epsabs=0, epsrel=1e-11)[0]
    assert failure_probability(x, drift, 0.0625, years) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0.0, 0.1, 0.04, 1.0), 1),
        ((INF, -0.1, 0.04, INF), 0),
        ((0.5, -0.1, 0.0, 4.9), 0),
        ((0.5, -0.1, 0.0, 5.1), 1),
        ((0.5, 0.0, 0.0, INF), 0),
        ((0.5, -0.1, 1e-320, 5.1), 1),
        ((0.5, -0.125, 1e-20, 4.0), 0.5),
        ((0.5, 0.0, 0.04, INF), 1),
        ((0.5, 0.04, 0.04, INF), math.exp(-1)),
        ((1e-300, 0.1, 0.04, 1.0), 1),
    ],
)
def test_failure_at_the_limits(arguments, expected):
    assert failure_probability(*arguments) == pytest.approx(expected)


def cumulative_rate(row, years):
    if not row["rating"]:
        return 1 - (1 - float(row["insolvency_probability"])) ** years
    rates = DEFAULT_RATES[row["rating"]]
    if years in rates:
        return rates[years]
    (t0, p0), (t1, p1) = list(rates.items())[-2:]
    return 1 - (1 - p0) * ((1 - p1) / (1 - p0)) ** ((years - t0) / (t1 - t0))


@pytest.mark.parametrize("row", book("marcus-implied.csv"))
def test_implied_reference_book(row):
    horizon = float(row["horizon_years"])
    years = max(horizon, 2.0)
    x, drift, matched = implied_sponsor(cumulative_rate(row, 1), cumulative_rate(row, years), years, 0.0625)
    assert matched
    assert math.exp(x) == pytest.approx(float(row["expected_firm_ratio"]), abs=1e-6)
    annuity = survival_annuity(x, drift, 0.0625, horizon, *flat(math.log1p(float(row["discount_rate"]))))
    premium = float(row["expected_guarantee_value"]) / annuity
    assert premium == pytest.approx(float(row["expected_level_premium"]), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("years", [2.0, 7.5, 30.0])
@pytest.mark.parametrize("variance", [1e-8, 0.0625, 4.0])
def test_implied_sponsor_meets_any_probabilities(years, variance):
    chances = [1e-300, 3e-300, 1e-100, 1e-12, 1e-4, 1.001e-4, 0.02, 0.5, 0.9, 1 - 1e-9, 1 - 1e-16]
    for one_year, cumulative in itertools.product(chances, [0.0, *chances, 1.0]):
        x, drift, matched = implied_sponsor(one_year, cumulative, years, variance)
        assert 0 < x < 700
        assert matched == (one_year < cumulative < 1)
        assert textbook_failure(x, drift, variance, 1) == pytest.approx(one_year, rel=1e-9, abs=0)
        nearest = pytest.approx(max(one_year, cumulative), rel=2e-6, abs=0)
        assert textbook_failure(x, drift, variance, years) == nearest


def test_implied_sponsor_that_never_or_surely_fails():
    assert implied_sponsor(0.0, 0.0, 10.0, 0.0625) == (INF, 0, True)
    assert implied_sponsor(0.0, 0.1, 10.0, 0.0625) == (INF, 0, False)
    assert implied_sponsor(1.0, 1.0, 10.0, 0.0625) == (0, 0, True)


@pytest.mark.parametrize("row", book("marcus-bankruptcy.csv") + book("marcus-repair.csv"))
def test_annuity_of_the_reference_books(row):
    firm, debt = float(row["firm_volatility"]), float(row["debt_volatility"])
    annuity = survival_annuity(
        math.log(float(row["firm_value"]) / float(row["firm_debt"])),
        float(row["debt_payout"]) - float(row["firm_payout"]) - firm**2 / 2 + debt**2 / 2,
        firm**2 + debt**2 - 2 * float(row["corr_firm_debt"]) * firm * debt,
        float(row["horizon_years"].replace("perpetual", "inf")),
        *flat(math.log1p(float(row["discount_rate"]))),
    )
    premium = float(row["expected_guarantee_value"]) / annuity
    assert premium == pytest.approx(float(row["expected_level_premium"]), rel=1e-6, abs=2e-7)


@pytest.mark.parametrize("seed", range(40))
def test_annuity_on_a_curve_agrees_with_quadrature(seed):
    random = np.random.default_rng(seed)
    x, variance, horizon = 10 ** random.uniform([-3, -4, -1], [0.5, 0.5, 2])
    drift = random.uniform(-0.3, 0.3)
    gaps = random.uniform(0.01, 1, random.choice([1, 5, 60])) * random.choice([1, 8])
    forwards = random.uniform(-0.05, 0.15, len(gaps)) * random.choice([0, 1, 1, 1])
    times, logs = np.append(0, gaps.cumsum()), np.append(0, -(gaps * forwards).cumsum())

    def integrand(t):
        log_discount = np.interp(t, times, logs) - forwards[-1] * max(t - times[-1], 0)
        return math.exp(log_discount) * (1 - textbook_failure(x, drift, variance, t))

    breaks = [t for t in [*times[1:], *np.geomspace(1e-8, 100, 30)] if t < horizon]
    expected = integrate.quad(integrand, 0, horizon, points=breaks, limit=500, epsabs=0, epsrel=1e-9)[0]
    assert survival_annuity(x, drift, variance, horizon, times, logs) == pytest.approx(expected, rel=1e-6)


def test_perpetual_annuity_agrees_with_the_laplace_transform():
    for x, drift, variance, rate in itertools.product(
        [1e-200, 1e-16, 1e-6, 0.01, 0.5, 3.0, 60.0],
        [-2.0, -0.1, -1e-3, 0.0, 1e-9, 0.02, 2.0],
        [1e-40, 1e-16, 1e-8, 1e-3, 0.0625, 4.0],
        [-0.05, -1e-3, 1e-12, 0.04, 0.7],
    ):
        annuity = survival_annuity(x, drift, variance, INF, *flat(rate))
        if rate < 0 and (drift >= 0 or drift**2 + 2 * rate * variance < 0):
            assert annuity == INF
        elif rate > 0 or x * rate / drift < 200:
            expected = perpetual_annuity(x, drift, variance, rate)
            assert annuity == pytest.approx(expected, rel=1e-6, abs=0), (x, drift, variance, rate)


@pytest.mark.parametrize(
    ("x", "drift", "variance", "horizon", "rate", "expected"),
    [
        (0.0, 0.1, 0.04, 10.0, 0.04, 0),
        (INF, -0.1, 0.04, INF, 0.04, 25),
        (INF, 0.0, 0.04, 10.0, 0.0, 10),
        (0.5, -0.1, 0.0, 10.0, 0.0, 5),
        (0.5, -0.1, 0.0, INF, -0.1, 10 * math.expm1(0.5)),
        (0.5, 0.0, 0.0, INF, 0.0, INF),
        (0.5, -0.1, 0.04, INF, 0.0, 5),
        (0.5, 0.0, 0.04, INF, 0.0, INF),
        (0.5, 0.1, 0.04, INF, 0.0, INF),
    ],
)
def test_annuity_at_the_limits(x, drift, variance, horizon, rate, expected):
    assert survival_annuity(x, drift, variance, horizon, *flat(rate)) == pytest.approx(expected)
