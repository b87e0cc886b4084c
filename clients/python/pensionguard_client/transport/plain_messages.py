"""Plain Python values as messages, with an error that names the argument at fault."""

import difflib
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message

from pensionguard._fields import enum_numbers
from pensionguard_client.errors import InvalidInputError

M = TypeVar("M", bound=Message)


def build(kind: type[M], /, **values: Any) -> M:
    """A message from its fields' values, in which an enum is given as its word and None is left out."""
    fields = kind.DESCRIPTOR.fields_by_name
    for name, value in values.items():
        if name not in fields:
            nearest = difflib.get_close_matches(name, list(fields), n=1)
            raise invalid(name, "is no known input" + (f"; did you mean {nearest[0]}?" if nearest else ""))
        values[name] = _in_type(fields[name], value)
    try:
        return kind(**values)
    except (TypeError, ValueError, OverflowError):
        for name, value in values.items():
            try:
                kind(**{name: value})
            except (TypeError, ValueError, OverflowError) as error:
                raise invalid(name, f"cannot be {str(value)[:40]!r}: {error}") from None
        raise


def invalid(name: str, problem: str) -> InvalidInputError:
    return InvalidInputError(f"{name} {problem}", {name: f"{name} {problem}"})


def _in_type(field: Any, value: Any) -> Any:
    if isinstance(value, bool | np.bool_) and field.type != field.TYPE_BOOL:
        raise invalid(field.name, f"cannot be {value}")
    if isinstance(value, str) and field.enum_type:
        return _number(field.name, value, enum_numbers(field.enum_type))
    if isinstance(value, float) and field.type in (field.TYPE_INT32, field.TYPE_INT64) and value.is_integer():
        return int(value)
    if isinstance(value, float) and math.isnan(value) and field.type != field.TYPE_DOUBLE:
        raise invalid(field.name, "is nan; to leave it out, give None")
    return value


def _number(name: str, word: str, numbers: Mapping[str, int]) -> int:
    if word.lower() not in numbers:
        raise invalid(name, f"is {word!r}; it must be one of: {', '.join(numbers)}")
    return numbers[word.lower()]
