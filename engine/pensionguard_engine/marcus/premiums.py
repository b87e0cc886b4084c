"""From the value of a guarantee to a yearly premium (Haberman, Appendix II)."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.credit.survival import survival, survival_annuities
from pensionguard_engine.marcus.guarantee import Guarantees
from pensionguard_engine.marcus.solving import Valuations
from pensionguard_engine.support.columns import Column, Columns, Integers, Mask, Matrix, only, placed
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.parallel import Map, once_each

_YEARS_SHOWN_OF_PERPETUAL = 30.0


@dataclass(frozen=True, slots=True, eq=False)
class Annuities(Columns):
    """What spreads a value over the years. Each is blank where it does not apply."""

    survival: Column
    certain: Column
    expected_years: Column


@dataclass(frozen=True, slots=True, eq=False)
class GuaranteePrices(Columns):
    """Each guarantee's value and premiums, in money."""

    guarantees: Guarantees
    valuations: Valuations
    annuities: Annuities

    @property
    def value(self) -> Column:
        return self.valuations.value * self.guarantees.balance.liabilities

    @property
    def error(self) -> Column:
        return self.valuations.error * self.guarantees.balance.liabilities

    @property
    def level_premium(self) -> Column:
        """Paid continuously while the sponsor survives."""
        return self.guarantees.cover.loaded(self.value / self.annuities.survival)

    @property
    def level_premium_error(self) -> Column:
        return self.guarantees.cover.loaded(self.error / self.annuities.survival)

    @property
    def expected_time_premium(self) -> Column:
        """Haberman's second method: paid for the expected time to bankruptcy, cut at the horizon."""
        return self.guarantees.cover.loaded(self.value / self.annuities.certain)

    def value_change_premium(self, last_years_value: Column) -> Column:
        """Haberman's first method."""
        return self.guarantees.cover.loaded(self.value - last_years_value)


def price_guarantees(
    guarantees: Guarantees, valuations: Valuations, findings: Findings, run: Map = map
) -> GuaranteePrices:
    """Puts the solvers' answers into money, and refuses a plan for which they have none."""
    has_none = ~(abs(valuations.value) + valuations.error < 1e200)
    problem = "is too long for a finite value at these drifts and volatilities"
    findings.in_years(None).refuse(has_none, "horizon_years", problem)
    annuities = _annuities(guarantees, findings.among(~guarantees.is_voluntary), run)
    sentence = (
        "The level premium is more than the liabilities, as the sponsor is about to fail; check its inputs"
    )
    findings.warn(valuations.value > annuities.survival, sentence)
    return GuaranteePrices(guarantees, valuations, annuities)


def _annuities(guarantees: Guarantees, findings: Findings, run: Map) -> Annuities:
    x, horizon, curves = guarantees.sponsors.x, guarantees.horizon, guarantees.curves
    findings.warn(x <= 0, "The sponsor has failed: the value is today's payoff, with no premium")
    is_solvent = findings.standing & (x > 0)
    expected_years = only(is_solvent, guarantees.sponsors.expected_life)
    drifts, variance = guarantees.risk_neutral_drifts, guarantees.dynamics.firm.variance
    certain_years = np.minimum(expected_years, horizon)

    def both(rows: Integers) -> Matrix:
        path, nodes = (drifts[rows], variance[rows]), curves.nodes(rows)
        never = np.full(len(rows), math.inf)  # An annuity certain is that of a sponsor that cannot fail.
        while_solvent = survival_annuities(x[rows], *path, horizon[rows], *nodes)
        return np.column_stack([while_solvent, survival_annuities(never, *path, certain_years[rows], *nodes)])

    annuities = np.full((len(x), 2), math.nan)
    if len(rows := is_solvent.nonzero()[0]):
        keys = [x, drifts, variance, horizon, certain_years, curves.rate]
        annuities = placed(once_each(both, rows, keys, run), rows, annuities)
    for premium, annuity in zip(("level_premium", "expected_time_premium"), annuities.T, strict=True):
        findings.warn(
            annuity == math.inf, "{} is blank, as its annuity is infinite at these interest rates", premium
        )
    return Annuities(
        *(only((years > 1e-80) & (years < math.inf), years) for years in (*annuities.T, expected_years))
    )


def survival_table(guarantees: Guarantees, where: Mask, run: Map) -> tuple[Matrix, Matrix, Matrix]:
    """The survival annuity's integrand, for checking it by hand: times, discount factors and survival.

    A plan's times are each whole year and its horizon, and then blanks.
    """
    end = np.where(guarantees.horizon < math.inf, guarantees.horizon, _YEARS_SHOWN_OF_PERPETUAL)[:, None]
    whole_years = np.arange(np.ceil(end[where].max(initial=0)) + 1)
    times = only(where[:, None] & (whole_years < end + 1), np.minimum(whole_years, end))
    chances = np.full(times.shape, math.nan)
    x, drifts, variance = (
        guarantees.sponsors.x,
        guarantees.risk_neutral_drifts,
        guarantees.dynamics.firm.variance,
    )
    if len(rows := where.nonzero()[0]):
        found = once_each(
            lambda rows: survival(x[rows], drifts[rows], variance[rows], np.minimum(whole_years, end[rows])),
            rows,
            [x, drifts, variance, end],
            run,
        )
        chances = placed(found, rows, chances)
    return times, guarantees.curves.discount(times), chances
