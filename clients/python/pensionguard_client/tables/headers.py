"""Matches the wanted columns to the user's headers."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

from pensionguard_client.errors import TableError
from pensionguard_client.tables.grid import Grid, listed, quoted
from pensionguard_client.tables.header_row import Sought
from pensionguard_client.tables.schema import Column
from pensionguard_client.tables.texts import is_id
from pensionguard_client.tables.units import split_unit

T = TypeVar("T")

_MISSPELT = 0.84
_SHORTEST_ABBREVIATION = 7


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


def by_name(given: Mapping[str, T] | None, wanted: Sequence[Column], flag: str) -> dict[str, T]:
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
        for name, given in by_name(columns, wanted, "--column").items()
    }
    for column in wanted:
        if len(headers.get(column.name, ())) > 1 and not is_id(column):
            raise TableError(
                f"--column gives {column.name} the headers {listed(headers[column.name])}. "
                "Only an id can be made of several columns"
            )
    return {name: given for name, given in headers.items() if given}


def seek(wanted: Sequence[Column], columns: Mapping[str, Sequence[str]], filled: Collection[str]) -> Sought:
    known = {key(column.name) for column in wanted} | {key(h) for given in columns.values() for h in given}
    needed = sum(column.required and column.name not in filled for column in wanted)
    return Sought(lambda cells: len({each for cell in cells for each in keys(cell)} & known), max(2, needed))


def match_headers(
    grid: Grid, wanted: Sequence[Column], columns: Mapping[str, str], filled: Collection[str]
) -> dict[str, int]:
    """The position of each wanted column that the table has."""
    positions = {}
    for column in wanted:
        header = columns.get(column.name)
        found = _answering_to(column.name, grid) if header is None else positions_named(header, grid)
        if len(found) > 1:
            rivals = " and ".join(f"{quoted(grid.headers[each])} (column {each + 1})" for each in found)
            advice = f"Choose with --column {column.name}=HEADER"
            if len({grid.headers[each] for each in found}) == 1:
                advice = "Rename or remove all but one"
            raise TableError(f"{grid.source} has several columns for {column.name}: {rivals}. {advice}")
        if found:
            positions[column.name] = found[0]
        elif header is not None:
            near = nearest(header, grid.headers)
            raise TableError(
                f"{grid.source} has no header {quoted(header)}, which --column gives for {column.name}. "
                + (f"Did you mean {quoted(near)}?" if near else _headers_found(grid))
            )
    missing = [c.name for c in wanted if c.required and c.name not in positions and c.name not in filled]
    if missing:
        raise TableError(_missing(grid, missing, positions))
    return positions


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
                f"If it is {name}, use --column {_pair(name, header)}"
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
    return [position for position, header in enumerate(grid.headers) if key(name) in keys(header)]


def _unused(grid: Grid, positions: Mapping[str, int]) -> list[str]:
    used = set(positions.values())
    return [header for position, header in enumerate(grid.headers) if position not in used and header]


def _missing(grid: Grid, missing: list[str], positions: Mapping[str, int]) -> str:
    sentences = [f"{grid.source} has no column for {', '.join(missing)}"]
    unused = _unused(grid, positions)
    guesses = {name: near for name in missing if (near := nearest(name, unused))}
    sentences += [
        f"If {quoted(near)} is {name}, use --column {_pair(name, near)}" for name, near in guesses.items()
    ]
    if rest := [name for name in missing if name not in guesses]:
        sentences += [f"Name the header with --column {rest[0]}=HEADER", _headers_found(grid)]
    if not positions and grid.source != "DataFrame":
        sentences.append("If the headers were misread, use --header-row or --delimiter")
    return ". ".join(sentences)


def _headers_found(grid: Grid) -> str:
    return f"Its headers are {listed([header for header in grid.headers if header]) or 'all blank'}"


def _pair(name: str, header: str) -> str:
    """NAME=HEADER as it would be typed in a shell."""
    return f"{name}={header if re.fullmatch(r'[A-Za-z0-9_.-]+', header) else quoted(header)}"
