"""Prices a book as it stands, and just after each of several shocks."""

from collections.abc import Sequence

from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.plans.book import Book, PricingBasis, select_year
from pensionguard_engine.pricing import PricedBook, price_book, price_shocked
from pensionguard_engine.support.columns import blanks_allowed
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.parallel import Map

MOST_SHOCKS = 20
MOST_PRICINGS = 12_000


@blanks_allowed
def stress_book(
    book: Book, basis: PricingBasis, shocks: Sequence[Shock], method: str = "both", run: Map = map
) -> list[PricedBook]:
    """The unshocked book comes first."""
    if not shocks:
        raise refusal("shocks", "is empty; give at least one")
    if (count := len(book.ids) * (len(shocks) + 1)) > MOST_PRICINGS:
        raise refusal("plans", f"need {count:,} pricings under these shocks; the limit is {MOST_PRICINGS:,}")
    return [
        price_book(book, basis, method, run=run),
        *(price_shocked(*select_year(book, basis), shock, method, run) for shock in shocks),
    ]
