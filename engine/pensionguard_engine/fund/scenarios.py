"""Shares the scenarios out as small tasks, and adds up what comes back in an order fixed beforehand."""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund.paths import simulate_block
from pensionguard_engine.fund.records import FLOWS, LANES, OUTCOME, Clock, Tariff
from pensionguard_engine.fund.settings import TICKS_PER_YEAR
from pensionguard_engine.support.parallel import Map

_STEPS_PER_TASK = 25_000  # In each scenario of a block: some hundredths of a second in all.


class Progress(NamedTuple):
    stage: str
    done: int
    total: int


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """All that fixes the scenarios."""

    plans: NDArray[np.void]
    market_key: int
    tariff: Tariff
    clock: Clock


@dataclass(frozen=True, slots=True, eq=False)
class Totals:
    flows: dict[str, NDArray[np.float64]]
    """The fields of FLOWS, by year and scenario."""
    outcomes: dict[str, NDArray[np.float64]]
    """The fields of OUTCOME, by plan."""


def count_steps(plans: NDArray[np.void]) -> NDArray[np.int64]:
    """Of each plan in one scenario."""
    return np.asarray(
        np.ceil(plans["horizon"]).astype(np.int64) * (TICKS_PER_YEAR // plans["ticks_per_step"])
    )


def run_scenarios(
    model: Model, scenarios: NDArray[np.int64], stage: str, map_tasks: Map
) -> Generator[Progress, None, Totals]:
    """Runs the scenarios of these numbers. A number gives the same scenario among any others."""
    plans, years = model.plans, len(model.clock.discounts) // TICKS_PER_YEAR
    tasks_so_far = np.cumsum(count_steps(plans)) // _STEPS_PER_TASK
    edges = [0, *(np.flatnonzero(np.diff(tasks_so_far)) + 1).tolist(), len(plans)]

    def tasks() -> Iterator[tuple[slice, slice]]:
        for first in range(0, len(scenarios), LANES):
            for start, end in itertools.pairwise(edges):
                yield slice(first, min(first + LANES, len(scenarios))), slice(start, end)

    def run(task: tuple[slice, slice]) -> tuple[NDArray[np.void], NDArray[np.void]]:
        block, group = task
        return simulate_block(plans[group], scenarios[block], model.market_key, model.tariff, model.clock)

    totals = Totals(
        {name: np.zeros((years, len(scenarios))) for name in FLOWS.names or ()},
        {name: np.zeros(len(plans)) for name in OUTCOME.names or ()},
    )
    for (block, group), (flows, outcomes) in zip(tasks(), map_tasks(run, tasks()), strict=True):
        for name, total in totals.flows.items():
            total[:, block] += flows[name][:, : block.stop - block.start]
        for name, total in totals.outcomes.items():
            total[group] += outcomes[name]
        yield Progress(stage, block.stop if group.stop == len(plans) else block.start, len(scenarios))
    return totals
