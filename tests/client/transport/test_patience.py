"""A client whose server goes away, hangs, or was never there."""

import contextlib
import io
import signal
import socket
import subprocess
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor

import grpc
import pandas as pd
import pytest

from pensionguard_client import Client, PensionGuardError, ServerError
from pensionguard_client.transport import access, patience
from tests.balancer import Balancer
from tests.server.requests import ROW
from tests.servers import COMMAND, ROOT, running_server, wait_for

CLAIM = ROW["liabilities"] - ROW["assets"]


@pytest.fixture
def closed_port():
    with socket.create_server(("127.0.0.1", 0)) as bound:
        return bound.getsockname()[1]


def test_a_command_rides_out_a_restart_of_eight_seconds_in_its_very_first_call():
    with running_server("--workers", 1) as first:
        # The call must last some seconds even on a quick machine, or it could end between two polls.
        command = [COMMAND, "expense", "--trials", "800000", "--equity-shares", "0.5", "--set", "regimes=sme"]
        job = subprocess.Popen(
            [*command, "--server", first.address], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        wait_for(lambda: first.metric("pensionguard_calls_in_flight"))
    try:
        time.sleep(7)
        with running_server("--port", first.address.rpartition(":")[2]):
            results, notes = job.communicate(timeout=300)
    finally:
        job.kill()
    assert job.returncode == 0, notes
    assert set(pd.read_csv(io.StringIO(results))["regime"]) == {"sme"}
    assert f"The server at {first.address} is out of reach; waiting up to" in notes
    assert "(--wait)" in notes
    assert "answers again" in notes


def test_a_book_loses_no_plan_to_an_outage_between_its_batches(server, capsys):
    book = pd.DataFrame([ROW | {"plan_id": i, "assets": ROW["liabilities"] - i} for i in range(9000)])
    priced = server.metric("pensionguard_plans_priced_total")
    with (
        Balancer(server.address) as balancer,
        Client(balancer.address, concurrency=2) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        pricing = pool.submit(client.price_book, book, progress=False)
        wait_for(lambda: server.metric("pensionguard_plans_priced_total") > priced)
        balancer.cut()
        notes = wait_for(lambda: capsys.readouterr().err)
        balancer.backends = [server.address]
        assert pricing.result()["claim"].tolist() == list(range(9000))
    assert "out of reach" in notes
    assert (notes + capsys.readouterr().err).count("The server at") == 2


def test_a_wait_that_is_asked_for_covers_a_server_that_is_not_up_yet_and_outlasts_the_timeout(server):
    with Balancer() as balancer, Client(balancer.address, wait=60, timeout=2) as client:
        threading.Timer(2.5, balancer.backends.append, [server.address]).start()
        assert client.price_plan(method="risk", **ROW).claim == CLAIM


@pytest.mark.parametrize("limit", [{"wait": 0}, {"wait": 0.3}, {"retries": 1}, {"timeout": 1}])
def test_each_limit_ends_the_wait_for_a_server_that_has_answered(server, limit, capsys):
    with Balancer(server.address) as balancer, Client(balancer.address, **limit) as client:
        assert client.is_serving(60)
        balancer.cut()
        with pytest.raises(ServerError, match=r"UNAVAILABLE|DEADLINE_EXCEEDED"):
            client.price_plan(**ROW)
    assert "waiting" not in capsys.readouterr().err


def test_a_wrong_address_is_not_waited_for(closed_port):
    command = [COMMAND, "score", "examples/scores.csv", "--server", f"127.0.0.1:{closed_port}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "is it running" in line
    assert "--wait" in line


def test_a_hung_server_is_noticed_and_left_for_another(server, monkeypatch):
    monkeypatch.setattr(access, "KEEPALIVE_SECONDS", 1.5)
    with (
        running_server(until="listening") as hung,
        Balancer(hung.address) as balancer,
        Client(balancer.address, timeout=60) as client,
    ):
        client.is_serving(60)
        hung.process.send_signal(signal.SIGSTOP)
        balancer.backends = [server.address]
        assert client.price_plan(method="risk", **ROW).claim == CLAIM


class OutOfReach(grpc.RpcError):
    code = staticmethod(lambda: grpc.StatusCode.UNAVAILABLE)
    details = staticmethod(str)
    trailing_metadata = staticmethod(tuple)


@pytest.mark.parametrize(
    ("outages", "has_answered", "ends_within"),
    [
        ([(0, 65)], True, (165, 170)),
        ([(0, 60), (120, 180)], True, (280, 285)),
        ([(0, 500)], True, (70, 70.1)),
        ([(0, 500)], False, (3, 7)),
    ],
    ids=["a minute", "two in one call", "too long", "a wrong address"],
)
def test_the_default_wait_on_a_clock_of_the_tests_own(monkeypatch, outages, has_answered, ends_within):
    """The call needs 100 seconds of a server, and starts again after each outage."""
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(patience, "time", clock)

    def attempt(_):
        for start, end in outages:
            if start - 100 < clock.now < end:
                clock.now = max(clock.now, start)
                raise OutOfReach
        clock.sleep(100)

    policy = patience.Patience("server", timeout=600, retries=None, wait=None)
    if has_answered:
        policy.note_answer()
    with contextlib.suppress(OutOfReach):
        policy.retrying(attempt)
    assert ends_within[0] <= clock.now <= ends_within[1]


@pytest.mark.parametrize("wait", [-1, float("nan"), float("inf")])
def test_a_wait_out_of_range_is_refused(wait):
    with pytest.raises(PensionGuardError, match=f"wait is {wait}; it must be from 0"):
        Client(wait=wait)
