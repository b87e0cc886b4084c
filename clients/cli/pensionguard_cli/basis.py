"""`pensionguard basis`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli import output as out
from pensionguard_cli.connection_options import Connect, server_options
from pensionguard_cli.options import FILE, command, option, plain_options
from pensionguard_cli.streams import standard_output

if TYPE_CHECKING:
    from pensionguard_client import Basis

toml_option = plain_options(
    out.RESULTS, option("--output", "-o", type=FILE, help="Write the basis here, in a .toml file.")
)


@command("us", "us --output our-basis.toml")
@click.argument("name")
@toml_option
@server_options
def basis(name: str, output: Path | None, connect: Connect) -> int:
    """Print a basis in full, as a start for your own. NAME is a built-in one, such as us, or a TOML file."""
    from pensionguard_client.books.basis import as_basis

    if output:
        out.check_target(output, (".toml",))
        if output.resolve() == Path(name).resolve():
            raise click.UsageError(f"{output} is named twice, and writing it would lose the other")
    chosen = as_basis(name)
    with connect() as client:
        write_basis(client.resolve_basis(chosen), output)
    return 0


def write_basis(content: Basis, output: Path | None) -> None:
    from pensionguard_client.tables import write_whole

    if output:
        write_whole(output, content.to_toml().encode())
        out.note(f"The basis is in {output}.")
    else:
        with standard_output() as stream:
            stream.write(content.to_toml().encode())
