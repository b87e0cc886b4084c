"""Reads a table of cumulative default rates by rating and term."""

from pensionguard.v1 import basis_pb2
from pensionguard_client.books.message_fields import read_settings
from pensionguard_client.tables import TableSource


def read_default_rates(source: TableSource) -> list[basis_pb2.DefaultRate]:
    """Reads a row for each rating and term, and warns of what it assumed."""
    return read_settings(source, basis_pb2.DefaultRate, ("rating", "years", "default_rate"))
