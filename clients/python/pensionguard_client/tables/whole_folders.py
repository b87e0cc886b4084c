"""Writes many files into a folder, all of them or none."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from pensionguard_client.errors import TableError


def check_output_folder(folder: str | os.PathLike[str]) -> None:
    """Refuses a folder that could not be written, so that a command can say so before it does its work."""
    try:
        existing = _nearest(Path(folder).expanduser().absolute())
    except OSError as error:
        raise TableError(f"Cannot write to {folder}: {error.strerror}") from None
    if not existing.is_dir():
        raise TableError(f"Cannot write to {folder}: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise TableError(f"Cannot write to {folder}: {existing} is read-only")


def write_folder(folder: str | os.PathLike[str], files: Iterable[tuple[str, bytes]]) -> list[Path]:
    """Takes each file's name and content. They gather in a draft, and move only once the last is written."""
    check_output_folder(folder)
    target = Path(folder).expanduser()
    draft, names = _nearest(target.absolute()) / f".pensionguard-{secrets.token_hex(8)}.part", []
    try:
        draft.mkdir()
        try:
            for name, data in files:
                with (draft / name).open("xb") as stream:
                    stream.write(data)
                names.append(name)
            _move(draft, target, names)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise TableError(f"Cannot write to {folder}: {error.strerror}") from None
    return [target / name for name in names]


def _move(draft: Path, target: Path, names: list[str]) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(target)
        return
    if in_the_way := next((name for name in names if (target / name).is_dir()), None):
        raise TableError(f"Cannot write {target / in_the_way}: it is a folder")
    for name in names:
        (draft / name).replace(target / name)


def _nearest(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if each.exists())
