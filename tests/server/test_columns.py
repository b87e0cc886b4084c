"""A plan's whole answer is the same alone and among others, whichever route its messages take."""

import numpy as np
import pandas as pd
import pytest

from pensionguard.v1 import premium_pb2, score_pb2, surplus_pb2
from pensionguard_client import Client
from tests.release import books


@pytest.mark.parametrize(
    ("rpc", "kind", "make", "options"),
    [
        (
            "BatchPricePremiums",
            premium_pb2.BatchPricePremiumsRequest,
            books.plan,
            {"value_change": True, "bridge": True},
        ),
        (
            "BatchComputeRequiredSurpluses",
            surplus_pb2.BatchComputeRequiredSurplusesRequest,
            books.surplus_plan,
            {},
        ),
        ("BatchScoreRisks", score_pb2.BatchScoreRisksRequest, books.score_plan, {}),
    ],
)
def test_a_batch_of_good_and_spoiled_plans_equals_its_plans_one_by_one(stub, rpc, kind, make, options):
    random, call = np.random.default_rng(3), getattr(stub, rpc)
    plans = [make(random, number) for number in range(120)]
    together = call(kind(plans=plans, **options)).results
    assert 20 < sum(result.HasField("error") for result in together) < 100
    for plan, result in zip(plans, together, strict=True):
        assert call(kind(plans=[plan], **options)).results[0] == result
    assert not call(kind(**options)).results


@pytest.mark.parametrize("count", [1, 40])
def test_plans_with_nothing_in_them_each_get_an_error(stub, count):
    results = stub.BatchPricePremiums(
        premium_pb2.BatchPricePremiumsRequest(plans=[{}] * count, bridge=True)
    ).results
    assert [result.error.violations[0].field for result in results] == ["years"] * count


def test_the_private_server_takes_both_routes_though_it_loads_their_libraries_late():
    plan = {"year": 2026, "assets": 0, "liabilities": 100, "discount_rate": 0, "insolvency_probability": 0.5}
    with Client.local(workers=1) as client:
        for count in (1, 40):
            book = pd.DataFrame([plan] * count).assign(plan_id=range(count))
            assert client.price_book(book, method="risk")["risk_premium"].tolist() == [10] * count
