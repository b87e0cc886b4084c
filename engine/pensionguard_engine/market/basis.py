"""A basis: a named set of assumptions for a whole book, and the market that it may hold.

Two factors move everything: E, a year's log return on shares over cash, and R, a year's change in the
long government yield.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pensionguard_engine.support.inputs import Given, fraction, number

MIX = ("equity_share", "government_bond_share", "corporate_bond_share", "cash_share", "other_share")
MIX_SLACK = 0.02 + 1e-12
"""How far from 1 the shares of a mix may add up, as rounded ones do."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Market:
    share_volatility: float = fraction(0.01, 1)
    """Of E."""
    yield_volatility: float = fraction(0, 0.1)
    """Of R."""
    corr_share_yield: float = fraction(-1, 1)
    corr_share_firm: float = fraction(-1, 1)
    equity_risk_premium: float = fraction(-0.2, 0.2)
    sponsor_sharpe_ratio: float = number(-1, 1)
    corporate_bond_beta: float = number(-1, 2)
    other_asset_beta: float = number(-1, 2)
    asset_own_volatility: float = fraction(0, 0.5)
    liability_own_volatility: float = fraction(0, 0.5)


@dataclass(frozen=True, slots=True)
class BasisContent:
    """A basis as it is written down. What it leaves out comes from the one that it extends."""

    name: str
    extends: str = ""
    market: Given = field(default_factory=dict)
    defaults: Given = field(default_factory=dict)
    default_rates: tuple[Given, ...] = ()
    """The cells of a table. Where there are any, they replace the whole of the inherited one."""
    notes: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Where a figure comes from, by its key, such as "market.share_volatility"."""


@dataclass(frozen=True, slots=True, eq=False)
class Basis:
    """A basis that has been checked, and inherits nothing more."""

    content: BasisContent
    market: Market | None

    @property
    def name(self) -> str:
        return self.content.name

    @property
    def defaults(self) -> Given:
        return self.content.defaults
