"""A plan at the year that is being priced, and the basis that it is priced on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pensionguard_engine.credit import ratings
from pensionguard_engine.market.curves import RATE, Curve, flat_curve
from pensionguard_engine.plans.cash_flows import CashFlows
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import Given, Range, check

MOST_ROWS = 200
YEAR = Range(0, 9999)
_EACH_YEARS_OWN = {"assets", "liabilities", "excluded_assets", "excluded_liabilities", "participants"}
_HORIZONS = {"horizon_years", "perpetual"}


@dataclass(frozen=True, slots=True)
class PricingBasis:
    """What a whole book is priced on."""

    year: int | None = None
    curve: Curve | None = None
    default_table: ratings.DefaultTable = ratings.BUILT_IN

    def __post_init__(self) -> None:
        if self.year is not None:
            check("year", self.year, YEAR)


@dataclass(frozen=True, slots=True)
class PlanYear:
    """A plan at the year being priced. Each method resolves from it only the inputs that it needs."""

    year: int
    given: Given
    """That year's row, which sets the terms and assumptions."""
    rows: Mapping[int, Sequence[Given]]
    cash_flows: CashFlows | None
    basis: PricingBasis

    def row(self, year: int) -> Given:
        return _only_row(self.rows, year)

    def lapsed_inputs(self) -> list[str]:
        """Inputs that an earlier row has and this one lacks, as when a term is typed only once."""
        earlier = set().union(*(rows[0] for year, rows in self.rows.items() if year < self.year))
        lapsed = earlier.difference(self.given, _EACH_YEARS_OWN)
        if lapsed and not self.given.keys().isdisjoint(_HORIZONS):
            lapsed -= _HORIZONS
        return sorted(lapsed)

    def curve(self) -> Curve:
        if self.basis.curve is not None:
            return self.basis.curve
        if "discount_rate" not in self.given:
            raise refusal("discount_rate", "is missing; give it, or a curve", self.year)
        check("discount_rate", self.given["discount_rate"], RATE, self.year)
        return flat_curve(self.given["discount_rate"])


def select_year(given_rows: Sequence[Given], cash_flows: CashFlows | None, basis: PricingBasis) -> PlanYear:
    """A plan's rows, in any order, at the year asked for or else at the latest."""
    rows: dict[int, list[Given]] = {}
    for row in given_rows:
        if "year" not in row:
            raise refusal("year", "is missing from one of the plan's rows")
        rows.setdefault(row["year"], []).append(row)
    if not rows:
        raise refusal("years", "is empty; a plan needs at least one row")
    latest = max(rows)
    check("year", min(rows), YEAR)
    check("year", latest, YEAR)
    year = latest if basis.year is None else basis.year
    return PlanYear(year, _only_row(rows, year), rows, cash_flows, basis)


def _only_row(rows: Mapping[int, Sequence[Given]], year: int) -> Given:
    if year not in rows:
        raise refusal("year", "has no row", year)
    first, *others = rows[year]
    for other in others:
        for name in (*first, *other):
            if first.get(name) != other.get(name):
                raise refusal(name, "differs between two rows for that year", year)
    return first
