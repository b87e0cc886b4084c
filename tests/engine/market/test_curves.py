import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

from pensionguard_client import read_curve
from pensionguard_engine.market.curve_building import build_curve
from pensionguard_engine.market.curves import PlanCurves, flat_curve
from pensionguard_engine.support.errors import InvalidInput


def par_bond_price(curve, maturity, coupon):
    """Semiannual coupons counted back from maturity, with a short first one."""
    times = np.arange(maturity, 1e-9, -0.5)[::-1]
    return curve.discount(times) @ (coupon * np.diff(times, prepend=0)) + curve.discount(maturity)


@pytest.mark.parametrize("rate", [-0.02, 0.001, 0.05, 0.5])
@pytest.mark.parametrize("years", [1, 5, 100])
def test_a_flat_curve_gives_the_textbook_annuity_due(rate, years):
    textbook = (1 - (1 + rate) ** -years) / (rate / (1 + rate))
    for curves in (PlanCurves(None, np.array([rate])), PlanCurves(flat_curve(rate), np.array([math.nan]))):
        assert curves.annuity_due(np.array([years], float)) == pytest.approx([textbook], rel=1e-12)


@pytest.mark.parametrize(
    ("compounding", "expected"), [(None, 1.04**-3), ("semiannual", 1.02**-6), ("continuous", math.exp(-0.12))]
)
def test_zero_rates_compound_as_stated(compounding, expected):
    assert build_curve("zero_rates", (3, 1), (0.04, 0.01), compounding).discount(3) == pytest.approx(expected)


def test_interpolation_is_quantlibs_before_the_first_node_and_after_the_last():
    years, factors = (2, 5, 10), (1.01, 1.02, 0.9)
    start = ql.Date(1, 1, 2030)
    dates = [start + 365 * year for year in (0, *years)]
    theirs = ql.DiscountCurve(dates, [1, *factors], ql.Actual365Fixed())
    theirs.enableExtrapolation()
    times = [0, 0.5, 2, 3.3, 10, 40]
    ours = build_curve("discount_factors", years, factors).discount(times)
    assert ours == pytest.approx([theirs.discount(float(time)) for time in times], rel=1e-12)


@pytest.mark.parametrize(
    "yields", [(0.055, 0.054, 0.05, 0.047, 0.0485), (-0.007, -0.0075, -0.007, -0.004, 0.001)]
)
def test_par_yields_reprice_their_bonds(yields):
    maturities = (1 / 12, 0.75, 2, 10, 30)
    curve = build_curve("par_yields", maturities, yields)
    prices = [par_bond_price(curve, *bond) for bond in zip(maturities, yields, strict=True)]
    assert prices == pytest.approx([1] * 5, abs=1e-8)


def test_the_treasury_curve_reprices_its_bonds(public_data):
    points = read_curve(public_data("us-treasury-par-yields-2023.csv"))
    curve = build_curve(points.kind, tuple(points.maturities), tuple(points.values))
    prices = [par_bond_price(curve, *bond) for bond in zip(points.maturities, points.values, strict=True)]
    assert prices == pytest.approx([1] * 13, abs=1e-8)


def test_the_bootstrap_ignores_the_global_evaluation_date_and_other_threads():
    def flat_par_discount(index):
        ql.Settings.instance().evaluationDate = ql.Date(1, 1, 1990 + index)
        return build_curve("par_yields", (1, 5), (0.001 * index,) * 2, "annual").discount(5)

    with ql.SavedSettings(), ThreadPoolExecutor(4) as pool:
        found = list(pool.map(flat_par_discount, range(1, 41)))
    assert found == pytest.approx([(1 + 0.001 * index) ** -5 for index in range(1, 41)], abs=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("zero_rates", (1,), (5,)), "for 5%, give 0.05"),
        (("zero_rates", (1, 1), (0.01, 0.02)), "has 1 twice"),
        (("zero_rates", (1, 2), (0.01,)), "1 entries for 2 maturities"),
        (("zero_rates", (), ()), "at least one maturity"),
        (("discount_factors", (1,), (95,)), "forward rate"),
        (("discount_factors", (0, 1), (0.9, 0.8)), "must be 1 at maturity 0"),
        (("par_yields", (1, 30, 31), (0.01, 0.01, 0.5)), "cannot be bootstrapped"),
        (("par_yields", (1,), (0.01,), "continuous"), "curve.compounding"),
    ],
)
def test_a_bad_curve_is_refused(arguments, message):
    with pytest.raises(InvalidInput, match=message):
        build_curve(*arguments)
