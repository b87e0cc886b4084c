"""A public import path for `books.cash_flows`."""

from pensionguard_client.books.cash_flows import CashFlows, read_cash_flows

__all__ = ["CashFlows", "read_cash_flows"]
