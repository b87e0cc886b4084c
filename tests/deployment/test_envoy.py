"""Two replicas behind a real Envoy, each started as the Kubernetes manifests start it."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from concurrent import futures

import grpc
import numpy as np
import pandas as pd
import pytest

from pensionguard.v1.fund_pb2 import SimulateFundRequest
from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_client import Client, InvalidInputError, ServerError, Tls
from tests.balancer import Balancer
from tests.deployment.components import container, get, replaced, running_envoy, running_replica
from tests.servers import wait_for

PLANS = 2500  # Five batches.
BOOK = pd.DataFrame(
    {
        "plan_id": [f"plan-{number}" for number in range(PLANS)],
        "year": 2026,
        "assets": np.linspace(50, 120, PLANS),
        "liabilities": 100.0,
        "discount_rate": 0.04,
        "rating": "BB",
        "horizon_years": 1,
    }
)


@pytest.fixture(scope="module")
def undisturbed(client):
    """The book's results from one server, with no proxy."""
    results = client.price_book(BOOK)
    assert list(results["plan_id"]) == list(BOOK["plan_id"])
    assert results["guarantee_value"].notna().all()
    return results


@pytest.fixture(scope="module")
def survivor(secrets):
    with running_replica(secrets) as replica:
        yield replica


@pytest.fixture
def victim(secrets):
    with running_replica(secrets) as replica:
        yield replica


@pytest.fixture
def envoy(secrets, survivor, victim):
    with running_envoy(secrets, [survivor, victim]) as envoy:
        yield envoy


def connect(envoy, secrets, **options):
    return Client(envoy.address, tls=Tls(ca=secrets / "tls.crt"), token_file=secrets / "token", **options)


def plans_priced(replica):
    return replica.metric("pensionguard_plans_priced_total")


@contextlib.contextmanager
def pricing_meanwhile(client, undisturbed):
    """Prices the book over and over, so that whatever the block does falls within a run."""
    enough = threading.Event()

    def price():
        while True:
            pd.testing.assert_frame_equal(client.price_book(BOOK), undisturbed, check_exact=True)
            if enough.is_set():
                return

    with futures.ThreadPoolExecutor(1) as pool:
        pricing = pool.submit(price)
        try:
            yield
        finally:
            enough.set()
            pricing.result()


def kill_during_a_call(envoy, replica):
    """Freezes it first, to be sure that it holds a call that it has not answered."""
    wait_for(lambda: envoy.about(replica, "rq_active") != "0")
    replica.process.send_signal(signal.SIGSTOP)
    time.sleep(0.3)  # For an answer that has already left to arrive.
    holds_a_call = envoy.about(replica, "rq_active") != "0"
    replica.process.send_signal(signal.SIGKILL if holds_a_call else signal.SIGCONT)
    return holds_a_call


def test_replicas_share_a_book_and_one_killed_midway_costs_nothing(
    secrets, envoy, survivor, victim, undisturbed
):
    before = plans_priced(survivor)
    with connect(envoy, secrets) as client:
        pd.testing.assert_frame_equal(client.price_book(BOOK), undisturbed, check_exact=True)
        shares = plans_priced(survivor) - before, plans_priced(victim)
        assert min(shares) > 0
        assert sum(shares) == PLANS
        assert envoy.count("http.grpc.downstream_cx_total") == 1  # So calls were balanced, not connections.

        with pricing_meanwhile(client, undisturbed):
            wait_for(lambda: kill_during_a_call(envoy, victim))
    assert victim.process.wait(60) == -signal.SIGKILL
    wait_for(lambda: envoy.about(victim, "health_flags") != "healthy")


def test_a_replica_drains_unnoticed_by_a_client_that_never_retries(secrets, envoy, victim, undisturbed):
    with connect(envoy, secrets, retries=0) as client, pricing_meanwhile(client, undisturbed):
        wait_for(lambda: envoy.about(victim, "rq_active") != "0")
        victim.process.terminate()
        wait_for(lambda: envoy.about(victim, "health_flags") != "healthy")
    assert victim.process.wait(120) == 0


def test_a_busy_replicas_refusal_is_retried_and_then_reaches_the_client(secrets, small, undisturbed):
    with (
        running_envoy(secrets, [small]) as envoy,
        connect(envoy, secrets, retries=1) as client,
        pricing_meanwhile(client, undisturbed),
    ):
        wait_for(lambda: envoy.count("cluster.replicas.upstream_rq_retry_limit_exceeded"))


def test_a_book_waits_while_envoy_has_no_healthy_replica_even_at_first(secrets, survivor, undisturbed):
    with Balancer(survivor.address) as replica, running_envoy(secrets, [replica]) as envoy:
        replica.cut()
        wait_for(lambda: envoy.about(replica, "health_flags") != "healthy")
        threading.Timer(7, replica.backends.append, [survivor.address]).start()
        with connect(envoy, secrets) as client:
            pd.testing.assert_frame_equal(client.price_book(BOOK), undisturbed, check_exact=True)


@pytest.fixture(scope="module")
def small(secrets):
    with running_replica(secrets, "--workers=1", "--queue-size=0") as replica:
        yield replica


@contextlib.contextmanager
def simulations_filling(replica, secrets):
    """Their requests never come, so they hold their places and compute nothing."""
    done = threading.Event()
    with grpc.insecure_channel(replica.address) as channel:
        simulate = channel.stream_stream("/pensionguard.v1.PricingService/SimulateFund")
        calls = [simulate(iter(done.wait, True), metadata=bearer(secrets)) for _ in range(2)]
        wait_for(lambda: replica.metric("pensionguard_calls_queued", lane="simulation") == len(calls))
        try:
            yield
        finally:
            channel.close()
            done.set()


def bearer(secrets):
    return [("authorization", f"Bearer {(secrets / 'token').read_text().strip()}")]


@pytest.mark.parametrize("megabytes", [14, 31.9])
def test_the_largest_requests_get_a_busy_replicas_own_answer(secrets, small, megabytes):
    request = SimulateFundRequest(plans=[{"plan_id": "x" * round(megabytes * 2**20)}])
    trust = grpc.ssl_channel_credentials((secrets / "tls.crt").read_bytes())
    with (
        running_envoy(secrets, [small]) as envoy,
        simulations_filling(small, secrets),
        grpc.secure_channel(envoy.address, trust) as channel,
    ):
        for _ in range(3):
            with pytest.raises(grpc.RpcError) as refused:
                list(PricingServiceStub(channel).SimulateFund(request, metadata=bearer(secrets)))
            assert refused.value.details() == "the server is busy; retry"


def test_the_client_retries_a_request_that_another_envoy_could_not_keep(secrets, small):
    smaller = {"request_body_buffer_limit: ": "request_body_buffer_limit: 9000000 # "}
    request = SimulateFundRequest(plans=[{"plan_id": "x" * 30 * 2**20}])
    with (
        running_envoy(secrets, [small], smaller) as envoy,
        connect(envoy, secrets) as client,
        futures.ThreadPoolExecutor(1) as pool,
    ):
        with simulations_filling(small, secrets):
            simulation = pool.submit(client._connection.stream, "SimulateFund", request, lambda _: None)
            wait_for(lambda: simulation.done() or envoy.count("http.grpc.downstream_rq_total") > 4)
        with pytest.raises(InvalidInputError, match="plan_id"):  # So the replica has read it.
            simulation.result()


def test_a_replica_takes_envoys_pings_on_an_idle_connection(secrets, survivor):
    """A gRPC server that objects to pings closes the connection at the third or fourth."""
    hastened = {
        "{interval: 30s, timeout: 20s}": "{interval: 1.2s, timeout: 20s, interval_jitter: {value: 0}}"
    }
    with running_envoy(secrets, [survivor], hastened) as envoy, connect(envoy, secrets) as client:
        assert client.is_serving(60)
        time.sleep(6.5)
        assert envoy.count("cluster.replicas.upstream_cx_total") == 1
        assert envoy.count("cluster.replicas.upstream_cx_active") == 1


def test_a_simulations_stream_passes_through(secrets, survivor, client):
    with running_envoy(secrets, [survivor]) as envoy, connect(envoy, secrets) as proxied:
        found, expected = (each.simulate_fund(BOOK[:20], scenarios=1000) for each in (proxied, client))
    assert survivor.metric("grpc_server_msg_sent_total", grpc_method="SimulateFund") > 1
    pd.testing.assert_frame_equal(found.totals, expected.totals, check_exact=True)


def test_the_proxy_asks_for_tls_and_passes_on_the_need_for_a_token(secrets, survivor):
    with running_envoy(secrets, [survivor]) as envoy:
        with Client(envoy.address) as plain:
            assert not plain.is_serving()
        with Client(envoy.address, tls=Tls(ca=secrets / "tls.crt"), token="wrong") as stranger:
            assert stranger.is_serving(60)
            with pytest.raises(ServerError) as refusal:
                stranger.price_book(BOOK[:1])
        assert refusal.value.code == grpc.StatusCode.UNAUTHENTICATED
        assert "envoy_cluster_upstream_rq" in get(envoy.status_port, "/stats/prometheus")[1]
        assert get(envoy.status_port, "/config_dump")[0] == 404


def test_the_proxys_stop_hook_fails_its_probe_and_lets_calls_finish(secrets, survivor):
    proxy = container("pensionguard-proxy")
    *shell, script = proxy["lifecycle"]["preStop"]["exec"]["command"]
    with running_envoy(secrets, [survivor]) as envoy, connect(envoy, secrets) as client:
        hook = subprocess.Popen([*shell, replaced(script, {"9901": envoy.admin_port})], process_group=0)
        try:
            wait_for(lambda: get(envoy.status_port, proxy["readinessProbe"]["httpGet"]["path"])[0] == 503)
            assert client.price_book(BOOK[:1])["error"].isna().all()
            wait_for(lambda: envoy.count("http.grpc.downstream_cx_drain_close"))
        finally:
            os.killpg(hook.pid, signal.SIGKILL)
            hook.wait()
