"""What a cell may hold in place of a value, whatever the kind of its column."""

import re
import unicodedata

from pensionguard_client.tables.grid import Unreadable

NO_RESULT = "#UNCALCULATED!"
"""Stands for a formula that was saved without its result."""

DASH = "-"

NOT_AVAILABLE = frozenset(
    {"", ".", "..", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "nd", "null", "none"}
    | {"\\n", "missing", "not available", "not applicable"}
)
_SPREADSHEET_ERROR = re.compile(
    r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!|WERT!|BEZUG!|ZAHL!|VALEUR!|#{2,})|Err:\d{3}"
)
_INVISIBLE = dict.fromkeys(map(ord, "\0\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], DASH)
# Only these are narrowed: Unicode's general rule would also turn a raised footnote mark into a digit.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TIDY = _INVISIBLE | _SPACES
_PLAIN = _DASHES | _FULL_WIDTH | {0x2019: "'"}


def tidy(cell: str) -> str:
    """Text without the differences that nobody can see, or the ="007" that guards leading zeros."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_TIDY))
    cell = cell.strip()
    return cell[2:-1].strip() if re.fullmatch(r'="[^"]*"', cell) else cell


def plain(cell: str) -> str:
    """A number or date in lower case, with a keyboard's digits and signs."""
    cell = tidy(cell)
    return (cell if cell.isascii() else cell.translate(_PLAIN)).lower()


def is_not_available(cell: str) -> bool:
    return cell.lower() in NOT_AVAILABLE


def refuse_spreadsheet_error(cell: str) -> None:
    if not cell.startswith(("#", "Err:")):
        return
    if cell == NO_RESULT:
        raise Unreadable("a formula saved without its result; recalculate the workbook and save it again")
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise Unreadable("which is a spreadsheet error")
