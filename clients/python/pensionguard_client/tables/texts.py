"""Reads a column of ids or words."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import (
    Cells,
    Parsed,
    Unreadable,
    distinct,
    matches,
    problem,
    problems_by_row,
    quoted,
)
from pensionguard_client.tables.schema import Column, Table
from pensionguard_client.tables.spellings import DASH, is_not_available, plain, refuse_spreadsheet_error, tidy

FORMULA_START = r"^['\s]*[=+\-@]"
"""Text that gets an apostrophe before it in CSV. Text that has one gets another, so none is lost."""

_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d\d+")
_ORDINARY_ID = r"^[0-9A-Za-z]([0-9A-Za-z_./ -]*[0-9A-Za-z])?$"


def read_texts(cells: Cells, column: Column, guards_formulas: bool) -> Parsed:
    """Trimmed text. "NA" is blank, except in an id."""
    spellings, codes = distinct(cells.as_text())
    texts = spellings.to_numpy(zero_copy_only=False)
    ids = column.is_id
    faults = {}
    for code in np.flatnonzero(~matches(spellings, _ORDINARY_ID)).tolist() if ids else range(len(texts)):
        try:
            text = _text(texts[code], guards_formulas)
            texts[code] = _id(text) if ids else _word(text)
        except Unreadable as reason:
            faults[code] = problem(texts[code], reason)
            texts[code] = ""
    return Parsed(texts[codes], problems_by_row(faults, codes))


def joined_key(table: Table, name: str, others: Sequence[str]) -> Table:
    """The table with these other columns joined to an id. A row that lacks a part has no id."""
    names = [name, *others]
    parts = [pa.array(table.values[each], pa.string()) for each in names]
    joined = pc.binary_join_element_wise(*parts, "/")
    if any(pc.any(pc.match_substring(part, "/")).as_py() for part in parts):
        apart = pc.binary_join_element_wise(*parts, "\0")
        if len(apart.unique()) > len(joined.unique()):
            raise TableError(f"{table.source} has different keys that become one {name} when joined with /")
    is_blank = np.array([table.values[each] == "" for each in names])
    problems = {
        (row, name): f"is incomplete, as {quoted(table.headers[names[is_blank[:, row].argmax()]])} is blank"
        for row in np.flatnonzero(is_blank.any(axis=0) & ~is_blank.all(axis=0)).tolist()
    }
    problems |= {(row, name if each in names else each): text for (row, each), text in table.problems.items()}
    ids = np.where(is_blank.any(axis=0), "", joined.to_numpy(zero_copy_only=False))
    headers = {each: header for each, header in table.headers.items() if each not in others}
    return dataclasses.replace(
        table,
        values={each: values for each, values in table.values.items() if each not in others} | {name: ids},
        problems=problems,
        headers=headers | {name: "/".join(table.headers[each] for each in names)},
    )


def _text(cell: str, guards_formulas: bool) -> str:
    text = tidy(cell)
    refuse_spreadsheet_error(text)
    is_guarded = guards_formulas and text.startswith("'") and re.match(FORMULA_START, text)
    return text[1:].strip() if is_guarded else text


def _id(text: str) -> str:
    if _ROUNDED_ID.fullmatch(text):
        raise Unreadable("a long id that has been rounded as a number; store the ids as text")
    if text == "#N/A":
        raise Unreadable("which is a spreadsheet error")
    return text


def _word(text: str) -> str:
    return "" if is_not_available(text) or plain(text) == DASH else text
