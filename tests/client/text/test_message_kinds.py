"""Messages that differ only in their details are one kind."""

import pandas as pd

from pensionguard_client.text.message_kinds import by_kind


def counts(column, *texts):
    results = pd.DataFrame({"plan_id": [str(index) for index in range(len(texts))], column: texts})
    return [(kind.name, len(kind.plans)) for kind in by_kind(results, column)]


def test_warnings_are_counted_one_by_one_whatever_their_figures():
    assert counts(
        "warnings",
        "The liabilities change over tenfold; check their units; funding_assets are 0.31 times the holdings",
        "funding_assets are 1.2e+03 times the holdings; The plan's rating 'CC' is pooled with CCC",
        None,
        "funding_assets are 2,000 times the holdings; The plan's rating 'Ca' is pooled with CCC",
    ) == [
        ("funding_assets are … times the holdings", 3),
        ("The plan's rating … is pooled with CCC", 2),
        ("The liabilities change over tenfold; check their units", 1),
    ]


def test_errors_are_counted_without_their_places_and_values():
    assert counts(
        "error",
        "risk premium: assets in 2024 is -5; it must be from 0 to 1e18 [a.csv, row 2, column assets]",
        "assets in 2019 is -7.5; it must be from 0 to 1e18 [b.csv, row 9, column Assets]",
    ) == [("assets must be from 0 to 1e18", 2)]
