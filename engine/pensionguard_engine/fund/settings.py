"""What a caller chooses about a simulation of the fund, and how large one may be."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pensionguard_engine.fund import pbgc
from pensionguard_engine.market.curves import RATE
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, amount, fraction, number, resolve

MOST_PLANS = 50_000
MOST_YEARS = 50
MOST_SCENARIO_YEARS = 2_500_000
"""Memory goes with this product, at about 150 bytes each."""
MOST_STEPS = 10**11
"""Of all plans in all scenarios. Time goes with it."""

TICKS_PER_YEAR = 96
"""The common factors move on this grid, and every plan's step is a whole number of ticks."""
STEP_COUNTS = tuple(count for count in range(1, TICKS_PER_YEAR + 1) if TICKS_PER_YEAR % count == 0)

WITHOUT_A_MARKET = (
    "asset_factor_weight",
    "liability_factor_weight",
    "sponsor_factor_weight",
    "asset_risk_premium",
)
"""The settings that a basis's market replaces. Their defaults are guesses that move the figures."""
WITH_A_TARGET = ("surcharge_years", "max_surcharge")


class Surcharge(NamedTuple):
    """Makes good the reserve's shortfall from its target over some years, within a multiple of the bills."""

    target: float
    years: float
    most: float


@dataclass(frozen=True, slots=True, kw_only=True)
class FundSettings:
    """A setting that plays no part in a run is None."""

    years: int = number(1, MOST_YEARS, default=10)
    scenarios: int = number(100, 1_000_000, default=10_000)
    seed: int = number(0, 2**31 - 1, default=0)
    steps_per_year: int = number(1, TICKS_PER_YEAR, default=4)

    asset_factor_weight: float | None = fraction(0, 1, default=0.8)
    liability_factor_weight: float | None = fraction(0, 1, default=0.9)
    sponsor_factor_weight: float | None = fraction(0, 1, default=0.05)
    asset_risk_premium: float | None = fraction(-0.2, 0.2, default=0.02)
    risk_neutral: bool = False

    opening_reserve: float = amount(default=0.0)
    interest_rate: float | None = fraction(RATE.low, RATE.high, default=None)
    premium_loading: float = fraction(-1, 100, default=0.0)
    ruin_target: float = fraction(0.0001, 0.5, default=0.01)
    tail_level: float = fraction(0.5, 0.9999, default=0.99)

    target_reserve: float | None = amount(default=None)
    surcharge_years: float | None = number(1, 100, default=5.0)
    max_surcharge: float | None = number(0, 100, default=1.0)

    flat_total: float | None = amount(default=None)
    premium_cap: float | None = fraction(1e-6, 1, default=None)
    pbgc_year: int | None = number(min(pbgc.SCHEDULES), max(pbgc.SCHEDULES), default=None)
    dollars_per_unit: float = number(1e-6, 1e12, default=1.0)

    @property
    def factor_weights(self) -> Any:
        return self.asset_factor_weight, self.liability_factor_weight, self.sponsor_factor_weight

    @property
    def surcharge(self) -> Surcharge | None:
        terms: Any = self.target_reserve, self.surcharge_years, self.max_surcharge
        return None if self.target_reserve is None else Surcharge(*terms)


def resolve_settings(given: Given, plans: int, has_market: bool = False) -> FundSettings:
    """The settings for a book of this many plans, refused before any is priced where they ask too much."""
    if given.get("risk_neutral"):
        if given.get("asset_risk_premium"):
            raise refusal("asset_risk_premium", "does not go with risk_neutral, which has no risk premiums")
        given = {**given, "asset_risk_premium": 0.0}
    settings = resolve(FundSettings, given)
    if settings.steps_per_year not in STEP_COUNTS:
        allowed = ", ".join(map(str, STEP_COUNTS))
        raise refusal("steps_per_year", f"is {settings.steps_per_year}; it must be one of: {allowed}")
    if not 1 <= plans <= MOST_PLANS:
        raise refusal("plans", f"has {plans:,} entries; it must have from 1 to {MOST_PLANS:,}")
    if settings.scenarios * settings.years > MOST_SCENARIO_YEARS:
        most = MOST_SCENARIO_YEARS // settings.years
        problem = f"is {settings.scenarios:,}; over {settings.years} years the limit is {most:,}"
        raise refusal("scenarios", problem)
    check_work(plans * settings.years * settings.steps_per_year, settings.scenarios)
    idle = WITHOUT_A_MARKET * has_market + WITH_A_TARGET * (settings.target_reserve is None)
    blanks: dict[str, Any] = dict.fromkeys(idle)
    return replace(settings, **blanks)


def check_work(steps: int, scenarios: int) -> None:
    """Takes the steps of all plans in one scenario."""
    if steps * scenarios > MOST_STEPS:
        problem = (
            f"is {scenarios:,}; with {steps:,} steps of plans in each, the limit is {MOST_STEPS // steps:,}"
        )
        raise refusal("scenarios", problem)
