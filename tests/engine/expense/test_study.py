"""Whole studies: against a plain second implementation, against the paper, and at the extremes."""

import dataclasses
import math
from concurrent import futures

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from pensionguard_engine.expense.accounting import REGIMES
from pensionguard_engine.expense.funding import STRATEGIES, FundingTerms
from pensionguard_engine.expense.measures import CORRELATIONS
from pensionguard_engine.expense.model_plan import ModelPlan
from pensionguard_engine.expense.published import compare_with_paper
from pensionguard_engine.expense.scenarios import draw_block
from pensionguard_engine.expense.settings import resolve_settings
from pensionguard_engine.expense.study import Case, run_study
from pensionguard_engine.expense.wilkie import Wilkie
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.inputs import Range
from tests.oracles import expense as oracle

METHODS = ("across_trials", "along_years")
NO_SHOCKS = {"qsd": 0.0, "ysd": 0.0, "dsd": 0.0, "csd": 0.0}


def study_of(**values):
    return run_study(resolve_settings(values))


def mean_correlation(x, y):
    """Of the rows in which both vary."""
    return np.mean(
        [np.corrcoef(a, b)[0, 1] for a, b in zip(x, y, strict=True) if min(np.ptp(a), np.ptp(b)) > 1e-3]
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"trials": 530, "years": 8},
        {"trials": 30, "correlation_method": "along_years", "funding_asset_value": "market_related"},
        {"trials": 510, "years": 5, "correlation_method": "along_years", "regimes": ["sme_corridor"]},
        {
            "trials": 30,
            "return_model": "independent",
            "allow_refunds": False,
            "corridor": 0.03,
            "entry_age": 25,
            "retirement_age": 65,
            "accrual_rate": 0.015,
            "male_share": 0.8,
            "gain_amortization_years": 7,
            "minimum_funding_years": 3,
            "deficit_funding_years": 2,
            "smoothing_years": 4,
            "expense_amortization_years": 8.5,
            "discount_rate": 0.05,
        },
    ],
)
def test_every_measure_against_a_plain_implementation(changes):
    resolved = resolve_settings({"equity_shares": [0.6], **changes})
    study, inputs = run_study(resolved), resolved.inputs()
    equity, bond = np.concatenate([draw_block(resolved.model, 0, k, inputs["years"]) for k in (0, 1)], axis=2)
    returns = (0.6 * equity + 0.4 * bond).T[: inputs["trials"]].tolist()
    for case, figures in study.measures.items():
        expense, paid, unsmoothed, deficit, accrual = np.array(oracle.trials(inputs, *case, returns)).T
        pairs = [
            (expense, paid),
            (expense, unsmoothed),
            (expense[:-1], paid[1:]),
            (expense[:-1], expense[1:]),
        ]
        turn = np.transpose if inputs["correlation_method"] == "along_years" else np.asarray
        expected = {
            name: mean_correlation(turn(x), turn(y))
            for name, (x, y) in zip(CORRELATIONS, [*pairs, (deficit, accrual)], strict=True)
        }
        for name, flow in (("expense", expense), ("contribution", paid)):
            expected[f"{name}_volatility"] = flow.std(axis=1, ddof=1).mean()
            for statistic, values in (("mean", flow.mean(axis=1)), ("volatility", flow.std(axis=1, ddof=1))):
                by_year = [year[f"{name}_{statistic}"] for year in study.by_year[case]]
                assert by_year == pytest.approx(values, rel=1e-9, abs=1e-6)
        for name, balance in (("deficit", deficit), ("accrual", accrual)):
            values = balance.mean(), balance.min(), balance.max(), balance.std(ddof=1)
            expected |= {
                f"{name}_{s}": v for s, v in zip(("mean", "minimum", "maximum", "sd"), values, strict=True)
            }
        expected["accrual_to_deficit"] = accrual.mean() / deficit.mean()
        assert figures == pytest.approx(expected, rel=1e-8)


def test_workers_and_other_cases_do_not_change_a_figure():
    resolved = resolve_settings({"trials": 2200, "years": 6})
    with futures.ThreadPoolExecutor(3) as pool:
        shared = run_study(resolved, pool.map)
    assert shared == run_study(resolved)
    alone = study_of(
        trials=2200, years=6, equity_shares=[0.3], regimes=["uk"], funding_strategies=["deficit"]
    )
    assert alone.measures.items() <= shared.measures.items()


@pytest.mark.parametrize("model", ["wilkie", "independent"])
def test_the_papers_findings_on_volatility(model):
    study = study_of(return_model=model)
    for strategy in STRATEGIES:
        for share in (0, 0.3, 0.6, 1):
            of = {name: study.measures[Case(strategy, share, name)]["expense_volatility"] for name in REGIMES}
            sme, with_corridor = of.pop("sme"), of.pop("sme_corridor")
            assert sme > with_corridor > 2 * max(of.values())
            assert sme > 3 * max(of.values())
            # The paper finds about a third to a half. The docs give the cut where it is less.
            if share <= (0.6 if model == "wilkie" else 0.3):
                assert 1 / 3 < 1 - with_corridor / sme < 1 / 2
            assert 0 < of["can_us_no_corridor"] - of["can_us"] < (sme - with_corridor) / 5
            assert of["can_us_market_related"] < of["can_us"]


def test_a_corridor_hardly_moves_the_correlations_under_amortization():
    measures = study_of().measures
    for case in (case for case in measures if case.regime == "can_us"):
        without = measures[case._replace(regime="can_us_no_corridor")]
        assert all(abs(measures[case][name] - without[name]) < 0.1 for name in CORRELATIONS)


@pytest.mark.parametrize("method", METHODS)
def test_three_quarters_of_the_papers_cells_are_reached(method):
    """On the default seed. Across trials there is no margin, and the docs give the range over other seeds."""
    cells = {cell[:5]: cell for cell in compare_with_paper(study_of(correlation_method=method))}
    assert len(cells) == 192
    assert cells[4, "corr_expense_contribution", "deficit", 0.6, "can_us_market_related"].paper == -0.26
    assert cells[5, "corr_expense_next_expense", "minimum", 1, "uk"].paper == 0.69
    near = [abs(cell.simulated - cell.paper) <= 0.15 for cell in cells.values()]
    assert near == [cell.within_tolerance for cell in cells.values()]
    assert sum(near) >= 144


def test_certain_returns_have_no_volatility_and_no_correlation_across_trials():
    for figures in study_of(trials=777, **NO_SHOCKS).measures.values():
        assert figures["expense_volatility"] == figures["contribution_volatility"] == 0
        assert not figures.keys() & CORRELATIONS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("changes", [{}, {"years": 100, "qmu": 0.2, "cmu": 0.13, "salary_inflation": 0.0}])
def test_a_deficit_of_mere_rounding_has_no_correlation_or_ratio(method, changes):
    study = study_of(trials=7, equity_shares=[0.0], correlation_method=method, **NO_SHOCKS, **changes)
    for figures in study.measures.values():
        assert figures["deficit_mean"] == figures["deficit_sd"] == figures["accrual_mean"] == 0
        assert not figures.keys() & {"corr_deficit_accrual", "accrual_to_deficit"}


def test_real_volatility_is_not_taken_for_rounding():
    study = study_of(trials=20, years=100, expected_equity_return=0.5, equity_shares=[1.0], regimes=["sme"])
    assert all(year["expense_volatility"] > 0 for years in study.by_year.values() for year in years)


@pytest.mark.parametrize("salary", [1e-9, 1e18])
def test_the_unit_of_money_changes_no_correlation(salary):
    usual, scaled = study_of(trials=50).measures, study_of(trials=50, entry_salary=salary).measures
    for case, figures in usual.items():
        assert [scaled[case][name] for name in CORRELATIONS] == pytest.approx(
            [figures[n] for n in CORRELATIONS]
        )


def test_amounts_that_overflow_are_blank_with_a_warning():
    wild = {"ysd": 1.0, "ya": -0.99, "expected_equity_return": 0.1, "expected_bond_return": 0.1}
    study = study_of(trials=50, years=100, equity_shares=[0.0, 0.5], regimes=["sme"], **wild)
    assert [bool(figures) for figures in study.measures.values()] == [True, False, True, False]
    assert any("too large to compute in 2 of the cases" in warning for warning in study.warnings)


def ends_of_ranges(*kinds):
    fields = [field for kind in kinds for field in dataclasses.fields(kind)]
    return {
        field.name: st.sampled_from([field.type(rule.low), field.type(rule.high)])
        for field in fields
        if isinstance(rule := field.metadata.get("rule"), Range)
    }


RATES = st.sampled_from([-0.2, 0.0, 1e-300, 0.5])


@settings(max_examples=60)
@pytest.mark.filterwarnings("error")
@given(
    st.fixed_dictionaries(
        {
            "trials": st.sampled_from([2, 9]),
            "years": st.sampled_from([2, 3, 100]),
            "equity_shares": st.sampled_from([[0.0], [1e-300], [0.5], [1.0]]),
            "correlation_method": st.sampled_from(METHODS),
            "return_model": st.sampled_from(["wilkie", "wilkie", "independent"]),
            **dict.fromkeys(("discount_rate", "expected_equity_return", "expected_bond_return"), RATES),
        },
        optional={"allow_refunds": st.just(False), **ends_of_ranges(Wilkie, ModelPlan, FundingTerms)},
    )
)
def test_every_figure_is_finite_at_the_ends_of_the_ranges(values):
    try:
        study = study_of(**values)
    except InvalidInput:
        reject()
    rows = [*study.measures.values(), *(year for years in study.by_year.values() for year in years)]
    rows += [valuation._asdict() for valuation in study.valuations]
    assert all(math.isfinite(figure) for row in rows for figure in row.values())
    assert all(abs(row.get(name, 0)) <= 1 for row in study.measures.values() for name in CORRELATIONS)


def test_a_countrys_parameters_can_be_changed_one_by_one():
    wilkie = resolve_settings({"wilkie_country": "uk", "qa": 0.5}).wilkie
    assert (wilkie.qmu, wilkie.qa) == (0.047, 0.5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"trials": 1}, "trials is 1; it must be from 2 to 1000000"),
        ({"years": 101}, "years is 101; it must be from 2 to 100"),
        ({"trials": 300_000, "years": 100}, "with 48 cases of 100 years it must be at most 208,333"),
        ({"equity_shares": [60]}, "for 60%, give 0.6"),
        ({"equity_shares": [math.nan]}, "equity_shares is nan"),
        ({"equity_shares": [k / 22 for k in range(22)]}, "equity_shares has 22 entries; the limit is 21"),
        ({"regimes": ["uk", "uk"]}, "regimes has 'uk' more than once"),
        ({"regimes": ["ias19"]}, "regimes is 'ias19'; it must be one of: can_us,"),
        ({"entry_age": 60}, "entry_age is 60; it must be below retirement_age, 60"),
        ({"corridor": 10}, "for 10%, give 0.1"),
        ({"qa": 1}, "qa is 1; it must be from -0.99 to 0.99"),
        ({"discount_rate": 7}, "discount_rate is 7; it must be from"),
        ({"dsd": 1}, "expected_equity_return is .* on these Wilkie parameters"),
        ({"equity_mean": 0.08}, "equity_mean applies only where return_model is independent"),
        ({"return_model": "independent", "return_correlation": -1}, "which no lognormal returns"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InvalidInput, match=message):
        resolve_settings(values)
