"""`pensionguard replay`."""

from __future__ import annotations

from pathlib import Path

import click

from pensionguard_cli import output as out
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command
from pensionguard_cli.streams import note


@command("bill-2025.zip")
@click.argument("record", type=FILE)
@out.output_options
@server_options
def replay(record: Path, output: out.Output, connect: Connect) -> int:
    """Price RECORD again, which --record wrote, and list each figure that differs.

    The exit status is 0 where every figure agrees, and 1 where any differs or the record has been altered.
    """
    from pensionguard_client import read_record
    from pensionguard_client.text.readable import text_table

    opened = read_record(record)
    with connect() as client:
        result = client.replay(opened)

    differences = result.differences
    if len(differences) or output.path:
        in_full = {
            name: differences[name].map("{:.12g}".format, "ignore") for name in ("recorded", "replayed")
        }
        output.write(differences, lambda: text_table(differences.assign(**in_full)))
    note(
        f"{opened.name} is a record of {opened.command}, made on {opened.created:%Y-%m-%d} by engine "
        f"{opened.engine.engine_version}. Today's engine is {result.engine_version}."
    )
    count = f"{result.figures_compared:,} figures"
    note(f"Of {count}, {len(differences):,} differ." if len(differences) else f"All {count} agree.")
    if opened.altered:
        note(f"{opened.alteration()}.")
    return 0 if result.agrees else 1
