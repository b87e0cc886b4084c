import datetime
import math

import pandas as pd
import pytest

from pensionguard_client import BookWarning, CashFlows, FileFormat, InvalidInputError, TableError
from pensionguard_client.books.plans import read_plan_book
from tests.billing_books import EXAMPLES, FLAT, SIDE_FILES, book, contents, plan, rewrite, seeded_book, table

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

SPONSORS = table("""
    sponsor_id,year,insolvency_probability
    acme,2026,0.02
    acme,2028,0.03
    newco,2026,0.01
    north,2026,0.01
    south,2026,0.02
    south,2028,0.04
    east,2026,0.05""")
EMPLOYERS = table("""
    plan_id,sponsor_id,share
    joint,north,50%
    joint,south,30%
    joint,east,20%""")
IN_2027 = table("""
    plan_id,sponsor_id,year,assets,liabilities,amortization_years,insolvency_probability
    steady,acme,2026,840000,1000000,2,
    steady,acme,2027,800000,1000000,2,
    leaver,acme,2027,450000,500000,,
    refund,,2027,1700000,2000000,,0.05
    joint,,2027,4000000,5000001,,""")
IN_2028 = table("""
    plan_id,sponsor_id,year,assets,liabilities,amortization_years,insolvency_probability,cover_start,cover_end
    steady,acme,2026,840000,1000000,2,,,
    steady,acme,2027,782000,1000000,2,,,
    steady,acme,2028,858000,1000000,2,,,
    leaver,acme,2027,450000,500000,,,,2027-09-30
    refund,,2027,1900000,2000000,,0.5,,
    refund,,2028,1920000,2000000,,0.05,,
    joint,,2027,4000000,5000001,,,,
    joint,,2028,4100000,5000000,,,,
    entrant,newco,2027,700000,1000000,,,,
    entrant,newco,2028,750000,1000000,,,2028-10-01,
    late,newco,2027,927000,1000000,,,2027-10-01,
    late,newco,2028,940000,1000000,,,,""")


@pytest.fixture
def settle(client, tmp_path):
    """Bills one book for 2027, and then another for 2028."""

    def both(old, new, first=None, **options):
        client.bill_book(old, year=2027, record=tmp_path / "2027.zip", **(first or {}))
        return client.bill_book(new, year=2028, settle=tmp_path / "2027.zip", **options)

    return both


def amounts(bill, *columns):
    rows = bill.lines[["sponsor_id", "plan_id", *(columns or ["amount_due"])]]
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in rows.to_numpy().tolist()]


def test_two_years_worked_by_hand(client, tmp_path):
    options = {"sponsors": SPONSORS, "employers": EMPLOYERS, "fill": FLAT}
    first = client.bill_book(IN_2027, year=2027, record=tmp_path / "2027.zip", **options)
    assert amounts(first) == [
        ("acme", "steady", 4000.00),  # 2% of (160,000 + 200,000) / (1 + 1 / 1.25)
        ("acme", "leaver", 1000.00),  # 2% of 50,000
        ("refund", "refund", 15000.00),  # 5% of 300,000
        ("north", "joint", 5000.01),  # 1% of half of 1,000,001 is 5,000.005
        ("south", "joint", 6000.01),  # 2% of three tenths is 6,000.006
        ("east", "joint", 10000.01),  # 5% of a fifth
    ]
    assert first.amount_due == 41000.03  # The unrounded lines come to 41,000.021.

    second = client.bill_book(IN_2028, year=2028, settle=tmp_path / "2027.zip", **options)
    assert amounts(second, "cover_share", "adjustment", "amount_due") == [
        # 2027 is now 2% of 378,000 / 1.8 = 4,200, and 2028 is 3% of 360,000 / 1.8 = 6,000.
        ("acme", "steady", 1, 200.00, 6200.00),
        # 273 of 365 days of 1,000 is 747.95.
        ("acme", "leaver", 0, -252.05, -252.05),
        # 2027 is now 5% of 100,000, at the recorded probability and not the book's. 2028 is 5% of 80,000.
        ("refund", "refund", 1, -10000.00, -6000.00),
        ("north", "joint", 1, 0, 4500.00),
        ("south", "joint", 1, 0, 10800.00),  # Its downgrade counts for 2028 alone.
        ("east", "joint", 1, 0, 9000.00),
        # 92 of the leap year's 366 days of 2,500 is 628.415...
        ("newco", "entrant", 92 / 366, 0, 628.42),
        # It joined after the bill of 2027: 92 of 365 days of 730, and then 600.
        ("newco", "late", 1, 184.00, 784.00),
    ]
    assert second.totals[["sponsor_id", "plans", "amount_due"]].to_numpy().tolist() == [
        ["acme", 2, 5947.95],
        ["refund", 1, -6000.00],
        ["north", 1, 4500.00],
        ["south", 1, 10800.00],
        ["east", 1, 9000.00],
        ["newco", 2, 1412.42],
    ]
    assert second.amount_due == 25660.37
    assert second.totals["is_complete"].all()
    assert math.isnan(second.lines["annual_premium"][1])


def test_an_adjustment_is_not_settled_twice(client, settle, tmp_path):
    rows = [plan(year=2027, deficit=3000), plan(year=2028), plan(year=2029)]
    second = settle(book(plan()), book(*rows[:2]), record=tmp_path / "2028.zip")
    assert amounts(second, "adjustment", "amount_due") == [("p", "p", 200, 300)]
    third = client.bill_book(book(*rows), year=2029, settle=tmp_path / "2028.zip")
    assert amounts(third, "adjustment", "amount_due") == [("p", "p", 0, 100)]


@pytest.mark.parametrize(
    ("year_start", "start", "end", "days", "of"),
    [
        (None, "2027-12-31", None, 1, 365),
        (None, "2027-03-01", "2027-03-01", 1, 365),
        (None, "2020-01-01", "2030-01-01", 365, 365),
        (None, None, "2026-12-31", 0, 365),
        (None, "2028-01-01", None, 0, 365),
        ("04-06", None, "2028-02-29", 330, 366),
        ("03-01", "2028-02-01", None, 29, 366),
        ("02-28", None, None, 365, 365),
        (None, datetime.date(2027, 7, 1), "31 December 2027", 184, 365),
    ],
)
def test_part_years(client, year_start, start, end, days, of):
    bill = client.bill_book(
        book(plan(deficit=10 * of, cover_start=start, cover_end=end)), year=2027, year_start=year_start
    )
    assert amounts(bill, "cover_share", "amount_due") == [("p", "p", days / of, days)]


def test_a_bad_plan_fails_alone_and_leaves_its_sponsors_total_incomplete(client):
    rows = book(
        plan("good", sponsor_id="s"),
        plan("backwards", sponsor_id="s", cover_start="2027-06-01", cover_end="2027-05-31"),
        plan("unreadable", sponsor_id="t", cover_end="soon"),
        plan("absent", 2026, sponsor_id="u"),
        plan("left", 2026, sponsor_id="v", cover_end="2026-03-01"),
        plan("left, with no figures", sponsor_id="v", cover_end="2026-03-01", assets=None),
        plan("vast", sponsor_id="w", liabilities=1e17),
    )
    bill = client.bill_book(rows, year=2027)
    assert [each[2] for each in amounts(bill)] == [100, None, None, None, 0, 0, None]
    errors = bill.lines.set_index("plan_id")["error"]
    assert (
        "cover_end in 2027 is 2027-05-31, which is before the cover_start of 2027-06-01"
        in errors["backwards"]
    )
    assert "'soon'" in errors["unreadable"]
    assert "row 3, column cover_end" in errors["unreadable"]
    assert "year 2027 has no row" in errors["absent"]
    assert "larger unit" in errors["vast"]
    totals = bill.totals.set_index("sponsor_id")
    assert totals["is_complete"].tolist() == [False, False, False, True, False]
    assert totals["amount_due"]["s"] == 100
    assert math.isnan(totals["amount_due"]["t"])


def test_a_plan_that_is_its_own_sponsor_shares_no_total_with_a_namesake(client):
    with pytest.warns(BookWarning, match="billed apart"):
        bill = client.bill_book(book(plan("x"), plan("y", deficit=2000, sponsor_id="x")), year=2027)
    assert bill.totals[["sponsor_id", "amount_due", "is_own_sponsor"]].to_numpy().tolist() == [
        ["x", 100, True],
        ["x", 200, False],
    ]


def test_the_level_premium_is_that_of_price(client):
    rows = pd.concat([seeded_book(1, 3), book(plan("failed", 2026, insolvency_probability=1))])
    bill, priced = client.bill_book(rows, year=2026, premium="level"), client.price_book(rows)
    assert bill.lines["annual_premium"][:3].tolist() == priced["level_premium"][:3].tolist()
    assert "level_premium in 2026 does not exist where the sponsor has failed" in bill.lines["error"][3]


def test_settling_takes_the_present_amounts_and_all_else_as_recorded(client, tmp_path):
    old, flows = seeded_book(2, 20), {"p0": CashFlows([4e6, 4e6], [3, 9])}
    curve = table("maturity,zero_rate\n1,0.02\n10,0.03")
    terms = {
        "year": 2025,
        "premium": "level",
        "basis": "us",
        "curve": curve,
        "cash_flows": flows,
        "year_start": "07-01",
    }
    first = client.bill_book(old, record=tmp_path / "old.zip", **terms)
    restated = old.assign(assets=old["assets"].where(old.index >= 30, old["assets"] * 0.9))
    present = restated.assign(coinsurance=0.5, asset_volatility=0.3, rating="CCC")
    second = client.bill_book(present, year=2026, settle=tmp_path / "old.zip")
    expected = client.bill_book(restated, **terms).lines["amount_due"] - first.lines["amount_due"]
    assert second.lines["adjustment"].tolist() == expected.round(2).tolist()
    assert (expected > 0).tolist() == [True] * 10 + [False] * 10
    assert "181 of its days are in this one too" in second.lines["warnings"][0]


def test_years_that_the_book_has_dropped_stand_as_recorded(settle):
    old = book(plan(year=2026, deficit=800), plan(amortization_years=2), plan("gone"))
    second = settle(old, book(plan(deficit=2800), plan(year=2028)))
    assert amounts(second, "adjustment", "amount_due") == [("p", "p", 100, 200), ("gone", "gone", 0, 0)]
    assert "stand as they were billed" in second.lines["warnings"][1]
    assert amounts(settle(old, book(plan(year=2028)), skip=["gone"]), "adjustment") == [("p", "p", 0)]


def test_a_leaving_date_counts_for_the_year_settled_from_a_later_row_too(settle):
    second = settle(
        book(plan(deficit=3650)), book(plan(deficit=3650), plan(year=2028, cover_end="2027-01-31"))
    )
    assert amounts(second, "cover_share", "amount_due") == [("p", "p", 0, -334)]


def test_history_alone_does_not_charge_a_plan_that_the_earlier_bill_lacks(settle):
    second = settle(book(plan()), book(plan(), plan(year=2028), plan("new"), plan("new", 2028)))
    assert amounts(second, "adjustment")[1] == ("new", "new", 0)
    assert "The bill of 2027 lacks this plan" in second.lines["warnings"][1]


def test_a_line_that_failed_is_charged_in_full_once_it_is_mended(settle):
    old = book(plan("amount", assets="n.k."), plan("rating", insolvency_probability=None), plan("worse"))
    new = [
        plan(name, year, insolvency_probability=0.2) for name in ("amount", "rating") for year in (2027, 2028)
    ]
    second = settle(old, book(*new, plan("worse", assets=-1), plan("worse", 2028)))
    assert [each[2:] for each in amounts(second, "adjustment", "amount_due")] == [
        (100, 300),
        (200, 400),
        (None, None),
    ]
    assert second.lines["error"][2].startswith("adjustment: assets in 2027 is -1")


def test_a_refund_goes_to_the_sponsor_that_paid(settle):
    old = book(plan("sold", sponsor_id="seller"), plan("named"))
    new = [
        plan(name, year, 400, sponsor_id=sponsor)
        for name, sponsor in (("sold", "buyer"), ("named", "firm"))
        for year in (2027, 2028)
    ]
    assert amounts(settle(old, book(*new)), "adjustment", "amount_due") == [
        ("buyer", "sold", 0, 40),
        ("firm", "named", -60, -20),
        ("seller", "sold", -60, -60),
    ]


def test_employers_are_settled_at_their_recorded_shares(settle):
    def shared(**shares):
        return {
            "employers": pd.DataFrame({"plan_id": "p", "sponsor_id": list(shares), "share": shares.values()})
        }

    second = settle(
        book(plan()), book(plan(deficit=2000), plan(year=2028)), shared(a=0.7, b=0.3), **shared(a=0.4, c=0.6)
    )
    assert amounts(second, "adjustment", "amount_due") == [
        ("a", "p", 70, 110),
        ("c", "p", 0, 60),
        ("b", "p", 30, 30),
    ]


def test_a_line_that_failed_is_never_settled_on_another_sponsors_inputs(settle):
    rows = book(plan(), plan(year=2028))
    wrong, right = (table(f"plan_id,sponsor_id,share\np,a,0.5\np,{rest}") for rest in ("typo,0.4", "b,0.5"))
    second = settle(book(plan()), rows, {"employers": wrong}, employers=right)
    assert amounts(second, "adjustment") == [("a", "p", 50), ("b", "p", 0)]
    assert "only those in both bills are charged for 2027" in second.lines["warnings"][1]
    assert "cover_start" not in second.lines["warnings"][1]
    dated = settle(book(plan()), rows.assign(cover_start="2020-01-01"), {"employers": wrong}, employers=right)
    assert amounts(dated, "adjustment") == [("a", "p", 50), ("b", "p", 0)]

    old = book(plan(sponsor_id="seller", insolvency_probability=None))
    second = settle(old, book(plan(year=2028, sponsor_id="buyer")))
    assert amounts(second) == [("buyer", "p", 100), ("seller", "p", None)]


@pytest.mark.parametrize("old", [[], [plan(sponsor_id="typo", insolvency_probability=None)]])
def test_a_year_that_nobody_paid_is_charged_to_the_sponsor_in_its_row(settle, old):
    first = plan(sponsor_id="u1", cover_start="2027-01-01")
    second = settle(
        book(plan("q"), *old),
        book(first, plan(year=2028, sponsor_id="u2", insolvency_probability=0.3)),
        skip=["q"],
    )
    assert amounts(second) == [("u2", "p", 300), ("u1", "p", 100)]


def test_a_corrected_sponsor_is_charged_on_its_own_inputs(settle):
    new = book(plan(), plan(year=2028)).assign(sponsor_id="right", insolvency_probability=0.2)
    second = settle(book(plan(sponsor_id="typo", assets=None)), new)
    assert amounts(second, "adjustment", "amount_due") == [("right", "p", 200, 400)]
    assert "under another sponsor_id" in second.lines["warnings"][0]


def test_an_adjustment_that_failed_with_its_line_is_pointed_out(client, settle, tmp_path):
    settle(book(plan()), book(plan(deficit=3000), plan(year=2028, assets=None)), record=tmp_path / "2028.zip")
    third = client.bill_book(book(plan(year=2028), plan(year=2029)), year=2029, settle=tmp_path / "2028.zip")
    assert amounts(third) == [("p", "p", 200)]
    assert "adjustment of +200.00 for 2027 was not billed" in third.lines["warnings"][0]


@pytest.mark.parametrize(
    ("cells", "options", "due", "warning"),
    [
        ({"cover_end": "2028-03-31"}, {}, 100, "earlier row has a cover_end of 2028-03-31"),
        ({"cover_start": "2028-07-01"}, {}, 0, "earlier row has a cover_start of 2028-07-01"),
        ({"cover_start": "2028-01-01"}, {}, 0, "leave no day of 2027"),
        ({"assets": 99, "liabilities": 100}, {}, 0.1, "check that the unit is the same"),
        ({}, {"year_start": "04-01"}, 100, "91 days from 2028-01-01 to 2028-03-31"),
    ],
)
def test_a_doubtful_amount_has_a_warning(settle, cells, options, due, warning):
    second = settle(book(plan()), book(plan(**cells), plan(year=2028)), **options)
    assert amounts(second) == [("p", "p", due)]
    assert warning in second.lines["warnings"][0]


def test_an_input_in_the_employers_table_is_pointed_to_the_sponsors(client):
    with pytest.warns(BookWarning, match="not used: .*rating.* come from sponsors"):
        client.bill_book(
            book(plan()), year=2027, employers=table("plan_id,sponsor_id,share,rating\np,a,1,AA")
        )


def test_a_cover_date_that_has_gone_from_the_book_is_pointed_out(settle):
    second = settle(
        book(plan(deficit=3650, cover_start="2027-12-01")), book(plan(deficit=3650), plan(year=2028))
    )
    assert amounts(second, "adjustment") == [("p", "p", 334)]
    assert "had a cover_start, which the book no longer gives" in second.lines["warnings"][0]


def test_a_large_bill_gives_each_plan_the_lines_that_it_would_get_alone(client, settle):
    """Large batches take another way through the server, and the last here holds only plans that left."""
    ids = [f"p{index}" for index in range(150)]
    employers = pd.DataFrame(
        {"plan_id": ids[:40:2] * 2, "sponsor_id": ["a"] * 20 + ["b"] * 20, "participants": 7}
    )
    sponsors = table("sponsor_id,rating,deficit_threshold\na,B,\nb,BB,600")
    old = book(*(plan(each, deficit=1000 + 7 * index) for index, each in enumerate(ids)))
    new = book(
        *(plan(each, year, 900 + 13 * index) for index, each in enumerate(ids[:60]) for year in (2027, 2028))
    )
    new.loc[[2, 9], "assets"] = -1
    options = {"employers": employers, "sponsors": sponsors}
    whole = settle(old, new, options, **options)
    assert whole.lines["plan_id"].unique().tolist() == ids
    assert sum(len(each.lines) for each in client.statements(whole)) == 170
    for chosen in (["p0", "p1", "p149"], ["p4", "p30"]):
        alone = settle(*(rows[rows["plan_id"].isin(chosen)] for rows in (old, new)), options, **options)
        assert amounts(alone) == [line for line in amounts(whole) if line[1] in chosen]


def test_only_an_earlier_years_bill_as_it_was_written_can_be_settled(client, tmp_path):
    rows, path = book(plan(), plan(year=2028)), tmp_path / "old.zip"
    client.price_book(rows, year=2027, record=path)
    with pytest.raises(
        InvalidInputError, match=r"settle needs the record of a bill, and old\.zip is one of price"
    ):
        client.bill_book(rows, year=2028, settle=path)
    client.bill_book(rows, year=2027, record=path)
    for year in (2026, 2027):
        with pytest.raises(InvalidInputError, match=f"a year before {year}, and old.zip is that of 2027"):
            client.bill_book(rows, year=year, settle=path)
    with pytest.raises(TableError, match="record would write over the record that settle reads"):
        client.bill_book(rows, year=2028, settle=path, record=path)
    files = contents(path)
    rewrite(path, files | {"results.csv": files["results.csv"].replace(b",100,", b",900,")})
    with pytest.raises(TableError, match=r"altered since it was written, in results\.csv"):
        client.bill_book(rows, year=2028, settle=path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "year is missing"),
        ({"year": 9999}, "year is 9999"),
        ({"year": 2028, "year_start": "02-29"}, "year_start is '02-29'"),
        ({"year": 2027, "year_start": "6 April"}, "MM-DD"),
        ({"year": 2027, "premium": "flat"}, "premium is 'flat'"),
    ],
)
def test_bad_terms_are_refused(client, options, message):
    with pytest.raises(InvalidInputError, match=message):
        client.bill_book(book(plan()), **options)


def test_a_book_that_is_read_once_can_be_billed_for_any_year_and_stays_as_it_was(client):
    plans = read_plan_book(EXAMPLES / "plans-2026.csv", **SIDE_FILES)
    for year in (2025, 2026):
        direct = client.bill_book(EXAMPLES / "plans-2026.csv", year=year, **SIDE_FILES)
        pd.testing.assert_frame_equal(client.bill_book(plans, year=year).lines, direct.lines)
    assert not plans.basis.HasField("year")


@pytest.mark.parametrize(
    ("name", "last"), [("cover_start", 48.77), ("cover_end", 51.51)]
)  # 178 and 188 days.
@pytest.mark.parametrize("dates", [("01/02/2027", "03/04/2027"), ("13/01/2027", "01/13/2027")])
def test_cover_dates_in_doubt_fail_their_own_lines_of_a_bill_and_no_price(client, name, last, dates):
    cells = (*dates, "2027-07-02", None, "07/07/2027")
    plans = book(*(plan(f"p{number}", **{name: cell}) for number, cell in enumerate(cells)))
    assert client.price_book(plans, method="risk")["risk_premium"].tolist() == pytest.approx([100] * 5)

    lines = client.bill_book(plans, year=2027).lines
    assert lines["error"][:2].str.contains("day or month may be first.*date_order").all()
    assert lines["amount_due"].tolist() == pytest.approx([math.nan, math.nan, 50.14, 100, last], nan_ok=True)


def test_cover_dates_follow_the_order_that_is_given(client):
    for order, days in (("dmy", 32), ("mdy", 2)):
        options = {"year": 2027, "file_format": FileFormat(date_order=order)}
        assert (
            client.bill_book(book(plan(cover_end="01/02/2027")), **options).working["days_covered"][0] == days
        )


@pytest.mark.parametrize(
    ("new_id", "restated", "mark"),
    [
        ("new", {"assets": 98_000}, "liabilities"),
        ("new", {"liabilities": 101_000}, "assets"),
        ("new", {"assets": 1, "liabilities": 1001, "sponsor_id": "acme"}, "sponsor"),
        ("OLD", {"assets": 1, "liabilities": 1001}, "id but for"),
        ("new", {"assets": 1, "liabilities": 1001}, None),
    ],
)
def test_a_plan_that_may_have_been_renamed_is_warned_of(settle, new_id, restated, mark):
    stays = [plan("stays", year) for year in (2027, 2028)]
    rows = [plan(new_id, year, cover_start="2020-01-01", **restated) for year in (2027, 2028)]
    lines = settle(book(stays[0], plan("old", sponsor_id="acme")), book(*stays, *rows)).lines
    warnings = lines.set_index("plan_id")["warnings"].fillna("")
    is_warned = warnings.str.contains(f"with the same {mark or ''}")
    assert is_warned.to_dict() == {"stays": False, new_id: bool(mark), "old": bool(mark)}


def test_each_of_a_sponsors_renamed_plans_is_warned_of(settle):
    old = [plan(name, deficit=500 + number, sponsor_id="acme") for number, name in enumerate("ab")]
    restated = {"sponsor_id": "acme", "liabilities": 100_500, "cover_start": "2020-01-01"}
    new = [plan(name, year, **restated) for name in "cd" for year in (2027, 2028)]
    lines = settle(book(*old), book(*new)).lines
    assert lines["warnings"].str.contains("with the same sponsor").tolist() == [True] * 4


@pytest.mark.parametrize("name", ["cover_start", "cover_end"])
@pytest.mark.parametrize("cell", ["01/06/2027", "soon"])
def test_an_unreadable_date_of_the_year_before_is_warned_of(client, name, cell):
    lines = client.bill_book(book(plan(**{name: cell}), plan(year=2028)), year=2028).lines
    assert lines["amount_due"].tolist() == [100]
    assert f"An earlier row has a {name} that cannot be read" in lines["warnings"][0]


@pytest.mark.parametrize("cell", [{"cover_start": "01/12/2027"}, {"assets": "lots"}])
def test_a_bad_cell_that_only_the_record_has_is_named_as_it_was_written(settle, cell):
    ((name, text),) = cell.items()
    error = settle(book(plan(**cell)), book(plan(year=2028))).lines["error"][0]
    assert f"{name} in 2027 is {text!r}" in error
    assert "DataFrame" not in error
