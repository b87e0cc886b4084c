"""How a plan's assets A and liabilities L, and its sponsor's value V and debt D, move.

They are four correlated lognormal diffusions (Marcus, in Haberman's Appendix II). The default
volatilities and correlations are illustrative.
"""

from dataclasses import dataclass

import numpy as np

from pensionguard_engine.support.columns import Column, Columns, Inputs, Mask, Matrix
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import fraction, number, resolve_columns
from pensionguard_engine.support.tracing import one_step

ILLUSTRATIVE = frozenset(
    {"asset_volatility", "liability_volatility", "firm_volatility", "corr_asset_liability", "corr_asset_firm"}
)
"""The inputs whose defaults are guesses that move the price."""


def _spread_variance(first: Column, second: Column, correlation: Column) -> Column:
    """The variance of a difference, written so that a perfect hedge gives exactly 0."""
    return (first - second) ** 2 + 2 * (1 - correlation) * first * second


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanDynamics(Columns):
    asset_volatility: Column = fraction(0, 1, default=0.12)
    liability_volatility: Column = fraction(0, 1, default=0.08)
    corr_asset_liability: Column = fraction(-1, 1, default=0.3)
    contribution_rate: Column = fraction(-0.5, 0.5, default=0.0)
    liability_growth: Column = fraction(-0.5, 0.5, default=0.0)

    @property
    def variance(self) -> Column:
        """Of ln(A/L), a year."""
        return _spread_variance(self.asset_volatility, self.liability_volatility, self.corr_asset_liability)


@dataclass(frozen=True, slots=True, kw_only=True)
class FirmDynamics(Columns):
    firm_volatility: Column = fraction(0, 1, default=0.25)
    debt_volatility: Column = fraction(0, 1, default=0.0)
    corr_firm_debt: Column = fraction(-1, 1, default=0.0)
    firm_payout: Column = fraction(-0.5, 0.5, default=0.0)
    debt_payout: Column = fraction(-0.5, 0.5, default=0.0)
    firm_risk_premium: Column = fraction(-0.5, 0.5, default=0.0)

    @property
    def variance(self) -> Column:
        """Of ln(V/D), a year."""
        return _spread_variance(self.firm_volatility, self.debt_volatility, self.corr_firm_debt)

    @property
    def real_world_drift(self) -> Column:
        """Of ln(V/D), a year."""
        convexity = (self.debt_volatility**2 - self.firm_volatility**2) / 2
        return self.debt_payout - self.firm_payout + convexity + self.firm_risk_premium


@dataclass(frozen=True, slots=True, kw_only=True)
class Linkage(Columns):
    """How the plan depends on its sponsor."""

    corr_asset_firm: Column = fraction(-1, 1, default=0.5)
    corr_asset_debt: Column = fraction(-1, 1, default=0.0)
    corr_liability_firm: Column = fraction(-1, 1, default=0.0)
    corr_liability_debt: Column = fraction(-1, 1, default=0.0)
    contribution_sensitivity: Column = fraction(0, 1, default=0.0)
    deficit_repair_years: Column = number(0.1, 100, default=None)


@dataclass(frozen=True, slots=True)
class Dynamics(Columns):
    """All four diffusions."""

    plan: PlanDynamics
    firm: FirmDynamics
    linkage: Linkage

    @property
    def correlations(self) -> dict[str, Column]:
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
    def asset_covariance(self) -> Column:
        """Of ln A with ln(V/D), a year."""
        link = self.linkage
        return self.plan.asset_volatility * self._exposure(link.corr_asset_firm, link.corr_asset_debt)

    @property
    def liability_covariance(self) -> Column:
        """Of ln L with ln(V/D), a year."""
        link = self.linkage
        exposure = self._exposure(link.corr_liability_firm, link.corr_liability_debt)
        return self.plan.liability_volatility * exposure

    def _exposure(self, with_firm: Column, with_debt: Column) -> Column:
        return with_firm * self.firm.firm_volatility - with_debt * self.firm.debt_volatility


def resolve_dynamics(given: Inputs, findings: Findings, has_sponsor: Mask) -> Dynamics:
    """The four diffusions, refused where their correlations cannot hold together.

    A plan that has no sponsor in its model answers only for its own two.
    """
    plan, findings = resolve_columns(PlanDynamics, given, findings), findings.among(has_sponsor)
    firm, linkage = resolve_columns(FirmDynamics, given, findings), resolve_columns(Linkage, given, findings)
    dynamics = Dynamics(plan, firm, linkage)
    correlations = dynamics.correlations
    if given.values.keys().isdisjoint(correlations):  # The defaults are possible together.
        return dynamics
    impossible = np.linalg.eigvalsh(correlation_matrix(*correlations.values()))[:, 0] <= -1e-10
    for row in (impossible & findings.standing).nonzero()[0].tolist():
        own = {name: (given.origin(name, row), values[row]) for name, values in correlations.items()}
        listed = ", ".join(
            f"{name} {value:g}" + (f" ({origin})" if origin else "") for name, (origin, value) in own.items()
        )
        strongest = max(own, key=lambda name: (not own[name][0], abs(own[name][1])))
        problem = f"makes the correlations impossible together (not positive semidefinite): {listed}"
        findings.refuse(findings.at(row), strongest, str, problem)
    return dynamics


@one_step
def correlation_matrix(al: Column, av: Column, ad: Column, lv: Column, ld: Column, vd: Column) -> Matrix:
    """Each plan's, of A, L, V and D, from `Dynamics.correlations`."""
    one = np.ones_like(al)
    return np.array([[one, al, av, ad], [al, one, lv, ld], [av, lv, one, vd], [ad, ld, vd, one]]).T
