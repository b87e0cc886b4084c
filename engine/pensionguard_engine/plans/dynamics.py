"""How a plan's assets A and liabilities L, and its sponsor's value V and debt D, move.

They are four correlated lognormal diffusions (Marcus, in Haberman's Appendix II). The default
volatilities and correlations are illustrative.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, fraction, number, resolve

ILLUSTRATIVE = frozenset(
    {"asset_volatility", "liability_volatility", "firm_volatility", "corr_asset_liability", "corr_asset_firm"}
)
"""The inputs whose defaults are guesses that move the price."""


def _spread_variance(first: float, second: float, correlation: float) -> float:
    """The variance of a difference, written so that a perfect hedge gives exactly 0."""
    return (first - second) ** 2 + 2 * (1 - correlation) * first * second


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanDynamics:
    asset_volatility: float = fraction(0, 1, default=0.12)
    liability_volatility: float = fraction(0, 1, default=0.08)
    corr_asset_liability: float = fraction(-1, 1, default=0.3)
    contribution_rate: float = fraction(-0.5, 0.5, default=0.0)
    liability_growth: float = fraction(-0.5, 0.5, default=0.0)

    @property
    def variance(self) -> float:
        """Of ln(A/L), a year."""
        return _spread_variance(self.asset_volatility, self.liability_volatility, self.corr_asset_liability)


@dataclass(frozen=True, slots=True, kw_only=True)
class FirmDynamics:
    firm_volatility: float = fraction(0, 1, default=0.25)
    debt_volatility: float = fraction(0, 1, default=0.0)
    corr_firm_debt: float = fraction(-1, 1, default=0.0)
    firm_payout: float = fraction(-0.5, 0.5, default=0.0)
    debt_payout: float = fraction(-0.5, 0.5, default=0.0)
    firm_risk_premium: float = fraction(-0.5, 0.5, default=0.0)

    @property
    def variance(self) -> float:
        """Of ln(V/D), a year."""
        return _spread_variance(self.firm_volatility, self.debt_volatility, self.corr_firm_debt)

    @property
    def real_world_drift(self) -> float:
        """Of ln(V/D), a year."""
        convexity = (self.debt_volatility**2 - self.firm_volatility**2) / 2
        return self.debt_payout - self.firm_payout + convexity + self.firm_risk_premium


@dataclass(frozen=True, slots=True, kw_only=True)
class Linkage:
    """How the plan depends on its sponsor."""

    corr_asset_firm: float = fraction(-1, 1, default=0.5)
    corr_asset_debt: float = fraction(-1, 1, default=0.0)
    corr_liability_firm: float = fraction(-1, 1, default=0.0)
    corr_liability_debt: float = fraction(-1, 1, default=0.0)
    contribution_sensitivity: float = fraction(0, 1, default=0.0)
    deficit_repair_years: float | None = number(0.1, 100, default=None)


@dataclass(frozen=True, slots=True)
class Dynamics:
    """All four diffusions."""

    plan: PlanDynamics
    firm: FirmDynamics
    linkage: Linkage

    @property
    def correlations(self) -> dict[str, float]:
        """The upper triangle of the matrix of A, L, V and D, row by row."""
        return {
            "corr_asset_liability": self.plan.corr_asset_liability,
            "corr_asset_firm": self.linkage.corr_asset_firm,
            "corr_asset_debt": self.linkage.corr_asset_debt,
            "corr_liability_firm": self.linkage.corr_liability_firm,
            "corr_liability_debt": self.linkage.corr_liability_debt,
            "corr_firm_debt": self.firm.corr_firm_debt,
        }

    @property
    def asset_covariance(self) -> float:
        """Of ln A with ln(V/D), a year."""
        link = self.linkage
        return self.plan.asset_volatility * self._exposure(link.corr_asset_firm, link.corr_asset_debt)

    @property
    def liability_covariance(self) -> float:
        """Of ln L with ln(V/D), a year."""
        link = self.linkage
        exposure = self._exposure(link.corr_liability_firm, link.corr_liability_debt)
        return self.plan.liability_volatility * exposure

    def _exposure(self, with_firm: float, with_debt: float) -> float:
        return with_firm * self.firm.firm_volatility - with_debt * self.firm.debt_volatility


def resolve_dynamics(given: Given, year: int) -> Dynamics:
    """The four diffusions, refused where their correlations cannot hold together."""
    dynamics = Dynamics(
        resolve(PlanDynamics, given, year), resolve(FirmDynamics, given, year), resolve(Linkage, given, year)
    )
    correlations = dynamics.correlations
    if not _is_possible(*correlations.values()):
        listed = ", ".join(
            f"{name} {value:g}" + ("" if name in given else " (default)")
            for name, value in correlations.items()
        )
        strongest = max(correlations, key=lambda name: (name in given, abs(correlations[name])))
        problem = f"makes the correlations impossible together (not positive semidefinite): {listed}"
        raise refusal(strongest, problem, year)
    return dynamics


def correlation_matrix(
    al: float, av: float, ad: float, lv: float, ld: float, vd: float
) -> NDArray[np.float64]:
    """Of A, L, V and D, from `Dynamics.correlations`."""
    return np.array([[1, al, av, ad], [al, 1, lv, ld], [av, lv, 1, vd], [ad, ld, vd, 1]], dtype=np.float64)


@functools.lru_cache(maxsize=1024)
def _is_possible(*correlations: float) -> bool:
    return bool(np.linalg.eigvalsh(correlation_matrix(*correlations))[0] > -1e-10)
