"""The analysts' client of pensionguard. docs/python.md is its manual.

from pensionguard_client import Client

with Client.local() as client:
    results = client.price_book("examples/plans.csv")
"""

from pensionguard_client.books.cash_flows import CashFlows, read_cash_flows
from pensionguard_client.books.curves import Curve, read_curve
from pensionguard_client.calls.analysis import Analysis
from pensionguard_client.calls.expense import ExpenseStudy
from pensionguard_client.calls.fund import FundSimulation
from pensionguard_client.calls.premium import Premium
from pensionguard_client.calls.score import Score
from pensionguard_client.calls.surplus import Surplus, SurplusSummary
from pensionguard_client.client import Client
from pensionguard_client.errors import (
    BookWarning,
    InvalidInputError,
    PensionGuardError,
    ServerError,
    TableError,
)
from pensionguard_client.tables import FileFormat, write_table
from pensionguard_client.transport.access import Tls

__all__ = [
    "Analysis",
    "BookWarning",
    "CashFlows",
    "Client",
    "Curve",
    "ExpenseStudy",
    "FileFormat",
    "FundSimulation",
    "InvalidInputError",
    "PensionGuardError",
    "Premium",
    "Score",
    "ServerError",
    "Surplus",
    "SurplusSummary",
    "TableError",
    "Tls",
    "read_cash_flows",
    "read_curve",
    "write_table",
]
