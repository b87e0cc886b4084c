"""A plain TCP balancer on loopback, which knows nothing of gRPC."""

import contextlib
import socket
import threading


class Balancer:
    """Joins each connection to the first of `backends` that takes it. With none, it hangs up."""

    def __init__(self, *backends):
        self.backends = list(backends)
        self.connections = 0
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Drops every connection, and leaves no backend."""
        self.backends = []
        _hang_up(*self._sockets)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        _hang_up(self._listener, *self._sockets)
        for each in (self._listener, *self._sockets):
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                caller, _ = self._listener.accept()
                self.connections += 1
                self._sockets.append(caller)
                self._join(caller)

    def _join(self, caller):
        for host, port in (address.split(":") for address in self.backends):
            with contextlib.suppress(OSError):
                backend = socket.create_connection((host, int(port)))
                self._sockets.append(backend)
                for ends in ((caller, backend), (backend, caller)):
                    threading.Thread(target=_copy, args=ends, daemon=True).start()
                return
        _hang_up(caller)


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(2**16):
            target.sendall(data)
    _hang_up(source, target)


def _hang_up(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
