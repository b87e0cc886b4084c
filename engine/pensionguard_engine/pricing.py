"""Prices a book by either method or both. Where one method fails for a plan, the other still stands."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pensionguard_engine.haberman import RiskPremiums, price_risk
from pensionguard_engine.marcus.guarantee import resolve_guarantees
from pensionguard_engine.marcus.last_year import year_before
from pensionguard_engine.marcus.premiums import GuaranteePrices, price_guarantees
from pensionguard_engine.marcus.solving import solve
from pensionguard_engine.market.basis import MIX
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.plans.balances import MarketBalance, market_balance
from pensionguard_engine.plans.book import Book, Plans, PricingBasis, select_year
from pensionguard_engine.plans.derived_inputs import complete_inputs
from pensionguard_engine.plans.dynamics import ILLUSTRATIVE
from pensionguard_engine.plans.exposures import MARKET
from pensionguard_engine.plans.shocked import shocked, unreached
from pensionguard_engine.support.columns import Mask, blanks_allowed, constant, is_known
from pensionguard_engine.support.errors import Violation
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Used
from pensionguard_engine.support.parallel import Map

METHODS = ("risk", "marcus", "both")

# The calculations, as an error names them.
PLAN, RISK, VALUE, CHANGE = "", "risk premium", "guarantee value", "value change premium"


@dataclass(eq=False)
class PricedBook:
    """What each calculation gave. A plan's row of it means something only where it `succeeded`."""

    plans: Plans
    market: MarketBalance
    findings: dict[str, Findings]
    """Of each calculation that was run."""
    risk: RiskPremiums | None = None
    guarantee: GuaranteePrices | None = None
    last_year: GuaranteePrices | None = None
    used: Used = field(default_factory=Used)
    """The inputs that took part, given or default."""
    unreached: dict[str, Mask] = field(default_factory=dict)
    """For each part of a shock, the plans that it could not reach."""

    def begin(self, calculation: str, after: str = PLAN) -> Findings:
        """The findings of a further calculation, on the plans for which that earlier one succeeded."""
        self.findings[calculation] = self.findings[after].branch(self.plans.year)
        return self.findings[calculation]

    def succeeded(self, calculation: str) -> Mask:
        found = self.findings.get(calculation)
        return constant(False, len(self.plans)) if found is None else found.ok

    @property
    def is_unconverged(self) -> Mask:
        unconverged = constant(False, len(self.plans))
        for calculation, prices in ((VALUE, self.guarantee), (CHANGE, self.last_year)):
            if prices:
                unconverged = unconverged | (self.succeeded(calculation) & (prices.valuations.converged == 0))
        return unconverged

    @property
    def uses_illustrative_defaults(self) -> Mask:
        guessed, exposures = constant(False, len(self.plans)), self.plans.exposures
        for name in ILLUSTRATIVE.intersection(self.used):
            is_guess = is_known(self.used[name]) & ~self.plans.given.has(name)
            if exposures and name == "firm_volatility":
                is_guess = is_guess & ~self._is_free_of_firm_volatility()
            guessed = guessed | is_guess
        if exposures and MIX[0] in self.used:
            guessed = guessed | (is_known(self.used[MIX[0]]) & ~exposures.has_own_mix)
        return guessed

    def _is_free_of_firm_volatility(self) -> Mask:
        """A fitted sponsor's start and drifts, and the market's price of its risk, all scale with it."""
        if self.guarantee is None:
            return constant(False, len(self.plans))
        guarantees = self.guarantee.guarantees
        firm, linkage = guarantees.dynamics.firm, guarantees.dynamics.linkage
        scales = self.plans.given.came_from("firm_risk_premium", MARKET) | (firm.firm_risk_premium == 0)
        is_fitted = self.succeeded(VALUE) & (guarantees.sponsors.model != "balance_sheet")
        is_free: Mask = (
            is_fitted & scales & (firm.debt_volatility == 0) & (linkage.contribution_sensitivity == 0)
        )
        return is_free

    def is_default(self, name: str) -> Mask:
        """Whether the input took part although the caller did not give it."""
        given, is_default = self.plans.given, is_known(self.used[name])
        is_default = is_default & ~given.was_given(name) if name in given.values else is_default
        return is_default & ~self.plans.has_cash_flows if name == "market_liabilities" else is_default

    def failures(self) -> dict[int, dict[str, Sequence[Violation]]]:
        """For each plan that has any, what stopped each calculation."""
        failures: dict[int, dict[str, Sequence[Violation]]] = {}
        for calculation, findings in self.findings.items():
            for row, violations in findings.violations.items():
                failures.setdefault(row, {})[calculation] = violations
        return failures

    def warnings(self) -> dict[int, list[str]]:
        """For each plan that has any, those of the calculations that succeeded. Last year's are left out."""
        is_priced = self.succeeded(RISK) | self.succeeded(VALUE)
        warnings = {
            row: dict.fromkeys(texts)
            for row, texts in self.market.findings.warnings.items()
            if is_priced[row]
        }
        for calculation in [*(name for name in self.findings if name not in (PLAN, CHANGE)), PLAN]:
            findings = self.findings[calculation]
            for row, texts in findings.warnings.items():
                if findings.ok[row]:
                    warnings.setdefault(row, {}).update(dict.fromkeys(texts))
        return {row: list(texts) for row, texts in warnings.items()}


@blanks_allowed
def price_book(
    book: Book, basis: PricingBasis, method: str = "both", value_change: bool = False, run: Map = map
) -> PricedBook:
    return price_plans(*select_year(book, basis), method, value_change, run)


@blanks_allowed
def price_shocked(
    plans: Plans, findings: Findings, shock: Shock, method: str = "both", run: Map = map
) -> PricedBook:
    """Takes what `select_year` gives, and prices it just after the shock."""
    priced = price_plans(shocked(plans, shock, findings), findings, method, run=run)
    is_priced, exposures = priced.succeeded(RISK) | priced.succeeded(VALUE), priced.plans.exposures
    if exposures and shock.moves_markets:
        exposures.add_used(priced.used, priced.plans.given, is_priced, is_priced & bool(shock.rates))
    priced.unreached = unreached(priced.plans, shock, priced.used, findings.among(is_priced))
    return priced


@blanks_allowed
def price_plans(
    plans: Plans, findings: Findings, method: str = "both", value_change: bool = False, run: Map = map
) -> PricedBook:
    """Takes what `select_year` gives."""
    priced = PricedBook(*complete_inputs(plans, findings), {PLAN: findings})
    plans, market = priced.plans, priced.market
    priced.used.add(findings.ok, {"year": plans.year.astype(float)})
    if method != "marcus":
        used = Used()
        priced.risk = price_risk(plans, market, priced.begin(RISK), used)
        priced.used.add(priced.succeeded(RISK), used)
    if method != "risk":
        used = Used()
        priced.guarantee = _price_guarantees(plans, market, priced.begin(VALUE), used, run)
        priced.used.add(priced.succeeded(VALUE), used)
        if value_change:
            priced.last_year = _price_last_year(priced, run)
        sentence = "The solver could not reach its tolerance; see guarantee_error"
        priced.findings[VALUE].warn(priced.is_unconverged, sentence)
    return priced


def _price_guarantees(
    plans: Plans, market: MarketBalance, findings: Findings, used: Used, run: Map
) -> GuaranteePrices:
    guarantees = resolve_guarantees(plans, market, findings, used, run)
    return price_guarantees(guarantees, solve(guarantees, findings.ok, run), findings, run)


def _price_last_year(priced: PricedBook, run: Map) -> GuaranteePrices:
    plans = priced.plans
    is_first = priced.succeeded(VALUE) & (plans.history.first_year == plans.year)
    priced.findings[PLAN].warn(is_first, "value_change_premium is blank, as this is the plan's first year")
    findings = priced.begin(CHANGE, after=VALUE).in_years(plans.year - 1)
    findings.ok &= ~is_first
    before = year_before(plans, findings)
    return _price_guarantees(
        before, market_balance(before, findings.branch(before.year)), findings, Used(), run
    )
