"""Whatever is sent to any RPC, the answer is finite or the call is INVALID_ARGUMENT.

Each example spoils a few fields of a good request, so that it gets past the first check.
"""

import math

import grpc
import pytest
from google.protobuf import message_factory
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard.v1 import service_pb2

METHODS = service_pb2.DESCRIPTOR.services_by_name["PricingService"].methods_by_name

ROW = {"year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04, "participants": 5}
PLANS = [
    {"years": [ROW | {"year": 2025}, ROW | {"rating": "BB"}]},
    {
        "years": [ROW | {"insolvency_probability": 0.02}],
        "cash_flows": {"amounts": [50, 90], "times": [1, 20]},
    },
    {
        "years": [
            ROW
            | {"firm_value": 2, "firm_debt": 1, "contribution_sensitivity": 0.1, "deficit_repair_years": 9}
        ]
    },
    {"years": [ROW | {"firm_value": 2, "firm_debt": 1, "perpetual": True, "payoff": "PAYOFF_NET"}]},
    {"years": [ROW | {"termination": "TERMINATION_VOLUNTARY", "net_worth": 9, "liability_growth": -0.02}]},
]
OWN_BASIS = {
    "name": "synthetic",
    "extends": "us",
    "market": {"share_volatility": 0.2},
    "defaults": {"deficit_repair_years": 15},
    "default_rates": [{"rating": "BB", "years": 1, "default_rate": 0.01}],
}
BASES = [
    {},
    {"curve": {"kind": "CURVE_KIND_PAR_YIELDS", "maturities": [1, 10], "values": [0.03, 0.04]}},
    {"curve": {"kind": "CURVE_KIND_DISCOUNT_FACTORS", "maturities": [1, 10], "values": [0.97, 0.7]}},
    {"default_rates": [{"rating": "BB", "years": years, "default_rate": 0.01 * years} for years in (1, 5)]},
    {"basis_name": "us"},
    {"basis": OWN_BASIS},
]
VALUATION = {
    "funding_assets": 110,
    "funding_liabilities": 100,
    "solvency_assets": 90,
    "solvency_liabilities": 80,
}
SURPLUS = VALUATION | {"holdings": {"cash": 10, "foreign_shares": 100}}
SCORE = {"assets": 90, "liabilities": 100, "service_cost": 3, "contributions": 4, "equity_share": 0.6}
SCORE |= {
    "yearly_hours": [9] * 6,
    "employer_members": [3, 4],
    "solvency_deficiency": 9,
    "discount_rate": 0.04,
}
SCALE = [
    {"factor": "hours_ratio", "below": 1, "points": 9},
    {"factor": "hours_ratio", "at_least": 1, "points": 0},
]
AXES = {"firm_ratios": [1.5], "contribution_sensitivities": [0.1], "funding_ratios": [0.9]}
SHOCK = {"name": "2008", "downgrade": 2, "default_multiple": 1.5}
HISTORY = [
    {
        "year": n,
        "equity_return": n % 3 / 5,
        "cash_return": 0,
        "government_yield": n % 4 / 99,
        "default_rate": n / 99,
    }
    for n in range(1, 18)
]
SECTION = {
    "years": [
        ROW | {"year": year, "rating": "BB", "sponsor_id": "s", "cover_start": "2025-03-01"}
        for year in (2025, 2026)
    ],
    "section": {"share": 0.5, "share_total": 1},
}
EARLIER = {"years": [ROW | {"year": 2025, "assets": 70, "rating": "B", "discount_rate": 0.03}]}
BILLED = {
    "previous_plan": EARLIER,
    "previous_annual_premium": 2.5,
    "previous_adjustment": 1,
    "previous_amount_due": 3.5,
}
GOOD = {
    "BatchBillPlans": [
        {
            "plans": [{"plan": plan, **BILLED}, {"plan": SECTION}, BILLED],
            "terms": {"year": 2026, "premium": premium},
            "previous_terms": {"year": 2025, "premium": premium},
        }
        for plan in (PLANS[0], PLANS[1], SECTION)
        for premium in ("BILLED_PREMIUM_RISK", "BILLED_PREMIUM_LEVEL")
    ],
    "BatchComparePremiums": [
        {
            "plans": [{"old_plan": EARLIER, "new_plan": plan, "old": 1}, {"new_plan": plan}],
            "figure": figure,
            "new_basis": BASES[1],
        }
        for plan in (*PLANS, SECTION)
        for figure in ("FIGURE_RISK_PREMIUM", "FIGURE_LEVEL_PREMIUM")
    ],
    "DescribeEngine": [{}],
    "PricePremium": [{"plan": plan, "basis": basis} for plan in PLANS for basis in BASES],
    "BatchPricePremiums": [{"plans": [plan, PLANS[0]], "value_change": True} for plan in PLANS],
    "AnalyzeGuarantee": [
        {"plan": plan, "basis": basis, **AXES} for plan in PLANS for basis in ({}, {"basis_name": "us"})
    ],
    "StressPremiums": [
        {"plans": [plan], "basis": {"basis_name": "us"}, "shocks": [SHOCK], "view": "VIEW_FULL"}
        for plan in PLANS
    ],
    "CalibrateBasis": [{"years": HISTORY}],
    "ResolveBasis": [{"basis_name": "us"}, {"basis": OWN_BASIS}],
    "ComputeRequiredSurplus": [{"plan": SURPLUS, "factors": {"cash": 0.1}}],
    "BatchComputeRequiredSurpluses": [{"plans": [SURPLUS] * 2}],
    "SummarizeSurpluses": [
        {"positions": [VALUATION | {"required_surplus": n, "participants": n} for n in (1, 2)]}
    ],
    "ScoreRisk": [{"plan": SCORE | {"hours_worked": 1}, "scale": SCALE}],
    "BatchScoreRisks": [{"plans": [SCORE] * 2}],
    "SimulatePensionExpense": [{"settings": {"trials": 20, "years": 4, "equity_shares": [0.6]}}],
    "SimulateFund": [
        {"plans": [plan, PLANS[0] | {"plan_id": "b"}], "settings": {"scenarios": 100, "years": 2}}
        for plan in PLANS
    ],
}
DOUBLES = [math.nan, math.inf, -math.inf, 1e308, -1e308, 1e18, 1e-9, 1e-300, 5e-324, -1e-300]
DOUBLES += [0.0, -0.0, 1.0, -1.0, 0.5, -0.5, -0.2, 0.01, 0.1, 100.0, 1 - 1e-16]
INTEGERS = [0, 1, -1, 2, 7, 100, 2**31 - 1, -(2**31)]
EXAMPLES = {"PricePremium": 600, "AnalyzeGuarantee": 40}


def strange_values(field):
    if field.type == field.TYPE_DOUBLE:
        return DOUBLES
    if field.type == field.TYPE_STRING:
        return ["", "D", "=1+1", "2199-12-31", "\x00"]
    if field.type == field.TYPE_BOOL:
        return [True, False]
    return [
        value for value in INTEGERS if value >= 0 or field.type not in (field.TYPE_UINT32, field.TYPE_UINT64)
    ]


def places(message):
    """Every field of a message and of the messages that it holds, set or not."""
    for field in message.DESCRIPTOR.fields:
        yield message, field
        if field.message_type and not field.message_type.GetOptions().map_entry:
            held = getattr(message, field.name)
            for inner in held if field.is_repeated else [held] if message.HasField(field.name) else []:
                yield from places(inner)


def spoil(message, field, draw):
    held = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        held[draw(st.sampled_from([*sorted(held), "other"]))] = draw(st.sampled_from(DOUBLES))
    elif field.message_type or (value := draw(st.sampled_from([*strange_values(field), None]))) is None:
        message.ClearField(field.name)
    elif field.is_repeated:
        held[-1:] = [value]
    else:
        setattr(message, field.name, value)


def numbers(message):
    for field, held in message.ListFields():
        for value in held.values() if hasattr(held, "items") else held if field.is_repeated else [held]:
            yield from (
                numbers(value)
                if hasattr(value, "ListFields")
                else [value]
                if isinstance(value, float)
                else []
            )


def answers(stub, rpc, request):
    response = getattr(stub, rpc)(request, timeout=300)
    return list(response) if METHODS[rpc].server_streaming else [response]


@pytest.mark.parametrize("rpc", METHODS)
def test_any_input_gets_finite_answers_or_invalid_argument(stub, rpc):
    kind = message_factory.GetMessageClass(METHODS[rpc].input_type)
    assert all(answers(stub, rpc, kind(**good)) for good in GOOD[rpc])

    @settings(max_examples=EXAMPLES.get(rpc, 150))
    @given(st.data())
    def check(data):
        request = kind(**data.draw(st.sampled_from(GOOD[rpc])))
        for _ in range(data.draw(st.integers(1, 3))):
            if fields := list(places(request)):
                spoil(*fields[data.draw(st.integers(0, len(fields) - 1))], data.draw)
        try:
            outcome = all(math.isfinite(x) for answer in answers(stub, rpc, request) for x in numbers(answer))
        except grpc.RpcError as error:
            outcome = error.code()
        assert outcome in (True, grpc.StatusCode.INVALID_ARGUMENT), request

    check()
