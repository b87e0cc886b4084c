"""Benefit cash flows are read whole, or refused with the option that settles the matter."""

from datetime import date

import pandas as pd
import pytest

from pensionguard_client.books.cash_flows import CashFlows, read_cash_flows
from pensionguard_client.errors import TableError

VALUED = date(2024, 3, 31)
SEVERAL = (
    "Year to,Benefits accrued by 2024,Benefits still to accrue\n31 March 2025,100,7\n31 March 2026,90,\n"
)


pytestmark = pytest.mark.usefixtures("flags")


@pytest.fixture
def read(tmp_path):
    def read(text, valuation_date=VALUED, **options):
        (tmp_path / "flows.csv").write_text(text, encoding="utf-8")
        return read_cash_flows(tmp_path / "flows.csv", valuation_date=valuation_date, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,amount\n0.5,1200.5\n2,0\n",
        'Time (years),Benefits\n2,-\n0.5,"£1,200.50"\n',
        "month;pensions\n6;1.200,5\n24;0\n",
        "time,amount\nmonths,GBP\n6,1200.5\n24,0\n",
        "term,unit,amount\n6,M,1200.5\n2,Y,0\n",
        "Times in months\ntime,amount\n6,1200.5\n24,0\n",
        "t,amount,members\n0.5,1200.5,10\n2,0,9\n3,,0\n",
    ],
)
def test_times(read, text):
    assert read(text) == CashFlows((1200.5, 0), times=(0.5, 2))


@pytest.mark.parametrize(
    "text",
    [
        "date,amount\n2025-03-31,100\n2026-03-31,90\n",
        "Valuation date,31 March 2024\n\nPayment date,Cash flow\n31/03/2026,90\n31/03/2025,100\nTotal,190\n",
        "Year,Date,Amount\n1,31-Mar-25,100\n2,31-Mar-26,90\n",
        "Termin;Betrag\n31.03.2025;100\n31.03.2026;90\n",
    ],
)
def test_dates(read, text):
    assert read(text) == CashFlows(
        (100, 90), dates=(date(2025, 3, 31), date(2026, 3, 31)), valuation_date=VALUED
    )


@pytest.mark.parametrize(
    "text",
    [
        "Year,Cash flow\n2025,100\n2026,90\n",
        "Plan year,Benefits\nFY2026,90\nFY2025,100\n",
        "Year ending,Benefits\n2025.0,100\n2026.0,90\n2027.0,\n",
        "Projected benefits\n,2025,2026,2027\nAll members,100,90,\n",
    ],
)
def test_calendar_years_fall_on_the_payment_day(read, text):
    with pytest.raises(TableError, match=r"calendar years.*--payment-day"):
        read(text)
    assert read(text, payment_day="03-31") == CashFlows(
        (100, 90), dates=(date(2025, 3, 31), date(2026, 3, 31)), valuation_date=VALUED
    )


def test_a_row_a_plan_and_a_column_a_year(read):
    flows = read("plan_id,2025,2026,2027\nA,1,2,3\nB,4,5,\n", payment_day="12-31")
    assert (flows["A"].amounts, flows["B"].amounts) == ((1, 2, 3), (4, 5))
    assert flows["B"].dates == (date(2025, 12, 31), date(2026, 12, 31))


def test_plans_are_kept_apart():
    frame = pd.DataFrame({"Plan ID": ["007", "NA", "007"], "time": [2, 1, 1], "amount": [5, 6, 7]})
    assert read_cash_flows(frame) == {
        "007": CashFlows((7, 5), times=(1, 2)),
        "NA": CashFlows((6,), times=(1,)),
    }


@pytest.mark.parametrize("choice", ["benefits accrued by 2024", "accrued", "2024", "2", 2])
def test_the_amounts_are_chosen_by_header_part_or_position(read, choice):
    flows = read(SEVERAL, amount_column=choice)
    assert flows.amounts == (100, 90)
    assert "Benefits accrued by 2024" in flows.description


def test_the_description_tells_of_units_and_rows_left_out(read):
    assert "in millions" in read("time,Amount (£m)\n1,5\n").description
    assert "in millions" in read("Benefits, £ million\ntime,amount\n1,5\n").description
    assert "undiscounted" in read("time,Discounted benefits\n1,5\n").description
    assert "left out" in read(SEVERAL, amount_column="still").description


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SEVERAL, {}, "--cash-flow-column.*2 for 'Benefits accrued by 2024'; 3 for"),
        (SEVERAL, {"amount_column": "benefits"}, "matches several columns"),
        (SEVERAL, {"amount_column": "deferred"}, "matches no column"),
        (SEVERAL, {"amount_column": 1}, "matches no column"),
        (SEVERAL, {"amount_column": 2, "valuation_date": None}, "--valuation-date"),
        (SEVERAL, {"valuation_date": "soon"}, "--valuation-date is 'soon'"),
        ("date,amount\n01/04/2025,5\n", {}, "--date-order"),
        ("date,amount\n31-Mar-68,5\n31-Mar-69,4\n", {}, "row 3: '31-Mar-69' does not give its century"),
        ("year,amount\n2025,5\n", {"payment_day": "02-29"}, "--payment-day is '02-29'"),
        ("year,amount\n2025,5\n", {"payment_day": "31/03"}, "as in 03-31"),
        ("year,amount\n2025/26,5\n", {"payment_day": "03-31"}, "may mean 2025 or 2026"),
        ("time,amount\n1,5\n", {"payment_day": "03-31"}, "--payment-day is for calendar years"),
        ("time,amount\n1,5\n2,\n3,5\n", {}, "row 3: 'amount' has no value"),
        ("time,amount\n1,NA\n2,5\n", {}, "row 2: 'amount' has no value"),
        ("time,amount\n1,5\n2,#REF!\n", {}, "row 3: 'amount' is '#REF!'"),
        ("time,amount\n1,5\n,5\n", {}, "row 3: 'time' has no value"),
        ("plan_id,time,amount\nA,1,5\n,2,5\n", {}, "row 3: 'plan_id' has no value"),
        ("plan_id,time,amount\nA,1,5\nB,1,\n", {}, "row 3: 'amount' has no value"),
        ("scheme,time,amount\nA,1,5\nB,1,6\n", {}, "rows 2 and 3.*plan_id"),
        ("31 March 2025,100\n31 March 2026,90\n", {}, "does not say when"),
        ("1,100\n2,90\n", {}, "does not say when"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(TableError, match=message):
        read(text, **options)


def test_the_uss_file(public_data):
    path = public_data("uss-benefit-cash-flows-2017.csv")
    flows = read_cash_flows(path, valuation_date="2017-03-31", amount_column="accrued at")
    assert flows.dates == tuple(date(year, 3, 31) for year in range(2018, 2118))
    assert list(flows.amounts) == pd.read_csv(path).iloc[:, 1].tolist()
