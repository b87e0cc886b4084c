"""Turns a text file in any encoding into UTF-8 with one kind of line end."""

import codecs
import re

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import quoted
from pensionguard_client.tables.schema import format_option

# UTF-32 is first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
# Python's surrogateescape leaves a byte that is not UTF-8 at U+DC00 plus its value.
_STRAY_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAMPLE_BYTES = 4096


def to_utf8(data: bytes, source: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text, and a warning if its encoding had to be assumed. A byte-order mark outranks `encoding`."""
    warnings = []
    if data.startswith(codecs.BOM_UTF8):
        encoding = None
    encoding = _marked(data) or encoding or _unmarked_utf16(data)
    if encoding:
        data = _decode(data, source, encoding).encode()
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:_SAMPLE_BYTES])) > len(data[:_SAMPLE_BYTES]) / 50:
        raise TableError(f"{source} is not a table that can be read. Save it as CSV, xlsx or Parquet")
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            text, assumed = _assume_code_page(data)
            line = len(data[: error.start + 1].splitlines())
            warnings.append(
                f"{source} is not UTF-8 (line {line}), and was read as {assumed}. "
                f"If names look wrong, give its code page with {format_option('encoding')}"
            )
            data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # Fixed-width exports pad with it.
        data = data.replace(b"\0", b"")
    # DOS ends a file with Ctrl-Z.
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), warnings


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero as every other byte."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, source: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise TableError(
            f"{format_option('encoding')} is {quoted(encoding)}, which is unknown. "
            "Try utf-8, cp1252 or cp1251"
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TableError(
            f"{source}, line {line}: the text is not {encoding}. "
            f"The file is damaged or cut short, or needs another {format_option('encoding')}"
        ) from None


def _assume_code_page(data: bytes) -> tuple[str, str]:
    """Western text has an accent here and there; other scripts come in runs, which a detector can tell."""
    escaped = data.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped))
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", escaped)) >= strays:
        return escaped.translate(_STRAY_AS_WESTERN), "UTF-8 with some letters in cp1252"
    runs = re.findall(rb"[\x80-\xff]+", data)
    if 2 * sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)):
        import charset_normalizer

        fields = re.findall(rb"[\x80-\xff][^,;\t\r\n]*", data)
        sample = b" ".join(list(dict.fromkeys(fields))[:1000])
        for guess in charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_SCRIPTS):
            try:
                return data.decode(guess.encoding), guess.encoding
            except UnicodeDecodeError:
                continue
    # Five bytes have no letter in cp1252. They are kept apart, so that two ids never become one.
    return data.decode("cp1252", "backslashreplace"), "cp1252 (Windows, Western)"
