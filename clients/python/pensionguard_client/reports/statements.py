"""A printable page for each sponsor (Haberman 4.8). Every figure on it is the server's."""

import decimal
import functools
import hashlib
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from pensionguard._fields import given
from pensionguard_client.calls.bills import Statement
from pensionguard_client.calls.comparison import CAUSES
from pensionguard_client.errors import warn_of
from pensionguard_client.tables.whole_folders import write_folder
from pensionguard_client.text.readable import printable

_LONGEST_STEM = 40
_HUNDREDTH, _HALF_UP = decimal.Decimal("0.01"), decimal.Context(400, decimal.ROUND_HALF_UP)
_MONEY = re.compile(
    r"(market_|excluded_)?(assets|liabilities)|(firm|equity)_(value|debt)|net_worth|employer_recovery|deficit_threshold"
)


def statement_page(statement: Statement) -> str:
    """One self-contained page, which holds nothing about any other sponsor."""
    return _template().render(statement=statement, bill=statement.bill)


def statement_name(sponsor_id: str, is_own_sponsor: bool, year: int) -> str:
    """The id's plain letters help a person, and a hash of all of it keeps files apart on any file system."""
    letters = unicodedata.normalize("NFKD", sponsor_id).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "-", letters)[:_LONGEST_STEM].strip("-") or "sponsor"
    digest = hashlib.sha256(f"{'plan' if is_own_sponsor else 'sponsor'}:{sponsor_id}".encode()).hexdigest()
    return f"{stem}-{year}-{digest[:16]}.html"


def write_statements(statements: Iterable[Statement], folder: str | os.PathLike[str]) -> list[Path]:
    """Writes a page for each statement into a folder, or else none of them, and returns their paths."""
    years = set()

    def page(statement: Statement) -> tuple[str, bytes]:
        years.add(statement.bill.year)
        name = statement_name(statement.sponsor_id, statement.is_own_sponsor, statement.bill.year)
        return name, statement_page(statement).encode()

    paths = write_folder(folder, map(page, statements))
    others = {path for year in years for path in Path(folder).expanduser().glob(f"*-{year}-{'?' * 16}.html")}
    if stale := sorted(others.difference(paths)):
        count = f"{len(stale):,} statements of that year in {folder}"
        warn_of([f"{count} are from another run, among them {stale[0].name}"])
    return paths


def _rounded(value: float) -> decimal.Decimal:
    """Half up, as an amount due is, so that a full year's premium reads the same in both places."""
    written = decimal.Decimal(f"{value:.15g}" if abs(value) < 1e11 else str(value))
    return written.quantize(_HUNDREDTH, context=_HALF_UP)


def _causes(change: Any) -> list[tuple[str, float]]:
    """Each is the step between two rounded premiums, so that they add up on the page."""
    levels = [*itertools.accumulate((getattr(change, step) for step in CAUSES), initial=change.old)]
    rounded = [_rounded(change.new if level == levels[-1] else level) for level in levels]
    steps = (float(after - before) for before, after in itertools.pairwise(rounded))
    return [(cause, step) for cause, step in zip(CAUSES.values(), steps, strict=True) if step]


def _money(value: float) -> str:
    text = f"{_rounded(value):,}"
    return "0.00" if text == "-0.00" else text.replace("-", "\N{MINUS SIGN}")


def _number(value: Any) -> str:
    """Enough digits to redo a premium by hand."""
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def _inputs(pricing: Any) -> list[tuple[str, str]]:
    """Those that are not 0, with a star on each that the book did not give."""
    assumed = set(pricing.defaulted_fields)
    return [
        (
            name.replace("_", " ") + "*" * (name in assumed),
            _money(value) if _MONEY.fullmatch(name) else _short(value),
        )
        for name, value in given(pricing.inputs).items()
        if value and name != "year"
    ]


def _short(value: Any) -> str:
    return f"{value:,.6g}" if isinstance(value, float) else "yes" if value is True else str(value)


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"money": _money, "number": _number, "text": printable, "inputs": _inputs}
    environment.filters |= {"causes": _causes, "day": lambda day: f"{day.day} {day:%B %Y}"}
    source = resources.files(__package__).joinpath("statement.html").read_text(encoding="utf-8")
    return environment.from_string(source)
