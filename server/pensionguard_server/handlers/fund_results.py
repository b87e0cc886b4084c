"""A simulation of the fund as its message."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pensionguard._fields import enum_numbers
from pensionguard.v1 import fund_pb2
from pensionguard_engine import __version__
from pensionguard_engine.fund.adequacy import Adequacy, Chance, SurchargeYear
from pensionguard_engine.fund.cautions import cautions
from pensionguard_engine.fund.distributions import Distribution, Quantile
from pensionguard_engine.fund.simulation import FundResult
from pensionguard_engine.support.columns import Integers
from pensionguard_engine.support.inputs import Given, values_used
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.messages import finite, listed
from pensionguard_server.handlers.shocks import shock_message

_CHUNK = 5000  # Small enough to notice a cancellation soon.
_WAYS = enum_numbers(fund_pb2.ChargingWay.DESCRIPTOR)


def fill_result(
    out: fund_pb2.FundResult,
    result: FundResult,
    chosen: Given,
    check: Callable[[], None],
) -> None:
    """Completes `out`, which has a row for every plan already. `check` raises where the work should stop."""
    members, settings = result.members, values_used(result.settings)
    left_out = len(out.plans) - len(members)
    out.MergeFrom(
        fund_pb2.FundResult(
            discounted_claims=_distribution(result.discounted_claims),
            claims=_distribution(result.claims),
            failures=_distribution(result.failures),
            by_year=[
                fund_pb2.FundYear(
                    year=number,
                    discount_factor=year.discount_factor,
                    claims=_distribution(year.claims),
                    failures=_distribution(year.failures),
                    levy_rate=_distribution(year.levy_rate),
                )
                for number, year in enumerate(result.years, 1)
            ],
            charging=[_charging(result, name) for name in result.ways],
            plans_simulated=len(members),
            plans_left_out=left_out,
            guarantee_value=finite(math.fsum(members.guarantee_value)),
            fair_premium=finite(math.fsum(result.plans["level_premium"])),
            inputs=fund_pb2.FundSettings(**settings),
            defaulted_fields=[name for name in settings if name not in chosen],
            warnings=cautions(result, chosen, left_out),
            engine_version=__version__,
            shock=shock_message(result.shock) if result.shock else None,
        )
    )
    for start in range(0, len(members), _CHUNK):
        check()
        rows = np.arange(start, min(start + _CHUNK, len(members)))
        figures = columns.write(fund_pb2.FundPlan, _figures(result, rows), len(rows))
        for place, row in zip(members.place[rows].tolist(), figures, strict=True):
            out.plans[place].MergeFrom(row)


def _figures(result: FundResult, rows: Integers) -> columns.Fields:
    figures = {
        "year": result.members.year,
        "guarantee_value": result.members.guarantee_value,
        "liabilities": result.plans["statutory_liabilities"],
        "fair_premium": result.plans["level_premium"],
        "failure_probability": result.failure_probabilities,
        "mean_claim": result.mean_claims,
        "mean_claim_error": result.mean_claim_errors,
        "tail_claim": result.tail_claims,
        "tail_share": result.tail_shares,
    }
    charges = listed(
        np.ones((len(rows), len(result.ways)), bool),
        way=np.array(list(result.ways), object),
        charge=np.column_stack([way.charges.amounts[rows] for way in result.ways.values()]),
        subsidy=np.column_stack([result.subsidies(name)[rows] for name in result.ways]),
    )
    return {name: column[rows] for name, column in figures.items()} | {"charges": charges}


def _distribution(figure: Distribution) -> fund_pb2.FundDistribution:
    return fund_pb2.FundDistribution(
        mean=finite(figure.mean),
        mean_error=finite(figure.mean_error),
        quantiles=[
            fund_pb2.FundQuantile(level=level, value=finite(value), error=finite(error))
            for level, value, error in figure.quantiles
        ],
        expected_shortfall=finite(figure.expected_shortfall),
        expected_shortfall_error=finite(figure.expected_shortfall_error),
    )


def _estimate(name: str, estimate: Quantile | Chance | None) -> dict[str, Any]:
    if estimate is None or not math.isfinite(estimate.value):
        return {}
    return {name: estimate.value, f"{name}_error": finite(estimate.error)}


def _charging(result: FundResult, name: str) -> fund_pb2.FundCharging:
    charges, adequacy, subsidies = (
        result.ways[name].charges,
        result.ways[name].adequacy,
        result.subsidies(name),
    )
    return fund_pb2.FundCharging(
        way=_WAYS[name],
        first_year_total=finite(math.fsum(charges.amounts)),
        rate=finite(charges.rate),
        cap_scale=charges.scale,
        capped_plans=charges.capped_plans,
        cap_shortfall=finite(charges.shortfall),
        subsidy_received=finite(math.fsum(np.maximum(subsidies, 0))),
        subsidy_paid=finite(math.fsum(np.maximum(-subsidies, 0))),
        ruin_probability=adequacy.years[-1].ruin_probability,
        ruin_probability_error=adequacy.years[-1].ruin_probability_error,
        discounted_income=_distribution(adequacy.income),
        reserves=[
            fund_pb2.FundReserve(
                year=number,
                reserve=_distribution(year.reserve),
                ruin_probability=year.ruin_probability,
                ruin_probability_error=year.ruin_probability_error,
            )
            for number, year in enumerate(adequacy.years, 1)
        ],
        **_estimate("required_loading", adequacy.required_loading),
        **_estimate("required_reserve", adequacy.required_reserve),
        **_surcharges(adequacy),
    )


def _surcharges(adequacy: Adequacy) -> dict[str, Any]:
    if adequacy.surcharge is None or (last := adequacy.years[-1].surcharge) is None:
        return {}
    by_year = [
        fund_pb2.FundSurcharge(
            year=number,
            surcharge=_distribution(surcharge.amount),
            surcharge_probability=surcharge.probability,
            limit_probability=surcharge.limit_probability,
            mean_share=finite(surcharge.mean_share),
            ruin_probability=year.ruin_probability,
            **_ruin_bought_off(surcharge),
        )
        for number, year in enumerate(adequacy.years, 1)
        if (surcharge := year.surcharge)
    ]
    return {
        "discounted_surcharge": _distribution(adequacy.surcharge),
        "surcharges": by_year,
        **_ruin_bought_off(last),
    }


def _ruin_bought_off(year: SurchargeYear) -> dict[str, Any]:
    return _estimate("ruin_without_surcharge", year.ruin_without) | _estimate(
        "ruin_bought_off", year.ruin_bought_off
    )
