"""The fund as one would first write it in numpy, and synthetic books to run it on.

It takes the same steps and gives the same flows as the engine, with numpy's own random numbers. It
shares only the engine's resolved plans and rates. Its draws within a step are private to each plan,
which leaves every mean as it is.
"""

import numpy as np
from scipy import stats

from pensionguard_engine.fund.charging import set_charges
from pensionguard_engine.fund.draws import stream_key
from pensionguard_engine.fund.members import enrol
from pensionguard_engine.fund.records import make_clock
from pensionguard_engine.fund.scenarios import Model, run_scenarios
from pensionguard_engine.fund.settings import resolve_settings
from pensionguard_engine.fund.simulation import simulate
from pensionguard_engine.market.curves import flat_curve
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.pricing import price_book

PLANS_AT_ONCE = 16  # Keeps the arrays in the processor's cache.
WEIGHTS = ("asset_factor_weight", "liability_factor_weight", "sponsor_factor_weight")


def weights(weight):
    return dict.fromkeys(WEIGHTS, weight)


def errors_allowed(comparisons):
    """The standard errors that so many comparisons together exceed as seldom as one exceeds three."""
    return stats.norm.isf(stats.norm.sf(3) / comparisons)


def synthetic_rows(count, seed=0):
    """A row for each plan, with sizes, funding and ratings as varied as a national fund's."""
    random = np.random.default_rng(seed)
    liabilities = np.exp(random.normal(17.5, 1.8, count))
    columns = {
        "plan_id": [f"plan-{index}" for index in range(count)],
        "year": [2024] * count,
        "liabilities": liabilities.tolist(),
        "assets": (liabilities * np.exp(random.normal(-0.1, 0.2, count))).tolist(),
        "participants": np.ceil(liabilities / 1e5).astype(int).tolist(),
        "rating": random.choice(["A", "BBB", "BB", "B"], count, p=[0.2, 0.4, 0.3, 0.1]).tolist(),
        "discount_rate": [0.04] * count,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def price_rows(rows, basis=None):
    """Plans of one row each."""
    return price_book(Book.of((row.get("plan_id", ""), [row]) for row in rows), basis or PricingBasis())


def enrol_all(priced, **given):
    """The members and the settings. Every plan must qualify."""
    settings = resolve_settings(given, len(priced.plans), has_market=priced.plans.exposures is not None)
    members = enrol(priced, settings)
    assert priced.failures() == {}
    return members, settings


def finish(steps):
    """What a generator returns."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value


def run_engine(priced, **given):
    return finish(simulate(*enrol_all(priced, **given), None))


def flows_of(result):
    """The scenarios behind a result, by year and scenario."""
    settings = result.settings
    _, tariff = set_charges(result.plans, settings, True)
    clock = make_clock(flat_curve(settings.interest_rate), settings.years)
    model = Model(result.plans, stream_key(settings.seed), tariff, clock)
    return finish(run_scenarios(model, np.arange(settings.scenarios), "", map)).flows


def simulate_in_numpy(plans, tariff, rate, years, scenarios, steps_per_year, seed=0):
    """Each flow's present value by year and scenario, for puts that last throughout, without C1 or repair."""
    random = np.random.default_rng(seed)
    step, force = 1 / steps_per_year, np.log1p(rate)
    market = random.standard_normal((years * steps_per_year, 3, scenarios))
    names = ("claims", "failures", "risk_premium", "level_premium", "flat_on_deficit", "flat_on_liabilities")
    flows = {name: np.zeros((years, scenarios)) for name in (*names, "flat_per_member", "pbgc", "levy_base")}

    for first in range(0, len(plans), PLANS_AT_ONCE):
        group = plans[first : first + PLANS_AT_ONCE]
        covariance = group["loadings"] @ group["loadings"].transpose(0, 2, 1)
        variance = covariance[:, :1, 0] * step
        common, private = np.split(group["loadings"] * np.sqrt(step), 2, axis=2)
        start = np.stack([group["x"], np.log(group["funding_ratio"]), np.zeros(len(group))], axis=1)
        state = np.repeat(start[:, :, None], scenarios, axis=2)  # ln(V/D), ln(A/L), growth of ln L
        alive = np.ones((len(group), scenarios), bool)
        covers = []
        for year in range(years):
            discount = np.exp(-force * year)
            level, bills = _bills(group, tariff, state, covers, discount)
            for name, bill in bills.items():
                flows[name][year] += discount * (bill * alive).sum(axis=0)
            paid_for = alive * 1.0
            drifts = group["sponsor_drifts"][:, year], group["funding_drift"], group["liability_drift"]
            trend = np.column_stack(drifts)[:, :, None] * step
            for tick in range(year * steps_per_year, (year + 1) * steps_per_year):
                move = common @ market[tick] + private @ random.standard_normal(state.shape)
                move += trend
                x, end = state[:, 0], state[:, 0] + move[:, 0]
                touches = np.exp(-2 * np.maximum(x * end, 0) / variance)
                i, j = np.nonzero(alive & (random.random(x.shape) < touches))
                share, claims = _failure(group[i], covariance[i], state[i, :, j], move[i, :, j], step, random)
                flows["claims"][year] += np.bincount(j, claims, scenarios)
                flows["failures"][year] += np.bincount(j, minlength=scenarios)
                paid_for[i, j], alive[i, j] = (tick + share) * step - year, False
                state += move
            annuity = -np.expm1(-force * paid_for) / force
            flows["level_premium"][year] += discount * (level * annuity).sum(axis=0)
            flows["levy_base"][year] += group["statutory_liabilities"] @ (np.exp(state[:, 2]) * alive)
    return flows


def _cover(plans, deficit, liabilities):
    loss = np.clip(deficit - plans["deductible_share"] * liabilities, 0, plans["limit_share"] * liabilities)
    return (1 - plans["coinsurance"]) * loss


def _bills(group, tariff, state, covers, discount):
    """The level premium, and the bills paid in advance. Adds this year's cover to `covers`."""
    plans, year = group[:, None], len(covers)
    liabilities = plans["liabilities"] * np.exp(state[:, 2]) / discount
    deficit = liabilities * np.maximum(1 - np.exp(state[:, 1]), 0)
    covers.append(_cover(plans, deficit * (deficit >= plans["deficit_threshold"]), liabilities))
    window = group["past_covers"][:, year, None] + sum(
        covers[past] * (year - past < plans["amortization_years"]) for past in range(1, year + 1)
    )
    cap, members, schedule = tariff.cap * liabilities, plans["participants"], tariff.schedule
    most = np.minimum(schedule.cap_per_participant * members, np.where(members <= 25, 5 * members**2, np.inf))
    return np.minimum(tariff.level_scale * plans["level_premium"], cap), {
        "risk_premium": np.minimum(tariff.risk_scale * plans["risk_rate"] * window, cap),
        "flat_on_deficit": np.minimum(tariff.deficit_rate * deficit, cap),
        "flat_on_liabilities": np.minimum(tariff.liability_rate * liabilities, cap),
        "flat_per_member": np.minimum(tariff.member_rate * members, cap),
        "pbgc": schedule.per_participant * members
        + np.minimum(schedule.per_thousand * np.ceil(deficit / 1000), most),
    }


def _failure(plans, covariance, state, move, step, random):
    """The share of the step before each failure, and its claim."""
    x, variance = state[:, 0], covariance[:, 0, 0]
    odds = random.wald(x / np.abs(x + move[:, 0]), x**2 / (variance * step))
    share = odds / (1 + odds)
    noise = (plans["loadings"] @ random.standard_normal((len(x), 6, 1)))[:, :, 0]
    there = state + share[:, None] * move + np.sqrt(step * share * (1 - share))[:, None] * noise
    there -= there[:, :1] * covariance[:, 0] / variance[:, None]
    return share, plans["liabilities"] * np.exp(there[:, 2]) * _cover(plans, 1 - np.exp(there[:, 1]), 1.0)
