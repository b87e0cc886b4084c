"""A shock as a user writes it: a name such as 2008, a list such as equity=-30%,downgrade=2, or both."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from pensionguard._fields import given
from pensionguard.v1 import shock_pb2
from pensionguard_client.errors import InvalidInputError
from pensionguard_client.transport.plain_messages import build, invalid

ShockSource: TypeAlias = str | int | Mapping[str, float | str]
"""The text, a historical year, or the parts by name."""

_PARTS = [field.name for field in shock_pb2.Shock.DESCRIPTOR.fields if field.name != "name"]


def shock_text(shock: ShockSource) -> str:
    """What results call it."""
    if isinstance(shock, Mapping):
        return ",".join(f"{part}={value}" for part, value in shock.items())
    return str(shock)


def to_shock(shock: ShockSource) -> shock_pb2.Shock:
    text = shock_text(shock)
    try:
        parts: dict[str, Any] = {}
        for part, value in _items(text):
            if part in parts:
                raise invalid(part, "is given twice")
            parts[part] = value
        return build(shock_pb2.Shock, **parts)
    except InvalidInputError as error:
        raise InvalidInputError(f"the shock {text[:80]!r}: {error}", error.violations) from None


def spelled_out(shock: shock_pb2.Shock) -> str:
    """The parts of a resolved shock that move anything, as a text that `to_shock` reads back exactly."""
    moves = {part: value for part, value in given(shock).items() if value != (part == "default_multiple")}
    return shock_text(moves or {"equity": 0})


def _items(text: str) -> Iterator[tuple[str, str | float]]:
    for item in filter(str.strip, text.replace("\u2212", "-").split(",")):
        part, equals, value = (each.strip() for each in item.partition("="))
        if not equals and part.lower() in _PARTS:
            raise invalid(part, f"has no value; write {part}=VALUE")
        if not equals:
            yield "name", part
        elif part == "name":
            yield part, value
        else:
            yield part.lower(), _number(part.lower(), value)


def _number(part: str, text: str) -> float:
    if part not in _PARTS:
        raise invalid(part[:40], f"is no part of a shock; the parts are: {', '.join(_PARTS)}")
    try:
        value = float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise invalid(part, f"is {text[:40]!r}; it must be a number, such as -0.3 or -30%")
    if part == "downgrade" and not value.is_integer():
        raise invalid(part, f"is {text[:40]}; it must be a whole number of notches")
    return value
