"""What a basis adds to a book's time, and what five shocks cost, from a file to a file.

The first prices one file with and without `--basis us`. The second is on a book whose plans have mixes and
durations of their own.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.books import plan_book
from benchmarks.measure import Measure
from benchmarks.timing import command, race
from tests.servers import running_server

ROUNDS = 5
PLANS = {"both": 1_000, "risk": 20_000}
SHOCKS = ("1931", "1974", "2002", "2008", "2022")
_MIX = ["equity_share", "government_bond_share", "corporate_bond_share", "cash_share", "other_share"]


def measure() -> list[Measure]:
    with running_server() as server, tempfile.TemporaryDirectory() as folder:
        return [each for method in PLANS for each in _measures(method, server.address, Path(folder))]


def _measures(method: str, address: str, folder: Path) -> list[Measure]:
    plans, path = PLANS[method], folder / "book.csv"
    plan_book(plans).to_csv(path, index=False)
    _with_mixes(plan_book(plans)).to_csv(with_mixes := folder / "mixes.csv", index=False)
    options = "--method", method, "--server", address, "--output", folder / "results.csv"
    shocks = [word for shock in SHOCKS for word in ("--shock", shock)]
    plain, on_basis, own_mixes, stressed = race(
        ROUNDS,
        command("price", path, *options),
        command("price", path, "--basis", "us", *options),
        command("price", with_mixes, "--basis", "us", *options),
        command("stress", with_mixes, "--basis", "us", *shocks, *options),
    )
    book = f"{plans:,} plans, {'both methods' if method == 'both' else 'risk premium'}"
    return [
        Measure(
            f"With a basis over without: {book}",
            on_basis / plain,
            1.1,
            True,
            f"{on_basis:.2f} s, {plain:.2f} s",
        ),
        Measure(
            f"Five shocks over one pricing: {book}",
            stressed / own_mixes,
            6.5,
            True,
            f"{stressed:.2f} s, {own_mixes:.2f} s",
        ),
    ]


def _with_mixes(book: pd.DataFrame) -> pd.DataFrame:
    """Each plan has a mix and durations of its own, in place of its asset volatility."""
    plan = pd.factorize(book["plan_id"])[0]
    random, count = np.random.default_rng(len(book)), plan.max() + 1
    book[_MIX] = random.dirichlet([7, 3, 6, 1, 3], count).round(3)[plan]
    book[["bond_duration", "liability_duration"]] = random.uniform([4, 8], [16, 18], (count, 2)).round(1)[
        plan
    ]
    return book.drop(columns="asset_volatility")
