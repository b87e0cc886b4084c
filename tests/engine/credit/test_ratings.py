import math
import random

import numpy as np
import pytest
from scipy.integrate import quad

from pensionguard_engine.credit.rating_scale import LETTERS
from pensionguard_engine.credit.ratings import BUILT_IN, DefaultCurve, default_table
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


@pytest.mark.parametrize("rating", ["NR", "AAAA", "B4", "", "A-1", "BB/B", "brAA", "Aa1.br", "Stable"])
def test_an_unknown_rating_is_refused(rating):
    with pytest.raises(InvalidInput, match=f"rating in 2026 is '{rating}'"):
        BUILT_IN.curve(rating, 2026)


def one_year(rates):
    return table(*((rating, 1, rate) for rating, rate in rates.items()))


NOTCHED = {"BB+": 0.0027, "BB": 0.0044, "BB-": 0.0087, "B+": 0.018, "B": 0.027, "B-": 0.052, "CCC/C": 0.26}
MOODYS = {"C": 0.9, "Ca": 0.35, "Caa": 0.08, "B": 0.032}


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        (NOTCHED, {"B3": 0.052, "B (low)": 0.052, "B1": 0.018, "Ba3": 0.0087, "Ba": 0.0044, "Caa-C": 0.26}),
        (MOODYS, {"Caa1": 0.08, "CCC-": 0.08, "CC": 0.35, "C": 0.9, "B+": 0.032, "RD": 1}),
        ({"B1": 0.01, "B2": 0.02, "B3": 0.04, "Caa-C": 0.1}, {"B-": 0.04, "B": 0.02, "CCC+": 0.1, "Ca": 0.1}),
        ({"Caa1": 0.04, "Caa2": 0.08, "Caa3": 0.2, "Ca-C": 0.3}, {"CCC": 0.08, "CC": 0.3, "C": 0.3}),
        ({"AA": 0.0002, "A": 0.0005}, {"AAA": 0.0002, "Aa3": 0.0002, "A+": 0.0005}),
        ({"BBB": 0.002, "Baa": 0.003}, {"BBB+": 0.002, "Baa1": 0.003}),
        ({"Baa": 0.003, "Baa2": 0.002}, {"Baa3": 0.003, "BBB": 0.002}),
        ({"BBB": 0.002, "BBB/Negative": 0.005}, {"BBB/Stable": 0.002, "bbb / negative": 0.005}),
        ({"Aaa-A": 0.001, "B and below": 0.1}, {"AA-": 0.001, "A3": 0.001, "B+": 0.1, "C": 0.1}),
    ],
)
def test_a_rating_finds_its_notch_in_any_spelling_and_any_order_of_rows(rates, expected):
    for seed in range(6):
        own = one_year(dict(random.Random(seed).sample(list(rates.items()), len(rates))))
        assert {rating: own.curve(rating).within(1) for rating in expected} == expected


def test_a_notch_is_not_guessed_from_its_neighbours():
    with pytest.raises(InvalidInput, match="has 'B\\+', 'B-', 'D'"):
        one_year({"B-": 0.05, "B+": 0.02}).curve("B2")


def test_not_rated_is_blank_unless_the_table_prices_it():
    assert all(map(BUILT_IN.is_not_rated, ["NR", "wr", "WD", "N.R.", "Not rated", " "]))
    assert not any(map(BUILT_IN.is_not_rated, ["BBB", "D", "Band 1"]))
    own = one_year({"NR": 0.03})
    assert (own.is_not_rated("NR"), own.is_not_rated("WR"), own.curve("nr").within(1)) == (False, True, 0.03)


def test_pooling_is_warned_of_only_where_the_table_pools():
    for rating in ("CC", "Ca", "C"):
        assert "pooled" in BUILT_IN.warnings(rating)[0]
        assert "pooled" in one_year({"CCC": 0.26}).warnings(rating)[0]
        assert one_year(MOODYS).warnings(rating) == ()
    assert not any(map(BUILT_IN.warnings, ["AAA", "B-", "CCC-", "Caa1", "CCC/C", "D"]))
    assert "overstated" in one_year({"B": 0.03, "C": 0.3}).warnings("Caa1")[0]


def test_a_rate_that_is_overruled_is_warned_of():
    own = one_year({"AAA": 0.0, "A+": 0.0006, "A": 0.0005})
    assert own.curve("A1").within(1) == 0.0005
    assert own.warnings("A1") == (
        "The table's default rates for 'A+' are lowered to those of a worse rating, first in year 1",
    )
    assert own.warnings("Aaa") == ("The table's default rates for 'AAA' are raised to the floor of 0.01%",)
    assert own.warnings("A") == ()


@pytest.mark.parametrize("seed", range(10))
def test_notches_keep_their_order_between_and_beyond_any_terms(seed):
    rng, times = np.random.default_rng(seed), np.linspace(0, 100, 1001)
    rows = {}
    for rating in LETTERS[4:12]:
        terms = (1, *sorted(rng.choice(np.arange(2.0, 20), rng.integers(4), replace=False)))
        rows[rating] = DefaultCurve(terms, tuple(np.cumsum(rng.uniform(0.001, 0.03, len(terms)))))
    own = table(
        *((name, *cell) for name, row in rows.items() for cell in zip(row.terms, row.rates, strict=True))
    )
    assert np.diff([own.curve(name).hazard(times) for name in rows], axis=0).min() > -1e-9
    for (name, row), worse in zip(rows.items(), [*LETTERS[5:12], "D"], strict=True):
        least = np.minimum(row.hazard(row.terms), own.curve(worse).hazard(row.terms))
        assert own.curve(name).hazard(row.terms) == pytest.approx(least)


def test_a_capped_grade_runs_on_at_its_capped_hazard():
    times = [3, 6, 10, 30, 100]
    assert BUILT_IN.curve("AAA").hazard(times).tolist() == BUILT_IN.curve("AA").hazard(times).tolist()


def test_the_hazard_is_linear_from_zero_and_infinite_towards_a_rate_of_one():
    h1, h3 = -math.log(0.9), -math.log(0.7)
    hazards = DefaultCurve((1, 3), (0.1, 0.3)).hazard([0, 0.5, 2, 5])
    assert hazards == pytest.approx([0, h1 / 2, (h1 + h3) / 2, 2 * h3 - h1])
    assert DefaultCurve((1, 3), (0.1, 1)).hazard([1, 1.5, 4]) == pytest.approx([h1, math.inf, math.inf])


@pytest.mark.parametrize("multiple", [1, 2.5])
def test_the_expected_life_is_the_area_under_survival(multiple):
    curve = BUILT_IN.curve("B")
    area = quad(lambda t: (1 - curve.within(t)) ** multiple, 0, 3000, points=curve.terms, limit=200)[0]
    assert curve.expected_life(multiple) == pytest.approx(area)
    assert DefaultCurve((1,), (0.02,)).expected_life(multiple) == pytest.approx(
        -1 / multiple / math.log(0.98)
    )
    assert BUILT_IN.curve("D").expected_life(multiple) == 0
    assert DefaultCurve((1, 2), (0.1, 0.1)).expected_life(multiple) == math.inf


def test_a_split_rating_says_which_of_its_rows_it_takes():
    rates = {"BBB+": 0.001, "BBB": 0.002, "BBB-": 0.003}
    table = default_table({"rating": name, "years": 1, "default_rate": rate} for name, rate in rates.items())
    assert table.curve("BBB+/Baa3").within(1) == 0.002
    assert "spans several rows" in table.warnings("BBB+/Baa3")[0]
    assert BUILT_IN.warnings("BBB+/Baa3") == ()
