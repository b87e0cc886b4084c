"""Standard output and standard error, which may be a narrow terminal, a closed pipe or a full disk."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO, TextIO

import click

from pensionguard_client.text.control_characters import printable

_USUAL_WIDTH, _LEAST_WIDTH = 80, 20
_INDENT = "    "
_MARGIN = 2
"""What a table may be indented by."""


@contextlib.contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """A stream that takes every byte, or else ends the command with the reason."""
    if sys.stdout is None:
        raise click.ClickException("Cannot write to standard output: it is closed")
    stream = sys.stdout.buffer
    # Under PYTHONUNBUFFERED the stream is a raw one, which may take a part of what it is given.
    buffered = io.BufferedWriter(stream) if isinstance(stream, io.RawIOBase) else None
    try:
        yield buffered or stream
        (buffered or stream).flush()
    except OSError as error:
        discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # As with `| head`, the summary and the status hold.
            raise click.ClickException(f"Cannot write to standard output: {error.strerror}") from None
    finally:
        if buffered:
            buffered.detach()


def discard(stream: TextIO) -> None:
    """Python would try a failed stream again as it exits, and complain of what is still in its buffer."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def show(text: Callable[[], str]) -> None:
    """Writes text for a person to standard output."""
    with standard_output() as stream:
        stream.write(f"{fitted(text, sys.stdout)}\n".encode(sys.stdout.encoding, "backslashreplace"))


def fitted(text: Callable[[], str], stream: TextIO) -> str:
    """The text with its tables and lines kept within the stream's width, if it is a terminal."""
    from pensionguard_client.text.readable import fitted_to, folded

    if not is_terminal(stream):
        return text()
    stated = os.environ.get("COLUMNS", "")
    width = int(stated) if stated.isdecimal() else os.get_terminal_size(stream.fileno()).columns
    width = max(width or _USUAL_WIDTH, _LEAST_WIDTH)
    with fitted_to(width - _MARGIN):
        lines = text().split("\n")
    return "\n".join(part for line in lines for part in folded(line, width, _INDENT))


def note(text: str) -> None:
    """Writes to standard error. A message may quote a user's file, which must not drive the terminal."""
    try:
        click.echo("\n".join(map(printable, text.split("\n"))), err=True)
    except OSError:  # There is nowhere to say so, and the results still count.
        discard(sys.stderr)


@functools.cache
def warn(text: str) -> None:
    """Says it once, however many steps of the command find it."""
    note(f"Warning: {text}")
