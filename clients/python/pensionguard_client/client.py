"""The client: one object with a method for each thing that the service does."""

import os
from typing import Any, Self, TypeVar

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from pensionguard_client.calls.analysis import AnalysisCalls
from pensionguard_client.calls.basis import BasisCalls
from pensionguard_client.calls.bills import BillCalls
from pensionguard_client.calls.comparison import ComparisonCalls
from pensionguard_client.calls.expense import ExpenseCalls
from pensionguard_client.calls.fund import FundCalls
from pensionguard_client.calls.premium import PremiumCalls
from pensionguard_client.calls.replay import ReplayCalls
from pensionguard_client.calls.score import ScoreCalls
from pensionguard_client.calls.stress import StressCalls
from pensionguard_client.calls.surplus import SurplusCalls
from pensionguard_client.errors import Option, PensionGuardError, ServerError
from pensionguard_client.transport.access import Tls, find_token, is_loopback, open_channel
from pensionguard_client.transport.connection import Connection
from pensionguard_client.transport.patience import Patience
from pensionguard_client.transport.private_server import PrivateServer

C = TypeVar("C", bound="Client")

_TIMEOUT = 600.0
_TLS, _ALLOW_INSECURE = Option("tls", "--tls"), Option("allow_insecure", "--allow-insecure")


class Client(
    BillCalls,
    ComparisonCalls,
    ReplayCalls,
    PremiumCalls,
    AnalysisCalls,
    BasisCalls,
    StressCalls,
    SurplusCalls,
    ScoreCalls,
    ExpenseCalls,
    FundCalls,
):
    """A connection to a pensionguard server. It may be shared between threads.

    Args:
        address: The server, as HOST:PORT.
        timeout: Seconds that one call may take, its retries included. A book makes a call a batch.
        wait: Seconds to wait for a server that is out of reach, beyond the timeout. By default it is
            70, within the timeout, once the server has answered, and an address that has never
            answered fails in about five. A server that is busy or starting is tried until the timeout.
        retries: In place of the default wait, how often to try a server that is out of reach again.
            With 0, and no `wait`, no call is tried again at all.
        concurrency: How many of a book's batches are in flight at a time.
        tls: Turns TLS on.
        token: A bearer token. Default: that in `token_file`, or else in PENSIONGUARD_TOKEN.
        allow_insecure: Lets a token travel beyond this machine without TLS.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        timeout: float = _TIMEOUT,
        wait: float | None = None,
        retries: int | None = None,
        concurrency: int = 4,
        tls: Tls | None = None,
        token: str | None = None,
        token_file: str | os.PathLike[str] | None = None,
        allow_insecure: bool = False,
    ) -> None:
        self._patience = Patience(address, timeout, retries, wait)
        if concurrency < 1:
            raise PensionGuardError(f"concurrency is {concurrency}; it must be 1 or more")
        token = find_token(token, token_file)
        if token and not (tls or allow_insecure or is_loopback(address)):
            raise PensionGuardError(
                f"a token would travel to {address} unencrypted; use {_TLS} or {_ALLOW_INSECURE(True)}"
            )
        self._channel = open_channel(address, tls)
        self._connection = Connection(self._channel, address, token, self._patience, concurrency)
        self._server: PrivateServer | None = None

    @classmethod
    def local(cls, *, workers: int | None = None, timeout: float = _TIMEOUT) -> Self:
        """A client with a private server, which ends with `close()` or with this process."""
        return private_client(cls, PrivateServer(workers), timeout)

    def check_health(self, timeout: float = 5) -> None:
        """Raises ServerError, with the reason, unless the standard health check answers SERVING."""
        stub: Any = health_pb2_grpc.HealthStub(self._channel)
        try:
            answer = stub.Check(health_pb2.HealthCheckRequest(), timeout)
        except grpc.RpcError as error:
            raise self._connection.explain(error) from None
        self._patience.note_answer()
        if answer.status != health_pb2.HealthCheckResponse.SERVING:
            raise ServerError("the server is starting or stopping")

    def is_serving(self, timeout: float = 5) -> bool:
        try:
            self.check_health(timeout)
        except ServerError:
            return False
        return True

    def close(self) -> None:
        self._channel.close()
        if self._server:
            self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def private_client(kind: type[C], server: PrivateServer, timeout: float) -> C:
    """A client that owns this server, once it is listening."""
    client = kind(server.address(), timeout=timeout, retries=3, token=server.token)  # No use waiting.
    client._server = server
    return client
