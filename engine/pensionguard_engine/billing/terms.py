"""What a whole bill is drawn up on."""

from dataclasses import dataclass, replace

from pensionguard_engine.billing.cover_dates import BillingYear
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import choice, number


@dataclass(frozen=True, slots=True, kw_only=True)
class BillTerms:
    year: int = number(1, 9998)
    year_start: str = "01-01"
    premium: str = choice("risk", "level", default="risk")

    @property
    def period(self) -> BillingYear:
        return BillingYear.of(self.year, self.year_start)

    @property
    def figure(self) -> str:
        return f"{self.premium}_premium"

    def applied_to(self, basis: PricingBasis) -> PricingBasis:
        if basis.year not in (None, self.year):
            raise refusal("basis.year", f"is {basis.year}, but the bill is for {self.year}")
        return replace(basis, year=self.year)
