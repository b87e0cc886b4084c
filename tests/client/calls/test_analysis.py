"""AnalyzeGuarantee, against differences of exact solutions."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from pensionguard_client import CashFlows, InvalidInputError
from tests.oracles import voluntary
from tests.oracles.marcus import exact_value
from tests.oracles.plans import random_plan, reduce, tolerance

FLOOR = 0.1
"""For a derivative near zero: 0.1% of the liabilities per unit, so the value's own floor per point."""
NO_AXES = {"firm_ratios": [2], "contribution_sensitivities": [0], "funding_ratios": [1]}
COLUMN = {"funding_ratio": ("assets", 100), "firm_ratio": ("firm_value", 100)}


def exact(plan):
    return 100 * exact_value(reduce(plan))


def derivatives(analysis, figure="guarantee_value"):
    rows = analysis.sensitivities[analysis.sensitivities["figure"] == figure]
    return dict(zip(rows["input"], rows["derivative"], strict=True))


def difference(function, plan, name):
    column, scale = COLUMN.get(name, (name, 1))
    step = 2e-4
    at = [function(plan | {column: plan[column] + scale * step * k}) for k in range(3)]
    return (-3 * at[0] + 4 * at[1] - at[2]) / (2 * step)


@pytest.mark.parametrize(("seed", "horizon"), list(enumerate([1, 5, 10, 10, 10, 30, math.inf, math.inf])))
def test_sensitivities_agree_with_exact_differences(client, seed, horizon):
    plan = random_plan(np.random.default_rng(seed), [horizon])
    found = derivatives(client.analyze_plan(**plan, **NO_AXES))
    assert found.pop("interest_rate") == 0
    assert len(found) == 9
    for name, derivative in found.items():
        assert derivative == pytest.approx(difference(exact, plan, name), rel=0.01, abs=FLOOR), name


def test_voluntary_sensitivities_agree_with_the_closed_form(client):
    plan = {"assets": 95.0, "liabilities": 100.0, "asset_volatility": 0.15, "liability_volatility": 0.05}
    plan |= {"contribution_rate": -0.02, "liability_growth": -0.04}

    def closed_form(p):
        a, b = p["asset_volatility"], p["liability_volatility"]
        problem = (
            p["assets"] / 100 + 0.06,
            a * a + b * b - 0.6 * a * b,
            p["contribution_rate"],
            p["liability_growth"],
            math.inf,
        )
        return 100 * voluntary.perpetual(problem)[0]

    analysis = client.analyze_plan(termination="voluntary", net_worth=20, horizon_years=math.inf, **plan)
    assert len(derivatives(analysis)) == 5
    assert analysis.by_leverage.empty
    for name, derivative in derivatives(analysis).items():
        assert derivative == pytest.approx(difference(closed_form, plan, name), rel=0.01, abs=FLOOR), name


def test_premiums_move_with_interest_as_their_annuities_do(client):
    analysis = client.analyze_plan(
        assets=80, liabilities=100, firm_value=2, firm_debt=1, discount_rate=0.04, **NO_AXES
    )
    premium = analysis.premiums.iloc[0]

    def survival(t):
        x, drift, spread = math.log(2), -0.03125, 0.25 * math.sqrt(t)
        return norm.cdf((x + drift * t) / spread) - 2 * norm.cdf((drift * t - x) / spread)

    for figure, total in [
        ("level_premium", lambda f: quad(lambda t: f(t) * survival(t), 0, 10)[0]),
        ("expected_time_premium", lambda f: quad(f, 0, 10)[0]),
        ("risk_premium", lambda f: sum(map(f, range(5)))),
    ]:
        expected = premium[figure] * total(lambda t: t * 1.04 ** (-t - 1)) / total(lambda t: 1.04**-t)
        assert derivatives(analysis, figure)["interest_rate"] == pytest.approx(expected, rel=1e-4)


def test_with_cash_flows_the_value_itself_moves_with_interest(client):
    plan = random_plan(np.random.default_rng(2), [10])
    analysis = client.analyze_plan(**plan, cash_flows=CashFlows([200], times=[15]), **NO_AXES)

    def value(p):
        liabilities = 200 * (1 + p["discount_rate"]) ** -15
        return liabilities * exact_value(reduce(p | {"liabilities": liabilities}))

    assert derivatives(analysis)["interest_rate"] == pytest.approx(
        difference(value, plan, "discount_rate"), rel=0.01
    )


def test_the_curves_are_the_exact_values_beside_the_deficit(client):
    plan = random_plan(np.random.default_rng(4), [10]) | {"payoff": "put"}
    axes = {
        "firm_ratios": [1, 1.5, 3],
        "contribution_sensitivities": [0, 0.2],
        "funding_ratios": [0, 0.7, 1.2],
    }
    analysis = client.analyze_plan(**plan, **axes)
    assert len(analysis.by_leverage) == 6
    for row in analysis.by_leverage.itertuples():
        value = exact(
            plan
            | {"firm_value": 100 * row.firm_ratio, "contribution_sensitivity": row.contribution_sensitivity}
        )
        assert row.guarantee_value == pytest.approx(value, abs=tolerance(value))
    assert analysis.by_funding["deficit"].tolist() == pytest.approx([100, 30, 0])
    for row in analysis.by_funding.itertuples():
        value = exact(plan | {"assets": 100 * row.funding_ratio})
        assert row.guarantee_value == pytest.approx(value, abs=tolerance(value))


@pytest.mark.parametrize(
    ("axes", "message"),
    [({"firm_ratios": [0.5]}, "from 1 to 1000"), ({"funding_ratios": [1] * 51}, "limit is 50")],
)
def test_bad_axes_are_refused(client, axes, message):
    with pytest.raises(InvalidInputError, match=message):
        client.analyze_plan(assets=1, liabilities=1, rating="A", discount_rate=0.04, **axes)
