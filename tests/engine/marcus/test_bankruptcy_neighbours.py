"""Differences between values on a shared grid, against differences between exact solutions."""

import math

import numpy as np
import pytest

from tests.engine.marcus.solving import solved
from tests.oracles.marcus import exact_value
from tests.oracles.marcus_problems import PLAIN, draw, ordinary, rated, tolerance

RNG = np.random.default_rng(0)
PROBLEMS = [
    *draw(rated, RNG, 4),
    *draw(ordinary, RNG, 12, c1=0.0),
    PLAIN._replace(c1=0.2, horizon=math.inf, cl=-0.01, deductible_share=0.1, limit_share=0.2),
    PLAIN._replace(c1=0.2, c0=0.03, net=True),
    PLAIN._replace(sx2=0.0, sxy=0.0, mx=-0.08, c1=0.1),
    PLAIN._replace(sy2=0.0, sxy=0.0, repair_rate=0.2, cl=0.02),
]


@pytest.mark.parametrize("bump", [0.001, 0.01])
@pytest.mark.parametrize("base", PROBLEMS)
def test_central_differences_are_within_one_percent(base, bump):
    fields = [f for f in base._fields if f not in ("net", "horizon") and 0 < abs(getattr(base, f)) < math.inf]
    copies = [base._replace(**{f: getattr(base, f) * (1 + sign * bump)}) for f in fields for sign in (1, -1)]
    first, *rest = solved([base, *copies], share_grids=True)
    allowed = tolerance(base, first.value)
    assert first.value == pytest.approx(exact_value(base), abs=allowed / 10)

    def slopes(values):
        return dict(zip(fields, np.subtract(values[::2], values[1::2]) / (2 * bump), strict=True))

    expected = slopes([exact_value(copy) for copy in copies])
    assert slopes([v.value for v in rest]) == pytest.approx(expected, rel=0.01, abs=allowed / 5)


@pytest.mark.parametrize(
    ("base", "bump"),
    [
        (PLAIN._replace(funding_ratio=0.0), {"funding_ratio": 0.01}),
        (PLAIN._replace(funding_ratio=1.0, sy2=0.0, sxy=0.0), {"sy2": 1e-4}),
        (PLAIN._replace(funding_ratio=1.0, sy2=0.0, sxy=0.0), {"cl": 0.001}),
        (PLAIN._replace(sy2=0.0, sxy=0.0), {"repair_rate": 0.01}),
        (PLAIN._replace(x=0.0), {"x": 0.01}),
        (PLAIN._replace(x=0.001), {"x": -0.001}),
        (PLAIN._replace(sx2=0.0, sxy=0.0, mx=-0.0501), {"mx": -0.0499}),
    ],
)
def test_a_bump_that_changes_the_kind_of_problem_is_still_valued_rightly(base, bump):
    copy = base._replace(**bump)
    for problem, valuation in zip((base, copy), solved([base, copy], share_grids=True), strict=True):
        expected = exact_value(problem)
        assert valuation.converged
        assert valuation.value == pytest.approx(expected, abs=tolerance(problem, expected))
