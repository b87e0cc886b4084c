import pytest

from pensionguard_engine.credit.ratings import BUILT_IN, default_table
from pensionguard_engine.support.errors import InvalidInput


@pytest.mark.parametrize(
    ("spellings", "percent"),
    [
        ("AAA Aaa", 0.01),
        ("AA AA+ aa- Aa2", 0.02),
        ("A A1 A- A(low)", 0.05),
        ("BBB BBB\u2212 Baa3", 0.14),
        ("BB Ba1", 0.56),
        ("B B3 B+", 2.93),
        ("CCC CCC+ CC C Caa1 Ca CCC/C", 26.12),
        ("D SD", 100),
    ],
)
def test_each_spelling_has_its_grades_one_year_rate(spellings, percent):
    assert {BUILT_IN.curve(rating).within(1) for rating in spellings.split()} == {round(percent / 100, 6)}


@pytest.mark.parametrize("years", [1, 2, 3, 4.5, 6, 10, 30])
def test_a_better_rating_never_defaults_more(years):
    rates = [
        BUILT_IN.curve(rating).within(years) for rating in ("AAA", "AA", "A", "BBB", "BB", "B", "C", "D")
    ]
    assert rates == sorted(rates)


def test_survival_is_log_linear_and_keeps_its_last_hazard():
    five, seven, ten = 1 - 0.0575, 1 - 0.0794, 1 - 0.1044
    assert 1 - BUILT_IN.curve("BB").within(6) == pytest.approx((five * seven) ** 0.5)
    assert 1 - BUILT_IN.curve("BB").within(13) == pytest.approx(ten * ten / seven)


def table(*cells):
    return default_table(dict(zip(("rating", "years", "default_rate"), cell, strict=True)) for cell in cells)


def test_a_users_table_may_have_notches_and_names_of_its_own():
    own = table(("BBB", 1, 0.002), ("BBB-", 1, 0.004), ("Band 1", 1, 0.0), ("Ba", 1, 0.01))
    rates = [own.curve(rating).within(1) for rating in ("BBB+", "bbb-", "band 1", "BB+")]
    assert rates == [0.002, 0.004, 0.0001, 0.01]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([("A", 2, 0.1)], "no one-year rate"),
        ([("A", 1, 0.1), ("A", 2, 0.05)], "must be cumulative"),
        ([("A", 1, 0.1), ("a", 1, 0.2)], "two rates"),
        ([("A", 1, 26.12)], "give 0.2612"),
    ],
)
def test_a_bad_table_is_refused(cells, message):
    with pytest.raises(InvalidInput, match=message):
        table(*cells)


@pytest.mark.parametrize("rating", ["NR", "AAAA", "B4", ""])
def test_an_unknown_rating_is_refused(rating):
    with pytest.raises(InvalidInput, match=f"rating in 2026 is '{rating}'"):
        BUILT_IN.curve(rating, 2026)
