"""A simulation of the fund as its message."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pensionguard._fields import enum_numbers
from pensionguard.v1 import fund_pb2
from pensionguard_engine import __version__
from pensionguard_engine.fund.cautions import cautions
from pensionguard_engine.fund.distributions import Distribution, Quantile
from pensionguard_engine.fund.members import Member
from pensionguard_engine.fund.simulation import FundResult
from pensionguard_engine.support.inputs import Given, values_used
from pensionguard_server.handlers.messages import CHUNK, finite

_WAYS = enum_numbers(fund_pb2.ChargingWay.DESCRIPTOR)


def fill_result(
    out: fund_pb2.FundResult,
    result: FundResult,
    rows: Mapping[Member, fund_pb2.FundPlan],
    chosen: Given,
    check: Callable[[], None],
) -> None:
    """Completes `out`, which has a row for every plan already. `check` raises where the work should stop."""
    settings, left_out = values_used(result.settings), len(out.plans) - len(rows)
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
            plans_simulated=len(rows),
            plans_left_out=left_out,
            guarantee_value=finite(math.fsum(member.guarantee_value for member in rows)),
            fair_premium=finite(math.fsum(result.plans["level_premium"])),
            inputs=fund_pb2.FundSettings(**settings),
            defaulted_fields=[name for name in settings if name not in chosen],
            warnings=cautions(result, chosen, left_out),
            engine_version=__version__,
        )
    )
    columns = {
        "liabilities": result.plans["statutory_liabilities"],
        "fair_premium": result.plans["level_premium"],
        "failure_probability": result.failure_probabilities,
        "mean_claim": result.mean_claims,
        "mean_claim_error": result.mean_claim_errors,
        "tail_claim": result.tail_claims,
        "tail_share": result.tail_shares,
    }
    ways = [(_WAYS[name], way.charges.amounts, result.subsidies(name)) for name, way in result.ways.items()]
    for index, member in enumerate(result.members):
        if index % CHUNK == 0:
            check()
        row = rows[member]
        row.year, row.guarantee_value = member.year, member.guarantee_value
        for name, column in columns.items():
            if math.isfinite(column[index]):
                setattr(row, name, column[index])
        for way, charges, subsidies in ways:
            row.charges.add(way=way, charge=finite(charges[index]), subsidy=finite(subsidies[index]))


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


def _estimate(name: str, estimate: Quantile | None) -> dict[str, Any]:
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
    )
