"""A curve is read in the shapes that publishers use. The files here are synthetic, in their layouts."""

import datetime
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard_client import TableError, read_curve
from tests.client.tables.saving import save

RATES = ((1, 2, 5), (0.02, 0.03, 0.045))

FITTED = """"Note: synthetic figures, in the layout of a staff research product."

Series,Compounding Convention,Mnemonic(s)
Zero-coupon yield,Continuously Compounded,SVENYXX
Par yield,Coupon-Equivalent,SVENPYXX
Instantaneous forward rate,Continuously Compounded,SVENFXX
Parameters,N/A,BETA0 to TAU2

Date,BETA0,SVEN1F01,SVEN1F04,SVENF01,SVENF02,SVENPY01,SVENPY02,SVENPY05,SVENY01,SVENY02,SVENY05,SVENY30,TAU2
2024-12-02,3.9,6,6,7,7,2,3,4.5,2,3,4.5,NA,-999.99
2024-12-03,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA
"""
CORPORATE = """The Treasury High Quality Market (HQM) Corporate Bond Yield Curve,,,,,
"Monthly Average Spot Rates, Percent",,,,,
,,,,,
,,2023,,2024,
Maturity,,Nov,Dec,Nov,Dec
,,,,,
1,,9,8,2,
2,,9,8,3,
5,,9,8,4.5,
"""


def observations(*series):
    """SDMX: a row for each series and day."""
    lines = ["KEY,FREQ,INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,UNIT,UNIT_MULT"]
    for issuers, code, value in series:
        title = f'"Yield curve {"spot rate" if code[0] == "S" else "figure"}, {code[3:-1]}-year maturity"'
        for day, shown in (("2024-11-29", 9), ("2024-12-02", value)):
            lines.append(
                f"YC.B.U2.{issuers}.SV_C_YM.{code},B,{issuers},{code},{day},{shown},A,{title},PCPA,0"
            )
    return "\n".join(lines) + "\n"


SPOT = [("G_N_A", "SR_1Y", 2), ("G_N_A", "SR_2Y", 3), ("G_N_A", "SR_5Y", 4.5)]
OTHERS = [("G_N_A", "BETA0", 1), ("G_N_A", "IF_1Y", 7), ("G_N_A", "IF_2Y", 7), ("G_N_A", "PY_1Y", 8)]
ALL_ISSUERS = [("G_N_C", "SR_1Y", 6), ("G_N_C", "SR_2Y", 6)]
PORTAL = (
    '"Yield curve spot rate, {0}-year maturity - Government bond, nominal (YC.B.U2.G_N_A.SV_C_YM.SR_{0}Y)"'
)

ZERO, CONTINUOUS = ("zero_rates", None), ("zero_rates", "continuous")
PUBLISHED = {
    "Federal Reserve, fitted zeros": (FITTED, {"kind": "zero_rates"}, CONTINUOUS),
    "Federal Reserve, fitted par": (FITTED, {"column": "svenpy"}, ("par_yields", "semiannual")),
    "Treasury corporate": (CORPORATE, {}, ("zero_rates", "semiannual")),
    "Treasury corporate, by date": (CORPORATE, {"date": "2024-11-30"}, ("zero_rates", "semiannual")),
    "Treasury corporate, by month": (CORPORATE, {"date": "2024-11"}, ("zero_rates", "semiannual")),
    "Treasury corporate, by header": (CORPORATE, {"column": "November 2024"}, ("zero_rates", "semiannual")),
    "Treasury corporate par": (
        'HQM Corporate Bond Yield Curve\n"Monthly Average Par Yields, Percent"\n\nDate,,Maturity,,\n'
        ",,1 Year,2 Years,5 Years\n\nOct 2024,,9,9,9\nNov 2024,,2,3,4.5\n",
        {},
        ("par_yields", "semiannual"),
    ),
    "FRED corporate": (
        "DATE,HQMCB1YR,HQMCB2YR,HQMCB5YR\n2024-11-01,2,3,4.5\n",
        {},
        ("zero_rates", "semiannual"),
    ),
    "ECB": (observations(*SPOT), {}, CONTINUOUS),
    "ECB, every kind": (observations(*OTHERS, *SPOT), {"kind": "zero_rates"}, CONTINUOUS),
    "ECB, every issuer": (observations(*ALL_ISSUERS, *OTHERS, *SPOT), {"column": "SR G_N_A"}, CONTINUOUS),
    "ECB's portal": (
        f"DATE,TIME PERIOD,{','.join(map(PORTAL.format, (1, 2, 5)))}\n2024-12-02,02 Dec 2024,2,3,4.5\n",
        {},
        CONTINUOUS,
    ),
    "Bank of Canada": (
        "Date, ZC100YR, ZC200YR, ZC500YR,\n2024-12-02, 0.02, 0.03, 0.045,\n2024-12-03, na, na, na,\n",
        {},
        CONTINUOUS,
    ),
    "Bank of England, short end": (
        ",UK nominal spot curve,,\nMaturity,,,\nmonths:,12,24,60\nyears:,1,2,5\n"
        "#VALUE!,,,\n02 Dec 24,2,3,4.5\n",
        {},
        CONTINUOUS,
    ),
    "Bundesbank": (
        ",B.R01XX,B.R01XX_FLAGS,B.R02XX,B.R02XX_FLAGS,B.R05XX\n"
        + ",".join(f",Term structure / residual maturity of {n}.0 years / daily" for n in (1, 2, 5))
        + "\nunit,% per annum,,% per annum,,% per annum\nunit multiplier,one,,one,,one\n"
        "2024-12-02,2,,3,,4.5\n2024-12-03,.,No value,.,No value,.\n",
        {"kind": "zero_rates"},
        ZERO,
    ),
    "Japan's Ministry of Finance": (
        "Interest Rate,,,(Unit : %)\nDate,1Y,2Y,5Y\n2024/12/2,2,3,4.5\n",
        {"kind": "par_yields"},
        ("par_yields", None),
    ),
    "a year and a month": ("Spot rates\nYear,Month,1,2,5\n2024,12,2,3,4.5\n2024,9,9,9,9\n", {}, ZERO),
    "a column a day": ("Tenor,2024-12-02,2024-11-29\n1Y,2,9\n2Y,3,9\n5Y,4.5,9\n", {}, ZERO),
    "a row a country": (
        "Country,1Y,2Y,5Y\nNorth,9,9,9\nSouth,2,3,4.5\n",
        {"column": "south", "kind": "zero_rates"},
        ZERO,
    ),
    "groups of tenors": (
        ",Spot,,,Par,,\nDate,1,2,5,1,2,5\n2024-12-02,2,3,4.5,9,9,9\n",
        {"kind": "zero_rates"},
        ZERO,
    ),
    "instruments": ("name,tenor,zero rate\ndeposit,1Y,2\nswap,2Y,3\nswap,5Y,4.5\n", {}, ZERO),
    "sources": ("source,tenor,rate\nA,1,2\nB,2,3\nA,5,4.5\nB,7,\n", {}, ZERO),
    "numbered scenarios": (
        "scenario,tenor,rate\n1,3,9\n1,4,9\n2,1,2\n2,2,3\n2,5,4.5\n",
        {"column": "2"},
        ZERO,
    ),
    "a name written once": ("curve,tenor,rate\nA,3,9\n,4,9\nB,1,2\n,2,3\n,5,4.5\n", {"column": "B"}, ZERO),
    "kinds in a column": (
        "type,tenor,rate\npar,7,9\nzero,1,2\nzero,2,3\nzero,5,4.5\n",
        {"kind": "zero_rates"},
        ZERO,
    ),
    "columns of details": (
        "tenor,rate,unit,compounding\n1,200,bp,Continuous\n2,300,bp,Continuous\n5,450,bp,Continuous\n",
        {},
        CONTINUOUS,
    ),
    "a row of units": ("maturity,rate\nmonths,%\n12,2\n24,3\n60,4.5\n", {}, ZERO),
    "months in a title": ("Spot rates; maturities in months\nDate,12,24,60\n2024-12-02,2,3,4.5\n", {}, ZERO),
    "a derived curve": ("Zero curve bootstrapped from par yields\nterm,rate\n1,2\n2,3\n5,4.5\n", {}, ZERO),
    "a note": ("term,rate\n1,2\n2,3\n5,4.5\nNote: rates are continuously compounded\n", {}, CONTINUOUS),
    "words in passing": ("Annual report: forward-looking basis\nterm,rate\n1,2\n2,3\n5,4.5\n", {}, ZERO),
    "another column's unit": ("term,rate,Spread (bp)\n1,2,(3)\n2,3,1e-3\n5,4.5,-\n", {}, ZERO),
    "a change beside the days": ("Tenor,2024-12-02,Change\n1Y,2,9\n2Y,3,9\n5Y,4.5,9\n", {}, ZERO),
    "days as numbers": ("Spot rates\nyears:,1.0E+00,2,5\n45628,2,3,4.5\n45625,9,9,9\n", {}, ZERO),
    "a curve a notch": (
        "rating,tenor,rate\nAA+,1,9\nAA,1,9\nAA-,1,2\naa-,2,3\nAA-,5,4.5\n",
        {"column": "AA-"},
        ZERO,
    ),
    "a folded list": ("Spot rates\nMaturity,Yield (%),,Maturity,Yield (%)\n1,2,,5,4.5\n2,3,,,\n", {}, ZERO),
    "a pair of columns a curve": (
        "GOV term,GOV rate,CORP term (months),CORP rate\n3,9,12,2\n4,9,24,3\n7,9,60,4.5\n",
        {"column": "CORP"},
        ZERO,
    ),
    "pairs under names": (
        "GOV,,CORP,\nterm,rate,term,rate\n3,9,1,2\n4,9,2,3\n7,9,5,4.5\n",
        {"column": "CORP"},
        ZERO,
    ),
    "an index's tenor": ("years,EURIBOR 3M,EURIBOR 6M\n1,9,2\n2,9,3\n5,9,4.5\n", {"column": "6M"}, ZERO),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
        return read_curve(tmp_path / "curve.csv", **options)

    return read


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_layout_gives_the_same_curve(read, name):
    text, options, (kind, compounding) = PUBLISHED[name]
    curve = read(text, **options)
    assert (curve.maturities, curve.values) == RATES
    assert (curve.kind, curve.compounding) == (kind, compounding)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (FITTED, "several curves: 'SVENPY', 'SVENY'"),
        (observations(*SPOT, *ALL_ISSUERS), "several curves: 'G_N_A', 'G_N_C'"),
        ("name,tenor,rate\nGOV,1,3%\nGOV,5,3%\nCORP,2,6%\nCORP,10,6%\n", "'GOV', 'CORP'"),
        ("series,tenor,rate\nGOV,1,3%\nGOV,2,3%\nCORP,5,6%\n", "'GOV', 'CORP'"),
        ("date,curve,tenor,rate\n2024-12-01,A,1,3%\n2024-12-02,B,2,6%\n", "'A', 'B'"),
        ("maturity,rate,rate\n1,3%,4%\n", r"'rate \(column 2\)'"),
        ("Spot and forward rates\nmaturity,rate\n1,3%\n", "speaks of forward rates and zero rates"),
        ("Swap rates\nmaturity,rate\n1,3%\n", "zero rates or par yields"),
        ("Forward curve\nmaturity,rate\n1,3%\n", "names forward rates"),
        ("Compounded quarterly\nmaturity,rate\n1,3%\n", "quarterly compounding"),
        ("maturity,rate,unit\n1,3,%\n2,4,bp\n", "speaks of percent and basis points"),
        ("Date,SR_1Y,SR_2Y\n2021-05-20,0.01,0.05\n", "percentages or fractions"),
        ("Date,DGS1,DGS2,DGS5\n2024-12-30,2,3,4\n", "no curve for 2024-12-31"),
        ("Date,DGS1,DGS2,DGS5\n2024-12-30,2,3,4\n2024-12-31,,,4\n", "only one tenor for 2024-12-31"),
    ],
)
def test_a_question_s_first_advice_works(read, text, question):
    options = {"date": "2024-12-31"} if "DGS" in text else {}
    with pytest.raises(TableError, match=question) as refusal:
        read(text, **options)
    assert "--" not in str(refusal.value)
    name, value = re.search(r'read_curve\((\w+)="(.*?)"\)', str(refusal.value)).groups()
    assert read(text, **options | {name: value}).values


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FITTED, {"column": "SVENF"}, "names forward rates"),
        (CORPORATE, {"column": "Jan 2022"}, "has no curve 'Jan 2022'"),
        ("maturity,Euro,Sweden\n1,4,3\n", {"column": "Swedn"}, "Did you mean 'Sweden'"),
        ("Date,1,3,6,12,24,60\n2024-12-02,1,2,3,4,5,6\n", {}, "months or years"),
        ("Term,Unit,Rate\n3,M,2%\n6,,2%\n1,Y,3%\n", {}, "row 3: 'Unit' is ''"),
        ("Date,1Y,2Y\nMultiplier:,100,100\n2024-12-02,2,3\n", {}, "'Multiplier:' as '100'"),
        ("Date,1Y,2Y\n2024-13-45,2,3\n2024-12-02,2,3\n", {}, "row 2: 'Date' is '2024-13-45'"),
        ("maturity,rate\nNA,2\n2,3\n", {}, "row 2: 'maturity' has no value"),
        ("1,4\n2,5\n", {"kind": "zero_rates"}, "not laid out as a curve"),
        ("2024-12-02,1,2,3\n2024-12-03,1,2,3\n", {"kind": "zero_rates"}, "not laid out as a curve"),
        ("1Y,4\n2Y,5\n3Y,6\n", {"kind": "zero_rates"}, "not laid out as a curve"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(TableError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("last", "day"),
    [(",,,4.6", 30), (",,4.4,4.6", 30), ("2.3,3.3,4.4,", 30), (",3.3,4.4,4.6", 30), ("2.3,,4.4,4.6", 31)],
)
def test_a_last_day_that_lacks_an_end_is_passed_over(read, last, day):
    curve = read(f"date,DGS1,DGS2,DGS5,DGS10\n2024-12-30,2.2,3.2,4.3,4.5\n2024-12-31,{last}\n")
    assert f"of 2024-12-{day}" in curve.description
    assert ("passed over" in curve.description) == (day == 30)


def test_the_description_tells_what_was_left_and_overruled(read):
    text = "Real forward curve\nterm,rate,spread,desk\nlast point,20,20,\n1,2,0.1,A\n2,3,0.1,A\n"
    description = read(text, kind="zero_rates").description
    for fact in (
        "not used: 'spread', 'desk'",
        "not as rates: 'last point'",
        "was followed",
        "not be nominal",
    ):
        assert fact in description


def test_a_title_s_percent_is_not_for_the_discount_factors(read):
    text = "Rates in percent\nterm,zero rate,discount factor\n1,0.1,0.999\n"
    assert read(text, kind="discount_factors").values == (0.999,)
    assert read(text, kind="zero_rates").values == (0.001,)


@settings(max_examples=150)
@given(st.data())
def test_any_curve_in_any_shape(tmp_path_factory, data):
    draw = data.draw
    months = sorted(draw(st.sets(st.sampled_from([3, 6, 12, 18, 24, 60, 120, 360]), min_size=2)))
    points = [draw(st.integers(-90, 1200)) for _ in months]
    unit, divisor = draw(st.sampled_from([("in percent", 100), ("(bp)", 1), ("as fractions", 10_000)]))
    spell = draw(
        st.sampled_from(
            [
                lambda m: m / 12,
                lambda m: f"{m}M",
                lambda m: f"{m // 12} Yr" if m % 12 == 0 else f"{m} Mo",
                lambda m: f"SR_{m // 12}Y{m % 12}M",
                lambda m: f"ZC{m * 100 // 12:03}YR",
                lambda m: f"Rate at {m}-month maturity",
            ]
        )
    )
    days = draw(st.permutations([datetime.date(2024, 11, 29), datetime.date(2024, 12, 2)]))
    names = draw(st.permutations(["North", "South"]))

    def rate(day, name, index):
        return (points[index] + (0 if (day.month, name) == (12, "North") else 7)) / divisor

    tenors, latest, column = list(enumerate(map(spell, months))), max(days), None
    shape = draw(
        st.sampled_from(["down", "across", "days across", "names across", "stacked", "stacked across"])
    )
    if shape == "down":
        rows = [["Maturity", "Rate"], *([tenor, rate(latest, "North", i)] for i, tenor in tenors)]
    elif shape == "across":
        rows = [[draw(st.sampled_from(["Date", "years:", None])), *(tenor for _, tenor in tenors)]]
        rows += draw(st.sampled_from([[], [["Multiplier:", *[1] * len(months)]]]))
        rows += [[day, *(rate(day, "North", i) for i, _ in tenors)] for day in days]
    elif shape == "days across":
        rows = [["Tenor", *days], *([tenor, *(rate(day, "North", i) for day in days)] for i, tenor in tenors)]
    elif shape == "names across":
        rows, column = [["Term", *names], ["Long rate", 3.3, 3.5]], "North"
        rows += [[tenor, *(rate(latest, name, i) for name in names)] for i, tenor in tenors]
    elif shape == "stacked":
        body = [
            [name, day, tenor, rate(day, name, i)] for name in names for day in days for i, tenor in tenors
        ]
        rows, column = [["Name", "Date", "Tenor", "Value"], *draw(st.permutations(body))], "North"
    else:
        rows, column = [["Date", "Area", *(tenor for _, tenor in tenors)]], "North"
        rows += [[day, name, *(rate(day, name, i) for i, _ in tenors)] for day in days for name in names]
    rows = [[f"Spot rates {unit}"], *draw(st.sampled_from([[], [[]]])), *rows]
    margin = [None] * draw(st.integers(0, 1))
    path = tmp_path_factory.getbasetemp() / f"curve{draw(st.sampled_from(['.csv', '.xlsx', '.ods']))}"
    curve = read_curve(save(path, [margin + row for row in rows]), column=column)
    assert curve.kind == "zero_rates"
    assert curve.maturities == pytest.approx([each / 12 for each in months], rel=1e-15)
    assert curve.values == tuple(each / 10_000 for each in points)
