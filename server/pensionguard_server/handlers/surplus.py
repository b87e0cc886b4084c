"""ComputeRequiredSurplus, its batch form, and the summary of a book."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pensionguard._fields import given
from pensionguard.v1 import surplus_pb2
from pensionguard_engine import __version__
from pensionguard_engine.support.inputs import Given, check_size, values_used
from pensionguard_engine.surplus.book import summarize
from pensionguard_engine.surplus.factors import ASSET_FACTORS, resolve_factors
from pensionguard_engine.surplus.required import required_surplus
from pensionguard_server.calls import Call
from pensionguard_server.handlers import messages

MOST_POSITIONS = 250_000

Response = surplus_pb2.ComputeRequiredSurplusResponse


def compute_required_surplus(request: surplus_pb2.ComputeRequiredSurplusRequest, call: Call) -> Response:
    return messages.answer_one(
        request.plan, _calculator(request.factors, messages.wants_working(request)), call
    )


def batch_compute_required_surpluses(
    request: surplus_pb2.BatchComputeRequiredSurplusesRequest, call: Call
) -> surplus_pb2.BatchComputeRequiredSurplusesResponse:
    answer = _calculator(request.factors, messages.wants_working(request))
    results = messages.answer_each(request.plans, answer, Response, call)
    return surplus_pb2.BatchComputeRequiredSurplusesResponse(results=results)


def summarize_surpluses(
    request: surplus_pb2.SummarizeSurplusesRequest, call: Call
) -> surplus_pb2.SummarizeSurplusesResponse:
    def positions() -> Iterator[Given]:
        for index, position in enumerate(request.positions):
            if index % 1000 == 0:
                call.check()
            yield given(position)

    check_size("positions", request.positions, MOST_POSITIONS)
    summary = summarize(positions(), resolve_factors(request.factors))
    return surplus_pb2.SummarizeSurplusesResponse(
        statistics=[surplus_pb2.SurplusStatistic(**row._asdict()) for row in summary.statistics],
        t_statistic=summary.t_statistic,
        p_value=summary.p_value,
        engine_version=__version__,
    )


def _calculator(overrides: Mapping[str, float], full: bool) -> Callable[[surplus_pb2.SurplusPlan], Response]:
    factors = resolve_factors(overrides)

    def answer(plan: surplus_pb2.SurplusPlan) -> Response:
        values, by_class = given(plan), plan.holdings
        holdings = {name: by_class[name] for name in by_class}
        result = required_surplus(values, holdings, factors)
        fields: dict[str, Any] = result.position._asdict()
        fields |= {
            "plan_id": plan.plan_id,
            "statement_net_assets": result.statement_net_assets,
            "statement_asset_risk": result.statement_asset_risk,
            "asset_risk": result.asset_risk,
            "mortality_risk": result.mortality_risk,
            "interest_rate_risk": result.interest_rate_risk,
            "warnings": result.warnings or None,
            "engine_version": __version__,
        }
        if full:
            fields["inputs"] = inputs = values_used(result.valuation, result.statement)
            fields["defaulted_fields"] = [name for name in inputs if name not in values]
            fields["lines"] = [
                {
                    "asset_class": f"ASSET_CLASS_{name.upper()}",
                    "holding": holdings.get(name, 0.0),
                    "factor": factors[name],
                    "risk": result.risks.get(name, 0.0),
                    "factor_is_default": name not in overrides,
                }
                for name in ASSET_FACTORS
            ]
        return messages.to_message(Response, fields)

    return answer
