"""The sponsor's contributions, and the fund that they build. Checked against a path worked by hand.

At the start of each year the sponsor pays the normal cost, less an instalment of each recent gain. While
the plan is in deficit it adds an instalment of each recent loss that left the plan in deficit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.expense.model_plan import Valuation
from pensionguard_engine.expense.wilkie import Paths
from pensionguard_engine.market.curves import flat_curve, yearly_discounts
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.support.inputs import choice, number

STRATEGIES = ("minimum", "deficit")


@dataclass(frozen=True, slots=True, kw_only=True)
class FundingTerms:
    gain_amortization_years: int = number(1, 50, default=5)
    minimum_funding_years: int = number(1, 50, default=5)
    deficit_funding_years: int = number(1, 50, default=1)
    smoothing_years: int = number(1, 50, default=5)
    funding_asset_value: str = choice("fair", "market_related", default="fair")
    allow_refunds: bool = True


class Basis(NamedTuple):
    """The plan's amounts on one discount rate, at the start of each year and the end of the last."""

    rate: float
    liability: NDArray[np.float64]
    service_cost: NDArray[np.float64]
    annuity_purchase: NDArray[np.float64]


def project(valuation: Valuation, rate: float, salary_inflation: float, years: int) -> Basis:
    growth = (1 + salary_inflation) ** np.arange(years + 1.0)
    return Basis(rate, *(amount * growth for amount in valuation))


class Policy(NamedTuple):
    """A funding strategy at one rate of interest. An instalment is a share of the gain or loss."""

    gain_years: int
    gain_instalment: float
    loss_years: int
    loss_instalment: float
    smoothing_years: int
    lowest_contribution: float


def funding_policy(terms: FundingTerms, strategy: str, rate: float) -> Policy:
    def schedule(years: int) -> tuple[int, float]:
        return years, 1 / math.fsum(yearly_discounts(flat_curve(rate), years))

    return Policy(
        *schedule(terms.gain_amortization_years),
        *schedule(terms.minimum_funding_years if strategy == "minimum" else terms.deficit_funding_years),
        terms.smoothing_years,
        -math.inf if terms.allow_refunds else 0.0,
    )


class Fund(NamedTuple):
    """Values are those before a year's payments, and have one more row, for the end of the last year."""

    contribution: Paths
    fair_value: Paths
    market_related_value: Paths


def run_fund(returns: Paths, opening: float, basis: Basis, policy: Policy, on_market_related: bool) -> Fund:
    """Gains, losses and deficits are those of the fair value, or else of the market-related value."""
    years, trials = returns.shape
    fund = Fund(np.empty_like(returns), *np.full((2, years + 1, trials), opening))
    _run(returns, basis, policy, on_market_related, fund, np.zeros((3, years, trials)), np.zeros((3, trials)))
    return fund


@kernel
def _run(
    returns: Paths,
    basis: Basis,
    policy: Policy,
    on_market_related: bool,
    fund: Fund,
    history: NDArray[np.float64],
    totals: NDArray[np.float64],
) -> None:
    """`history` holds each year's gain, loss and surprise, and `totals` the sums of those still being
    spread. A surprise is the actual return less that expected on the market-related value.
    """
    contribution, fair, related = fund
    gains, losses, surprises = history[0], history[1], history[2]
    open_gains, open_losses, open_surprises = totals[0], totals[1], totals[2]
    assets = related if on_market_related else fair
    for t in range(len(returns)):
        for n in range(returns.shape[1]):
            due = basis.service_cost[t] - open_gains[n] * policy.gain_instalment
            if assets[t, n] < basis.liability[t]:
                due += open_losses[n] * policy.loss_instalment
            contribution[t, n] = max(due, policy.lowest_contribution)
            inflow = contribution[t, n] - basis.annuity_purchase[t]

            earned = returns[t, n] * (fair[t, n] + inflow)
            fair[t + 1, n] = fair[t, n] + inflow + earned
            expected = basis.rate * (related[t, n] + inflow)
            surprises[t, n] = earned - expected
            open_surprises[n] += _change(surprises, t, n, policy.smoothing_years)
            related[t + 1, n] = related[t, n] + inflow + expected + open_surprises[n] / policy.smoothing_years

            gain = assets[t + 1, n] - (assets[t, n] + inflow) * (1 + basis.rate)
            gains[t, n] = max(gain, 0.0)
            losses[t, n] = max(-gain, 0.0) if assets[t + 1, n] < basis.liability[t + 1] else 0.0
            open_gains[n] += _change(gains, t, n, policy.gain_years)
            open_losses[n] += _change(losses, t, n, policy.loss_years)


@kernel
def _change(amounts: Paths, t: int, n: int, years: int) -> float:
    """What year t adds to trial n's sum over the last `years` years."""
    change: float = amounts[t, n] - (amounts[t - years, n] if t >= years else 0.0)
    return change
