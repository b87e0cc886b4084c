"""Compiles the hot kernels with numba, once per installation."""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
import numba.core.event
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

# Every fast-math freedom but the promise of no NaN or infinity: a perpetual horizon is infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """Marks a function for compilation: serial, cached on disk, and free of the GIL.

    Kernels are serial because numba's own thread pool aborts when several threads enter it
    (numba#8563). The server's workers supply the parallelism.
    """
    if function is None:
        return lambda function: _compile(function, options)
    return _compile(function, options)


def _compile(function: F, options: dict[str, Any]) -> F:
    root = _cache_root()
    settings = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "cache": root is not None}
    # numba reads its cache folder as it wraps a function.
    folder_before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = f"{root}{os.sep}{_fingerprint(function.__module__)}"
    try:
        return cast(F, numba.njit(**settings | options)(function))
    finally:
        numba.config.CACHE_DIR = folder_before


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Calls `notify` once if a kernel has to be compiled, which takes long enough to need explaining."""
    once = functools.cache(notify)

    class Listener(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            once()

        def on_end(self, event: object) -> None:
            pass

    numba.core.event.register("numba:compile", Listener())


@functools.cache
def _cache_root() -> str | None:
    """The first folder that takes writes. With none, kernels compile at each start (numba#5566)."""
    for folder in (
        os.environ.get("PENSIONGUARD_CACHE_DIR"),
        platformdirs.user_cache_dir("pensionguard"),
        f"{sys.prefix}{os.sep}pensionguard-cache",
    ):
        if folder:
            try:
                os.makedirs(folder, exist_ok=True)  # noqa: PTH103
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module's source and that of the engine modules whose kernels and types it imports.

    numba notices a change only in a kernel's own file, so after an upgrade it would go on running
    the old code of a kernel called from another file.
    """
    module = sys.modules[module_name]
    imported = {
        value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    digest = hashlib.sha256(inspect.getsource(module).encode())
    for name in sorted(imported - {module_name}):
        if name.startswith("pensionguard_engine."):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]
