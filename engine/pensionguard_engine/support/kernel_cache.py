"""Keeps compiled kernels on disk, in place of numba's own cache.

numba's notices a change only in a kernel's own file, so after an upgrade it would run old code, and
one damaged file stops every later start. Here a kernel is filed under a hash of all the source that it
can depend on, and a file that fails its checksum is compiled again.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import re
import secrets
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_ENGINE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_BESIDE_ENVIRONMENT = Path(sys.prefix, "pensionguard-cache")
"""Read even where it takes no writes, so that an image or a shared installation can bring its kernels."""


def attach(kernel: Any) -> None:
    """A closure compiles at each start, since the source does not tell what it has captured."""
    if numba.config.DISABLE_JIT:
        return
    function = kernel.py_func
    if function.__module__ in _engine_files() and not function.__closure__:
        kernel._cache = _Cache(function)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """A file for each signature of one kernel: a checksum, and then the compiled code."""

    def __init__(self, function: Any) -> None:
        # Taken as the module loads: by its first call, an upgrade may have replaced the files.
        self._fingerprint = _fingerprint(function.__module__)
        self._name = f"{function.__name__}-{function.__code__.co_firstlineno}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context)
        for root in filter(None, (_writable_root(), _BESIDE_ENVIRONMENT)):
            if code := _read_intact(root / name):
                rtsys.initialize(context)  # All that finished code needs of numba's slow start.
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        root = _writable_root()
        if root is None or result.library.has_dynamic_globals:  # The latter are addresses in this process.
            return
        code = serialize.dumps(result._reduce())
        path = root / self._file_name(signature, result.target_context)
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):  # A full disk costs only the next start's time.
            try:
                path.parent.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any, context: Any) -> Path:
        key = signature, context.codegen().magic_tuple(), numba.__version__, sys.version_info[:2]
        return Path(self._fingerprint, f"{self._name}-{_digest(repr(key))}.kernel")


def _read_intact(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if checksum == hashlib.sha256(code).digest() else None


@functools.cache
def _writable_root() -> Path | None:
    """The first folder that takes writes. With none, a kernel compiles at each start (numba#5566)."""
    for folder in (
        os.environ.get("PENSIONGUARD_CACHE_DIR"),
        platformdirs.user_cache_dir("pensionguard"),
        _BESIDE_ENVIRONMENT,
    ):
        if folder:
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return Path(folder)
    return None


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module's source and that of every engine module that it imports, however indirectly."""
    names = [module_name]
    for name in names:
        names += sorted(_imports(name).difference(names))
    return _digest("\0".join([module_name, *map(_source, names)]))


@functools.cache
def _imports(module_name: str) -> set[str]:
    """The engine modules that a module imports. Parsing its source properly would slow every start."""
    package = ".".join(_engine_files()[module_name].relative_to(_ENGINE.parent).parent.parts)
    names = set()
    for origin, listed in _IMPORT.findall(_source(module_name)):
        members = re.findall(r"[\w.]+", listed)
        if origin:
            origin = importlib.util.resolve_name(origin, package)
            members = [origin, *(f"{origin}.{member}" for member in members)]
        names.update(members)
    return names & _engine_files().keys()


@functools.cache
def _engine_files() -> dict[str, Path]:
    return {
        ".".join(path.relative_to(_ENGINE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in _ENGINE.rglob("*.py")
    }


@functools.cache
def _source(module_name: str) -> str:
    return _engine_files()[module_name].read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
