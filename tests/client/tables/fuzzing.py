"""Spoils the sample files at random, and reports any that a reader neither reads nor refuses cleanly.

    python -m tests.client.tables.fuzzing SECONDS [SEED]

Text is spoiled by the cell, the line and the byte. A workbook is spoiled inside its parts, so that the damage
gets past the archive's checksums.
"""

import io
import itertools
import math
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from pensionguard_client import TableError, read_cash_flows, read_curve, read_default_rates
from pensionguard_client.tables import Column, read_table
from tests.client.books.test_curve_shapes import PUBLISHED
from tests.client.tables.test_shapes import SHAPES, WANTED

CASES = Path(__file__).parents[2] / "cases"
PIECES = [
    *(
        "",
        " ",
        "-",
        "%",
        '"',
        ",",
        ";",
        "\n",
        "\t",
        "\0",
        "é",
        "\ufeff",
        "²",
        "٣",
        "#REF!",
        "NA",
        "Total",
        "Unit:",
    ),
    *(
        "0",
        "-1",
        "1",
        "12",
        "2024",
        "45000",
        "1e999",
        "1,234",
        "5%",
        "9" * 30,
        "0000",
        "9999",
        "XFD",
        "1048577",
    ),
    *("2024-12-31", "01/02/2024", "Dec", "2024-12", "FY2024", "1Y", "0M", "ON", "SR_1Y", "ZC100YR", "months"),
    *(
        "date",
        "year",
        "maturity",
        "rate",
        "rating",
        "curve",
        "plan_id",
        "assets",
        "assets 2024",
        "unit",
        "$000",
    ),
]


def samples():
    files = [
        path.read_bytes() for path in sorted(CASES.iterdir()) if path.suffix in (".csv", ".xlsx", ".ods")
    ]
    texts = [*SHAPES.values(), *(text for text, _, _ in PUBLISHED.values())]
    return [*files, *(text.encode() for text in texts), *[pd.read_csv(CASES / "probe.csv").to_parquet()] * 4]


def spoiled(data, dice):
    if data.startswith(b"PK") and dice.random() < 0.9:
        stream = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
            target = dice.choice(
                [name for name in old.namelist() if re.search("sheet|book|styles|Str|^content", name)]
            )
            for name in old.namelist():
                part = old.read(name)
                new.writestr(
                    name, _replace(part, rb'(?<==")[^"]*|(?<=>)[^<]+', dice) if name == target else part
                )
        return stream.getvalue()
    for _ in range(dice.randint(1, 3)):
        lines = data.split(b"\n")
        first, second = dice.randrange(len(lines)), dice.randrange(len(lines))
        at = dice.randrange(len(data) + 1)
        match dice.randrange(8) if not data.startswith((b"PK", b"PAR1")) else 0:
            case 0:
                data = data[:at] + dice.randbytes(1) + data[at + 1 :]
            case 1:
                data = data[:at]
            case 2:
                data = b"\n".join([*lines[:first], lines[second], *lines[first:]])
            case 3:
                data = b"\n".join(lines[:first] + lines[first + 1 :])
            case 4:
                columns = itertools.zip_longest(*(line.split(b",") for line in lines), fillvalue=b"")
                data = b"\n".join(map(b",".join, columns))
            case _:
                data = _replace(data, rb"[^,\n]*", dice)
    return data


def _replace(data, pattern, dice):
    found = dice.choice(list(re.finditer(pattern, data)))
    return data[: found.start()] + dice.choice(PIECES).encode() + data[found.end() :]


def _curve(path, dice):
    options = {
        "kind": [None, "zero_rates"],
        "column": [None, None, "GOV", "Dec"],
        "date": [None, None, "2024-12"],
    }
    curve = read_curve(path, **{name: dice.choice(values) for name, values in options.items()})
    assert all(map(math.isfinite, [*curve.maturities, *curve.values]))
    assert list(curve.maturities) == sorted(set(curve.maturities))


def _book(path, dice):
    table = read_table(path, WANTED, others=dice.choice([None, lambda header: Column(header, "number")]))
    assert {len(values) for values in table.values.values()} == {len(table)}


READERS = [
    _curve,
    _book,
    lambda path, _: read_default_rates(path),
    lambda path, dice: read_cash_flows(
        path, valuation_date="2024-03-31", payment_day=dice.choice([None, "03-31"])
    ),
]


def faults(seeds, folder):
    """For each spoiled file that a reader stumbles on: its seed, its start, and the traceback."""
    originals, path = samples(), Path(folder) / "spoiled"
    for seed in seeds:
        dice = random.Random(seed)
        path.write_bytes(data := spoiled(dice.choice(originals), dice))
        for read in READERS:
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    warnings.simplefilter("error", RuntimeWarning)
                    read(path, dice)
            except TableError:
                continue
            except Exception:
                yield seed, data[:300], traceback.format_exc(limit=-2)


def main(seconds, first_seed=0):
    end, counter = time.process_time() + seconds, itertools.count(first_seed)
    with tempfile.TemporaryDirectory() as folder:
        found = list(faults(itertools.takewhile(lambda _: time.process_time() < end, counter), folder))
    for trace, (seed, data) in {trace: (seed, data) for seed, data, trace in found}.items():
        print(f"Seed {seed}: {data!r}\n{trace}")
    print(
        f"{next(counter) - first_seed - 1:,} files, each through {len(READERS)} readers: {len(found)} faults"
    )
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
