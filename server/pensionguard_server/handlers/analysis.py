"""AnalyzeGuarantee."""

from pensionguard._fields import given
from pensionguard.v1 import analysis_pb2, premium_pb2
from pensionguard_engine.analysis import Axes, analyze
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.support.inputs import resolve
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.messages import finite
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium import SAMPLE_PLANS
from pensionguard_server.handlers.premium_results import premium_fields


def analyze_guarantee(
    request: analysis_pb2.AnalyzeGuaranteeRequest, call: Call
) -> analysis_pb2.AnalyzeGuaranteeResponse:
    call.plans_failed = 1
    basis, axes = to_basis(request.basis), resolve(Axes, given(request))
    analysis = analyze(to_book([request.plan]), basis, axes, call.map)
    by_leverage, by_funding = analysis.by_leverage, analysis.by_funding
    call.plans_priced, call.plans_failed = 1, 0
    return analysis_pb2.AnalyzeGuaranteeResponse(
        premium=columns.write(
            premium_pb2.PricePremiumResponse, premium_fields(analysis.priced, full=True), 1
        )[0],
        sensitivities=[
            analysis_pb2.Sensitivity(
                figure=row.figure,
                input=row.input,
                input_value=finite(row.input_value),
                derivative=row.derivative,
            )
            for row in analysis.sensitivities
        ],
        shares_to_bonds=[analysis_pb2.MixEffect(**row._asdict()) for row in analysis.shares_to_bonds],
        by_leverage=columns.write(
            analysis_pb2.LeveragePoint, by_leverage._asdict(), len(by_leverage.firm_ratio)
        ),
        by_funding=columns.write(
            analysis_pb2.FundingPoint, by_funding._asdict(), len(by_funding.funding_ratio)
        ),
        warnings=analysis.warnings,
    )


def warm_up() -> None:
    for plan in SAMPLE_PLANS:
        analyze(Book.of([plan]), PricingBasis(), Axes((), (), ()))
