"""A server of the client's own, in a child process that ends when this one does."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import weakref

from pensionguard_client.errors import Option, ServerError
from pensionguard_client.transport.installation import require_server

_SERVER = Option("address", "--server", "Client")
# The workers supply the parallelism, and OpenBLAS's own threads would spin while the client loads.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


class PrivateServer:
    """It listens on loopback, and its token keeps the machine's other users out.

    It starts in the background, and this module loads nothing heavy, so both processes can load at once.
    """

    def __init__(self, workers: int | None) -> None:
        require_server(f"Name a running one with {_SERVER('HOST:PORT')}.")
        self.token = secrets.token_urlsafe()
        # -P keeps the working folder off its import path, and its own session keeps Ctrl-C from it.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pensionguard_server.private"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=_ONE_THREAD | os.environ,
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, process)
        assert process.stdin is not None
        settings = {"token": self.token} | ({} if workers is None else {"workers": workers})
        with contextlib.suppress(BrokenPipeError):  # It has exited already, as `address` will say.
            print(json.dumps(settings), file=process.stdin, flush=True)

    def address(self) -> str:
        """Waits until it listens. It answers once."""
        assert self._process.stdout is not None
        greeting = json.loads(
            self._process.stdout.readline() or '{"error": "it exited; its message is above"}'
        )
        if "error" in greeting:
            self.stop()
            raise ServerError(f"the private server did not start: {greeting['error']}")
        return str(greeting["address"])


def _stop(process: "subprocess.Popen[str]") -> None:
    process.kill()
    process.communicate()
