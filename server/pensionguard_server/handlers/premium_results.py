"""A priced book as the fields of PricePremiumResponse."""

import math
from typing import Any

import numpy as np

from pensionguard.v1 import plan_pb2
from pensionguard_engine.bridge import STEPS, Bridges
from pensionguard_engine.credit.default_curve import knots
from pensionguard_engine.haberman import RiskPremiums
from pensionguard_engine.marcus.guarantee import Guarantees
from pensionguard_engine.marcus.premiums import GuaranteePrices, survival_table
from pensionguard_engine.pricing import CHANGE, PLAN, RISK, VALUE, PricedBook
from pensionguard_engine.support.columns import Column, Lists, Mask, blanks_allowed, constant, is_known, only
from pensionguard_engine.support.parallel import Map
from pensionguard_server.handlers.columns import Fields, Nested
from pensionguard_server.handlers.messages import listed, listed_values, names_where, outcome

_INPUT_ORDER = {field.name: field.number for field in plan_pb2.PlanYear.DESCRIPTOR.fields}


@blanks_allowed
def premium_fields(priced: PricedBook, full: bool, run: Map = map) -> dict[str, Any]:
    plans, market = priced.plans, priced.market
    has_year, has_risk, has_value = (priced.succeeded(each) for each in (PLAN, RISK, VALUE))
    fields = outcome(plans.ids, priced.warnings(), priced.failures())
    fields["year"] = only(has_year, plans.year) if plans.basis.year is None else plans.year
    fields["uses_illustrative_defaults"] = priced.uses_illustrative_defaults
    if plans.basis.named:
        fields["basis"] = plans.basis.named.name
    net = market.net
    fields |= _where(
        has_risk | has_value,
        net_assets=net.assets,
        net_liabilities=net.liabilities,
        liability_duration=market.duration,
    )
    if risk := priced.risk:
        fields |= _where(
            has_risk, risk_premium=risk.premium, claim=risk.claim, insolvency_probability=risk.probability
        )
        if full:
            fields["risk_working"] = Nested(has_risk, _risk_working(risk))
    if prices := priced.guarantee:
        last_year = priced.last_year
        previous = (
            only(priced.succeeded(CHANGE), last_year.value) if last_year else constant(math.nan, len(plans))
        )
        fields |= _guarantee_fields(prices, previous, has_value)
        if full:
            fields["guarantee_working"] = Nested(
                has_value, _guarantee_working(prices, previous, has_value, run)
            )
    if full and priced.used:
        fields["inputs"] = Nested(has_year, priced.used)
        names = sorted(priced.used, key=_INPUT_ORDER.__getitem__)
        fields["defaulted_fields"] = names_where({name: priced.is_default(name) for name in names})
        if derived := [name for name in names if name in plans.given.sources]:
            fields["input_sources"] = _input_sources(priced, derived)
    return fields


def _input_sources(priced: PricedBook, names: list[str]) -> Lists[Fields]:
    given = priced.plans.given
    return listed(
        np.column_stack([priced.is_default(name) & given.has(name) for name in names]),
        field=np.array(names, object),
        source=np.column_stack([given.sources[name] for name in names]),
    )


def bridge_steps(bridges: Bridges) -> Lists[Fields]:
    return listed(
        bridges.exists[:, None].repeat(len(STEPS), axis=1),
        step=np.array(list(STEPS), object),
        description=np.array(list(STEPS.values()), object),
        premium=bridges.premiums,
        error=bridges.errors,
    )


def _where(condition: Mask, **columns: Any) -> dict[str, Any]:
    return {name: only(condition, column) for name, column in columns.items()}


def _risk_working(risk: RiskPremiums) -> Fields:
    window = risk.window
    places = np.arange(risk.discount_factors.shape[1])
    return {
        "years": listed(
            window.is_inside,
            year=window.years,
            assets=window.assets,
            liabilities=window.liabilities,
            deficit=risk.deficits,
            cover=risk.covers,
        ),
        "discount_factors": listed_values(
            places < risk.terms.amortization_years[:, None], risk.discount_factors
        ),
        "annuity_due": risk.annuity_due,
        "probability_source": risk.probability_source,
    }


def _guarantee_fields(prices: GuaranteePrices, previous_value: Column, has_value: Mask) -> dict[str, Any]:
    sponsors = prices.guarantees.sponsors
    return _where(
        has_value,
        guarantee_value=prices.value,
        guarantee_error=prices.error,
        level_premium=prices.level_premium,
        expected_time_premium=prices.expected_time_premium,
        value_change_premium=prices.value_change_premium(previous_value),
        expected_years_to_bankruptcy=prices.annuities.expected_years,
        exercise_ratio_low=prices.valuations.exercise_low,
        exercise_ratio_high=prices.valuations.exercise_high,
    ) | _where(
        has_value & ~prices.guarantees.is_voluntary,
        firm_ratio=np.exp(sponsors.x),
        firm_drift=sponsors.drifts[:, 0],
        sponsor_model=sponsors.model,
    )


def _guarantee_working(prices: GuaranteePrices, previous_value: Column, has_value: Mask, run: Map) -> Fields:
    guarantees, dynamics = prices.guarantees, prices.guarantees.dynamics
    at_bankruptcy = has_value & ~guarantees.is_voluntary
    times, discounts, survival = survival_table(guarantees, at_bankruptcy, run)
    return {
        "funding_variance": dynamics.plan.variance,
        "survival_annuity": prices.annuities.survival,
        "annuity_certain": prices.annuities.certain,
        "previous_value": previous_value,
        "survival": listed(is_known(times), time=times, discount_factor=discounts, survival=survival),
        "drifts": _drift_pieces(guarantees, at_bankruptcy & (guarantees.sponsors.model == "default_curve")),
    } | _where(
        at_bankruptcy,
        firm_variance=dynamics.firm.variance,
        covariance=dynamics.asset_covariance - dynamics.liability_covariance,
        risk_neutral_drift=guarantees.risk_neutral_drifts[:, 0],
        sponsor_source=guarantees.sponsors.source,
    )


def _drift_pieces(guarantees: Guarantees, has_pieces: Mask) -> Lists[Fields]:
    ends = knots(np.where(has_pieces, guarantees.horizon, 1.0))
    years = np.minimum(np.arange(ends.shape[1]), guarantees.sponsors.drifts.shape[1] - 1)
    return listed(
        has_pieces[:, None] & is_known(ends),
        end_time=ends,
        drift=guarantees.sponsors.drifts[:, years],
        risk_neutral_drift=guarantees.risk_neutral_drifts[:, years],
    )
