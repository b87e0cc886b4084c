"""Gets a basis in full, or fits one to history."""

from collections.abc import Mapping

from pensionguard.v1 import basis_pb2, calibration_pb2
from pensionguard_client.books.basis import Basis, BasisSource, basis_fields
from pensionguard_client.books.market_history import read_market_history
from pensionguard_client.errors import InvalidInputError, warn_of
from pensionguard_client.tables import FileFormat, TableSource
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build


class BasisCalls(Calls):
    def resolve_basis(self, basis: BasisSource) -> Basis:
        """The whole content of a built-in basis, or of your own with all that it inherits, once checked."""
        response = self._connection.call(
            "ResolveBasis", build(basis_pb2.ResolveBasisRequest, **basis_fields(basis))
        )
        return Basis(response.basis, {note.key: note.text for note in response.notes})

    def calibrate(
        self,
        history: TableSource,
        *,
        name: str = "",
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        file_format: FileFormat | None = None,
    ) -> Basis:
        """A basis that extends "us" with the volatilities and correlations of a market's history.

        `history` has a row a year: year, equity_return, cash_return, government_yield at the year's end,
        and optionally default_rate.
        """
        table = read_market_history(history, columns, units, file_format)
        request = build(calibration_pb2.CalibrateBasisRequest, years=table.years(), name=name)
        try:
            response = self._connection.call("CalibrateBasis", request)
        except InvalidInputError as error:
            raise table.located(error) from None
        warn_of(response.warnings)
        return Basis(response.basis, {note.key: note.text for note in response.notes})
