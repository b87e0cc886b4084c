"""The IGIF surplus, through a real server, against Turcotte and Fortin's tables."""

import statistics

import pandas as pd
import pytest
from scipy.stats import ttest_rel

from pensionguard_client import InvalidInputError

# Table 5, whose receivables are split as Table 8's charge on them implies.
HOLDINGS = {
    "cash": 13_370_197,
    "money_market": 160_385_421,
    "government_bonds": 873_690_819,
    "corporate_bonds": 280_174_899,
    "foreign_bonds": 3_548_392,
    "bond_funds": 212_245_378,
    "mortgage_funds": 26_545_101,
    "mortgage_loans": 1_717_408,
    "insurer_deposits": 19_414_689,
    "term_deposits": 5_072_162,
    "real_estate_shares": 206_783_525,
    "domestic_shares": 803_747_439,
    "foreign_shares": 200_528_325,
    "domestic_share_funds": 476_021_114,
    "foreign_share_funds": 393_271_681,
    "real_estate": 24_029_089,
    "real_estate_funds": 11_985_021,
    "balanced_funds": 209_247_574,
    "other_investments": 17_085_377,
    "other_receivables": 8_400_513,
    "investment_income_receivable": 56_072_790 - 8_400_513,
    "other_assets": 220_793,
}
TOTALS = {"funding_assets": 3_722_723_510, "funding_liabilities": 3_615_499_898, "payables": 25_719_347}


def test_the_papers_totals(client):
    surplus = client.surplus_plan(holdings=HOLDINGS, **TOTALS)
    assert len(surplus.lines) == 25
    assert surplus.lines["holding"].sum() == 3_995_157_194
    assert surplus.lines["risk"].sum() == pytest.approx(396_052_057, abs=1)
    assert surplus.response.statement_asset_risk == pytest.approx(396_052_057, abs=1)
    assert surplus.response.statement_net_assets == 3_969_437_847
    assert surplus.response.mortality_risk == pytest.approx(36_154_999, abs=1)
    assert surplus.response.interest_rate_risk == pytest.approx(18_077_499, abs=1)
    assert surplus.required_surplus == pytest.approx(425_668_545, abs=1)
    assert (surplus.legal_holiday, surplus.proposed_holiday, surplus.entitlement) == (None, None, None)


def test_table_8s_blended_factor_gives_its_printed_total(client):
    surplus = client.surplus_plan(holdings=HOLDINGS, factors={"other_investments": 0.14134877}, **TOTALS)
    assert surplus.response.statement_asset_risk == pytest.approx(396_416_808, abs=2)
    assert surplus.lines.loc[~surplus.lines["factor_is_default"], "asset_class"].tolist() == [
        "other_investments"
    ]


def test_the_lines_have_table_2s_factors(client):
    lines = client.surplus_plan(holdings=HOLDINGS, **TOTALS).lines
    assert (
        lines["factor"].tolist()
        == [0.15] * 9 + [0.12, 0.08, 0.08, 0.07, 0.04, 0.02, 0.02, 0.005] + [0.0025] * 3 + [0] * 5
    )


def book_of(*plans):
    """Plans wholly in shares, with liabilities of 100: each needs 15% of its assets, plus 1.5."""
    columns = ["funding_assets", "solvency_assets", "participants"]
    book = pd.DataFrame(plans, columns=columns).assign(funding_liabilities=100, solvency_liabilities=100)
    return book.assign(plan_id=[f"p{i}" for i in range(len(plans))], foreign_shares=book["funding_assets"])


BOOK = book_of((140, 150, 10), (140, 110, 20), (110, 120, 30), (130, 90, 40), (80, 120, None))


def test_holidays_ratios_and_the_tax_ceiling(client):
    results = client.surplus_book(BOOK)
    for figure, expected in {
        "required_surplus": [22.5, 22.5, 18, 21, 13.5],
        "modified_surplus": [17.5, 17.5, -8, 9, -33.5],
        "modified_funding_ratio": [140 / 122.5, 140 / 122.5, 110 / 118, 130 / 121, 80 / 113.5],
        "legal_holiday": [40, 10, 10, 0, 0],
        "proposed_holiday": [17.5, 10, 0, 0, 0],
        "surplus_above_ceiling": [30, 30, 0, 20, 0],
        "required_surplus_above_ceiling": [12.5, 12.5, 8, 11, 3.5],
    }.items():
        assert results[figure].tolist() == pytest.approx(expected), figure
    assert results["entitlement"].tolist() == ["kept", "kept", "lost", "never", "never"]


def test_the_books_statistics(client):
    summary = client.summarize_surpluses(client.surplus_book(BOOK))
    table = summary.statistics.set_index(["group", "figure"])
    required = [22.5, 22.5, 18, 21, 13.5]
    row = table.loc["all", "required_surplus"]
    assert [row["total"], row["mean"], row["per_member"]] == pytest.approx([97.5, 19.5, 84 / 100])
    assert row[["minimum", "lower_quartile", "median", "upper_quartile"]].tolist() == pytest.approx(
        [13.5, 18, 21, 22.5]
    )
    assert row["standard_deviation"] == pytest.approx(statistics.stdev(required))
    plans = table["plans"].xs("required_surplus", level="figure")
    assert plans[["kept", "lost", "never", "overfunded", "surplus_above_ceiling"]].tolist() == [2, 1, 2, 3, 3]
    assert table.loc[("kept", "proposed_holiday"), "total"] == pytest.approx(27.5)
    paired = ttest_rel([40, 40, 10, 30, -20], [17.5, 17.5, -8, 9, -33.5])
    assert (summary.t_statistic, summary.p_value) == pytest.approx((paired.statistic, paired.pvalue))
    assert client.summarize_surpluses(client.surplus_book(BOOK[:2])).t_statistic is None


def test_the_statistics_use_the_ceiling_that_made_the_results(client):
    summary = client.summarize_surpluses(client.surplus_book(BOOK, factors={"tax_ceiling": 0.35}))
    assert summary.statistics.set_index(["group", "figure"])["total"][
        "all", "surplus_above_ceiling"
    ] == pytest.approx(10)


def test_a_negative_holding_needs_no_surplus_but_lowers_the_net_assets(client):
    holdings = {"foreign_shares": 120, "corporate_bonds": -20}
    surplus = client.surplus_plan(
        holdings=holdings, funding_assets=50, funding_liabilities=100, factors={"mortality": 0}
    )
    assert surplus.required_surplus == pytest.approx(18 * 50 / 100 + 0.5)


def test_an_unknown_numeric_column_fails_the_plans_that_use_it(client):
    book = BOOK.assign(hedge_funds=[None, 5, None, None, None], sponsor="Synthetic Ltd")
    errors = client.surplus_book(book)["error"]
    assert errors.isna().tolist() == [True, False, True, True, True]
    assert "'hedge_funds', which is no known asset class" in errors[1]
    assert "ignore_columns" in errors[1]
    assert client.surplus_book(book, ignore_columns=["hedge_funds"])["error"].isna().all()
    assert client.surplus_book(book, columns={"other_investments": "hedge_funds"})["error"].isna().all()


def test_rows_for_one_plan_must_agree(client):
    results = client.surplus_book(pd.concat([BOOK, BOOK[:2].assign(participants=[10, 21])]))
    assert results["required_surplus"].isna().tolist() == [False, True, False, False, False]
    assert (
        results["error"][1] == "participants differs between two rows for this plan [DataFrame, row 2 and 7]"
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"holdings": {"foriegn_shares": 1}}, "nearest is foreign_shares"),
        ({"holdings": {}}, "holdings less payables come to"),
        ({"holdings": {"mortality": 1}}, "no known asset class"),
        ({"funding_liabilities": 0}, "funding_liabilities is 0"),
        ({"solvency_assets": 1}, "solvency_liabilities is missing"),
        ({"factors": {"cash": 15}}, "for 15%, give 0.15"),
        ({"factors": {"mortalty": 0.1}}, "nearest is mortality"),
    ],
)
def test_bad_input_is_refused(client, changes, message):
    with pytest.raises(InvalidInputError, match=message):
        client.surplus_plan(**{"holdings": HOLDINGS, **TOTALS} | changes)
