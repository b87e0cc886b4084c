"""The paper's plan, with one member at each age, valued by projected unit credit.

Nobody leaves before retirement, when the plan buys an annuity. Salaries rise as assumed, so every amount
grows at `salary_inflation` and the only gains and losses are the fund's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.expense.mortality import FIRST_AGE, life_annuity_due
from pensionguard_engine.market.curves import flat_curve, yearly_discounts
from pensionguard_engine.support.inputs import fraction, number, positive_amount


@dataclass(frozen=True, slots=True, kw_only=True)
class ModelPlan:
    entry_age: int = number(15, 70, default=20)
    retirement_age: int = number(FIRST_AGE, 80, default=60)
    accrual_rate: float = fraction(0.0001, 0.1, default=0.02)
    male_share: float = fraction(0, 1, default=0.5)
    # The paper states none of these three.
    entry_salary: float = positive_amount(default=30_000.0)
    merit_increase: float = fraction(-0.1, 0.2, default=0.015)
    salary_inflation: float = fraction(-0.1, 0.2, default=0.045)

    @property
    def career_years(self) -> int:
        return self.retirement_age - self.entry_age

    @property
    def remaining_service_life(self) -> float:
        """The members' average: they have 1, 2, ... `career_years` years left."""
        return (self.career_years + 1) / 2


class Valuation(NamedTuple):
    """At the start of the first year."""

    liability: float
    """With the member who retires on that day."""
    service_cost: float
    """The value of the year's accrual, which a funding valuation calls the normal cost."""
    annuity_purchase: float
    """The price of that member's pension."""


def value_plan(plan: ModelPlan, rate: float, purchase_rate: float) -> Valuation:
    """Discounts at `rate` up to retirement, where annuities are priced at `purchase_rate`."""
    career = plan.career_years
    annuity = life_annuity_due(plan.retirement_age, purchase_rate, plan.male_share)
    oldest_salary = plan.entry_salary * (1 + plan.merit_increase) ** (career - 1)
    # The value of one year's service, by the years left to retirement.
    units = [
        plan.accrual_rate * oldest_salary * (1 + plan.salary_inflation) ** (left - 1) * annuity * discount
        for left, discount in enumerate(yearly_discounts(flat_curve(rate), career + 1))
    ]
    liability = math.fsum((career - left) * unit for left, unit in enumerate(units))
    return Valuation(liability, math.fsum(units[1:]), career * units[0])
