"""What a record, a comparison and statements cost on a large book."""

import contextlib
import os
import tempfile
import termios
import time
from pathlib import Path

import psutil

from benchmarks.books import plan_book
from benchmarks.measure import Measure
from benchmarks.timing import command, race
from tests.servers import COMMAND, running_server

PLANS = 25_000
_WORSE = {"AA": "A", "A": "BBB", "BBB": "BB", "BB": "B", "B": "CCC"}


def measure() -> list[Measure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_books(folder)
        return [*_record_and_comparison(folder), _statements(folder)]


def _write_books(folder: Path) -> None:
    """Every plan changes in all five groups, which is a comparison's worst case."""
    old = plan_book(PLANS)
    old.to_csv(folder / "old.csv", index=False)
    old.assign(
        assets=(old["assets"] * 0.95).round(),
        rating=old["rating"].map(_WORSE),
        firm_debt=(old["firm_debt"] * 1.05).round(),
        discount_rate=(old["discount_rate"] + 0.005).round(3),
        asset_volatility=(old["asset_volatility"] + 0.01).round(3),
        coinsurance=0.1,
    ).to_csv(folder / "new.csv", index=False)


def _record_and_comparison(folder: Path) -> list[Measure]:
    old, new = folder / "old.zip", folder / "new.zip"
    with running_server() as server:
        rest = ("--server", server.address, "--output", folder / "out.csv")
        command("price", folder / "old.csv", "--record", old, *rest)()
        plain, recorded = race(
            2,
            command("price", folder / "new.csv", *rest),
            command("price", folder / "new.csv", "--record", new, *rest),
        )
        (compared,) = race(1, command("compare", old, new, "--figure", "level_premium", *rest))
    size = f"{new.stat().st_size / 2**20:.1f} MB"
    return [
        Measure(
            f"Pricing {PLANS:,} plans with a record, over without",
            recorded / plain,
            1.2,
            True,
            f"{recorded:.2f} s against {plain:.2f} s; {size}",
        ),
        Measure(
            f"Comparing {PLANS:,} level premiums, over pricing them",
            compared / plain,
            7,
            True,
            f"{compared:.1f} s, with every group changed",
        ),
    ]


def _statements(folder: Path) -> Measure:
    """The whole command with its private server, whose progress goes to a terminal."""
    first, pages = folder / "bill.zip", folder / "statements"
    command("bill", folder / "old.csv", "--year", 2025, "--record", first, "--output", folder / "out.csv")()
    arguments = ["bill", folder / "new.csv", "--year", "2026", "--settle", first, "--statements", pages]
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    os.set_blocking(screen, False)
    start, peak, shown = time.perf_counter(), 0, b""
    process = psutil.Popen([COMMAND, *arguments, "--output", folder / "out.csv"], stderr=terminal)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            )
        with contextlib.suppress(BlockingIOError):
            shown += os.read(screen, 2**16)
        time.sleep(0.05)
    os.close(screen)
    os.close(terminal)
    updates, count = shown.count(b" statements/s"), len(list(pages.iterdir()))
    if process.returncode or count != PLANS or not updates:
        raise RuntimeError(f"{count} statements, and {updates} updates of progress: {shown[-500:]!r}")
    detail = f"client and server together; {time.perf_counter() - start:.0f} s, {updates} updates of progress"
    return Measure(f"Peak GB while writing {PLANS:,} statements", peak / 1e9, 1, True, detail)
