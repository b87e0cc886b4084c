"""PricePremium and its batch form."""

from typing import Any, TypeAlias

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, premium_pb2
from pensionguard_engine.bridge import bridge_premiums
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.pricing import METHODS, RISK, VALUE, PricedBook, price_book
from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_engine.support.inputs import OneOf, check, check_size
from pensionguard_engine.support.parallel import Map
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages, similar_plans
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium_results import bridge_steps, premium_fields

Request: TypeAlias = premium_pb2.PricePremiumRequest | premium_pb2.BatchPricePremiumsRequest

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

    def price(book: Book) -> columns.Fields:
        priced = _price(request, book, map, call)
        if not (priced.succeeded(RISK)[0] or priced.succeeded(VALUE)[0]):
            raise InvalidInput(*dict.fromkeys(v for each in priced.failures()[0].values() for v in each))
        return _fields(request, priced, map)

    return similar_plans.answer(request, price, call)


def batch_price_premiums(request: premium_pb2.BatchPricePremiumsRequest, call: Call) -> Any:
    check_size("plans", request.plans, messages.MOST_PLANS_IN_BATCH)
    fields = _fields(request, _price(request, to_book(request.plans), call.map, call), call.map)
    return columns.write_batch(premium_pb2.BatchPricePremiumsResponse, fields, len(request.plans))


def _price(request: Request, book: Book, run: Map, call: Call) -> PricedBook:
    basis, method = to_basis(request.basis), given(request).get("method", "both")
    check("method", method, OneOf(METHODS))
    if method == "risk" and request.value_change:
        raise refusal("value_change", "needs the guarantee's value, so method must be marcus or both")
    if method != "both" and request.bridge:
        raise refusal("bridge", "needs both premiums, so method must be both")
    priced = price_book(book, basis, method, request.value_change, run)
    messages.count(call, len(book.ids), priced.failures())
    call.values_unconverged = int(priced.is_unconverged.sum())
    return priced


def _fields(request: Request, priced: PricedBook, run: Map) -> columns.Fields:
    fields = premium_fields(priced, messages.wants_working(request), run)
    return fields | {"bridge": bridge_steps(bridge_premiums(priced, run))} if request.bridge else fields


def warm_up() -> None:
    book = Book.of(SAMPLE_PLANS * columns.FEW)
    fields = premium_fields(price_book(book, PricingBasis()), full=True)
    columns.write_batch(premium_pb2.BatchPricePremiumsResponse, fields, len(book.ids))
    to_basis(
        basis_pb2.PricingBasis(
            curve=basis_pb2.Curve(kind=basis_pb2.CURVE_KIND_ZERO_RATES, maturities=[1], values=[0])
        )
    )
