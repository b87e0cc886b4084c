"""ScoreRisk and its batch form."""

from collections.abc import Callable

from pensionguard._fields import given
from pensionguard.v1 import score_pb2
from pensionguard_engine import __version__
from pensionguard_engine.score import scale, scoring
from pensionguard_engine.support.inputs import check_size, values_used
from pensionguard_server.calls import Call
from pensionguard_server.handlers import messages

Response = score_pb2.ScoreRiskResponse


def score_risk(request: score_pb2.ScoreRiskRequest, call: Call) -> Response:
    return messages.answer_one(request.plan, _scorer(request), call)


def batch_score_risks(
    request: score_pb2.BatchScoreRisksRequest, call: Call
) -> score_pb2.BatchScoreRisksResponse:
    results = messages.answer_each(request.plans, _scorer(request), Response, call)
    return score_pb2.BatchScoreRisksResponse(results=results)


def _scorer(
    request: score_pb2.ScoreRiskRequest | score_pb2.BatchScoreRisksRequest,
) -> Callable[[score_pb2.ScorePlan], Response]:
    check_size("scale", request.scale, scale.MOST_BANDS)
    bands = scale.build_scale(map(given, request.scale)) if request.scale else scale.PUBLISHED_SCALE
    full = messages.wants_working(request)

    def answer(plan: score_pb2.ScorePlan) -> Response:
        result = scoring.score_risk(given(plan), bands)
        response = Response(
            plan_id=plan.plan_id,
            risk_score=result.risk_score,
            solvency_amortization_years=result.amortization_years,
            warnings=result.warnings or None,
            engine_version=__version__,
            **(result.cost._asdict() if result.cost else {}),
        )
        add = response.factors.add
        for (factor, value), band in zip(result.values.items(), result.bands, strict=True):
            add(factor=factor, value=value, band=band.label, points=band.points)
        if full:
            inputs = values_used(result.plan, result.solvency)
            inputs.update(yearly_hours=(), employer_members=())
            response.inputs.CopyFrom(score_pb2.ScorePlan(**inputs))
        return response

    return answer
