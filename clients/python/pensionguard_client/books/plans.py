"""Plans and their pricing basis as messages, from a book or from plain values."""

import dataclasses
import datetime
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pensionguard.v1 import basis_pb2, plan_pb2
from pensionguard_client.books.basis import Basis, BasisSource, as_basis, basis_fields
from pensionguard_client.books.book import Book
from pensionguard_client.books.cash_flows import CashFlows, read_cash_flows
from pensionguard_client.books.cells import Mask
from pensionguard_client.books.curves import Curve, read_curve
from pensionguard_client.books.default_rates import DefaultRates, read_default_rates
from pensionguard_client.books.employers import SECTION, read_employers, split_into_sections, with_own_amounts
from pensionguard_client.books.message_fields import Layout, columns_of, to_fields
from pensionguard_client.books.reading import BookOptions, BookReader, BookSource
from pensionguard_client.books.sponsors import join_sponsors, read_sponsors
from pensionguard_client.errors import Option, TableError, warn_of
from pensionguard_client.tables import Column, TableSource
from pensionguard_client.tables.schema import SourceFile
from pensionguard_client.transport import arrow_messages
from pensionguard_client.transport.plain_messages import build, invalid

PlanValue: TypeAlias = float | str | Iterable[float | str | None] | None
"""One value for every year, or one for each year, oldest first."""

LAYOUT = Layout(
    plan_pb2.PlanYear.DESCRIPTOR,
    columns_of(plan_pb2.PlanYear.DESCRIPTOR)
    | {
        "year": Column("year", "year", required=True),
        "assets": Column("assets", "number", required=True),
        "liabilities": Column("liabilities", "number", required=True),
        "horizon_years": Column("horizon_years", "number", words={"perpetual": math.inf}),
        "cover_start": Column("cover_start", "date", may_be_idle=True),
        "cover_end": Column("cover_end", "date", may_be_idle=True),
    },
    amounts=("assets", "liabilities"),
)
YEARLY = ("year", "assets", "liabilities", "excluded_assets", "excluded_liabilities")
"""The columns that count in earlier years too. The others are taken from the year priced."""

_DEFAULT_RATES = Option("default_rates", "--default-rates")


class PlanBookOptions(BookOptions, total=False):
    """How to read a plan book, and what to price it on."""

    year: int | None
    """Default: each plan's latest."""
    basis: BasisSource | None
    """A named set of assumptions: a built-in one's name, such as "us", or a TOML file."""
    sponsors: TableSource | None
    """A table of sponsors' inputs by sponsor_id, and perhaps by date. The book's own cells come first."""
    sponsors_columns: Mapping[str, str | Sequence[str]] | None
    """That table's headers, where they are not those of `columns`."""
    sponsors_sheet: str | int | None
    employers: TableSource | None
    """A table of plan_id, sponsor_id, and share or participants. Each employer is priced as a section."""
    employers_columns: Mapping[str, str | Sequence[str]] | None
    employers_sheet: str | int | None
    curve: Curve | TableSource | None
    default_rates: DefaultRates | TableSource | None
    """A table with the columns rating, years and default_rate, in place of the built-in one."""
    cash_flows: CashFlows | Mapping[str, CashFlows] | TableSource | None
    """By plan id; one alone serves a book of one plan."""


@dataclass(frozen=True, eq=False)
class PlanBook:
    """Everything that was read. It can be priced many times, and `dataclasses.replace` varies it."""

    book: Book
    basis: basis_pb2.PricingBasis
    cash_flows: Mapping[str, CashFlows]
    sources: Sequence[str]
    """A line on each table that the book is priced on, for a report."""
    files: Sequence[SourceFile] = ()
    """Each file that was read, with its SHA-256."""
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The options that said how to read those files, as JSON's values, for a record."""

    def columns(self) -> pa.StructArray:
        """A Plan for each plan."""
        book = self.book
        of_sections = {
            n: c.take(book.starts[:-1]) for n, c in book.columns.items() if n in SECTION.fields_by_name
        }
        of_rows = {n: c for n, c in book.columns.items() if n != "plan_id" and n not in of_sections}
        cells = to_fields(of_rows, LAYOUT.descriptor)
        if "horizon_years" in cells:  # A book has one column for the horizon, and the message two fields.
            is_perpetual = pc.equal(cells["horizon_years"], math.inf)
            cells["horizon_years"] = pc.if_else(is_perpetual, None, cells["horizon_years"])
            cells["perpetual"] = pc.if_else(is_perpetual, True, None)
        years = pa.ListArray.from_arrays(book.starts.astype(np.int32), arrow_messages.struct(cells))
        fields = {"plan_id": book.ids, "years": years}
        if book.has_sections:
            sections = arrow_messages.struct(to_fields(of_sections, SECTION))
            fields["section"] = sections.take(pa.array(np.arange(len(book)), mask=~book.is_section))
        if self.cash_flows:
            flows = [to_cash_flows(self.cash_flows.get(plan_id)) for plan_id in book.plan_ids]
            decoded = arrow_messages.decode(
                plan_pb2.Plan.DESCRIPTOR, (plan_pb2.Plan(cash_flows=each) for each in flows)
            )
            fields["cash_flows"] = decoded.field("cash_flows")
        return arrow_messages.struct(fields)

    def plans(self) -> Iterator[plan_pb2.Plan]:
        for payload in arrow_messages.encode(plan_pb2.Plan.DESCRIPTOR, self.columns()):
            yield plan_pb2.Plan.FromString(payload.as_py())

    def only(self, plan_ids: Iterable[str]) -> "PlanBook":
        return dataclasses.replace(self, book=self.book.only(plan_ids))


PlanSource: TypeAlias = BookSource | PlanBook


def read_plan_book(source: PlanSource, **options: Unpack[PlanBookOptions]) -> PlanBook:
    """Reads a book, and warns of what it left out or assumed. One that is read already stays as it is."""
    if not isinstance(source, PlanBook):
        return _read(source, **options)
    if options:
        raise TypeError(f"the book is read already, so it takes no {', '.join(options)}")
    return source


def _read(
    source: BookSource,
    *,
    year: int | None = None,
    basis: BasisSource | None = None,
    sponsors: TableSource | None = None,
    sponsors_columns: Mapping[str, str | Sequence[str]] | None = None,
    sponsors_sheet: str | int | None = None,
    employers: TableSource | None = None,
    employers_columns: Mapping[str, str | Sequence[str]] | None = None,
    employers_sheet: str | int | None = None,
    curve: Curve | TableSource | None = None,
    default_rates: DefaultRates | TableSource | None = None,
    cash_flows: CashFlows | Mapping[str, CashFlows] | TableSource | None = None,
    **options: Unpack[BookOptions],
) -> PlanBook:
    reader = BookReader(LAYOUT, **options)
    sponsor_table = read_sponsors(reader, sponsors, sponsors_columns, sponsors_sheet)
    employer_table = read_employers(reader, employers, employers_columns, employers_sheet)
    points = None if curve is None else _as_curve(curve)
    rates = None if default_rates is None else _as_rates(default_rates)
    named = None if basis is None else as_basis(basis)
    priced_on = to_basis(year, points, rates, named)

    book = reader.read(source)
    if any(header.strip().lower() == "perpetual" for header in book.unused_headers):
        raise TableError(f"{book.source} has a column perpetual; write that word under horizon_years")
    if employer_table:
        book = split_into_sections(book, employer_table, sponsor_table, reader.skip)
    is_priced = _priced_rows(book, year)
    if sponsor_table:
        book = join_sponsors(book, sponsor_table, reader.money, is_priced)
    book = with_own_amounts(reader.finish(book), is_priced)
    book = book.noting(_idle_warnings(book, reader, is_priced, priced_on))

    by_plan = _cash_flows_by_plan(book, cash_flows)
    if by_plan and (strays := sorted(by_plan.keys() - {*book.plan_ids, *reader.skip})):
        note = f"{len(strays):,} of the cash flows' plans are not in the book, among them {strays[0]!r}"
        book = book.noting([note])
    warn_of(book.warnings)
    sources = [f"Sponsors: {sponsor_table.source}."] if sponsor_table else []
    sources += [f"Employers: {employer_table.table.source}."] if employer_table else []
    sources += [f"Curve: {points.description or points.kind.replace('_', ' ')}."] if points else []
    sources += {f"Cash flows: {flows.description or 'given'}." for flows in by_plan.values()}
    sources += [f"Default rates by rating: {rates.description or 'given'}."] if rates else []
    files = [*book.files, *(each.file for each in (points, rates, *by_plan.values()) if each and each.file)]
    files += [named.file] if isinstance(named, Basis) and named.file else []
    sides = {"sponsors_columns": sponsors_columns, "sponsors_sheet": sponsors_sheet}
    sides |= {"employers_columns": employers_columns, "employers_sheet": employers_sheet}
    return PlanBook(book, priced_on, by_plan, sources, tuple(dict.fromkeys(files)), _as_json(reader, sides))


def _as_json(reader: BookReader, others: Mapping[str, Any]) -> dict[str, Any]:
    options = {
        "columns": reader.headers,
        "units": reader.units,
        "fill": reader.fill,
        "override": reader.override,
    }
    stated = {**options, "skip": reader.skip, **dataclasses.asdict(reader.file_format), **others}
    text = json.dumps({name: value for name, value in stated.items() if value}, default=str, skipkeys=True)
    return dict(json.loads(text, parse_constant=str))


def _priced_rows(book: Book, year: int | None) -> Mask:
    """For warnings alone: the server chooses the year, and passes over a row with neither amount."""
    if year is not None:
        return book.rows_in(year)
    is_empty = np.all([book.column(name, pa.float64()).is_blank() for name in LAYOUT.amounts], axis=0)
    years = np.where(is_empty & ~is_empty.all(), np.nan, book.columns["year"].numbers())
    return book.rows_in(np.fmax.reduceat(years, book.starts[:-1]))


def _idle_warnings(
    book: Book, reader: BookReader, is_priced: Mask, basis: basis_pb2.PricingBasis
) -> Iterator[str]:
    for name in (name for name in reader.fill if name not in (*YEARLY, "plan_id")):
        is_filled = book.columns[name].is_from("fill")
        if is_filled.any() and is_priced.any() and not is_filled[is_priced].any():
            yield reader.unfilled(name, "no cell of the year priced")
    has_ratings = basis.basis.defaults.rating or not book.column("rating", pa.string()).is_blank().all()
    if basis.default_rates and not has_ratings:
        yield f"{_DEFAULT_RATES} has no effect, as no plan has a rating"


def _cash_flows_by_plan(
    book: Book, cash_flows: CashFlows | Mapping[str, CashFlows] | TableSource | None
) -> Mapping[str, CashFlows]:
    if not (cash_flows is None or isinstance(cash_flows, CashFlows | Mapping)):
        cash_flows = read_cash_flows(cash_flows)
    if not isinstance(cash_flows, CashFlows):
        return cash_flows or {}
    if (count := len(book.ids.unique())) > 1:
        raise TableError(f"the cash flows have no plan_id, but {book.source} has {count:,} plans")
    return {book.plan_ids[0]: cash_flows}


def to_basis(
    year: int | None,
    curve: Curve | TableSource | None,
    default_rates: DefaultRates | TableSource | None,
    named: BasisSource | None = None,
) -> basis_pb2.PricingBasis:
    basis = build(basis_pb2.PricingBasis, year=year, **basis_fields(named))
    if curve is not None:
        points = _as_curve(curve)
        shape = {"maturities": points.maturities, "values": points.values}
        basis.curve.CopyFrom(
            build(basis_pb2.Curve, kind=points.kind, compounding=points.compounding, **shape)
        )
    if default_rates is not None:
        basis.default_rates.extend(_as_rates(default_rates).cells)
    return basis


def to_plan(
    plan_id: str, year: int | None, cash_flows: CashFlows | None, inputs: Mapping[str, PlanValue]
) -> plan_pb2.Plan:
    """A plan from plain values. Its lists run over consecutive years, and end at `year` or else this year."""
    yearly = {
        name: _yearly(name, value) for name, value in inputs.items() if pd.api.types.is_list_like(value)
    }
    count = max(map(len, yearly.values()), default=1)
    for name, values in yearly.items():
        if len(values) != count:
            raise invalid(name, f"has {len(values)} years, where another input has {count}")
    if isinstance(year, Iterable | datetime.date):
        raise invalid("year", "must be one number: the year priced, at which the lists end")
    first = (datetime.date.today().year if year is None else year) - count + 1
    rows = ({**inputs, **{name: values[i] for name, values in yearly.items()}} for i in range(count))
    years = [build(plan_pb2.PlanYear, year=first + i, **_with_perpetual(row)) for i, row in enumerate(rows)]
    return build(plan_pb2.Plan, plan_id=plan_id, years=years, cash_flows=to_cash_flows(cash_flows))


def _yearly(name: str, values: Any) -> list[Any]:
    """Values that are labelled with years, or have no order, must not be taken as oldest first."""
    labels = values.index if isinstance(values, pd.Series) else None
    by_year = labels is not None and all(re.match(r"(19|20)\d\d\b", str(label)) for label in labels)
    if by_year or isinstance(values, Mapping | Set):
        raise invalid(name, "must be a plain list, oldest year first; for rows by year, use price_book")
    return list(values)


def _as_curve(curve: Curve | TableSource) -> Curve:
    if isinstance(curve, int | float):
        raise invalid("curve", "is a number; give a flat rate as discount_rate")
    return curve if isinstance(curve, Curve) else read_curve(curve)


def _as_rates(rates: DefaultRates | TableSource) -> DefaultRates:
    return rates if isinstance(rates, DefaultRates) else read_default_rates(rates)


def _with_perpetual(row: dict[str, Any]) -> dict[str, Any]:
    if row.get("horizon_years") in (math.inf, "perpetual"):
        return row | {"horizon_years": None, "perpetual": True}
    return row


def to_cash_flows(flows: CashFlows | None) -> plan_pb2.CashFlows | None:
    if flows is None:
        return None
    if not isinstance(flows, CashFlows):
        raise invalid("cash_flows", "must be CashFlows, which read_cash_flows makes from a file")
    return build(
        plan_pb2.CashFlows,
        amounts=flows.amounts,
        times=flows.times,
        dates=None if flows.dates is None else [str(day)[:10] for day in flows.dates],
        valuation_date=flows.valuation_date and str(flows.valuation_date)[:10],
    )
