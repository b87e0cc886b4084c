"""Survival and its annuity under drifts that change each year, against an independent quadrature."""

import math

import numpy as np
import pytest

from pensionguard_engine.credit.default_curve import fit_sponsors, flat_hazards, knots
from pensionguard_engine.credit.first_passage import failure_probability, survival_annuity
from pensionguard_engine.credit.survival import survival, survival_annuities
from pensionguard_engine.market.curves import Curve, flat_curve
from tests.oracles import default_curve as oracle

FLAT = flat_curve(0.04)
# Forward rates that jump about between the knots.
TIMES = np.array([0, 0.3, 1, 2.4, 2.5, 3.7, 6.2, 9.9])
JAGGED = Curve(TIMES, -np.cumsum(np.diff(TIMES, prepend=0) * [0, 0.02, -0.03, 0.1, 0.3, 0.01, 0.12, -0.01]))


def draw(rng):
    """A fitted sponsor with a risk premium, whose start may have been moved, and its horizon."""
    horizons = np.array([rng.choice([0.01, 1.3, 2.001, 3, 7.5, 10, 25])])
    probability = rng.choice([1e-12, 0.999999, rng.uniform(), *np.exp(rng.uniform(-9, -1, 4))])
    fit = fit_sponsors(flat_hazards(np.array([probability]), knots(horizons)), horizons)
    start = rng.choice([fit.start[0], fit.start[0], math.exp(rng.uniform(-6, 3))])
    shift = rng.choice([0, rng.uniform(-0.5, 0.2), rng.uniform(-6, 3)])
    return oracle.Sponsor(start, fit.drifts[0] + shift), horizons[0]


def in_money_units(sponsor, volatility=0.25):
    return (
        np.array([sponsor.start * volatility]),
        sponsor.drifts[None] * volatility,
        np.array([volatility**2]),
    )


def annuity(sponsor, horizon, curve):
    return survival_annuities(
        *in_money_units(sponsor), np.array([horizon]), curve.times, curve.log_discounts
    )[0]


@pytest.mark.parametrize("seed", range(60))
def test_survival_and_the_annuity(seed):
    sponsor, horizon = draw(np.random.default_rng(seed))
    times = horizon * np.array([0.1, 0.41, 0.8, 1])
    expected = [oracle.survival(sponsor, time) for time in times]
    assert survival(*in_money_units(sponsor), times)[0] == pytest.approx(expected, abs=2e-6)
    curve = JAGGED if seed % 2 else FLAT
    expected = oracle.annuity(sponsor, horizon, curve.discount, curve.times)
    assert annuity(sponsor, horizon, curve) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("speed", [30.0, 5000.0])
def test_a_far_start_with_a_strong_drift_fails_when_it_arrives(speed):
    drifts = -speed * np.array([1, 1, 1 + 1e-12, 1, 1, 1])
    expected = survival_annuity(4.3 * speed, -speed, 1.0, 6.0, FLAT.times, FLAT.log_discounts)
    assert annuity(oracle.Sponsor(4.3 * speed, drifts), 6.0, FLAT) == pytest.approx(expected, rel=1e-6)


def test_one_drift_has_the_closed_forms_and_each_plan_its_own_curve():
    x, drift = np.array([0.5, 0.5, 0.4, 0, math.inf]), np.array([-0.03, 0.1, -0.1, 0.1, 0])
    variance, horizons = np.array([0.06, 0.04, 0, 0.06, 0.06]), np.array([10, math.inf, 10, 10, 10])
    curves, drifts = np.outer(np.arange(1, 6), FLAT.log_discounts), np.tile(drift[:, None], 4)
    plans = list(zip(x, drift, variance, strict=True))
    assert survival_annuities(x, drifts, variance, horizons, FLAT.times, curves).tolist() == [
        survival_annuity(*plan, horizon, FLAT.times, curve)
        for plan, horizon, curve in zip(plans, horizons, curves, strict=True)
    ]
    assert survival(x, drifts, variance, np.array([0, 7.0])).tolist() == [
        [1 - failure_probability(*plan, time) for time in (0.0, 7.0)] for plan in plans
    ]


@pytest.mark.parametrize("curve", [FLAT, JAGGED])
@pytest.mark.parametrize("differs", ["x", "drifts", "variance", "horizons", "log_discounts"])
def test_an_annuity_takes_nothing_from_a_neighbour_that_differs_in_one_thing(differs, curve):
    first = {
        "x": 0.5,
        "drifts": [0.05, 0.05, 0.02, 0.01],
        "variance": 0.06,
        "horizons": 8.0,
        "log_discounts": 0 * curve.log_discounts,
    }
    others = {"drifts": [0.05, 0.05, 0.02, -0.1], "log_discounts": curve.log_discounts}
    second = first | {differs: others.get(differs, 0.9 * np.array(first[differs]))}

    def annuities(*plans):
        columns = {name: np.array([plan[name] for plan in plans]) for name in first}
        if differs != "log_discounts":
            columns["log_discounts"] = curve.log_discounts
        return survival_annuities(times=curve.times, **columns).tolist()

    one, other = annuities(first) + annuities(second)
    assert one != other
    assert annuities(first, second, second, first) == [one, other, other, one]


@pytest.mark.parametrize(("drift", "variance"), [(math.nan, 0.06), (0.1, math.nan), (0.1, 0.0)])
def test_changing_drifts_with_no_meaning_give_no_figure(drift, variance):
    sponsor = np.array([0.5]), np.array([[0.2, 0.2, drift, 0.05]]), np.array([variance])
    assert np.isnan(survival(*sponsor, np.array([4.0]))).all()
    assert np.isnan(survival_annuities(*sponsor, np.array([4.0]), FLAT.times, FLAT.log_discounts)).all()
