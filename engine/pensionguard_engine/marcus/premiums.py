"""From the value of a guarantee to a yearly premium (Haberman, Appendix II)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pensionguard_engine.credit.first_passage import failure_probability, survival_annuity
from pensionguard_engine.marcus.bankruptcy import value_guarantees
from pensionguard_engine.marcus.guarantee import BankruptcyGuarantee, Guarantee
from pensionguard_engine.marcus.problem import BankruptcyProblem, Valuation, VoluntaryProblem
from pensionguard_engine.marcus.voluntary import value_terminations
from pensionguard_engine.support.errors import refusal

_YEARS_SHOWN_OF_PERPETUAL = 30


class Annuities(NamedTuple):
    """What spreads a value over the years. One that is None does not apply."""

    survival: float | None = None
    certain: float | None = None
    expected_years: float | None = None
    warnings: tuple[str, ...] = ()


class SurvivalPoint(NamedTuple):
    time: float
    discount_factor: float
    survival: float


@dataclass(frozen=True, slots=True)
class GuaranteePrice:
    """A guarantee's value and premiums, in money."""

    guarantee: Guarantee
    valuation: Valuation
    annuities: Annuities

    @property
    def value(self) -> float:
        return self.valuation.value * self.guarantee.balance.liabilities

    @property
    def error(self) -> float:
        return self.valuation.error * self.guarantee.balance.liabilities

    @property
    def level_premium(self) -> float | None:
        """Paid continuously while the sponsor survives."""
        return self._spread_over(self.annuities.survival)

    @property
    def expected_time_premium(self) -> float | None:
        """Haberman's second method: paid for the expected time to bankruptcy, cut at the horizon."""
        return self._spread_over(self.annuities.certain)

    def value_change_premium(self, last_year: "GuaranteePrice") -> float:
        """Haberman's first method."""
        return self.guarantee.cover.loaded(self.value - last_year.value)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.guarantee.warnings + self.annuities.warnings

    def _spread_over(self, annuity: float | None) -> float | None:
        return None if annuity is None else self.guarantee.cover.loaded(self.value / annuity)


def solve(problems: Sequence[BankruptcyProblem | VoluntaryProblem]) -> list[Valuation]:
    """Values problems of either kind, in order, with one compiled call for each kind."""
    at_bankruptcy = [problem for problem in problems if isinstance(problem, BankruptcyProblem)]
    at_will = [problem for problem in problems if isinstance(problem, VoluntaryProblem)]
    bankruptcies = iter(value_guarantees(at_bankruptcy) if at_bankruptcy else ())
    terminations = iter(value_terminations(at_will) if at_will else ())
    return [next(bankruptcies if isinstance(p, BankruptcyProblem) else terminations) for p in problems]


def price_guarantee(guarantee: Guarantee, valuation: Valuation) -> GuaranteePrice:
    """Puts a solver's answer into money, unless the solver has none."""
    if not abs(valuation.value) + valuation.error < 1e200:
        raise refusal("horizon_years", "is too long for a finite value at these drifts and volatilities")
    annuities = _annuities(guarantee) if isinstance(guarantee, BankruptcyGuarantee) else Annuities()
    return GuaranteePrice(guarantee, valuation, annuities)


def _annuities(guarantee: BankruptcyGuarantee) -> Annuities:
    x, drift, horizon = guarantee.sponsor.x, guarantee.sponsor.drift, guarantee.terms.horizon
    if x <= 0:
        return Annuities(warnings=("The sponsor has failed: the value is today's payoff, with no premium",))

    nodes = guarantee.curve.times, guarantee.curve.log_discounts
    variance = guarantee.dynamics.firm.variance
    survival = survival_annuity(x, guarantee.risk_neutral_drift, variance, horizon, *nodes)
    expected_years = x / -drift if drift < 0 else math.inf
    # An annuity certain is that of a sponsor that cannot fail.
    certain = survival_annuity(math.inf, 0.0, variance, min(expected_years, horizon), *nodes)
    warnings = tuple(
        f"{premium} is blank, as its annuity is infinite at these interest rates"
        for premium, annuity in (("level_premium", survival), ("expected_time_premium", certain))
        if annuity == math.inf
    )
    return Annuities(_if_usable(survival), _if_usable(certain), _if_usable(expected_years), warnings)


def _if_usable(years: float) -> float | None:
    return years if 1e-80 < years < math.inf else None


def survival_points(guarantee: BankruptcyGuarantee) -> list[SurvivalPoint]:
    """The survival annuity's integrand at each whole year and at the horizon, for checking it by hand."""
    end = _YEARS_SHOWN_OF_PERPETUAL if guarantee.terms.perpetual else guarantee.terms.horizon
    times = [*map(float, range(math.ceil(end))), float(end)]
    path = guarantee.sponsor.x, guarantee.risk_neutral_drift, guarantee.dynamics.firm.variance
    return [
        SurvivalPoint(time, discount_factor, 1 - failure_probability(*path, time))
        for time, discount_factor in zip(times, guarantee.curve.discount(times).tolist(), strict=True)
    ]
