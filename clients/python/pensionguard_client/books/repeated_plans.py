"""Books with one row for each plan."""

import numpy as np
import pandas as pd

from pensionguard_client.books.grouping import Book


def fail_repeated_plans(book: Book, results: pd.DataFrame) -> pd.DataFrame:
    """Blanks the figures of a plan that has several rows which disagree, and says so in its error."""
    figures = results.columns.difference(["plan_id", "engine_version"])
    for plan in np.flatnonzero(np.diff(book.starts) > 1).tolist():
        rows = book.rows_of(plan)
        for name, cells in book.cells.items():
            if other := next((row for row in rows if cells[row].as_py() != cells[rows[0]].as_py()), None):
                first, second = book.table.row_numbers[[rows[0], other]]
                results.loc[plan, figures] = None
                place = f"{book.table.source}, row {first} and {second}"
                results.loc[plan, "error"] = f"{name} differs between two rows for this plan [{place}]"
                break
    return results
