"""Reads a market's history: a row a year, with its returns, its yield and perhaps its default rate."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pensionguard.v1 import calibration_pb2
from pensionguard_client.errors import InvalidInputError, warn_of
from pensionguard_client.tables import Column, FileFormat, Table, TableSource, read_table
from pensionguard_client.tables.reading import refuse_blanks, refuse_problems
from pensionguard_client.text.readable import unused_columns
from pensionguard_client.transport.plain_messages import build

_COLUMNS = (
    Column("year", "year", required=True),
    *(Column(name, "number", required=True) for name in ("equity_return", "cash_return", "government_yield")),
    Column("default_rate", "number"),
)


@dataclass(frozen=True, eq=False)
class MarketHistory:
    table: Table

    def years(self) -> list[calibration_pb2.MarketYear]:
        columns = {name: values.tolist() for name, values in self.table.values.items()}
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return [
            build(
                calibration_pb2.MarketYear,
                **{name: each for name, each in row.items() if not math.isnan(each)},
            )
            for row in rows
        ]

    def located(self, error: InvalidInputError) -> InvalidInputError:
        """The server's refusal, with the file and the rows of the year that it names."""
        table, place = self.table, self.table.source
        if year := re.match(r"(?:\w+ in|year) (-?\d+) ", str(error)):
            rows = table.row_numbers[table.values["year"] == int(year[1])].tolist()
            place += f", row{'s' if len(rows) > 1 else ''} {' and '.join(map(str, rows[:2]))}"
        return InvalidInputError(f"{place}: {error}", error.violations)


def read_market_history(
    source: TableSource,
    columns: Mapping[str, str] | None,
    units: Mapping[str, str] | None,
    file_format: FileFormat | None,
) -> MarketHistory:
    """One bad cell stops it, since every year counts in the fit."""
    table = read_table(source, _COLUMNS, columns=columns, units=units, file_format=file_format)
    refuse_problems(table)
    refuse_blanks(table, "year", range(len(table)))
    is_overlooked = table.unused_headers and "default_rate" not in table.values
    warn_of([*table.warnings, *([unused_columns(table.unused_headers)] if is_overlooked else [])])
    return MarketHistory(table)
