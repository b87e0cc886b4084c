"""`make validate`, against sums done without the product."""

import subprocess
import sys

import pandas as pd
import pytest

from tests.servers import ROOT
from validation import checks


def test_the_premiums_on_the_pbgcs_underfunding(client, public_data):
    path = public_data("pbgc-claims-1990-2003.csv")
    history = pd.read_csv(path, index_col="year")
    rates, deficits = history.iloc[:, 0], history.iloc[:, 1].dropna()
    earlier = pd.Series({year: rates.loc[: year - 1].mean() for year in deficits.index})
    amortized = deficits.rolling(5, min_periods=1).sum() / sum(1.06**-year for year in range(5))
    expected = [(rates * deficits).sum(), (earlier * deficits).sum(), (earlier * amortized).sum()]
    assert checks.pbgc_claims(client, path).points.sum().tolist()[1:] == pytest.approx(expected)


def test_without_the_data_it_names_the_files_and_prints_the_other_tables(server, tmp_path):
    command = [sys.executable, "-m", "validation", "--data", tmp_path, "--server", server.address]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert all(text in done.stderr for text in ("pbgc-claims", "public-plans", "us-history", "Damodaran"))
    assert "| `equity_risk_premium` | 0.05 | 0.03 and 0.08 | None | None | None |" in done.stdout
