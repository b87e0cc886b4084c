"""A shock: sudden moves of shares, interest rates and credit."""

from dataclasses import dataclass

from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, OneOf, check, declarations, fraction, number, resolve

HISTORICAL = {
    "1931": {"equity": -0.438, "rates": 0.0071},
    "1974": {"equity": -0.259, "rates": 0.0069},
    "2002": {"equity": -0.220, "rates": -0.0123},
    "2008": {"equity": -0.366, "rates": -0.0181},
    "2022": {"equity": -0.180, "rates": 0.0237},
}
"""That year's return on the S&P 500, and its change in the ten-year Treasury yield (Damodaran's series)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Shock:
    equity: float = fraction(-0.99, 1, default=0.0)
    rates: float = fraction(-0.1, 0.1, default=0.0)
    downgrade: int = number(0, 20, default=0)
    default_multiple: float = number(0.01, 20, default=1.0)

    @property
    def moves_markets(self) -> bool:
        return bool(self.equity or self.rates)


def resolve_shock(given: Given, has_market: bool) -> Shock:
    """From a `name`, from parts, or from both, where a part replaces the named year's."""
    if not given:
        raise refusal("name", f"is missing; give it, or some of: {', '.join(declarations(Shock))}")
    if "name" in given:
        check("name", given["name"], OneOf(tuple(HISTORICAL)))
        given = {**HISTORICAL[given["name"]], **given}
    shock = resolve(Shock, given)
    if shock.moves_markets and not has_market:
        raise refusal("equity" if shock.equity else "rates", "needs a basis with a market, such as us")
    return shock
