"""What a summary or a report says of a stress's totals."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pensionguard_client.text.control_characters import printable


def cautions(totals: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each shock's text, with a reason why its totals may show less than the whole effect."""
    rows: list[dict[Any, Any]] = totals.to_dict("records")
    for row in rows[1:]:
        shock = printable(row["shock"])
        for column in (name for name in row if name.startswith("unreached_by_") and row[name]):
            yield shock, f"{column.removeprefix('unreached_by_')} could not reach {_plans(row[column])}."
        if (count := row["sponsors_failed"] - rows[0]["sponsors_failed"]) > 0:
            yield shock, f"the sponsor fails at once in {_plans(count)}, and no level premium is paid there."
        if (count := row["plans_failed"] - rows[0]["plans_failed"]) > 0:
            yield (
                shock,
                f"{_plans(count)} more could not be priced, and the totals leave out what is missing.",
            )


def _plans(count: int) -> str:
    return "1 plan" if count == 1 else f"{count:,} plans"
