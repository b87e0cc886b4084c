import io
import json
import shutil
import subprocess
import sys

import pandas as pd

from tests.billing_books import EXAMPLES, SIDE_FILES, book, contents, plan, rewrite
from tests.servers import ROOT

FLAGS = [each for name, path in SIDE_FILES.items() for each in (f"--{name}", path)]


def test_a_bill_with_a_failed_line_is_written_whole_and_marked(run, tmp_path):
    rows = book(plan("a", deficit=1234.55, sponsor_id="s"), plan("b", sponsor_id="s", cover_end="never"))
    rows.to_csv(tmp_path / "plans.csv", index=False)
    targets = ["--record", "bill.zip", "--statements", "pages", "--totals", "totals.csv"]
    done = run("bill", "plans.csv", "--year", 2027, *targets, cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    lines, totals = pd.read_csv(io.StringIO(done.stdout)), pd.read_csv(tmp_path / "totals.csv")
    assert (
        " ".join(lines.columns)
        == "sponsor_id plan_id annual_premium cover_share adjustment amount_due warnings error"
    )
    assert lines["amount_due"].fillna(-1).tolist() == [123.46, -1]
    assert totals[["amount_due", "is_complete"]].to_numpy().tolist() == [[123.46, False]]
    assert "123.46" in (tmp_path / "pages" / totals["statement"][0]).read_text()
    assert "The total is incomplete, as is that of the sponsor 's'" in done.stderr

    refused = run(
        "bill", "plans.csv", "--year", 2027, "--settle", "bill.zip", "--statements", "more", cwd=tmp_path
    )
    assert (refused.returncode, refused.stdout, (tmp_path / "more").exists()) == (2, "", False)
    assert "--settle needs the bill of a year before 2027" in refused.stderr


def test_replay_lists_what_differs(run, tmp_path):
    record = tmp_path / "run.zip"
    explained = run("price", EXAMPLES / "plans-2025.csv", *FLAGS, "--explain", "harbour", "--record", record)
    assert explained.returncode == 0, explained.stderr
    assert explained.stdout.count("The section of ") == 3
    files = contents(record)
    rewrite(record, files | {"plans.csv": files["plans.csv"].replace(b",15500000,", b",15600000,")})
    done = run("replay", record)
    assert done.returncode == 1
    differences = pd.read_csv(io.StringIO(done.stdout))
    assert set(differences["plan_id"]) == {"mill"}
    assert "run.zip has been altered since it was written, in plans.csv" in done.stderr


def test_the_notebook_runs_and_draws_its_charts(tmp_path, server):
    shutil.copytree(EXAMPLES, tmp_path / "billing")
    cells = json.loads((ROOT / "examples" / "billing_year.ipynb").read_text())["cells"]
    script = ["drawn = 0"]
    for lines in (cell["source"] for cell in cells if cell["cell_type"] == "code"):
        *first, last = "".join(lines).replace("Client.local()", f"Client({server.address!r})").splitlines()
        script += [*first, f"drawn += '<svg' in {last}._repr_svg_()" if "_chart(" in last else last]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join([*script, "assert drawn == 2"])], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
