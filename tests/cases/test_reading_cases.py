"""Each synthetic file here, and each published curve, gives its right premium through the command.

probe.csv has a risk premium of 1 over the five-year annuity-due. The figures were worked out apart from this
code, to six places.
"""

import io
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from pensionguard_cli.main import pensionguard

BASIS = "--set insolvency_probability=0.01 --set discount_rate=5%"


def zeros(name, unit, compounding, kind="zero_rates"):
    return (
        f"probe.csv --curve {name} --curve-kind {kind} --curve-unit {unit} --curve-compounding {compounding}"
    )


PREMIUMS = {
    "s1_book.csv --default-rates s1_default_rates.csv": 0.153983,
    "s1_book.csv --default-rates r9_default_wide.csv": 0.153983,
    "probe.csv --curve s1_curve.csv": 0.200308,
    "s2_prcnt.csv --column insolvency_probability=PD_PRCNT": 0.076992,
    "probe.csv --curve s6_unit_column.csv": 0.217470,
    "probe.csv --curve s6_stacked.csv --curve-column GOV": 0.211995,
    "s7_book.xlsx --sheet 2 --curve s7_curves.xlsx --curve-sheet Base": 0.211995,
    "probe.csv --curve w1_partial_day.csv": 0.214762,
    f"r5_wide.csv {BASIS}": 0.219976,
    "r6_percent.csv --column discount_rate=SB_EFF_INT_RATE_PRCNT --set insolvency_probability=0.01": 0.219976,
    f"r7_mixed_dates.xlsx {BASIS}": 0.219976,
    "r11_two_row_header.xlsx --column assets='Statutory Assets' "
    f"--column liabilities='Statutory Liabilities' {BASIS}": 0.219976,
    "r12_dimension.xlsx": 0.219976,
    "r13_merged.ods": 0.219976,
    zeros("c1_number_tenors.csv", "percent", "semiannual"): 0.215927,
    zeros("c1b_number_tenors.csv", "percent", "annual"): 0.215764,
    zeros("c2_central_bank.xlsx --curve-sheet spot", "percent", "continuous"): 0.216094,
    zeros("c3_countries.xlsx --curve-sheet spot --curve-column Northland", "fraction", "annual"): 0.215764,
    zeros("c4_series_codes.csv", "percent", "continuous"): 0.216094,
    zeros("c4_hundredths.csv", "fraction", "continuous"): 0.216094,
    "probe.csv --curve c4_release.csv --curve-kind par_yields": 0.215808,
    zeros("c5_months_across.csv --curve-column Dec", "percent", "semiannual"): 0.215927,
    # What the files say of themselves is enough.
    "probe.csv --curve c3_countries.xlsx --curve-column Northland": 0.215764,
    "probe.csv --curve c4_series_codes.csv": 0.216094,
    "probe.csv --curve c4_hundredths.csv": 0.216094,
    "probe.csv --curve c4_release.csv": 0.215808,
}


@pytest.fixture
def price(server, monkeypatch):
    """Runs the command in this process. The result has the premiums, and all that was said on the way."""
    monkeypatch.chdir(Path(__file__).parent)

    def price(arguments):
        words = ["price", *shlex.split(arguments), "--method", "risk", "--server", server.address]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            done = CliRunner().invoke(pensionguard, words)
        said = " ".join([done.stderr, *(str(each.message) for each in caught), str(done.exception or "")])
        return (pd.read_csv(io.StringIO(done.stdout)) if done.exit_code == 0 else None), said

    return price


def assert_premium(results, said, premium):
    assert results is not None, said
    assert results["risk_premium"].tolist() == pytest.approx([premium] * len(results), abs=5e-7)


@pytest.mark.parametrize("arguments", PREMIUMS)
def test_the_right_premium(price, arguments):
    assert_premium(*price(arguments), PREMIUMS[arguments])


def test_flows_by_calendar_year(price):
    arguments = "probe.csv --set discount_rate=5% --cash-flows c7_flows.csv --valuation-date 2024-03-31"
    results, _ = price(f"{arguments} --payment-day 03-31")
    assert results["net_liabilities"].tolist() == pytest.approx([50 / 1.05 + 60 / 1.05**2])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("--curve s1_forward.csv", "'Forward curve .*' names forward rates"),
        ("--curve c6_close_tenors.csv", "'30D'.* and .*'1M'"),
        ("--curve-sheet Base", "--curve-sheet needs --curve"),
        ("--payment-day 03-31", "--payment-day needs --cash-flows"),
        ("--curve s7_curves.xlsx --curve-sheet Basis", "--curve-sheet may be 'Base', 'Stress'"),
        ("--curve s1_curve.csv --curve-header-row 99", "which --curve-header-row names"),
    ],
)
def test_a_refusal_says_why(price, arguments, reason):
    results, said = price(f"probe.csv {arguments}")
    assert results is None
    assert re.search(reason, said)


@pytest.mark.parametrize(
    ("arguments", "premium"),
    [
        ("probe.csv --curve s6_stacked.csv", 0.211995),
        ("probe.csv --curve s7_curves.xlsx", 0.211995),
        ("probe.csv --curve c3_countries.xlsx", 0.215764),
        ("probe.csv --curve c1b_number_tenors.csv", 0.215764),
        (f"r11_two_row_header.xlsx {BASIS}", 0.219976),
    ],
)
def test_following_each_question_s_first_advice_leads_to_the_premium(price, arguments, premium):
    results, said = price(arguments)
    assert results is None
    for _ in range(2):
        if results is None:
            arguments += " " + re.search(r'--[a-z-]+ (\w+=)?("[^"]*"|\w+)', said)[0]
            results, said = price(arguments)
    assert_premium(results, said, premium)


def test_the_book_s_sheet_still_serves_a_curve_that_needs_one_with_a_warning(price):
    results, said = price("s7_book.xlsx --sheet 2 --curve s7_curves.xlsx")
    assert_premium(results, said, 1 / sum(1.06**-year for year in range(5)))
    assert re.search(r"book's --sheet 2, from its sheet 'Stress'.*--curve-sheet", said)


def test_a_curve_has_a_decimal_mark_of_its_own(price, tmp_path):
    (tmp_path / "curve.csv").write_text("maturity;rate (%)\n1;3,000\n")
    curve = f"probe.csv --curve {shlex.quote(str(tmp_path / 'curve.csv'))}"
    assert "--curve-decimal comma" in price(curve)[1]
    assert_premium(*price(f"{curve} --curve-decimal comma --decimal point"), 0.211995)


@pytest.mark.parametrize(
    ("name", "choice", "annuity_due"),
    [
        (
            "bank-of-england-nominal-2026-05.xlsx",
            "--curve-sheet '4. spot curve' --curve-date 2026-05-08",
            4.597869,
        ),
        ("eiopa-2020-12.xlsx", "--curve-sheet RFR_spot_no_VA --curve-column Euro", 5.061160),
        ("federal-reserve-h15.csv", "--curve-date 2024-01-30", 4.608369),
    ],
)
def test_published_curves(price, public_data, name, choice, annuity_due):
    results, said = price(f"probe.csv --curve {shlex.quote(str(public_data(name)))} {choice}")
    assert results is not None, said
    assert 1 / results["risk_premium"].item() == pytest.approx(annuity_due, abs=5e-7)
