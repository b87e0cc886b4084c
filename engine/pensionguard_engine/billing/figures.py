"""One figure of some of a book's plans, at the cost of no other."""

from dataclasses import dataclass

from pensionguard_engine.plans.book import Book, PricingBasis, select_year
from pensionguard_engine.pricing import PLAN, RISK, VALUE, PricedBook, price_plans
from pensionguard_engine.support.columns import Column, Mask, is_known, only
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.parallel import Map

FIGURES = ("risk_premium", "level_premium", "guarantee_value")


@dataclass(frozen=True, slots=True, eq=False)
class Figures:
    values: Column
    """Blank where the plan was not wanted, or has failed."""
    findings: Findings
    priced: PricedBook


def price_figure(book: Book, basis: PricingBasis, figure: str, wanted: Mask, run: Map) -> Figures:
    plans, selected = select_year(book, basis)
    selected.ok &= wanted
    priced = price_plans(plans, selected, "risk" if figure == "risk_premium" else "marcus", run=run)
    if priced.risk:
        calculation, values = RISK, priced.risk.premium
    else:
        assert priced.guarantee is not None
        calculation = VALUE
        values = priced.guarantee.value if figure == "guarantee_value" else priced.guarantee.level_premium

    findings = Findings(len(plans), plans.year)
    findings.ok &= wanted
    findings.warnings = priced.warnings()
    for stage in (PLAN, calculation):
        adopt_refusals(priced.findings[stage], findings)
    problem = (
        "does not exist where the sponsor has failed, termination is voluntary or the annuity is infinite"
    )
    findings.refuse(~is_known(values), figure, problem)
    return Figures(only(findings.ok, values), findings, priced)


def adopt_refusals(found: Findings, findings: Findings) -> None:
    """`Findings.adopt`, without the warnings."""
    refusals = Findings(len(found.ok))
    refusals.violations = found.violations
    findings.adopt(refusals)
