"""Plans that share a sponsor, and sections of a plan that several employers share.

A sponsor has one path of V/D, so its plans fail at the same moment. They also share the risks that are
otherwise a plan's own, or else cutting a plan in pieces would thin the fund's tail. The sections of one
plan share those risks with each other instead.
"""

import collections
import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard_engine.credit import rating_scale
from pensionguard_engine.credit.ratings import DefaultTable
from pensionguard_engine.fund.draws import stream_key
from pensionguard_engine.fund.factors import COMMON, SPONSOR, around_sponsor
from pensionguard_engine.fund.members import Members
from pensionguard_engine.support.columns import Column, Integers, Mask, Words, distinct, is_known
from pensionguard_engine.support.errors import InvalidInput
from pensionguard_engine.support.findings import Findings
from pensionguard_engine.support.inputs import quoted, values_used

_ROUNDING = 1e-9  # A figure that one plan gives and another derives may differ by this share.


def check_sponsors(members: Members, table: DefaultTable) -> Findings:
    """Refuses every plan of a sponsor whose plans disagree about it, as nothing says which is right."""
    findings, sponsors = Findings(len(members), members.year), _groups(members.sponsor_id)
    by_id = members.plan_id.argsort(kind="stable").argsort()
    first, together = _leaders(sponsors, by_id, members.sponsor.has_forced_trend), findings.together()
    problem = "is {}, but the plan {} of the same sponsor, {}, has {}".format
    for name, values, differs in _differences(members, first, table):
        dissenter = _leaders(sponsors, by_id, ~differs)
        other = np.where(differs, first, dissenter)
        together.refuse(
            differs[dissenter],
            name,
            lambda *parts: problem(*map(_shown, parts)),
            *(values, members.plan_id[other], members.sponsor_id, values[other]),
        )

    x = members.records["x"]
    is_refitted = ~np.isclose(x, x[_leaders(sponsors, -members.horizon)], rtol=1e-6, atol=0)
    sentence = (
        "The sponsor is fitted once, at the longest horizon of its plans, so mean_claim rests on another "
        "fit than guarantee_value and fair_premium"
    )
    findings.warn(is_refitted, sentence)
    return findings


def _differences(
    members: Members, first: Integers, table: DefaultTable
) -> Iterator[tuple[str, NDArray[Any], Mask]]:
    """Each input that describes a sponsor, and the plans in which it differs from their `first`."""
    inputs = members.sponsor
    ratings, codes = distinct(inputs.rating.tolist())
    meanings = distinct(_meaning(rating, table) for rating in ratings)[1][codes]
    yield "rating", inputs.rating, meanings != meanings[first]
    figures: dict[str, Column] = {
        "insolvency_probability": inputs.insolvency_probability,
        "firm_value": inputs.firm_value,
        "firm_debt": inputs.firm_debt,
    }
    for name, values in (figures | values_used(inputs.firm)).items():
        yield name, values, ~np.isclose(values, values[first], rtol=_ROUNDING, atol=0, equal_nan=True)
    yield "sponsor_model", inputs.model, (inputs.model != inputs.model[first]) & ~inputs.has_forced_trend


def _meaning(rating: str, table: DefaultTable) -> Hashable:
    """The same for two spellings of one rating, such as Baa2 and BBB."""
    name, curve = rating_scale.unmarked(rating), None
    with contextlib.suppress(InvalidInput):  # Beside a probability, it has not been looked up.
        curve = table.curve(rating)
    span = rating_scale.span_of(name)
    return (span.best, span.worst) if span else name, curve


def _shown(value: str | float) -> str:
    if value == "" or value != value:
        return "blank"
    return quoted(value) if isinstance(value, str) else f"{value:.12g}"


def share_paths(members: Members, seed: int) -> None:
    """Gives the members' records their random numbers, and makes one sponsor of each `sponsor_id`."""
    plans, has_sponsor = members.records, is_known(members.sponsor_id)
    sponsors, whole_plans = _groups(members.sponsor_id), _whole_plans(members)
    is_section = np.bincount(whole_plans)[whole_plans] > 1
    plans["sponsor_key"] = plans["plan_key"] = np.fromiter(_sponsor_keys(members, seed), np.uint64)
    plans["plan_key"][is_section] = [stream_key(seed, "plan", each) for each in members.plan_id[is_section]]
    # Paths are the same only where their steps are. The sponsor's come last, as they must be exact.
    for groups in (whole_plans, sponsors):
        plans["ticks_per_step"] = plans["ticks_per_step"][_leaders(groups, plans["ticks_per_step"])]

    longest = _leaders(sponsors, -members.horizon)
    plans["counts_failure"] = longest == np.arange(len(plans))
    rows, longest = has_sponsor.nonzero()[0], longest[has_sponsor]
    # Where the plans' correlations differ, so do their views of how the sponsor moves with the factors.
    wanted, weights = plans["loadings"][rows, :, COMMON], plans["liabilities"][rows]
    shares = weights / np.bincount(longest, weights)[longest]
    for factor in wanted[:, SPONSOR].T:
        factor[:] = np.bincount(longest, shares * factor)[longest]
    plans["loadings"][rows] = around_sponsor(plans["loadings"][rows], wanted)
    for shared in (plans["x"], plans["sponsor_drifts"], plans["loadings"][:, SPONSOR]):
        shared[rows] = shared[longest]


def _sponsor_keys(members: Members, seed: int) -> Iterator[int]:
    """Random numbers go by ids, so they are the same in any book and in any order."""
    seen: collections.Counter[str] = collections.Counter()
    for plan_id, sponsor_id in zip(members.plan_id, members.sponsor_id, strict=True):
        if sponsor_id:
            yield stream_key(seed, "sponsor", sponsor_id)
        else:
            yield stream_key(seed, plan_id, seen[plan_id])
            seen[plan_id] += 1


def _whole_plans(members: Members) -> Integers:
    """The same number for the sections of one plan: those with its id and several sponsors between them."""
    pairs = {pair for pair in zip(members.plan_id, members.sponsor_id, strict=True) if all(pair)}
    employers = collections.Counter(plan_id for plan_id, _ in pairs)
    is_section = np.array([employers[each] > 1 for each in members.plan_id]) & is_known(members.sponsor_id)
    return _groups(np.where(is_section, members.plan_id, ""))


def _groups(ids: Words) -> Integers:
    """The same number for rows with the same id. A blank is a group of its own."""
    return distinct(each or row for row, each in enumerate(ids))[1]


def _leaders(groups: Integers, *ranks: NDArray[Any]) -> Integers:
    """For each row, the row of its group with the least rank. Later ranks count first."""
    order = np.lexsort((*ranks, groups))
    return np.asarray(order[groups[order].searchsorted(groups)])
