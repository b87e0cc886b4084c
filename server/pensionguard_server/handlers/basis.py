"""ResolveBasis and CalibrateBasis, and a basis's message as the engine's basis."""

import functools

from pensionguard._fields import given
from pensionguard.v1 import basis_pb2, calibration_pb2, plan_pb2
from pensionguard_engine import __version__, bases
from pensionguard_engine.credit.ratings import MOST_DEFAULT_RATES
from pensionguard_engine.market.basis import BasisContent
from pensionguard_engine.market.calibration import MOST_YEARS, calibrate
from pensionguard_engine.plans.book import PricingBasis
from pensionguard_engine.support.errors import refusal
from pensionguard_engine.support.inputs import check_size
from pensionguard_server.calls import Call
from pensionguard_server.handlers import columns
from pensionguard_server.handlers.messages import to_message

_LARGEST_REMEMBERED = 2**16


def resolve_basis(request: basis_pb2.ResolveBasisRequest, call: Call) -> basis_pb2.ResolveBasisResponse:
    named = named_basis(request).named
    if named is None:
        raise refusal("basis_name", "is missing; give it, or a basis")
    return basis_pb2.ResolveBasisResponse(
        basis=_basis_message(named.content), notes=_note_messages(named.content), engine_version=__version__
    )


def calibrate_basis(
    request: calibration_pb2.CalibrateBasisRequest, call: Call
) -> calibration_pb2.CalibrateBasisResponse:
    check_size("years", request.years, MOST_YEARS)
    content, warnings = calibrate(
        columns.read(calibration_pb2.MarketYear, request.years), request.name or "calibrated"
    )
    bases.resolve_basis(content)  # A fitted figure may lie outside its range.
    return calibration_pb2.CalibrateBasisResponse(
        basis=_basis_message(content),
        notes=_note_messages(content),
        warnings=warnings,
        engine_version=__version__,
    )


def named_basis(message: basis_pb2.PricingBasis | basis_pb2.ResolveBasisRequest) -> PricingBasis:
    """What the message's basis alone has a book priced on."""
    choice = message.WhichOneof("named")
    if choice is None:
        return _NO_BASIS
    if choice == "basis_name":
        return bases.built_in(message.basis_name)
    payload = message.basis.SerializeToString(deterministic=True)
    return (_remembered if len(payload) <= _LARGEST_REMEMBERED else _resolved)(payload)


def _resolved(payload: bytes) -> PricingBasis:
    message = basis_pb2.Basis.FromString(payload)
    check_size("basis.default_rates", message.default_rates, MOST_DEFAULT_RATES)
    cells = tuple(map(given, message.default_rates))
    return bases.resolve_basis(
        BasisContent(message.name, message.extends, given(message.market), given(message.defaults), cells)
    )


_remembered = functools.lru_cache(maxsize=16)(_resolved)  # Each batch of a book brings the same one.
_NO_BASIS = PricingBasis()


def _basis_message(content: BasisContent) -> basis_pb2.Basis:
    return basis_pb2.Basis(
        name=content.name,
        extends=content.extends,
        market=to_message(basis_pb2.Market, content.market) if content.market else None,
        defaults=to_message(plan_pb2.PlanYear, content.defaults) if content.defaults else None,
        default_rates=[to_message(basis_pb2.DefaultRate, cell) for cell in content.default_rates],
    )


def _note_messages(content: BasisContent) -> list[basis_pb2.BasisNote]:
    return [basis_pb2.BasisNote(key=key, text=text) for key, text in content.notes.items()]
