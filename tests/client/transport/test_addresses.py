"""Which addresses stay on this machine, and so bypass a proxy and may carry a token without TLS."""

import pytest

from pensionguard_client import Client
from pensionguard_client.transport.access import is_loopback
from tests.balancer import Balancer


@pytest.mark.parametrize(
    "form",
    ["127.0.0.1:{}", "dns:///127.0.0.1:{}", "dns:127.0.0.1:{}", "dns:///LocalHost:{}", "ipv4:127.0.0.1:{}"],
)
def test_a_loopback_address_does_not_go_through_the_proxy(server, monkeypatch, form):
    with Balancer() as proxy:
        for name in ("http_proxy", "https_proxy", "grpc_proxy"):
            monkeypatch.setenv(name, f"http://{proxy.address}")
        for name in ("no_proxy", "no_grpc_proxy"):
            monkeypatch.delenv(name, raising=False)
        with Client(form.format(server.address.rpartition(":")[2])) as client:
            assert client.is_serving(60)
        assert proxy.connections == 0


@pytest.mark.parametrize(
    "address",
    ["localhost", "[::1]:1", "::1", "[::ffff:127.0.0.1]:1", "ipv6:[::1]:1,[::1]:2", "0.0.0.0:1", "unix:/a/b"],
)
def test_these_stay_on_the_machine(address):
    assert is_loopback(address)


@pytest.mark.parametrize(
    "address",
    [
        "localhost.example.com:1",
        "127.0.0.1.example.com:1",
        "dns://127.0.0.1:53/example.com:1",
        "ipv4:127.0.0.1:1,192.0.2.1:1",
        "[2001:db8::1]:1",
        "",
    ],
)
def test_these_may_not(address):
    """They are only read as text."""
    assert not is_loopback(address)
