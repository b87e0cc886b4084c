import pytest

from pensionguard_engine.credit.rating_scale import LETTERS, downgraded, span_of, unmarked


def notches(text):
    span = span_of(unmarked(text))
    return span and (LETTERS[span.best], LETTERS[span.worst])


@pytest.mark.parametrize(
    ("notch", "spellings"),
    [
        (
            "BBB+",
            "BBB+ *-|(P)Baa1|BBB (high)|BBBH|BBB+/Watch Neg/A-2|BBB+u|Baa1 (sf)|BBB+/*+|BBB+(EXP)|BBB+/Baa1",
        ),
        ("BBB", "BBB/Stable|BBB *-|BBB*+|Baa2 (negative outlook)|BBB - Stable|BBBpi|BBB RWN|Baa|BBB, CW Neg"),
        (
            "BBB-",
            "Baa3u|BBB- Stable|BBB\u2013/Positive/F3|BBB (low) Stable trend|Baa3 on review for downgrade",
        ),
        ("B", "B2-PD|b|B (prelim)|B/CreditWatch Developing"),
        ("B-", "B-/B|B-/Negative/B|B-/C|B- / Watch Neg / B"),
        ("BB", "BB/Stable/B"),
        ("CCC+", "CCC+/C|CCC+/Negative/C"),
        ("CC", "Ca|CC/Negative"),
        ("D", "SD|RD|D (sf)|DDD"),
    ],
)
def test_marks_and_spellings_keep_the_notch(notch, spellings):
    assert {text: notches(text) for text in spellings.split("|")} == dict.fromkeys(
        spellings.split("|"), (notch, notch)
    )


@pytest.mark.parametrize("label", ["CCC/C", "Caa-C", "CCC to C", "CCC \u2013 C", "CCC and below", "Caa1-C"])
def test_a_label_may_span_grades(label):
    assert notches(label) == ("CCC+", "C")


@pytest.mark.parametrize(
    ("rating", "steps", "expected"),
    [
        ("AAA", 1, "AA+"),
        ("BBB", 2, "BB+"),
        ("Baa3 *-", 1, "Ba1"),
        ("A (low)", 3, "BBB-"),
        ("B-", 5, "CCC"),
        ("CCC+", 2, "CCC"),
        ("CCC-", 2, "CCC-"),
        ("Ca", 1, "Ca"),
        ("CCC/C", 1, "CCC/C"),
        ("D", 1, "D"),
        ("Band 1", 1, None),
        ("AAA/A", 1, None),
        ("NR", 1, None),
    ],
)
def test_a_downgrade_walks_the_full_scale_and_stops_at_ccc(rating, steps, expected):
    assert downgraded(rating, steps) == expected
