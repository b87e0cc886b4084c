"""The plan, the fund and the accounts on single paths."""

import numpy as np
import pytest

from pensionguard_engine.expense import mortality
from pensionguard_engine.expense.accounting import REGIMES, AccountingTerms, keep_accounts
from pensionguard_engine.expense.funding import STRATEGIES, FundingTerms, funding_policy, project, run_fund
from pensionguard_engine.expense.model_plan import ModelPlan, Valuation, value_plan
from pensionguard_engine.expense.scenarios import draw_block
from pensionguard_engine.expense.wilkie import Wilkie


@pytest.mark.parametrize(
    ("rates", "male_share", "q65", "annuity"),
    [(mortality.MALE, 1, 0.015592, 11.14317), (mortality.FEMALE, 0, 0.007064, 13.02226)],
)
def test_gam83(rates, male_share, q65, annuity):
    assert rates[65 - mortality.FIRST_AGE] == q65
    assert rates[110 - mortality.FIRST_AGE :] == (1,)
    assert mortality.life_annuity_due(65, 0.05, male_share) == pytest.approx(annuity, abs=5e-6)


def test_the_papers_remaining_service_life():
    assert ModelPlan().remaining_service_life == 20.5


def test_a_plan_of_two_members_by_hand():
    """They earn 100 at 63 and 110 at 64, and salaries rise 25%. The final salaries of those aged 63, 64
    and 65 are then 137.5, 110 and 88, and their service is 0, 1 and 2 years.
    """
    plan = ModelPlan(
        entry_age=63,
        retirement_age=65,
        male_share=1,
        entry_salary=100,
        merit_increase=0.1,
        salary_inflation=0.25,
    )
    by_hand = np.array([110 / 1.1 + 2 * 88, 137.5 / 1.21 + 110 / 1.1, 2 * 88]) * 0.02 * 11.14317
    assert value_plan(plan, 0.1, 0.05) == pytest.approx(by_hand, rel=1e-6)


# Worked by hand. The liability stays at 1,000, with a service cost of 100, benefits of 300 and both rates
# at 25%, so service and interest cost 300 a year. Funding and smoothing take 2 years, whose annuity is 1.8.
# The corridor is 10%, and amortization takes 10 years. Returns are -20%, 70% and 0.
#
#            contribution         invested  earned  expected  gain   fund
# minimum 1  100                       800    -160       200  -360    640
#         2  100 + 360/1.8             640     448       160   288  1,088
#         3  100 - 288/1.8             728       0       182  -182    728   in surplus, so the loss is dropped
# deficit 2  100 + 360                 800     560       200   360  1,360
#         3  100 - 360/1.8             960       0       240  -240    960
#
# The market-related value after year 1 is 1,000 - 360/2 = 820. Year 2 then expects 205 or 245, which leaves
# surprises of 243 or 315, and values of 966.5 or 1,202.5.
CONTRIBUTIONS = {"minimum": [100, 300, -60], "deficit": [100, 460, -100]}
FUNDS = {"minimum": [1000, 640, 1088, 728], "deficit": [1000, 640, 1360, 960]}
EXPENSES = {
    "minimum": {
        "can_us": [100, 300 - 160 + (360 - 100) / 10, 300 - 182],
        "can_us_no_corridor": [100, 300 - 160 + 36, 300 - 182 + (360 - 36 - 288) / 10],
        "can_us_market_related": [100, 300 - 205 + 8, 300 - 606.5 / 4 + (172 + 180 - 243 / 2 - 100) / 10],
        "sme": [300 + 160, 300 - 448, 300],
        "sme_corridor": [100 + (360 - 100), 300 - 160 - (288 - 100 - 100), 300 - 182],
        "uk": [100, 300 - 160, 300 - 182],
    },
    "deficit": {
        "can_us": [100, 300 - 200 + (360 - 100) / 10, 300 - 240],
        "can_us_no_corridor": [100, 300 - 200 + 36, 300 - 240 + (360 - 36 - 360) / 10],
        "can_us_market_related": [100, 300 - 245 + 8, 300 - 802.5 / 4 + (172 + 180 - 315 / 2 - 120.25) / 10],
        "sme": [300 + 160, 300 - 560, 300],
        "sme_corridor": [100 + (360 - 100), 300 - 200 - (360 - 100 - 100), 300 - 240 + (240 - 100 - 136)],
        "uk": [100, 300 - 200, 300 - 240],
    },
}


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_path_worked_by_hand(strategy, regime):
    basis = project(Valuation(1000, 100, 300), 0.25, 0, 3)
    terms = FundingTerms(gain_amortization_years=2, minimum_funding_years=2, smoothing_years=2)
    fund = run_fund(
        np.array([[-0.2], [0.7], [0]]), 1000.0, basis, funding_policy(terms, strategy, 0.25), False
    )
    accounts = keep_accounts(
        REGIMES[regime], AccountingTerms(expense_amortization_years=10), basis, 0.25, fund
    )

    expense, contributions = EXPENSES[strategy][regime], CONTRIBUTIONS[strategy]
    assert fund.contribution[:, 0] == pytest.approx(contributions)
    assert fund.fair_value[:, 0] == pytest.approx(FUNDS[strategy])
    assert accounts.expense[:, 0] == pytest.approx(expense)
    assert accounts.accrual[:, 0] == pytest.approx(np.cumsum(expense) - np.cumsum(contributions))


def papers_plan(returns, strategy, on_market_related):
    """Discounted at 7% for the accounts, and at 9% for funding."""
    accounting, funding = (
        project(value_plan(ModelPlan(), rate, 0.07), rate, ModelPlan().salary_inflation, 20)
        for rate in (0.07, 0.09)
    )
    policy = funding_policy(FundingTerms(), strategy, 0.09)
    fund = run_fund(returns, accounting.liability[0], funding, policy, on_market_related)
    terms = AccountingTerms(expense_amortization_years=20.5)
    books = {name: keep_accounts(regime, terms, accounting, 0.09, fund) for name, regime in REGIMES.items()}
    return accounting, funding, fund, books


@pytest.mark.parametrize("on_market_related", [False, True])
@pytest.mark.parametrize("strategy", STRATEGIES)
class TestIdentities:
    def test_the_sme_accrual_is_the_deficit_on_every_path(self, strategy, on_market_related):
        equity, _ = draw_block(Wilkie(), 1, 0, 20)
        accounting, _, fund, books = papers_plan(equity, strategy, on_market_related)
        deficit = accounting.liability[1:, np.newaxis] - fund.fair_value[1:]
        np.testing.assert_allclose(books["sme"].accrual, deficit, rtol=0, atol=1e-4)

    def test_expected_returns_give_no_gains_or_losses(self, strategy, on_market_related):
        _, funding, fund, books = papers_plan(np.full((20, 1), 0.09), strategy, on_market_related)
        assert fund.contribution[:, 0] == pytest.approx(funding.service_cost[:-1], abs=1e-4)
        assert fund.market_related_value == pytest.approx(fund.fair_value, abs=1e-4)
        for accounts in books.values():
            assert accounts.expense == pytest.approx(books["uk"].expense, abs=1e-4)
