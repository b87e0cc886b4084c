"""Runs the whole fund: its claims, each way of charging, and each plan's part in both."""

import dataclasses
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.fund import pbgc
from pensionguard_engine.fund.adequacy import Adequacy, assess
from pensionguard_engine.fund.charging import LEVY, Charges, collect_levy, set_charges
from pensionguard_engine.fund.distributions import Distribution, describe, tail_count
from pensionguard_engine.fund.draws import stream_key
from pensionguard_engine.fund.members import Members
from pensionguard_engine.fund.records import make_clock
from pensionguard_engine.fund.scenarios import Model, Progress, Totals, count_steps, run_scenarios
from pensionguard_engine.fund.settings import TICKS_PER_YEAR, FundSettings, check_work
from pensionguard_engine.fund.sponsors import share_paths
from pensionguard_engine.market.curves import Curve, flat_curve
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.support.parallel import Map


@dataclass(frozen=True, slots=True)
class FundYear:
    discount_factor: float
    """At the year's end."""
    claims: Distribution
    failures: Distribution
    levy_rate: Distribution


@dataclass(frozen=True, slots=True)
class Way:
    """A way of charging."""

    charges: Charges
    adequacy: Adequacy


@dataclass(frozen=True, slots=True, eq=False)
class FundResult:
    settings: FundSettings
    """With the defaults that depend on the book filled in."""
    shock: Shock | None
    members: Members
    """By id, which is the order of every array here."""
    plans: NDArray[np.void]
    years: Sequence[FundYear]
    discounted_claims: Distribution
    claims: Distribution
    failures: Distribution
    ways: dict[str, Way]
    failure_probabilities: NDArray[np.float64]
    mean_claims: NDArray[np.float64]
    mean_claim_errors: NDArray[np.float64]
    tail_claims: NDArray[np.float64]
    """Each plan's mean claim in the fund's tail. They add up to the expected shortfall."""

    @property
    def tail_shares(self) -> NDArray[np.float64]:
        """NaN where the tail costs nothing."""
        shortfall = self.discounted_claims.expected_shortfall or 0.0
        return self.tail_claims / (shortfall if shortfall > 0 else math.nan)

    def subsidies(self, way: str) -> NDArray[np.float64]:
        """Each plan's fair premium less its charge, so that a subsidy received is positive."""
        return np.asarray(self.plans["level_premium"] - self.ways[way].charges.amounts)


def simulate(
    members: Members,
    settings: FundSettings,
    curve: Curve | None,
    map_tasks: Map = map,
    shock: Shock | None = None,
) -> Generator[Progress, None, FundResult]:
    """Yields often, and does nothing more once it is closed.

    Takes the members that `check_sponsors` passes. Any `shock` has struck them and the curve already.
    """
    members = members.take(np.lexsort((members.sponsor_id, members.plan_id)))
    share_paths(members, settings.seed)
    plans = members.records
    check_work(int(count_steps(plans).sum()), settings.scenarios)
    shift = shock.rates if shock else 0.0
    settings = _completed(settings, members, curve is not None, shift)
    charges, tariff = set_charges(plans, settings, not members.caveats.lacks_participants.any())
    clock = make_clock(curve or flat_curve((settings.interest_rate or 0.0) + shift), settings.years)
    model = Model(plans, stream_key(settings.seed), tariff, clock)

    count, level = settings.scenarios, settings.tail_level
    totals = yield from run_scenarios(model, np.arange(count), "scenarios", map_tasks)
    flows, discounts = totals.flows, clock.discounts[::TICKS_PER_YEAR]
    claims = np.cumsum(flows.pop("claims"), axis=0)
    # Which scenarios are the worst is known only now. Running them again saves keeping every plan's claims.
    worst = np.sort(np.argsort(claims[-1], kind="stable")[-tail_count(count, level) :])
    tail = (yield from run_scenarios(model, worst, "tail", map_tasks)).outcomes["claims"] / len(worst)

    levy, bases = collect_levy(claims, flows["levy_base"]), flows["levy_base"]
    levy_rate = float(levy[-1].sum() / bases.sum()) if bases.any() else 0.0
    charges[LEVY] = Charges((plans["x"] > 0) * plans["statutory_liabilities"] * levy_rate, levy_rate)
    ways: dict[str, Way] = {}
    for name, first_year in charges.items():
        yield Progress("adequacy", len(ways), len(charges))
        income = levy if name == LEVY else np.cumsum(flows.pop(name), axis=0)
        ways[name] = Way(first_year, assess(claims, income, discounts, settings, name == LEVY))
    yield Progress("adequacy", len(ways), len(charges))

    means = totals.outcomes["claims"] / count
    variances = np.maximum(totals.outcomes["squared_claims"] / count - means**2, 0)
    return FundResult(
        settings=settings,
        shock=shock,
        members=members,
        plans=plans,
        years=_years(totals, levy, discounts[1:], level),
        discounted_claims=describe(claims[-1], level),
        claims=describe(flows["undiscounted_claims"].sum(axis=0), level),
        failures=describe(flows["failures"].sum(axis=0), level),
        ways=ways,
        failure_probabilities=totals.outcomes["failures"] / count,
        mean_claims=means,
        mean_claim_errors=np.sqrt(variances / (count - 1)),
        tail_claims=tail,
    )


def _completed(settings: FundSettings, members: Members, has_curve: bool, shift: float) -> FundSettings:
    """The interest rate is the one before any shock, whether it is given or not."""
    plans = members.records
    interest_rate = None if has_curve else settings.interest_rate
    if interest_rate is None and not has_curve:
        rates = members.discount_rate - shift
        mean = np.average(rates, weights=plans["liabilities"])
        interest_rate = float(np.clip(mean, rates.min(), rates.max()))
    fair_total = math.fsum(plans["level_premium"])
    return dataclasses.replace(
        settings,
        interest_rate=interest_rate,
        flat_total=fair_total if settings.flat_total is None else settings.flat_total,
        pbgc_year=settings.pbgc_year or pbgc.nearest_year(int(members.year.max())),
    )


def _years(
    totals: Totals, levy: NDArray[np.float64], discounts: NDArray[np.float64], level: float
) -> list[FundYear]:
    years = []
    for year, discount in enumerate(discounts.tolist()):
        base, raised = totals.flows["levy_base"][year], levy[year] - (levy[year - 1] if year else 0)
        claims = describe(totals.flows["undiscounted_claims"][year], level)
        rates = np.minimum(np.divide(raised, base, out=np.zeros_like(base), where=base > 0), 1)
        years.append(
            FundYear(
                discount, claims, describe(totals.flows["failures"][year], level), describe(rates, level)
            )
        )
    return years
