"""Wilkie's (1995) model of inflation, shares and long bonds, under his own names for its parameters.

Checked against its stationary moments. docs/models/expense.md says what is known of the parameters.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.inputs import fraction, number

Paths: TypeAlias = NDArray[np.float64]
"""A row for each year and a column for each trial."""

SHOCKS = 4
_LOWEST_LONG_YIELD = 0.005


@dataclass(frozen=True, slots=True, kw_only=True)
class Wilkie:
    """The defaults are for Canada. The ranges keep every series stationary and every return finite."""

    qmu: float = fraction(-0.1, 0.2, default=0.034)
    qa: float = number(-0.99, 0.99, default=0.64)
    qsd: float = fraction(0, 0.2, default=0.032)
    yw: float = number(-5, 5, default=1.17)
    ymu: float = fraction(0.0001, 0.2, default=0.0375)
    ya: float = number(-0.99, 0.99, default=0.7)
    ysd: float = fraction(0, 1, default=0.19)
    dw: float = number(-2, 2, default=0.19)
    dd: float = number(0, 1, default=0.26)
    dmu: float = fraction(-0.2, 0.2, default=0.001)
    dy: float = number(-2, 2, default=-0.11)
    db: float = number(-2, 2, default=0.58)
    dsd: float = fraction(0, 1, default=0.07)
    cd: float = number(0, 1, default=0.04)
    cmu: float = fraction(0, 0.2, default=0.037)
    ca: float = number(-0.99, 0.99, default=0.95)
    cy: float = number(-2, 2, default=0.1)
    csd: float = fraction(0, 1, default=0.185)

    @property
    def first_long_yield(self) -> float:
        return max(self.qmu + self.cmu, _LOWEST_LONG_YIELD)


# fmt: off
COUNTRIES = {
    "canada": Wilkie(),
    "uk": Wilkie(
        qmu=0.047, qa=0.58, qsd=0.0425,
        yw=1.8, ymu=0.0375, ya=0.55, ysd=0.155,
        dw=0.58, dd=0.13, dmu=0.016, dy=-0.175, db=0.57, dsd=0.07,
        cd=0.045, cmu=0.0305, ca=0.9, cy=0.34, csd=0.185,
    ),
}
# fmt: on


class Economy(NamedTuple):
    """Row 0 is the start, where each series is at rest, and row t is the end of year t."""

    inflation: Paths
    """As a force: the change in the log of prices."""
    dividend_yield: Paths
    dividend_growth: Paths
    """As a force."""
    long_yield: Paths

    def returns(self) -> tuple[Paths, Paths]:
        """Each year's total return on shares, and on a perpetual bond. Both pay at the year's end."""
        y, c = self.dividend_yield, self.long_yield
        equity = np.exp(self.dividend_growth[1:]) * y[:-1] * (1 + 1 / y[1:]) - 1
        return equity, c[:-1] + (c[:-1] / c[1:] - 1)


def simulate_economy(p: Wilkie, normals: NDArray[np.float64]) -> Economy:
    """Takes independent standard normals by year, shock and trial.

    QE, YE, DE and CE are the shocks to inflation, the dividend yield, dividends and the real long yield.
    DM and CM are moving averages of inflation, and YN and CN the yields' log departures from normal.
    """
    at_rest = np.zeros((1, *normals.shape[1:]))
    qz, yz, dz, cz = np.concatenate([at_rest, normals]).swapaxes(0, 1)
    qe, ye, de, ce = p.qsd * qz, p.ysd * yz, p.dsd * dz, p.csd * cz

    excess = _autoregress(p.qa, qe)
    inflation = p.qmu + excess
    yn = _autoregress(p.ya, ye)
    dm = p.qmu + _autoregress(1 - p.dd, p.dd * excess)
    growth = p.dw * dm + (1 - p.dw) * inflation + p.dmu + de
    growth[1:] += p.dy * ye[:-1] + p.db * de[:-1]
    cm = p.qmu + _autoregress(1 - p.cd, p.cd * excess)
    cn = _autoregress(p.ca, p.cy * ye + ce)
    return Economy(
        inflation,
        p.ymu * np.exp(p.yw * inflation + yn),
        growth,
        np.maximum(cm + p.cmu * np.exp(cn), _LOWEST_LONG_YIELD),
    )


def _autoregress(weight: float, shocks: Paths) -> Paths:
    series = shocks.copy()
    for year in range(1, len(series)):
        series[year] += weight * series[year - 1]
    return series
