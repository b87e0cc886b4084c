"""Runs every case of a study on the same scenarios."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard_engine.expense import measures
from pensionguard_engine.expense.accounting import REGIMES, UNSMOOTHED, keep_accounts
from pensionguard_engine.expense.funding import Basis, Policy, funding_policy, project, run_fund
from pensionguard_engine.expense.model_plan import value_plan
from pensionguard_engine.expense.moments import Array
from pensionguard_engine.expense.scenarios import BLOCK_TRIALS, draw_block
from pensionguard_engine.expense.settings import Design, Settings
from pensionguard_engine.expense.wilkie import Paths
from pensionguard_engine.support.parallel import Map

_FEW_TRIALS = 1000


class Case(NamedTuple):
    funding_strategy: str
    equity_share: float
    regime: str


class OpeningValuation(NamedTuple):
    """The plan at the start, on the accounting basis and on one portfolio's funding basis."""

    equity_share: float
    expected_return: float
    benefit_obligation: float
    service_cost: float
    funding_liability: float
    normal_cost: float
    annuity_purchase: float


@dataclass(frozen=True, slots=True)
class Study:
    design: Design
    measures: Mapping[Case, Mapping[str, float]]
    """A figure that is undefined has no key."""
    by_year: Mapping[Case, Sequence[Mapping[str, float]]]
    valuations: Sequence[OpeningValuation]
    warnings: Sequence[str]


class _Sponsor(NamedTuple):
    """A funding strategy and a portfolio, for which each regime keeps its accounts."""

    strategy: str
    equity_share: float
    accounting: Basis
    funding: Basis
    policy: Policy
    size: Array
    """Of the amounts in each year, by which rounding error is judged."""


class _Outcome(NamedTuple):
    tally: measures.Tally
    refunds: int
    """How many years of all trials have a negative contribution."""
    exhausted: int
    """How many trials' funds fall below zero."""


def run_study(settings: Settings, map_blocks: Map = map) -> Study:
    """Blocks are joined in order, so the figures do not depend on how `map_blocks` shares them out."""
    design = settings.design
    sponsors = [
        _sponsor(settings, strategy, share)
        for strategy in design.funding_strategies
        for share in design.equity_shares
    ]
    blocks = map_blocks(
        functools.partial(_run_block, settings, sponsors), range(math.ceil(design.trials / BLOCK_TRIALS))
    )
    cases = {Case(s.strategy, s.equity_share, regime): s for s in sponsors for regime in design.regimes}
    with np.errstate(over="ignore", invalid="ignore"):
        outcomes = dict(zip(cases, functools.reduce(_join, blocks), strict=True))

    overall: dict[Case, Mapping[str, float]] = {case: {} for case in cases}
    by_year: dict[Case, Sequence[Mapping[str, float]]] = {case: [{}] * design.years for case in cases}
    for case, (tally, _, _) in outcomes.items():
        if not measures.has_overflowed(tally):
            along_years = design.correlation_method == "along_years"
            overall[case] = measures.overall_measures(tally, cases[case].size, along_years)
            by_year[case] = measures.yearly_measures(tally, cases[case].size)
    valuations = [_opening(sponsor) for sponsor in sponsors[: len(design.equity_shares)]]
    return Study(design, overall, by_year, valuations, list(_warnings(settings, list(outcomes.values()))))


def _sponsor(settings: Settings, strategy: str, equity_share: float) -> _Sponsor:
    plan, years, discount_rate = settings.plan, settings.design.years, settings.assumptions.discount_rate
    expected_return = settings.assumptions.expected_return(equity_share)
    accounting, funding = (
        project(value_plan(plan, rate, discount_rate), float(rate), plan.salary_inflation, years)
        for rate in (discount_rate, expected_return)
    )
    # Where no real gain or loss drowns it, a rounding error in the fund shows, and earns interest.
    certain = settings.moments.certain_return(equity_share)
    interest = 0.0 if certain is None else min(certain, expected_return)
    growth = 1 + max(plan.salary_inflation, interest, 0.0)
    size = accounting.liability[0] * growth ** np.arange(1.0, years + 1)
    policy = funding_policy(settings.funding, strategy, expected_return)
    return _Sponsor(strategy, equity_share, accounting, funding, policy, size)


def _opening(sponsor: _Sponsor) -> OpeningValuation:
    accounting, funding = sponsor.accounting, sponsor.funding
    amounts = (accounting.liability, accounting.service_cost, funding.liability, funding.service_cost)
    first = (float(amount[0]) for amount in (*amounts, funding.annuity_purchase))
    return OpeningValuation(sponsor.equity_share, funding.rate, *first)


def _run_block(settings: Settings, sponsors: Sequence[_Sponsor], block: int) -> list[_Outcome]:
    design = settings.design
    drawn = draw_block(settings.model, design.seed, block, design.years)
    equity, bond = (returns[:, : design.trials - block * BLOCK_TRIALS] for returns in drawn)
    outcomes: list[_Outcome] = []
    with np.errstate(over="ignore", invalid="ignore"):
        for sponsor in sponsors:
            returns = sponsor.equity_share * equity + (1 - sponsor.equity_share) * bond
            outcomes += _run_sponsor(settings, sponsor, returns)
    return outcomes


def _run_sponsor(settings: Settings, sponsor: _Sponsor, returns: Paths) -> Iterator[_Outcome]:
    """An outcome for each regime. The fund starts equal to the benefit obligation."""
    obligation = sponsor.accounting.liability
    along_years = settings.design.correlation_method == "along_years"
    on_market_related = None
    for regime in (REGIMES[name] for name in settings.design.regimes):
        wanted = regime.asset_return == settings.funding.funding_asset_value == "market_related"
        if wanted != on_market_related:  # Otherwise this regime shares the last one's fund.
            on_market_related = wanted
            fund = run_fund(returns, obligation[0], sponsor.funding, sponsor.policy, on_market_related)
            books = (settings.accounting, sponsor.accounting, sponsor.funding.rate, fund)
            unsmoothed = keep_accounts(UNSMOOTHED, *books).expense
            deficit = obligation[1:, np.newaxis] - fund.fair_value[1:]
            refunds = int(np.count_nonzero(fund.contribution < 0))
            exhausted = int(np.count_nonzero(fund.fair_value.min(axis=0) < 0))
        accounts = keep_accounts(regime, *books)
        tally = measures.tally(accounts, fund.contribution, unsmoothed, deficit, sponsor.size, along_years)
        yield _Outcome(tally, refunds, exhausted)


def _join(first: list[_Outcome], second: list[_Outcome]) -> list[_Outcome]:
    return [
        _Outcome(measures.join(a.tally, b.tally), a.refunds + b.refunds, a.exhausted + b.exhausted)
        for a, b in zip(first, second, strict=True)
    ]


def _warnings(settings: Settings, outcomes: Sequence[_Outcome]) -> Iterator[str]:
    trials, years = settings.design.trials, settings.design.years
    if trials < _FEW_TRIALS:
        yield f"With only {trials} trials, the figures will move noticeably with the seed"
    if overflowed := sum(measures.has_overflowed(outcome.tally) for outcome in outcomes):
        yield f"Amounts grow too large to compute in {overflowed} of the cases, whose figures are blank"
    if refunds := max(outcome.refunds for outcome in outcomes):
        yield (
            f"The contribution is negative, a refund, in up to {100 * refunds / (trials * years):.3g}% of "
            "a case's years; allow_refunds=false stops it at zero"
        )
    if exhausted := max(outcome.exhausted for outcome in outcomes):
        yield (
            f"The fund falls below zero in up to {exhausted:,} of a case's {trials:,} trials, "
            "and then borrows at the portfolio's return"
        )
