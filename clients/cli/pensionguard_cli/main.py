"""The command's entry point, and how its errors end."""

import errno
import gc
import sys
import warnings
from typing import Any

import click

from pensionguard_cli import (
    analyze,
    basis,
    bill,
    calibrate,
    compare,
    expense,
    fund,
    price,
    replay,
    score,
    serve,
    stress,
    surplus,
)
from pensionguard_cli.streams import discard, note, warn
from pensionguard_client.errors import PensionGuardError, naming_flags
from pensionguard_client.transport.installation import distribution

_NOTHING_DONE = 2
_INTERRUPTED = 130
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name=distribution())
@click.pass_context
def pensionguard(context: click.Context) -> None:
    """Prices the cover of a pension guarantee fund.

    The exit status is 0 where every plan has a result, 1 where results were written but some plans
    failed, and 2 where nothing could be done.
    """
    context.with_resource(naming_flags())


for command in (price.price, analyze.analyze, surplus.surplus, score.score, fund.fund, expense.expense):
    pensionguard.add_command(command)
for command in (stress.stress, basis.basis, calibrate.calibrate):
    pensionguard.add_command(command)
for command in (bill.bill, compare.compare, replay.replay):
    pensionguard.add_command(command)
pensionguard.add_command(serve.serve)
pensionguard.add_command(serve.health)


def main() -> None:
    gc.set_threshold(200_000)  # Loading the libraries makes many objects, and no garbage.
    warnings.showwarning = _show_warning
    try:
        status = pensionguard(standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = _NOTHING_DONE
    except click.ClickException as error:
        note(f"Error: {error.format_message()}")
        status = _NOTHING_DONE
    except click.Abort:
        status = _INTERRUPTED
    except PensionGuardError as error:
        note(f"Error: {error}")
        status = _NOTHING_DONE
    except Exception as error:  # Python's own status for this, 1, would say that results were written.
        if isinstance(error, OSError) and error.errno in _NO_ROOM:  # As when click itself writes the help.
            discard(sys.stdout)
            note(f"Error: Cannot write: {error.strerror}")
        else:
            sys.excepthook(type(error), error, error.__traceback__)
        status = _NOTHING_DONE
    gc.freeze()  # Spares the exit a search of every object.
    sys.exit(status or 0)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warn(str(message))
