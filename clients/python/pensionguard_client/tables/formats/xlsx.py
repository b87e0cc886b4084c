"""Reads an xlsx file's cells as the user sees them, with errors, percentages and leading zeros.

calamine drops those, and takes memory for the whole rectangle round a sheet's cells, so it is not used here.
"""

import datetime
import functools
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pensionguard_client.tables.formats.sheet import Merged, Row, as_percent, xml_events
from pensionguard_client.tables.limits import check_size
from pensionguard_client.tables.spellings import NO_RESULT

_DATE, _PERCENT, _LITERAL_PERCENT = "date", "%", '"%"'
# The formats that ECMA-376 gives by number alone.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"} | {
    str(number): "d" for number in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
}
_LAST_SERIAL = 2_950_000  # in the year 9976
_DIGITS = "0123456789"


class Xlsx:
    hides_formats = False

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        self._parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        links = {
            link.attrib["Id"]: (link.attrib["Type"].rpartition("/")[2], link.attrib["Target"])
            for _, link in self._elements("_rels/workbook.xml.rels", "Relationship")
        }
        self.is_visible: dict[str, bool] = {}
        self._paths = {}
        self._is_stale, self._first_day = False, datetime.datetime(1899, 12, 30)
        for name, element in self._elements("workbook.xml", "sheet", "calcPr", "workbookPr"):
            if name == "sheet":
                link = "".join(value for key, value in element.items() if key.endswith("}id"))
                if links.get(link, ("",))[0] == "worksheet":
                    self.is_visible[element.attrib["name"]] = element.get("state", "visible") == "visible"
                    self._paths[element.attrib["name"]] = links[link][1]
            # A library that cannot calculate saves 0 for each formula, and asks the next program to do so.
            self._is_stale |= element.get("fullCalcOnLoad") in ("1", "true")
            if element.get("date1904") in ("1", "true"):
                self._first_day = datetime.datetime(1904, 1, 1)
        targets = dict(links.values())
        strings, styles = (
            targets.get("sharedStrings", "sharedStrings.xml"),
            targets.get("styles", "styles.xml"),
        )
        self._strings = (
            [_text(item) for _, item in self._elements(strings, "si")] if self._part(strings) else []
        )
        self._formats = self._telling_formats(styles) if self._part(styles) else {}

    def read(self, sheet: str) -> Iterator[Row | Merged]:
        """A row or cell with no address follows the one before. The sheet's stated size is often wrong."""
        number = filled = 0
        for name, element in self._elements(self._paths[sheet], "row", "mergeCell"):
            if name == "mergeCell":
                first, _, last = element.attrib["ref"].replace("$", "").partition(":")
                top, bottom = (int(re.sub(r"\D", "", address)) for address in (first, last or first))
                yield Merged(_column(first.rstrip(_DIGITS)), top, bottom)
                continue
            number = int(element.get("r") or number + 1)
            row = self._row(number, element)
            filled += len(row.columns)
            check_size(self._source, filled=filled)
            yield row

    def _row(self, number: int, element: Element) -> Row:
        row, column = Row(number), -1
        value_tag = element.tag[:-3] + "v"
        for cell in element:
            stated, value = cell.attrib, cell.findtext(value_tag)
            column = _column(stated["r"].rstrip(_DIGITS)) if "r" in stated else column + 1
            is_plain = "t" not in stated and stated.get("s", "0") not in self._formats
            try:
                if is_plain and value and value != "0":  # As most cells are, and so the quickest way.
                    row.add(column, "", float(value))
                elif shown := self._cell(cell, value):
                    row.add(column, *shown)
            except ValueError:  # Some programs store text as though it were a number.
                row.add(column, value or "")
        return row

    def _cell(self, cell: Element, value: str | None) -> tuple[str, float] | None:
        kind, namespace = cell.get("t", "n"), cell.tag[:-1]
        is_doubtful = (kind == "n" and not value) or (value == "0" and self._is_stale)
        if is_doubtful and cell.find(f"{namespace}f") is not None:
            text = NO_RESULT
        elif kind == "e":
            text = value or "#VALUE!"
        elif not value:
            text = "" if (inline := cell.find(f"{namespace}is")) is None else _text(inline)
        elif kind == "n":
            code = self._formats.get(cell.get("s", "0"))
            return self._shown(float(value), code) if code else ("", float(value))
        else:
            text = self._strings[int(value)] if kind == "s" else str(value != "0") if kind == "b" else value
        return (text, math.nan) if text else None

    def _shown(self, value: float, code: str) -> tuple[str, float]:
        if code == _DATE and 0 <= value < _LAST_SERIAL:
            moment = self._first_day + datetime.timedelta(seconds=round(value * 86_400))
            return moment.isoformat().removesuffix("T00:00:00"), math.nan
        if code == _PERCENT:
            return as_percent(value), value
        if code == _LITERAL_PERCENT:
            return f"{value:.12g}%", math.nan
        if code == _DATE or not (value.is_integer() and 0 <= value < 1e15):
            return "", value
        digits = list(f"{int(value):0{code.count('0')}d}")
        ending = [digits.pop() if sign == "0" else sign for sign in reversed(code)]
        return "".join(digits + ending[::-1]), value

    def _telling_formats(self, path: str) -> dict[str, str]:
        """By style, the number formats that show a date or a percentage, or pad an id with zeros."""
        codes, styles = dict(_BUILT_IN_FORMATS), []
        for name, group in self._elements(path, "numFmts", "cellXfs"):
            if name == "numFmts":
                codes |= {each.attrib["numFmtId"]: each.get("formatCode", "") for each in group}
            else:
                styles = [style.get("numFmtId", "") for style in group]
        formats = {}
        for index, style in enumerate(styles):
            code = codes.get(style, "").partition(";")[0]
            live, padding = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code), re.sub(r'["\\]', "", code)
            if "%" in live:
                formats[str(index)] = _PERCENT
            elif "%" in re.sub(r"[_*].", "", code):  # In quotes it is shown, but does not multiply by 100.
                formats[str(index)] = _LITERAL_PERCENT
            elif re.fullmatch(r"0[0 -]*0", padding):
                formats[str(index)] = padding
            elif re.search("[dmyhs]", live.lower()) and not re.search(r"#|(?<![.0])0", live):
                formats[str(index)] = _DATE
        return formats

    def _part(self, path: str) -> str | None:
        return self._parts.get(posixpath.normpath(posixpath.join("/xl", path)).lstrip("/").lower())

    def _elements(self, path: str, *names: str) -> Iterator[tuple[str, Element]]:
        return xml_events(self._archive, self._part(path) or path, self._source, names)


def _text(item: Element) -> str:
    """A text, which may come in runs of different fonts, without its phonetic guide."""
    tag = item.tag[:-2] + "t"
    text = "".join(
        (part.text if part.tag == tag else part.findtext(tag)) or ""
        for part in item
        if not part.tag.endswith("rPh")
    )
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


@functools.lru_cache(maxsize=1 << 14)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"there is no column {letters[:10]!r}")
    return (
        functools.reduce(lambda index, letter: index * 26 + ord(letter) - ord("A") + 1, letters.upper(), 0)
        - 1
    )
