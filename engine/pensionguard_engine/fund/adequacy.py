"""Whether the fund's income meets its claims (Haberman 4.6 and 4.7).

The reserve earns, or when negative pays, interest on the curve. So its present value is the opening
reserve plus the present value of the income to date, less that of the claims. The fund is ruined where
that is below 0 at the end of a year. A surcharge makes the income answer to the reserve.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pensionguard_engine.fund.distributions import (
    Distribution,
    Quantile,
    describe,
    quantile,
    quantile_ranks,
    share_error,
)
from pensionguard_engine.fund.settings import FundSettings, Surcharge
from pensionguard_engine.support.columns import Column, Mask, Matrix

# Lifts what is required just clear of the scenario that sets it, which rounding could otherwise ruin.
_MARGIN = 1 + 1e-10
_HALVINGS = 36


class Chance(NamedTuple):
    """The share of the scenarios in which something happens, and its standard error."""

    value: float
    error: float


@dataclass(frozen=True, slots=True)
class SurchargeYear:
    amount: Distribution
    """In money of the year's start."""
    mean_share: float
    """Of the year's bills."""
    probability: float
    limit_probability: float
    """That it is held to its largest share."""
    ruin_without: Chance
    ruin_bought_off: Chance
    """Both by the end of this year, in the same scenarios."""


@dataclass(frozen=True, slots=True)
class ReserveYear:
    reserve: Distribution
    ruin_probability: float
    """By the end of this year."""
    ruin_probability_error: float
    surcharge: SurchargeYear | None


@dataclass(frozen=True, slots=True)
class Adequacy:
    income: Distribution
    """Its present value, with the premium loading and any surcharge."""
    surcharge: Distribution | None
    """The present value of that part."""
    years: tuple[ReserveYear, ...]
    required_reserve: Quantile
    required_loading: Quantile | None
    """Infinite where no loading would do."""


@dataclass(frozen=True, slots=True, eq=False)
class _Accounts:
    """`claims` and `income` are present values to date, by year and scenario, and the income is unloaded."""

    claims: Matrix
    income: Matrix
    discounts: Column
    """Today, and at each year's end."""
    surcharge: Surcharge | None

    def years(self, opening: Column | float, multiple: Column | float) -> Iterator[tuple[Column, ...]]:
        """The present values of each year's bills and surcharge, and of the fund's loss to its end."""
        loss = billed = extra = raised = np.zeros(self.claims.shape[1])
        for paid, received, discount in zip(self.claims, self.income, self.discounts, strict=False):
            bills, billed = multiple * (received - billed), received
            if self.surcharge:
                target, years, most = self.surcharge
                shortfall = target * discount - (opening - loss)
                extra = np.maximum(np.minimum(shortfall / years, most * bills), 0)
                raised = raised + extra
            loss = paid - multiple * received - raised
            yield bills, extra, loss

    def survives(self, opening: Column | float, multiple: Column | float) -> Mask:
        return np.asarray(np.all([loss <= opening for *_, loss in self.years(opening, multiple)], axis=0))


def assess(
    claims: Matrix, income: Matrix, discounts: Column, settings: FundSettings, is_levy: bool
) -> Adequacy:
    """Takes the fields of `_Accounts`. The levy has neither a loading nor a surcharge."""
    opening, multiple = settings.opening_reserve, 1.0 if is_levy else 1 + settings.premium_loading
    accounts = _Accounts(claims, income, discounts, None if is_levy else settings.surcharge)
    deepest = deepest_without = raised = np.zeros(settings.scenarios)
    years = []
    for year, (bills, extra, loss) in enumerate(accounts.years(opening, multiple)):
        deepest, raised = np.maximum(deepest, loss), raised + extra
        deepest_without = np.maximum(deepest_without, claims[year] - multiple * income[year])
        ruined, ruined_without, surcharge = deepest > opening, deepest_without > opening, None
        if accounts.surcharge:
            surcharge = SurchargeYear(
                amount=describe(extra / discounts[year]),
                mean_share=float(np.divide(extra, bills, out=np.zeros_like(extra), where=extra > 0).mean()),
                probability=float(np.mean(extra > 0)),
                limit_probability=float(np.mean((extra > 0) & (extra == accounts.surcharge.most * bills))),
                ruin_without=_chance(ruined_without),
                ruin_bought_off=_chance(ruined_without & ~ruined),
            )
        years.append(
            ReserveYear(describe((opening - loss) / discounts[year + 1]), *_chance(ruined), surcharge)
        )

    if accounts.surcharge:
        deepest = _least(
            accounts,
            lambda some, reserves: some.survives(reserves, multiple),
            deepest_without,
            settings.ruin_target,
        )
    return Adequacy(
        income=describe(multiple * income[-1] + raised),
        surcharge=describe(raised) if accounts.surcharge else None,
        years=tuple(years),
        required_reserve=quantile(np.sort(deepest) * _MARGIN, 1 - settings.ruin_target),
        required_loading=None if is_levy else _required_loading(accounts, settings),
    )


def _chance(happens: Mask) -> Chance:
    share = float(happens.mean())
    return Chance(share, share_error(share, len(happens)))


def _required_loading(accounts: _Accounts, settings: FundSettings) -> Quantile | None:
    """Each scenario has a least multiple of its income that saves it, so the answer is their quantile."""
    income, opening = accounts.income, settings.opening_reserve
    if income.min() < 0 or (accounts.surcharge and np.any(income[1:] < income[:-1])):
        return None  # A larger multiple could then do harm.
    multiples = np.zeros(settings.scenarios)
    for paid, received in zip(accounts.claims, income, strict=True):
        short = paid > opening
        with np.errstate(divide="ignore", over="ignore"):
            multiples[short] = np.maximum(multiples[short], (paid[short] - opening) / received[short])
    with np.errstate(over="ignore", invalid="ignore"):
        if accounts.surcharge:
            multiples = _least(
                accounts, lambda some, tried: some.survives(opening, tried), multiples, settings.ruin_target
            )
        return quantile(np.sort(multiples * _MARGIN) - 1, 1 - settings.ruin_target)


def _least(
    accounts: _Accounts, saves: Callable[[_Accounts, Column], Mask], enough: Column, ruin_target: float
) -> Column:
    """The least amount that saves each scenario, given what is `enough` without the surcharge.

    More never harms: spread over a year or longer, a surcharge falls by no more than the reserve rises.
    The search gives up on a scenario once it is sure to lie below those that set the quantile.
    """
    low = np.zeros_like(enough)
    high = np.where(saves(accounts, low), 0.0, enough)
    lowest = quantile_ranks(len(enough), 1 - ruin_target)[0]
    for _ in range(_HALVINGS):
        rows = np.flatnonzero(high > np.partition(low, lowest)[lowest])
        middle = (low[rows] + high[rows]) / 2
        is_saved = saves(
            replace(accounts, claims=accounts.claims[:, rows], income=accounts.income[:, rows]), middle
        )
        low[rows[~is_saved]], high[rows[is_saved]] = middle[~is_saved], middle[is_saved]
    return high
