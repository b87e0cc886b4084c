"""The solver at bankruptcy where the sponsor's drift changes each year."""

import math

import numpy as np
import pytest

from tests.engine.marcus.solving import check, solved
from tests.oracles import marcus
from tests.oracles import marcus_problems as synthetic
from tests.oracles.default_curve import exact_value
from tests.oracles.marcus_problems import PLAIN, draw, tolerance
from tests.oracles.marcus_simulation import simulated_value

# About those of a flat 1% a year.
SPONSOR = PLAIN._replace(x=0.42, mx=0.0, horizon=6.0)
DRIFTS = 0.25 * np.array([1.08, 1.08, 0.39, 0.46, 0.29, 0.3])


def cases(kind, count, seed=0):
    rng = np.random.default_rng(seed)
    return zip(*(kind(rng) for _ in range(count)), strict=True)


def test_the_exact_integral_agrees_with_the_transform_at_one_drift():
    for problem in draw(synthetic.ordinary, np.random.default_rng(0), 10, c1=0.0, horizon=7.5):
        assert exact_value(problem, [0.0]) == pytest.approx(marcus.exact_value(problem), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        (synthetic.on_curve, 40),
        (synthetic.on_curve_at_an_edge, 100),
        (synthetic.on_curve_extreme, 40),
        (synthetic.on_curve_hedged_repairing, 15),
        (synthetic.on_curve_moved, 15),
        (synthetic.on_curve_unspread, 40),
    ],
)
def test_random_problems_against_the_exact_integral(kind, count):
    problems, drifts = cases(kind, count)
    for problem, row, valuation in zip(problems, drifts, solved(problems, drifts), strict=True):
        # The documented limit: a time of failure that is known to a twentieth of itself.
        if valuation.converged or -(problem.mx + row.mean()) * problem.x < 20**2 * problem.sx2:
            check(problem, valuation, exact_value(problem, row))
        else:
            assert abs(valuation.value - exact_value(problem, row)) <= 3 * valuation.error, problem


def test_a_front_too_sharp_for_any_grid_says_how_far_out_it_may_be():
    problem = PLAIN._replace(
        x=0.13, sx2=4e-8, sxy=1.5e-5, sy2=0.02, mx=-0.023, funding_ratio=0.6, c0=0.08, cl=-0.02
    )
    row = DRIFTS * 8e-4
    (valuation,) = solved([problem], [row])
    assert not valuation.converged
    assert abs(valuation.value - exact_value(problem, row)) <= valuation.error


def test_contribution_sensitivity_against_the_transform_where_the_drift_barely_changes():
    problems = draw(synthetic.ordinary, np.random.default_rng(0), 15, c1=0.2, horizon=7.5)
    for problem, valuation in zip(problems, solved(problems, [[0, 0, 1e-12]] * 15), strict=True):
        check(problem, valuation, marcus.exact_value(problem))


@pytest.mark.parametrize("changes", [{"c1": 0.3}, {"repair_rate": 0.2, "net": True, "c1": 0.1, "c0": 0.04}])
def test_contribution_sensitivity_and_repair_against_simulation(changes):
    problem = SPONSOR._replace(mx=-0.15, **changes)
    mean, standard_error = simulated_value(problem, 60_000, 0.04, problem.horizon, DRIFTS)
    assert solved([problem], [DRIFTS])[0].value == pytest.approx(mean, abs=3 * standard_error)


def test_separating_the_directions_changes_no_figure():
    problems, drifts = cases(synthetic.on_curve, 20)
    together = solved([problem._replace(c1=1e-15) for problem in problems], drifts)
    assert np.array(solved(problems, drifts)) == pytest.approx(np.array(together), abs=1e-11)


def test_a_row_of_equal_drifts_is_a_constant_drift():
    problems = draw(synthetic.edge, np.random.default_rng(2), 20)
    rows = [[problem.mx] * 5 for problem in problems]
    assert solved([problem._replace(mx=0.0) for problem in problems], rows) == solved(problems)


def test_a_result_depends_neither_on_the_other_rows_nor_on_drifts_beyond_its_horizon():
    problems, drifts = cases(synthetic.on_curve, 20, seed=1)
    alone = [solved([problem], [[*row, 9.0]])[0] for problem, row in zip(problems, drifts, strict=True)]
    assert solved(problems, drifts) == alone


@pytest.mark.parametrize(
    "changes", [{"horizon": math.inf}, {"sx2": 0.0, "sxy": 0.0}, {"mx": math.nan}], ids=str
)
def test_changing_drifts_need_a_horizon_and_a_volatility(changes):
    (valuation,) = solved([SPONSOR._replace(**changes)], [DRIFTS])
    assert (valuation.error, valuation.converged) == (math.inf, False)


def test_drifts_need_a_row_for_each_problem():
    with pytest.raises(ValueError, match="a row for each of 2 problems"):
        solved([SPONSOR, SPONSOR], [DRIFTS])


@pytest.mark.parametrize("seed", range(6))
def test_central_differences_on_a_shared_grid_are_within_one_percent(seed):
    (base,), (row,) = cases(synthetic.on_curve, 1, seed)
    base = base._replace(horizon=min(base.horizon, 7.5))
    fields, bump = ("x", "funding_ratio", "sx2", "sxy", "sy2", "c0", "cl"), 0.002
    copies = [base._replace(**{f: getattr(base, f) * (1 + sign * bump)}) for f in fields for sign in (1, -1)]
    rows = [row] * len(copies) + [row * (1 + bump), row * (1 - bump)]
    copies += [base, base]
    first, *rest = solved([base, *copies], [row, *rows], share_grids=True)
    allowed = tolerance(base, first.value)
    assert first.value == pytest.approx(exact_value(base, row), abs=allowed / 10)

    def slopes(values):
        return np.subtract(values[::2], values[1::2]) / (2 * bump)

    expected = slopes(list(map(exact_value, copies, rows)))
    assert slopes([each.value for each in rest]) == pytest.approx(expected, rel=0.01, abs=allowed / 5)
