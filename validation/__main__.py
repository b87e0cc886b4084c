"""`make validate`: prints each check against history as a Markdown table, and draws the chart."""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd

from pensionguard_client import BookWarning, Client
from validation import checks
from validation.chart import draw
from validation.judgements import judgements

_ROOT = Path(__file__).parent.parent
_NEEDS = {
    "pbgc-claims-1990-2003.csv": (
        checks.pbgc_claims,
        "the PBGC's Pension Insurance Data Books, and the US default rates of S&P's yearly default study",
    ),
    "public-plans-2001-2014.csv": (
        checks.public_plans,
        "the Public Plans Database, of the Center for Retirement Research at Boston College and its partners",
    ),
    "us-history-1927-2025.csv": (
        checks.default_rates,
        "Aswath Damodaran's yearly returns and yields, and the default rates of S&P's yearly default study",
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=_ROOT.parent / "shared" / "data", help="the data's folder"
    )
    parser.add_argument("--chart", type=Path, default=_ROOT / "dist" / "validation.png", help="where to draw")
    parser.add_argument("--server", metavar="HOST:PORT", help="default: a private one")
    options = parser.parse_args()
    missing = [name for name in _NEEDS if not (options.data / name).is_file()]

    warnings.simplefilter("ignore", BookWarning)  # Made-up books of like plans set off the checks for slips.
    with Client(options.server) if options.server else Client.local() as client:
        done = [run(client, options.data / name) for name, (run, _) in _NEEDS.items() if name not in missing]
        done.append(checks.price_of_risk(client))
        for check in done:
            _show(check.title, check.summary)
        _show("The example book's premiums against each judgement", judgements(client))
    if not missing:
        draw(*done, options.chart)
        print(f"The chart is in {options.chart}.", file=sys.stderr)
        return 0
    lines = [
        f"{len(missing)} of the checks did not run, as they need public data that is not in {options.data}:"
    ]
    lines += [f"  {name}, from {_NEEDS[name][1]}" for name in missing]
    lines += ["docs/validation.md lists their columns. `make validate DATA=FOLDER` looks in another folder."]
    print("\n".join(lines), file=sys.stderr)
    return 1


def _show(title: str, table: pd.DataFrame) -> None:
    table = table.reset_index()
    rows = [list(table), ["---"] * table.shape[1], *table.map(_cell).to_numpy()]
    print(f"## {title}\n", *(f"| {' | '.join(row)} |" for row in rows), "", sep="\n")


def _cell(value: object) -> str:
    return f"{value:.{3 if 0 < value < 0.2 else 2}f}" if isinstance(value, float) else str(value)


if __name__ == "__main__":
    sys.exit(main())
