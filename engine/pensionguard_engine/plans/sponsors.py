"""How likely each sponsor is to fail, from a probability, a rating or its balance sheet."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.credit.one_year import one_year_failures
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.plans.default_rates import StatedDefaults, is_stated, stated_defaults
from pensionguard_engine.plans.dynamics import FirmDynamics
from pensionguard_engine.plans.implied_sponsors import fit_default_curves, fit_trends
from pensionguard_engine.plans.share_prices import check_share_prices
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Mask,
    Matrix,
    Words,
    placed,
    some,
    words,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import SMALLEST_AMOUNT, Used, amount, choice, resolve_columns
from pensionguard_engine.support.parallel import Map

SPONSOR_INPUTS = ("insolvency_probability", "rating", "firm_value", "firm_debt", "equity_value")

_LEAST_VARIANCE_TO_FIT = 1e-8


@dataclass(frozen=True, slots=True, kw_only=True)
class BalanceSheet(Columns):
    firm_value: Column = amount()
    firm_debt: Column = amount()


@dataclass(frozen=True, slots=True, kw_only=True)
class SponsorChoice(Columns):
    sponsor_model: Words = choice("balance_sheet", "default_curve", "trend", default=None)


@dataclass(frozen=True, slots=True, eq=False)
class Sponsors(Columns):
    """Where x = ln(V/D) starts and how it drifts in the real world. A sponsor fails at x = 0."""

    model: Words
    source: Words
    """The input that set x."""
    x: Column
    drifts: Matrix
    """A column for each year. The last runs on."""
    expected_life: Column
    """Years. Infinite where the sponsor may never fail."""


def one_year_risk(plans: Plans, findings: Findings, used: Used) -> tuple[Column, Words]:
    """The chance of failure and its source: a probability, or else a rating, or else the balance sheet."""
    given, stated = plans.given, stated_defaults(plans, findings, used)
    from_sheet = ~is_stated(given)
    sentence = "The risk premium rests on the {}, and not on the balance sheet"
    findings.warn(has_sheet(given) & ~from_sheet, sentence, stated.source)
    if not some(from_sheet):
        return stated.one_year, stated.source

    findings = findings.among(from_sheet)
    check_share_prices(given, findings, used)
    firm = resolve_columns(FirmDynamics, given, findings)
    used.add(from_sheet, firm)
    x = _log_firm_ratio(given, findings, used)
    of_sheet = one_year_failures(x, firm.real_world_drift, firm.variance)
    return np.where(from_sheet, of_sheet, stated.one_year), words(from_sheet, "firm_value", stated.source)


def resolve_sponsors(
    plans: Plans, firm: FirmDynamics, horizon: Column, findings: Findings, used: Used, run: Map
) -> Sponsors:
    """From the firm's value and debt, or else fitted to its default rates."""
    given = plans.given
    model = _choose_model(plans, horizon, findings)
    from_sheet, is_implied = model == "balance_sheet", model != "balance_sheet"
    of_rates, rates_used = findings.branch(plans.year), Used()
    stated = stated_defaults(plans, of_rates, rates_used)
    findings.among(is_implied).adopt(of_rates)
    x = _log_firm_ratio(given, findings.among(from_sheet), used)

    has_failed = of_rates.ok & (stated.one_year == 1)
    sentence = "The {} says that the sponsor has failed, so its balance sheet plays no part"
    findings.warn(from_sheet & has_failed, sentence, stated.source)
    sentence = "The guarantee's value rests on the balance sheet, and not on the {}; sponsor_model chooses"
    findings.warn(from_sheet & is_stated(given) & ~has_failed, sentence, stated.source)
    _check_implied(given, stated, firm, findings.among(is_implied))

    by_curve = findings.standing & (model == "default_curve")
    x = np.where(has_failed, 0.0, x)
    drifts = np.repeat(firm.real_world_drift[:, None], math.ceil(horizon[by_curve].max(initial=1)), axis=1)
    for name, fit in (("trend", fit_trends), ("default_curve", fit_default_curves)):
        if len(rows := (findings.standing & (model == name)).nonzero()[0]):
            start, slopes = fit(stated, horizon, rows, findings, run)
            volatility = np.sqrt(firm.variance[rows])
            x = placed(np.where(start == math.inf, start, start * volatility), rows, x)
            years = np.minimum(np.arange(drifts.shape[1]), slopes.shape[1] - 1)
            drifts = placed(slopes[:, years] * volatility[:, None], rows, drifts)

    life = np.where(drifts[:, 0] < 0, x / -drifts[:, 0], math.inf)
    life = np.where(by_curve, stated.expected_life(), life) if some(by_curve) else life
    used.add(findings.standing & (is_implied | has_failed), rates_used)
    used.add(findings.standing, {"sponsor_model": model})
    return Sponsors(model, words(is_implied | has_failed, stated.source, "firm_value"), x, drifts, life)


def has_sheet(given: Inputs) -> Mask:
    return given.has("firm_value") & given.has("firm_debt")


def _choose_model(plans: Plans, horizon: Column, findings: Findings) -> Words:
    chosen = resolve_columns(SponsorChoice, plans.given, findings).sponsor_model
    is_implied, is_perpetual = is_stated(plans.given) & ~has_sheet(plans.given), horizon == math.inf
    model = words(is_implied, words(is_perpetual, "trend", "default_curve"), "balance_sheet")
    model = words(chosen != "", chosen, model)
    lacks_rates = (model != "balance_sheet") & ~is_stated(plans.given)
    findings.refuse(
        lacks_rates, "sponsor_model", "is {}, which needs a rating or insolvency_probability", model
    )
    lacks_sheet = (chosen == "balance_sheet") & ~has_sheet(plans.given)
    findings.refuse(
        lacks_sheet,
        "sponsor_model",
        "is balance_sheet, which needs firm_debt, and firm_value or equity_value",
    )
    problem = "is default_curve, which needs a finite horizon_years; for perpetual cover, give trend"
    findings.refuse(is_perpetual & (model == "default_curve"), "sponsor_model", problem)
    sentence = (
        "Perpetual cover takes the trend sponsor, so this value can lie below that of a long finite horizon"
    )
    findings.warn(is_perpetual & (model == "trend") & (chosen == ""), sentence)
    return model


def _log_firm_ratio(given: Inputs, findings: Findings, used: Used) -> Column:
    if not some(findings.standing):
        return np.full(given.size, math.nan)
    knows_nothing = ~(given.has("firm_value") | given.has("firm_debt"))
    findings.refuse(
        knows_nothing, "insolvency_probability", "is missing; give it, a rating, or firm_value and firm_debt"
    )
    sheet = resolve_columns(BalanceSheet, given, findings)
    has_debt = sheet.firm_debt >= SMALLEST_AMOUNT
    is_empty = ~has_debt & (sheet.firm_value < SMALLEST_AMOUNT)
    findings.refuse(is_empty, "firm_value", "and firm_debt are both 0, which says nothing of the sponsor")
    used.add(findings.standing, sheet)
    least, most = np.minimum(sheet.firm_value, sheet.firm_debt), np.maximum(sheet.firm_value, sheet.firm_debt)
    sentence = "The firm's value and debt differ over a hundredfold; check their units"
    findings.warn((least > 0) & (100 * least < most), sentence)
    return np.where(has_debt, np.log(np.maximum(sheet.firm_value / sheet.firm_debt, 1e-300)), math.inf)


def _check_implied(given: Inputs, stated: StatedDefaults, firm: FirmDynamics, findings: Findings) -> None:
    source = stated.source
    is_still = (firm.variance < _LEAST_VARIANCE_TO_FIT) & (stated.one_year > 0) & (stated.one_year < 1)
    problem = "leaves firm value over debt no volatility, so no ratio can be implied from {}"
    findings.refuse(is_still, "firm_volatility", problem, source)
    has_half = given.has("firm_value") != given.has("firm_debt")
    findings.warn(has_half, "Only one of firm_value and firm_debt is given, so {} is used instead", source)
    sentence = "By its sponsor_model, the guarantee's value rests on the {}, and not on the balance sheet"
    findings.warn(has_sheet(given), sentence, source)
    has_payouts = (firm.firm_payout != 0) | (firm.debt_payout != 0)
    findings.warn(has_payouts, "The drift implied from {} stands in for firm_payout and debt_payout", source)
