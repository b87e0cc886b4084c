"""Who may call: where the server listens, TLS, and bearer tokens."""

import hmac
import ipaddress
import re
import socket
import ssl
from collections.abc import Iterable
from concurrent import futures
from pathlib import Path

import grpc

from pensionguard_server.settings import Settings, StartError


def listen_address(settings: Settings) -> str:
    """The address to bind, once it is known to be free and safe to open."""
    host, port = settings.host.strip("[]"), settings.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise StartError(f"--host {host!r} is no address that can be looked up") from error
    is_local = all(ipaddress.ip_address(address[4][0]).is_loopback for address in found)
    knows_callers = settings.token or settings.token_file or settings.tls_client_ca
    if not (is_local or settings.allow_insecure or (settings.tls_cert and knows_callers)):
        raise StartError(
            f"--host {host} is beyond loopback, which needs TLS with a token or client certificates; "
            "to listen there without them, pass --allow-insecure"
        )
    # One address alone: gRPC would be content to bind some of a name's addresses and leave the rest.
    family, _, _, _, address = min(found, key=lambda address: address[0] != socket.AF_INET)
    try:
        socket.create_server(address[:2], family=family).close()  # gRPC's own error gives no reason.
    except OSError as error:
        raise StartError(f"cannot listen on {host}:{port}: {reason(error)}") from error
    return f"[{address[0]}]" if family == socket.AF_INET6 else str(address[0])


def reason(error: OSError) -> str:
    return (error.strerror or "unknown error").split(" (")[0].lower()


def tls_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    """With a client CA, a caller must show a certificate that it signed."""
    cert, key, client_ca = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if not (cert or key or client_ca):
        return None
    if not (cert and key):
        raise StartError("TLS needs both --tls-cert and --tls-key")
    pair = _read("--tls-key", key), _read("--tls-cert", cert)
    roots = _read("--tls-client-ca", client_ca) if client_ca else None
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        trial.load_cert_chain(cert, key, password="")
    except ssl.SSLError as error:
        raise StartError("--tls-cert and --tls-key are not a PEM certificate and its plain key") from error
    if client_ca:
        try:
            trial.load_verify_locations(client_ca)
        except ssl.SSLError as error:
            raise StartError("--tls-client-ca holds no PEM certificate") from error
    _try_handshake(*pair)
    return grpc.ssl_server_credentials([pair], roots, require_client_auth=roots is not None)


def _try_handshake(key: bytes, chain: bytes) -> None:
    """gRPC starts with some keys that it cannot then use (grpc#24252), so it first calls itself."""
    unusable = StartError(
        "--tls-cert has a kind of key that gRPC cannot use; give it an RSA, ECDSA P-256 or P-384 key"
    )
    trial = grpc.server(futures.ThreadPoolExecutor(1))
    try:
        port = trial.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, chain)]))
    except RuntimeError as error:
        raise unusable from error
    trial.start()
    own_certificate = b"".join(chain.partition(b"-----END CERTIFICATE-----")[:2])
    try:
        credentials, direct = grpc.ssl_channel_credentials(own_certificate), [("grpc.enable_http_proxy", 0)]
        with grpc.secure_channel(f"127.0.0.1:{port}", credentials, direct) as channel:
            call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary("/trial/trial")
            call(b"", timeout=30)
    except grpc.RpcError as error:  # With a good key too, since the certificate is for another name.
        if "certificate has expired" in (error.details() or ""):
            raise StartError("--tls-cert has expired") from error
        if re.search("Socket closed|Connection reset|HANDSHAKE_FAILURE", error.details() or ""):
            raise unusable from error
    finally:
        trial.stop(None)


class Tokens:
    """The bearer tokens that are let in. Several may be valid at once, so that they can be rotated."""

    def __init__(self, settings: Settings) -> None:
        self._valid = [] if settings.token is None else _tokens("PENSIONGUARD_TOKEN", settings.token.encode())
        if path := settings.token_file:
            self._valid += _tokens(f"--token-file {path}", _read("--token-file", path))

    def admit(self, authorizations: Iterable[str]) -> bool:
        """Whether a call with these `authorization` headers may go on. With no tokens set, all may."""
        if not self._valid:
            return True
        offered = [
            header[7:].strip().encode() for header in authorizations if header[:7].lower() == "bearer "
        ]
        return any(hmac.compare_digest(token, valid) for token in offered for valid in self._valid)


def _tokens(source: str, text: bytes) -> list[bytes]:
    """One on each line. A remark must not turn into tokens that anyone could guess."""
    lines = (line.strip() for line in text.removeprefix(b"\xef\xbb\xbf").splitlines())
    tokens = [line for line in lines if line and not line.startswith(b"#")]
    if not tokens:
        raise StartError(f"{source} holds no token")
    if not all(re.fullmatch(rb"[!-~]+", token) for token in tokens):
        raise StartError(f"{source} has a token with a space or a character beyond ASCII")
    return tokens


def _read(flag: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StartError(f"{flag} {path} cannot be read: {reason(error)}") from error
