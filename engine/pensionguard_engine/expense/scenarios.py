"""Yearly returns on shares and bonds: Wilkie's, or independent draws with the same moments.

Trials come in blocks, each with its own stream of random numbers. A trial is therefore the same however
many trials, years or workers there are.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.expense.wilkie import SHOCKS, Paths, Wilkie, simulate_economy
from pensionguard_engine.market.curves import RATE
from pensionguard_engine.support.inputs import fraction, number

BLOCK_TRIALS = 500

_PILOT_PAIRS, _PILOT_YEARS = 1000, 50


@dataclass(frozen=True, slots=True, kw_only=True)
class ReturnMoments:
    """Of simple yearly returns. As a model, they are those of independent lognormal draws."""

    equity_mean: float = fraction(RATE.low, RATE.high)
    equity_volatility: float = fraction(0, 1)
    bond_mean: float = fraction(RATE.low, RATE.high)
    bond_volatility: float = fraction(0, 1)
    return_correlation: float = number(-1, 1)

    def certain_return(self, equity_share: float) -> float | None:
        """A portfolio's return, if it is the same in every year and trial."""
        if equity_share * self.equity_volatility or (1 - equity_share) * self.bond_volatility:
            return None
        return equity_share * self.equity_mean + (1 - equity_share) * self.bond_mean


def long_run_moments(wilkie: Wilkie) -> ReturnMoments:
    """From a fixed antithetic sample, so that the actuary's assumptions do not move with the seed."""
    normals = np.random.default_rng(0).standard_normal((_PILOT_YEARS, SHOCKS, _PILOT_PAIRS))
    equity, bond = simulate_economy(wilkie, np.concatenate([normals, -normals], axis=2)).returns()
    equity_volatility, bond_volatility = _volatility(equity), _volatility(bond)
    covariance = float(np.mean((equity - equity.mean()) * (bond - bond.mean())))
    spread = equity_volatility * bond_volatility
    return ReturnMoments(
        equity_mean=float(equity.mean()),
        equity_volatility=equity_volatility,
        bond_mean=float(bond.mean()),
        bond_volatility=bond_volatility,
        return_correlation=min(max(covariance / spread, -1.0), 1.0) if spread else 0.0,
    )


def _volatility(returns: Paths) -> float:
    return float(returns.std()) if np.ptp(returns) else 0.0


def log_moments(moments: ReturnMoments) -> tuple[float, float, float]:
    """The volatilities of the two log returns, and their correlation. That is outside -1 to 1 where no
    lognormal pair has the `return_correlation` asked for.
    """
    equity = moments.equity_volatility / (1 + moments.equity_mean)
    bond = moments.bond_volatility / (1 + moments.bond_mean)
    log_equity, log_bond = math.sqrt(math.log1p(equity**2)), math.sqrt(math.log1p(bond**2))
    product = moments.return_correlation * equity * bond
    covariance = math.log1p(product) if product > -1 else -math.inf
    return log_equity, log_bond, covariance / (log_equity * log_bond) if log_equity * log_bond else 0.0


def draw_block(model: Wilkie | ReturnMoments, seed: int, block: int, years: int) -> tuple[Paths, Paths]:
    """The returns on shares and on bonds in one block of trials."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))
    if isinstance(model, Wilkie):
        return simulate_economy(model, random.standard_normal((years, SHOCKS, BLOCK_TRIALS))).returns()
    first, second = random.standard_normal((years, 2, BLOCK_TRIALS)).swapaxes(0, 1)
    equity, bond, correlation = log_moments(model)
    correlation = min(max(correlation, -1.0), 1.0)
    mixed = correlation * first + math.sqrt(1 - correlation**2) * second
    return _lognormal(model.equity_mean, equity, first), _lognormal(model.bond_mean, bond, mixed)


def _lognormal(mean: float, log_volatility: float, normals: Paths) -> Paths:
    return mean + (1 + mean) * np.expm1(log_volatility * normals - log_volatility**2 / 2)
