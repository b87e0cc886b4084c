"""The fit to a whole default curve, against an independent fit and the rates themselves."""

import math

import numpy as np
import pytest

from pensionguard_engine.credit.default_curve import fit_sponsors, flat_expected_life, flat_hazards, knots
from pensionguard_engine.credit.ratings import BUILT_IN, DefaultCurve
from tests.oracles import default_curve as oracle

CURVES = {
    **{rating: BUILT_IN.curve(rating) for rating in ("AAA", "A", "BBB", "B", "CCC")},
    **{p: DefaultCurve((1,), (p,)) for p in (1e-12, 1e-6, 0.01, 0.5, 0.999999)},
    "a year without defaults": DefaultCurve((1, 2, 3, 6), (0.02, 0.05, 0.05, 0.06)),
    "no defaults after the first year": DefaultCurve((1, 2), (0.3, 0.3)),
    "a cliff": DefaultCurve((1, 4, 5, 6), (0.0001, 0.0002, 0.95, 0.951)),
}


def fitted(curve, horizon):
    horizons = np.array([horizon], float)
    return fit_sponsors(curve.hazard(knots(horizons)), horizons)


def test_knots_are_whole_years_or_the_halves_of_a_short_horizon():
    nan = math.nan
    expected = [[0.25, 0.5, nan, nan], [1, 2, nan, nan], [1, 2, 3, nan], [1, 2, 3, 4]]
    np.testing.assert_array_equal(knots(np.array([0.5, 2, 2.01, 4])), expected)


def test_a_flat_one_percent_has_the_known_start_and_drifts():
    fit = fitted(CURVES[0.01], 5)
    assert [*fit.start, *fit.drifts[0]] == pytest.approx([1.69, 1.08, 1.08, 0.39, 0.46, 0.29], abs=0.005)


@pytest.mark.parametrize("horizon", [0.01, 1.5, 7.5, 30])
@pytest.mark.parametrize("curve", CURVES.values(), ids=map(str, CURVES))
def test_the_fit_agrees_with_an_independent_one(curve, horizon):
    fit, expected = fitted(curve, horizon), oracle.fit(curve.hazard, horizon)
    assert fit.met[0]
    assert fit.targets[0] == pytest.approx(oracle.targets(curve.hazard(oracle.knot_times(horizon))))
    assert fit.start[0] == pytest.approx(expected.start, rel=1e-6)
    # Drifts are compared while anyone is left to follow them.
    alive = fit.targets[0] < 60
    assert fit.drifts[0, alive] == pytest.approx(expected.drifts[alive], rel=1e-5, abs=2e-5)


@pytest.mark.parametrize("name", ["AAA", "CCC", 1e-12, 0.5])
def test_a_century_on_the_sponsor_still_meets_its_target(name):
    fit = fitted(CURVES[name], 100)
    alive = oracle.survival(oracle.Sponsor(fit.start[0], fit.drifts[0]), 100)
    assert -math.log(alive) == pytest.approx(fit.targets[0, -1], rel=1e-5)


def test_any_table_is_met():
    rng = np.random.default_rng(0)
    rises = np.exp(rng.uniform(-22, 4, (300, 12))) * (rng.random((300, 12)) < 0.8)
    rises[::7, 5] = math.inf
    fit = fit_sponsors(np.cumsum(rises, axis=1), np.full(300, 12.0))
    assert fit.met.all()
    for start, drifts, targets in list(zip(fit.start, fit.drifts, fit.targets, strict=True))[:30]:
        for year in (3, 12):
            alive = oracle.survival(oracle.Sponsor(start, drifts), year)
            assert alive == pytest.approx(math.exp(-targets[year - 1]), abs=1e-5)


def test_a_raised_rate_is_reported():
    # The third year adds a third of the second's hazard, where the table adds none.
    expected = 0.95 * (1 - (0.95 / 0.98) ** (1 / 3))
    assert fitted(CURVES["a year without defaults"], 3).raised_by[0] == pytest.approx(expected)
    assert fitted(CURVES["BBB"], 30).raised_by[0] < 1e-15


def test_certain_survival_and_certain_failure():
    horizons, probabilities = np.array([10.0, 0.5]), np.array([0.0, 1.0])
    fit = fit_sponsors(flat_hazards(probabilities, knots(horizons)), horizons)
    assert (fit.start.tolist(), fit.drifts.any(), fit.met.all()) == ([math.inf, 0], False, True)
    assert fit.raised_by.tolist() == [0, 0]


def test_the_expected_life_of_a_flat_probability():
    lives = flat_expected_life(np.array([0, 0.02, 1]), 2.0)
    assert lives == pytest.approx([math.inf, -0.5 / math.log(0.98), 0])


def test_neither_other_sponsors_nor_a_longer_horizon_change_a_fit():
    horizons, probabilities = np.array([30, 4, 0.5, 4, 30]), np.array([0.02, 0.02, 0.3, 0.001, 0.02])
    book = fit_sponsors(flat_hazards(probabilities, knots(horizons)), horizons)
    for n in range(len(horizons)):
        own = flat_hazards(probabilities[[n]], knots(horizons[[n]]))
        alone = fit_sponsors(own, horizons[[n]])
        assert book.start[n] == alone.start[0]
        assert book.drifts[n].tolist() == np.pad(alone.drifts[0], (0, 30 - own.size), "edge").tolist()
    assert book.drifts[0, :4].tolist() == book.drifts[1, :4].tolist()
    assert fit_sponsors(knots(np.empty(0)), np.empty(0)).drifts.shape == (0, 2)
