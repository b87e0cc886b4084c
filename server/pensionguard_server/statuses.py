"""Turns what went wrong into a gRPC status with typed details."""

from typing import NamedTuple

import grpc
from google.rpc import error_details_pb2, status_pb2

from pensionguard_engine.support.errors import InvalidInput
from pensionguard_server.calls import Refusal
from pensionguard_server.logs import log_exception

# Details travel in trailers, and a client turns over 8 KB of those into another error (grpc#37852).
MOST_VIOLATIONS = 10
_MOST_BYTES = 1200


class Status(NamedTuple):
    code: grpc.StatusCode
    message: str
    trailers: tuple[tuple[str, str | bytes], ...] = ()


def status_of(error: Exception, request_id: str) -> Status:
    if isinstance(error, InvalidInput):
        violations, room = [], 2 * _MOST_BYTES
        for violation in error.violations[:MOST_VIOLATIONS]:
            description = _clip(str(violation))
            if (room := room - len(description.encode())) >= 0:
                violations.append({"field": violation.field, "description": description})
        details = error_details_pb2.BadRequest(field_violations=violations)
        return _with_details(grpc.StatusCode.INVALID_ARGUMENT, _clip(str(error)), details)
    if isinstance(error, Refusal):
        if error.retry_seconds is None:
            return Status(error.code, str(error))
        delay = error_details_pb2.RetryInfo()
        delay.retry_delay.FromMilliseconds(round(error.retry_seconds * 1000))
        return _with_details(error.code, str(error), delay)
    log_exception(error, request_id=request_id)
    return Status(
        grpc.StatusCode.INTERNAL, f"internal error; the server's log has it under request {request_id}"
    )


def _with_details(code: grpc.StatusCode, message: str, details: object) -> Status:
    status = status_pb2.Status(code=code.value[0], message=message)
    status.details.add().Pack(details)
    return Status(code, message, (("grpc-status-details-bin", status.SerializeToString()),))


def _clip(text: str) -> str:
    encoded = text.encode()
    return text if len(encoded) <= _MOST_BYTES else encoded[:_MOST_BYTES].decode(errors="ignore") + "..."
