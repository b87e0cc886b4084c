"""BatchBillPlans, BatchComparePremiums and DescribeEngine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, bill_pb2, comparison_pb2, engine_pb2, plan_pb2
from pensionguard_engine import __version__
from pensionguard_engine.billing import statements
from pensionguard_engine.billing.bills import Bills, bill
from pensionguard_engine.billing.built_in import built_in_defaults
from pensionguard_engine.billing.comparison import Comparison, Run, compare
from pensionguard_engine.billing.cover_dates import as_text
from pensionguard_engine.billing.figures import FIGURES
from pensionguard_engine.billing.settlement import PreviousBill
from pensionguard_engine.billing.terms import BillTerms
from pensionguard_engine.credit import ratings
from pensionguard_engine.marcus.tolerance import tolerance
from pensionguard_engine.plans.book import Book
from pensionguard_engine.plans.sections import SECTION_SHARE
from pensionguard_engine.support.columns import Inputs, Words, blanks_allowed, only, words
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import OneOf, check, check_size, resolve, values_used
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns, messages
from pensionguard_server.handlers.columns import Nested
from pensionguard_server.handlers.plans import to_basis, to_book
from pensionguard_server.handlers.premium_results import bridge_steps, premium_fields

_ADJUSTMENT = "adjustment"


def batch_compare_premiums(request: comparison_pb2.BatchComparePremiumsRequest, call: Call) -> Any:
    check_size("plans", request.plans, messages.MOST_PLANS_IN_BATCH)
    figure = given(request).get("figure", FIGURES[0])
    check("figure", figure, OneOf(FIGURES))
    old_basis, new_basis = to_basis(request.old_basis), to_basis(request.new_basis)
    if not request.plans:
        return comparison_pb2.BatchComparePremiumsResponse()
    recorded = _plain_fields(request.plans, "old", "new")
    old = Run(to_book([each.old_plan for each in request.plans]), old_basis, recorded.numbers("old"))
    new = Run(to_book([each.new_plan for each in request.plans]), new_basis, recorded.numbers("new"))
    comparison = compare(old, new, _differences(request.old_basis, request.new_basis), figure, call.map)
    messages.count(call, recorded.size, messages.failures_of(comparison.findings))
    fields = _comparison_fields(_ids(new.book, old.book), comparison)
    return columns.write_batch(comparison_pb2.BatchComparePremiumsResponse, fields, recorded.size)


def batch_bill_plans(request: bill_pb2.BatchBillPlansRequest, call: Call) -> Any:
    check_size("plans", request.plans, messages.MOST_PLANS_IN_BATCH)
    full, terms = messages.wants_working(request), resolve(BillTerms, given(request.terms))
    header = bill_pb2.BatchBillPlansResponse(
        terms=messages.to_message(bill_pb2.BillTerms, values_used(terms)),
        first_day=as_text(terms.period.first_day),
        last_day=as_text(terms.period.last_day),
    )
    if not request.plans:
        return header
    book, previous = to_book([each.plan for each in request.plans]), _previous_bill(request)
    book = replace(book, ids=_ids(book, previous.book)) if previous else book
    scopes = _plain_fields(request.plans, "scope").words("scope")
    bills = bill(book, to_basis(request.basis), terms, scopes, previous, call.map)

    failures = messages.failures_of(bills.of_adjustments, _ADJUSTMENT)
    for row, own in messages.failures_of(bills.findings).items():
        failures[row] = own | failures.get(row, {})
    messages.count(call, len(book.ids), failures)
    call.values_unconverged = int(np.count_nonzero(bills.premiums.priced.is_unconverged))
    warnings = {row: [*texts] for row, texts in bills.findings.warnings.items()}
    for row, texts in bills.of_adjustments.warnings.items():
        warnings.setdefault(row, []).extend(texts)
    warnings = {row: texts for row, texts in warnings.items() if row not in failures}

    fields = messages.outcome(book.ids, warnings, failures) | _line_fields(bills, terms, previous)
    pricing = premium_fields(bills.premiums.priced, full, call.map)
    if full:
        bridges, is_illustrative = statements.between_premiums(book, bills, call.map)
        pricing["bridge"], fields["bridge_is_illustrative"] = bridge_steps(bridges), is_illustrative
        fields |= _statement_fields(request, book, bills, terms, previous, call)
    fields["pricing"] = Nested(bills.premiums.findings.ok, pricing)
    lines = columns.write_batch(bill_pb2.BatchBillPlansResponse, fields, len(book.ids))
    return header.SerializeToString() + lines


def describe_engine(
    _request: engine_pb2.DescribeEngineRequest, _call: Call
) -> engine_pb2.DescribeEngineResponse:
    return engine_pb2.DescribeEngineResponse(
        engine_version=__version__,
        defaults=messages.to_message(plan_pb2.PlanYear, built_in_defaults()),
        default_rates=[
            basis_pb2.DefaultRate(rating=row.name, years=years, default_rate=rate)
            for row in ratings.BUILT_IN.rows.values()
            for years, rate in zip(row.curve.terms, row.curve.rates, strict=True)
        ],
        value_tolerance=tolerance(1.0, False),
        liability_tolerance=tolerance(0.0, False),
        net_liability_tolerance=tolerance(0.0, True),
    )


def warm_up() -> None:
    tolerance(1.0, False)


def _plain_fields(entries: Sequence[Any], *names: str, prefix: str = "") -> Inputs:
    """Some single fields of messages that also hold whole plans, which `columns.read` would decode again."""
    rows = map(given, entries)
    return Inputs.of({name: row[prefix + name] for name in names if prefix + name in row} for row in rows)


def _previous_bill(request: bill_pb2.BatchBillPlansRequest) -> PreviousBill | None:
    if not request.HasField("previous_terms"):
        if any(each.HasField("previous_plan") for each in request.plans):
            raise refusal("previous_terms", "is missing; a previous_plan cannot be settled without it")
        return None
    return PreviousBill(
        to_book([each.previous_plan for each in request.plans]),
        to_basis(request.previous_basis),
        resolve(BillTerms, given(request.previous_terms)),
        _plain_fields(request.plans, "annual_premium", "adjustment", "amount_due", prefix="previous_"),
    )


def _ids(book: Book, other: Book) -> Words:
    return words(book.ids != "", book.ids, other.ids)


def _differences(old: basis_pb2.PricingBasis, new: basis_pb2.PricingBasis) -> list[str]:
    return [name for name in old.DESCRIPTOR.fields_by_name if getattr(old, name) != getattr(new, name)]


def _comparison_fields(ids: Words, comparison: Comparison) -> dict[str, Any]:
    findings = comparison.findings
    warnings = {row: texts for row, texts in findings.warnings.items() if findings.ok[row]}
    changes = {f"change_{name}": values for name, values in comparison.changes.items()}
    figures = {"old": comparison.old, "new": comparison.new}
    return messages.outcome(ids, warnings, messages.failures_of(findings)) | figures | changes


def _line_fields(bills: Bills, terms: BillTerms, previous: PreviousBill | None) -> dict[str, Any]:
    fields = {
        "sponsor_id": bills.sponsor_ids,
        "is_own_sponsor": bills.is_own_sponsor,
        "annual_premium": bills.premiums.values,
        "days_covered": bills.days,
        "cover_share": bills.days / terms.period.days,
        "adjustment": bills.adjustment,
        "amount_due": bills.amount_due,
    }
    if previous and (settled := bills.settlements):
        fields |= {
            "settled_annual_premium": settled.annual_premium,
            "settled_days_covered": settled.days,
            "settled_cover_share": settled.days / previous.terms.period.days,
            "settled_amount": settled.cents / 100,
            "billed_amount": settled.billed_cents / 100,
        }
    return fields


@blanks_allowed
def _statement_fields(
    request: bill_pb2.BatchBillPlansRequest,
    book: Book,
    bills: Bills,
    terms: BillTerms,
    previous: PreviousBill | None,
    call: Call,
) -> dict[str, Any]:
    paid = statements.with_deficit_paid(book, bills, terms, call.map)
    fields: dict[str, Any] = {"deficit_payment": paid.payment, "premium_after_payment": paid.premium}
    shares = bills.premiums.priced.plans.given.numbers(SECTION_SHARE)
    fields["section_share"] = only(bills.premiums.findings.ok, shares)
    if previous:
        changes = _differences(request.previous_basis, request.basis)
        is_compared, comparison = statements.change_since(book, bills, terms, previous, changes, call.map)
        fields["change"] = Nested(is_compared, _comparison_fields(book.ids, comparison))
    return fields
