"""What this release assumes where a caller is silent, so that a run's record can hold it."""

from dataclasses import MISSING
from typing import Any

from pensionguard_engine.haberman import RiskTerms
from pensionguard_engine.marcus.guarantee import GuaranteeTerms, NetWorthCharge
from pensionguard_engine.plans.balances import Exclusions
from pensionguard_engine.plans.cash_flows import CashFlowTerms
from pensionguard_engine.plans.cover_terms import CoverTerms
from pensionguard_engine.plans.dynamics import FirmDynamics, Linkage, PlanDynamics
from pensionguard_engine.support.inputs import declarations

_KINDS = (
    *(Exclusions, CashFlowTerms, CoverTerms, RiskTerms),
    *(GuaranteeTerms, NetWorthCharge, PlanDynamics, FirmDynamics, Linkage),
)


def built_in_defaults() -> dict[str, Any]:
    """The default of each input of a plan's row that has a fixed one."""
    return {
        name: default
        for kind in _KINDS
        for name, (rule, default) in declarations(kind).items()
        if rule is not None and default is not None and default is not MISSING
    }
