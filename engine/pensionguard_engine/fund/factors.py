"""Splits a plan's risks between factors that all plans share and factors of its own.

A plan has three independent risks: that of its assets, what that leaves unexplained of its liabilities,
and what those two leave of its sponsor. A weight is the share of one risk's variance that is common.
Mixing a common and a private normal gives a normal again, so the plan's own covariances are untouched.
"""

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.plans.dynamics import Dynamics
from pensionguard_engine.support.columns import Matrix

SPONSOR, FUNDING, LIABILITIES = range(3)
"""The rows of the loadings: ln(V/D), ln(A/L) and ln L. V and D matter only through their ratio."""

_NO_VOLATILITY = 1e-10


def loadings(dynamics: Dynamics, weights: tuple[float, float, float]) -> NDArray[np.float64]:
    """For each plan, each row's yearly move per unit of three common normals and of three private ones."""
    assets, liabilities, sponsor = _own_risks(dynamics)
    own = np.stack([sponsor, assets - liabilities, liabilities], axis=1)
    return np.concatenate([own * np.sqrt(weights), own * np.sqrt(1 - np.array(weights))], axis=2)


def _own_risks(dynamics: Dynamics) -> tuple[Matrix, Matrix, Matrix]:
    """The Cholesky factor of ln A, ln L and ln(V/D), written out because it may be singular."""
    plan, firm, link = dynamics.plan, dynamics.firm, dynamics.linkage
    volatility = np.sqrt(firm.variance)
    between = plan.corr_asset_liability
    apart = np.sqrt((1 - between) * (1 + between))
    with_assets = link.corr_asset_firm * firm.firm_volatility - link.corr_asset_debt * firm.debt_volatility
    with_liabilities = (
        link.corr_liability_firm * firm.firm_volatility - link.corr_liability_debt * firm.debt_volatility
    )

    first = np.clip(with_assets, -volatility, volatility)
    room, none = np.sqrt((volatility - first) * (volatility + first)), np.zeros_like(first)
    second = np.clip(
        np.divide(with_liabilities - between * first, apart, out=none.copy(), where=apart > 0), -room, room
    )
    sponsor = np.column_stack([first, second, np.sqrt((room - second) * (room + second))])
    return (
        np.column_stack([plan.asset_volatility, none, none]),
        plan.liability_volatility[:, None] * np.column_stack([between, apart, none]),
        sponsor * (volatility > _NO_VOLATILITY)[:, None],
    )
