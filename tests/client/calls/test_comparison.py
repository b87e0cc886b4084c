import dataclasses

import numpy as np
import pandas as pd
import pytest

from pensionguard.v1 import comparison_pb2
from pensionguard_client import CashFlows, InvalidInputError, read_record
from pensionguard_client.calls.comparison import STEPS
from pensionguard_engine.billing import comparison, figures
from pensionguard_engine.plans.book import Book, PricingBasis
from tests.billing_books import book, plan, seeded_book, table

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

FIGURES = ("risk_premium", "level_premium", "guarantee_value")
STEPS = list(STEPS)
WORSE = {"A": "BBB", "BBB": "BB", "BB": "B", "B": "CCC"}
CHANGES = {
    "funding": lambda rows: rows.assign(assets=rows["assets"] * 0.93),
    "sponsor": lambda rows: rows.assign(rating=rows["rating"].map(WORSE), firm_debt=rows["firm_debt"] * 1.1),
    "rates": lambda rows: rows.assign(discount_rate=rows["discount_rate"] + 0.01),
    "assumptions": lambda rows: rows.assign(firm_volatility=0.3, corr_asset_firm=0.2),
    "terms": lambda rows: rows.assign(coinsurance=0.2, horizon_years=8.0),
}
RATES = pd.DataFrame(
    {"rating": ["A", "BBB", "BB", "B"], "years": 1, "default_rate": [0.002, 0.004, 0.02, 0.05]}
)


@pytest.fixture
def recorded(client, tmp_path):
    def record(rows, **options):
        client.price_book(rows, record=tmp_path / "run.zip", **options)
        return read_record(tmp_path / "run.zip")

    return record


def assert_adds_up(changes):
    change = changes["new"].fillna(0) - changes["old"].fillna(0)
    assert changes[STEPS].sum(axis=1).tolist() == pytest.approx(change.tolist(), rel=1e-12, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_price_of_its_mixture_and_they_add_up(client, recorded, seed):
    """Each plan has a random choice of the groups changed."""
    random, books = np.random.default_rng(seed), [seeded_book(seed)]
    for change in CHANGES.values():
        is_chosen = np.repeat(random.uniform(size=len(books[0]) // 3) < 0.6, 3)
        books.append(pd.concat([change(books[-1])[is_chosen], books[-1][~is_chosen]]).sort_index())
    old, new, priced = recorded(books[0]), recorded(books[-1]), [client.price_book(each) for each in books]
    for figure in FIGURES:
        changes = client.compare_records(old, new, figure=figure)
        levels = np.column_stack([each[figure] for each in priced])
        assert changes[STEPS[:5]].to_numpy().tolist() == np.diff(levels).tolist()
        assert not changes[STEPS[5:]].to_numpy().any()
        assert changes[["old", "new"]].to_numpy().tolist() == levels[:, [0, -1]].tolist()
        assert_adds_up(changes)


@pytest.mark.parametrize(
    ("group", "change", "options"),
    [
        *((group, change, {}) for group, change in CHANGES.items()),
        ("funding", None, {"year": 2025}),
        ("funding", None, {"cash_flows": {"p1": CashFlows([5e6, 5e6], [2, 9])}}),
        ("funding", lambda rows: rows.assign(excluded_assets=1000), {}),
        (
            "sponsor",
            lambda rows: rows.assign(rating=None, firm_value=None, equity_value=2e6, firm_debt=4e6),
            {},
        ),
        ("rates", None, {"curve": table("maturity,zero_rate\n1,0.07\n10,0.08")}),
        ("assumptions", None, {"basis": "us"}),
        ("assumptions", None, {"default_rates": RATES}),
        ("terms", lambda rows: rows.assign(horizon_years="perpetual"), {}),
    ],
)
def test_a_change_in_one_group_shows_in_that_group_alone(client, recorded, group, change, options):
    rows = seeded_book(7, 6)
    old, new = recorded(rows), recorded(change(rows) if change else rows, **options)
    for figure in FIGURES:
        changes = client.compare_records(old, new, figure=figure)
        assert not changes[STEPS].drop(columns=f"change_{group}").to_numpy().any()
        assert changes[f"change_{group}"].tolist() == (changes["new"] - changes["old"]).tolist()
        assert figure != "level_premium" or changes[f"change_{group}"].any()


def test_an_earlier_years_amounts_are_funding(client, recorded):
    old, new = (book(plan(year=2026, deficit=each), plan(amortization_years=2)) for each in (800, 2600))
    changes = client.compare_records(recorded(old), recorded(new))
    assert changes.loc[0, STEPS].tolist() == pytest.approx([100, 0, 0, 0, 0, 0, 0])


def test_a_group_that_did_not_change_costs_no_solve(monkeypatch):
    asked = []

    def counting(book, basis, figure, wanted, run):
        asked.append(int(wanted.sum()))
        return figures.price_figure(book, basis, figure, wanted, run)

    def run(*rows):
        plans = Book.of((str(index), [row]) for index, row in enumerate(rows))
        return comparison.Run(plans, PricingBasis(), np.full(len(rows), np.nan))

    monkeypatch.setattr(comparison, "price_figure", counting)
    new = run(plan(), plan(coinsurance=0.5), plan(deficit=2000, coinsurance=0.5))
    result = comparison.compare(run(plan(), plan(), plan()), new, [], "risk_premium")
    assert asked == [3, 2, 1]  # All the old, the two that changed, and one mixture.
    assert result.new.tolist() == pytest.approx([100, 50, 100])


def test_a_plan_that_one_run_did_not_price_is_all_membership(client, recorded):
    old = book(plan("left"), plan("stays"), plan("broke"), plan("never", assets=-1))
    new = book(
        plan("stays"), plan("joined", deficit=3000), plan("broke", assets="?!"), plan("never", assets=-1)
    )
    changes = client.compare_records(recorded(old), recorded(new)).set_index("plan_id")
    assert changes.index.tolist() == ["stays", "joined", "broke", "never", "left"]
    assert changes["change_membership"].dropna().tolist() == pytest.approx([0, 300, -100, -100])
    assert changes["error"].notna().tolist() == [False, False, False, True, False]
    assert changes["warnings"].notna().tolist() == [False, False, True, False, False]
    assert "The new run has no figure" in changes["warnings"]["broke"]
    assert "assets in 2027 is -1" in changes["error"]["never"]
    assert_adds_up(changes)


def test_a_mixture_that_cannot_be_priced_joins_the_next_step(client, recorded):
    sheet = {"firm_value": 150, "firm_debt": 100, "sponsor_model": "balance_sheet"}
    old, new = recorded(book(plan(**sheet))), recorded(book(plan(deficit=5000)))
    (row,) = client.compare_records(old, new, figure="guarantee_value").to_dict("records")
    assert row["change_funding"] > 0
    assert row["change_sponsor"] == 0
    assert row["change_funding"] + row["change_terms"] == pytest.approx(row["new"] - row["old"])
    assert "The new sponsor cannot be priced with the old inputs that follow" in row["warnings"]


def test_what_another_release_would_have_given_is_the_engines(client, recorded):
    old, new = recorded(book(plan())), recorded(book(plan(deficit=2000)))
    old, new = (
        dataclasses.replace(run, results=run.results.assign(risk_premium=figure))
        for run, figure in ((old, 97.0), (new, 204.0))
    )
    assert client.compare_records(old, new).loc[0, ["old", "new", *STEPS]].tolist() == pytest.approx(
        [97, 204, 100, 0, 0, 0, 0, 7, 0]
    )


def test_bills_and_sections_are_compared_too(client, tmp_path):
    for name, shares in (("old", "0.5\np,b,0.5"), ("new", "0.8\np,c,0.2")):
        employers = table(f"plan_id,sponsor_id,share\np,a,{shares}")
        client.bill_book(book(plan()), year=2027, employers=employers, record=tmp_path / f"{name}.zip")
    changes = client.compare_records(tmp_path / "old.zip", tmp_path / "new.zip")
    assert changes["sponsor_id"].tolist() == ["a", "c", "b"]
    assert changes[["change_funding", "change_membership"]].to_numpy() == pytest.approx(
        np.array([[30, 0], [0, 20], [0, -50]])
    )
    with pytest.raises(InvalidInputError, match=r"old\.zip has no level_premium"):
        client.compare_records(tmp_path / "old.zip", tmp_path / "new.zip", figure="level_premium")


def test_a_caller_with_no_record_gets_todays_figures(stub):
    def message(**cells):
        return {
            "plan_id": "p",
            "years": [{name: each for name, each in plan(**cells).items() if name != "plan_id"}],
        }

    pairs = [
        {"old_plan": message(), "new_plan": message(insolvency_probability=0.3)},
        {"old_plan": message()},
    ]
    both, left = stub.BatchComparePremiums(comparison_pb2.BatchComparePremiumsRequest(plans=pairs)).results
    assert [both.old, both.new, both.change_sponsor, both.change_engine] == pytest.approx([100, 300, 200, 0])
    assert (left.plan_id, left.change_membership, left.HasField("new")) == ("p", pytest.approx(-100), False)
