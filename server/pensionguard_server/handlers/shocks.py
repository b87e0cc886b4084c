"""A shock's messages, for every RPC that takes one."""

from collections.abc import Mapping

from pensionguard._fields import given
from pensionguard.v1 import shock_pb2
from pensionguard_engine.market.shocks import Shock, resolve_shock
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.support.inputs import values_used


def to_shock(message: shock_pb2.Shock, basis: PricingBasis) -> Shock:
    return resolve_shock(given(message), has_market=basis.market is not None)


def shock_message(shock: Shock) -> shock_pb2.Shock:
    """With every part stated."""
    return shock_pb2.Shock(**values_used(shock))


def unreached_messages(counts: Mapping[str, int]) -> list[shock_pb2.UnreachedPlans]:
    return [shock_pb2.UnreachedPlans(part=part, plans=count) for part, count in counts.items() if count]
