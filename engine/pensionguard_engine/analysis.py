"""How a guarantee's value and premiums move with its inputs.

A sensitivity is a second-order difference of the plan priced again with one input nudged, on one
grid so that the grid's error cancels. Checked against differences of exact solutions.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from pensionguard_engine.haberman import price_risk
from pensionguard_engine.marcus.bankruptcy import value_neighbours
from pensionguard_engine.marcus.guarantee import (
    BankruptcyGuarantee,
    Guarantee,
    require_finite,
    resolve_guarantee,
)
from pensionguard_engine.marcus.premiums import GuaranteePrice, price_guarantee, solve
from pensionguard_engine.marcus.problem import BankruptcyProblem, VoluntaryProblem
from pensionguard_engine.marcus.voluntary import value_termination_neighbours
from pensionguard_engine.plans.book import PlanYear
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.inputs import Range, check, check_size
from pensionguard_engine.support.parallel import Map

_STEPS = {
    **dict.fromkeys(("asset_volatility", "liability_volatility", "firm_volatility", "debt_volatility"), 5e-4),
    **dict.fromkeys(("contribution_rate", "contribution_sensitivity", "liability_growth"), 2e-4),
}
_RATE_STEP = 1e-4
# Offsets in steps, with their weights: central, or one-sided where the input is at the end of its range.
_STENCILS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})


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


class LeveragePoint(NamedTuple):
    contribution_sensitivity: float
    firm_ratio: float
    guarantee_value: float
    guarantee_error: float


class FundingPoint(NamedTuple):
    funding_ratio: float
    guarantee_value: float
    guarantee_error: float
    deficit: float


@dataclass(frozen=True, slots=True)
class Analysis:
    sensitivities: Sequence[Sensitivity]
    by_leverage: Sequence[LeveragePoint]
    by_funding: Sequence[FundingPoint]
    warnings: Sequence[str]


class _Nudge(NamedTuple):
    """One input, and the guarantee as a function of it."""

    input: str
    value: float
    step: float
    guarantee_at: Callable[[float], Guarantee]
    figures: tuple[str, ...] = ("value",)


def analyze(plan: PlanYear, axes: Axes, run: Map = map) -> Analysis:
    """Sensitivities, the value against leverage for each C1, and the value beside today's deficit."""
    base = resolve_guarantee(plan)
    warnings: list[str] = []
    nudges = list(_nudges(plan, base))
    sensitivities = []
    for nudge, found in zip(nudges, run(lambda nudge: _differentiate(base, nudge), nudges), strict=True):
        sensitivities += found
        if not found:
            warnings.append(f"There is no sensitivity to {nudge.input}: the plan cannot be priced near by")
    sensitivities += _risk_premium_sensitivity(plan)

    def price_all(guarantees: Sequence[Guarantee]) -> Iterator[GuaranteePrice]:
        for price in run(lambda one: price_guarantee(one, *solve([one.problem()])), guarantees):
            if not price.valuation.converged:
                warnings.append("The solver could not reach its tolerance everywhere; see guarantee_error")
            yield price

    funded = price_all([_with_funding(base, ratio) for ratio in axes.funding_ratios])
    by_funding = [
        FundingPoint(ratio, price.value, price.error, max(0.0, 1 - ratio) * base.balance.liabilities)
        for ratio, price in zip(axes.funding_ratios, funded, strict=True)
    ]
    by_leverage = []
    if isinstance(base, BankruptcyGuarantee):
        grid = [(c1, ratio) for c1 in axes.contribution_sensitivities for ratio in axes.firm_ratios]
        try:
            levered = price_all([_with_firm_ratio(_with_c1(base, c1), v, plan.year) for c1, v in grid])
            by_leverage = [LeveragePoint(*at, p.value, p.error) for at, p in zip(grid, levered, strict=True)]
        except InvalidInput as error:
            warnings.append(f"There are no values against leverage: {error}")
    return Analysis(sensitivities, by_leverage, by_funding, list(dict.fromkeys(warnings)))


def _nudges(plan: PlanYear, base: Guarantee) -> Iterator[_Nudge]:
    funding = base.balance.assets / base.balance.liabilities
    yield _Nudge("funding_ratio", funding, 0.002 * max(funding, 0.1), lambda at: _with_funding(base, at))
    if isinstance(base, BankruptcyGuarantee) and 0 < base.sponsor.x < 100:
        ratio = math.exp(base.sponsor.x)
        step = 0.002 * ratio * min(base.sponsor.x, 1)
        yield _Nudge("firm_ratio", ratio, step, lambda at: _with_firm_ratio(base, at, plan.year))

    def input_nudge(name: str) -> _Nudge:
        def guarantee_at(at: float) -> Guarantee:
            return resolve_guarantee(replace(plan, given={**plan.given, name: at}))

        return _Nudge(name, inputs[name], _STEPS[name], guarantee_at)

    inputs = base.inputs()
    yield from (input_nudge(name) for name in _STEPS if name in inputs)
    if isinstance(base, BankruptcyGuarantee) or plan.cash_flows is not None:
        rate = _one_year_rate(plan)
        figures = ("value", "level_premium", "expected_time_premium")
        yield _Nudge(
            "interest_rate",
            rate,
            _RATE_STEP,
            lambda at: resolve_guarantee(_shifted(plan, at - rate)),
            figures,
        )


def _differentiate(base: Guarantee, nudge: _Nudge) -> list[Sensitivity]:
    for stencil in _STENCILS:
        try:
            guarantees = [nudge.guarantee_at(nudge.value + offset * nudge.step) for offset in stencil]
            prices = _price_neighbours(base, guarantees)
        except InvalidInput:
            continue
        found = []
        for figure in nudge.figures:
            values = [getattr(price, figure) for price in prices]
            if None not in values:
                change = math.fsum(w * value for w, value in zip(stencil.values(), values, strict=True))
                name = "guarantee_value" if figure == "value" else figure
                found.append(Sensitivity(name, nudge.input, nudge.value, change / nudge.step))
        return found
    return []


def _price_neighbours(base: Guarantee, guarantees: Sequence[Guarantee]) -> list[GuaranteePrice]:
    problem, near = base.problem(), [guarantee.problem() for guarantee in guarantees]
    if isinstance(problem, BankruptcyProblem):
        _, *valuations = value_neighbours(problem, cast(list[BankruptcyProblem], near))
    else:
        _, *valuations = value_termination_neighbours(problem, cast(list[VoluntaryProblem], near))
    return list(map(price_guarantee, guarantees, valuations))


def _risk_premium_sensitivity(plan: PlanYear) -> list[Sensitivity]:
    try:
        down, up = (price_risk(_shifted(plan, shift)).premium for shift in (-_RATE_STEP, _RATE_STEP))
    except InvalidInput:
        return []  # The plan's own price carries the reason.
    return [
        Sensitivity("risk_premium", "interest_rate", _one_year_rate(plan), (up - down) / (2 * _RATE_STEP))
    ]


def _one_year_rate(plan: PlanYear) -> float:
    return float(1 / plan.curve().discount(1.0) - 1)


def _shifted(plan: PlanYear, shift: float) -> PlanYear:
    return replace(plan, basis=replace(plan.basis, curve=plan.curve().shifted(shift)))


def _with_funding(guarantee: Guarantee, ratio: float) -> Guarantee:
    check("funding_ratio", ratio, Range(0, math.inf))
    return replace(
        guarantee, balance=replace(guarantee.balance, assets=ratio * guarantee.balance.liabilities)
    )


def _with_firm_ratio(guarantee: BankruptcyGuarantee, ratio: float, year: int) -> BankruptcyGuarantee:
    """An implied sponsor keeps its implied drift."""
    moved = replace(guarantee, sponsor=replace(guarantee.sponsor, x=math.log(ratio)))
    require_finite(moved.problem(), year)
    return moved


def _with_c1(guarantee: BankruptcyGuarantee, c1: float) -> BankruptcyGuarantee:
    linkage = replace(guarantee.dynamics.linkage, contribution_sensitivity=c1)
    return replace(guarantee, dynamics=replace(guarantee.dynamics, linkage=linkage))
