"""What each plan's asset mix and durations expose it to in a market, and the risks that follow.

    assets      = b E - d R + own noise
    liabilities =     - D R + own noise
    firm value  = firm_volatility (c E / share_volatility + sqrt(1 - c^2) own noise)

Checked against a simulation of the factors, and against reference cases.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.market.basis import MIX, MIX_SLACK, Market
from pensionguard_engine.plans.dynamics import FirmDynamics
from pensionguard_engine.support.columns import (
    Column,
    Columns,
    Inputs,
    Mask,
    is_known,
    only,
    row_sums,
    some,
    words,
)
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Given, Used, fraction, number, resolve_columns

BASIS, MARKET, REST_OF_MIX = "basis", "market", "rest of the mix"
"""Sources of inputs."""

DURATIONS = ("bond_duration", "liability_duration")
OF_ASSETS = ("asset_volatility", "corr_asset_liability", "corr_asset_firm")
_OF_LIABILITIES = ("liability_volatility", "corr_asset_liability", "corr_liability_firm")


@dataclass(frozen=True, slots=True, kw_only=True)
class Mix(Columns):
    equity_share: Column = fraction(0, 1, default=None)
    government_bond_share: Column = fraction(0, 1, default=None)
    corporate_bond_share: Column = fraction(0, 1, default=None)
    cash_share: Column = fraction(0, 1, default=None)
    other_share: Column = fraction(0, 1, default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Durations(Columns):
    """Modified ones, in years."""

    bond_duration: Column = number(0, 100, default=None)
    liability_duration: Column = number(0, 100, default=None)


@dataclass(frozen=True, slots=True, eq=False)
class Exposures:
    """Each plan's loadings on the market's factors. Whatever rests on them adopts their findings."""

    market: Market
    mix: Mix
    """Scaled to add up to 1."""
    bond_duration: Column
    liability_duration: Column
    """D, which cash flows supply where there are any."""
    has_own_mix: Mask
    findings: Findings

    @property
    def equity_beta(self) -> Column:
        """b."""
        mix, market = self.mix, self.market
        in_bonds = market.corporate_bond_beta * mix.corporate_bond_share
        return mix.equity_share + in_bonds + market.other_asset_beta * mix.other_share

    @property
    def asset_duration(self) -> Column:
        """d."""
        return self.bond_duration * (self.mix.government_bond_share + self.mix.corporate_bond_share)

    def firm_beta(self, firm_volatility: Column) -> Column:
        """The loading of ln V on E."""
        return self.market.corr_share_firm * firm_volatility / self.market.share_volatility

    def implied(self) -> dict[str, Column]:
        """The two volatilities and three correlations, from loadings on independent normals: E, and
        what E leaves unexplained of R.
        """
        market = self.market
        with_shares = market.yield_volatility * market.corr_share_yield
        apart = market.yield_volatility * math.sqrt(1 - market.corr_share_yield**2)
        b, d, duration = self.equity_beta, self.asset_duration, self.liability_duration
        assets = b * market.share_volatility - d * with_shares, -d * apart
        liabilities = -duration * with_shares, -duration * apart
        of_assets = np.hypot(np.hypot(*assets), market.asset_own_volatility)
        of_liabilities = np.hypot(np.hypot(*liabilities), market.liability_own_volatility)
        covariance = assets[0] * liabilities[0] + assets[1] * liabilities[1]
        return {
            "asset_volatility": of_assets,
            "liability_volatility": of_liabilities,
            "corr_asset_liability": _correlation(covariance, of_assets * of_liabilities),
            "corr_asset_firm": _correlation(market.corr_share_firm * assets[0], of_assets),
            "corr_liability_firm": _correlation(market.corr_share_firm * liabilities[0], of_liabilities),
        }

    def add_used(self, used: Used, given: Inputs, of_assets: Mask, of_liabilities: Mask) -> None:
        """Lists the inputs behind each side, for the plans in which that side's exposure took part."""
        used.add(of_assets, self.mix, {"bond_duration": given.numbers("bond_duration")})
        used.add(of_liabilities, {"liability_duration": given.numbers("liability_duration")})


def _correlation(covariance: Column, volatilities: Column) -> Column:
    return np.where(volatilities == 0, 0.0, np.clip(covariance / volatilities, -1, 1))


def resolve_exposures(
    given: Inputs, market: Market, defaults: Given, of_cash_flows: Column, findings: Findings
) -> tuple[Inputs, Exposures]:
    """The inputs with the blanks of the mix filled, and the exposures. `defaults` are the basis's."""
    has_own_mix = np.logical_or.reduce([given.has(name) for name in MIX])
    given, mix = _complete_mix(given, defaults, has_own_mix, findings)
    durations = resolve_columns(Durations, given, findings)

    has_bonds = mix.government_bond_share + mix.corporate_bond_share > 0
    of_liabilities = np.where(is_known(of_cash_flows), of_cash_flows, durations.liability_duration)
    problem = "is missing, and the basis has no default for it"
    findings.refuse(has_bonds & ~is_known(durations.bond_duration), "bond_duration", problem)
    findings.refuse(~is_known(of_liabilities), "liability_duration", problem)
    of_bonds = np.fmax(durations.bond_duration, 0.0)
    return given, Exposures(market, mix, of_bonds, of_liabilities, has_own_mix, findings)


def _complete_mix(given: Inputs, defaults: Given, has_own: Mask, findings: Findings) -> tuple[Inputs, Mix]:
    """The mix is one input: the basis's shares only spread a shortfall, and never fill blanks one by one."""
    own = resolve_columns(Mix, given, findings)
    shares = np.stack([getattr(own, name) for name in MIX])
    weights = ~is_known(shares) * np.array([[defaults.get(name, 0.0)] for name in MIX])
    shares = np.fmax(shares, 0.0)  # A blank is none.
    total, room = row_sums(shares.T), row_sums(weights.T)
    is_short = total < 1 - MIX_SLACK

    findings.refuse(~has_own & (room == 0), MIX[0], "is missing; give the plan's mix, as the basis has none")
    if some(is_bad := (total > 1 + MIX_SLACK) | is_short & (room == 0)):
        largest = np.array(MIX, object)[shares.argmax(axis=0)]
        problem = "and the other shares of the mix add up to {:.12g}; they must add up to 1, within 0.02"
        findings.refuse(is_bad, largest, problem, total)
    sentence = (
        "The shares of the mix add up to {:.4g}; the rest goes to the blank ones, as in the basis's mix"
    )
    findings.warn(is_short & has_own, sentence, total)

    shares = np.where(is_short, shares + (1 - total) * weights / room, shares / total)
    source = words(is_short, BASIS, REST_OF_MIX)
    for name, values in zip(MIX, shares, strict=True):
        given = given.replaced(name, values, findings.ok & ~given.has(name), source)
    return given, Mix(**dict(zip(MIX, shares, strict=True)))


def with_market_risks(given: Inputs, exposures: Exposures) -> Inputs:
    """Fills what the market implies. A figure that is there already replaces that one figure alone."""
    findings, implied = exposures.findings, exposures.implied()
    for name, cause in (
        ("asset_volatility", "bond_duration"),
        ("liability_volatility", "liability_duration"),
    ):
        problem = "gives, in this market, a volatility of {:.3g}; it must be at most 1"
        findings.refuse((implied[name] > 1) & ~given.has(name), cause, problem, implied[name])
    for name, values in implied.items():
        given = given.filled(name, only(findings.ok, values), MARKET)

    unchecked = Findings(given.size)  # Each method that needs the firm checks it.
    volatility = np.sqrt(resolve_columns(FirmDynamics, given, unchecked).variance)
    premium = only(unchecked.ok, exposures.market.sponsor_sharpe_ratio * volatility)
    return given.filled("firm_risk_premium", premium, MARKET)


def note_use(exposures: Exposures, given: Inputs, has_sponsor: Mask, findings: Findings, used: Used) -> None:
    """For the guarantee: lists a mix or duration that stands behind a figure, and warns of an idle one."""
    behind = [
        given.came_from(own, MARKET)
        | given.came_from(both, MARKET)
        | given.came_from(firm, MARKET) & has_sponsor
        for own, both, firm in (OF_ASSETS, _OF_LIABILITIES)
    ]
    exposures.add_used(used, given, findings.ok & behind[0], findings.ok & behind[1])
    findings.warn_of_names(
        {
            name: ~behind[name == "liability_duration"] & given.was_given(name)
            for name in (*MIX, *DURATIONS)
            if name in given.values
        },
        "These play no part in the guarantee value, as every volatility and correlation that they imply is "
        "given: {}",
    )
