"""A basis, which is a named set of assumptions for a whole book, and the TOML file that holds one.

The server holds the built-in bases and every rule. This module checks only a file's shape.
"""

import difflib
import hashlib
import json
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, plan_pb2
from pensionguard_client.errors import InvalidInputError, TableError, warn_of
from pensionguard_client.tables.formats.decoding import to_utf8
from pensionguard_client.tables.schema import SourceFile
from pensionguard_client.transport.plain_messages import build, invalid

FORMAT = 1
_LARGEST_FILE = 2**20
_KEYS = ("format", "name", "extends", "market", "defaults", "default_rates")
_PERCENT = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+))\s*%\s*")


@dataclass(frozen=True, slots=True)
class Basis:
    """A basis's content. `read_basis` gives it as written, and `Client.resolve_basis` in full."""

    message: basis_pb2.Basis = field(repr=False)
    notes: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Where a figure comes from, by its key, such as "market.share_volatility"."""
    file: SourceFile | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return self.message.name

    @property
    def market(self) -> dict[str, float]:
        return given(self.message.market)

    @property
    def defaults(self) -> dict[str, Any]:
        """By the column that each fills."""
        defaults = given(self.message.defaults)
        return defaults | ({"horizon_years": "perpetual"} if defaults.pop("perpetual", False) else {})

    @property
    def default_rates(self) -> dict[str, dict[float, float]]:
        """Cumulative, by rating and then by years."""
        rates: dict[str, dict[float, float]] = {}
        for cell in self.message.default_rates:
            rates.setdefault(cell.rating, {})[cell.years] = cell.default_rate
        return rates

    def to_toml(self) -> str:
        """The text of a file that `read_basis` reads."""
        return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        yield from (f"format = {FORMAT}", f"name = {_toml(self.name)}")
        if self.message.extends:
            yield f"extends = {_toml(self.message.extends)}"
        for part, values in (("market", self.market), ("defaults", self.defaults)):
            lines = {key: f"{key} = {_toml(value)}" for key, value in values.items()}
            yield from ("", f"[{part}]") if lines else ()
            width = max(map(len, lines.values()), default=0)
            yield from (self._noted(line.ljust(width), f"{part}.{key}") for key, line in lines.items())
        if rates := self.default_rates:
            years = list(next(iter(rates.values())))
            if any(row.keys() != set(years) for row in rates.values()):
                raise invalid(
                    "default_rates", "have other terms for each rating, which a basis file cannot hold"
                )
            yield from ("", self._noted("[default_rates]", "default_rates"), f"years = {_toml(years)}")
            yield from (f"{_toml(name)} = {_toml([row[n] for n in years])}" for name, row in rates.items())

    def _noted(self, line: str, key: str) -> str:
        return f"{line}  # {' '.join(self.notes[key].split())}" if key in self.notes else line.rstrip()


BasisSource: TypeAlias = Basis | str | os.PathLike[str] | Mapping[str, Any]
"""A built-in basis's name, a TOML file, or a mapping with that file's keys."""


def as_basis(source: BasisSource) -> Basis | str:
    """The content, or else a built-in basis's name, which is a bare word."""
    if isinstance(source, Basis) or (isinstance(source, str) and re.fullmatch(r"[\w-]*", source)):
        return source
    return read_basis(source)


def basis_fields(source: BasisSource | None) -> dict[str, Any]:
    """The field of a PricingBasis that carries it."""
    if source is None:
        return {}
    basis = as_basis(source)
    return {"basis_name": basis} if isinstance(basis, str) else {"basis": basis.message}


def read_basis(source: str | os.PathLike[str] | Mapping[str, Any]) -> Basis:
    """Reads a TOML file, or a mapping with its keys. One without a `name` is called after its file."""
    if isinstance(source, Mapping):
        return Basis(_message(source, "unnamed"))
    if not isinstance(source, str | os.PathLike):
        raise invalid("basis", "must be a built-in basis's name, a TOML file, a mapping or a Basis")
    path = Path(source).expanduser()
    try:
        with path.open("rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise TableError(f"{path.name} is over 1 MB, which is the limit for a basis")
    try:
        text, guesses = to_utf8(data, path.name, None)
        content = tomllib.loads(text.decode())
    except (ValueError, RecursionError, TableError) as error:
        raise TableError(f"{path.name} is not a basis in TOML: {error}") from None
    warn_of([f"{path.name} is not UTF-8, so its names may be misread; save it as UTF-8"] if guesses else [])
    if not content:
        raise TableError(f"{path.name} is empty")
    try:
        message = _message(content, path.stem)
    except InvalidInputError as error:
        raise TableError(f"{path.name}: {error}") from None
    return Basis(message, file=SourceFile(path.name, hashlib.sha256(data).hexdigest()))


def _message(content: Mapping[str, Any], name: str) -> basis_pb2.Basis:
    version = content.get("format", FORMAT)
    if type(version) is not int or not 1 <= version <= FORMAT:
        advice = "; it needs a later release" if type(version) is int and version > FORMAT else ""
        advice = "; write it without quotes" if isinstance(version, str) else advice
        raise invalid("format", f"is {_shown(version)}, and this release reads format {FORMAT}{advice}")
    _check_keys("", content, _KEYS)
    defaults = _table(content, "defaults")
    if defaults.get("horizon_years") in ("perpetual", float("inf")):
        defaults |= {"horizon_years": None, "perpetual": True}
    elif "horizon_years" in defaults and "perpetual" in defaults:
        raise invalid("defaults.perpetual", "does not go with horizon_years")
    return build(
        basis_pb2.Basis,
        name=_text("name", content.get("name", name)),
        extends=_text("extends", content.get("extends", "")),
        market=_part("market", basis_pb2.Market, _table(content, "market")),
        defaults=_part("defaults", plan_pb2.PlanYear, defaults),
        default_rates=list(_cells(_table(content, "default_rates"))) if "default_rates" in content else None,
    )


def _table(content: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := content.get(key, {}), Mapping):
        raise invalid(key, f"is {_shown(table)}; it must be a table, headed [{key}]")
    return dict(table)


def _check_keys(prefix: str, content: Mapping[str, Any], known: Collection[str]) -> None:
    for key in (str(key) for key in content if key not in known):
        homes = [
            part
            for part, kind in (("market", basis_pb2.Market), ("defaults", plan_pb2.PlanYear))
            if key in kind.DESCRIPTOR.fields_by_name
        ]
        advice = [f"; it belongs under [{part}]" for part in homes]
        advice += ["; it belongs above the first table"] if key in _KEYS else []
        advice += [f"; did you mean {each}?" for each in difflib.get_close_matches(key, list(known), n=1)]
        raise invalid(
            prefix + (key if key.isidentifier() else _shown(key)), f"is no known key{''.join(advice[:1])}"
        )


def _part(part: str, kind: Any, table: Mapping[str, Any]) -> Any:
    fields = kind.DESCRIPTOR.fields_by_name
    _check_keys(f"{part}.", table, fields)
    values = {key: value for key, value in table.items() if value is not None}
    for key, value in values.items():
        own = fields[key]
        if own.type != own.TYPE_BOOL:
            is_text = own.type in (own.TYPE_STRING, own.TYPE_ENUM)
            values[key] = (_text if is_text else _number)(f"{part}.{key}", value)
    try:
        return build(kind, **values) if values else None
    except InvalidInputError as error:
        key, _, problem = str(error).partition(" ")
        raise invalid(f"{part}.{key}", problem) from None


def _cells(table: Mapping[str, Any]) -> Iterator[basis_pb2.DefaultRate]:
    rows = {}
    for name, row in table.items():
        key = f"default_rates.{name if name == 'years' else _shown(name)}"
        if not isinstance(row, list | tuple) or not row:
            raise invalid(key, f"is {_shown(row)}; it must be a list of numbers, one for each term")
        rows[name] = key, [_number(key, value) for value in row]
    if "years" not in rows:
        raise invalid("default_rates.years", "is missing; it lists the terms, such as [1, 5, 10]")
    _, years = rows.pop("years")
    if not rows:
        raise invalid("default_rates", 'has no ratings; give a row for each, such as "BBB" = [0.001, 0.014]')
    for name, (key, rates) in rows.items():
        if len(rates) != len(years):
            raise invalid(key, f"has {len(rates)} rates for {len(years)} years")
        for term, rate in zip(years, rates, strict=True):
            yield build(basis_pb2.DefaultRate, rating=name, years=term, default_rate=rate)


def _number(key: str, value: Any) -> float:
    if isinstance(value, str) and (percent := _PERCENT.fullmatch(value)):
        return float(f"{percent[1]}e-2")
    if not isinstance(value, str | bool):
        try:
            return float(value)
        except (TypeError, OverflowError):
            pass
    raise invalid(key, f'is {_shown(value)}; it must be a number, such as 0.05 or "5%"')


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise invalid(key, f"is {_shown(value)}; it must be text, in quotes")
    return value


def _shown(value: Any) -> str:
    return text if len(text := repr(value)) <= 40 else text[:40] + "..."


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
