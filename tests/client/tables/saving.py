"""Saves rows of cells in each format, for the tests of the readers."""

import csv
import datetime
import zipfile
from xml.sax.saxutils import escape, quoteattr

import xlsxwriter

_ODS_NAMES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "style", "table", "text")
)


def save(path, rows, delimiter=","):
    """In the format that the path's ending names. None is an empty cell."""
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    elif path.suffix == ".ods":
        save_ods(path, ods_table("Sheet1", "".join(ods_row(*map(ods_cell, row)) for row in rows)))
    else:
        width = max(map(len, rows))
        with path.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream, delimiter=delimiter).writerows([*row, *[None] * width][:width] for row in rows)
    return path


def save_ods(path, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document {_ODS_NAMES}>{content}</office:document>")
    return path


def ods_table(name, rows, attributes=""):
    return f"<table:table table:name={quoteattr(name)} {attributes}>{rows}</table:table>"


def ods_row(*cells, repeated=1):
    return f'<table:table-row table:number-rows-repeated="{repeated}">{"".join(cells)}</table:table-row>'


def ods_cell(value, repeated=1, kind="float"):
    if value is None:
        stated = ""
    elif isinstance(value, str):
        stated = 'office:value-type="string"'
    elif isinstance(value, datetime.date):
        stated = f'office:value-type="date" office:date-value="{value}"'
    else:
        stated = f'office:value-type="{kind}" office:value="{value}"'
    shown = "" if value is None else f"<text:p>{escape(str(value))}</text:p>"
    return f'<table:table-cell table:number-columns-repeated="{repeated}" {stated}>{shown}</table:table-cell>'


def rewrite_part(path, name, change):
    """Passes one part of a workbook through a function of its text."""
    with zipfile.ZipFile(path) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for each, data in parts.items():
            archive.writestr(each, change(data.decode()) if each == name else data)
    return path
