"""The largest file that is read. Each limit is checked before the memory that it guards is taken."""

from pensionguard_client.errors import TableError

MOST_BYTES = 1_000_000_000
"""Of a file, and of what a compressed one unpacks to."""
MOST_ROWS = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000
"""Rows times columns."""
MOST_SHEET_CELLS = 25_000_000
"""Of those that hold something."""
LONGEST_CELL = 131_072
"""In characters. It is also the limit of Python's csv module."""
LONGEST_LINE = 2_000_000


def check_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0, filled: int = 0) -> None:
    for count, most, what in (
        (size, MOST_BYTES, "bytes"),
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
        (filled, MOST_SHEET_CELLS, "cells in a sheet"),
    ):
        if count > most:
            raise TableError(
                f"{source} has more than {most:,} {what}, which is the limit. "
                "Remove what is not needed, or split it"
            )


def long_cell(place: str) -> TableError:
    return TableError(f"{place}: a cell has more than {LONGEST_CELL:,} characters, which is the limit")
