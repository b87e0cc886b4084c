"""Compiles the hot kernels with numba, once per installation."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
import numba.core.compiler
import numba.core.event

from pensionguard_engine.support import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

# Every fast-math freedom but the promise of no NaN or infinity: a perpetual horizon is infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


class ArraysApart(numba.core.compiler.Compiler):  # type: ignore[misc]
    """A `pipeline_class` that promises, as C's `restrict` does, that no two arguments share memory.

    Without it, a loop over many short rows spends longer checking for overlap than vectors could save.
    """

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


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
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH} | options)(
        function
    )
    kernel_cache.attach(compiled)
    return cast(F, compiled)


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Calls `notify` once if a kernel has to be compiled, which takes long enough to need explaining."""
    once = functools.cache(notify)

    class Listener(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            once()

        def on_end(self, event: object) -> None:
            pass

    numba.core.event.register("numba:compile", Listener())
