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


IN_MARKET = {
    "year": 2026,
    "assets": 80,
    "liabilities": 100,
    "discount_rate": 0.04,
    "rating": "BB",
    "basis": "us",
}
IN_MARKET |= {
    "equity_share": 0.5,
    "government_bond_share": 0.1,
    "corporate_bond_share": 0.3,
    "cash_share": 0.1,
}
IN_MARKET |= {"bond_duration": 8, "liability_duration": 14, "amortization_years": 1}
FEW_POINTS = {"firm_ratios": [2], "contribution_sensitivities": [0], "funding_ratios": [1]}


@pytest.mark.parametrize("terms", [{}, {"termination": "voluntary", "net_worth": 60}])
def test_under_a_market_interest_rates_move_both_sides(client, terms):
    def priced_at(shift):
        on_assets = 0.6 + 0.4 * math.exp(-8 * shift)
        moved = {
            name: each * on_assets
            for name, each in (IN_MARKET | terms).items()
            if name in ("assets", "net_worth")
        }
        moved |= {"liabilities": 100 * math.exp(-14 * shift), "discount_rate": 0.04 + shift}
        return client.price_plan(**IN_MARKET | terms | moved)

    analysis = client.analyze_plan(**IN_MARKET | terms, **FEW_POINTS)
    found = analysis.sensitivities.query("input == 'interest_rate'").set_index("figure")["derivative"]
    down, up = priced_at(-0.002), priced_at(0.002)
    assert len(found) == (2 if terms else 4)
    for figure, derivative in found.items():
        assert derivative == pytest.approx((getattr(up, figure) - getattr(down, figure)) / 0.004, rel=0.01)
    assert analysis.premiums["warnings"].isna().all()


def test_a_tenth_of_the_assets_moves_to_the_plans_own_bonds(client):
    effects = client.analyze_plan(**IN_MARKET, **FEW_POINTS).shares_to_bonds.set_index("figure")
    mix = {"equity_share": 0.4, "government_bond_share": 0.125, "corporate_bond_share": 0.375}
    before, after = client.price_plan(**IN_MARKET), client.price_plan(**IN_MARKET | mix)
    for figure in ("guarantee_value", "level_premium"):
        assert effects["change"][figure] == pytest.approx(getattr(after, figure) - getattr(before, figure))
    assert (effects["change"] < 0).all()


@pytest.mark.parametrize(
    ("changes", "moved", "warning"),
    [
        ({"equity_share": 0.04, "cash_share": 0.56}, {0.04}, "all the shares, which are 4.0%"),
        ({"equity_share": 0, "cash_share": 0.6}, set(), "holds no shares"),
        ({"asset_volatility": 0.1}, {0.1}, "as they are given: asset_volatility"),
    ],
)
def test_a_move_that_is_not_whole_says_so(client, changes, moved, warning):
    analysis = client.analyze_plan(**IN_MARKET | changes, **FEW_POINTS)
    assert set(analysis.shares_to_bonds["share_moved"].round(9)) == moved
    assert warning in analysis.premiums["warnings"][0]


@pytest.mark.parametrize("extends", [{}, {"extends": "us"}])
def test_the_rate_may_come_from_the_basis(client, extends):
    basis = extends | {"defaults": {"discount_rate": 0.04}}
    found, expected = (
        client.analyze_plan(**IN_MARKET | {"basis": basis, "discount_rate": rate}, **FEW_POINTS)
        for rate in (None, 0.04)
    )
    assert found.sensitivities.equals(expected.sensitivities)
