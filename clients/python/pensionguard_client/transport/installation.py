"""Which distribution this is: `pensionguard`, or `pensionguard-client`, which leaves the server out."""

import importlib.util

from pensionguard_client.errors import ServerError


def has_server() -> bool:
    return importlib.util.find_spec("pensionguard_server") is not None


def distribution() -> str:
    return "pensionguard" if has_server() else "pensionguard-client"


def require_server(instead: str) -> None:
    """`instead` is a sentence that says what can be done without one."""
    if not has_server():
        raise ServerError(
            f"this installation has the client alone, and no server. {instead} To run a server here, "
            "uninstall pensionguard-client, and run `pip install .` at the root of pensionguard's source"
        )
