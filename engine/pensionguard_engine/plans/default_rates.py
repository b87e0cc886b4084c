"""The default rates that each plan states for its sponsor, by a probability or else by a rating."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.credit.default_curve import flat_expected_life, flat_hazards
from pensionguard_engine.credit.ratings import DefaultCurve
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Integers,
    Mask,
    Matrix,
    Words,
    distinct,
    some,
)
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used, fraction, resolve_columns

_SOURCES = np.array(["", "rating", "insolvency_probability", "insolvency_probability"], object)


@dataclass(frozen=True, slots=True, kw_only=True)
class Probability(Columns):
    insolvency_probability: Column = fraction(0, 1, default=None)


@dataclass(frozen=True, slots=True, eq=False)
class StatedDefaults(Columns):
    source: Words
    """The input that states them. Blank where there is none."""
    one_year: Column
    curves: Sequence[DefaultCurve]
    place: Integers
    """Of a rated plan's curve in `curves`, and otherwise -1: a probability holds in every year."""
    is_callers_own: Mask
    """False where they come from a built-in table."""

    def hazard(self, times: Matrix) -> Matrix:
        """-ln(survival), at a row of times for each plan."""
        hazards = flat_hazards(self.one_year, times)
        for place in np.unique(self.place[self.place >= 0]).tolist():
            hazards[self.place == place] = self.curves[place].hazard(times[self.place == place])
        return hazards

    def expected_life(self) -> Column:
        """Years: the area under the survival curve."""
        of_ratings = np.array([*(curve.expected_life() for curve in self.curves), math.nan])
        return np.where(self.place >= 0, of_ratings[self.place], flat_expected_life(self.one_year))


def is_stated(given: Inputs) -> Mask:
    return given.has("insolvency_probability") | given.has("rating")


def stated_defaults(plans: Plans, findings: Findings, used: Used) -> StatedDefaults:
    given = plans.given
    has_probability, has_rating = given.has("insolvency_probability"), given.has("rating")
    one_year = resolve_columns(Probability, given, findings).insolvency_probability
    findings.warn(has_probability & has_rating, "The insolvency_probability is used in place of the rating")
    used.add(has_probability, {"insolvency_probability": one_year})

    curves: list[DefaultCurve] = []
    place = np.full(len(plans), -1)
    if some(is_rated := has_rating & ~has_probability & findings.standing):
        curves, place[is_rated] = _rated(plans, is_rated.nonzero()[0], findings)
        one_year = np.where(
            is_rated, np.array([*(each.within(1) for each in curves), math.nan])[place], one_year
        )
        used.add(is_rated, {"rating": given.words("rating")})
    is_own = has_probability | plans.basis.has_own_rates
    return StatedDefaults(_SOURCES[has_rating + 2 * has_probability], one_year, curves, place, is_own)


def _rated(plans: Plans, rows: Integers, findings: Findings) -> tuple[list[DefaultCurve], Integers]:
    """Each rating is looked up once."""
    table, curves, places = plans.basis.default_table, [], []
    ratings, codes = distinct(plans.given.words("rating")[rows].tolist())
    for code, rating in enumerate(ratings):
        try:
            curves.append(table.curve(rating))
        except InvalidInput as error:
            places.append(-1)
            findings.refuse(findings.at(rows[codes == code]), "rating", str, error.violations[0].problem)
        else:
            places.append(len(curves) - 1)
            for warning in table.warnings(rating):
                findings.warn(findings.at(rows[codes == code]), str, warning)
    return curves, np.array(places)[codes]
