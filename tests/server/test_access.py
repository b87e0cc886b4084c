"""TLS, mutual TLS and bearer tokens, from the client and the command."""

import datetime
import ipaddress
import os

import grpc
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa

from pensionguard_client import Client, PensionGuardError, ServerError, Tls
from pensionguard_server.server import Server
from pensionguard_server.settings import Settings, StartError
from tests.server.requests import ROW
from tests.servers import run_command, running_server

TOKENS = ("first-3f9a7c", "second-81d2e6", "from-env-55b0aa")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issuer in (("server", authority), ("client", authority), ("impostor", stranger)):
        issued = issuer.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "tokens").write_text(f"# retired-token\n{TOKENS[0]}\n{TOKENS[1]}\n")
    return folder


@pytest.fixture(scope="module")
def guarded(files):
    flags = [
        "--tls-cert",
        files / "server.pem",
        "--tls-key",
        files / "server.key",
        "--token-file",
        files / "tokens",
    ]
    with running_server(
        *flags, "--tls-client-ca", files / "ca.pem", env={"PENSIONGUARD_TOKEN": TOKENS[2]}
    ) as server:
        yield server


def tls(files, ca="ca", cert="client"):
    return Tls(
        ca=files / f"{ca}.pem", cert=cert and files / f"{cert}.pem", key=cert and files / f"{cert}.key"
    )


@pytest.mark.parametrize("token", TOKENS)
def test_a_trusted_caller_with_any_valid_token_is_served(guarded, files, token):
    with Client(guarded.address, tls=tls(files), token=token) as client:
        assert client.price_plan(**ROW).claim == 9876543 - 7654321
    assert token not in guarded.log_path.read_text()


@pytest.mark.parametrize(
    "token", [None, "wrong-c0ffee", "#", "retired-token", TOKENS[0][:-1], TOKENS[0] + "x"]
)
def test_no_token_or_a_wrong_one_is_refused_but_health_is_open(guarded, files, token):
    with Client(guarded.address, tls=tls(files), token=token) as client:
        assert client.is_serving()
        with pytest.raises(ServerError) as refused:
            client.price_plan(**ROW)
    assert refused.value.code == grpc.StatusCode.UNAUTHENTICATED
    assert "c0ffee" not in guarded.log_path.read_text()
    assert guarded.metric("grpc_server_handled_total", grpc_code="UNAUTHENTICATED") >= 1


@pytest.mark.parametrize("setup", [{"cert": "impostor"}, {"cert": None}, {"ca": "other-ca"}, None])
def test_an_untrusted_certificate_at_either_end_or_none_is_refused(guarded, files, setup):
    started = guarded.metric("grpc_server_started_total")
    client = Client(guarded.address, tls=setup and tls(files, **setup), token=TOKENS[0], retries=0)
    with client, pytest.raises(ServerError, match=r"UNAVAILABLE.*TLS settings"):
        client.price_plan(**ROW)
    assert guarded.metric("grpc_server_started_total") == started


def test_the_command_takes_its_secrets_from_files_or_the_environment(guarded, files):
    command = ["score", "examples/scores.csv", "--server", guarded.address, "--tls-ca", files / "ca.pem"]
    command += ["--tls-cert", files / "client.pem", "--tls-key", files / "client.key"]
    assert run_command(*command, "--token-file", files / "tokens").returncode == 0
    assert run_command(*command, env=os.environ | {"PENSIONGUARD_TOKEN": TOKENS[1]}).returncode == 0
    refused = run_command(*command)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--token-file" in refused.stderr


def test_tls_alone_needs_no_client_certificate(files):
    with (
        running_server("--tls-cert", files / "server.pem", "--tls-key", files / "server.key") as server,
        Client(server.address, tls=tls(files, cert=None)) as client,
    ):
        assert client.price_plan(**ROW).error is None


def settings_with(key, folder, days_left=1):
    """Those of a server with a self-signed certificate for this key."""
    name, now = x509.Name.from_rfc4514_string("CN=test"), datetime.datetime.now(datetime.UTC)
    since, until = (now + datetime.timedelta(days) for days in (-2, days_left))
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    digest = hashes.SHA256() if hasattr(key, "key_size") else None
    unsigned = x509.CertificateBuilder(name, name, key.public_key(), 1, since, until).add_extension(
        loopback, False
    )
    pem = serialization.Encoding.PEM
    (folder / "cert").write_bytes(unsigned.sign(key, digest).public_bytes(pem))
    (folder / "key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return Settings(port=0, metrics_port=None, tls_cert=folder / "cert", tls_key=folder / "key")


@pytest.mark.parametrize(
    "key",
    [
        ed25519.Ed25519PrivateKey.generate(),
        ed448.Ed448PrivateKey.generate(),
        ec.generate_private_key(ec.SECP521R1()),
        ec.generate_private_key(ec.SECP256K1()),
    ],
    ids=["Ed25519", "Ed448", "P-521", "secp256k1"],
)
def test_a_key_that_no_client_could_connect_with_stops_the_start(tmp_path, key):
    with pytest.raises(StartError, match="--tls-cert has a kind of key that gRPC cannot use"):
        Server(settings_with(key, tmp_path)).stop()


def test_an_expired_certificate_stops_the_start(tmp_path):
    with pytest.raises(StartError, match="--tls-cert has expired"):
        Server(settings_with(ec.generate_private_key(ec.SECP256R1()), tmp_path, days_left=-1)).stop()


@pytest.mark.parametrize(
    "key",
    [rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP384R1())],
    ids=["RSA", "P-384"],
)
def test_the_other_keys_that_the_refusal_advises_do_work(tmp_path, key):
    server = Server(settings_with(key, tmp_path))
    server.open()
    try:
        with Client(server.address, tls=Tls(ca=tmp_path / "cert")) as client:
            assert client.is_serving(60)
    finally:
        server.stop()


def test_a_token_does_not_leave_the_machine_unencrypted():
    """The refusal comes before any channel is made, so nothing is contacted."""
    with pytest.raises(PensionGuardError, match="unencrypted"):
        Client("pricing.invalid:50051", token=TOKENS[0])
