"""Sponsors that are known only by their default rates, fitted to those.

Each fit gives the start of x = ln(V/D) and a row of drifts, in units of its volatility, for the rows asked.
"""

import numpy as np

from pensionguard_engine.credit import default_curve
from pensionguard_engine.credit.first_passage import implied_sponsor
from pensionguard_engine.plans.default_rates import StatedDefaults
from pensionguard_engine.support.columns import Column, Integers, Matrix, placed
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.parallel import Map, once_each
from pensionguard_engine.support.tracing import one_step

_NOTICEABLE_RATE = 1e-4


def fit_default_curves(
    stated: StatedDefaults, horizon: Column, rows: Integers, findings: Findings, run: Map
) -> tuple[Column, Matrix]:
    """A drift for each year, so that the sponsor meets its default rate in every one."""
    horizon = np.where(findings.at(rows), horizon, 1.0)
    knots = default_curve.knots(horizon)
    hazards = stated.hazard(knots)
    fits = once_each(lambda piece: _fit_curves(hazards[piece], horizon[piece]), rows, [knots, hazards], run)
    raised_by = placed(fits[:, 1], rows, np.zeros(len(horizon)))
    met = placed(fits[:, 2], rows, np.ones(len(horizon)))
    sentence = (
        "The default rates of the {} level off faster than a firm's can, and are raised by up to {:.2%}"
    )
    findings.warn((raised_by > _NOTICEABLE_RATE) & stated.is_callers_own, sentence, stated.source, raised_by)
    findings.warn(
        met == 0, "The implied sponsor does not meet the default rates of the {} in every year", stated.source
    )
    return fits[:, 0], fits[:, 3:]


def fit_trends(
    stated: StatedDefaults, horizon: Column, rows: Integers, findings: Findings, run: Map
) -> tuple[Column, Matrix]:
    """One drift, which with the start meets the default rates at one year and at the horizon."""
    years = np.clip(horizon, 2.0, 30.0)
    targets = np.column_stack([stated.one_year, -np.expm1(-stated.hazard(years[:, None])), years])
    start, drift, matched = once_each(lambda piece: _fit_trends(targets[piece]), rows, [targets], run).T
    sentence = "The implied sponsor matches the default rate at 1 year, but not at {:g}"
    findings.warn(findings.at(rows[matched == 0]), sentence, years)
    return start, drift[:, None]


@one_step
def _fit_curves(hazards: Matrix, horizon: Column) -> Matrix:
    fitted = default_curve.fit_sponsors(hazards, horizon)
    return np.column_stack([fitted.start, fitted.raised_by, fitted.met, fitted.drifts])


@one_step
def _fit_trends(targets: Matrix) -> Matrix:
    return np.array([implied_sponsor(first, last, at, 1.0) for first, last, at in targets.tolist()])
