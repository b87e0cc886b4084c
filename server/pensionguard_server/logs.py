"""One JSON object a line on standard error. No line holds a plan's data or a secret."""

import contextlib
import functools
import json
import logging
import os
import time
import traceback
from pathlib import Path

_logger = logging.getLogger("pensionguard")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # The message is left unformatted, since a library may put a caller's values in its arguments.
        line = {"time": _stamp(record.created), "level": record.levelname.lower(), "event": str(record.msg)}
        return json.dumps(line | getattr(record, "fields", {}))


def _stamp(seconds: float) -> str:
    return f"{_whole_second(int(seconds))}.{int(seconds % 1 * 1000):03d}+00:00"


@functools.lru_cache(maxsize=1)
def _whole_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    if _logger.isEnabledFor(level):
        _logger.handle(
            _logger.makeRecord(_logger.name, level, "", 0, event, (), None, extra={"fields": fields})
        )


def log_call(request_id: str, method: str, code: str, seconds: float, priced: int, failed: int) -> None:
    """Written directly, since `logging` would cost as much as a small plan. No text here needs escapes."""
    level, word = (logging.INFO, "info") if code == "OK" else (logging.WARNING, "warning")
    if _logger.isEnabledFor(level):
        line = (
            f'{{"time": "{_stamp(time.time())}", "level": "{word}", "event": "call", '
            f'"request_id": "{request_id}", "method": "{method}", "code": "{code}", '
            f'"seconds": {seconds:.6f}, "plans_priced": {priced}, "plans_failed": {failed}}}\n'
        )
        with contextlib.suppress(OSError):  # A full disk must not fail the call.
            os.write(2, line.encode())


def log_exception(error: BaseException, **fields: object) -> None:
    """Where it was raised, but not its text, which may quote a plan's amounts."""
    frames = traceback.extract_tb(error.__traceback__)
    stack = [f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno} {frame.name}" for frame in frames]
    log("exception", logging.ERROR, **fields, exception=type(error).__name__, stack=stack)
