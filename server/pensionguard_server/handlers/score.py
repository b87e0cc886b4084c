"""ScoreRisk and its batch form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pensionguard._fields import given
from pensionguard.v1 import score_pb2
from pensionguard_engine.score import scale, scoring
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import check_size, values_used
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages


def score_risk(request: score_pb2.ScoreRiskRequest, call: Call) -> Any:
    fields, findings = _score(request, [request.plan], call)
    findings.raise_first()
    return columns.write(score_pb2.ScoreRiskResponse, fields, 1)[0]


def batch_score_risks(request: score_pb2.BatchScoreRisksRequest, call: Call) -> Any:
    fields, _ = _score(request, request.plans, call)
    return columns.write_batch(score_pb2.BatchScoreRisksResponse, fields, len(request.plans))


def _score(
    request: score_pb2.ScoreRiskRequest | score_pb2.BatchScoreRisksRequest,
    plans: Sequence[score_pb2.ScorePlan],
    call: Call,
) -> tuple[columns.Fields, Findings]:
    check_size("scale", request.scale, scale.MOST_BANDS)
    bands = scale.build_scale(map(given, request.scale)) if request.scale else scale.PUBLISHED_SCALE
    full = messages.wants_working(request)
    inputs, findings = messages.read_plans(score_pb2.ScorePlan, plans)
    scores = scoring.score_risks(inputs, bands, findings)

    values, labels, points, _ = (np.column_stack(each) for each in zip(*scores.factors.values(), strict=True))
    figures = {
        "risk_score": scores.risk_score,
        "solvency_amortization_years": scores.amortization_years,
        **scores.costs._asdict(),
        "factors": messages.listed(
            np.broadcast_to(findings.ok[:, None], values.shape),
            factor=np.array(list(scores.factors), object),
            value=values,
            band=labels,
            points=points,
        ),
    }
    if full:
        figures["inputs"] = columns.Nested(findings.ok, values_used(scores.plans, scores.solvency))
    return messages.answer_plans(inputs, figures, findings, call), findings
