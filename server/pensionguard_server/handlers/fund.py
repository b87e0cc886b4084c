"""SimulateFund: prices the book, simulates the plans that could be priced, and streams its progress."""

import math
import time
from collections.abc import Generator, Iterator

from pensionguard._fields import given
from pensionguard.v1 import fund_pb2
from pensionguard_engine.fund.members import SIMULATION, Members, enrol
from pensionguard_engine.fund.scenarios import Progress
from pensionguard_engine.fund.settings import resolve_settings
from pensionguard_engine.fund.simulation import simulate
from pensionguard_engine.fund.sponsors import check_sponsors
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.plans.book import Book, PricingBasis, select_year
from pensionguard_engine.pricing import PricedBook, price_book, price_shocked
from pensionguard_engine.support.columns import blanks_allowed, only, stacked
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import quoted
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages
from pensionguard_server.handlers.fund_results import fill_result
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium import SAMPLE_PLANS
from pensionguard_server.handlers.shocks import to_shock

_PRICING_CHUNK = 500  # Small enough to show progress.
_SECONDS_BETWEEN_UPDATES = 0.2

Response = fund_pb2.SimulateFundResponse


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
    plans, chosen, basis = request.plans, given(request.settings), to_basis(request.basis)
    settings = resolve_settings(chosen, len(plans), has_market=basis.market is not None)
    shock = to_shock(request.shock, basis) if request.HasField("shock") else None
    if basis.named:
        out.basis = basis.named.name

    enrolled = []
    yield Progress("pricing", 0, len(plans))
    for start in range(0, len(plans), _PRICING_CHUNK):
        priced = _price(to_book(plans[start : start + _PRICING_CHUNK]), basis, shock, call)
        enrolled.append(enrol(priced, settings, start))
        out.plans.extend(_rows(priced))
        call.plans_priced = sum(map(len, enrolled))
        call.plans_failed = len(out.plans) - call.plans_priced
        call.values_unconverged += int((priced.is_unconverged & priced.succeeded(SIMULATION)).sum())
        yield Progress("pricing", len(out.plans), len(plans))

    basis, members = priced.plans.basis, stacked(enrolled)  # The basis as any shock has left it.
    enrolled.clear()
    members = _with_agreed_sponsors(members, basis, out)
    call.plans_priced, call.plans_failed = len(members), len(plans) - len(members)
    if not len(members):
        first = out.plans[0]
        problem = f"has none that can be simulated. The first, {quoted(first.plan_id)}: {first.error.message}"
        raise refusal("plans", problem)

    result = yield from simulate(members, settings, basis.curve, call.map, shock)
    fill_result(out, result, chosen, call.check)


@blanks_allowed
def _price(book: Book, basis: PricingBasis, shock: Shock | None, call: Call) -> PricedBook:
    if shock is None:
        return price_book(book, basis, run=call.map)
    return price_shocked(*select_year(book, basis), shock, run=call.map)


def _rows(priced: PricedBook) -> list[fund_pb2.FundPlan]:
    """Each plan's row of the result, so far without its figures."""
    is_member = priced.succeeded(SIMULATION)
    warnings = {row: texts for row, texts in priced.warnings().items() if is_member[row]}
    fields = messages.outcome(priced.plans.ids, warnings, priced.failures())
    has_row = priced.plans.history.has_row(priced.plans.year)
    fields["sponsor_id"] = only(has_row, priced.plans.given.words("sponsor_id"))
    fields["uses_illustrative_defaults"] = priced.uses_illustrative_defaults & is_member
    if named := priced.plans.basis.named:
        fields["basis"] = named.name
    return columns.write(fund_pb2.FundPlan, fields, len(priced.plans))


def _with_agreed_sponsors(members: Members, basis: PricingBasis, out: fund_pb2.FundResult) -> Members:
    """Tells the rows what only the whole book shows, as a sponsor's plans may fall in different chunks."""
    findings = check_sponsors(members, basis.default_table)
    failures = messages.failures_of(findings, SIMULATION)
    if not (failures or findings.warnings):
        return members
    fields = messages.outcome(members.plan_id, findings.warnings, failures)
    rows = columns.write(fund_pb2.FundPlan, fields, len(members))
    for place, row in zip(members.place.tolist(), rows, strict=True):
        if row.HasField("error"):
            out.plans[place].ClearField("warnings")
            out.plans[place].ClearField("uses_illustrative_defaults")
        out.plans[place].MergeFrom(row)
    return members.take(findings.ok.nonzero()[0])


def warm_up() -> None:
    settings = resolve_settings({"years": 1, "scenarios": 100}, 1)
    for _ in simulate(enrol(price_book(Book.of(SAMPLE_PLANS), PricingBasis()), settings), settings, None):
        pass
