import dataclasses
import html
import re

import pandas as pd
import pytest

from pensionguard_client import BookWarning, ServerError, TableError
from pensionguard_client.reports import comparison_report, statement_page, waterfall_chart, write_statements
from tests.billing_books import EXAMPLES, SIDE_FILES, book, plan, seeded_book, table

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

AWKWARD = [
    "Acme",
    "acme",
    "ACME",
    "a/b",
    "a_b",
    "../../up",
    "/abs",
    "C:\\x",
    "CON",
    ".",
    "<script>x</script>",
    "é",
    "e\u0301x",
    "日本",
    "x" * 200,
]


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def pages(client, bill):
    return {each.sponsor_id: text_of(statement_page(each)) for each in client.statements(bill)}


def test_a_statement_has_the_amount_the_working_the_change_and_the_effect_of_paying(client, tmp_path):
    client.bill_book(book(plan(deficit=20_000)), year=2027, record=tmp_path / "old.zip")
    new = book(
        plan(deficit=18_000),
        plan(year=2028, deficit=30_000, insolvency_probability=0.2, cover_end="2028-07-01"),
    )
    text = pages(client, client.bill_book(new, year=2028, settle=tmp_path / "old.zip"))["p"]
    for expected in (
        "Amount due 2,800.00",
        "183 / 366 days 3,000.00",
        "1,800.00 a year, for 365 days 1,800.00 Less what was billed for 2027 \N{MINUS SIGN}2,000.00",
        "2028 70,000.00 100,000.00 30,000.00 30,000.00",
        "billed for 2027 2,000.00 Funding +1,000.00 Sponsor +3,000.00 Annual premium for 2028 6,000.00",
        "Had 3,000.00 more been paid into the plan, the annual premium would be 5,400.00",
        "The risk premium 6,000.00",
        "which is the level premium",
    ):
        assert expected in text


def test_the_figures_on_a_page_round_as_the_bill_does_and_add_up(client, tmp_path):
    client.bill_book(book(plan(deficit=10.05)), year=2027, record=tmp_path / "old.zip")
    new = book(plan(year=2028, deficit=20.125, insolvency_probability=0.2, expense_loading=0.001))
    text = pages(client, client.bill_book(new, year=2028, settle=tmp_path / "old.zip"))["p"]
    # The premium goes from 1.005 by 2.0125 and 4.025 to 4.029025.
    assert "billed for 2027 1.01 Funding +1.00 Sponsor +2.02 Annual premium for 2028 4.03" in text


def test_a_sections_level_premium_after_the_payment_is_that_of_the_richer_plan(client):
    rows = seeded_book(4, 1).assign(market_assets=lambda rows: rows["assets"] * 0.9)
    options = {"year": 2026, "employers": table("plan_id,sponsor_id,share\np0,a,0.4\np0,b,0.6")}
    lines = [each.lines[0] for each in client.statements(client.bill_book(rows, premium="level", **options))]
    tenth = (rows["liabilities"] - rows["market_assets"]) / 10
    richer = client.price_book(rows.assign(market_assets=rows["market_assets"] + tenth), **options)
    assert [each.deficit_payment for each in lines] == pytest.approx([0.4 * tenth[2], 0.6 * tenth[2]])
    assert [each.premium_after_payment for each in lines] == pytest.approx(richer["level_premium"].tolist())


@pytest.mark.parametrize("premium", ["risk", "level"])
def test_a_page_holds_nothing_about_another_sponsor(client, tmp_path, premium):
    options = SIDE_FILES | {"premium": premium}
    client.bill_book(EXAMPLES / "plans-2025.csv", year=2025, record=tmp_path / "old.zip", **options)
    bill = client.bill_book(EXAMPLES / "plans-2026.csv", year=2026, settle=tmp_path / "old.zip", **options)
    texts = pages(client, bill)
    assert list(texts) == bill.totals["sponsor_id"].tolist()
    for sponsor, amount in bill.totals[["sponsor_id", "amount_due"]].to_numpy():
        for word in (sponsor, f"{abs(amount):,.2f}"):
            assert [each for each, text in texts.items() if word in text] == [sponsor]


def test_a_failed_plan_marks_its_statement_and_names_no_file_or_other_employer(client):
    options = {
        "employers": table("plan_id,sponsor_id,share\nq,alpha,0.5\nq,stranger,0.5"),
        "sponsors": table("sponsor_id,rating\nalpha,BB"),
    }
    texts = pages(client, client.bill_book(book(plan(sponsor_id="alpha"), plan("q")), year=2027, **options))
    assert "Amount due, incomplete 100.00" in texts["alpha"]
    assert "unknown sponsor" in texts["alpha"]
    assert "stranger" not in texts["alpha"]
    assert "row 2" not in texts["alpha"]
    assert "Not yet known" in texts["stranger"]


def test_no_id_steers_a_file_or_becomes_markup(client, tmp_path):
    rows = book(*(plan(f"<b>{index}", sponsor_id=each) for index, each in enumerate(AWKWARD)), plan("acme"))
    paths = write_statements(client.statements(client.bill_book(rows, year=2027)), tmp_path / "a" / "b")
    assert sorted(paths) == sorted(each for each in tmp_path.rglob("*") if each.is_file())
    assert len({each.name.lower() for each in paths}) == len(AWKWARD) + 1
    assert all(
        each.parent.name == "b" and re.fullmatch(r"[a-z0-9][a-z0-9-]{,70}\.html", each.name) for each in paths
    )
    assert not any(tag in each.read_text() for each in paths for tag in ("<script", "<b>0"))


def test_statements_are_written_all_or_none(client, tmp_path):
    bill = client.bill_book(book(plan("a"), plan("b")), year=2027)
    changed = dataclasses.replace(bill, working=bill.working.assign(amount_due=[100, 101]))
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(ServerError, match="now bills 'b' otherwise"):
            write_statements(client.statements(changed), folder)
        assert list(tmp_path.iterdir()) == []
    first, _ = write_statements(client.statements(bill), tmp_path)
    with pytest.warns(BookWarning, match="from another run"):
        write_statements(
            client.statements(client.bill_book(book(plan("a", deficit=7770)), year=2027)), tmp_path
        )
    assert "777.00" in first.read_text()
    with pytest.raises(TableError, match="is not a folder"):
        write_statements([], first / "inside")


def test_the_comparisons_report(client, tmp_path):
    name = "<img src=x>$a$"
    client.price_book(book(plan(name), plan("left", deficit=500)), method="risk", record=tmp_path / "old.zip")
    client.price_book(
        book(plan(name, deficit=4000, coinsurance=0.5)), method="risk", record=tmp_path / "new.zip"
    )
    changes = client.compare_records(tmp_path / "old.zip", tmp_path / "new.zip")
    bars = waterfall_chart(changes).axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx([150, 300, 0, 0, 0, -200, 0, -50, 200])
    assert [bar.get_y() for bar in bars] == pytest.approx([0, 150, 450, 450, 450, 450, 250, 250, 0])
    page = comparison_report(changes)
    assert name not in page
    assert f"{name} 100.00 200.00 100.00 300.00 -200.00" in text_of(page)
    same = client.compare_records(tmp_path / "old.zip", tmp_path / "old.zip")
    assert "No plan's figure moved" in text_of(comparison_report(pd.DataFrame(same)))
