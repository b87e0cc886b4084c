"""Simulates the whole fund."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard._fields import given
from pensionguard.v1 import fund_pb2
from pensionguard_client.books.plans import PlanBook, PlanBookOptions, PlanSource, read_plan_book
from pensionguard_client.books.shocks import ShockSource, spelled_out, to_shock
from pensionguard_client.calls.batches import progress_bar, results_frame
from pensionguard_client.calls.input_use import OF_THE_MARKET, warn_of_idle_options
from pensionguard_client.errors import ServerError
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build, invalid

# gRPC would refuse a larger request before the server could say why.
_MOST_BYTES = 32 * 2**20
_UNITS = {"pricing": "plans", "adequacy": "ways"}


class FundOptions(PlanBookOptions, total=False):
    """How to read the book, and the settings that docs/models/fund.md describes. None means the default."""

    years: int | None
    scenarios: int | None
    seed: int | None
    steps_per_year: int | None
    asset_factor_weight: float | None
    liability_factor_weight: float | None
    sponsor_factor_weight: float | None
    asset_risk_premium: float | None
    risk_neutral: bool | None
    opening_reserve: float | None
    interest_rate: float | None
    premium_loading: float | None
    ruin_target: float | None
    tail_level: float | None
    target_reserve: float | None
    surcharge_years: float | None
    max_surcharge: float | None
    flat_total: float | None
    premium_cap: float | None
    pbgc_year: int | None
    dollars_per_unit: float | None


@dataclass(frozen=True, eq=False)
class FundSimulation:
    """The fund's figures, which cover only the plans without an error. An undefined figure is blank.

    A distribution has the columns mean, quantiles such as p99, and expected_shortfall. A column that
    ends in _error is a standard error.
    """

    TABLES: ClassVar = ("totals", "by_year", "charging", "reserves", "surcharges", "plans", "settings")

    totals: pd.DataFrame
    """The distributions of discounted_claims, claims and failures over all years, indexed by figure."""
    by_year: pd.DataFrame
    """The distributions of claims, failures and levy_rate, a row for each figure and year."""
    charging: pd.DataFrame
    """What each way of charging raises, its subsidies and its chance of ruin, indexed by way."""
    reserves: pd.DataFrame
    """The reserve's distribution and the chance of ruin so far, a row for each way and year."""
    plans: pd.DataFrame
    """Each plan's claims and share of the tail, its charge_WAY and subsidy_WAY, or its error."""
    plans_simulated: int
    plans_left_out: int
    guarantee_value: float | None
    fair_premium: float | None
    inputs: Mapping[str, Any]
    """Every setting used."""
    defaulted_fields: tuple[str, ...]
    warnings: tuple[str, ...]
    engine_version: str
    surcharges: pd.DataFrame
    """The surcharge's distribution beside the ruin that it buys off, a row for each way and year.

    It has no rows without `target_reserve`.
    """
    basis: str | None
    """Its name."""
    shock: str | None
    """Its parts, as `simulate_fund` takes them."""

    @property
    def settings(self) -> pd.DataFrame:
        """`inputs` as a table, with the defaults marked, and then any basis and shock."""
        rows = [(name, str(value), name in self.defaulted_fields) for name, value in self.inputs.items()]
        rows += [(name, value, False) for name in ("basis", "shock") if (value := getattr(self, name))]
        return pd.DataFrame(rows, columns=["setting", "value", "default"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name."""
        return {name: getattr(self, name) for name in self.TABLES}


class FundCalls(Calls):
    def simulate_fund(
        self,
        book: PlanSource,
        *,
        shock: ShockSource | None = None,
        progress: bool | None = None,
        **options: Unpack[FundOptions],
    ) -> FundSimulation:
        """Simulates the claims of a plan book, and what each way of charging for them comes to.

        A `shock`, as `stress_book` takes them, strikes the book first. A plan that cannot be priced is
        left out, with its `error` filled. Interrupting the call stops the server's work.
        """
        reading: dict[str, Any] = {n: v for n, v in options.items() if n in PlanBookOptions.__optional_keys__}
        settings = build(fund_pb2.FundSettings, **{n: v for n, v in options.items() if n not in reading})
        struck = None if shock is None else to_shock(shock)
        plans = read_plan_book(book, **reading)
        shared = fund_pb2.SimulateFundRequest(basis=plans.basis, settings=settings, shock=struck)
        with _progress_bars(progress) as show:
            last = self._connection.stream("SimulateFund", _request(plans, shared), show)
        if last is None or not last.HasField("result"):
            raise ServerError("the server ended the simulation without a result")
        simulation = _simulation(plans, last.result)
        also_used = (*OF_THE_MARKET, "participants")
        warn_of_idle_options(self._connection, plans, "both", also_used, simulation.plans)
        return simulation


def _request(plans: PlanBook, shared: fund_pb2.SimulateFundRequest) -> bytes:
    entries = arrow_messages.encode_entries(shared.DESCRIPTOR, "plans", plans.columns())
    if (fitting := arrow_messages.count_within(entries, _MOST_BYTES - shared.ByteSize())) < len(entries):
        raise invalid(
            "book",
            f"is too large for one simulation: only {fitting:,} of its {len(entries):,} "
            f"plans fit in a request of {_MOST_BYTES // 2**20} MB. Drop the rows of years that no "
            "premium looks back to, or give market_liabilities in place of cash flows",
        )
    return shared.SerializeToString() + arrow_messages.end_to_end(entries)


@contextlib.contextmanager
def _progress_bars(progress: bool | None) -> Iterator[Callable[[fund_pb2.SimulateFundResponse], None]]:
    """One bar, which starts again at each stage."""
    stage = ""
    with progress_bar(0, "plans", progress) as bar:

        def show(response: fund_pb2.SimulateFundResponse) -> None:
            nonlocal stage
            if response.HasField("progress") and not bar.disable:
                update = response.progress
                if update.stage != stage:
                    stage, bar.unit = update.stage, f" {_UNITS.get(update.stage, 'scenarios')}"
                    bar.set_description(stage, refresh=False)
                    bar.reset(update.total)
                bar.update(update.done - bar.n)

        yield show


def quantile_column(level: float) -> str:
    """Such as p99 or p99.5."""
    return f"p{100 * level:.10g}"


def _distributions(rows: list[tuple[dict[str, Any], fund_pb2.FundDistribution]]) -> pd.DataFrame:
    """Each row's own columns, and then its distribution's."""
    figures = []
    for _, distribution in rows:
        values = given(distribution)
        row = {name: values.get(name) for name in ("mean", "mean_error")}
        for quantile in map(given, distribution.quantiles):
            name = quantile_column(quantile["level"])
            row |= {name: quantile.get("value"), f"{name}_error": quantile.get("error")}
        figures.append(row | {name: v for name, v in values.items() if name.startswith("expected_shortfall")})
    return pd.DataFrame([labels for labels, _ in rows]).join(pd.DataFrame(figures, dtype="float64"))


def _surcharges(ways: Mapping[str, fund_pb2.FundCharging], quantiles: pd.Index) -> pd.DataFrame:
    labels = [field.name for field in fund_pb2.FundSurcharge.DESCRIPTOR.fields if not field.message_type]
    rows = [
        ({"way": name} | {label: given(year).get(label) for label in labels}, year.surcharge)
        for name, way in ways.items()
        for year in way.surcharges
    ]
    return _distributions(rows) if rows else pd.DataFrame(columns=["way", *labels, *quantiles])


def _simulation(plans: PlanBook, result: fund_pb2.FundResult) -> FundSimulation:
    charging = arrow_messages.messages_to_frame(fund_pb2.FundCharging.DESCRIPTOR, result.charging).set_index(
        "way"
    )
    ways = dict(zip(charging.index, result.charging, strict=True))
    for name in ("discounted_income", "discounted_surcharge"):
        for column, figure in ((name, "mean"), (f"{name}_error", "mean_error")):
            charging[column] = [given(getattr(way, name)).get(figure, math.nan) for way in ways.values()]

    def charges(rows: pa.StructArray) -> dict[str, pa.Array]:
        return {
            f"{figure}_{way}": pc.struct_field(arrow_messages.nth(rows.field("charges"), index), figure)
            for figure in ("charge", "subsidy")
            for index, way in enumerate(ways)
        }

    totals = [
        ({"figure": name}, getattr(result, name)) for name in ("discounted_claims", "claims", "failures")
    ]
    by_year = [
        ({"figure": name, "year": year.year, "discount_factor": year.discount_factor}, getattr(year, name))
        for name in ("claims", "failures", "levy_rate")
        for year in result.by_year
    ]
    labels = ("year", "ruin_probability", "ruin_probability_error")
    reserves = _distributions(
        [
            ({"way": name} | {label: getattr(year, label) for label in labels}, year.reserve)
            for name, way in ways.items()
            for year in way.reserves
        ]
    )
    each_plan = fund_pb2.FundPlan.DESCRIPTOR
    rows = results_frame(plans.book, each_plan, [arrow_messages.decode(each_plan, result.plans)], charges)
    shock = spelled_out(result.shock) if result.HasField("shock") else None
    if shock:
        rows.insert(0, "shock", shock)
    rows.attrs["basis"] = list(plans.sources)
    figures = given(result)
    return FundSimulation(
        totals=_distributions(totals).set_index("figure"),
        by_year=_distributions(by_year),
        charging=charging,
        reserves=reserves,
        surcharges=_surcharges(ways, reserves.columns.drop(["way", *labels])),
        plans=rows,
        plans_simulated=result.plans_simulated,
        plans_left_out=result.plans_left_out,
        guarantee_value=figures.get("guarantee_value"),
        fair_premium=figures.get("fair_premium"),
        inputs=given(result.inputs),
        defaulted_fields=tuple(result.defaulted_fields),
        warnings=tuple(result.warnings),
        engine_version=result.engine_version,
        basis=figures.get("basis"),
        shock=shock,
    )
