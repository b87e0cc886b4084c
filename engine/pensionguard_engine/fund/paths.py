"""Takes plans through a block of scenarios: one plan at a time, and all of the block's scenarios at once.

x = ln(V/D), the funding ratio and the liabilities move exactly over a step of any length, but for two
terms of the assets' drift. The cut in contributions, C1 exp(-x), is taken by the trapezium rule, and
deficit repair in two exact half steps either side of the rest. Checked against the exact values and the
finite-difference values of the guarantee, and against a plain numpy simulation.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund import bills, crossing
from pensionguard_engine.fund.crossing import POSITIONS_PER_TICK
from pensionguard_engine.fund.draws import IN_ORDER, direction, exp, halves, radius, random_bits
from pensionguard_engine.fund.factors import FUNDING, LIABILITIES, SPONSOR
from pensionguard_engine.fund.records import (
    FLOWS,
    LANES,
    MARKET,
    MARKET_STREAM,
    NEVER,
    OUTCOME,
    PATHS,
    PLAN_STREAM,
    SPONSOR_STREAM,
    Clock,
    Tariff,
)
from pensionguard_engine.fund.settings import TICKS_PER_YEAR
from pensionguard_engine.support.compilation import kernel

_REMOTE = 30.0  # An x beyond which exp(-x) is nothing.


def simulate_block(
    plans: NDArray[np.void], scenarios: NDArray[np.int64], market_key: int, tariff: Tariff, clock: Clock
) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """The FLOWS of each year and the OUTCOME of each plan, in up to LANES scenarios given by number."""
    ticks = len(clock.discounts)
    flows, outcomes = np.zeros(ticks // TICKS_PER_YEAR, FLOWS), np.zeros(len(plans), OUTCOME)
    market, paths = np.zeros(ticks, MARKET), np.zeros(1, PATHS)[0]
    _simulate(plans, scenarios, np.uint64(market_key), tariff, clock, market, paths, flows, outcomes)
    return flows, outcomes


@kernel
def _simulate(
    plans: Any,
    scenarios: Any,
    market_key: Any,
    tariff: Tariff,
    clock: Clock,
    market: Any,
    paths: Any,
    flows: Any,
    outcomes: Any,
) -> None:
    _open(paths, MARKET_STREAM, market_key, scenarios)
    for tick in range(1, len(market)):
        _move_market(paths, market[tick - 1], market[tick], tick)

    for index in range(len(plans)):
        plan, outcome = plans[index], outcomes[index]
        if plan.x <= 0:
            for lane in range(len(scenarios)):
                _claim(plan, flows[0], outcome, lane, plan.funding_ratio, 1.0, 1.0)
            continue
        _open(paths, SPONSOR_STREAM, plan.sponsor_key, scenarios)
        _open(paths, PLAN_STREAM, plan.plan_key, scenarios)
        for lane in range(LANES):
            paths.alive[lane] = lane < len(scenarios)
            paths.x[lane] = plan.x if lane < len(scenarios) else NEVER
            paths.funding_ratio[lane], paths.growth[lane] = plan.funding_ratio, 1.0
        for year in range(math.ceil(plan.horizon)):
            _simulate_year(plan, paths, market, flows[year], outcome, tariff, clock, year)


@kernel
def _open(paths: Any, stream: Any, key: Any, scenarios: Any) -> None:
    for lane in range(len(scenarios)):
        paths.keys[stream, lane] = random_bits(key, scenarios[lane])


@kernel
def _simulate_year(
    plan: Any, paths: Any, market: Any, flows: Any, outcome: Any, tariff: Tariff, clock: Clock, year: int
) -> None:
    first, ticks = year * TICKS_PER_YEAR, plan.ticks_per_step
    step = ticks / TICKS_PER_YEAR
    variance = crossing.covariance(plan, SPONSOR, SPONSOR, 6) * step
    bills.open_year(plan, paths, flows, tariff, year, clock.discounts[first])
    annuity = _between_ticks(clock.annuities, min(year + 1.0, plan.horizon)) - clock.annuities[first]
    for lane in range(LANES):
        paths.level_annuity[lane] = annuity * paths.alive[lane]

    for tick in range(first, first + TICKS_PER_YEAR, ticks):
        if plan.plan_key == plan.sponsor_key:
            _draw(paths, SPONSOR_STREAM, tick)
        else:
            _draw_for_section(paths, tick)
        near = _propose(plan, paths, market[tick], market[tick + ticks], year, step)
        for lane in range(LANES if near else 0):
            if not paths.near[lane]:
                continue
            x = paths.x[lane]
            if not crossing.has_crossed(x, x + paths.moves[SPONSOR, lane], variance, paths.dip[lane]):
                continue
            share, funding, liabilities = crossing.at_crossing(plan, paths, lane, tick, step)
            time = tick / TICKS_PER_YEAR + share * step
            if time <= plan.horizon:
                funding -= plan.contribution_sensitivity * share * step * (math.exp(-x) + 1) / 2
                unrepaired = math.exp(-plan.repair_rate * share * step / 2)
                ratio = _repaired(
                    _repaired(paths.funding_ratio[lane], unrepaired) * math.exp(funding), unrepaired
                )
                growth = paths.growth[lane] * math.exp(liabilities)
                _claim(plan, flows, outcome, lane, ratio, growth, _between_ticks(clock.discounts, time))
                paths.level_annuity[lane] = _between_ticks(clock.annuities, time) - clock.annuities[first]
            paths.alive[lane], paths.x[lane] = 0.0, NEVER
        _advance(plan, paths, step)
    bills.close_year(plan, paths, flows, year)


@kernel(fastmath=IN_ORDER)
def _draw(paths: Any, stream: Any, tick: int) -> None:
    """Four normals for each scenario: `normal_pair` twice, in short loops that the processor can overlap."""
    for pair in range(2):
        for lane in range(LANES):
            bits = random_bits(paths.keys[stream, lane], tick * POSITIONS_PER_TICK + pair)
            paths.halves[pair, lane], paths.halves[2 + pair, lane] = halves(bits)
    for pair in range(2):
        for lane in range(LANES):
            paths.normals[pair, lane] = radius(paths.halves[pair, lane])
        for lane in range(LANES):
            cosine, sine = direction(paths.halves[2 + pair, lane])
            paths.normals[2 + pair, lane] = paths.normals[pair, lane] * sine
            paths.normals[pair, lane] *= cosine


@kernel
def _draw_for_section(paths: Any, tick: int) -> None:
    """The first two normals are the whole plan's, and the others the employer's."""
    _draw(paths, PLAN_STREAM, tick)
    for row in range(2):
        for lane in range(LANES):
            paths.plans_normals[row, lane] = paths.normals[row, lane]
    _draw(paths, SPONSOR_STREAM, tick)
    for row in range(2):
        for lane in range(LANES):
            paths.normals[row, lane] = paths.plans_normals[row, lane]


@kernel(fastmath=IN_ORDER)
def _move_market(paths: Any, before: Any, after: Any, tick: int) -> None:
    _draw(paths, MARKET_STREAM, tick)
    spread = np.float32(math.sqrt(1 / TICKS_PER_YEAR))
    for factor in range(3):
        for lane in range(LANES):
            after.levels[factor, lane] = before.levels[factor, lane] + spread * paths.normals[factor, lane]
    for lane in range(LANES):
        after.dip[lane] = paths.normals[3, lane]


@kernel(fastmath=IN_ORDER)
def _propose(plan: Any, paths: Any, before: Any, after: Any, year: int, step: float) -> bool:
    """Sets the step's moves, and marks and tells whether a sponsor may have failed during it."""
    root, drifts = math.sqrt(step), (plan.sponsor_drifts[year], plan.funding_drift, plan.liability_drift)
    for row in range(3):
        drift, loadings = drifts[row] * step, plan.loadings
        c0, c1, c2 = np.float32(loadings[row, 0]), np.float32(loadings[row, 1]), np.float32(loadings[row, 2])
        p0, p1 = np.float32(root * loadings[row, 3]), np.float32(root * loadings[row, 4])
        p2 = np.float32(root * loadings[row, 5])
        for lane in range(LANES):
            common = (
                c0 * (after.levels[0, lane] - before.levels[0, lane])
                + c1 * (after.levels[1, lane] - before.levels[1, lane])
                + c2 * (after.levels[2, lane] - before.levels[2, lane])
            )
            private = p0 * paths.normals[0, lane] + p1 * paths.normals[1, lane] + p2 * paths.normals[2, lane]
            paths.moves[row, lane] = drift + (common + private)

    variance, weight = crossing.covariance(plan, SPONSOR, SPONSOR, 6) * step, crossing.common_share(plan)
    shared, own = math.sqrt(weight), math.sqrt(1 - weight)
    any_near = False
    for lane in range(LANES):
        x, dip = paths.x[lane], shared * after.dip[lane] + own * paths.normals[3, lane]
        near = crossing.may_have_crossed(x, x + paths.moves[SPONSOR, lane], variance, dip)
        paths.dip[lane], paths.near[lane] = dip, near
        any_near |= near
    return any_near


@kernel
def _advance(plan: Any, paths: Any, step: float) -> None:
    cut = plan.contribution_sensitivity * step / 2
    if cut > 0:
        for lane in range(LANES):
            start, end = paths.x[lane], paths.x[lane] + paths.moves[SPONSOR, lane]
            paths.moves[FUNDING, lane] -= cut * (exp(-min(start, _REMOTE)) + exp(-min(end, _REMOTE)))
    unrepaired = math.exp(-plan.repair_rate * step / 2)
    for lane in range(LANES):
        paths.x[lane] += paths.moves[SPONSOR, lane]
        ratio = _repaired(paths.funding_ratio[lane], unrepaired) * exp(paths.moves[FUNDING, lane])
        paths.funding_ratio[lane] = _repaired(ratio, unrepaired)
        paths.growth[lane] *= exp(paths.moves[LIABILITIES, lane])


@kernel(forceinline=True)
def _repaired(funding_ratio: float, unrepaired: float) -> float:
    return funding_ratio + (1 - unrepaired) * max(1 - funding_ratio, 0.0)


@kernel
def _claim(
    plan: Any, flows: Any, outcome: Any, lane: int, funding_ratio: float, growth: float, discount: float
) -> None:
    share = 1 - funding_ratio if plan.net else bills.cover(plan, 1 - funding_ratio, 1.0)
    claim = share * growth * plan.liabilities
    flows.claims[lane] += claim
    flows.undiscounted_claims[lane] += claim / discount
    flows.failures[lane] += plan.counts_failure
    outcome.claims += claim
    outcome.squared_claims += claim * claim
    outcome.failures += 1


@kernel(forceinline=True)
def _between_ticks(values: NDArray[np.float64], time: float) -> float:
    position = time * TICKS_PER_YEAR
    tick = min(int(position), len(values) - 2)
    return float(values[tick] + (position - tick) * (values[tick + 1] - values[tick]))
