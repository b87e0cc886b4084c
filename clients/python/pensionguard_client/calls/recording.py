"""Writes the record of a run, and gives a recorded run the choices that its own engine made."""

import dataclasses
import datetime
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from pensionguard.v1 import basis_pb2, engine_pb2
from pensionguard_client.books.cells import BookColumn, Mask, Origin
from pensionguard_client.books.plans import PlanBook
from pensionguard_client.records.record import Record, write_record
from pensionguard_client.tables import check_output_path
from pensionguard_client.transport.connection import Connection

RecordPath: TypeAlias = str | os.PathLike[str] | None

_FROM_A_MARKET = re.compile(r"(asset|liability)_volatility|corr_(asset_liability|\w+_firm)|firm_risk_premium")


def check_record_path(path: RecordPath) -> None:
    """Before the work is done."""
    if path is not None:
        check_output_path(path, (".zip",))


def record_run(
    connection: Connection,
    path: RecordPath,
    command: str,
    options: Mapping[str, Any],
    plans: PlanBook,
    results: pd.DataFrame,
    settled: Record | None = None,
) -> None:
    if path is None:
        return
    plans = dataclasses.replace(plans, basis=in_full(connection, plans.basis))
    now = datetime.datetime.now(datetime.UTC)
    write_record(Record(command, options, plans, results, describe_engine(connection), now, settled), path)


def describe_engine(connection: Connection) -> engine_pb2.DescribeEngineResponse:
    response: engine_pb2.DescribeEngineResponse = connection.call(
        "DescribeEngine", engine_pb2.DescribeEngineRequest()
    )
    return response


def in_full(connection: Connection, basis: basis_pb2.PricingBasis) -> basis_pb2.PricingBasis:
    """With the whole content of a named basis, in place of its name or of what it extends."""
    full = basis_pb2.PricingBasis.FromString(basis.SerializeToString())
    if field := basis.WhichOneof("named"):
        request = basis_pb2.ResolveBasisRequest(**{field: getattr(basis, field)})
        full.basis.CopyFrom(connection.call("ResolveBasis", request).basis)
    return full


def with_recorded_defaults(record: Record, today: engine_pb2.DescribeEngineResponse) -> PlanBook:
    """The record's plans, whose basis also states each default and default rate that has changed since."""
    then, basis = record.engine, basis_pb2.PricingBasis.FromString(record.plans.basis.SerializeToString())
    if then.default_rates != today.default_rates and not (basis.default_rates or basis.basis.default_rates):
        basis.default_rates.extend(then.default_rates)
    stated = {field.name for field, _ in basis.basis.defaults.ListFields()}
    stated |= {"horizon_years"} if "perpetual" in stated else set()
    for field, value in then.defaults.ListFields():
        is_derived = basis.basis.HasField("market") and _FROM_A_MARKET.fullmatch(field.name)
        if value != getattr(today.defaults, field.name) and field.name not in stated and not is_derived:
            basis.basis.name = basis.basis.name or f"defaults of {then.engine_version}"
            setattr(basis.basis.defaults, field.name, value)
    return dataclasses.replace(record.plans, basis=basis)


def with_recorded_choices(plans: PlanBook, record: Record, which: Mask) -> PlanBook:
    """Those plans are given the sponsor_model that their run resolved, in the year that it priced."""
    book, results = plans.book, record.plan_results()
    is_chosen = book.rows_in(results["year"].to_numpy(float, na_value=float("nan"))) & which[book.plan_of]
    models = pa.array(results["sponsor_model"], pa.string()).take(pa.array(book.plan_of, mask=~is_chosen))
    cells = BookColumn.of(
        models, Origin("book", f"{record.name}, results.csv", "sponsor_model"), book.plan_of + 2
    )
    return dataclasses.replace(plans, book=book.filled("sponsor_model", cells))
