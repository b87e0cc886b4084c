"""`pensionguard serve`, and `pensionguard health` to check on it."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any

import click

from pensionguard_cli import streams
from pensionguard_cli.connection_options import tls_options
from pensionguard_cli.options import FILE, command, option, plain_options

if TYPE_CHECKING:
    from pensionguard_client import Tls


@command("--port 50051 --workers 4", context_settings={"auto_envvar_prefix": "PENSIONGUARD_SERVE"})
@plain_options(
    "Listening",
    option("--host", help="Where to listen. Default: 127.0.0.1."),
    option("--port", type=int, help="Default: 50051. 0 takes a free one, which the log names."),
    option("--metrics-host", help="Where to serve the metrics. Default: --host."),
    option("--metrics-port", type=int, help="Default: 9464. 0 takes a free one."),
)
@plain_options(
    "Load",
    option("--workers", type=int, help="Threads that compute. Default: the cores within any CPU quota."),
    option("--queue-size", type=int, help="Calls that may wait in each lane. Default: 32."),
    option("--max-call-seconds", type=float, help="Ends a call that runs longer. Default: 3600."),
)
@plain_options(
    "Stopping",
    option("--drain-seconds", type=float, help="After SIGTERM, take new calls this long. Default: 0."),
    option("--grace-seconds", type=float, help="Then wait this long for calls in progress. Default: 30."),
)
@plain_options(
    "Access",
    option("--tls-cert", type=FILE, help="The server's certificate chain, in PEM. Turns TLS on."),
    option("--tls-key", type=FILE, help="That certificate's key."),
    option("--tls-client-ca", type=FILE, help="Require client certificates signed by this authority."),
    option("--token-file", type=FILE, help="Require one of these bearer tokens, or PENSIONGUARD_TOKEN."),
    option("--allow-insecure", is_flag=True, help="Listen beyond loopback without TLS and known callers."),
)
@click.option(
    "--log-level", type=click.Choice(["info", "warning", "error"]), default="info", help="Default: info."
)
def serve(log_level: str, **flags: Any) -> int:
    """Run the gRPC server. PENSIONGUARD_SERVE_PORT stands for --port, and so on."""
    from pensionguard_client.transport.installation import require_server

    require_server("The other commands can call a running one, with --server HOST:PORT.")
    from pensionguard_server import logs, server, settings

    known = {f"PENSIONGUARD_SERVE_{name.upper()}" for name in (*flags, "log_level")}
    for name in os.environ.keys() - known:
        if name.startswith("PENSIONGUARD_SERVE_"):  # A misspelt token file would leave the server open.
            raise click.UsageError(f"{name} is no setting of this command")
    given = {name: value for name, value in flags.items() if value is not None}
    logs.configure(log_level)
    try:
        status = server.serve(settings.Settings(token=os.environ.get("PENSIONGUARD_TOKEN"), **given))
    except settings.StartError as error:
        raise click.ClickException(str(error)) from error
    sys.stderr.flush()
    os._exit(status)  # Without waiting for a compilation, or for work that outran its grace.


@command("--server pricing.example.com:443 --tls")
@click.option(
    "--server", metavar="HOST:PORT", default="127.0.0.1:50051", show_default=True, help="The server to ask."
)
@click.option("--timeout", type=float, default=5, show_default=True, help="Seconds to wait.")
@tls_options
def health(server: str, timeout: float, tls: Tls | None) -> int:
    """Exit 0 where the server is SERVING, and 1 where it is not."""
    from pensionguard_client import Client, ServerError

    with Client(server, tls=tls, token="") as client:
        try:
            client.check_health(timeout)
        except ServerError as error:
            streams.show(lambda: "NOT_SERVING")
            streams.note(str(error))
            return 1
    streams.show(lambda: "SERVING")
    return 0
