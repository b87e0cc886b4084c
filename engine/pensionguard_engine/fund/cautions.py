"""What to know of a simulation before relying on its figures."""

import math

import numpy as np

from pensionguard_engine.fund.charging import LEVY
from pensionguard_engine.fund.distributions import tail_count
from pensionguard_engine.fund.settings import ILLUSTRATIVE
from pensionguard_engine.fund.simulation import FundResult
from pensionguard_engine.support.inputs import Given

_FEW_SCENARIOS = 20


def cautions(result: FundResult, given: Given, left_out: int) -> list[str]:
    """`given` holds the settings that the caller chose."""
    return [*_of_plans(result, left_out), *_of_charging(result), *_of_settings(result, given)]


def _of_plans(result: FundResult, left_out: int) -> list[str]:
    members, years = result.members, result.settings.years
    counts = {
        "Plans left out of every total, each with its error": left_out,
        "Plans whose sponsor has failed already, which claim at once and pay nothing": np.sum(
            result.plans["x"] <= 0
        ),
        f"Plans whose cover and premiums stop at their horizon, before the end of year {years}": np.sum(
            members.horizon < years
        ),
        f"Plans whose cover goes on after year {years}, so that guarantee_value holds later claims too": (
            np.sum(members.horizon > years)
        ),
        "Plans whose expense_loading is taken to be spent, and is in no charge or income here": np.sum(
            members.has_expense_loading
        ),
        "Plans whose contributions react so fast that the finest step may bias claims by over 0.1%": np.sum(
            ~members.has_enough_steps
        ),
        "Plans without participants, so that flat_per_member and pbgc are not compared": np.sum(
            ~members.has_participants
        ),
    }
    notes = [f"{text}: {count:,} of {len(members) + left_out:,}" for text, count in counts.items() if count]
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
    return notes


def _of_settings(result: FundResult, given: Given) -> list[str]:
    settings, notes = result.settings, []
    guessed = [name for name in ILLUSTRATIVE if name not in given and getattr(settings, name)]
    if guessed:
        notes.append(f"These settings are at their defaults, which are illustrative: {', '.join(guessed)}")
    if settings.interest_rate is None and "interest_rate" in given:
        notes.append("The curve is used in place of interest_rate")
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
