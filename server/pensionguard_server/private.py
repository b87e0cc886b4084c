"""The server behind `Client.local()`, run as `python -m pensionguard_server.private`.

It reads its token and worker count as a line of JSON, prints its address, and exits as soon as its
standard input closes. The system closes that however the parent ends, so it is never left behind.
"""

import gc
import importlib
import json
import os
import sys


def main() -> None:
    gc.disable()  # Loading makes many objects and no garbage, and the caller is waiting.
    from pensionguard_engine.support.compilation import on_first_compilation
    from pensionguard_server import logs
    from pensionguard_server.server import Server, tune_interpreter
    from pensionguard_server.settings import Settings, StartError

    if sys.platform == "win32":  # There, OpenBLAS hangs if it loads while a thread waits on standard input.
        for name in ("numpy", "scipy.linalg", "scipy.special"):  # See numpy/numpy#24290.
            importlib.import_module(name)
    logs.configure("error")
    # It skips the warm-up, since most commands need few of the kernels or none.
    on_first_compilation(
        lambda: print("Compiling the solver, once for this installation...", file=sys.stderr)
    )
    try:
        server = Server(Settings(port=0, metrics_port=None, **json.loads(sys.stdin.readline() or "{}")))
    except StartError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    tune_interpreter()
    gc.enable()
    server.open()
    try:
        print(json.dumps({"address": server.address}), flush=True)
        sys.stdin.read()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
