"""Names a refused input by its whole key, where it is one part of a basis or of a list of shocks."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from pensionguard_engine.support.errors import InvalidInput


@contextlib.contextmanager
def fields_under(prefix: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(*(replace(each, field=prefix + each.field) for each in error.violations)) from None
