"""A record's zip file: a JSON manifest, and the CSV tables that it lists with their columns and SHA-256."""

import hashlib
import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from pensionguard_client.errors import TableError
from pensionguard_client.records.exact_csv import from_csv, kind_of, to_csv
from pensionguard_client.tables import write_whole

FORMAT = 1
MOST_BYTES = 2**30
"""Of the file, and of all that it holds once unpacked."""
_MOST_MANIFEST_BYTES = 16 * 2**20
_MOST_FILES = 100
_MANIFEST = "manifest.json"

DAMAGE = (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError, pa.ArrowException)
"""What comes of reading content that is not as the format has it."""


class Archive(NamedTuple):
    manifest: dict[str, Any]
    tables: dict[str, pa.Table]
    altered: tuple[str, ...]
    """The tables whose SHA-256 is not the one listed."""
    sha256: str
    """Of the whole file."""


def write_archive(
    path: str | os.PathLike[str], manifest: Mapping[str, Any], tables: Mapping[str, pa.Table]
) -> None:
    with ThreadPoolExecutor() as threads:
        contents = dict(zip(tables, threads.map(to_csv, tables.values()), strict=True))
    listed = {
        name: {
            "sha256": hashlib.sha256(contents[name]).hexdigest(),
            "columns": {field.name: kind_of(field.type) for field in table.schema},
        }
        for name, table in tables.items()
    }
    text = json.dumps({"format": FORMAT, **manifest, "tables": listed}, indent=2, allow_nan=False)
    contents = {_MANIFEST: f"{text}\n".encode(), **contents}
    if problem := _excess({name: len(data) for name, data in contents.items()}):
        raise TableError(f"Cannot write {path}: {problem}. Record the book in parts")
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(name, time.gmtime()[:6])
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    write_whole(path, stream.getvalue())


def read_archive(path: Path) -> Archive:
    try:
        with path.open("rb") as stream:
            if (size := os.fstat(stream.fileno()).st_size) > MOST_BYTES:
                raise TableError(f"{path.name} has {size:,} bytes; the limit for a record is {MOST_BYTES:,}")
            sha256 = hashlib.file_digest(stream, "sha256").hexdigest() if size else ""
            try:
                with zipfile.ZipFile(stream) as archive:
                    return Archive(*_unpacked(archive, path.name), sha256)
            except (
                zipfile.BadZipFile,
                zlib.error,
                EOFError,
                NotImplementedError,
                OSError,
                ValueError,
            ) as error:
                raise TableError(f"{path.name} is damaged, or is no record: {error}") from None
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}") from None


def damaged(source: str, part: str, error: Exception) -> TableError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
    return TableError(f"{source} is damaged: {part}{cause}")


def _unpacked(
    archive: zipfile.ZipFile, source: str
) -> tuple[dict[str, Any], dict[str, pa.Table], tuple[str, ...]]:
    entries = {entry.filename: entry for entry in archive.infolist()}
    if problem := _excess({name: entry.file_size for name, entry in entries.items()}):
        raise TableError(f"{source} is refused: {problem}")
    if len(entries) < len(archive.infolist()):
        raise TableError(f"{source} is damaged: it has two files of one name")
    if _MANIFEST not in entries:
        raise TableError(f"{source} is no record, as it has no {_MANIFEST}")

    def content(name: str) -> bytes:
        if (entry := entries.get(name)) is None:
            raise TableError(f"{source} is damaged: it lacks {name}")
        # Other methods would unpack without a bound, whatever size the entry states.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.flag_bits & 1:
            raise TableError(f"{source} is refused: {name} is encrypted, or packed otherwise than by deflate")
        with archive.open(entry) as stream:
            return stream.read(entry.file_size + 1)

    name = _MANIFEST
    try:
        manifest = json.loads(content(name))
        _check_format(manifest["format"], source)
        listed = {name: (each["sha256"], dict(each["columns"])) for name, each in manifest["tables"].items()}
        tables, altered = {}, []
        for name, (sha256, kinds) in listed.items():
            tables[name] = from_csv(data := content(name), kinds)
            altered += [name] if hashlib.sha256(data).hexdigest() != sha256 else []
    except DAMAGE as error:
        raise damaged(source, f"in {name}, ", error) from None
    return manifest, tables, tuple(altered)


def _check_format(version: object, source: str) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"the format is {version!r}")
    if version > FORMAT:
        raise TableError(
            f"{source} has format {version}, and this release reads format {FORMAT}; use a later one"
        )


def _excess(sizes: Mapping[str, int]) -> str | None:
    for what, size, most in (
        ("it holds {:,} files", len(sizes), _MOST_FILES),
        ("it unpacks to {:,} bytes", sum(sizes.values()), MOST_BYTES),
        ("its manifest has {:,} bytes", sizes.get(_MANIFEST, 0), _MOST_MANIFEST_BYTES),
    ):
        if size > most:
            return f"{what.format(size)}, and the limit for a record is {most:,}"
    return None
