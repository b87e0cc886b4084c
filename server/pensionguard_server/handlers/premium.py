"""PricePremium and its batch form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, plan_pb2, premium_pb2
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.pricing import METHODS, RISK, VALUE, PricedBook, price_book
from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_engine.support.inputs import OneOf, check, check_size
from pensionguard_engine.support.parallel import Map
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium_results import premium_fields

_ROW: dict[str, Any] = {"year": 0, "assets": 80, "liabilities": 100, "discount_rate": 0.04, "participants": 1}
SAMPLE_PLANS: list[tuple[str, list[dict[str, Any]]]] = [
    ("", [_ROW | {"rating": "BB"}]),
    ("", [_ROW | {"rating": "BB", "sponsor_model": "trend"}]),
    ("", [_ROW | {"firm_value": 150, "firm_debt": 100, "perpetual": True}]),
    ("", [_ROW | {"rating": "BB", "termination": "voluntary", "net_worth": 10, "perpetual": True}]),
]
"""Synthetic plans that between them reach every kernel of pricing."""


def price_premium(request: premium_pb2.PricePremiumRequest, call: Call) -> Any:
    call.plans_failed = 1
    full = messages.wants_working(request)
    priced = _price(request, [request.plan], map, call)
    if not (priced.succeeded(RISK)[0] or priced.succeeded(VALUE)[0]):
        raise InvalidInput(*dict.fromkeys(v for each in priced.failures()[0].values() for v in each))
    return columns.write(premium_pb2.PricePremiumResponse, premium_fields(priced, full), 1)[0]


def batch_price_premiums(request: premium_pb2.BatchPricePremiumsRequest, call: Call) -> Any:
    check_size("plans", request.plans, messages.MOST_PLANS_IN_BATCH)
    full = messages.wants_working(request)
    fields = premium_fields(_price(request, request.plans, call.map, call), full, call.map)
    return columns.write_batch(premium_pb2.BatchPricePremiumsResponse, fields, len(request.plans))


def _price(
    request: premium_pb2.PricePremiumRequest | premium_pb2.BatchPricePremiumsRequest,
    plans: Sequence[plan_pb2.Plan],
    run: Map,
    call: Call,
) -> PricedBook:
    basis, method = to_basis(request.basis), given(request).get("method", "both")
    check("method", method, OneOf(METHODS))
    if method == "risk" and request.value_change:
        raise refusal("value_change", "needs the guarantee's value, so method must be marcus or both")
    priced = price_book(to_book(plans), basis, method, request.value_change, run)
    messages.count(call, len(plans), priced.failures())
    call.values_unconverged = int(np.count_nonzero(priced.is_unconverged))
    return priced


def warm_up() -> None:
    book = Book.of(SAMPLE_PLANS * columns.FEW)
    fields = premium_fields(price_book(book, PricingBasis()), full=True)
    columns.write_batch(premium_pb2.BatchPricePremiumsResponse, fields, len(book.ids))
    to_basis(
        basis_pb2.PricingBasis(
            curve=basis_pb2.Curve(kind=basis_pb2.CURVE_KIND_ZERO_RATES, maturities=[1], values=[0])
        )
    )
