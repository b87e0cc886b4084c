"""Results are written with every digit, whole or not at all, and text stays text."""

import csv
import io
import json
import math
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pensionguard_client.errors import TableError
from pensionguard_client.tables import (
    Column,
    check_output_path,
    read_table,
    write_csv,
    write_table,
    write_whole,
)

IDS = [
    "007",
    "=1+2",
    "+1",
    "-A",
    "@SUM(A1)",
    "'=x",
    "'t Hof",
    'a,"b"\nc',
    "NA",
    "<r>&</r>",
    "{=1}",
    "http://é",
]
NUMBERS = [0.1 + 0.2, 1 / 3, 1e-300, -123456789012.34567, 1e22, math.nan, 0, 5, 1.234, 2.5, 3.5, 4.5]
RESULTS = pd.DataFrame({"plan_id": IDS, "premium": NUMBERS})
MIXED = pd.DataFrame(
    {
        "year": pd.array([2024, None], dtype="Int64"),
        "value": [-0.5, "=put"],
        "horizon": [math.inf, math.nan],
        "holiday": [True, None],
        "day": pd.to_datetime(["2024-03-01", None]),
        "error": [None, None],
    },
    index=pd.Index(["A", "B"], name="plan_id"),
)


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".XLSX", ".parquet"])
def test_what_is_written_reads_back_unchanged(tmp_path, ending):
    write_table(RESULTS, tmp_path / f"out{ending}")
    table = read_table(tmp_path / f"out{ending}", [Column("plan_id", "text"), Column("premium", "number")])
    assert table.values["plan_id"].tolist() == IDS
    np.testing.assert_array_equal(table.values["premium"], NUMBERS)


def test_no_csv_cell_starts_a_formula():
    stream = io.BytesIO()
    write_csv(pd.DataFrame({"=id": [*IDS, "\t=1", " =1"]}), stream)
    cells = [cell for [cell] in csv.reader(io.StringIO(stream.getvalue().decode()))]
    assert len(cells) == len(IDS) + 3
    assert not [cell for cell in cells if cell.strip()[0] in "=+-@"]


def test_xlsx_holds_text_as_text(tmp_path):
    write_table(RESULTS, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in IDS
    ]


def test_each_type_in_each_format(tmp_path):
    for ending in ("csv", "json", "xlsx", "parquet"):
        write_table(MIXED, tmp_path / f"out.{ending}")
    assert (tmp_path / "out.csv").read_text() == (
        "plan_id,year,value,horizon,holiday,day,error\nA,2024,-0.5,inf,true,2024-03-01,\nB,,'=put,,,,\n"
    )
    first, second = (
        ["A", 2024, -0.5, "inf", True, "2024-03-01", None],
        ["B", None, "=put", None, None, None, None],
    )
    records = json.loads((tmp_path / "out.json").read_text())
    assert records == [dict(zip(["plan_id", *MIXED], row, strict=True)) for row in (first, second)]
    first[5] = pd.Timestamp("2024-03-01")
    assert [list(row) for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active.values][1:] == [
        first,
        second,
    ]
    assert pd.read_parquet(tmp_path / "out.parquet")["horizon"][0] == math.inf


def test_json_keeps_every_digit(tmp_path):
    write_table(RESULTS, tmp_path / "out.json")
    records = json.loads((tmp_path / "out.json").read_bytes())
    assert [record["premium"] for record in records] == [None if math.isnan(x) else x for x in NUMBERS]


def test_no_rows(tmp_path):
    for ending in ("csv", "json"):
        write_table(RESULTS[:0], tmp_path / f"out.{ending}")
    assert (tmp_path / "out.csv").read_text() == "plan_id,premium\n"
    assert json.loads((tmp_path / "out.json").read_text()) == []


def test_a_long_table_keeps_every_row():
    stream = io.BytesIO()
    write_csv(pd.DataFrame({"n": range(200_001)}), stream)
    assert stream.getvalue().split() == [b"n", *(b"%d" % n for n in range(200_001))]


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.xlsx"
    path.write_text("earlier")
    with pytest.raises(TableError, match="cannot hold"):
        write_table(pd.DataFrame({"error": ["x" * 40_000]}), path)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(TableError, match="No space left"):
        write_table(RESULTS, path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.html", tmp_path / "link.html"
    real.touch(0o600)
    link.symlink_to(real)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert real.read_bytes() == b"new"
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.txt", r"must end in \.csv"), ("absent/out.csv", "no folder"), ("dir.csv", "a folder")],
)
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, message):
    (tmp_path / "dir.csv").mkdir()
    with pytest.raises(TableError, match=message):
        check_output_path(tmp_path / name)
