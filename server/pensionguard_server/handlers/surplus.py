"""ComputeRequiredSurplus, its batch form, and the summary of a book."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pensionguard.v1 import surplus_pb2
from pensionguard_engine import __version__
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import check_size, values_used
from pensionguard_engine.surplus.book import summarize
from pensionguard_engine.surplus.factors import ASSET_FACTORS, resolve_factors
from pensionguard_engine.surplus.required import required_surpluses
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages

MOST_POSITIONS = 250_000


def compute_required_surplus(request: surplus_pb2.ComputeRequiredSurplusRequest, call: Call) -> Any:
    fields, findings = _compute([request.plan], request.factors, messages.wants_working(request), call)
    findings.raise_first()
    return columns.write(surplus_pb2.ComputeRequiredSurplusResponse, fields, 1)[0]


def batch_compute_required_surpluses(
    request: surplus_pb2.BatchComputeRequiredSurplusesRequest, call: Call
) -> Any:
    fields, _ = _compute(request.plans, request.factors, messages.wants_working(request), call)
    return columns.write_batch(surplus_pb2.BatchComputeRequiredSurplusesResponse, fields, len(request.plans))


def summarize_surpluses(
    request: surplus_pb2.SummarizeSurplusesRequest, call: Call
) -> surplus_pb2.SummarizeSurplusesResponse:
    check_size("positions", request.positions, MOST_POSITIONS)
    factors = resolve_factors(request.factors)
    positions = columns.read(surplus_pb2.SurplusPosition, request.positions)
    call.check()
    summary = summarize(positions, factors)
    return surplus_pb2.SummarizeSurplusesResponse(
        statistics=[surplus_pb2.SurplusStatistic(**row._asdict()) for row in summary.statistics],
        t_statistic=summary.t_statistic,
        p_value=summary.p_value,
        engine_version=__version__,
    )


def _compute(
    plans: Sequence[surplus_pb2.SurplusPlan], overrides: Mapping[str, float], full: bool, call: Call
) -> tuple[columns.Fields, Findings]:
    factors = resolve_factors(overrides)
    inputs, findings = messages.read_plans(surplus_pb2.SurplusPlan, plans)
    result = required_surpluses(inputs, factors, findings)
    figures = result.position._asdict() | result.risks._asdict()
    if full:
        figures["inputs"] = columns.Nested(findings.ok, values_used(result.valuation, result.statement))
        figures["defaulted_fields"] = messages.names_where(
            {"payables": findings.ok & ~inputs.has("payables")}
        )
        figures["lines"] = messages.listed(
            np.broadcast_to(findings.ok[:, None], result.holdings.shape),
            asset_class=np.array(list(ASSET_FACTORS), object),
            holding=result.holdings,
            factor=np.array([factors[name] for name in ASSET_FACTORS]),
            risk=result.holding_risks,
            factor_is_default=np.array([name not in overrides for name in ASSET_FACTORS]),
        )
    return messages.answer_plans(inputs, figures, findings, call), findings
