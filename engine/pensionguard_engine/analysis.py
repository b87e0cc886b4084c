"""How one plan's guarantee and premiums move with its inputs.

A sensitivity is a second-order difference of the plan priced again with one input nudged, on one
grid so that the grid's error cancels. Checked against differences of exact solutions.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pensionguard_engine.marcus.guarantee import Guarantees, require_finite, resolve_guarantees
from pensionguard_engine.marcus.premiums import price_guarantees
from pensionguard_engine.marcus.solving import solve, solve_neighbours
from pensionguard_engine.market.basis import MIX
from pensionguard_engine.market.curves import Curve
from pensionguard_engine.market.shocks import Shock
from pensionguard_engine.plans.book import Book, Plans, PricingBasis, select_year
from pensionguard_engine.plans.derived_inputs import complete_inputs
from pensionguard_engine.plans.exposures import MARKET, OF_ASSETS, Exposures
from pensionguard_engine.plans.shocked import shocked
from pensionguard_engine.pricing import RISK, VALUE, PricedBook, price_plans
from pensionguard_engine.support.columns import Column, blanks_allowed, constant, stacked
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import Range, Used, check, check_size
from pensionguard_engine.support.parallel import Map

_STEPS = {
    **dict.fromkeys(("asset_volatility", "liability_volatility", "firm_volatility", "debt_volatility"), 5e-4),
    **dict.fromkeys(("contribution_rate", "contribution_sensitivity", "liability_growth"), 2e-4),
}
_RATE_STEP = 1e-4
_SHARE_MOVED = 0.1
_PREMIUMS = ("level_premium", "expected_time_premium")
# Offsets in steps, with their weights: central, or one-sided where the input is at the end of its range.
_STENCILS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})
_LIABILITIES_FIXED = (
    "The sensitivities to interest_rate hold the assets and liabilities fixed, so they show only its effect "
    "on the annuities, and none on the value; cash flows let the liabilities move, and a basis with a "
    "market lets both sides move"
)
_ASSETS_FIXED = "The sensitivities to interest_rate move the cash flows' value, but hold the assets fixed"


@dataclass(frozen=True, slots=True)
class Axes:
    """Where to value the guarantee. Marcus compares C1 = 0.1, 0.2 and 0.3."""

    firm_ratios: Sequence[float] = (1, 1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5)
    contribution_sensitivities: Sequence[float] = (0, 0.1, 0.2, 0.3)
    funding_ratios: Sequence[float] = tuple(tenths / 10 for tenths in range(4, 17))

    def __post_init__(self) -> None:
        for name, most, rule in (
            ("firm_ratios", 50, Range(1, 1000)),
            ("contribution_sensitivities", 8, Range(0, 1, is_fraction=True)),
            ("funding_ratios", 50, Range(0, 10, is_fraction=True)),
        ):
            check_size(name, getattr(self, name), most)
            for value in getattr(self, name):
                check(name, value, rule)


class Sensitivity(NamedTuple):
    figure: str
    input: str
    input_value: float
    derivative: float


class ByLeverage(NamedTuple):
    contribution_sensitivity: Column
    firm_ratio: Column
    guarantee_value: Column
    guarantee_error: Column


class ByFunding(NamedTuple):
    funding_ratio: Column
    guarantee_value: Column
    guarantee_error: Column
    deficit: Column


class MixEffect(NamedTuple):
    figure: str
    share_moved: float
    before: float
    after: float
    change: float


@dataclass(frozen=True, slots=True)
class Analysis:
    priced: PricedBook
    sensitivities: Sequence[Sensitivity]
    by_leverage: ByLeverage
    by_funding: ByFunding
    shares_to_bonds: Sequence[MixEffect]
    warnings: Sequence[str]


class _Nudge(NamedTuple):
    """One input, and the guarantee as a function of a change in it, which raises where it has no value."""

    input: str
    value: float
    step: float
    guarantee_at: Callable[[float], Guarantees]
    figures: tuple[str, ...] = ("value",)


@blanks_allowed
def analyze(book: Book, basis: PricingBasis, axes: Axes, run: Map = map) -> Analysis:
    """Of a book of one: sensitivities, the value against leverage for each C1, and against funding."""
    plan, findings = select_year(book, basis)
    findings.raise_first()
    priced = price_plans(plan, findings, run=run)
    priced.findings[VALUE].raise_first()
    assert priced.guarantee is not None
    base, warnings = priced.guarantee.guarantees, []

    nudges, sensitivities = list(_nudges(plan, base, priced)), []
    for nudge, found in zip(nudges, run(lambda nudge: _differentiate(base, nudge), nudges), strict=True):
        sensitivities += found
        if not found:
            warnings.append(f"There is no sensitivity to {nudge.input}: the plan cannot be priced near by")
    if priced.succeeded(RISK)[0]:  # Or else the plan's own price carries the reason.
        sensitivities += _risk_premium_sensitivity(plan, priced.plans)
    shares_to_bonds = []
    if exposures := priced.plans.exposures:
        shares_to_bonds = _shares_to_bonds(plan, priced, exposures, warnings, run)
    elif any(each.input == "interest_rate" for each in sensitivities):
        warnings.append(_ASSETS_FIXED if plan.cash_flows else _LIABILITIES_FIXED)

    def values(guarantees: Guarantees) -> tuple[Column, Column]:
        findings = Findings(len(guarantees.horizon), plan.year.repeat(len(guarantees.horizon)))
        require_finite(guarantees, findings)
        findings.raise_first()
        prices = price_guarantees(guarantees, solve(guarantees, findings.ok, run), findings, run)
        findings.raise_first()
        if not prices.valuations.converged.all():
            warnings.append("The solver could not reach its tolerance everywhere; see guarantee_error")
        return prices.value, prices.error

    ratios = np.array(axes.funding_ratios, float)
    deficits = np.maximum(1 - ratios, 0.0) * base.balance.liabilities
    by_funding = ByFunding(ratios, *values(_with_funding(base, ratios)), deficits)
    by_leverage = ByLeverage(*np.empty((4, 0)))
    if not base.is_voluntary[0]:
        grid = np.meshgrid(
            np.array(axes.contribution_sensitivities, float), np.array(axes.firm_ratios, float), indexing="ij"
        )
        c1, ratios = (each.ravel() for each in grid)
        try:
            by_leverage = ByLeverage(c1, ratios, *values(_with_c1(_with_firm_ratio(base, ratios), c1)))
        except InvalidInput as error:
            warnings.append(f"There are no values against leverage: {error}")
    return Analysis(
        priced, sensitivities, by_leverage, by_funding, shares_to_bonds, list(dict.fromkeys(warnings))
    )


def _nudges(plan: Plans, base: Guarantees, priced: PricedBook) -> Iterator[_Nudge]:
    def funded_at(change: float) -> Guarantees:
        check("funding_ratio", funding + change, Range(0, math.inf))
        return _with_funding(base, np.array([funding + change]))

    def input_nudge(name: str) -> _Nudge:
        value = priced.used[name].item()
        return _Nudge(name, value, _STEPS[name], lambda by: _guarantee(_with(plan, {name: value + by})))

    funding, x = (base.balance.assets / base.balance.liabilities).item(), base.sponsors.x.item()
    is_voluntary = base.is_voluntary.item()
    yield _Nudge("funding_ratio", funding, 0.002 * max(funding, 0.1), funded_at)
    if not is_voluntary and 0 < x < 100:
        step = 0.002 * math.exp(x) * min(x, 1)
        yield _Nudge(
            "firm_ratio", math.exp(x), step, lambda by: _with_firm_ratio(base, np.array([math.exp(x) + by]))
        )
    yield from (input_nudge(name) for name in _STEPS if not is_voluntary or hasattr(base.dynamics.plan, name))
    if not is_voluntary or plan.cash_flows or plan.basis.market:
        yield _Nudge(
            "interest_rate",
            _one_year_rate(priced.plans),
            _RATE_STEP,
            lambda by: _guarantee(_shifted(plan, priced.plans, by)),
            ("value", *_PREMIUMS),
        )


def _with(plan: Plans, values: Mapping[str, float]) -> Plans:
    """As if the caller had given these inputs."""
    given = plan.given
    for name, value in values.items():
        given = given.replaced(name, np.array([value]), constant(True, 1))
    return plan.with_inputs(given)


def _guarantee(plan: Plans) -> Guarantees:
    findings = Findings(1, plan.year)
    guarantee = resolve_guarantees(*complete_inputs(plan, findings), findings, Used())
    findings.raise_first()
    return guarantee


@blanks_allowed
def _differentiate(base: Guarantees, nudge: _Nudge) -> list[Sensitivity]:
    for stencil in _STENCILS:
        try:
            nudged = [nudge.guarantee_at(offset * nudge.step) for offset in stencil]
            values = _figures(base, nudged, nudge.figures)
        except InvalidInput:
            continue
        changes = {name: math.fsum(each * list(stencil.values())) for name, each in values.items()}
        return [
            Sensitivity(
                "guarantee_value" if name == "value" else name, nudge.input, nudge.value, change / nudge.step
            )
            for name, change in changes.items()
            if not math.isnan(change)
        ]
    return []


def _figures(base: Guarantees, nudged: Sequence[Guarantees], names: Sequence[str]) -> dict[str, Column]:
    """Solved together. Each is put into money by itself, as it may have a curve of its own."""
    valuations, prices = solve_neighbours(stacked([base, *nudged])), []
    for row, guarantee in enumerate(nudged, 1):
        findings = Findings(1)
        prices.append(price_guarantees(guarantee, valuations.take(np.array([row])), findings))
        findings.raise_first()
    return {name: np.concatenate([getattr(each, name) for each in prices]) for name in names}


def _shares_to_bonds(
    plan: Plans, priced: PricedBook, exposures: Exposures, warnings: list[str], run: Map
) -> list[MixEffect]:
    """Into the two kinds of bond as the plan holds them now, or into government bonds if it has none."""
    shares, government, corporate, *others = (getattr(exposures.mix, name).item() for name in MIX)
    moved = min(_SHARE_MOVED, shares)
    if moved == 0:
        warnings.append("The plan holds no shares to move to bonds")
        return []
    to_corporate = moved * corporate / (government + corporate) if corporate else 0.0
    mix = np.clip(
        [shares - moved, government + moved - to_corporate, corporate + to_corporate, *others], 0, 1
    )
    after = price_plans(
        _with(plan, dict(zip(MIX, mix, strict=True))), Findings(1, plan.year), "marcus", run=run
    )
    if not after.succeeded(VALUE)[0]:
        reason = InvalidInput(*after.findings[VALUE].violations[0])
        warnings.append(f"There is no effect of moving from shares to bonds: with the new mix, {reason}")
        return []
    if moved < _SHARE_MOVED:
        warnings.append(
            f"The move from shares to bonds is of all the shares, which are {moved:.1%} of the assets"
        )
    given = priced.plans.given
    if held := [name for name in OF_ASSETS if name in priced.used and not given.came_from(name, MARKET)[0]]:
        warnings.append(
            f"The move from shares to bonds holds these fixed, as they are given: {', '.join(held)}"
        )

    def figures(book: PricedBook) -> dict[str, float]:
        assert book.guarantee is not None
        columns = {"asset_volatility": book.used["asset_volatility"], "guarantee_value": book.guarantee.value}
        columns |= {name: getattr(book.guarantee, name) for name in _PREMIUMS}
        return {name: column.item() for name, column in columns.items()}

    pairs = zip(figures(priced).items(), figures(after).values(), strict=True)
    return [
        MixEffect(name, moved, old, new, new - old) for (name, old), new in pairs if not math.isnan(new - old)
    ]


def _risk_premium_sensitivity(plan: Plans, complete: Plans) -> list[Sensitivity]:
    premiums = []
    for shift in (-_RATE_STEP, _RATE_STEP):
        try:
            priced = price_plans(_shifted(plan, complete, shift), Findings(1), "risk")
        except InvalidInput:
            return []
        if priced.risk is None or not priced.succeeded(RISK)[0]:
            return []
        premiums.append(priced.risk.premium.item())
    derivative = (premiums[1] - premiums[0]) / (2 * _RATE_STEP)
    return [Sensitivity("risk_premium", "interest_rate", _one_year_rate(complete), derivative)]


def _curve(plan: Plans) -> Curve:
    return plan.curves(Findings(1)).of(0)


def _one_year_rate(plan: Plans) -> float:
    return float(1 / _curve(plan).discount(1.0) - 1)


def _shifted(plan: Plans, complete: Plans, shift: float) -> Plans:
    """`complete` is the same plan with its blanks filled, where the basis may have supplied the rate."""
    if not plan.basis.market:
        return replace(plan, basis=replace(plan.basis, curve=_curve(complete).shifted(shift)))
    findings = Findings(1, plan.year)
    moved = shocked(plan, Shock(rates=shift), findings)
    findings.raise_first()
    return moved


def _copies(guarantee: Guarantees, count: int) -> Guarantees:
    return guarantee.take(np.zeros(count, np.int64))


def _with_funding(guarantee: Guarantees, ratios: Column) -> Guarantees:
    copies = _copies(guarantee, len(ratios))
    return replace(copies, balance=replace(copies.balance, assets=ratios * copies.balance.liabilities))


def _with_firm_ratio(guarantee: Guarantees, ratios: Column) -> Guarantees:
    """An implied sponsor keeps its implied drifts."""
    copies = _copies(guarantee, len(ratios))
    return replace(copies, sponsors=replace(copies.sponsors, x=np.log(ratios)))


def _with_c1(guarantees: Guarantees, c1: Column) -> Guarantees:
    linkage = replace(guarantees.dynamics.linkage, contribution_sensitivity=c1)
    return replace(guarantees, dynamics=replace(guarantees.dynamics, linkage=linkage))
