"""The way from the risk premium to the level premium, against each step priced as a plan of its own."""

import grpc
import pytest

from pensionguard.v1.premium_pb2 import BatchPricePremiumsRequest

PLAN = {"assets": [95, 90, 70], "liabilities": 100, "discount_rate": 0.04, "expense_loading": 0.1}
PLAN |= {"corr_liability_firm": 0.2, "firm_risk_premium": 0.05}
INDEPENDENT = {"corr_asset_firm": 0, "corr_liability_firm": 0}


@pytest.mark.parametrize(
    ("sponsor", "no_price_of_risk"),
    [
        ({"rating": "B"}, {"firm_risk_premium": 0}),
        # A balance sheet keeps its real-world drift where the premium moves into its payout.
        ({"firm_value": 150, "firm_debt": 100}, {"firm_risk_premium": 0, "firm_payout": -0.05}),
    ],
)
def test_each_step_is_the_premium_of_a_simpler_plan(client, sponsor, no_price_of_risk):
    def level(**changes):
        return client.price_plan(**PLAN | sponsor | changes, horizon_years=1).level_premium

    premium = client.price_plan(**PLAN | sponsor)
    expected = {
        "risk_premium": premium.risk_premium,
        "no_smoothing": premium.response.insolvency_probability * 30 * 1.1,
        "one_year": level(**INDEPENDENT, **no_price_of_risk),
        "correlations": level(**no_price_of_risk),
        "price_of_risk": level(),
        "level_premium": premium.level_premium,
    }
    assert {step.step: step.premium for step in premium.response.bridge} == pytest.approx(expected)
    assert list(expected) == [step.step for step in premium.response.bridge]
    assert "From the risk premium to the level premium" in premium.explain()


@pytest.mark.parametrize("rating", ["AAA", "A", "BB"])
def test_a_deficit_that_cannot_close_costs_the_same_under_both_methods_for_one_year(client, rating):
    """With no interest, the level premium of a rare failure is its probability times the claim."""
    steps = client.price_plan(assets=30, liabilities=100, discount_rate=0, rating=rating).response.bridge
    assert steps[2].premium == pytest.approx(steps[1].premium, rel=0.01)


@pytest.mark.parametrize(
    "changes", [{"rating": "D"}, {"termination": "voluntary", "net_worth": 0}, {"method": "risk"}]
)
def test_there_is_no_way_without_both_premiums(client, changes):
    premium = client.price_plan(**PLAN | {"rating": "B"} | changes)
    assert not premium.response.bridge
    assert "to the level premium" not in premium.explain()


def test_asking_for_it_with_one_method_is_refused(stub):
    with pytest.raises(grpc.RpcError, match="bridge needs both premiums"):
        stub.BatchPricePremiums(BatchPricePremiumsRequest(method="METHOD_RISK", bridge=True))
