"""Messages as columns, against protobuf's own encoding."""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from pensionguard.v1.plan_pb2 import CashFlows, Plan, PlanYear
from pensionguard_client.transport import arrow_messages


def test_inner_messages_come_back_whether_absent_empty_or_filled():
    plans = [
        Plan(
            plan_id="a", years=[PlanYear(year=0, assets=0), PlanYear(), PlanYear(rating="", perpetual=True)]
        ),
        Plan(cash_flows=CashFlows()),
        Plan(plan_id="c", years=[PlanYear(payoff=2)], cash_flows=CashFlows(amounts=[1, 0], times=[0, 2])),
    ]
    columns = arrow_messages.decode(Plan.DESCRIPTOR, plans)
    for start in range(len(plans)):
        payloads = arrow_messages.encode(Plan.DESCRIPTOR, columns[start:]).to_pylist()
        assert list(map(Plan.FromString, payloads)) == plans[start:]


def test_a_field_declared_out_of_order_keeps_its_own_figures():
    file = """name: "out_of_order.proto" syntax: "proto3" message_type { name: "Row"
        field { name: "late" number: 2 type: TYPE_DOUBLE }
        field { name: "early" number: 1 type: TYPE_DOUBLE } }"""
    described = text_format.Parse(file, descriptor_pb2.FileDescriptorProto()).SerializeToString()
    row = descriptor_pool.DescriptorPool().AddSerializedFile(described).message_types_by_name["Row"]
    message = message_factory.GetMessageClass(row)(late=2, early=1)
    assert arrow_messages.messages_to_frame(row, [message]).to_dict("list") == {"late": [2], "early": [1]}
