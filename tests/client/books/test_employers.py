import pandas as pd
import pytest

from pensionguard_client import BookWarning, CashFlows, InvalidInputError, TableError
from pensionguard_client.reports import pricing_report
from tests.billing_books import book, plan, table

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

SPONSORS = table("sponsor_id,rating,employer_recovery\na,BB,\nb,B,500\nc,BBB,")
SHARES = table("plan_id,sponsor_id,share\np,a,0.25\np,b,0.75")
AMOUNTS = {
    "assets": 70_000,
    "liabilities": 100_000,
    "market_assets": 72_000,
    "market_liabilities": 104_000,
    "excluded_assets": 2000,
    "excluded_liabilities": 1000,
    "deficit_threshold": 25_000,
    "employer_recovery": 4000,
}
FIGURES = ["risk_premium", "claim", "guarantee_value", "level_premium", "net_liabilities"]


@pytest.mark.parametrize("has_flows", [False, True])
def test_a_section_is_a_plan_with_its_share_of_every_amount_and_its_own_sponsor(client, has_flows):
    def flows(share):
        return CashFlows([90_000 * share, 150_000 * share], [1, 5])

    whole = book(plan(**AMOUNTS), plan("other"))
    sections = client.price_book(
        whole, sponsors=SPONSORS, employers=SHARES, cash_flows={"p": flows(1)} if has_flows else None
    )
    by_hand = book(
        plan(
            "a",
            **{name: each / 4 for name, each in AMOUNTS.items()},
            rating="BB",
            insolvency_probability=None,
        ),
        plan(
            "b",
            **{name: each * 0.75 for name, each in AMOUNTS.items()} | {"employer_recovery": 500},
            rating="B",
            insolvency_probability=None,
        ),
        plan("other"),
    )
    expected = client.price_book(
        by_hand, cash_flows={"a": flows(0.25), "b": flows(0.75)} if has_flows else None
    )
    assert sections[FIGURES].to_numpy() == pytest.approx(expected[FIGURES].to_numpy(), rel=1e-9)
    assert (sections["risk_premium"] > 0).all()
    assert sections["plan_id"].tolist() == ["p", "p", "other"]
    assert sections["sponsor_id"].tolist()[:2] == ["a", "b"]
    assert "p (b)" in pricing_report(sections)


def test_an_amount_from_the_basis_is_shared_too(client):
    basis = {"name": "b", "defaults": {"deficit_threshold": 900, "employer_recovery": 400}}
    results = client.price_book(book(plan(), plan("q")), employers=SHARES, basis=basis)
    assert results["risk_premium"].tolist() == pytest.approx([25, 75, 100])
    assert results["claim"].tolist() == pytest.approx([150, 450, 600])


def test_shares_come_from_participants_where_none_is_given(client):
    employers = table("plan_id,sponsor_id,share,participants\np,a,,1\nq,a,0.5,1\np,b,,2\nq,b,0.5,99")
    bill = client.bill_book(book(plan(), plan("q")), year=2027, employers=employers)
    assert bill.lines["amount_due"].tolist() == [33.33, 66.67, 50, 50]


def test_thirds_to_six_places_leave_nothing_unshared(client):
    employers = pd.DataFrame({"plan_id": "p", "sponsor_id": ["a", "b", "c"], "share": 0.333333})
    assert client.price_book(book(plan()), employers=employers)["risk_premium"].sum() == pytest.approx(
        100, 1e-12
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,0.5\np,b,0.4", "is 0.9; the shares of a plan's employers must add up to 1"),
        ("a,60\np,b,40", "for 60%, give 0.6"),
        ("a,0.5\np,stranger,0.5", "unknown sponsor, which has no row in the sponsors' DataFrame"),
        ("a,1\np,b,", "must be given for each"),
        ("a,0.7\np,b,0.5\np,c,-0.2", "above 0"),
        ("a,0.5\np,b,half", "'half'"),
        ("a,0.25\np,a,0.25\np,b,0.5", "twice"),
        ("a,0.5\np,,0.5", "no readable sponsor_id"),
    ],
)
def test_a_fault_among_its_employers_fails_that_plan_alone(client, rows, cause):
    employers = table(f"plan_id,sponsor_id,share\nq,a,1\np,{rows}")
    lines = client.bill_book(book(plan(), plan("q")), year=2027, sponsors=SPONSORS, employers=employers).lines
    assert lines["amount_due"].isna().tolist() == (lines["plan_id"] == "p").tolist()
    assert not lines.duplicated(["plan_id", "sponsor_id"]).any()
    assert cause in lines["error"][0]
    assert "the employers' DataFrame, row" in lines["error"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plan_id,sponsor_id\np,a", "no column for share or participants"),
        ("plan_id,firm,share\np,a,1", "no column for sponsor_id. Name its header with employers_columns="),
        ("plan_id,sponsor_id,participants\np,a,1\n,b,2", "row 2: plan_id is blank"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(client, text, message):
    with pytest.raises(TableError, match=message):
        client.price_book(book(plan()), employers=table(text))


def test_what_is_passed_over_is_said(client):
    employers = table("plan_id,firm,share\np,a,1\nP,a,1")
    with pytest.warns(BookWarning) as caught:
        client.price_book(
            book(plan()), sponsors=SPONSORS, employers=employers, employers_columns={"sponsor_id": "firm"}
        )
    said = " ".join(str(each.message) for each in caught)
    assert "not in the book, among them 'P'" in said
    assert "their plan's insolvency_probability is not used" in said


def test_one_section_is_explained(client):
    options = {"employers": SHARES, "method": "risk"}
    assert client.price_from_book(book(plan()), "p", sponsor_id="b", **options).risk_premium == pytest.approx(
        75
    )
    with pytest.raises(InvalidInputError, match="sponsor_id must be one of the plan's employers"):
        client.price_from_book(book(plan()), "p", **options)


def test_the_fund_takes_sections(client):
    rows = book(plan(deficit=30_000, participants=100, discount_rate=0.04))
    options = {"sponsors": SPONSORS, "employers": SHARES}
    result = client.simulate_fund(rows, scenarios=200, **options)
    assert result.plans["sponsor_id"].tolist() == ["a", "b"]
    assert result.guarantee_value == pytest.approx(
        client.price_book(rows, **options)["guarantee_value"].sum()
    )
