"""What one plan pays in one year of each scenario, under every way of charging."""

from typing import Any

from pensionguard_engine.fund import pbgc
from pensionguard_engine.fund.records import LANES, Tariff
from pensionguard_engine.support.compilation import kernel


@kernel(forceinline=True)
def cover(plan: Any, deficit: float, liabilities: float) -> float:
    """`CoverTerms.cover`, compiled."""
    loss = min(max(deficit - plan.deductible_share * liabilities, 0.0), plan.limit_share * liabilities)
    return float((1 - plan.coinsurance) * loss)


@kernel(forceinline=True)
def _statutory(plan: Any, paths: Any, lane: int, discount: float) -> tuple[float, float]:
    """Assets and liabilities, undiscounted. Today's gaps to the market basis grow with the liabilities."""
    growth = paths.growth[lane] / discount
    gain = plan.liabilities * (paths.funding_ratio[lane] - plan.funding_ratio)
    return max(plan.statutory_assets + gain, 0.0) * growth, plan.statutory_liabilities * growth


@kernel
def open_year(plan: Any, paths: Any, flows: Any, tariff: Tariff, year: int, discount: float) -> None:
    """Bills the surviving sponsors in advance, for the part of the year that is covered."""
    for lane in range(LANES):
        assets, liabilities = _statutory(plan, paths, lane, discount)
        deficit = liabilities - assets
        counts = deficit >= plan.deficit_threshold - 1e-14 * liabilities
        paths.covers[year, lane] = cover(plan, deficit, liabilities) if counts else 0.0
        paths.window[lane] = plan.past_covers[year]
    for past in range(max(year - plan.amortization_years, 0) + 1, year + 1):
        for lane in range(LANES):
            paths.window[lane] += paths.covers[past, lane]

    worth = discount * min(plan.horizon - year, 1.0)
    risk_rate, per_member = tariff.risk_scale * plan.risk_rate, tariff.member_rate * plan.participants
    level = plan.level_premium * (tariff.level_scale if plan.level_premium > 0 else 1.0)
    dollars = tariff.dollars_per_unit
    for lane in range(LANES):
        assets, liabilities = _statutory(plan, paths, lane, discount)
        paid, cap = worth * paths.alive[lane], tariff.cap * liabilities
        paths.level_premium[lane] = min(level, cap)
        flows.risk_premium[lane] += paid * min(risk_rate * paths.window[lane], cap)
        flows.flat_on_deficit[lane] += paid * min(tariff.deficit_rate * max(liabilities - assets, 0.0), cap)
        flows.flat_on_liabilities[lane] += paid * min(tariff.liability_rate * liabilities, cap)
        flows.flat_per_member[lane] += paid * min(per_member, cap)
        in_dollars = pbgc.premium(tariff.schedule, plan.participants, assets * dollars, liabilities * dollars)
        flows.pbgc[lane] += paid * in_dollars / dollars


@kernel
def close_year(plan: Any, paths: Any, flows: Any, year: int) -> None:
    """Takes in the level premium, which was paid while the sponsor lasted, and counts who can be levied."""
    liabilities = plan.statutory_liabilities * min(plan.horizon - year, 1.0)
    for lane in range(LANES):
        flows.level_premium[lane] += paths.level_premium[lane] * paths.level_annuity[lane]
        flows.levy_base[lane] += liabilities * paths.growth[lane] * paths.alive[lane]
