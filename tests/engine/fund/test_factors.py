"""However a plan's risks are split among the factors, its own covariances stay as given."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pensionguard_engine.fund.factors import COMMON, PLANS_OWN, SPONSOR, around_sponsor, weighted_loadings
from pensionguard_engine.plans.dynamics import correlation_matrix, resolve_dynamics
from pensionguard_engine.support.columns import Inputs
from pensionguard_engine.support.findings import Findings

CORRELATIONS = (
    *("corr_asset_liability", "corr_asset_firm", "corr_asset_debt"),
    *("corr_liability_firm", "corr_liability_debt", "corr_firm_debt"),
)
VOLATILITIES = ("asset_volatility", "liability_volatility", "firm_volatility", "debt_volatility")
SHARES = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
WEIGHTS = st.tuples(*[SHARES] * 3)


@st.composite
def plans(draw):
    """A plan's dynamics, often singular, and the covariances of ln(V/D), ln(A/L) and ln L."""
    vector = st.tuples(*[st.integers(-2, 2)] * 4).filter(any)
    vectors = np.array(draw(st.tuples(*[vector] * 4)), float)[:, : draw(st.integers(1, 4))]
    vectors[~vectors.any(axis=1), 0] = 1
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    correlations = np.clip(vectors @ vectors.T, -1, 1)[np.triu_indices(4, 1)].tolist()
    volatilities = draw(st.tuples(*[SHARES] * 4))
    inputs = dict(zip((*CORRELATIONS, *VOLATILITIES), (*correlations, *volatilities), strict=True))
    findings = Findings(1)
    dynamics = resolve_dynamics(Inputs.of([inputs]), findings, findings.ok)
    assert findings.ok
    of_raw = np.array([[0, 0, 1, -1], [1, -1, 0, 0], [0, 1, 0, 0]]) * volatilities
    return dynamics, of_raw @ correlation_matrix(*correlations) @ of_raw.T


@given(plans(), WEIGHTS)
def test_a_plan_keeps_its_own_covariances(plan, weights):
    dynamics, covariances = plan
    (rows,) = weighted_loadings(dynamics, weights)
    assert rows @ rows.T == pytest.approx(covariances, abs=1e-7)


@given(plans(), WEIGHTS, st.lists(st.sampled_from([0.0, 1.0]) | st.floats(-1, 1), min_size=9, max_size=9))
def test_it_keeps_them_whatever_common_loadings_are_wanted(plan, weights, wanted):
    dynamics, covariances = plan
    (rows,) = around_sponsor(weighted_loadings(dynamics, weights), np.reshape(wanted, (1, 3, 3)))
    assert rows @ rows.T == pytest.approx(covariances, abs=1e-7)
    assert not rows[SPONSOR, PLANS_OWN].any()


@given(plans(), st.tuples(*[st.floats(0, 0.999)] * 3))
def test_common_loadings_that_have_room_are_kept(plan, weights):
    loadings = weighted_loadings(plan[0], weights)
    wanted = loadings[:, :, COMMON]
    assert around_sponsor(loadings, wanted)[:, :, COMMON] == pytest.approx(wanted, abs=1e-6)
