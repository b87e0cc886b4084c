"""PricePremium and its batch form."""

import math
from collections.abc import Sequence
from typing import Any

from pensionguard._fields import given
from pensionguard.v1 import plan_pb2, premium_pb2
from pensionguard_engine import __version__
from pensionguard_engine.haberman import RiskPremium
from pensionguard_engine.marcus.guarantee import BankruptcyGuarantee
from pensionguard_engine.marcus.premiums import GuaranteePrice, survival_points
from pensionguard_engine.plans.book import PlanYear, PricingBasis, select_year
from pensionguard_engine.pricing import METHODS, PricedPlan, price_plans
from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_engine.support.inputs import OneOf, check
from pensionguard_server.calls import Call
from pensionguard_server.handlers import messages
from pensionguard_server.handlers.plans import to_basis, to_plan_year

Response = premium_pb2.PricePremiumResponse


def price_premium(request: premium_pb2.PricePremiumRequest, call: Call) -> Response:
    call.plans_failed = 1
    plan = to_plan_year(request.plan, to_basis(request.basis))
    (priced,) = price_plans([plan], _method(request), request.value_change)
    if not (priced.risk or priced.guarantee):
        raise InvalidInput(*dict.fromkeys(v for error in priced.failures.values() for v in error.violations))
    response = to_response(request.plan.plan_id, priced, messages.wants_working(request))
    call.plans_priced, call.plans_failed = (0, 1) if priced.failures else (1, 0)
    call.values_unconverged = int(priced.is_unconverged)
    return response


def batch_price_premiums(
    request: premium_pb2.BatchPricePremiumsRequest, call: Call
) -> premium_pb2.BatchPricePremiumsResponse:
    basis, method, full = to_basis(request.basis), _method(request), messages.wants_working(request)
    unconverged: list[bool] = []

    def price_chunk(chunk: Sequence[plan_pb2.Plan]) -> list[Response]:
        plans: dict[int, PlanYear] = {}
        responses: dict[int, Response] = {}
        for index, plan in enumerate(chunk):
            try:
                plans[index] = to_plan_year(plan, basis)
            except InvalidInput as error:
                problem = messages.plan_error({"": error})
                responses[index] = Response(
                    plan_id=plan.plan_id, year=basis.year, error=problem, engine_version=__version__
                )
        for index, priced in zip(
            plans, price_plans(plans.values(), method, request.value_change), strict=True
        ):
            responses[index] = to_response(chunk[index].plan_id, priced, full)
            unconverged.append(priced.is_unconverged)
        return [responses[index] for index in range(len(chunk))]

    run = call.map_here if method == "risk" else call.map
    results = messages.answer_chunks(request.plans, price_chunk, run, call)
    call.values_unconverged = sum(unconverged)
    return premium_pb2.BatchPricePremiumsResponse(results=results)


def _method(request: premium_pb2.PricePremiumRequest | premium_pb2.BatchPricePremiumsRequest) -> str:
    method: str = given(request).get("method", "both")
    check("method", method, OneOf(METHODS))
    if method == "risk" and request.value_change:
        raise refusal("value_change", "needs the guarantee's value, so method must be marcus or both")
    return method


def to_response(plan_id: str, priced: PricedPlan, full: bool) -> Response:
    fields: dict[str, Any] = {}
    if risk := priced.risk:
        fields |= _risk_fields(risk, full)
    if price := priced.guarantee:
        fields |= _guarantee_fields(price, priced.last_year, full)
    if balance := priced.balance:
        fields["net_assets"], fields["net_liabilities"] = balance.assets, balance.liabilities
        fields["liability_duration"] = balance.duration
    if priced.failures:
        fields["error"] = messages.plan_error(priced.failures)
    if full:
        inputs = priced.inputs()
        fields["inputs"] = messages.to_message(plan_pb2.PlanYear, inputs)
        fields["defaulted_fields"] = list(filter(priced.is_default, inputs))
    return Response(
        plan_id=plan_id,
        year=priced.plan.year,
        uses_illustrative_defaults=priced.uses_illustrative_defaults,
        warnings=priced.warnings,
        engine_version=__version__,
        **fields,
    )


def _risk_fields(risk: RiskPremium, full: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "risk_premium": risk.premium,
        "claim": risk.claim,
        "insolvency_probability": risk.sponsor.probability,
    }
    if full:
        fields["risk_working"] = {
            "years": [year._asdict() for year in risk.years],
            "discount_factors": risk.discount_factors,
            "annuity_due": risk.annuity_due,
            "probability_source": risk.sponsor.source,
        }
    return fields


def _guarantee_fields(price: GuaranteePrice, last_year: GuaranteePrice | None, full: bool) -> dict[str, Any]:
    guarantee = price.guarantee
    fields: dict[str, Any] = {
        "guarantee_value": price.value,
        "guarantee_error": price.error,
        "level_premium": price.level_premium,
        "expected_time_premium": price.expected_time_premium,
        "value_change_premium": last_year and price.value_change_premium(last_year),
        "expected_years_to_bankruptcy": price.annuities.expected_years,
    }
    if exercise := price.valuation.exercise_range:
        fields["exercise_ratio_low"], fields["exercise_ratio_high"] = map(messages.finite, exercise)
    if isinstance(guarantee, BankruptcyGuarantee):
        fields["firm_ratio"] = math.exp(guarantee.sponsor.x) if guarantee.sponsor.x < 700 else None
        fields["firm_drift"] = guarantee.sponsor.drift
    if full:
        fields["guarantee_working"] = _guarantee_working(price, last_year)
    return fields


def _guarantee_working(price: GuaranteePrice, last_year: GuaranteePrice | None) -> dict[str, Any]:
    guarantee = price.guarantee
    working: dict[str, Any] = {
        "funding_variance": guarantee.problem().sy2,
        "survival_annuity": price.annuities.survival,
        "annuity_certain": price.annuities.certain,
        "previous_value": last_year and last_year.value,
    }
    if isinstance(guarantee, BankruptcyGuarantee):
        working |= {
            "firm_variance": guarantee.dynamics.firm.variance,
            "covariance": guarantee.problem().sxy,
            "risk_neutral_drift": guarantee.risk_neutral_drift,
            "sponsor_source": guarantee.sponsor.source,
            "survival": [point._asdict() for point in survival_points(guarantee)],
        }
    return working


def sample_plans() -> list[PlanYear]:
    """Synthetic plans that between them reach every kernel of pricing."""
    row = {"year": 0, "assets": 80.0, "liabilities": 100.0, "discount_rate": 0.04, "net_worth": 10.0}
    contracts: list[dict[str, Any]] = [
        {"rating": "BB"},
        {"firm_value": 150.0, "firm_debt": 100.0, "perpetual": True},
        {"rating": "BB", "termination": "voluntary"},
    ]
    return [select_year([row | contract], None, PricingBasis()) for contract in contracts]


def warm_up() -> None:
    for priced in price_plans(sample_plans()):
        to_response("", priced, full=True)
