"""Keeps compiled kernels on disk, in place of numba's own cache.

numba's notices a change only in a kernel's own file, so after an upgrade it would run old code, and
one damaged file stops every later start. Here a kernel is filed under a hash of all the source that it
can depend on, and a file that fails its checksum is compiled again.
"""

import contextlib
import functools
import hashlib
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

_IMPORT = re.compile(r"^ *from (pensionguard_engine[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


def attach(kernel: Any) -> None:
    """With no folder that takes writes, the kernel compiles at each start (numba#5566)."""
    if (root := _root()) is not None and not numba.config.DISABLE_JIT:
        kernel._cache = _Cache(root, kernel.py_func)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """A file for each signature of one kernel: a checksum, and then the compiled code."""

    def __init__(self, root: Path, function: Any) -> None:
        self._root = root
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            content = self._path(signature, context).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(code).digest():
            return None
        rtsys.initialize(context)  # All that finished code needs of numba's slow start.
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        code = serialize.dumps(result._reduce())
        path = self._path(signature, result.target_context)
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):  # A full disk costs only the next start's time.
            try:
                path.parent.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, context: Any) -> Path:
        key = signature, context.codegen().magic_tuple(), numba.__version__, sys.version_info[:2]
        name = f"{self._function.__qualname__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"
        return self._root / _fingerprint(self._function.__module__) / name


@functools.cache
def _root() -> Path | None:
    """The first folder that takes writes."""
    for folder in (
        os.environ.get("PENSIONGUARD_CACHE_DIR"),
        platformdirs.user_cache_dir("pensionguard"),
        f"{sys.prefix}{os.sep}pensionguard-cache",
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
        for package, members in _IMPORT.findall(_source(name)):
            imported = [package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))]
            names += [each for each in imported if each in sys.modules and each not in names]
    return hashlib.sha256("\0".join([module_name, *map(_source, names)]).encode()).hexdigest()[:16]


@functools.cache
def _source(module_name: str) -> str:
    return Path(str(sys.modules[module_name].__file__)).read_text(encoding="utf-8")
