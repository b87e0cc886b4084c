"""Reads a table of cumulative default rates by rating and term."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pensionguard.v1 import basis_pb2
from pensionguard_client.books.message_fields import read_settings
from pensionguard_client.tables.schema import SourceFile, TableSource


@dataclass(frozen=True, slots=True)
class DefaultRates:
    """Cumulative default rates, with an entry for each rating and term."""

    cells: Sequence[basis_pb2.DefaultRate]
    description: str = ""
    """What was read from a file, and what was assumed."""
    file: SourceFile | None = field(default=None, compare=False)


def read_default_rates(source: TableSource) -> DefaultRates:
    """Reads a row for each rating and term, and warns of what it assumed."""
    return DefaultRates(read_settings(source, basis_pb2.DefaultRate, ("rating", "years", "default_rate")))
