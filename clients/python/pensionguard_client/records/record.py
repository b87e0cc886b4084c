"""The record of a run: all that is needed to get its figures again, with none of the original files."""

import dataclasses
import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from pensionguard.v1 import basis_pb2, engine_pb2
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.errors import InvalidInputError, TableError
from pensionguard_client.records.archive import DAMAGE, damaged, read_archive, write_archive
from pensionguard_client.records.message_tables import joined, split
from pensionguard_client.records.plan_tables import plan_tables, recorded_book, recorded_cash_flows
from pensionguard_client.tables.schema import SourceFile
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.plain_messages import invalid

_RESULTS, _SETTLED, _BUILT_IN = "results.csv", "settled/", "built_in_"
_OPTIONS: dict[str, dict[str, type]] = {
    "price": {"method": str, "value_change": bool},
    "stress": {"method": str, "shocks": dict},
    "bill": {"year": int, "year_start": str, "premium": str},
}
_FIGURES = ("year", "risk_premium", "guarantee_value", "guarantee_error", "level_premium", "net_liabilities")
_BILLED = ("annual_premium", "adjustment", "amount_due", "settled_annual_premium")


@dataclass(frozen=True, eq=False)
class Record:
    """What `read_record` gives."""

    command: str
    """price, stress or bill."""
    options: Mapping[str, Any]
    """The command's own, such as `method`, as they were resolved."""
    plans: PlanBook = field(repr=False)
    """As they were read, with the basis in full. Any method that takes a book takes this."""
    results: pd.DataFrame = field(repr=False)
    engine: engine_pb2.DescribeEngineResponse = field(repr=False)
    """The version, defaults and tolerances of the engine that priced it."""
    created: datetime.datetime
    settled: "Record | None" = field(default=None, repr=False)
    """The earlier bill that this one settles."""
    file: SourceFile | None = None
    altered: tuple[str, ...] = ()
    """The tables that have changed since the record was written."""

    @property
    def name(self) -> str:
        return self.file.name if self.file else "the record"

    def plan_results(self) -> pd.DataFrame:
        """A row for each of `plans`: without a stress's shocks, or a bill's lines for plans that it lacks."""
        rows = self.results[self.results["shock"] == "base"] if self.command == "stress" else self.results
        return rows.iloc[: len(self.plans.book)].reset_index(drop=True)

    def alteration(self) -> str:
        return f"{self.name} has been altered since it was written, in {' and '.join(self.altered)}"


RecordSource: TypeAlias = Record | str | os.PathLike[str]


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    write_archive(path, *_contents(record))


def read_record(source: RecordSource) -> Record:
    """Opens a file that `record=` or `--record` wrote. One that is damaged or too new raises TableError."""
    if isinstance(source, Record):
        return source
    if not isinstance(source, str | os.PathLike):
        raise invalid("record", "must be a record's file, or what read_record gave")
    path = Path(source).expanduser()
    manifest, tables, altered, sha256 = read_archive(path)
    try:
        record = _record(manifest, tables, path.name)
    except (*DAMAGE, InvalidInputError, TableError) as error:
        raise damaged(path.name, "", error) from None
    return dataclasses.replace(record, file=SourceFile(path.name, sha256), altered=altered)


def _contents(record: Record) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    plans = record.plans
    (basis, basis_tables), (engine, engine_tables) = split(plans.basis), split(record.engine, _BUILT_IN)
    manifest = {
        "command": record.command,
        "engine_version": engine.pop("engine_version"),
        "created": record.created.isoformat(timespec="seconds"),
        "options": dict(record.options),
        "reading": dict(plans.options),
        "sources": [
            {key: each for key, each in dataclasses.asdict(file).items() if each} for file in plans.files
        ],
        "notes": list(plans.sources),
        "pricing_basis": basis,
        "engine": engine,
    }
    results = record.results.copy(deep=False)
    results.attrs = {}
    tables = plan_tables(plans) | basis_tables | engine_tables
    tables[_RESULTS] = pa.Table.from_pandas(results, preserve_index=False)
    if record.settled:
        manifest["settled"], earlier = _contents(dataclasses.replace(record.settled, settled=None))
        tables |= {_SETTLED + name: table for name, table in earlier.items()}
    return manifest, tables


def _record(manifest: Mapping[str, Any], tables: Mapping[str, pa.Table], source: str) -> Record:
    command, options = manifest["command"], dict(manifest["options"])
    if command not in _OPTIONS:
        raise ValueError(f"it is of the command {command!r}, which this release does not record")
    for name, kind in _OPTIONS[command].items():
        if not isinstance(options[name], kind):
            raise ValueError(f"its option {name} is {options[name]!r}")
    plans = PlanBook(
        recorded_book(tables, source),
        joined(basis_pb2.PricingBasis, manifest["pricing_basis"], tables),
        recorded_cash_flows(tables),
        list(manifest["notes"]),
        tuple(SourceFile(**each) for each in manifest["sources"]),
        dict(manifest["reading"]),
    )
    engine = {**manifest["engine"], "engine_version": manifest["engine_version"]}
    settled = None
    if "settled" in manifest:
        earlier = {
            name.removeprefix(_SETTLED): each for name, each in tables.items() if name.startswith(_SETTLED)
        }
        settled = _record(manifest["settled"], earlier, f"{source}, settled")
    record = Record(
        command,
        options,
        plans,
        arrow_messages.to_frame(tables[_RESULTS]),
        joined(engine_pb2.DescribeEngineResponse, engine, tables, _BUILT_IN),
        datetime.datetime.fromisoformat(manifest["created"]),
        settled,
    )
    _check_results(record)
    return record


def _check_results(record: Record) -> None:
    results = record.plan_results()
    for name in (*_FIGURES, *(_BILLED if record.command == "bill" else ())):
        if not pd.api.types.is_numeric_dtype(results[name]):
            raise ValueError(f"{name} in {_RESULTS} holds no numbers")
    if results[["plan_id", "sponsor_model", "error"]]["plan_id"].tolist() != record.plans.book.plan_ids:
        raise ValueError(f"{_RESULTS} does not have a row for each plan of plans.csv, in the same order")
