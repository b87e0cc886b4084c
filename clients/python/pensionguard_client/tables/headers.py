"""Matches the wanted columns to the user's headers."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from pensionguard_client.errors import Option, TableError
from pensionguard_client.tables.grid import Grid, listed, quoted
from pensionguard_client.tables.header_row import Sought, is_figure, is_period, split_period
from pensionguard_client.tables.schema import Column, format_option
from pensionguard_client.tables.units import split_unit

T = TypeVar("T")

COLUMNS = Option("columns", "--column")

_MISSPELT = 0.84
_SHORTEST_ABBREVIATION = 7


@functools.lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What is left without letter case, spaces and punctuation: "Plan ID" is "planid"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


@functools.lru_cache(maxsize=4096)
def keys(header: str) -> frozenset[str]:
    """The keys that a header answers to: with its unit, and without."""
    return frozenset({key(header), key(split_unit(header)[0])} - {""})


def words(header: str) -> str:
    """A header in lower-case words, with one space between them: "ZeroRate_pct" is "zero rate pct"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def by_name(given: Mapping[str, T] | None, wanted: Sequence[Column], flag: Option | str) -> dict[str, T]:
    """The NAME=... pairs of a flag under their columns' own names. An unknown name is refused."""
    names = {key(column.name): column.name for column in wanted}
    known = {}
    for name, value in (given or {}).items():
        if key(name) not in names:
            near = nearest(name, names.values())
            hint = f"Did you mean {near}?" if near else f"The columns are {', '.join(names.values())}"
            raise TableError(f"{flag} names {quoted(name)}, which is not a known column. {hint}")
        if names[key(name)] in known:
            raise TableError(f"{flag} names {names[key(name)]} twice")
        known[names[key(name)]] = value
    return known


def given_headers(
    columns: Mapping[str, str | Sequence[str]] | None, wanted: Sequence[Column]
) -> dict[str, list[str]]:
    """The user's headers by column. Only an id may have several."""
    headers = {
        name: list(dict.fromkeys(map(str, given))) if isinstance(given, list | tuple) else [str(given)]
        for name, given in by_name(columns, wanted, COLUMNS).items()
    }
    for column in wanted:
        if len(headers.get(column.name, ())) > 1 and not column.is_id:
            raise TableError(
                f"{COLUMNS} gives {column.name} the headers {listed(headers[column.name])}. "
                "Only an id can be made of several columns"
            )
    return {name: given for name, given in headers.items() if given}


def known_keys(wanted: Sequence[Column], columns: Mapping[str, Sequence[str]]) -> set[str]:
    return {key(column.name) for column in wanted} | {key(h) for given in columns.values() for h in given}


def seek(wanted: Sequence[Column], columns: Mapping[str, Sequence[str]]) -> Sought:
    known = known_keys(wanted, columns)
    has_figures = any(map(is_figure, known))
    needed = sum(column.required for column in wanted)

    def count(cells: Sequence[str]) -> int:
        found = {key(cell) for cell in cells} & known if has_figures else set()
        named = [cell for cell in cells if cell and not is_figure(cell)]
        found |= {each for cell in named for each in keys(cell) | keys(split_period(cell)[1])} & known
        if not found:
            return 0
        # Several years stand for the column of years, unless they are figures in a row of data.
        periods = {split_period(cell)[0] for cell in (*named, *filter(is_period, cells))} - {""}
        return len(found | {"year"} if len(periods) > 1 else found)

    return Sought(count, max(2, needed))


def match_headers(grid: Grid, wanted: Sequence[Column], columns: Mapping[str, str]) -> dict[str, int]:
    """The position of each wanted column that the table has."""
    positions = {}
    for column in wanted:
        header = columns.get(column.name)
        found = _answering_to(column.name, grid) if header is None else positions_named(header, grid)
        if len(found) > 1:
            rivals = " and ".join(f"{quoted(grid.headers[each])} (column {each + 1})" for each in found[:6])
            advice = f"Choose one, as with {COLUMNS({column.name: grid.headers[found[0]]})}"
            if len({grid.headers[each] for each in found}) == 1:
                advice = "Rename or remove all but one"
            raise TableError(f"{grid.source} has several columns for {column.name}: {rivals}. {advice}")
        if found:
            positions[column.name] = found[0]
        elif header is not None:
            near = nearest(header, grid.headers)
            raise TableError(
                f"{grid.source} has no header {quoted(header)}, which {COLUMNS} gives for "
                f"{column.name.partition(' ')[0]}. "
                + (f"Did you mean {quoted(near)}?" if near else _headers_found(grid))
            )
    missing = [c.name for c in wanted if c.required and c.name not in positions]
    if missing:
        raise TableError(_missing(grid, missing, positions))
    return positions


def misread_advice(grid: Grid) -> str:
    """What to try where no header at all was recognised, to follow a sentence."""
    if grid.file is None:
        return ""
    advice = f". If the headers were misread, use {format_option('header_row')}"
    if grid.other_sheets:
        others = f"{format_option('sheet')} may be {listed(grid.other_sheets)}"
        return f"{advice}. The sheet was {quoted(grid.sheet)}; {others}"
    return advice if grid.sheet else f"{advice} or {format_option('delimiter')}"


def positions_named(header: str, grid: Grid) -> list[int]:
    """The columns that a user means by a header: those spelled just so, or else those spelled alike."""
    exact = [position for position, each in enumerate(grid.headers) if each == header.strip()]
    return exact or _answering_to(header, grid)


def misspellings(grid: Grid, wanted: Sequence[Column], positions: Mapping[str, int]) -> list[str]:
    """Warns of each unused header that is much like the name of a column that was not found."""
    absent = {key(column.name): column.name for column in wanted if column.name not in positions}
    warnings = []
    for header in _unused(grid, positions):
        own = key(re.sub(r"[(\[].*", "", split_unit(header)[0]))
        alike = difflib.get_close_matches(own, absent, 1, _MISSPELT) or [
            name
            for name in absent
            if min(len(own), len(name)) >= _SHORTEST_ABBREVIATION
            and (name.startswith(own) or own.startswith(name))
        ]
        if alike:
            name = absent[alike[0]]
            warnings.append(
                f"{grid.source}: the column {quoted(header)} is ignored. "
                f"If it is {name}, use {COLUMNS({name: header})}"
            )
    return warnings


def nearest(text: str, choices: Iterable[str]) -> str | None:
    """The choice most like the text, or else the shortest that contains it or has its last word."""
    by_key = {key(choice): choice for choice in choices if key(choice)}
    own, last_word = key(text), words(text).split()[-1:]
    found = (
        difflib.get_close_matches(own, by_key, 1, 0.75)
        or sorted((each for each in by_key if own and own in each), key=len)
        or sorted((each for each in by_key if words(by_key[each]).split()[-1:] == last_word), key=len)
        or difflib.get_close_matches(own, by_key, 1, 0.55)
    )
    return by_key[found[0]] if found else None


def _answering_to(name: str, grid: Grid) -> list[int]:
    """By its header or, failing that, by all its names in a heading of several rows, or by one of them."""
    sought = key(name)
    return (
        [position for position, header in enumerate(grid.headers) if sought in keys(header)]
        or [p for p, label in enumerate(grid.labels) if sought in keys(" ".join(label.path))]
        or [p for p, label in enumerate(grid.labels) if any(sought in keys(each) for each in label.path)]
    )


def _unused(grid: Grid, positions: Mapping[str, int]) -> list[str]:
    used = set(positions.values())
    return [header for position, header in enumerate(grid.headers) if position not in used and header]


def _missing(grid: Grid, missing: list[str], positions: Mapping[str, int]) -> str:
    sentences = [f"{grid.source} has no column for {', '.join(missing)}"]
    unused = _unused(grid, positions)
    guesses = {name: near for name in missing if (near := nearest(name, unused))}
    sentences += [
        f"If {quoted(near)} is {name}, use {COLUMNS({name: near})}" for name, near in guesses.items()
    ]
    if rest := [name for name in missing if name not in guesses]:
        sentences += [f"Name the header with {COLUMNS({rest[0]: 'HEADER'})}", _headers_found(grid)]
    return ". ".join(sentences) + ("" if positions else misread_advice(grid))


def _headers_found(grid: Grid) -> str:
    return f"Its headers are {listed([header for header in grid.headers if header]) or 'all blank'}"
