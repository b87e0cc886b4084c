"""Discount curves as plain arrays: one for a whole book, or a flat rate for each plan.

Checked against textbook annuities and against QuantLib.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionguard_engine.support.columns import Column, Columns, Integers, Matrix, row_sums
from pensionguard_engine.support.inputs import Range

RATE = Range(-0.2, 0.5, is_fraction=True)
LONGEST_TIME = 200
MOST_NODES = 500


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """Log discount factors, linear between nodes from time 0, with the last forward rate held flat."""

    times: NDArray[np.float64]
    log_discounts: NDArray[np.float64]

    @classmethod
    def through(cls, times: ArrayLike, discounts: ArrayLike) -> Self:
        return cls(np.append(0.0, times), np.append(0.0, np.log(discounts)))

    @property
    def last_forward(self) -> float:
        """Continuously compounded."""
        return float((self.log_discounts[-2] - self.log_discounts[-1]) / (self.times[-1] - self.times[-2]))

    def discount(self, times: ArrayLike) -> NDArray[np.float64]:
        times = np.asarray(times, dtype=np.float64)
        beyond = np.maximum(times - self.times[-1], 0)
        logs = np.interp(times, self.times, self.log_discounts) - self.last_forward * beyond
        return np.asarray(np.exp(logs))

    def shifted(self, shift: float) -> "Curve":
        """The curve with every annual zero rate moved by `shift`."""
        times = np.union1d(self.times[1:], np.arange(1.0, LONGEST_TIME + 1))
        growth = self.discount(times) ** (-1 / times)
        return Curve.through(times, (growth + shift) ** -times)


def flat_curve(rate: float) -> Curve:
    """The curve of one annual effective rate."""
    return Curve(np.array([0.0, 1.0]), np.array([0.0, -math.log1p(rate)]))


def yearly_discounts(curve: Curve, years: int) -> tuple[float, ...]:
    """DF(0) to DF(years - 1), whose sum is the annuity-due."""
    return tuple(curve.discount(np.arange(years)).tolist())


@dataclass(frozen=True, slots=True, eq=False)
class PlanCurves(Columns):
    """What each plan discounts on."""

    shared: Curve | None
    rate: Column
    """Annual effective, and used only where there is no shared curve."""

    def of(self, row: int) -> Curve:
        return self.shared or flat_curve(self.rate[row])

    def discount(self, times: NDArray[np.float64]) -> Matrix:
        """A row for each plan, at times that all share or at a row of its own."""
        if self.shared is None:
            return np.power(1 + self.rate[:, None], -times)
        return self.shared.discount(times) * np.ones((len(self.rate), 1))

    def yearly_discounts(self, years: Column) -> Matrix:
        """DF(0) to DF(years - 1), and then 0 to the width of the book."""
        times = np.arange(np.fmax.reduce(years, initial=1.0), dtype=np.float64)
        return np.where(times < years[:, None], self.discount(times), 0.0)

    def annuity_due(self, years: Column) -> Column:
        return row_sums(self.yearly_discounts(years))

    def nodes(self, rows: Integers) -> tuple[Column, Matrix]:
        """For a kernel: the times of the nodes, and the log discount factors there, for all or for each."""
        if self.shared is None:
            return np.array([0.0, 1.0]), np.outer(-np.log1p(self.rate[rows]), [0.0, 1.0])
        return self.shared.times, self.shared.log_discounts[None, :]
