"""What the client raises and warns of, and how its advice names an option."""

from __future__ import annotations

import contextlib
import json
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import grpc

_names_flags = False
_stand_ins: ContextVar[Mapping[str, Option] | None] = ContextVar("stand_ins", default=None)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """While the command runs, advice names its flags, in every thread."""
    global _names_flags
    before, _names_flags = _names_flags, True
    try:
        yield
    finally:
        _names_flags = before


@contextlib.contextmanager
def standing_in(options: Mapping[str, Option]) -> Iterator[None]:
    """While another file than the book is read, advice names that file's options in place of these flags."""
    token = _stand_ins.set(options)
    try:
        yield
    finally:
        _stand_ins.reset(token)


@dataclass(frozen=True)
class Option:
    """Something that a caller can give, as a message names it: an argument in Python, or else a flag.

    Written                                        In Python                        On the command line
    Option("fill", "--set")                        fill                             --set
    Option("unit", "--curve-unit")("percent")      unit="percent"                   --curve-unit percent
    Option("fill", "--set")({"year": 2024})        fill={"year": 2024}              --set year=2024
    Option("skip", "--skip")(["a", "b c"])         skip=["a", "b c"]                --skip a --skip "b c"
    Option("tls", "--tls")(True)                   tls=True                         --tls
    Option("sheet", "--sheet", "FileFormat")(2)    FileFormat(sheet=2)              --sheet 2
    """

    argument: str
    flag: str
    within: str = ""
    """The class or function that takes the argument, where that is not the one that the caller called."""

    def __str__(self) -> str:
        meant = self._meant()
        return meant.flag if _names_flags else meant._in_python("...") if meant.within else meant.argument

    def __call__(self, value: object) -> str:
        """The option with a value, ready to be pasted."""
        meant = self._meant()
        if not _names_flags:
            return meant._in_python(_literal(value))
        if value is True:
            return meant.flag
        if isinstance(value, Mapping):
            words = [f"{name}={_shell_word(item)}" for name, items in value.items() for item in _each(items)]
        else:
            words = [_shell_word(item) for item in _each(value)]
        return " ".join(f"{meant.flag} {word}" for word in words)

    def _meant(self) -> Option:
        return (_stand_ins.get() or {}).get(self.flag, self)

    def _in_python(self, value: str) -> str:
        return f"{self.within}({self.argument}={value})" if self.within else f"{self.argument}={value}"


def _each(value: object) -> Iterable[object]:
    return value if isinstance(value, list | tuple) else [value]


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(name)}: {_literal(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _shell_word(value: object) -> str:
    """Double quotes serve every shell, but leave a few characters live in a POSIX one."""
    text = str(value)
    if re.fullmatch(r"[\w%+,./:=@-]+", text):
        return text
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', text) else f'"{text}"'


class PensionGuardError(Exception):
    """The base of every error of this client. Its text is fit to show to a user."""


class TableError(PensionGuardError):
    """A file or DataFrame cannot be read or written."""


class InvalidInputError(PensionGuardError, ValueError):
    """An input was refused. Sending it again will not help."""

    def __init__(self, message: str, violations: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.violations = dict(violations or {})
        """What is wrong, by field."""


class ServerError(PensionGuardError):
    """The server could not be reached, refused the caller, or did not finish in time."""

    def __init__(self, message: str, code: grpc.StatusCode | None = None) -> None:
        import grpc  # Slow to load, and the command's help needs this module.

        super().__init__(message)
        self.code = code or grpc.StatusCode.UNAVAILABLE


class BookWarning(UserWarning):
    """Something in a book was assumed or left out, such as a row without a plan id."""


def warn_of(notes: Iterable[str]) -> None:
    """As from the line that called the client, however deep in it this is."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        level, frame = level + 1, frame.f_back
    for note in notes:
        warnings.warn(note, BookWarning, stacklevel=level)
