"""Metrics, logs, health and reflection."""

import threading

import grpc
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse

from pensionguard.v1.premium_pb2 import BatchPricePremiumsRequest
from tests.server.requests import plan, single
from tests.servers import wait_for


def counts(server, method):
    return [
        server.metric("grpc_server_started_total", grpc_method=method),
        server.metric("grpc_server_handled_total", grpc_method=method, grpc_code="OK"),
        server.metric("grpc_server_handled_total", grpc_method=method, grpc_code="INVALID_ARGUMENT"),
        server.metric("grpc_server_handling_seconds_count", grpc_method=method),
        server.metric("pensionguard_solve_seconds_count", grpc_method=method),
        server.metric("pensionguard_plans_priced_total", grpc_method=method),
        server.metric("pensionguard_plans_failed_total", grpc_method=method),
    ]


def moved(server, method, before):
    return [now - then for now, then in zip(counts(server, method), before, strict=True)]


def test_the_metrics_move_after_a_good_call_and_after_a_refused_one(server, stub):
    before = counts(server, "PricePremium")
    stub.PricePremium(single())
    assert moved(server, "PricePremium", before) == [1, 1, 0, 1, 1, 1, 0]
    with pytest.raises(grpc.RpcError):
        stub.PricePremium(single(assets=-1))
    assert moved(server, "PricePremium", before) == [2, 1, 1, 2, 2, 1, 1]
    assert server.metric("pensionguard_calls_in_flight") == 0


def test_a_batch_counts_each_of_its_plans(server, stub):
    before = counts(server, "BatchPricePremiums")
    stub.BatchPricePremiums(
        BatchPricePremiumsRequest(plans=[plan(), plan(assets=-1), plan(year=None), plan()])
    )
    assert moved(server, "BatchPricePremiums", before) == [1, 1, 0, 1, 1, 2, 2]


def test_the_log_has_the_request_id_and_nothing_of_the_plan(server, stub):
    _, call = stub.PricePremium.with_call(single(), metadata=[("x-request-id", "nightly-42")])
    with pytest.raises(grpc.RpcError) as refused:
        stub.PricePremium(single(assets=-7654321), metadata=[("x-request-id", 'a "quoted" id')])
    made_up = dict(refused.value.trailing_metadata())["x-request-id"]
    assert dict(call.trailing_metadata())["x-request-id"] == "nightly-42"
    codes = {line.get("request_id"): line.get("code") for line in server.log()}
    assert (codes["nightly-42"], codes[made_up]) == ("OK", "INVALID_ARGUMENT")
    for text in ("7654321", "secret-sponsor", "quoted"):
        assert text not in server.log_path.read_text()
    assert "secret-sponsor" not in server.metrics_text()


def test_health_and_reflection_are_the_standard_ones(server):
    with grpc.insecure_channel(server.address) as channel:
        for service in ("", "pensionguard.v1.PricingService"):
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
            assert answer.status == health_pb2.HealthCheckResponse.SERVING
        pool = DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
        method = pool.FindServiceByName("pensionguard.v1.PricingService").methods_by_name["PricePremium"]
        assert method.input_type.name == "PricePremiumRequest"


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_each_version_of_reflection_describes_every_service_that_it_lists(server, version):
    with grpc.insecure_channel(server.address) as channel:
        ask = channel.stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            ServerReflectionRequest.SerializeToString,
            ServerReflectionResponse.FromString,
        )
        (listed,) = ask(iter([ServerReflectionRequest(list_services="")]))
        names = [service.name for service in listed.list_services_response.service]
        answers = list(ask(ServerReflectionRequest(file_containing_symbol=name) for name in names))
    files = [
        FileDescriptorProto.FromString(a.file_descriptor_response.file_descriptor_proto[0]) for a in answers
    ]
    assert [f"{file.package}.{file.service[0].name}" for file in files] == names
    assert {"pensionguard.v1.PricingService", f"grpc.reflection.{version}.ServerReflection"} <= set(names)


@pytest.mark.parametrize(
    ("way", "code"),
    [
        ("too large", "RESOURCE_EXHAUSTED"),
        ("too large once unpacked", "RESOURCE_EXHAUSTED"),
        ("cancelled", "CANCELLED"),
        ("late", "DEADLINE_EXCEEDED"),
        ("absent", "INVALID_ARGUMENT"),
    ],
)
def test_a_request_that_never_arrives_is_logged_and_counted_as_its_caller_sees_it(server, way, code):
    request_id, over = way.replace(" ", "-"), threading.Event()
    counted = server.metric("grpc_server_handled_total", grpc_code=code)
    requests = {"cancelled": iter(over.wait, True), "late": iter(over.wait, True), "absent": iter([])}
    with grpc.insecure_channel(server.address) as channel:
        call = channel.stream_unary("/pensionguard.v1.PricingService/PricePremium").future(
            requests.get(way) or iter([bytes(33 * 2**20)]),
            timeout=0.5 if way == "late" else 60,
            metadata=[("x-request-id", request_id)],
            compression=grpc.Compression.Gzip if "unpacked" in way else None,
        )
        if way == "cancelled":
            wait_for(lambda: server.metric("pensionguard_calls_queued", lane="single"))
            call.cancel()
        assert call.code().name == code
        over.set()
    (line,) = wait_for(lambda: [line for line in server.log() if line.get("request_id") == request_id])
    assert line["code"] == code
    assert server.metric("grpc_server_handled_total", grpc_code=code) == counted + 1
