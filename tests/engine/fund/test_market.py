"""The fund under a basis's market, whose two factors move every plan."""

import math

import numpy as np
import pandas as pd
import pytest

from pensionguard_engine.bases import built_in
from pensionguard_engine.fund.factors import COMMON, SPONSOR
from tests.oracles.fund import enrol_all, errors_allowed, price_rows, run_engine
from tests.servers import ROOT

PLAN = {"year": 2024, "assets": 90.0, "liabilities": 100.0, "discount_rate": 0.04, "rating": "B"}
IN_SHARES = PLAN | {"equity_share": 1.0, "liability_duration": 12.0}
HEDGED = PLAN | {"government_bond_share": 1.0, "bond_duration": 12.0, "liability_duration": 12.0}
MIXED = HEDGED | {"equity_share": 0.4, "other_share": 0.2, "government_bond_share": 0.4}
REPLACED = [
    {"asset_volatility": 0.2},
    {"asset_volatility": 0.03},
    {"liability_volatility": 0.0},
    {"corr_asset_firm": 0.8},
    {"corr_asset_liability": -0.5, "corr_liability_firm": -0.3},
    {"debt_volatility": 0.2, "corr_firm_debt": 0.9},
]


def under_us(rows):
    return price_rows(rows, built_in("us"))


def test_two_plans_move_together_through_shares_and_yields_alone():
    members, _ = enrol_all(under_us([MIXED, HEDGED | {"firm_volatility": 0.4}]))
    one, other = members.records["loadings"][:, :, COMMON]
    factors = np.array([[0.191**2, -0.03 * 0.191 * 0.0096], [-0.03 * 0.191 * 0.0096, 0.0096**2]])
    # Of ln(V/D), ln(A/L) and ln L on shares and yields.
    of_one = np.array([[0.277 * 0.25 / 0.191, 0], [0.4 + 0.5 * 0.2, 12 - 0.4 * 12], [0, -12]])
    of_other = np.array([[0.277 * 0.4 / 0.191, 0], [0, 0], [0, -12]])
    assert one @ other.T == pytest.approx(of_one @ factors @ of_other.T, abs=1e-12)


def test_loadings_give_way_only_where_a_given_figure_leaves_no_room():
    roomy = {"asset_volatility": 0.2, "corr_asset_liability": 0.2}
    rows = [MIXED | change for change in ({}, roomy, {"asset_volatility": 0.03}, {"corr_asset_firm": 0.8})]
    members, _ = enrol_all(under_us(rows))
    derived, *others = members.records["loadings"][:, :, COMMON]
    assert members.caveats.lacks_room_for_market.tolist() == [False, False, True, True]
    assert others[0] == pytest.approx(derived, abs=1e-12)
    assert all(each[SPONSOR] == pytest.approx(derived[SPONSOR]) for each in others)


def test_risk_neutral_claims_are_the_reference_values():
    book = pd.read_csv(ROOT / "tests" / "reference" / "marcus-market.csv")
    result = run_engine(under_us([row.dropna().to_dict() for _, row in book.iterrows()]), risk_neutral=True)
    expected = book.set_index("plan_id")["expected_guarantee_value"].sort_index().to_numpy()
    total, errors = result.discounted_claims, errors_allowed(len(book) + 1)
    assert abs(total.mean - expected.sum()) < errors * total.mean_error
    assert np.all(np.abs(result.mean_claims - expected) < errors * result.mean_claim_errors)


@pytest.mark.parametrize("sponsor", [{}, {"sponsor_id": "S"}])
def test_risk_neutral_claims_are_the_values_where_a_derived_figure_is_replaced(sponsor):
    changes = REPLACED[:-1] if sponsor else REPLACED  # The last describes another sponsor.
    priced = under_us([MIXED | {"horizon_years": 3.0} | sponsor | change for change in changes])
    result = run_engine(priced, risk_neutral=True, years=3, scenarios=100_000, steps_per_year=1)
    gaps = np.abs(result.mean_claims - priced.guarantee.value)
    assert np.all(gaps < errors_allowed(2 * len(REPLACED)) * result.mean_claim_errors)


def test_assets_earn_their_beta_times_the_equity_risk_premium():
    row = MIXED | {"firm_risk_premium": 0.0, "horizon_years": 3.0, "asset_volatility": 0.03}
    claims = run_engine(under_us([row] * 20), years=3).discounted_claims
    (value,) = under_us([row | {"contribution_rate": (0.4 + 0.5 * 0.2) * 0.05}]).guarantee.value
    assert abs(claims.mean - 20 * value) < 3 * claims.mean_error


def test_a_book_in_shares_has_a_heavier_tail_than_the_same_book_hedged():
    exposed, hedged = (
        run_engine(under_us([row] * 50), years=3, scenarios=2000).discounted_claims
        for row in (IN_SHARES, HEDGED)
    )
    error = math.hypot(exposed.expected_shortfall_error, hedged.expected_shortfall_error)
    assert exposed.expected_shortfall - hedged.expected_shortfall > 3 * error
    assert exposed.expected_shortfall / exposed.mean > hedged.expected_shortfall / hedged.mean
