"""The solver at bankruptcy against reference books, exact solutions and a simulation."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from pensionguard_engine.marcus.problem import BankruptcyProblem
from tests.engine.marcus.solving import check, solved
from tests.oracles import marcus_problems as synthetic
from tests.oracles.marcus import ACCURACY, exact_value, value_by_quadrature, value_by_transform
from tests.oracles.marcus_problems import PLAIN, draw
from tests.oracles.marcus_simulation import simulated_value

REFERENCE = Path(__file__).parents[2] / "reference"


def reference_book(name):
    """Problems and their expected values, reduced from the book's columns without the engine's help."""
    with (REFERENCE / name).open() as file:
        return [_reduced(row) for row in csv.DictReader(file)]


def _reduced(row):
    def number(column, blank=0.0):
        return float(row.get(column, "").replace("perpetual", "inf") or blank)

    names = ("asset", "liability", "firm", "debt")
    correlations = np.eye(4)
    for i, j in itertools.combinations(range(4), 2):
        correlations[i, j] = correlations[j, i] = number(f"corr_{names[i]}_{names[j]}")
    volatilities = [number(f"{name}_volatility") for name in names]
    s = correlations * np.outer(volatilities, volatilities)
    y, x = np.array([1, -1, 0, 0]), np.array([0, 0, 1, -1])
    problem = BankruptcyProblem(
        x=math.log(number("firm_value") / number("firm_debt")),
        funding_ratio=number("assets") / number("liabilities"),
        sx2=x @ s @ x,
        sxy=x @ s @ y,
        sy2=y @ s @ y,
        mx=number("debt_payout") - number("firm_payout") + x @ (s[1] - s.diagonal() / 2),
        c0=number("contribution_rate"),
        c1=number("contribution_sensitivity"),
        cl=number("liability_growth"),
        repair_rate=1 / number("deficit_repair_years", math.inf),
        horizon=number("horizon_years"),
        net=row["payoff"] == "net",
        deductible_share=number("deductible_share"),
        limit_share=number("limit_share", math.inf),
        coinsurance=number("coinsurance"),
    )
    return problem, number("expected_guarantee_value") / number("liabilities")


def value(problem):
    (valuation,) = solved([problem])
    assert valuation.converged
    return valuation.value


def test_the_exact_solutions_reproduce_the_reference_book():
    for problem, expected in reference_book("marcus-bankruptcy.csv"):
        assert exact_value(problem) == pytest.approx(expected, abs=ACCURACY)


def test_the_two_exact_methods_agree():
    for problem in draw(synthetic.ordinary, np.random.default_rng(0), 20, c1=0.0):
        assert value_by_transform(problem) == pytest.approx(value_by_quadrature(problem), abs=3 * ACCURACY)


@pytest.mark.parametrize(("name", "rows"), [("marcus-bankruptcy.csv", 52), ("marcus-repair.csv", 8)])
def test_reference_books(name, rows):
    problems, expected = zip(*reference_book(name), strict=True)
    assert len(problems) == rows
    for case in zip(problems, solved(problems), expected, strict=True):
        check(*case)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        (synthetic.rated, 100),
        (synthetic.ordinary, 120),
        (synthetic.edge, 100),
        (synthetic.extreme, 60),
        (synthetic.nearly_certain, 20),
        (synthetic.hedged_repairing, 70),
    ],
)
def test_random_problems_against_exact_solutions(kind, count):
    problems = draw(kind, np.random.default_rng(0), count)
    valuations = solved(problems)
    assert sum(not valuation.converged for valuation in valuations) <= 0.02 * count
    for problem, valuation in zip(problems, valuations, strict=True):
        if valuation.converged:
            check(problem, valuation, exact_value(problem))
        else:
            assert abs(valuation.value - exact_value(problem)) <= 3 * valuation.error, problem


HEDGED = {"sy2": 0.0, "sxy": 0.0}
CERTAIN = {"sx2": 0.0, "sxy": 0.0, "mx": -0.08}
PERFECT = math.sqrt(PLAIN.sx2 * PLAIN.sy2)
EDGES = {
    "failure is a moment away": {"x": 1e-15},
    "failure is a moment away at full funding": {"x": 1e-4, "funding_ratio": 1.0},
    "a vast firm that drifts down": {"x": 60.0, "mx": -0.9, "c1": 0.3},
    "no assets": {"funding_ratio": 0.0},
    "vast assets": {"funding_ratio": 1e27},
    "a hedged plan": HEDGED | {"c0": 0.005},
    "a hedged plan at full funding": HEDGED | {"funding_ratio": 1.0},
    "a hedged plan under repair": HEDGED | {"repair_rate": 0.2},
    "repair from no assets": HEDGED | {"repair_rate": 0.2, "funding_ratio": 0.0},
    "certain failure": CERTAIN | {"c1": 0.2},
    "certain failure after ten years": CERTAIN | {"mx": -0.04},
    "certain survival": CERTAIN | {"mx": 0.0},
    "nearly certain failure": {"sx2": 1e-12, "sxy": 6e-8, "mx": -0.08},
    "nearly certain failure at ten years": {"sx2": 1e-6, "sxy": 6e-5, "mx": -0.05},
    "nothing is uncertain": CERTAIN | HEDGED | {"c0": 0.05, "c1": 0.1},
    "nothing is uncertain under repair": CERTAIN | HEDGED | {"c1": 0.1, "repair_rate": 0.1},
    "a correlation of 1": {"sxy": PERFECT},
    "a correlation of -1": {"sxy": -PERFECT},
    "liabilities that grow almost too fast": {"cl": 0.0078},
    "a strong sponsor": {"x": 0.2, "mx": 0.6},
}


@pytest.mark.parametrize("horizon", [0.01, 10.0, 100.0, math.inf])
@pytest.mark.parametrize("changes", EDGES.values(), ids=EDGES)
def test_edges_give_their_limiting_values(changes, horizon):
    put = PLAIN._replace(horizon=horizon, **changes)
    problems = [
        put,
        put._replace(net=True),
        put._replace(deductible_share=0.1, limit_share=0.2, coinsurance=0.25),
    ]
    for problem, valuation in zip(problems, solved(problems), strict=True):
        check(problem, valuation, exact_value(problem))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"x": 0.0}, 0.2),
        ({"x": -1.0, "funding_ratio": 1.5}, 0.0),
        ({"x": -1.0, "funding_ratio": 1.5, "net": True}, -0.5),
        ({"x": -math.inf, "deductible_share": 0.05, "limit_share": 0.1, "coinsurance": 0.5}, 0.05),
        ({"x": math.inf}, 0.0),
        ({"x": math.inf, "horizon": math.inf, "cl": 0.005, "net": True}, 0.0),
        ({"deductible_share": 1.0}, 0.0),
        ({"limit_share": 0.0}, 0.0),
        ({"coinsurance": 1.0}, 0.0),
    ],
)
def test_values_that_need_no_grid(changes, expected):
    (valuation,) = solved([PLAIN._replace(**changes)])
    assert (valuation.value, valuation.error, valuation.converged) == (pytest.approx(expected), 0, True)


@pytest.mark.parametrize(
    "changes",
    [
        {"funding_ratio": 0.0, "c1": 0.2},
        {"funding_ratio": 0.0, "net": True},
        {"net": True, "horizon": math.inf, "mx": -0.15, "cl": 0.02, "c0": 0.04},
        {"horizon": math.inf, "mx": -0.15, "repair_rate": 2.0, "sxy": -PERFECT, "c1": 0.3},
    ],
)
def test_deficit_repair_against_simulation(changes):
    problem = PLAIN._replace(repair_rate=0.2)._replace(**changes)
    # The simulation has a bias in proportion to the share of a deficit that one step repairs.
    step = min(0.04, 0.01 / problem.repair_rate)
    mean, standard_error = simulated_value(problem, paths=40_000, step=step, years=min(problem.horizon, 150))
    assert value(problem) == pytest.approx(mean, abs=3 * standard_error)


@pytest.mark.parametrize("horizon", [10.0, math.inf])
def test_value_rises_with_contribution_sensitivity(horizon):
    values = [value(PLAIN._replace(c1=c1, horizon=horizon)) for c1 in (0.0, 0.1, 0.2, 0.3, 1.0)]
    assert np.all(np.diff(values) > 0)


@pytest.mark.parametrize("horizon", [10.0, math.inf])
def test_value_falls_with_faster_repair(horizon):
    rates = (0.0, 1 / 100, 1 / 25, 1 / 5, 1.0, 10.0)
    values = [value(PLAIN._replace(repair_rate=rate, horizon=horizon)) for rate in rates]
    assert np.all(np.diff(values) < 0)


def test_a_result_does_not_depend_on_the_rest_of_the_list():
    problems = draw(synthetic.edge, np.random.default_rng(1), 40)
    alone = [solved([problem])[0] for problem in problems]
    assert solved(problems) == alone
    assert solved(problems[::-1]) == alone[::-1]
    assert solved([]) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": math.inf, "cl": 0.05},
        {"horizon": math.inf, "net": True, "c0": 0.05},
        {"x": 60.0, "sx2": 1e-8, "sxy": 0.0, "mx": -0.01, "cl": 0.5, "horizon": math.inf},
        *({field: math.nan} for field in ("x", "funding_ratio", "sx2", "sxy", "sy2", "mx", "c1", "cl")),
    ],
    ids=str,
)
def test_what_has_no_finite_value_is_not_called_converged(changes):
    (valuation,) = solved([PLAIN._replace(**changes)])
    assert not valuation.converged
    assert valuation.error == math.inf


def test_a_problem_beyond_the_work_limit_gets_its_best_value_and_says_so():
    # The liabilities grow by a factor of exp(50).
    problem = PLAIN._replace(x=0.001, cl=0.5, horizon=100.0)
    (valuation,) = solved([problem])
    assert not valuation.converged
    assert abs(valuation.value - exact_value(problem)) < valuation.error < 0.2 * valuation.value


def test_a_budget_gives_the_first_rows_and_always_one():
    problems = draw(synthetic.rated, np.random.default_rng(0), 60)
    whole, some = solved(problems), solved(problems, seconds=0.003)
    assert 1 < len(some) < 60
    assert some == whole[: len(some)]
    assert solved(problems, seconds=0) == whole[:1]
