"""Tables as a person reads them."""

import unicodedata

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from pensionguard_client.text.readable import fitted_to, text_table


def test_a_wide_table_comes_in_parts_that_repeat_its_labels():
    frame = pd.DataFrame({"plan_id": ["a", "b"], "premium": [1.5, 20000.0], "claim": [3, 4], "value": [5, 6]})
    with fitted_to(24):
        assert text_table(frame).splitlines() == [
            "plan_id  premium  claim",
            "-------  -------  -----",
            "a          1.500      3",
            "b         20,000      4",
            "",
            "plan_id  value",
            "-------  -----",
            "a            5",
            "b            6",
        ]


@given(st.text("ab 年", max_size=90), st.text("xy ", max_size=90), st.integers(30, 100))
def test_long_text_is_folded_and_none_is_lost(plan_id, note, width):
    with fitted_to(width):
        text = text_table(pd.DataFrame({"id": [plan_id], "sum": [123456789.0], "note": [note]}))
    for line in text.splitlines():
        assert sum(2 if unicodedata.east_asian_width(c) == "W" else 1 for c in line) <= width
    assert "123,456,789" in text
    assert [c for c in text if c in "xy"] == [c for c in note if c != " "]
    assert "".join(c for c in text if c in "ab年").startswith(plan_id.replace(" ", ""))
