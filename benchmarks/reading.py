"""Reading a book: against pandas, against itself on ten times the plans, and the memory of awkward files.

Each file is read by a process of its own, which reports the CPU time of the reading and its peak memory.
Memory is counted above what the process held before it read, but in full for the awkward files.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xlsxwriter

from benchmarks.books import plan_book
from benchmarks.measure import Measure
from pensionguard_client import TableError, write_table
from pensionguard_client.tables import Column, read_table

USUAL_PLANS, ROUNDS = 25_000, 3
WORKBOOK_PLANS = USUAL_PLANS // 10
"""Ten times the usual book has more rows than a sheet can hold."""

_NUMBERS = ("discount_rate", "firm_value", "firm_debt", "asset_volatility", "contribution_sensitivity")
_WANTED = [
    Column("plan_id", "text", required=True),
    Column("year", "year", required=True),
    Column("assets", "number", required=True),
    Column("liabilities", "number", required=True),
    Column("rating", "text"),
    *(Column(name, "number") for name in _NUMBERS),
]


class Cost(NamedTuple):
    seconds: float
    megabytes_before: float
    megabytes: float
    outcome: str


def measure() -> list[Measure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_table(plan_book(USUAL_PLANS), folder / "usual.csv")
        usual = folder / "usual.csv"
        ours, theirs = (cost.seconds for cost in _quickest(3 * ROUNDS, (usual, "ours"), (usual, "pandas")))
        detail = f"{ours:.2f} s against {theirs:.2f} s of CPU, {USUAL_PLANS:,} plans"
        return [
            Measure(
                "Reading a CSV book, over pandas.read_csv", ours / theirs, 3, at_most=True, detail=detail
            ),
            *_growth("CSV", folder / "book.csv", USUAL_PLANS, plan_book),
            *_growth("a column a year", folder / "wide.csv", USUAL_PLANS, _wide_book),
            *_growth("Parquet", folder / "book.parquet", USUAL_PLANS, plan_book),
            *_growth("xlsx", folder / "book.xlsx", WORKBOOK_PLANS, plan_book),
            *_awkward(folder),
        ]


def _growth(form: str, path: Path, plans: int, book: Callable[[int], pd.DataFrame]) -> list[Measure]:
    paths = {count: path.with_stem(f"{path.stem}-{count}") for count in (plans, 10 * plans)}
    for count, each in paths.items():
        write_table(book(count), each)
    costs = _quickest(ROUNDS, *((each, "ours") for each in paths.values()))
    assert [cost.outcome for cost in costs] == [f"{5 * count} rows" for count in paths], costs
    seconds = [cost.seconds for cost in costs]
    held = [cost.megabytes - cost.megabytes_before for cost in costs]
    return [
        Measure(
            f"Reading ten times the plans, {form}: {what}",
            large / small,
            12,
            at_most=True,
            detail=f"{small:,.2f} and {large:,.2f} {unit}, from {plans:,} plans",
        )
        for what, unit, (small, large) in (("time", "s", seconds), ("memory", "MB", held))
    ]


def _wide_book(plans: int) -> pd.DataFrame:
    return plan_book(plans).pivot(index="plan_id", columns="year")


def _awkward(folder: Path) -> list[Measure]:
    headers, row = ["plan_id", "year", "assets", "liabilities"], ["A", 2024, 80, 100]
    with xlsxwriter.Workbook(folder / "a note at XFD5001.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, headers)
        sheet.write_row(1, 0, row)
        sheet.write("XFD5001", "Checked")
    lines = [headers, row, *[[]] * 4998, [""] * 16_383 + ["Checked"]]
    text = "".join(",".join(map(str, line)) + "," * (16_384 - max(1, len(line))) + "\n" for line in lines)
    (folder / "a note at XFD5001.csv").write_text(text)
    million = pa.table({name: np.repeat(cell, 1_000_000) for name, cell in zip(headers, row, strict=True)})
    with pyarrow.parquet.ParquetWriter(folder / "40 million rows.parquet", million.schema) as writer:
        for _ in range(40):
            writer.write_table(million)
    (folder / "a cell of 5 MB.csv").write_text(f"{','.join(headers)}\n{'x' * 5_000_000},2024,80,100\n")
    (folder / "a line of 100 MB.csv").write_text("abc," * 25_000_000)
    return [
        Measure(f"Peak GB for {path.name}", cost.megabytes / 1000, 1, at_most=True, detail=cost.outcome[:90])
        for path in sorted(folder.glob("* *"))
        for cost in [_cost(path)]
    ]


def _quickest(rounds: int, *readings: tuple[Path, str]) -> list[Cost]:
    """They take turns, so that a change in the machine's pace hits all alike."""
    costs = [[_cost(*each) for each in readings] for _ in range(rounds)]
    return [min(each) for each in zip(*costs, strict=True)]


def _cost(path: Path, reader: str = "ours") -> Cost:
    command = [sys.executable, "-m", "benchmarks.reading", str(path), reader]
    *figures, outcome = subprocess.run(
        command, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    seconds, before, peak = map(float, figures)
    return Cost(seconds, before, peak, outcome)


def _peak_megabytes() -> float:
    """Linux lets a process inherit its parent's peak in getrusage, but not in its status."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _read(path: str, reader: str) -> None:
    before, start = _peak_megabytes(), time.process_time()
    try:
        outcome = f"{len(pd.read_csv(path) if reader == 'pandas' else read_table(path, _WANTED))} rows"
    except TableError as error:
        outcome = str(error)
    print(time.process_time() - start, before, _peak_megabytes(), outcome, sep="\n")


if __name__ == "__main__":
    _read(*sys.argv[1:])
