"""Satanove's score, through a real server, against his Appendices 1 and 2."""

import pandas as pd
import pytest

from pensionguard_client import InvalidInputError

APPENDIX_2 = pd.DataFrame(
    {
        "plan_id": list("ABCDEF"),
        "assets": [184_500, 19_300, 32_400, 13_400, 69_800, 9_300],
        "liabilities": [159_700, 20_300, 29_400, 13_200, 56_000, 7_900],
        "service_cost": [2_615, 803, 1_109, 486, 867, 150],
        "contributions": [3_717, 1_686, 1_013, 432, 972, 150],
        "hours_ratio": [0.55, 1.14, 1.08, 0.94, 1.10, 1.00],
        "employer_count": [21, 10, 10, 5, 7, 3],
        "equity_share": [0.65, 0.60, 0.65, 0.54, 0.65, 0.60],
    }
)
NO_POINTS = {
    "funded_ratio": 1.2,
    "contribution_margin": 2,
    "contribution_leverage": 1,
    "hours_ratio": 2,
    "employer_count": 9,
    "equity_share": 0,
}
# Each edge, with the points just below it, on it and just above it.
EDGES = {
    "funded_ratio": {
        0.85: (20, 15, 15),
        0.95: (15, 10, 10),
        1.05: (10, 5, 5),
        1.15: (5, 0, 0),
        1.25: (0, 0, -5),
    },
    "contribution_margin": {0.8: (10, 8, 8), 0.9: (8, 5, 5), 1.0: (5, 3, 3), 1.1: (3, 3, 0)},
    "contribution_leverage": {10: (0, 3, 3), 20: (3, 5, 5), 30: (5, 8, 8), 40: (8, 8, 10)},
    "hours_ratio": {0.8: (10, 8, 8), 0.9: (8, 5, 5), 1.0: (5, 5, 0)},
    "employer_count": {2: (50, 25, 25), 4: (25, 10, 10), 5: (10, 10, 0)},
    "equity_share": {0.6: (0, 5, 5), 0.7: (5, 5, 10)},
}


def test_the_papers_six_plans_by_its_own_scale(client):
    """Appendix 2 prints 30 for A and 25 for F, which Appendix 1 does not give."""
    results = client.score_book(APPENDIX_2)
    assert results["risk_score"].tolist() == [25, 18, 20, 41, 15, 48]
    assert results["solvency_amortization_years"].tolist() == [25, pd.NA, 25, 10, pd.NA, 10]
    assert results.filter(like="_points").iloc[5].tolist() == [0, 3, 10, 5, 25, 5]
    assert results["hours_ratio_band"][5] == "at least 0.9 and at most 1"


@pytest.mark.parametrize(("factor", "edge"), [(factor, edge) for factor in EDGES for edge in EDGES[factor]])
def test_every_edge_of_every_factor(client, factor, edge):
    step = 1 if factor == "employer_count" else 1e-9
    scores = [client.score_plan(**NO_POINTS | {factor: edge + k * step}).risk_score for k in (-1, 0, 1)]
    assert tuple(scores) == EDGES[factor][edge]


@pytest.mark.parametrize(
    ("score", "years"),
    [(-5, None), (19, None), (20, 25), (29, 25), (30, 15), (39, 15), (40, 10), (49, 10), (50, 5)],
)
def test_every_edge_of_the_amortization_period(client, score, years):
    scale = pd.DataFrame({"factor": ["equity_share"], "points": [score]})
    assert client.score_plan(scale=scale, **NO_POINTS).solvency_amortization_years == years


def test_a_ratio_on_an_edge_is_not_moved_by_binary_arithmetic(client):
    assert 10.735 / 11.3 < 0.95
    assert 0.99 / 1.1 < 0.9
    plan = NO_POINTS | {"funded_ratio": None, "contribution_margin": None, "contribution_leverage": None}
    score = client.score_plan(**plan, assets=10.735, liabilities=11.3, contributions=0.99, service_cost=1.1)
    assert score.factors["points"].tolist()[:2] == [10, 5]


def test_raw_data_in_place_of_the_ready_ratios(client):
    plan = NO_POINTS | {"hours_ratio": None, "employer_count": None}
    score = client.score_plan(
        **plan, yearly_hours=[90, 100, 110, 90, 85, 80], employer_members=[5, 25, 20, 50]
    )
    assert score.factors["value"].tolist()[3:5] == [0.85, 2]
    hours = {f"Hours {year}": value for year, value in enumerate([90, 100, 110, 90, 85, 80], 1)}
    book = pd.DataFrame([{"plan_id": "a", **plan, **hours, "employer_members": "5|25|20|50"}] * 3).assign(
        plan_id=list("abc")
    )
    book.loc[1, "Hours 4"], book.loc[2, "employer_members"] = None, "1.200|5"
    results = client.score_book(book)
    assert results["risk_score"].tolist() == [score.risk_score, pd.NA, pd.NA]
    assert "needs hours_4, which is blank" in results["error"][1]
    assert "whole numbers" in results["error"][2]


def test_the_papers_cost_per_hour(client):
    """3.00 an hour of service cost and 2.50 of five-year solvency payments, against 4.00 negotiated."""
    five, twenty_five = ((1 - 1.05**-years) / (1 - 1 / 1.05) for years in (5, 25))
    plan = NO_POINTS | {
        "contribution_margin": None,
        "service_cost": 3000,
        "contributions": 4000,
        "hours_worked": 1000,
    }
    plan |= {"solvency_deficiency": 2500 * five, "discount_rate": 0.05}
    score = client.score_plan(**plan | {"employer_count": 3})
    assert (score.five_year_cost_per_hour, score.negotiated_rate) == pytest.approx((5.5, 4))
    assert score.solvency_payment == pytest.approx(2500 * five / twenty_five)
    assert (score.five_year_affordable, score.affordable) == (False, True)
    exempt = client.score_plan(**plan)
    assert (exempt.solvency_payment, exempt.cost_per_hour) == (None, 3)


@pytest.mark.parametrize(
    ("changes", "points"),
    [
        ({"contributions": 0}, {"contribution_margin": 10, "contribution_leverage": 10}),
        ({"service_cost": 0}, {"contribution_margin": 0, "contribution_leverage": 10}),
        ({"contributions": 0, "service_cost": 0, "contribution_margin": 1}, {"contribution_margin": 3}),
        ({"hours_ratio": None, "yearly_hours": [0, 0, 0, 1, 2, 3]}, {"hours_ratio": 0}),
    ],
)
def test_a_holiday_or_a_frozen_plan_is_scored_by_the_limit_of_its_ratio(client, changes, points):
    score = client.score_plan(**APPENDIX_2.iloc[5].to_dict() | changes)
    assert points.items() <= dict(zip(score.factors["factor"], score.factors["points"], strict=True)).items()
    assert "is a ratio over 0" in score.warnings[0]


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"contributions": 0, "service_cost": 0}, "both 0, so they have no ratio; give contribution_margin"),
        ({"hours_ratio": None, "yearly_hours": [0] * 6}, "give hours_ratio"),
    ],
)
def test_a_ratio_that_has_no_limit_says_what_to_give(client, changes, advice):
    with pytest.raises(InvalidInputError, match=advice):
        client.score_plan(**APPENDIX_2.iloc[5].to_dict() | changes)


def test_a_bad_plan_fails_alone(client):
    book = APPENDIX_2.assign(
        contributions=[-1, 1686, 1013, 432, 972, 150], equity_share=[0.6, 65, 0.65, 0.54, 0.65, 0.6]
    )
    results = client.score_book(book)
    assert results["risk_score"].tolist() == [pd.NA, pd.NA, 20, 41, 15, 48]
    assert (
        results["error"][0]
        == "contributions is -1; it must be at least 0 [DataFrame, row 1, column contributions]"
    )
    assert "for 65%, give 0.65" in results["error"][1]


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ([{"below": 0.5}, {"above": 0.5}], "a gap in equity_share between 'below 0.5' and 'above 0.5'"),
        ([{"at_most": 0.5}, {"at_least": 0.5}], "an overlap in equity_share"),
        ([{"above": 0}], "gap in equity_share before"),
        ([{"below": 1}], "gap in equity_share after"),
        ([{"below": 60}, {"at_least": 60}], "looks like percentages"),
        ([{"at_least": 0.6, "below": 0.5}], "holds no value"),
        ([{"at_least": 0, "above": 0}], "two edges on one side"),
        ([{"factor": "risk_score"}], "years, not points"),
        ([{"factor": "equities"}], "one of: funded_ratio"),
    ],
)
def test_a_bad_scale_is_refused(client, bands, message):
    scale = pd.DataFrame([{"factor": "equity_share", "points": 1} | band for band in bands])
    with pytest.raises(InvalidInputError, match=message):
        client.score_book(APPENDIX_2, scale=scale)
