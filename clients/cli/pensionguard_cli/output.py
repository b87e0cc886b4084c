"""Where results go: a file, a table on a terminal, or CSV down a pipe. The summary goes to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pensionguard_cli.options import FILE, option, option_group, plain_options
from pensionguard_cli.streams import is_terminal, show, standard_output, warn
from pensionguard_cli.streams import note as note
from pensionguard_client.text.control_characters import printable

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "Results"
_KINDS_SHOWN, _KINDS_IN_SUMMARY = 20, 5


@dataclass(frozen=True)
class Output:
    path: Path | None
    is_readable: bool
    """Whether standard output is for a person, and not CSV."""

    def write(self, frame: pd.DataFrame, readable: Callable[[], str]) -> None:
        from pensionguard_client.tables import write_csv, write_table

        if self.path:
            write_table(frame, self.path)
            return
        if self.is_readable:
            show(readable)
            note("")
            return
        with standard_output() as stream:
            write_csv(frame, stream, to_terminal=is_terminal(sys.stdout))

    def write_plans(self, results: pd.DataFrame, shown: Sequence[str]) -> None:
        """A readable table has the `shown` columns that hold anything, with warnings and errors below."""
        from pensionguard_client.text.readable import text_table

        def readable() -> str:
            columns = [name for name in shown if name in results and results[name].notna().any()]
            return "\n".join([text_table(results[columns]), *plan_notes(results)])

        self.write(results, readable)


def _output(output: Path | None, form: str | None) -> Output:
    if output:
        check_target(output)
    if output and form:
        warn("--format has no effect beside --output, whose ending chooses the format")
    return Output(output, is_terminal(sys.stdout) if form is None else form == "table")


output_options = option_group(
    "output",
    _output,
    option("--output", "-o", type=FILE, help="Write the results here: .csv, .tsv, .xlsx, .json or .parquet."),
    option(
        "--format",
        "form",
        type=click.Choice(["table", "csv"]),
        help="Of standard output. Default: a table on a terminal, and CSV otherwise.",
    ),
    heading=RESULTS,
)


def check_target(path: Path, endings: Sequence[str] = ()) -> None:
    """Refuses a file that could not be written, or that is one of the inputs, before any work is done."""
    from pensionguard_client.tables import TABLE_ENDINGS, check_output_path

    check_output_path(path, endings or TABLE_ENDINGS)
    if _times_named(path) > 1:
        raise click.UsageError(f"{path} is named twice, and writing it would lose the other")


def check_report(path: Path | None) -> None:
    if path:
        check_target(path, (".html", ".htm"))


report_option = plain_options(
    RESULTS, option("--report", type=FILE, help="Also write a self-contained HTML report here.")
)


def write_report(path: Path, page: str) -> None:
    from pensionguard_client.tables import write_whole

    write_whole(path, page.encode())
    note(f"The report is in {path}.")


record_option = plain_options(
    RESULTS,
    option(
        "--record", type=FILE, metavar="FILE.zip", help="Also write the run's record, for replay and compare."
    ),
)


def check_record(path: Path | None) -> None:
    if path:
        check_target(path, (".zip",))


def note_record(path: Path | None) -> None:
    if path:
        note(f"The record is in {path}.")


tables_option = plain_options(
    RESULTS,
    option(
        "--tables",
        "folder",
        metavar="FOLDER",
        type=click.Path(file_okay=False, path_type=Path),
        help="Also write every table into this folder, as CSV.",
    ),
)


def check_tables(folder: Path | None, names: Iterable[str]) -> None:
    """Makes the folder, unless a table would replace an input, such as a book called plans.csv."""
    if folder is None:
        return
    paths = [folder / f"{name}.csv" for name in names]
    for path in paths:
        if _times_named(path):
            raise click.UsageError(f"--tables would write over {path}; give it another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.UsageError(f"the folder {folder} cannot be made: {error.strerror}") from None
    for path in paths:
        check_target(path)


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    from pensionguard_client import write_table

    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    note(f"The tables are in {folder}.")


def _times_named(path: Path) -> int:
    """How many of the command's arguments are this file."""
    arguments = click.get_current_context().params.values()
    given = [each for value in arguments for each in (value if isinstance(value, tuple) else [value])]
    return sum(isinstance(value, Path) and value.resolve() == path.resolve() for value in given)


def plan_notes(results: pd.DataFrame) -> list[str]:
    """Lines for the commonest warnings and errors, each with its count and one plan's own text."""
    return [
        *_commonest(results, "warnings", "\nWarnings:", _KINDS_SHOWN),
        *_commonest(results, "error", "\nErrors:", _KINDS_SHOWN),
    ]


def _commonest(results: pd.DataFrame, column: str, title: str, most: int) -> list[str]:
    from pensionguard_client.text.message_kinds import by_kind

    kinds = by_kind(results, column)
    lines = [title] if kinds else []
    for kind in kinds[:most]:
        (plan_id, text), count = kind.plans[0], len(kind.plans)
        plans = f"{count:,} plans, such as" if count > 1 else "1 plan,"
        lines.append(printable(f"  {plans} {plan_id}: {text}"))
    if len(kinds) > most:
        lines.append(f"  ... and {len(kinds) - most:,} more kinds, which the results' column {column} holds")
    return lines


def summarize(results: pd.DataFrame, done: str, output: Output) -> int:
    """Says how many plans were `done`, such as "priced", and returns the exit status."""
    from pensionguard_client.text.readable import unused_columns

    if unused := results.attrs.get("unused_columns"):
        note(f"{unused_columns(unused)} --column NAME=HEADER puts one to use.")
    failed, warned = int(results["error"].notna().sum()), int(results["warnings"].notna().sum())
    parts = [f"{len(results) - failed:,} of {len(results):,} plans {done}"]
    parts += [f"{failed:,} failed"] if failed else []
    parts += [f"{warned:,} with warnings"] if warned else []
    nameless = results.attrs.get("rows_without_id", 0)
    parts += [f"rows without a plan_id: {nameless:,}"] if nameless else []
    note("; ".join(parts) + ".")
    if output.path or not output.is_readable:  # A readable table has them below it.
        for column, title in (("warnings", "The commonest warnings:"), ("error", "The commonest errors:")):
            for line in _commonest(results, column, title, _KINDS_IN_SUMMARY):
                note(line)
    return 1 if failed or nameless else 0


def note_defaults(results: pd.DataFrame) -> None:
    from pensionguard_client.text.basis_notes import basis_name, illustrative_note

    if name := basis_name(results):
        note(f"Basis: {name}.")
    if text := illustrative_note(results):
        note(text)
