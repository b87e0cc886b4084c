"""Fills each plan's blanks from the basis, but for a default that does not go with the plan."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pensionguard_engine.market.basis import MIX
from pensionguard_engine.market.keys import fields_under
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.default_rates import is_stated
from pensionguard_engine.plans.exposures import BASIS
from pensionguard_engine.plans.sections import shared_default
from pensionguard_engine.plans.sponsors import has_sheet
from pensionguard_engine.support.columns import Inputs, Mask, constant
from pensionguard_engine.support.inputs import Given


def with_defaults(plans: Plans, defaults: Given) -> Inputs:
    """The inputs that decide whether another fits are filled first. The mix is left to the market's rules."""
    given = plans.given
    if "rating" in defaults:  # Only now is it known which table serves.
        with fields_under("basis.defaults."):
            plans.basis.default_table.curve(defaults["rating"])
    for name in (*(name for name in _FITS if name in defaults), *(defaults.keys() - _FITS.keys() - {*MIX})):
        values = shared_default(name, constant(_as_held(defaults[name]), given.size), given)
        fits = _FITS[name](plans, given, defaults[name]) if name in _FITS else True
        given = given.replaced(name, values, ~given.has(name) & fits, BASIS)
    return given


def _as_held(value: Any) -> Any:
    return value if isinstance(value, str | bool) else float(value)


def _is_perpetual(given: Inputs) -> Mask:
    perpetual: Mask = given.values.get("perpetual", given.has("perpetual"))
    return perpetual


def _is_voluntary(given: Inputs) -> Mask:
    return np.asarray(given.words("termination") == "voluntary")


def _is_net(given: Inputs) -> Mask:
    return np.asarray(given.words("payoff") == "net")


def _limits_cover(given: Inputs) -> Mask:
    return given.is_nonzero("deductible_share") | given.is_nonzero("coinsurance") | given.has("limit_share")


def _sponsor_model_fits(_: Plans, given: Inputs, model: str) -> Mask:
    if model == "balance_sheet":
        return has_sheet(given)
    return is_stated(given) & ~(_is_perpetual(given) & (model == "default_curve"))


def _termination_fits(_: Plans, given: Inputs, termination: str) -> Mask:
    clashes = _limits_cover(given) | _is_net(given) | given.has("deficit_repair_years")
    return ~(clashes & (termination == "voluntary"))


_FITS: dict[str, Callable[[Plans, Inputs, Any], Mask]] = {
    "termination": _termination_fits,
    "payoff": lambda _, given, payoff: ~((_is_voluntary(given) | _limits_cover(given)) & (payoff == "net")),
    **dict.fromkeys(
        ("deductible_share", "limit_share", "coinsurance"),
        lambda _, given, __: ~(_is_voluntary(given) | _is_net(given)),
    ),
    "deficit_repair_years": lambda _, given, __: ~_is_voluntary(given),
    "horizon_years": lambda _, given, __: ~_is_perpetual(given),
    "perpetual": lambda _, given, __: (
        ~given.has("horizon_years") & (given.words("sponsor_model") != "default_curve")
    ),
    # Whatever the book says of a sponsor comes before either of these.
    **dict.fromkeys(
        ("insolvency_probability", "rating"), lambda _, given, __: ~(is_stated(given) | has_sheet(given))
    ),
    "sponsor_model": _sponsor_model_fits,
    "discount_rate": lambda plans, _, __: constant(plans.basis.curve is None, len(plans)),
    "liability_duration": lambda plans, _, __: ~plans.has_cash_flows,
    "liability_volatility": lambda plans, given, _: (
        ~(plans.has_cash_flows & given.was_given("rate_volatility"))
    ),
    **dict.fromkeys(
        ("rate_volatility", "discretionary_increase_rate"), lambda plans, _, __: plans.has_cash_flows
    ),
}
"""Which plans a default goes with, from the plans, their inputs so far and the default's value."""
