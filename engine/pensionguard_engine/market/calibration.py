"""Fits a market's two volatilities and two correlations to its history.

Checked on histories that were simulated from known figures, and against the figures of `us`.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pensionguard_engine.market.basis import BasisContent
from pensionguard_engine.market.built_in_bases import US
from pensionguard_engine.market.curves import RATE
from pensionguard_engine.support.columns import Column, Columns, Inputs, is_known
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import fraction, number, resolve_columns

FEWEST_YEARS, MOST_YEARS = 15, 1000

_NO_VARIATION = 1e-12


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketHistory(Columns):
    year: Column = number(0, 9999)
    equity_return: Column = fraction(-0.99, 5, default=None)
    cash_return: Column = fraction(RATE.low, RATE.high, default=None)
    government_yield: Column = fraction(RATE.low, RATE.high, default=None)
    default_rate: Column = fraction(0, 1, default=None)


class Calibration(NamedTuple):
    content: BasisContent
    warnings: list[str]


def calibrate(rows: Inputs, name: str) -> Calibration:
    """A basis that extends `us` with what the history shows."""
    history = _checked(rows)
    year = history.year
    shares = np.log1p(history.equity_return) - np.log1p(history.cash_return)
    yields = np.where(
        np.diff(year, prepend=math.nan) == 1, np.diff(history.government_yield, prepend=0), math.nan
    )
    has_both, has_rate = is_known(shares) & is_known(yields), is_known(history.default_rate)
    if (count := np.count_nonzero(has_both)) < FEWEST_YEARS:
        problem = "with both returns, a government_yield and that of the year before"
        raise refusal("years", f"has {count} {problem}; it needs at least {FEWEST_YEARS}")
    shares, yields = shares[has_both], yields[has_both]
    for field, series in (("equity_return", shares), ("government_yield", yields)):
        if series.std() < _NO_VARIATION:
            raise refusal(field, "moves by the same amount in every year, so it has no volatility to fit")

    market = {
        "share_volatility": float(shares.std(ddof=1)),
        "yield_volatility": float(yields.std(ddof=1)),
        "corr_share_yield": float(np.corrcoef(shares, yields)[0, 1]),
    }
    notes = {f"market.{key}": _fitted_to(year[has_both]) for key in market}
    warnings = _gaps("a return or the change in the yield", year[has_both])
    if has_rate.any():
        market["corr_share_firm"] = _share_of_common_risk(history.default_rate[has_rate])
        notes["market.corr_share_firm"] = _fitted_to(year[has_rate])
        warnings += _gaps("default_rate", year[has_rate])
    else:
        warnings.append(f"There is no default_rate, so corr_share_firm stays that of {US.name}")
    return Calibration(BasisContent(name, US.name, market, notes=notes), warnings)


def _checked(rows: Inputs) -> MarketHistory:
    """In order of year."""
    findings = Findings(rows.size)
    findings.refuse(~rows.has("year"), "year", "is missing from one of the rows")
    findings = findings.in_years(np.nan_to_num(rows.numbers("year")).astype(np.int64))
    history = resolve_columns(MarketHistory, rows, findings)
    rate = history.default_rate
    problem = "is {:g}, which has no probit; it must be above 0 and below 1, or else blank"
    findings.refuse((rate == 0) | (rate == 1), "default_rate", problem, rate)
    order = history.year.argsort(kind="stable")
    findings.refuse(findings.at(order[1:][np.diff(history.year[order]) == 0]), "year", "has two rows")
    findings.raise_first()
    return history.take(order)


def _share_of_common_risk(default_rates: Column) -> float:
    """In Vasicek's model of one factor, the probit of a year's rate has the variance c^2 / (1 - c^2)."""
    if len(default_rates) < FEWEST_YEARS:
        raise refusal(
            "default_rate", f"has {len(default_rates)} years; it needs at least {FEWEST_YEARS}, or none"
        )
    variance = np.var([NormalDist().inv_cdf(rate) for rate in default_rates.tolist()], ddof=1)
    return math.sqrt(variance / (1 + variance))


def _fitted_to(years: Column) -> str:
    return f"Fitted: {len(years)} years, {years[0]:.0f}-{years[-1]:.0f}"


def _gaps(what: str, years: Column) -> list[str]:
    missing = np.setdiff1d(np.arange(years[0], years[-1]), years)
    listed = ", ".join(f"{year:.0f}" for year in missing[:10]) + (", ..." if len(missing) > 10 else "")
    return [f"These years lack {what}, and are left out of that fit: {listed}"] if len(missing) else []
