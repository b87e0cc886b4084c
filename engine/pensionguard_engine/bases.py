"""Checks a basis, and completes it from the built-in one that it extends.

It stands above the two methods because a basis may set a default for an input of either.
"""

import functools
import math
from dataclasses import replace

from pensionguard_engine.credit import ratings
from pensionguard_engine.haberman import RiskTerms
from pensionguard_engine.marcus.guarantee import GuaranteeTerms, NetWorthCharge
from pensionguard_engine.market.basis import MIX, MIX_SLACK, Basis, BasisContent, Market
from pensionguard_engine.market.built_in_bases import BUILT_IN_BASES
from pensionguard_engine.market.curves import RATE
from pensionguard_engine.market.keys import fields_under
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.plans.cash_flows import CashFlowTerms
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.default_rates import Probability
from pensionguard_engine.plans.dynamics import FirmDynamics, Linkage, PlanDynamics
from pensionguard_engine.plans.exposures import Durations, Mix
from pensionguard_engine.plans.sponsors import SponsorChoice
from pensionguard_engine.support.errors import InvalidInput, Violation, refusal
from pensionguard_engine.support.inputs import Given, OneOf, Range, check_size, declarations, quoted, resolve

LONGEST_NAME = 100

_TERMS = (RiskTerms, CoverTerms, GuaranteeTerms, NetWorthCharge, CashFlowTerms)
_ASSUMPTIONS = (Probability, SponsorChoice, PlanDynamics, FirmDynamics, Linkage, Mix, Durations)
_RULES: dict[str, Range | OneOf | None] = {"discount_rate": RATE, "rating": None} | {
    name: each.rule
    for kind in (*_TERMS, *_ASSUMPTIONS)
    for name, each in declarations(kind).items()
    if name != "net_worth"
}
"""The inputs that a basis may give a default for."""


@functools.cache
def built_in(name: str) -> PricingBasis:
    return resolve_basis(_built_in_content("basis", name))


def resolve_basis(content: BasisContent) -> PricingBasis:
    """What a book is priced on under this basis. An error names the key, as "basis.market.KEY"."""
    check_size("basis.name", content.name, LONGEST_NAME)
    if not (content.name.strip() and content.name.isprintable()):
        raise refusal("basis.name", f"is {quoted(content.name)}; results need a name that they can show")
    _check_defaults(content.defaults)
    if content.extends:
        content = _merged(_built_in_content("basis.extends", content.extends), content)
    if content.name in BUILT_IN_BASES and not _is_same(content, BUILT_IN_BASES[content.name]):
        content = replace(content, name=f"{content.name} (changed)")  # No result passes for the built-in's.

    with fields_under("basis.market."):
        market = resolve(Market, content.market) if content.market else None
    table, cells = ratings.BUILT_IN, content.default_rates
    if cells:
        with fields_under("basis."):
            check_size("default_rates", cells, ratings.MOST_DEFAULT_RATES)
            table = ratings.default_table(map(_checked_cell, cells))
    is_own = bool(cells) and all(cells != each.default_rates for each in BUILT_IN_BASES.values())
    return PricingBasis(default_table=table, has_own_rates=is_own, named=Basis(content, market))


def _built_in_content(field: str, name: str) -> BasisContent:
    if name not in BUILT_IN_BASES:
        raise refusal(field, f"is {quoted(name)}; the built-in bases are: {', '.join(BUILT_IN_BASES)}")
    return BUILT_IN_BASES[name]


def _merged(parent: BasisContent, child: BasisContent) -> BasisContent:
    replaced = {f"{part}.{key}" for part in ("market", "defaults") for key in getattr(child, part)}
    replaced |= {"default_rates"} if child.default_rates else set()
    return BasisContent(
        name=child.name,
        market={**parent.market, **child.market},
        defaults={**parent.defaults, **child.defaults},
        default_rates=child.default_rates or parent.default_rates,
        notes={key: note for key, note in parent.notes.items() if key not in replaced},
    )


def _is_same(one: BasisContent, other: BasisContent) -> bool:
    return (one.market, one.defaults, one.default_rates) == (
        other.market,
        other.defaults,
        other.default_rates,
    )


def _check_defaults(defaults: Given) -> None:
    violations = []
    for name, value in defaults.items():
        if name not in _RULES:
            problem = "is a fact about one plan or sponsor; a basis holds only terms and assumptions"
            violations.append(Violation(f"basis.defaults.{name}", problem))
        elif (rule := _RULES[name]) is not None and not rule.allows(value):
            violations.append(Violation(f"basis.defaults.{name}", rule.problem(value)))
    if violations:
        raise InvalidInput(*violations)
    if missing := [name for name in MIX if name not in defaults]:
        if len(missing) < len(MIX):
            problem = "is missing; a basis gives all five shares of the mix, or none"
            raise InvalidInput(*(Violation(f"basis.defaults.{name}", problem) for name in missing))
    elif abs((total := math.fsum(defaults[name] for name in MIX)) - 1) > MIX_SLACK:
        problem = f"and the other shares of the mix add up to {total:.12g}; they must add up to 1"
        raise refusal(f"basis.defaults.{MIX[0]}", problem)


def _checked_cell(cell: Given) -> Given:
    try:
        resolve(ratings.DefaultRate, cell)
    except InvalidInput as error:
        raise refusal("default_rates", f"of {quoted(cell.get('rating', ''))}: {error}") from None
    return cell
