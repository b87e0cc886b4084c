"""Sizes beyond the limits, and the shape of a refusal."""

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from pensionguard.v1.plan_pb2 import Plan, PlanYear
from pensionguard.v1.premium_pb2 import BatchPricePremiumsRequest, PricePremiumRequest
from pensionguard.v1.score_pb2 import BatchScoreRisksRequest, ScoreRiskRequest
from pensionguard.v1.surplus_pb2 import BatchComputeRequiredSurplusesRequest, SummarizeSurplusesRequest
from pensionguard_server import parsing
from tests.server.requests import ROW, plan, single


def violations(call, request):
    with pytest.raises(grpc.RpcError) as refused:
        call(request)
    assert refused.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    details = error_details_pb2.BadRequest()
    assert rpc_status.from_call(refused.value).details[0].Unpack(details)
    return {violation.field: violation.description for violation in details.field_violations}


def priced(**plan_fields):
    return PricePremiumRequest(plan={"years": [ROW]} | plan_fields)


@pytest.mark.parametrize(
    ("rpc", "request_", "field", "limit"),
    [
        ("BatchPricePremiums", lambda: BatchPricePremiumsRequest(plans=[{}] * 2001), "plans", "2,000"),
        ("BatchScoreRisks", lambda: BatchScoreRisksRequest(plans=[{}] * 2001), "plans", "2,000"),
        (
            "BatchComputeRequiredSurpluses",
            lambda: BatchComputeRequiredSurplusesRequest(plans=[{}] * 2001),
            "plans",
            "2,000",
        ),
        (
            "SummarizeSurpluses",
            lambda: SummarizeSurplusesRequest(positions=[{}] * 250_001),
            "positions",
            "250,000",
        ),
        ("ScoreRisk", lambda: ScoreRiskRequest(scale=[{}] * 501), "scale", "500"),
        ("PricePremium", lambda: priced(years=[ROW] * 201), "years", "200"),
        ("PricePremium", lambda: priced(plan_id="x" * 201), "plan_id", "200"),
        ("PricePremium", lambda: priced(plan_id="x" * 2**20), "request", "1,048,576"),
        ("PricePremium", lambda: priced(cash_flows={"amounts": [1] * 2401}), "cash_flows.amounts", "2,400"),
        (
            "PricePremium",
            lambda: PricePremiumRequest(basis={"curve": {"maturities": [1] * 501}}),
            "curve.maturities",
            "500",
        ),
        (
            "PricePremium",
            lambda: PricePremiumRequest(basis={"default_rates": [{}] * 2001}),
            "default_rates",
            "2,000",
        ),
        (
            "BatchPricePremiums",
            lambda: BatchPricePremiumsRequest(plans=[Plan(years=[{}] * 1000)] * 600),
            "request",
            "500,000",
        ),
    ],
)
def test_beyond_a_limit_the_refusal_names_it(stub, rpc, request_, field, limit):
    assert limit in violations(getattr(stub, rpc), request_())[field]


def test_a_batch_over_grpcs_default_of_4_mb_is_priced_in_order(stub):
    history = [ROW | {"year": year} for year in range(1950, 2027)]
    request = BatchPricePremiumsRequest(
        plans=[{"plan_id": str(i), "years": history} for i in range(2000)], method="METHOD_RISK"
    )
    assert request.ByteSize() > 4 * 2**20
    results = stub.BatchPricePremiums(request).results
    assert [(result.plan_id, result.claim) for result in results] == [(str(i), 2222222) for i in range(2000)]


def test_many_violations_and_long_text_stay_an_invalid_argument(stub):
    doubles = [field.name for field in PlanYear.DESCRIPTOR.fields if field.type == field.TYPE_DOUBLE]
    assert violations(stub.PricePremium, single(discount_rate=9, asset_volatility=9)).keys() == {
        "discount_rate",
        "asset_volatility",
    }
    assert violations(stub.PricePremium, single(**dict.fromkeys(doubles, -1e300)))
    assert len(violations(stub.PricePremium, single(rating="\U0001f4a5" * 100_000))["rating"]) < 300


def test_a_bad_plan_in_a_batch_has_its_own_error_with_field_and_year(stub):
    plans = [plan(), plan(liabilities=0), Plan(plan_id="empty"), plan()]
    results = stub.BatchPricePremiums(BatchPricePremiumsRequest(plans=plans)).results
    assert [result.HasField("error") for result in results] == [False, True, True, False]
    assert [result.HasField("risk_premium") for result in results] == [True, False, False, True]
    assert {(v.field, v.year) for v in results[1].error.violations} == {("liabilities", 2026)}


@pytest.mark.parametrize("payload", [b"\x0a\x05ab", b"\xff" * 2_000_000], ids=["cut short", "noise"])
def test_bytes_that_are_no_request_are_refused(server, payload):
    with grpc.insecure_channel(server.address) as channel:
        call = channel.unary_unary("/pensionguard.v1.PricingService/BatchPricePremiums")
        assert violations(call, payload) == {"request": "request is not a BatchPricePremiumsRequest"}


def test_rows_are_counted_even_where_their_tags_are_spelt_at_length():
    tag = Plan(years=[{}]).SerializeToString()[0]
    rows = bytes([tag | 0x80, 0, 0]) * 500_001
    padded = BatchPricePremiumsRequest(plans=[{"plan_id": "x" * (len(rows) - 4)}]).SerializeToString()
    payload = padded[:4] + rows
    with pytest.raises(ValueError, match="500,000"):
        parsing.count_rows(BatchPricePremiumsRequest, payload)


def test_an_ordinary_batch_is_not_walked_field_by_field(monkeypatch):
    monkeypatch.delattr(parsing, "_count_messages")
    plans = [Plan(years=[ROW | {"assets": 1e6 / (i + j + 1)} for j in range(25)]) for i in range(2000)]
    payload = BatchPricePremiumsRequest(plans=plans).SerializeToString()
    assert len(payload) > 1.5 * 2**20
    assert 2000 * 26 <= parsing.count_rows(BatchPricePremiumsRequest, payload) < 200_000
