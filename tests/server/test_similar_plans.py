"""A plan that is answered by the trace of a similar one gets the answer that a batch gives it in full."""

import copy
import types
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

from pensionguard.v1.plan_pb2 import Plan
from pensionguard.v1.premium_pb2 import (
    BatchPricePremiumsRequest,
    BatchPricePremiumsResponse,
    PricePremiumRequest,
    PricePremiumResponse,
)
from pensionguard_server.handlers import premium
from pensionguard_server.handlers.similar_plans import FIRST_TRACED
from tests.release import books
from tests.servers import running_server

CURVE = {"kind": "CURVE_KIND_ZERO_RATES", "maturities": [1, 5], "values": [0.02, 0.04]}
QUESTIONS = [
    {"method": "METHOD_RISK"},
    {"method": "METHOD_RISK", "basis": {"curve": CURVE}},
    {"method": "METHOD_RISK", "basis": {"basis_name": "us", "year": 2023}, "view": "VIEW_BASIC"},
    {},
    {"basis": {"basis_name": "us"}},
    {"method": "METHOD_MARCUS", "value_change": True},
]


def varied(plan, random, spread, spoiled=0.0):
    """The same inputs, with other amounts and another name."""
    other = copy.deepcopy(plan)
    other.plan_id = "é" * (201 if random.random() < spoiled else random.integers(200))
    for row in other.years:
        for field, value in row.ListFields():
            if isinstance(value, float) and field.name != "horizon_years":
                is_spoiled = random.random() < spoiled
                setattr(
                    row,
                    field.name,
                    random.choice(books.SPOILED) if is_spoiled else value * random.lognormal(0, spread),
                )
    return other


def assert_alone_as_in_a_batch(stub, plans, question):
    results = stub.BatchPricePremiums(BatchPricePremiumsRequest(plans=plans, **question)).results
    for plan, result in zip(plans, results, strict=True):
        request = PricePremiumRequest(plan=plan, **question)
        if result.HasField("risk_premium") or result.HasField("guarantee_value"):
            assert stub.PricePremium(request) == result
        else:
            with pytest.raises(grpc.RpcError) as refusal:
                stub.PricePremium(request)
            assert result.error.violations[0].description in refusal.value.details()


@pytest.mark.parametrize("number", range(len(QUESTIONS)))
def test_good_and_spoiled_plans_of_many_families(stub, number):
    random = np.random.default_rng(number)
    for _ in range(12):
        plan = books.plan(random, 0)
        close = [varied(plan, random, 0.01) for _ in range(FIRST_TRACED + 1)]
        far = [varied(plan, random, 0.3, spoiled=0.01) for _ in range(6)]
        assert_alone_as_in_a_batch(stub, close + far, QUESTIONS[number])


def five_years(**inputs):
    row = {"assets": 80.0, "liabilities": 100.0, "discount_rate": 0.04, "participants": 900} | inputs
    return Plan(years=[row | {"year": year} for year in range(2020, 2025)])


MIX = {"equity_share": 0.5, "government_bond_share": 0.5, "bond_duration": 7.0, "liability_duration": 12.0}
ORDINARY = {
    "rated": {"rating": "BB", "sponsor_id": "acme", "cover_start": "2024-03-01", "amortization_years": 7},
    "probability": {"insolvency_probability": 0.02, "coinsurance": 0.1, "limit_share": 0.3},
    "balance sheet": {"firm_value": 200.0, "firm_debt": 100.0, "corr_asset_firm": 0.3, "market_assets": 85.0},
    "share price": {"equity_value": 100.0, "firm_debt": 100.0, "equity_volatility": 0.4, **MIX},
    "perpetual": {"rating": "B", "perpetual": True, "excluded_assets": 5.0},
    "voluntary": {"rating": "B", "termination": "TERMINATION_VOLUNTARY", "net_worth": 10.0},
}


@pytest.mark.parametrize("question", QUESTIONS, ids=str)
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_plans_are_traced(kind, question):
    """A change to the engine that a trace cannot follow would otherwise only show as a slower call."""
    random, plan = np.random.default_rng(0), five_years(**ORDINARY[kind])
    for _ in range(FIRST_TRACED + 1):
        request = PricePremiumRequest(plan=varied(plan, random, 0.001), **question)
        encoded = premium.price_premium(request, types.SimpleNamespace())
    batch = BatchPricePremiumsRequest(plans=[request.plan], **question)
    answer = premium.batch_price_premiums(batch, types.SimpleNamespace(map=map))
    in_full = BatchPricePremiumsResponse.FromString(answer).results[0]
    assert isinstance(encoded, bytes)
    assert PricePremiumResponse.FromString(encoded) == in_full


@pytest.mark.parametrize(
    "change",
    [
        {"rating": "CCC"},
        {"amortization_years": 3},
        {"horizon_years": 2.0},
        {"sponsor_model": "SPONSOR_MODEL_TREND"},
        {"assets": 120.0},  # No deficit.
        {"assets": 1500.0},  # A warning.
        {"assets": -1.0},
        {"liabilities": None},
        {"asset_volatility": 12.0},  # Only the guarantee fails.
        {"sponsor_id": "x" * 201},
    ],
    ids=str,
)
def test_one_input_sets_a_plan_apart_from_its_family(stub, change):
    usual = {"rating": "BB", "amortization_years": 5, "horizon_years": 5.0, "asset_volatility": 0.1}
    usual |= {"sponsor_model": "SPONSOR_MODEL_DEFAULT_CURVE", "sponsor_id": "acme"}
    plans = [five_years(**usual)] * FIRST_TRACED + [five_years(**usual | change), five_years(**usual)]
    assert_alone_as_in_a_batch(stub, plans, {})


def test_cash_flows_and_sections_are_each_plans_own(stub):
    plans = [five_years(rating="BB", sponsor_id="acme") for _ in range(3 * FIRST_TRACED + 3)]
    for number, plan in enumerate(plans):
        if number % 3 == 1:
            plan.cash_flows.amounts.append(100.0 + number)
            plan.cash_flows.times.append(1)
        elif number % 3 == 2:
            plan.section.share, plan.section.share_total = 1 / number, 1
    assert_alone_as_in_a_batch(stub, plans, {"method": "METHOD_RISK"})


def test_many_callers_get_their_own_figures_and_each_is_counted():
    def ask(number):
        """At no interest, five equal deficits cost the probability times one. Odd plans have no guarantee."""
        plan = five_years(
            assets=float(number), discount_rate=0.0, insolvency_probability=0.25, horizon_years=1 - number % 2
        )
        plan.plan_id = f"plan {number}"
        response = price(PricePremiumRequest(plan=plan).SerializeToString())
        assert (response.plan_id, response.risk_premium) == (plan.plan_id, (100 - number) / 4)

    with running_server("--workers", 4) as server, grpc.insecure_channel(server.address) as channel:
        method = "/pensionguard.v1.PricingService/PricePremium"
        price = channel.unary_unary(method, response_deserializer=PricePremiumResponse.FromString)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(ask, range(11, 100)))
        counted = (server.metric(f"pensionguard_plans_{each}_total") for each in ("priced", "failed"))
        assert tuple(counted) == (44, 45)
