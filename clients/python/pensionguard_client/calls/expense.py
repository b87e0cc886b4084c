"""Simulates a sponsor's pension expense under each accounting regime."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import pandas as pd

from pensionguard._fields import given
from pensionguard.v1 import expense_pb2
from pensionguard_client.transport.arrow_messages import messages_to_frame
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build, invalid

Setting: TypeAlias = float | str | bool | Iterable[float] | Iterable[str] | None

_ROWS = ("measures", "by_year", "comparison", "valuations")
_STATISTICS = ("mean", "minimum", "maximum", "sd")
_PAPER_TABLES = {
    4: ["corr_expense_contribution", "corr_expense_unsmoothed"],
    5: ["corr_expense_next_contribution", "corr_expense_next_expense"],
    6: [f"{balance}_{statistic}" for balance in ("deficit", "accrual") for statistic in _STATISTICS],
    7: ["corr_deficit_accrual"],
    8: ["accrual_to_deficit"],
}


@dataclass(frozen=True, eq=False)
class ExpenseStudy:
    """A case is a funding_strategy, an equity_share and a regime. An undefined figure is blank."""

    TABLES: ClassVar = (*_ROWS, "settings", *(f"table_{number}" for number in _PAPER_TABLES))

    measures: pd.DataFrame
    """A row for each case, with its volatilities and the measures of the paper's Tables 4 to 8."""
    by_year: pd.DataFrame
    """The mean and volatility of expense and contributions, for each case and year."""
    comparison: pd.DataFrame
    """Each cell of the paper's Tables 4 and 5 whose case is in the study, beside the study's figure.
    With `compare_balances=True` it has Tables 7 and 8 too."""
    valuations: pd.DataFrame
    """The plan at the start on both bases, for each equity share."""
    inputs: Mapping[str, Any]
    """Every setting used. Passed back to `simulate_expense`, they repeat the study."""
    defaulted_fields: tuple[str, ...]
    warnings: tuple[str, ...]
    engine_version: str

    def by_regime(self, *measures: str) -> pd.DataFrame:
        """These columns of `measures` as the paper lays them out, with a column for each regime."""
        keys = ["funding_strategy", "equity_share"]
        cells = self.measures.melt([*keys, "regime"], list(measures), "measure")
        rows = ["measure", *keys]
        table = cells.pivot(index=rows, columns="regime", values="value")
        in_order = pd.MultiIndex.from_frame(cells[rows].drop_duplicates())
        return (
            table.reindex(index=in_order, columns=cells["regime"].unique())
            .reset_index()
            .rename_axis(columns=None)
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name: the four above, the settings, and table_4 to table_8 as in the paper."""
        settings = [
            (name, _as_text(value), name in self.defaulted_fields) for name, value in self.inputs.items()
        ]
        return {
            **{name: getattr(self, name) for name in _ROWS},
            "settings": pd.DataFrame(settings, columns=["setting", "value", "default"]),
            **{f"table_{number}": self.by_regime(*names) for number, names in _PAPER_TABLES.items()},
        }


class ExpenseCalls(Calls):
    def simulate_expense(self, **settings: Setting) -> ExpenseStudy:
        """Runs the study of Morrill, Morrill and Shand, with any of its settings changed.

        docs/models/expense.md lists them. The commonest are `trials`, `years`, `seed`, `equity_shares`,
        `funding_strategies`, `regimes`, `corridor` and `return_model`.
        """
        for field in expense_pb2.ExpenseSettings.DESCRIPTOR.fields:
            if field.is_repeated and (value := settings.get(field.name)) is not None:
                settings[field.name] = _as_list(field.name, value)
        request = expense_pb2.SimulatePensionExpenseRequest(
            settings=build(expense_pb2.ExpenseSettings, **settings)
        )
        response = self._connection.call("SimulatePensionExpense", request)
        fields = response.DESCRIPTOR.fields_by_name
        return ExpenseStudy(
            **{name: messages_to_frame(fields[name].message_type, getattr(response, name)) for name in _ROWS},
            inputs={
                name: value if isinstance(value, str | float | int) else tuple(value)
                for name, value in given(response.inputs).items()
            },
            defaulted_fields=tuple(response.defaulted_fields),
            warnings=tuple(response.warnings),
            engine_version=response.engine_version,
        )


def _as_list(name: str, value: Any) -> list[Any]:
    """One entry may come bare. An empty list would reach the server as a call for the default."""
    entries = list(value) if pd.api.types.is_list_like(value) else [value]
    if not entries:
        raise invalid(name, "is empty; give at least one, or leave it out")
    return entries


def _as_text(value: object) -> str:
    """As `pensionguard expense --set` takes it."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value).lower()
