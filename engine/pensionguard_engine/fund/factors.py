"""Splits a plan's risks between factors that all plans share and factors of its own.

A plan has three independent risks: that of its assets, what that leaves unexplained of its liabilities,
and what those two leave of its sponsor. A weight is the share of one risk's variance that is common.
Mixing a common and a private normal gives a normal again, so the plan's own covariances are untouched.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.plans.dynamics import Dynamics

SPONSOR, FUNDING, LIABILITIES = range(3)
"""The rows of the loadings: ln(V/D), ln(A/L) and ln L. V and D matter only through their ratio."""

_NO_VOLATILITY = 1e-10


@functools.lru_cache(maxsize=1024)
def loadings(dynamics: Dynamics, weights: tuple[float, float, float]) -> NDArray[np.float64]:
    """Each row's yearly move per unit of three common normals, and then of three private ones."""
    assets, liabilities, sponsor = _own_risks(dynamics)
    own = np.array([sponsor, assets - liabilities, liabilities])
    return np.hstack([own * np.sqrt(weights), own * np.sqrt(1 - np.array(weights))])


def _own_risks(dynamics: Dynamics) -> NDArray[np.float64]:
    """The Cholesky factor of ln A, ln L and ln(V/D), written out because it may be singular."""
    plan, firm, link = dynamics.plan, dynamics.firm, dynamics.linkage
    volatility = math.sqrt(firm.variance)
    between = plan.corr_asset_liability
    apart = math.sqrt((1 - between) * (1 + between))
    with_assets = link.corr_asset_firm * firm.firm_volatility - link.corr_asset_debt * firm.debt_volatility
    with_liabilities = (
        link.corr_liability_firm * firm.firm_volatility - link.corr_liability_debt * firm.debt_volatility
    )

    first = min(max(with_assets, -volatility), volatility)
    room = math.sqrt((volatility - first) * (volatility + first))
    second = min(max((with_liabilities - between * first) / apart, -room), room) if apart else 0.0
    sponsor = np.array([first, second, math.sqrt((room - second) * (room + second))])
    return np.array(
        [
            plan.asset_volatility * np.array([1.0, 0.0, 0.0]),
            plan.liability_volatility * np.array([between, apart, 0.0]),
            sponsor if volatility > _NO_VOLATILITY else np.zeros(3),
        ]
    )
