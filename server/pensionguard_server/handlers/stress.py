"""StressPremiums."""

import numpy as np

from pensionguard._fields import given
from pensionguard.v1 import stress_pb2
from pensionguard_engine.market.keys import fields_under
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.pricing import METHODS
from pensionguard_engine.stress import MOST_SHOCKS, stress_book
from pensionguard_engine.support.inputs import OneOf, check, check_size
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium_results import premium_fields
from pensionguard_server.handlers.shocks import shock_message, to_shock, unreached_messages


def stress_premiums(
    request: stress_pb2.StressPremiumsRequest, call: Call
) -> stress_pb2.StressPremiumsResponse:
    check_size("plans", request.plans, messages.MOST_PLANS_IN_BATCH)
    check_size("shocks", request.shocks, MOST_SHOCKS)
    basis, method, shocks = to_basis(request.basis), given(request).get("method", "both"), []
    check("method", method, OneOf(METHODS))
    for index, message in enumerate(request.shocks):
        with fields_under(f"shocks[{index}]."):
            shocks.append(to_shock(message, basis))
    full, size = messages.wants_working(request), len(request.plans)

    response = stress_pb2.StressPremiumsResponse()
    books = stress_book(to_book(request.plans), basis, shocks, method, call.map)
    for shock, priced in zip([Shock(), *shocks], books, strict=True):
        missed = {part: int(np.count_nonzero(plans)) for part, plans in priced.unreached.items()}
        entry = response.results.add(shock=shock_message(shock), unreached=unreached_messages(missed))
        results = columns.write_batch(
            stress_pb2.ShockedPremiums, premium_fields(priced, full, call.map), size
        )
        entry.MergeFromString(results)
        call.values_unconverged += int(np.count_nonzero(priced.is_unconverged))
    messages.count(call, size, {row: each for priced in books for row, each in priced.failures().items()})
    return response
