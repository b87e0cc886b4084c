"""How a client proves itself to a server, and the server to it."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path

import grpc

from pensionguard_client.errors import Option, PensionGuardError

_OPTIONS = (
    ("grpc.max_receive_message_length", 256 * 2**20),
    # By default a channel sends everything to the first address of a name (grpc#20985).
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 2000),  # A server may come back at another address.
)
KEEPALIVE_SECONDS = 15
"""A server is pinged after this long a silence in a call, and given as long again to answer."""

_CERT, _KEY = Option("cert", "--tls-cert", "Tls"), Option("key", "--tls-key", "Tls")
_TARGET = re.compile(r"(?:dns:(?://[^/]*/|/)?|ipv[46]:/*)?(.*)", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Paths of PEM files. `Tls()` alone trusts the public certificate authorities."""

    ca: str | os.PathLike[str] | None = None
    """The authority that signed the server's certificate."""
    cert: str | os.PathLike[str] | None = None
    """This client's certificate, for mutual TLS."""
    key: str | os.PathLike[str] | None = None

    def credentials(self) -> grpc.ChannelCredentials:
        if (self.cert is None) != (self.key is None):
            raise PensionGuardError(f"mutual TLS needs both {_CERT} and {_KEY}")
        ca, key, cert = (None if path is None else _read(path) for path in (self.ca, self.key, self.cert))
        for path, text in ((self.ca, ca), (self.key, key), (self.cert, cert)):
            if text is not None and b"-----BEGIN " not in text:
                raise PensionGuardError(f"{path} is not a PEM file")
        return grpc.ssl_channel_credentials(ca, key, cert)


def open_channel(address: str, tls: Tls | None) -> grpc.Channel:
    keepalive = round(KEEPALIVE_SECONDS * 1000)
    options = [
        *_OPTIONS,
        ("grpc.enable_http_proxy", int(not is_loopback(address))),
        ("grpc.keepalive_time_ms", keepalive),
        ("grpc.keepalive_timeout_ms", keepalive),
        ("grpc.http2.ping_timeout_ms", keepalive),
        ("grpc.http2.max_pings_without_data", 0),  # Or the pings would stop two into a long call.
    ]
    if tls is None:
        return grpc.insecure_channel(address, options)
    return grpc.secure_channel(address, tls.credentials(), options)


def find_token(token: str | None, token_file: str | os.PathLike[str] | None) -> str | None:
    """The token given, or else the first in the file, or else that of PENSIONGUARD_TOKEN."""
    if token is None and token_file is not None:
        lines = map(str.strip, _read(token_file).decode("utf-8-sig", errors="replace").splitlines())
        token = next((line for line in lines if line and not line.startswith("#")), None)
        if token is None:
            raise PensionGuardError(f"{token_file} holds no token")
    token = (os.environ.get("PENSIONGUARD_TOKEN", "") if token is None else token).strip()
    if not re.fullmatch("[!-~]*", token):
        raise PensionGuardError("the token must be printable ASCII, with no spaces")
    return token or None


def is_loopback(address: str) -> bool:
    """Whether an address stays on this machine, in any of the forms that gRPC takes."""
    if re.match(r"unix(-abstract)?:(?!\d+$)", address):
        return True
    return all(map(_is_this_machine, _TARGET.sub(r"\1", address, count=1).split(",")))


def _is_this_machine(endpoint: str) -> bool:
    with_port = re.fullmatch(r"\[(.*)\](?::\d+)?|([^:]*):\d+", endpoint)
    host = (with_port[1] or with_port[2] or "") if with_port else endpoint
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise PensionGuardError(f"{path} cannot be read: {error.strerror}") from error
