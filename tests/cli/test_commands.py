"""The command, as a user runs it."""

import io
import json
import math
import os
import pty
import re
import shlex
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from pensionguard_cli.main import pensionguard
from tests.servers import COMMAND, ROOT, run_command

BOOK = "plan_id,year,assets,liabilities\n=1+1,2026,60,100\nbad,2026,,100\n"
SET = ["--set", "insolvency_probability=5%", "--set", "discount_rate=0", "--method", "risk"]


def table(done):
    return pd.read_csv(io.StringIO(done.stdout), dtype={"plan_id": str}).set_index("plan_id")


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path / "book.csv"


def test_the_example_book_prices_with_no_server_running():
    done = run_command("price", "examples/plans.csv")
    assert done.returncode == 0
    assert table(done)["risk_premium"]["bakery"] == pytest.approx(395_956.79679, abs=1e-5)
    assert "6 of 6 plans priced" in done.stderr
    assert "illustrative" in done.stderr


def test_a_terminal_gets_a_readable_table_in_which_an_id_cannot_act(server, book):
    book.write_text(BOOK.replace("=1+1", "a\x1b[2Jb"))
    screen, terminal = pty.openpty()
    status = subprocess.call([COMMAND, "price", book, *SET, "--server", server.address], stdout=terminal)
    shown = os.read(screen, 4096).decode()
    assert status == 1
    assert re.search(r"a\\x1b\[2Jb +2026 +0\.4000 +40\.00", shown)
    assert "bad: risk premium: assets in 2026 is missing" in shown


def test_a_reader_that_stops_early_changes_neither_the_summary_nor_the_status(server):
    command = [COMMAND, "score", ROOT / "examples/scores.csv", "--server", server.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"4 of 4 plans scored" in process.stderr.read()
    assert process.returncode == 0


def test_output_follows_the_files_ending_and_a_failed_plan_exits_1(run, book, tmp_path):
    for name in ("out.json", "out.xlsx"):
        done = run("price", book, *SET, "--output", tmp_path / name)
        assert (done.returncode, done.stdout) == (1, "")
    good, bad = json.loads((tmp_path / "out.json").read_text())
    assert (good["risk_premium"], good["guarantee_value"], bad["risk_premium"]) == (0.4, None, None)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "discount=1"], "discount_rate"),
        (["--set", "discount_rate"], "is not NAME=VALUE"),
        (["--column", "assets=Asets"], "'assets'"),
        (["--output", "out.pdf"], ".xlsx"),
        (["--output", "book.csv"], "would lose"),
        (["--curve", "nowhere.csv"], "nowhere.csv"),
        (["--year", "-5"], "year is -5"),
        (["--explain", "nobody"], "has no plan 'nobody'"),
    ],
)
def test_where_nothing_can_be_done_one_line_says_why_and_the_status_is_2(run, book, flags, message):
    done = run("price", "book.csv", *flags, cwd=book.parent)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert message in line
    assert book.read_text() == BOOK


def test_the_explanation_can_be_redone_by_hand(run):
    text = run("price", "examples/plans.csv", "--explain", "bakery").stdout.replace(",", "")
    assert re.search(r"2025 +65000000 +100000000 +35000000 +35000000", text)
    assert re.search(r"amortization_years +5 +default", text)
    sums = re.findall(r"= ([\d.]+ [x/] [\d. x/()+]+)\n += ([\d.]+)", text)
    assert len(sums) == 4
    for arithmetic, answer in sums:
        assert eval(arithmetic.replace("x", "*")) == pytest.approx(float(answer), rel=1e-8)
    assert float(sums[0][1]) == pytest.approx(395_956.79679)


def test_a_curve_and_cash_flows_come_from_files_and_reach_the_report(run, tmp_path):
    (tmp_path / "curve.csv").write_text("maturity,zero rate (%)\n1,-0.5\n40,-0.5\n")
    files = ["--curve", tmp_path / "curve.csv", "--cash-flows", "examples/cash_flows.csv"]
    done = run("price", "examples/plans.csv", *files, "--report", tmp_path / "report.html")
    flows = pd.read_csv(ROOT / "examples/cash_flows.csv")
    assert table(done)["net_liabilities"]["bakery"] == pytest.approx(
        sum(flows["amount"] / 0.995 ** flows["time"])
    )
    assert "input_year" not in table(done)
    assert "Curve: curve.csv" in (tmp_path / "report.html").read_text()


def test_analyze_gives_every_table_and_keeps_a_failed_plan(run, book):
    done = run(
        "analyze",
        book,
        *SET[:4],
        "--funding-ratios",
        "50%,1",
        "--firm-ratios",
        "1",
        "--contribution-sensitivities",
        "0",
    )
    rows = table(done)
    assert done.returncode == 1
    assert rows.loc[rows["table"] == "by_funding", "deficit"].tolist() == [50, 0]
    assert rows.loc[rows["table"] == "by_leverage", "guarantee_value"].tolist() == pytest.approx([40])
    assert "assets in 2026 is missing" in rows["error"]["bad"]


def test_surplus_takes_factors_and_writes_lines_and_statistics(run, tmp_path):
    flags = ["--factor", "real_estate=10%", "--with-lines", "--statistics", tmp_path / "statistics.csv"]
    done = run("surplus", "examples/surplus.csv", *flags)
    assert done.returncode == 0
    assert table(done)["real_estate_risk"]["brewery"] == pytest.approx(70_000)
    statistics = pd.read_csv(tmp_path / "statistics.csv").set_index(["group", "figure"])
    assert statistics["total"]["all", "funding_surplus"] == 12_230_000
    assert "paired t" in done.stderr


def test_score_takes_a_scale_from_a_file(run):
    """The carpenters score 5 for funding, 5 for leverage and 5 for equities on either scale."""
    published = table(run("score", "examples/scores.csv")).loc["carpenters"]
    own = table(run("score", "examples/scores.csv", "--scale", "examples/scale.csv")).loc["carpenters"]
    assert (published["risk_score"], own["risk_score"], own["solvency_amortization_years"]) == (15, 15, 20)
    assert math.isnan(published["solvency_amortization_years"])


def test_help_loads_nothing_heavy():
    script = "import sys, pensionguard_cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"grpc", "numpy", "pandas"} & set(loaded)


def test_the_funding_rule_example_shows_that_a_slower_repair_costs_more():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/funding_rule.py"], text=True)
    fast, slow = (int(value.replace(",", "")) for value in re.findall(r"is worth ([\d,]+),", printed))
    assert "scores 25, which allows 25 years" in printed
    assert 0 < fast < slow


@pytest.mark.parametrize("name", pensionguard.commands)
def test_each_commands_help_ends_with_examples_that_it_would_take(name):
    text = CliRunner().invoke(pensionguard, [name, "--help"]).output
    examples = re.split(r"\nExamples?:\n", text)[1].splitlines()
    assert examples
    for example in examples:
        program, own_name, *arguments = shlex.split(example)
        assert (program, own_name) == ("pensionguard", name)
        pensionguard.commands[name].make_context(name, arguments)
    sections = re.split(r"\n(?=\S)", text)
    assert max(len(re.findall(r"^  -", section, re.MULTILINE)) for section in sections) <= 24


def test_a_book_in_pieces_takes_its_options_and_the_summary_counts_warnings_by_kind(run, tmp_path):
    header = "Town,Fund,year,assets,liabilities,PD,firm\n"
    (tmp_path / "a.csv").write_text(header + "x,fire,2023,80,100,,F\nz,z,2023,1,2,1,F\n")
    (tmp_path / "b.csv").write_text(header + "x,fire,2024,80,100,,F\nx,police,2024,60,90,2,G\n")
    (tmp_path / "firms.csv").write_text("firm,PD\nF,1\n")
    flags = (
        "--column plan_id=Town --column plan_id=Fund --column sponsor_id=firm --sponsors firms.csv --skip z/z"
    )
    flags += " --column insolvency_probability=PD --unit insolvency_probability=percent --method risk"
    done = run("price", "a.csv", "b.csv", *flags.split(), "--override", "discount_rate=0", cwd=tmp_path)
    assert table(done)["risk_premium"].to_dict() == pytest.approx({"x/fire": 0.08, "x/police": 0.12})
    assert "2 plans, such as x/fire: Years before the plan's first row, 2023" in done.stderr
    assert run("price", "a.csv", "b.csv", "--output", "b.csv", cwd=tmp_path).stderr.count("would lose") == 1


def test_explaining_and_writing_read_the_book_once(run, tmp_path):
    done = run("price", "/dev/stdin", *SET, "--explain", "=1+1", "-o", tmp_path / "out.csv", input=BOOK)
    assert re.search(r"assets +60 +stdin, row 2\n", done.stdout)
    assert re.search(r"discount_rate +0 +--set\n", done.stdout)
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2


def test_the_private_server_starts_before_the_client_loads_anything_heavy():
    script = """
import subprocess, sys
from pensionguard_cli.main import main
def started(*_, **__):
    sys.exit(" ".join(sys.modules))
subprocess.Popen = started
main()
"""
    command = [sys.executable, "-c", script, "price", "examples/plans.csv", "--output", "out.csv"]
    loaded = set(subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr.split())
    assert "pensionguard_client.transport.private_server" in loaded
    assert not {"grpc", "numpy", "pandas"} & loaded
