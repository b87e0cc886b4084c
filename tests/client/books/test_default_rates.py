"""Default rates are read from a list or an agency's matrix. The figures here are synthetic."""

import warnings

import pytest

from pensionguard_client import BookWarning, TableError, read_default_rates

RATES = {("A", 1): 0.0007, ("A", 2): 0.0015, ("BB", 1): 0.012, ("BB", 2): 0.02}
BODY = "A,0.07,0.15\nBB,1.2,2\n"
LIST = "A,1,0.07\nA,2,0.15\nBB,1,1.2\nBB,2,2\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        cells = read_default_rates(tmp_path / "rates.csv", **options).cells
        return {(cell.rating, cell.years): cell.default_rate for cell in cells}

    return read


@pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")
@pytest.mark.parametrize(
    "text",
    [
        "rating,years,default_rate\nA,1,0.0007\nA,2,0.0015\nBB,1,0.012\nBB,2,0.02\n",
        "Cumulative default rates (%)\nrating,years,default_rate\n" + LIST,
        "Grade,Horizon,PD_PRCNT\n" + LIST,
        "Rating,Term (months),Default rate (bp)\nA,12,7\nA,24,15\nBB,12,120\nBB,24,200\n",
        "rating,years,default_rate,unit\n" + LIST.replace("\n", ",%\n"),
        "Rating,1,2\n" + BODY,
        "Rating,1Y,2Y\n" + BODY,
        "Rating\\Year,Year 1,Year 2\nA,0.070%,0.150%\nBB,1.200%,2.000%\n",
        "Average cumulative default rates (1981-2024) (%),,\n,--Time horizon (years)--,\nRating,1,2\n"
        "A,0.07,0.15\n,(0.11),(0.20)\nBB,1.2,2\n,(0.99),(2.10)\nSources: synthetic figures\n",
        "Rating,Months,\n,12,24\n" + BODY,
        "(%),1,2,3\nA,0.07,0.15,-\nBB,1.2,2,\n",
        ",1,2\n" + BODY,
        "Years,A,BB\n1,0.07,1.2\n2,0.15,2\n",
        "Rating;1;2\nA;0,07;0,15\nBB;1,2;2\n",
    ],
)
def test_each_shape_gives_the_same_rates(read, text):
    assert read(text) == RATES


def test_what_is_assumed_is_said_and_the_option_outranks_it(read):
    with pytest.warns(BookWarning, match="read in percent, as it has rates of up to 2"):
        read("Rating,1,2\n" + BODY)
    with pytest.warns(BookWarning, match=r'gives A a 7% chance.*read_default_rates\(unit="percent"\)'):
        assert read("Rating,1,2\nA,0.07,0.15\n")["A", 1] == 0.07
    with warnings.catch_warnings(action="error"):
        assert read("rating,years,default_rate\n" + LIST, unit="percent") == RATES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rating,years,default_rate\n" + LIST, r'read_default_rates\(unit="percent"\)'),
        ("Rating,1,2\nA,0.0007,0.0015\nBB,0.012,2\n", "unit is not clear"),
        ("Marginal default rates\nRating,1,2\n" + BODY, "cumulative default rates are needed"),
        ("Rating,Measure,1,2\nA,Marginal,0.07,0.08\n,Cumulative,0.07,0.15\n", "row 3: rating is blank"),
        ("Survival rates\nRating,1,2\nA,0.99,0.98\n", "cumulative default rates are needed"),
        ("From/To,A,BB,D\nA,90,9,1\nBB,5,90,5\n", "not laid out as default rates"),
        ("rating,default_rate\nA,0.001\n", "not laid out as default rates"),
        ("Rating,1,2\nA,0.07,x\nBB,1.2,2\n", "row 2: '2' is 'x'"),
        ("rating,years,default_rate\nA,1,\nB,1,0.1\n", "row 2: default_rate is blank"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(TableError, match=message):
        read(text)
