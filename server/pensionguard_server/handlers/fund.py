"""SimulateFund: prices the book, simulates the plans that could be priced, and streams its progress."""

import dataclasses
import math
import time
from collections.abc import Generator, Iterator, Sequence
from typing import TypeAlias

from pensionguard._fields import given
from pensionguard.v1 import fund_pb2, plan_pb2
from pensionguard_engine import __version__
from pensionguard_engine.fund.members import Member, enrol
from pensionguard_engine.fund.scenarios import Progress
from pensionguard_engine.fund.settings import FundSettings, resolve_settings
from pensionguard_engine.fund.simulation import simulate
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.pricing import price_plans
from pensionguard_engine.support.errors import InvalidInput, refusal
from pensionguard_engine.support.inputs import quoted
from pensionguard_server.calls import Call
from pensionguard_server.handlers import messages
from pensionguard_server.handlers.fund_results import fill_result
from pensionguard_server.handlers.plans import to_basis, to_plan_year
from pensionguard_server.handlers.premium import sample_plans

_PRICING_CHUNK = 8  # Small enough to notice a cancellation soon.
_SECONDS_BETWEEN_UPDATES = 0.2

Response = fund_pb2.SimulateFundResponse
_Entry: TypeAlias = tuple[fund_pb2.FundPlan, Member | None, bool]
"""A plan's row of the result so far, the member that it became, and whether its value is unconverged."""


def simulate_fund(request: fund_pb2.SimulateFundRequest, call: Call) -> Iterator[Response]:
    response = Response()
    stage, last_sent = "", -math.inf
    for progress in _work(request, response.result, call):
        call.check()
        is_due = time.monotonic() - last_sent > _SECONDS_BETWEEN_UPDATES
        if is_due or progress.stage != stage or progress.done == progress.total:
            stage, last_sent = progress.stage, time.monotonic()
            yield Response(progress=fund_pb2.FundProgress(**progress._asdict()))
    yield response


def _work(
    request: fund_pb2.SimulateFundRequest, out: fund_pb2.FundResult, call: Call
) -> Generator[Progress, None, None]:
    plans, chosen = request.plans, given(request.settings)
    settings, basis = resolve_settings(chosen, len(plans)), to_basis(request.basis)
    rows: dict[Member, fund_pb2.FundPlan] = {}

    yield Progress("pricing", 0, len(plans))
    chunks = (plans[start : start + _PRICING_CHUNK] for start in range(0, len(plans), _PRICING_CHUNK))
    for entries in call.map(lambda chunk: _enrol_chunk(chunk, basis, settings), chunks):
        for row, member, is_unconverged in entries:
            out.plans.append(row)
            if member:
                rows[member] = out.plans[-1]
            call.values_unconverged += is_unconverged
        call.plans_priced, call.plans_failed = len(rows), len(out.plans) - len(rows)
        yield Progress("pricing", len(out.plans), len(plans))
    if not rows:
        first = out.plans[0]
        problem = f"has none that can be simulated. The first, {quoted(first.plan_id)}: {first.error.message}"
        raise refusal("plans", problem)

    result = yield from simulate(list(rows), settings, basis.curve, call.map)
    fill_result(out, result, rows, chosen, call.check)


def _enrol_chunk(chunk: Sequence[plan_pb2.Plan], basis: PricingBasis, settings: FundSettings) -> list[_Entry]:
    rows = [fund_pb2.FundPlan(plan_id=plan.plan_id, engine_version=__version__) for plan in chunk]
    entries: list[_Entry] = [(row, None, False) for row in rows]
    plans = {}
    for index, plan in enumerate(chunk):
        try:
            plans[index] = to_plan_year(plan, basis)
        except InvalidInput as error:
            rows[index].error.CopyFrom(messages.plan_error({"": error}))
    for index, priced in zip(plans, price_plans(plans.values()), strict=True):
        row = rows[index]
        if member := enrol(row.plan_id, priced, settings):
            row.warnings.extend(priced.warnings)
            row.uses_illustrative_defaults = priced.uses_illustrative_defaults
            entries[index] = row, member, priced.is_unconverged
        else:
            row.error.CopyFrom(messages.plan_error(priced.failures))
    return entries


def warm_up() -> None:
    settings = resolve_settings({"years": 1, "scenarios": 100}, 1)
    plans = [dataclasses.replace(plan, given={**plan.given, "participants": 1}) for plan in sample_plans()]
    members = [member for priced in price_plans(plans) if (member := enrol("", priced, settings))]
    for _ in simulate(members, settings, None):
        pass
