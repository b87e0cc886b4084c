"""Starting, stopping and failing."""

import os
import signal
import subprocess
import sys
import threading

import grpc
import psutil
import pytest

from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_client import Client, ServerError
from pensionguard_server.dispatch import Rpc
from pensionguard_server.server import Server
from pensionguard_server.settings import Settings, usable_cores
from tests.balancer import Balancer
from tests.server.requests import ROW, single, slow_batch
from tests.servers import run_command, running_server, wait_for


def test_a_server_is_not_serving_until_its_kernels_are_warm(tmp_path):
    cold = {"PENSIONGUARD_CACHE_DIR": str(tmp_path)}
    with running_server(env=cold, until="listening") as server, Client(server.address, retries=0) as client:
        assert not client.is_serving()
        assert server.metric("pensionguard_ready") == 0
        with pytest.raises(ServerError, match="UNAVAILABLE: the server is starting"):
            client.price_plan(**ROW)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0


def test_sigterm_turns_health_finishes_the_call_in_progress_and_exits_0():
    with (
        running_server("--workers", 1, "--grace-seconds", 300) as server,
        grpc.insecure_channel(server.address) as channel,
        Client(server.address, retries=0) as client,
    ):
        assert run_command("health", "--server", server.address).returncode == 0
        call = PricingServiceStub(channel).BatchPricePremiums.future(slow_batch(30))
        wait_for(lambda: server.metric("pensionguard_calls_in_flight"))
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: server.metric("pensionguard_ready") == 0)
        assert not client.is_serving()
        assert not call.done()
        assert [result.HasField("guarantee_value") for result in call.result().results] == [True] * 30
        assert server.process.wait(60) == 0
        gone = run_command("health", "--server", server.address)
        assert (gone.returncode, gone.stdout) == (1, "NOT_SERVING\n")
        assert "is it running" in gone.stderr


def test_a_stopping_server_sends_its_callers_to_another_at_once(server):
    """Behind a balancer of connections, a caller stays with a server until that sends GOAWAY."""
    sent = threading.Event()

    def late_request():
        sent.wait()
        yield single().SerializeToString()

    with (
        running_server("--grace-seconds", 300) as stopping,
        Balancer(stopping.address, server.address) as balancer,
        grpc.insecure_channel(balancer.address) as channel,
    ):
        unfinished = channel.stream_unary("/pensionguard.v1.PricingService/PricePremium").future(
            late_request()
        )
        wait_for(lambda: stopping.metric("pensionguard_calls_queued"))
        stopping.process.terminate()

        def is_served_elsewhere():
            before = server.metric("pensionguard_plans_priced_total")
            PricingServiceStub(channel).PricePremium.future(single()).exception()
            return server.metric("pensionguard_plans_priced_total") > before

        try:
            assert wait_for(is_served_elsewhere, 20)
        finally:
            sent.set()
        assert unfinished.code() == grpc.StatusCode.OK
        assert stopping.process.wait(60) == 0


def test_a_taken_port_stops_the_start_with_one_line(server):
    port = server.address.rpartition(":")[2]
    for flags, start in [
        (["--port", port], f"Error: cannot listen on 127.0.0.1:{port}"),
        (["--port", 0, "--metrics-port", server.metrics_port], "Error: cannot serve metrics on 127.0.0.1"),
    ]:
        done = run_command("serve", *flags)
        (line,) = done.stderr.splitlines()
        assert done.returncode == 2
        assert line.startswith(start)
        assert line.endswith("address already in use")


@pytest.mark.parametrize(
    ("flags", "env", "message"),
    [
        (["--workers", 0], {}, "--workers is 0; it must be from 1 to 256"),
        ([], {"PENSIONGUARD_SERVE_QUEUE_SIZE": "-1"}, "--queue-size is -1"),
        (["--port", "high"], {}, "'high' is not a valid integer"),
        (["--host", "0.0.0.0"], {}, "pass --allow-insecure"),
        (["--token-file", "missing.txt"], {}, "--token-file missing.txt cannot be read: no such file"),
        (["--tls-cert", "README.md"], {}, "needs both --tls-cert and --tls-key"),
        (["--tls-cert", "README.md", "--tls-key", "README.md"], {}, "are not a PEM certificate"),
        ([], {"PENSIONGUARD_TOKEN": ""}, "PENSIONGUARD_TOKEN holds no token"),
        ([], {"PENSIONGUARD_TOKEN": "my token"}, "has a token with a space"),
        ([], {"PENSIONGUARD_SERVE_TOKENFILE": "t"}, "PENSIONGUARD_SERVE_TOKENFILE is no setting"),
    ],
)
def test_a_bad_setting_stops_the_start_with_one_line(flags, env, message):
    done = run_command("serve", "--port", 0, "--metrics-port", 0, *flags, env=os.environ | env)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert message in line


def test_an_unexpected_exception_is_internal_logged_and_counted(caplog):
    def broken(request, call):
        raise ZeroDivisionError(f"assets of {request.plan.years[0].assets}")

    server = Server(Settings(port=0, metrics_port=0), [Rpc("PricePremium", broken, "single", 1)])
    server.open()
    try:
        with grpc.insecure_channel(server.address) as channel, pytest.raises(grpc.RpcError) as failed:
            PricingServiceStub(channel).PricePremium(single(), metadata=[("x-request-id", "r1")])
    finally:
        server.stop()
    assert failed.value.code() == grpc.StatusCode.INTERNAL
    assert failed.value.details() == "internal error; the server's log has it under request r1"
    (logged,) = (record.fields for record in caplog.records if record.msg == "exception")
    assert (logged["request_id"], logged["exception"]) == ("r1", "ZeroDivisionError")
    assert logged["stack"][-1].endswith("broken")
    assert "7654321" not in str(logged)
    labels = {
        "grpc_type": "unary",
        "grpc_service": "pensionguard.v1.PricingService",
        "grpc_method": "PricePremium",
    }
    assert (
        server.metrics.registry.get_sample_value(
            "grpc_server_handled_total", labels | {"grpc_code": "INTERNAL"}
        )
        == 1
    )


def test_a_private_server_ends_when_its_owner_is_killed():
    script = "import time, pensionguard_client as p; c = p.Client.local(); print(flush=True); time.sleep(600)"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        (private,) = psutil.Process(owner.pid).children()
        owner.kill()

    def has_ended():
        try:
            return private.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_for(has_ended)


def test_a_private_server_ends_with_its_client_and_lets_nobody_else_in():
    before = set(psutil.Process().children())
    with Client.local(workers=1) as client:
        (private,) = set(psutil.Process().children()) - before
        assert client.price_plan(method="risk", **ROW).claim == 9876543 - 7654321
        port = next(each.laddr.port for each in private.net_connections() if each.status == "LISTEN")
        with Client(f"127.0.0.1:{port}") as stranger, pytest.raises(ServerError, match="UNAUTHENTICATED"):
            stranger.price_plan(**ROW)
    assert not private.is_running()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "10000 100000"}, 1),
        ({"self": "0::/pods/one", "pods/cpu.max": "200000 100000", "pods/one/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_the_workers_respect_a_cpu_quota(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path, tmp_path / "self") == cores
