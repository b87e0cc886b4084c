"""The analysts' client of pensionguard. docs/python.md is its manual.

from pensionguard_client import Client

with Client.local() as client:
    results = client.price_book("examples/plans.csv")
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pensionguard_client.books.basis import Basis, read_basis
    from pensionguard_client.books.cash_flows import CashFlows, read_cash_flows
    from pensionguard_client.books.curves import Curve, read_curve
    from pensionguard_client.books.default_rates import DefaultRates, read_default_rates
    from pensionguard_client.calls.analysis import Analysis
    from pensionguard_client.calls.bills import Bill, Statement
    from pensionguard_client.calls.expense import ExpenseStudy
    from pensionguard_client.calls.fund import FundSimulation
    from pensionguard_client.calls.premium import Premium
    from pensionguard_client.calls.replay import Replay
    from pensionguard_client.calls.score import Score
    from pensionguard_client.calls.stress import Stress
    from pensionguard_client.calls.surplus import Surplus, SurplusSummary
    from pensionguard_client.client import Client
    from pensionguard_client.errors import (
        BookWarning,
        InvalidInputError,
        PensionGuardError,
        ServerError,
        TableError,
    )
    from pensionguard_client.records.record import Record, read_record
    from pensionguard_client.tables import FileFormat, write_table
    from pensionguard_client.transport.access import Tls

__all__ = [
    "Analysis",
    "Basis",
    "Bill",
    "BookWarning",
    "CashFlows",
    "Client",
    "Curve",
    "DefaultRates",
    "ExpenseStudy",
    "FileFormat",
    "FundSimulation",
    "InvalidInputError",
    "PensionGuardError",
    "Premium",
    "Record",
    "Replay",
    "Score",
    "ServerError",
    "Statement",
    "Stress",
    "Surplus",
    "SurplusSummary",
    "TableError",
    "Tls",
    "read_basis",
    "read_cash_flows",
    "read_curve",
    "read_default_rates",
    "read_record",
    "write_table",
]

# A name loads when it is first used, so that the command can start its server before pandas loads.
_NAMES_BY_MODULE = {
    "books.basis": ("Basis", "read_basis"),
    "books.cash_flows": ("CashFlows", "read_cash_flows"),
    "books.curves": ("Curve", "read_curve"),
    "books.default_rates": ("DefaultRates", "read_default_rates"),
    "calls.analysis": ("Analysis",),
    "calls.bills": ("Bill", "Statement"),
    "calls.expense": ("ExpenseStudy",),
    "calls.fund": ("FundSimulation",),
    "calls.premium": ("Premium",),
    "calls.replay": ("Replay",),
    "calls.score": ("Score",),
    "calls.stress": ("Stress",),
    "calls.surplus": ("Surplus", "SurplusSummary"),
    "client": ("Client",),
    "errors": ("BookWarning", "InvalidInputError", "PensionGuardError", "ServerError", "TableError"),
    "records.record": ("Record", "read_record"),
    "tables": ("FileFormat", "write_table"),
    "transport.access": ("Tls",),
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
