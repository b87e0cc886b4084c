"""Books with one row for each plan."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pensionguard_client.books.book import Book
from pensionguard_client.books.cells import BookColumn


def first_rows(book: Book) -> Mapping[str, BookColumn]:
    """The cells of each plan's first row."""
    if book.starts[-1] == len(book):
        return book.columns
    return {name: column.take(book.starts[:-1]) for name, column in book.columns.items()}


def fail_repeated_plans(book: Book, results: pd.DataFrame) -> pd.DataFrame:
    """Blanks the figures of a plan that has several rows which disagree, and says so in its error."""
    errors = {}
    for plan in np.flatnonzero(np.diff(book.starts) > 1).tolist():
        first, *others = book.rows_of(plan)
        for name, column in book.columns.items():
            if other := next((row for row in others if _cell(column, row) != _cell(column, first)), None):
                errors[plan] = (
                    f"{name} differs between two rows for this plan [{book.place('', [first, other])}]"
                )
                break
    if errors:
        results.loc[list(errors), results.columns.difference(["plan_id", "engine_version"])] = None
        results.loc[list(errors), "error"] = list(errors.values())
    return results


def _cell(column: BookColumn, row: int) -> tuple[object, object]:
    return column.values[row].as_py(), column.problems[row].as_py()
