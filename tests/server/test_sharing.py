"""How calls share the workers and the memory."""

import contextlib
import threading
import time

import grpc
import psutil
import pytest

from pensionguard.v1.plan_pb2 import Plan
from pensionguard.v1.premium_pb2 import BatchPricePremiumsRequest
from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_server.dispatch import Rpc
from pensionguard_server.server import Server
from pensionguard_server.settings import Settings
from tests.server.requests import plan, slow_batch
from tests.servers import wait_for


def test_a_small_batch_passes_as_many_long_ones_as_there_are_workers_and_more(server, stub):
    long_calls = [stub.BatchPricePremiums.future(slow_batch()) for _ in range(4)]
    try:
        wait_for(
            lambda: (
                server.metric("pensionguard_calls_in_flight") + server.metric("pensionguard_calls_queued")
                == 4
            )
        )
        results = stub.BatchPricePremiums(BatchPricePremiumsRequest(plans=[plan()] * 10), timeout=40).results
        assert [result.guarantee_value > 0 for result in results] == [True] * 10
        assert not any(call.done() for call in long_calls)
    finally:
        for call in long_calls:
            call.cancel()


def test_a_cancelled_batch_takes_less_than_a_second_more_of_each_worker(server, stub):
    def used():
        return sum(psutil.Process(server.process.pid).cpu_times()[:2])

    def has_settled():
        before = used()
        time.sleep(0.3)
        return used() - before < 0.03

    wait_for(has_settled)
    idle = used()
    call = stub.BatchPricePremiums.future(slow_batch())
    wait_for(lambda: used() > idle + 0.5)
    assert call.cancel()
    at_cancellation = used()
    wait_for(has_settled)
    assert used() - at_cancellation < server.metric("pensionguard_workers")


@contextlib.contextmanager
def serving(handler):
    """A stub of a server of one worker, with this in place of the batch's handler."""
    rpc = Rpc("BatchPricePremiums", handler, "batch", most_megabytes=8)
    server = Server(Settings(port=0, metrics_port=None, workers=1, grace_seconds=0), [rpc])
    server.open()
    try:
        with grpc.insecure_channel(server.address) as channel:
            yield PricingServiceStub(channel).BatchPricePremiums
    finally:
        server.stop()


def test_calls_get_equal_time_however_long_their_pieces():
    seconds, both_begun = {1: 0.0, 10: 0.0}, threading.Event()

    def work(request, call):
        size = len(request.plans)

        def piece(_):
            start = time.monotonic()
            time.sleep(0.003 * size)
            seconds[size] += time.monotonic() - start

        for _ in call.map(piece, iter(lambda: sum(seconds.values()) > 1.5, True)):
            if all(seconds.values()) and not both_begun.is_set():
                both_begun.set()
                seconds.update(dict.fromkeys(seconds, 0.0))
        return b""

    with serving(work) as send:
        for call in [send.future(BatchPricePremiumsRequest(plans=[{}] * size)) for size in seconds]:
            call.result()
    assert seconds[1] == pytest.approx(seconds[10], rel=0.5)  # Piece for piece, it would be a tenth.


def test_the_largest_requests_wait_for_memory_and_small_ones_do_not():
    begun, enough = [], threading.Event()

    def work(request, call):
        begun.append(len(request.plans))
        list(call.map(time.sleep, iter(lambda: 0.01 * (len(request.plans) > 1 and not enough.is_set()), 0)))
        return b""

    large = BatchPricePremiumsRequest(plans=[Plan(years=[{}] * 149)] * 2000)
    with serving(work) as send:
        calls = [send.future(large) for _ in range(4)]
        wait_for(lambda: len(begun) == 2)
        send(BatchPricePremiumsRequest(plans=[{}]), timeout=60)
        with pytest.raises(grpc.FutureTimeoutError):
            calls[0].result(0.3)
        assert begun == [2000, 2000, 1]
        enough.set()
        assert [call.exception(60) for call in calls] == [None] * 4
