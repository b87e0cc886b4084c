"""Splits a plan's risks between factors that all plans share and factors of its own.

A plan's loadings are the yearly moves of its three rows per unit of six independent normals: three
common and three private. However they are split, the plan's own covariances stay exactly as given.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.plans.dynamics import Dynamics
from pensionguard_engine.plans.exposures import Exposures
from pensionguard_engine.support.columns import Mask, Matrix

SPONSOR, FUNDING, LIABILITIES = range(3)
"""The rows of the loadings: ln(V/D), ln(A/L) and ln L. V and D matter only through their ratio."""

COMMON, PLANS_OWN, SPONSORS_OWN = slice(0, 3), slice(3, 5), 5
"""Their columns, as `around_sponsor` lays them out. Under weights, a sponsor loads on all six."""

Loadings: TypeAlias = NDArray[np.float64]
"""A matrix for each plan."""

_NO_VOLATILITY = 1e-10
_NOTICEABLE_LOADING = 1e-4
_TO_ASSETS = np.array([[1.0, 0, 0], [0, 1, 1], [0, 0, 1]])  # Puts ln A in the place of ln(A/L).
_FROM_ASSETS = np.linalg.inv(_TO_ASSETS)


def weighted_loadings(dynamics: Dynamics, weights: tuple[float, float, float]) -> Loadings:
    """A weight is the share that is common of the variance of one of a plan's three independent risks.

    Those are the risk of its assets, what that leaves unexplained of its liabilities, and what the two
    leave of its sponsor.
    """
    assets, liabilities, sponsor = _own_risks(dynamics)
    own = np.stack([sponsor, assets - liabilities, liabilities], axis=1)
    return np.concatenate([own * np.sqrt(weights), own * np.sqrt(1 - np.array(weights))], axis=2)


def market_loadings(dynamics: Dynamics, exposures: Exposures) -> tuple[Loadings, Mask]:
    """With the market's two factors as the common ones, and the plans whose loadings on them gave way.

    The first normal is the return on shares, and the second what that leaves of the change in yields.
    """
    market, firm = exposures.market, dynamics.firm
    shares = market.share_volatility * np.array([1.0, 0, 0])
    between = market.corr_share_yield
    yields = market.yield_volatility * np.array([between, math.sqrt(1 - between**2), 0])
    # The debt moves with shares as far as it moves with the firm's value.
    sponsor = np.outer(
        exposures.firm_beta(firm.firm_volatility - firm.corr_firm_debt * firm.debt_volatility), shares
    )
    assets = np.outer(exposures.equity_beta, shares) - np.outer(exposures.asset_duration, yields)
    liabilities = -np.outer(exposures.liability_duration, yields)
    wanted = np.stack([sponsor, assets - liabilities, liabilities], axis=1)
    wanted[~np.isfinite(wanted)] = 0  # In the rows of refused plans.
    loadings = around_sponsor(weighted_loadings(dynamics, (0, 0, 0)), wanted)
    return loadings, np.abs(loadings[:, :, COMMON] - wanted).max(axis=(1, 2)) > _NOTICEABLE_LOADING


def around_sponsor(loadings: Loadings, wanted: Loadings) -> Loadings:
    """The same covariances, with the common loadings `wanted` as far as there is room for them.

    The sponsor has its own in full, and one private normal, so its path owes nothing to the plan's
    correlations. Assets and liabilities are their regression on the sponsor, and a rest that is
    independent of it. Theirs give way in any direction in which the rest has too little variance.
    """
    loadings, wanted = _TO_ASSETS @ loadings, _TO_ASSETS @ wanted
    volatilities = np.linalg.norm(loadings, axis=2, keepdims=True)
    wanted = wanted * np.minimum(_ratio(volatilities, np.linalg.norm(wanted, axis=2, keepdims=True)), 1)
    volatility, plan = volatilities[:, :1], loadings[:, 1:]

    # The sponsor as a unit vector, on the common normals and its own.
    common = _ratio(wanted[:, :1], volatility)
    own = np.sqrt(np.maximum(1 - common @ common.mT, 0))
    sponsor = np.concatenate([common, own], axis=2)
    as_given = _ratio(loadings[:, :1], volatility)
    slopes = plan @ as_given.mT
    rest = plan - slopes * as_given

    # The rest can load only on three unit vectors at right angles to the sponsor.
    tilt = common.mT @ common / (1 + own)
    across = np.concatenate([np.eye(3) - tilt, -common.mT], axis=2)
    moved = (wanted[:, 1:] - slopes * common) @ (np.eye(3) + tilt / np.maximum(own, 1e-3))
    root, inverse = _roots(rest)
    directions, sizes, normals = np.linalg.svd(inverse @ moved, full_matrices=False)
    directions, sizes = root @ directions, np.minimum(sizes, 1)[:, None]
    of_plan = slopes * sponsor + directions * sizes @ normals @ across
    shared = np.concatenate([volatility * sponsor, of_plan], axis=1)

    result = np.zeros_like(loadings)
    result[:, :, COMMON], result[:, :, SPONSORS_OWN] = shared[:, :, :3], shared[:, :, 3]
    result[:, 1:, PLANS_OWN] = _roots(directions * np.sqrt(1 - sizes**2))[0]
    return np.asarray(_FROM_ASSETS @ result)


def _roots(loadings: Loadings) -> tuple[Loadings, Loadings]:
    """The symmetric square root of their covariances, and its inverse in the directions that have any."""
    directions, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    sizes = sizes[:, None]
    return directions * sizes @ directions.mT, _ratio(directions, sizes) @ directions.mT


def _ratio(values: Loadings, volatilities: Loadings) -> Loadings:
    return np.asarray(values / np.where(volatilities > _NO_VOLATILITY, volatilities, np.inf))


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
