"""A plan book's messages as the engine's plans and basis, for every RPC that takes them."""

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, plan_pb2
from pensionguard_engine.credit import ratings
from pensionguard_engine.market.curves import MOST_NODES, build_curve
from pensionguard_engine.plans.book import MOST_ROWS, PlanYear, PricingBasis, select_year
from pensionguard_engine.plans.cash_flows import CashFlows
from pensionguard_engine.support.inputs import check_size
from pensionguard_server.handlers.messages import check_plan_id


def to_basis(message: basis_pb2.PricingBasis) -> PricingBasis:
    curve = None
    if message.HasField("curve"):
        points = message.curve
        check_size("curve.maturities", points.maturities, MOST_NODES)
        check_size("curve.values", points.values, MOST_NODES)
        words = given(points)
        kind, compounding = words.get("kind", ""), words.get("compounding")
        curve = build_curve(kind, tuple(points.maturities), tuple(points.values), compounding)
    check_size("default_rates", message.default_rates, ratings.MOST_DEFAULT_RATES)
    table = ratings.default_table(map(given, message.default_rates)) if message.default_rates else None
    return PricingBasis(message.year if message.HasField("year") else None, curve, table or ratings.BUILT_IN)


def to_plan_year(message: plan_pb2.Plan, basis: PricingBasis) -> PlanYear:
    """The plan at the year that the basis prices."""
    check_plan_id(message.plan_id)
    check_size("years", message.years, MOST_ROWS)
    cash_flows = CashFlows(**given(message.cash_flows)) if message.HasField("cash_flows") else None
    return select_year([given(row) for row in message.years], cash_flows, basis)
