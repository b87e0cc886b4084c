import csv
import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate, stats

from pensionguard_engine.marcus import voluntary
from pensionguard_engine.marcus.problem import VoluntaryProblem
from tests.oracles.voluntary import binomial, high_precision, perpetual, synthetic_problems, tolerance

INF = math.inf

with (Path(__file__).parents[2] / "reference" / "marcus-voluntary.csv").open() as file:
    BOOK = list(csv.DictReader(file))


class Valuation(NamedTuple):
    value: float
    error: float
    converged: bool
    exercise_range: tuple[float, float] | None


def value_terminations(problems, solver=voluntary.value_terminations):
    rows = solver(np.array(problems, float).reshape(-1, 5)).tolist()
    return [
        Valuation(value, error, ok == 1, (low, high) if low < high else None)
        for value, error, ok, low, high in rows
    ]


def is_infinite(problem):
    return voluntary.are_infinite(np.array([problem], float))[0]


def valued(*problem):
    return value_terminations([VoluntaryProblem(*problem)])[0]


def assert_honest(valuation, exact, oracle_error=1e-12):
    assert valuation.converged
    assert abs(valuation.value - exact) <= valuation.error + oracle_error
    assert valuation.error <= tolerance(valuation.value)


@pytest.mark.parametrize("row", BOOK, ids=lambda row: row["plan_id"])
def test_reference_book(row):
    assets, liabilities = float(row["asset_volatility"]), float(row["liability_volatility"])
    valuation = valued(
        (float(row["assets"]) + 0.3 * float(row["net_worth"])) / float(row["liabilities"]),
        assets**2 + liabilities**2 - 2 * float(row["corr_asset_liability"]) * assets * liabilities,
        float(row["contribution_rate"]),
        float(row["liability_growth"]),
        float(row["horizon_years"].replace("perpetual", "inf")),
    )
    assert_honest(valuation, float(row["expected_guarantee_value"]) / float(row["liabilities"]))


def extreme_perpetual_problems(count):
    random = np.random.default_rng(0)
    rates = random.choice([-1, 0, 1], (count, 2), p=[0.45, 0.1, 0.45]) * 10 ** random.uniform(
        -4, -0.3, (count, 2)
    )
    ratios, variances = random.lognormal(0, 1, count), 10 ** random.uniform(-8, 0.6, count)
    return [VoluntaryProblem(*row, INF) for row in np.column_stack([ratios, variances, rates]).tolist()]


@pytest.mark.parametrize(
    "problems",
    [synthetic_problems(1, 1000, [INF], (-0.06, 0.02)), extreme_perpetual_problems(1000)],
    ids=["ordinary", "extreme"],
)
def test_perpetual_value_and_range_agree_with_the_closed_form(problems):
    for problem, valuation in zip(problems, value_terminations(problems), strict=True):
        exact, exercise_range = perpetual(problem)
        assert is_infinite(problem) == (exact > 1e260)
        if is_infinite(problem):
            assert valuation == (INF, INF, False, None)
        else:
            assert_honest(valuation, exact)
            assert valuation.exercise_range == (exercise_range and pytest.approx(exercise_range, rel=0.005))


def test_finite_horizons_agree_with_quantlib():
    problems = synthetic_problems(2, 80, [0.01, 1, 5, 10, 30, 100])
    problems += [p._replace(sy2=16 * p.sy2, c0=5 * p.c0, horizon=min(p.horizon, 10)) for p in problems[:20]]
    for problem, valuation in zip(problems, value_terminations(problems), strict=True):
        assert_honest(valuation, high_precision(problem), oracle_error=1e-6)


@pytest.mark.parametrize(
    ("problem", "has_range"),
    [
        ((0.1, 0.02, 0.08, 0.02, 10), True),
        ((0.9, 0.02, 0.08, 0.02, 10), True),
        ((0.3, 0.01, 0.06, 0.02, 30), True),
        ((0.6, 0.04, 0.03, 0.02, 10), False),
        ((1.2, 0.5, 0.3, 0.2, 10), False),
    ],
)
def test_growing_liabilities_agree_with_a_tree(problem, has_range):
    valuation = valued(*problem)
    assert_honest(valuation, binomial(VoluntaryProblem(*problem), 1001))
    assert (valuation.exercise_range is not None) == has_range


def boundary_seen_from(problem, ratio, oracle):
    """Just outside the range, the value exceeds the payoff by a square whose curvature the equation gives."""
    gap = oracle(problem._replace(funding_ratio=ratio)) - (1 - ratio)
    return math.sqrt(gap * problem.sy2 / (problem.c0 * ratio - problem.cl))


@pytest.mark.parametrize("problem", synthetic_problems(3, 12, [1, 10, 30]))
def test_upper_boundary_agrees_with_quantlib(problem):
    low, high = valued(*problem).exercise_range
    assert low == 0
    assert boundary_seen_from(problem, high * math.exp(0.01), high_precision) == pytest.approx(
        0.01, abs=0.003
    )


def test_both_boundaries_agree_with_a_tree():
    problem = VoluntaryProblem(1.0, 0.02, 0.08, 0.02, 5.0)
    low, high = valued(*problem).exercise_range
    for ratio in (low * math.exp(-0.03), high * math.exp(0.03)):
        distance = boundary_seen_from(problem, ratio, lambda p: binomial(p, 2001))
        assert distance == pytest.approx(0.03, abs=0.005)


def test_range_is_the_same_whatever_the_funding():
    ranges = [valued(ratio, 0.02, 0.08, 0.02, 5).exercise_range for ratio in (0, 0.1, 0.5, 1, 1e27)]
    assert ranges == [pytest.approx(ranges[0], rel=0.002)] * 5


@pytest.mark.parametrize(("c0", "cl"), [(0, 0), (-0.02, 0), (0.01, 0.03)])
def test_a_sponsor_who_never_terminates_early_holds_a_european_put(c0, cl):
    ratio = stats.lognorm(math.sqrt(0.2), scale=0.9 * math.exp((c0 - cl - 0.01) * 10))
    exact = math.exp(10 * cl) * integrate.quad(ratio.cdf, 0, 1)[0]
    valuation = valued(0.9, 0.02, c0, cl, 10)
    assert_honest(valuation, exact, oracle_error=1e-9)
    assert valuation.exercise_range is None


@pytest.mark.parametrize("sy2", [0, 1e-18, 1e-9])
@pytest.mark.parametrize("horizon", [10, INF])
@pytest.mark.parametrize(
    ("c0", "cl", "exercise_range"),
    [(0.02, -0.03, (0, 1)), (-0.06, -0.03, (0, 0.5)), (0.08, 0.02, (0.25, 1)), (0.02, 0, (0, 1))],
)
def test_a_hedged_plan_terminates_at_its_largest_deficit(sy2, horizon, c0, cl, exercise_range):
    times = np.linspace(0, min(horizon, 100), 20001)
    for ratio in (0.05, 0.2, 0.6, 1.2):
        valuation = valued(ratio, sy2, c0, cl, horizon)
        largest = max(np.max(np.exp(cl * times) - ratio * np.exp(c0 * times)), 0)
        assert_honest(valuation, largest, oracle_error=1e-8)
        assert valuation.exercise_range == pytest.approx(exercise_range, rel=0.005)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ((0, 0.02, 0.01, -0.03, 10), 1),
        ((0, 0.02, 0.08, 0.02, 10), math.exp(0.2)),
        ((0, 0.02, 0.08, 0.002, INF), INF),
        ((1e-27, 1e-8, 0.401, 0.4, INF), INF),
        ((1e27, 0.02, 0.01, -0.03, 100), 0),
        ((2, 0.02, 0.01, 0, INF), 1),
        ((2, 0, -0.01, 0, INF), 1),
        ((0.7, 0, 0, 0, INF), 0.3),
        ((1.1, 0, 0.02, 0.02, INF), 0),
        ((0.9, 0, 0.02, 0.02, INF), INF),
    ],
)
def test_limits(problem, expected):
    assert valued(*problem).value == pytest.approx(expected, abs=1e-9)
    assert is_infinite(VoluntaryProblem(*problem)) == (expected == INF)


def test_every_corner_stays_within_its_bounds():
    rates = [-0.5, -1e-18, 0, 1e-9, 0.5]
    corners = itertools.product([0, 1e-27, 1, 1e27], [0, 1e-10, 4], rates, rates, [0.01, 100])
    problems = [VoluntaryProblem(*corner) for corner in corners]
    for problem, valuation in zip(problems, value_terminations(problems), strict=True):
        most = math.exp(max(problem.cl, 0) * problem.horizon)
        assert valuation.converged
        assert max(1 - problem.funding_ratio, 0) <= valuation.value <= most + tolerance(most)


def test_says_so_where_the_tolerance_is_out_of_reach():
    # This riskless plan's deficit peaks just at the horizon, on a front too sharp to resolve.
    ratio = 0.23 / 0.36 * math.exp(-0.13 * 45)
    valuation = valued(ratio, 1e-12, 0.36, 0.23, 45)
    exact = math.exp(0.23 * 45) - ratio * math.exp(0.36 * 45)
    assert not valuation.converged
    assert abs(valuation.value - exact) <= valuation.error


def test_a_list_gives_the_same_as_one_by_one():
    problems = synthetic_problems(4, 20, [1, 30, INF], (-0.06, 0.02))
    assert value_terminations(problems) == [valued(*problem) for problem in problems]
    assert value_terminations([]) == []


def exact_value(problem):
    return perpetual(problem)[0] if problem.horizon == INF else high_precision(problem)


@pytest.mark.parametrize("bump", [0.001, 0.01])
@pytest.mark.parametrize("base", synthetic_problems(5, 8, [1, 10, 30]) + synthetic_problems(6, 8, [INF]))
def test_differences_of_neighbours_agree_with_exact_ones(base, bump):
    neighbours = [
        base._replace(**{name: getattr(base, name) * (1 + sign * bump)})
        for name in ("funding_ratio", "sy2", "c0", "cl")
        for sign in (1, -1)
    ]
    values = np.array(
        [
            valuation.value
            for valuation in value_terminations([base, *neighbours], voluntary.value_termination_neighbours)
        ]
    )
    exact = np.array([exact_value(problem) for problem in [base, *neighbours]])
    assert values == pytest.approx(exact, abs=1e-5)
    slopes, exact_slopes = ((v[1::2] - v[2::2]) / (2 * bump) for v in (values, exact))
    assert slopes == pytest.approx(exact_slopes, rel=0.01, abs=1e-4)
