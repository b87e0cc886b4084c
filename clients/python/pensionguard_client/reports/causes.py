"""A book's errors and warnings, grouped by cause."""

from collections.abc import Iterator

import pandas as pd

from pensionguard_client.reports.page import Block, Folded
from pensionguard_client.text.message_kinds import by_kind

# These keep a page the same size for any book.
_GROUPS, _PLANS_IN_GROUP = 30, 100


def by_cause(results: pd.DataFrame, column: str) -> Iterator[Block]:
    """Plans by the cause of their first error, or by each of their warnings."""
    ranked = [(kind.name, kind.plans) for kind in by_kind(results, column)]
    if len(ranked) > _GROUPS:
        ranked[_GROUPS:] = [("Other causes", [plan for _, plans in ranked[_GROUPS:] for plan in plans])]
    for cause, plans in ranked:
        blocks: list[Block] = [pd.DataFrame(plans[:_PLANS_IN_GROUP], columns=["plan_id", column])]
        if len(plans) > _PLANS_IN_GROUP:
            blocks.append(
                f"And {len(plans) - _PLANS_IN_GROUP:,} more, which are all in the table of results."
            )
        yield Folded(f"{cause} ({len(plans):,} {'plan' if len(plans) == 1 else 'plans'})", blocks)
