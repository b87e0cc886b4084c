"""A plan book's messages as the engine's book and basis, for every RPC that takes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, plan_pb2
from pensionguard_engine.credit import ratings
from pensionguard_engine.market.curves import MOST_NODES, Curve
from pensionguard_engine.plans.book import Book, PricingBasis
from pensionguard_engine.plans.cash_flows import CashFlows
from pensionguard_engine.support.inputs import check_size
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.basis import named_basis


def to_basis(message: basis_pb2.PricingBasis) -> PricingBasis:
    changes: dict[str, Any] = {"year": message.year} if message.HasField("year") else {}
    if message.HasField("curve"):
        changes["curve"] = _to_curve(message.curve)
    if message.default_rates:
        check_size("default_rates", message.default_rates, ratings.MOST_DEFAULT_RATES)
        changes |= {
            "default_table": ratings.default_table(map(given, message.default_rates)),
            "has_own_rates": True,
        }
    return replace(named_basis(message), **changes) if changes else named_basis(message)


def to_book(plans: Sequence[plan_pb2.Plan]) -> Book:
    inputs = columns.read(plan_pb2.Plan, plans)
    with_flows = inputs.has("cash_flows").nonzero()[0].tolist()
    cash_flows = {row: CashFlows(**given(plans[row].cash_flows)) for row in with_flows}
    sections = None
    if "section" in inputs.values:
        sections = columns.read(plan_pb2.Section, [plan.section for plan in plans])
    return Book(inputs.words("plan_id"), inputs.lists["years"], cash_flows, sections)


def _to_curve(points: basis_pb2.Curve) -> Curve:
    from pensionguard_engine.market.curve_building import build_curve  # QuantLib is slow to load.

    check_size("curve.maturities", points.maturities, MOST_NODES)
    check_size("curve.values", points.values, MOST_NODES)
    words = given(points)
    kind, compounding = words.get("kind", ""), words.get("compounding")
    return build_curve(kind, tuple(points.maturities), tuple(points.values), compounding)
