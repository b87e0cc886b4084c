"""What to know of a simulation before relying on its figures."""

import math

import numpy as np

from pensionguard_engine.fund.charging import LEVY
from pensionguard_engine.fund.distributions import tail_count
from pensionguard_engine.fund.settings import TICKS_PER_YEAR, WITH_A_TARGET, WITHOUT_A_MARKET
from pensionguard_engine.fund.simulation import FundResult
from pensionguard_engine.support.inputs import Given

_FEW_SCENARIOS = 20


def cautions(result: FundResult, given: Given, left_out: int) -> list[str]:
    """`given` holds the settings that the caller chose."""
    of_settings = _of_settings(result, given) + _of_idle_settings(result, given)
    return _of_plans(result, left_out) + _of_charging(result) + of_settings + _of_shock(result)


def _of_plans(result: FundResult, left_out: int) -> list[str]:
    members, years, caveats = result.members, result.settings.years, result.members.caveats
    conditions = {
        "whose sponsor has failed already, which claim at once and pay nothing": result.plans["x"] <= 0,
        f"whose cover and premiums stop at their horizon, before the end of year {years}": (
            members.horizon < years
        ),
        f"whose cover goes on after year {years}, so that guarantee_value holds later claims too": (
            members.horizon > years
        ),
        "whose expense_loading is taken to be spent, and is in no charge or income here": (
            caveats.has_expense_loading
        ),
        "whose employer_recovery is not taken off their claims": caveats.has_employer_recovery,
        "whose sponsor has a balance sheet but no firm_risk_premium, so that it fails as often in these "
        "real-world scenarios as in risk-neutral ones": caveats.lacks_risk_premium,
        "whose sponsor fails as its balance sheet says, while its risk premium rests on a rating or "
        "probability": caveats.has_overruled_rating,
        "whose sponsor_model is trend, which meets their default rates in two years only": (
            members.sponsor.model == "trend"
        ),
        "whose volatilities and correlations leave too little room for their loadings on the market": (
            caveats.lacks_room_for_market
        ),
        "whose failures the shock's downgrade does not reach": caveats.escapes_downgrade,
        "whose failures the shock's default_multiple does not reach": caveats.escapes_default_multiple,
        "whose contributions react so fast that the finest step may bias claims by over 0.1%": (
            caveats.lacks_steps
        ),
        "without participants, so that flat_per_member and pbgc are not compared": caveats.lacks_participants,
    }
    counts = {"left out of every total, each with its error": left_out}
    counts |= {text: int(condition.sum()) for text, condition in conditions.items()}
    notes = [
        f"Plans {text}: {count:,} of {len(members) + left_out:,}" for text, count in counts.items() if count
    ]
    first, last = members.year.min(), members.year.max()
    if first < last:
        notes.append(
            f"The plans' latest years run from {first} to {last}, yet all start together; give a year"
        )
    return notes


def _of_charging(result: FundResult) -> list[str]:
    notes = []
    flat = {"flat_on_deficit": "a deficit", "flat_on_liabilities": "a plan"}
    flat |= {"flat_per_member": "a participant"} if "pbgc" in result.ways else {}
    if (result.settings.flat_total or 0) < 0:
        notes.append("The flat ways are not compared, as the fair premiums add up to less than 0")
    else:
        notes += [
            f"{name} is not compared, as no solvent sponsor has {base} today"
            for name, base in flat.items()
            if name not in result.ways
        ]
    if short := [name for name, way in result.ways.items() if way.charges.shortfall]:
        notes.append(
            f"premium_cap is too low to raise the same total by {', '.join(short)}; see cap_shortfall"
        )
    loadings = {name: way.adequacy.required_loading for name, way in result.ways.items() if name != LEVY}
    if blank := [
        name for name, loading in loadings.items() if not (loading and math.isfinite(loading.value))
    ]:
        notes.append(
            f"required_loading is blank for {', '.join(blank)}, which too often has no income to load"
        )
    if result.settings.surcharge and result.settings.premium_cap:
        notes.append("The surcharge comes on top of premium_cap, so a plan may pay more than that")
    return notes


def _of_shock(result: FundResult) -> list[str]:
    shock, settings, notes = result.shock, result.settings, []
    if shock and shock.rates and (rate := settings.interest_rate) is not None:
        notes.append(f"The shock moves the fund's interest_rate from {rate:.3%} to {rate + shock.rates:.3%}")
    if shock and shock.moves_markets and settings.opening_reserve:
        notes.append("The shock leaves opening_reserve as it is")
    return notes


def _of_settings(result: FundResult, given: Given) -> list[str]:
    settings, notes = result.settings, []
    guessed = [name for name in WITHOUT_A_MARKET if name not in given and getattr(settings, name)]
    if guessed:
        notes.append(f"These settings are at their defaults, which are illustrative: {', '.join(guessed)}")
    if settings.interest_rate is None and "interest_rate" in given:
        notes.append("The curve is used in place of interest_rate")
    finer = np.count_nonzero(result.plans["ticks_per_step"] * settings.steps_per_year < TICKS_PER_YEAR)
    if finer and "steps_per_year" in given:
        notes.append(f"Plans that take more steps than steps_per_year, as contributions need them: {finer:,}")
    differ = np.ptp(result.members.discount_rate) > 0
    if differ and settings.interest_rate is not None and "interest_rate" not in given:
        notes.append(
            f"The plans' discount rates differ, so the fund earns their mean, {settings.interest_rate:.3%}"
        )
    for name, level in (("tail_level", settings.tail_level), ("ruin_target", 1 - settings.ruin_target)):
        if tail_count(settings.scenarios, level) < _FEW_SCENARIOS:
            notes.append(
                f"Fewer than {_FEW_SCENARIOS} scenarios lie beyond {name}, so its figures and their errors "
                "are rough; give more scenarios"
            )
    return notes


def _of_idle_settings(result: FundResult, given: Given) -> list[str]:
    has_flat_way = any(name.startswith("flat_") for name in result.ways)
    settings = result.settings
    idle = (
        (settings.asset_factor_weight is None, "as the basis's market takes their place", WITHOUT_A_MARKET),
        (not settings.surcharge, "as there is no target_reserve", WITH_A_TARGET),
        (settings.max_surcharge == 0, "as max_surcharge is 0", ("target_reserve", "surcharge_years")),
        ("pbgc" not in result.ways, "as pbgc is not compared", ("pbgc_year", "dollars_per_unit")),
        (not has_flat_way, "as no flat way is compared", ("flat_total",)),
    )
    return [
        f"These settings play no part, {reason}: {', '.join(chosen)}"
        for is_idle, reason, names in idle
        if is_idle and (chosen := [name for name in names if name in given])
    ]
