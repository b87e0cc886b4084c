"""Makes a curve from a caller's zero rates, discount factors or par yields, with QuantLib.

No QuantLib object outlives a call or reads the global evaluation date, since all threads share it
(QuantLib-SWIG#907). Checked against QuantLib's own interpolation, and by repricing the par bonds.
"""

import functools
import math

import numpy as np
import QuantLib as ql

from pensionguard_engine.market.curves import LONGEST_TIME, MOST_NODES, RATE, Curve
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import OneOf, Range, check, check_size

MOST_PAR_YIELDS = 200

_DAY_COUNT = ql.Thirty360(ql.Thirty360.European)
_COMPOUNDING = {
    "annual": (ql.Compounded, ql.Annual),
    "semiannual": (ql.Compounded, ql.Semiannual),
    "continuous": (ql.Continuous, ql.Annual),
}
# A bond settles on its issue date where that lies ahead, so this start makes the bootstrap the same
# on any day. It leaves room for a century before QuantLib's calendar ends in 2199.
_PAR_START = ql.Date(1, ql.January, 2098)


@functools.lru_cache(maxsize=32)
def build_curve(
    kind: str, maturities: tuple[float, ...], values: tuple[float, ...], compounding: str | None = None
) -> Curve:
    """A curve from a caller's points. Every batch of a book sends the same ones, hence the cache."""
    check("curve.kind", kind, OneOf(("zero_rates", "discount_factors", "par_yields")))
    is_par = kind == "par_yields"
    check_size("curve.maturities", maturities, MOST_PAR_YIELDS if is_par else MOST_NODES)
    if len(values) != len(maturities):
        raise refusal("curve.values", f"has {len(values)} entries for {len(maturities)} maturities")
    compounding = compounding or ("semiannual" if is_par else "annual")
    check("curve.compounding", compounding, OneOf(("annual", "semiannual") if is_par else (*_COMPOUNDING,)))

    points: dict[float, float] = {}
    for maturity, value in zip(maturities, values, strict=True):
        if maturity != 0:
            check("curve.maturities", maturity, Range(0.002, 100 if is_par else LONGEST_TIME))
        check("curve.values", value, Range(1e-60, 1e20) if kind == "discount_factors" else RATE)
        if points.setdefault(maturity, value) != value:
            raise refusal("curve.maturities", f"has {maturity:g} twice, with different values")
    if points.pop(0, 1) != 1 and kind == "discount_factors":
        raise refusal("curve.values", "must be 1 at maturity 0")
    if not points:
        raise refusal("curve.maturities", "needs at least one maturity above 0")

    times = sorted(points)
    if is_par:
        curve = _bootstrap({time: points[time] for time in times}, compounding)
    elif kind == "zero_rates":
        curve = Curve.through(times, [_discount(points[time], time, compounding) for time in times])
    else:
        curve = Curve.through(times, [points[time] for time in times])
    _check_forwards(curve)
    return curve


def _discount(rate: float, time: float, compounding: str) -> float:
    return float(ql.InterestRate(rate, _DAY_COUNT, *_COMPOUNDING[compounding]).discountFactor(time))


def _bootstrap(par_yields: dict[float, float], compounding: str) -> Curve:
    """Each yield is the coupon of a bond priced at par. One shorter than a period pays simple interest."""
    period = ql.Period(_COMPOUNDING[compounding][1])
    try:
        bonds = []
        for maturity, coupon in par_yields.items():
            months, days = divmod(round(maturity * 360), 30)
            end = _PAR_START + ql.Period(months, ql.Months) + days
            schedule = ql.MakeSchedule(_PAR_START, end, period, backwards=True)
            price = ql.makeQuoteHandle(100.0)
            bonds.append(
                ql.FixedRateBondHelper(
                    price, 0, 100.0, schedule, [coupon], _DAY_COUNT, ql.Unadjusted, 100.0, _PAR_START
                )
            )
        nodes = ql.PiecewiseLogLinearDiscount(_PAR_START, bonds, _DAY_COUNT).nodes()[1:]
    except RuntimeError as error:
        raise refusal(
            "curve.values",
            "cannot be bootstrapped: no discount factors price these bonds at par, "
            "or two maturities fall on one day",
        ) from error
    return Curve.through(
        [_DAY_COUNT.yearFraction(_PAR_START, day) for day, _ in nodes], [df for _, df in nodes]
    )


def _check_forwards(curve: Curve) -> None:
    """A wild forward rate is a typing slip, or discount factors given per 100."""
    forwards = -np.diff(curve.log_discounts) / np.diff(curve.times)
    worst = int(np.argmax(np.abs(forwards)))
    if not math.fabs(forwards[worst]) <= 1:
        start, end = curve.times[worst : worst + 2]
        raise refusal(
            "curve.values",
            f"imply a forward rate of {forwards[worst]:.0%} from {start:g} to {end:g} years; "
            "it must be from -100% to 100%",
        )
