"""Examines how a guarantee's value moves with its inputs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Unpack

import pandas as pd

from pensionguard.v1 import analysis_pb2, premium_pb2
from pensionguard_client.books.basis import BasisSource
from pensionguard_client.books.cash_flows import CashFlows
from pensionguard_client.books.curves import Curve
from pensionguard_client.books.default_rates import DefaultRates
from pensionguard_client.books.employers import EMPLOYERS
from pensionguard_client.books.plans import (
    PlanBookOptions,
    PlanSource,
    PlanValue,
    read_plan_book,
    to_basis,
    to_plan,
)
from pensionguard_client.calls.batches import progress_bar
from pensionguard_client.calls.input_use import OF_THE_MARKET, warn_of_idle_options
from pensionguard_client.calls.premium import price_plan_book, without_unused
from pensionguard_client.errors import InvalidInputError
from pensionguard_client.tables import TableSource
from pensionguard_client.transport.arrow_messages import messages_to_frame
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build


@dataclass(frozen=True, eq=False)
class Analysis:
    """Five tables, each with a plan_id column."""

    premiums: pd.DataFrame
    """The plans as they stand. One without a guarantee_value is in none of the other tables."""
    sensitivities: pd.DataFrame
    """The derivative of each figure by each input, in money per unit of the input."""
    by_leverage: pd.DataFrame
    """The value against firm value over debt, for each contribution_sensitivity."""
    by_funding: pd.DataFrame
    """The value against the funding ratio, beside today's deficit."""
    shares_to_bonds: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["plan_id"]))
    """Each figure before and after a tenth of the assets moves. Empty without a basis that has a market."""

    def of(self, plan_id: str) -> "Analysis":
        """The same tables, for one plan."""
        return Analysis(*(table[table["plan_id"] == plan_id] for table in vars(self).values()))


class AnalysisCalls(Calls):
    def analyze_plan(
        self,
        *,
        plan_id: str = "",
        year: int | None = None,
        firm_ratios: Sequence[float] = (),
        contribution_sensitivities: Sequence[float] = (),
        funding_ratios: Sequence[float] = (),
        basis: BasisSource | None = None,
        curve: Curve | TableSource | None = None,
        default_rates: DefaultRates | TableSource | None = None,
        cash_flows: CashFlows | None = None,
        **inputs: PlanValue,
    ) -> Analysis:
        """Analyzes one plan, given as to `price_plan`. The three lists replace the default axes."""
        request = _request(firm_ratios, contribution_sensitivities, funding_ratios)
        request.plan.CopyFrom(to_plan(plan_id, year, cash_flows, inputs))
        request.basis.CopyFrom(to_basis(None, curve, default_rates, basis))
        response = self._connection.call("AnalyzeGuarantee", request)
        premiums = messages_to_frame(premium_pb2.PricePremiumResponse.DESCRIPTOR, [response.premium])
        premiums["warnings"] = pd.Series([None], dtype="str")
        premiums["error"] = pd.Series([response.premium.error.message or None], dtype="str")
        return _gather(without_unused(premiums), {0: response})

    def analyze_book(
        self,
        book: PlanSource,
        *,
        plan_ids: Iterable[str] | None = None,
        firm_ratios: Sequence[float] = (),
        contribution_sensitivities: Sequence[float] = (),
        funding_ratios: Sequence[float] = (),
        progress: bool | None = None,
        **options: Unpack[PlanBookOptions],
    ) -> Analysis:
        """Analyzes the plans named, or else all of them, at about a hundred valuations each."""
        plans = read_plan_book(book, **options)
        if plans.book.has_sections:
            raise InvalidInputError(f"an analysis is of whole plans, so it takes no {EMPLOYERS}")
        if plan_ids is not None:
            plans = plans.only(plan_ids)
        premiums = price_plan_book(
            self._connection, plans, "marcus", value_change=False, with_inputs=False, progress=False
        )
        warn_of_idle_options(self._connection, plans, "both", OF_THE_MARKET, premiums)
        request = _request(firm_ratios, contribution_sensitivities, funding_ratios)
        request.basis.CopyFrom(plans.basis)
        responses = {}
        with progress_bar(len(premiums), "plans", progress) as bar:
            for row, (plan, priced) in enumerate(zip(plans.plans(), premiums["error"].isna(), strict=True)):
                if priced:
                    request.plan.CopyFrom(plan)
                    responses[row] = self._connection.call("AnalyzeGuarantee", request)
                bar.update()
        return _gather(premiums, responses)


def _request(
    firm_ratios: Sequence[float], sensitivities: Sequence[float], funding_ratios: Sequence[float]
) -> analysis_pb2.AnalyzeGuaranteeRequest:
    return build(
        analysis_pb2.AnalyzeGuaranteeRequest,
        firm_ratios=firm_ratios,
        contribution_sensitivities=sensitivities,
        funding_ratios=funding_ratios,
    )


def _gather(premiums: pd.DataFrame, responses: dict[int, analysis_pb2.AnalyzeGuaranteeResponse]) -> Analysis:
    for row, response in responses.items():
        premiums.loc[row, "warnings"] = "; ".join([*response.premium.warnings, *response.warnings]) or None
    tables = []
    for name in ("sensitivities", "by_leverage", "by_funding", "shares_to_bonds"):
        rows = [(each.premium.plan_id, row) for each in responses.values() for row in getattr(each, name)]
        descriptor = analysis_pb2.AnalyzeGuaranteeResponse.DESCRIPTOR.fields_by_name[name].message_type
        table = messages_to_frame(descriptor, [row for _, row in rows])
        table.insert(0, "plan_id", pd.Series([plan_id for plan_id, _ in rows], dtype="str"))
        tables.append(table)
    return Analysis(premiums, *tables)
