"""Reads an OpenDocument spreadsheet's cells, with its errors, percentages and merged cells."""

import math
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pensionguard_client.tables.formats.sheet import Merged, Row, as_percent, xml_events
from pensionguard_client.tables.limits import LONGEST_CELL, check_size
from pensionguard_client.tables.spellings import NO_RESULT

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class Ods:
    hides_formats = False

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        self.is_visible: dict[str, bool] = {}
        hidden = set()
        for name, element in self._elements("style", "table-row"):
            if name == "style" and any(each.get(f"{_TABLE}display") == "false" for each in element):
                hidden.add(element.get(f"{_STYLE}name"))
            elif name == "table":
                is_hidden = element.get(f"{_TABLE}style-name") in hidden
                self.is_visible[element.get(f"{_TABLE}name", "")] = not is_hidden

    def read(self, sheet: str) -> Iterator[Row | Merged]:
        """A run of like rows or cells is stored once, with its length."""
        number, filled, is_inside = 1, 0, False
        for name, element in self._elements("table-row"):
            if name == "table":
                if is_inside:
                    return
                is_inside = element.get(f"{_TABLE}name", "") == sheet
            elif is_inside:
                row, column = Row(number), 0
                for cell in element:
                    text, figure = _value(cell)
                    count = _count(cell, "number-columns-repeated")
                    if text or not math.isnan(figure):
                        check_size(self._source, columns=column + count)
                        for each in range(column, column + count):
                            row.add(each, text, figure)
                        if (height := _count(cell, "number-rows-spanned")) > 1:
                            yield Merged(column, number, number + height - 1)
                    column += count
                count = _count(element, "number-rows-repeated")
                if row.columns:
                    filled += count * len(row.columns)
                    check_size(self._source, rows=number + count, filled=filled)
                    for each in range(number, number + count):
                        yield Row(each, row.columns, row.texts, row.numbers)
                number += count

    def _elements(self, *names: str) -> Iterator[tuple[str, Element]]:
        return xml_events(self._archive, "content.xml", self._source, names, starts=("table",))


def _count(element: Element, name: str) -> int:
    return max(1, int(element.get(_TABLE + name, 1)))


def _value(cell: Element) -> tuple[str, float]:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(_text(paragraph) for paragraph in cell if paragraph.tag == f"{_TEXT}p")
    if cell.get(_LIBREOFFICE_TYPE) == "error":
        return shown or "#VALUE!", math.nan
    if kind in ("float", "currency", "percentage"):
        figure = float(cell.attrib[f"{_OFFICE}value"])
        if kind == "percentage":
            return as_percent(figure), figure
        if shown.endswith("%"):  # The sign is only shown, and does not multiply by 100.
            return f"{figure:.12g}%", math.nan
        return shown if shown.startswith("0") and shown.isdecimal() and float(shown) == figure else "", figure
    if kind is None and not shown and cell.get(f"{_TABLE}formula") and not len(cell):
        return NO_RESULT, math.nan
    return cell.get(f"{_OFFICE}{kind}-value") or shown, math.nan


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), LONGEST_CELL)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
