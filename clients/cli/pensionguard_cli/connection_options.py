"""The flags that say which server to call, and how."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from pensionguard_cli.options import FILE, option, option_group

if TYPE_CHECKING:
    from pensionguard_client import Client, Tls

Connect: TypeAlias = "Callable[[], Client]"


def _tls(tls: bool, tls_ca: Path | None, tls_cert: Path | None, tls_key: Path | None) -> Tls | None:
    if not (tls or tls_ca or tls_cert or tls_key):
        return None
    from pensionguard_client import Tls

    return Tls(ca=tls_ca, cert=tls_cert, key=tls_key)


def _connect(
    server: str | None,
    workers: int | None,
    timeout: float,
    wait: float | None,
    token_file: Path | None,
    allow_insecure: bool,
    **flags: Any,
) -> Connect:
    from pensionguard_client.transport.private_server import PrivateServer

    tls = _tls(**flags)
    if server is None and (tls or token_file):
        raise click.UsageError("the TLS and token options need --server")
    if server is not None and workers is not None:
        raise click.UsageError("--workers is for the private server, and does not go with --server")

    target = PrivateServer(workers) if server is None else server  # It loads while the client does.

    def connect() -> Client:
        from pensionguard_client.client import Client, private_client

        if isinstance(target, PrivateServer):
            return private_client(Client, target, timeout)
        return Client(
            target, timeout=timeout, wait=wait, tls=tls, token_file=token_file, allow_insecure=allow_insecure
        )

    return connect


_TLS = (
    option("--tls", is_flag=True, help="Use TLS, trusting the public authorities."),
    option("--tls-ca", type=FILE, help="Use TLS, trusting this authority."),
    option("--tls-cert", type=FILE, help="This client's certificate, for mutual TLS."),
    option("--tls-key", type=FILE, help="That certificate's key."),
)
tls_options = option_group("tls", _tls, *_TLS, heading="TLS")
server_options = option_group(
    "connect",
    _connect,
    option("--server", metavar="HOST:PORT", help="The server to call. Default: a private one, for this run."),
    option("--workers", type=int, help="The private server's workers. Default: every core."),
    option("--timeout", type=float, default=600, show_default=True, help="Seconds allowed for each call."),
    option(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="How long to wait for a --server that is out of reach. Default: 70 once it has answered.",
    ),
    *_TLS,
    option("--token-file", type=FILE, help="Holds the bearer token. Default: PENSIONGUARD_TOKEN."),
    option("--allow-insecure", is_flag=True, help="Send a token beyond this machine without TLS."),
    heading="The server",
    first=True,
)
