"""Gets a basis in full."""

from pensionguard.v1 import basis_pb2
from pensionguard_client.books.basis import Basis, BasisSource, basis_fields
from pensionguard_client.transport.connection import Calls
from pensionguard_client.transport.plain_messages import build


class BasisCalls(Calls):
    def resolve_basis(self, basis: BasisSource) -> Basis:
        """The whole content of a built-in basis, or of your own with all that it inherits, once checked."""
        response = self._connection.call(
            "ResolveBasis", build(basis_pb2.ResolveBasisRequest, **basis_fields(basis))
        )
        return Basis(response.basis, {note.key: note.text for note in response.notes})
