"""A field that is added to the protos must find its place in comparisons, sections and records."""

import re

from pensionguard.v1 import basis_pb2, plan_pb2
from pensionguard_client.books.plans import LAYOUT
from pensionguard_engine.billing.built_in import built_in_defaults
from pensionguard_engine.billing.input_groups import BASIS_GROUPS, GROUPS
from pensionguard_engine.plans.sections import MAY_BE_OWN, YEARLY_AMOUNTS
from tests.servers import ROOT

_ROW = re.search(
    r"message PlanYear \{.*?\n\}", (ROOT / "proto/pensionguard/v1/plan.proto").read_text(), re.DOTALL
)[0]
COMMENTS = {
    name: " ".join(comment.replace("//", "").split())
    for comment, name in re.findall(r"((?: *//.*\n)+) *(?:optional )?\w+ (\w+) = \d+;", _ROW)
}


def test_every_input_is_in_exactly_one_group():
    grouped = [name for names in GROUPS.values() for name in names]
    assert sorted(grouped) == sorted(plan_pb2.PlanYear.DESCRIPTOR.fields_by_name) == sorted(COMMENTS)


def test_the_other_parts_of_a_plan_and_a_basis_are_those_that_comparisons_and_records_know():
    assert set(plan_pb2.Plan.DESCRIPTOR.fields_by_name) == {"plan_id", "years", "cash_flows", "section"}
    assumptions = {"default_rates", "basis_name", "basis"}
    assert set(basis_pb2.PricingBasis.DESCRIPTOR.fields_by_name) == {*BASIS_GROUPS, *assumptions}
    assert set(plan_pb2.PlanYear.DESCRIPTOR.fields_by_name) == {*LAYOUT.columns, "perpetual"}


def test_a_section_shares_all_money_but_the_sponsors_balance_sheet():
    money = {name for name, comment in COMMENTS.items() if comment.startswith(("Money", "Members"))}
    assert money - {"firm_value", "firm_debt", "equity_value"} == {*YEARLY_AMOUNTS, *MAY_BE_OWN}
    marks = {name for name in plan_pb2.Section.DESCRIPTOR.fields_by_name if name.startswith("own_")}
    assert marks == {f"own_{name}" for name in MAY_BE_OWN}


def test_a_record_holds_every_default_that_the_proto_states():
    stated = {name: re.search(r"Default (\d+(?:\.\d+)?)", comment) for name, comment in COMMENTS.items()}
    stated = {name: float(found[1]) for name, found in stated.items() if found}
    assert len(stated) > 15
    assert stated.items() <= built_in_defaults().items()
