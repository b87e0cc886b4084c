"""Synthetic books that the tests of bills, comparisons and records share."""

import io
import json
import zipfile

import numpy as np
import pandas as pd

from tests.servers import ROOT

EXAMPLES = ROOT / "examples" / "billing"
SIDE_FILES = {"sponsors": EXAMPLES / "sponsors.csv", "employers": EXAMPLES / "employers.csv"}
FLAT = {"discount_rate": 0.25, "amortization_years": 1}
"""With these, a risk premium is the probability times the year's deficit."""


def table(text):
    lines = "\n".join(line.strip() for line in text.strip().splitlines())
    return pd.read_csv(io.StringIO(lines), dtype=str, keep_default_na=False)


def plan(plan_id="p", year=2027, deficit=1000, **cells):
    """A row whose risk premium is a tenth of its deficit."""
    amounts = {"assets": 100_000 - deficit, "liabilities": 100_000, "insolvency_probability": 0.1}
    return {"plan_id": plan_id, "year": year} | amounts | FLAT | cells


def book(*rows):
    return pd.DataFrame(rows)


def seeded_book(seed, plans=24):
    """Three years of each plan, with rated sponsors and sponsors that have a balance sheet."""
    random = np.random.default_rng(seed)
    rows = []
    for index in range(plans):
        size = random.lognormal(15, 1)
        sponsor = {"rating": random.choice(["A", "BBB", "BB", "B"])}
        sponsor = sponsor if index % 2 else {"firm_value": random.uniform(1.3, 2) * size, "firm_debt": size}
        terms = {"discount_rate": random.uniform(0.02, 0.06), "asset_volatility": random.uniform(0.08, 0.2)}
        terms |= {"firm_volatility": 0.25, "horizon_years": 5.0, "coinsurance": 0.1}
        rows += [
            {
                "plan_id": f"p{index}",
                "year": year,
                "assets": size * random.uniform(0.6, 0.95),
                "liabilities": size,
            }
            | sponsor
            | terms
            for year in (2024, 2025, 2026)
        ]
    return pd.DataFrame(rows)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, files, **settings):
    with zipfile.ZipFile(path, "w", **settings) as archive:
        for name, data in files.items():
            archive.writestr(name, data)


def edit_manifest(path, change):
    files = contents(path)
    manifest = json.loads(files["manifest.json"])
    change(manifest)
    rewrite(path, files | {"manifest.json": json.dumps(manifest)})
