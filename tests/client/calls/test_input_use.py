"""Every calculation on a plan book says so where the value of an option plays no part in it."""

import warnings

import pytest

from tests.billing_books import book, plan, table

IDLE = "^fill gives {}, which this calculation does not use for "


def price(client, plans, **options):
    return client.price_book(plans, **options)


def stress(client, plans, **options):
    return client.stress_book(plans, ["default_multiple=2"], **options).results


def bill(client, plans, **options):
    return client.bill_book(plans, year=2027, **options).lines


def level_bill(client, plans, **options):
    return bill(client, plans, premium="level", **options)


def fund(client, plans, **options):
    return client.simulate_fund(plans, years=1, scenarios=100, **options).plans


def analysis(client, plans, **options):
    axes = {"firm_ratios": [2], "contribution_sensitivities": [0], "funding_ratios": [1]}
    return client.analyze_book(plans, **axes, **options).premiums


@pytest.mark.parametrize(
    ("calculation", "used", "idle"),
    [
        (bill, {"cover_end": "2027-06-30", "coinsurance": 0.1}, {"horizon_years": 3}),
        (level_bill, {"cover_start": "2027-06-30", "horizon_years": 3}, {"deficit_threshold": 0}),
        (fund, {"participants": 5, "deficit_threshold": 0, "horizon_years": 3}, {"cover_end": "2027-06-30"}),
        (fund, {"equity_share": 1}, {"rating": "BB"}),
        (analysis, {"horizon_years": 3, "deficit_threshold": 0}, {"participants": 5}),
    ],
)
def test_only_the_idle_value_is_warned_of(client, calculation, used, idle):
    with pytest.warns(UserWarning, match=IDLE.format(*idle)) as caught:
        results = calculation(client, book(plan()), fill=used | idle)
    assert results.attrs["warnings"] == [str(each.message) for each in caught]
    assert len(caught) == 1


def test_a_value_that_only_the_last_plan_uses_is_not_idle(client):
    rows = [plan(f"p{number}", deficit=1000 + number**2 / 7) for number in range(400)]
    with warnings.catch_warnings(action="error"):
        lines = bill(client, book(*rows, plan("last", insolvency_probability=None)), fill={"rating": "BB"})
    assert lines["amount_due"].notna().all()


@pytest.mark.filterwarnings("ignore:Each employer has")
@pytest.mark.parametrize("calculation", [price, stress, bill, fund])
def test_an_amount_that_employers_share_is_watched_like_any_other(client, calculation):
    employers = table("""
        plan_id,sponsor_id,share
        p,north,0.75
        p,south,0.25""")
    with pytest.warns(UserWarning, match=IDLE.format("net_worth")):
        results = calculation(
            client, book(plan()), employers=employers, fill={"deficit_threshold": 10, "net_worth": 0}
        )
    assert results["error"].isna().all()
