"""AnalyzeGuarantee."""

from pensionguard._fields import given
from pensionguard.v1 import analysis_pb2, plan_pb2
from pensionguard_engine.analysis import Axes, analyze
from pensionguard_engine.pricing import price_plans
from pensionguard_engine.support.inputs import resolve
from pensionguard_server.calls import Call
from pensionguard_server.handlers import messages, premium
from pensionguard_server.handlers.plans import to_basis, to_plan_year


def analyze_guarantee(
    request: analysis_pb2.AnalyzeGuaranteeRequest, call: Call
) -> analysis_pb2.AnalyzeGuaranteeResponse:
    def answer(plan: plan_pb2.Plan) -> analysis_pb2.AnalyzeGuaranteeResponse:
        year = to_plan_year(plan, to_basis(request.basis))
        analysis = analyze(year, resolve(Axes, given(request)), call.map)
        (priced,) = price_plans([year])
        return analysis_pb2.AnalyzeGuaranteeResponse(
            premium=premium.to_response(plan.plan_id, priced, full=True),
            sensitivities=[analysis_pb2.Sensitivity(**row._asdict()) for row in analysis.sensitivities],
            by_leverage=[analysis_pb2.LeveragePoint(**row._asdict()) for row in analysis.by_leverage],
            by_funding=[analysis_pb2.FundingPoint(**row._asdict()) for row in analysis.by_funding],
            warnings=analysis.warnings,
        )

    return messages.answer_one(request.plan, answer, call)


def warm_up() -> None:
    for plan in premium.sample_plans()[::2]:
        analyze(plan, Axes((), (), ()))
