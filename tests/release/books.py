"""Seeded synthetic plans of every kind that release 1.0.0 took, with good and spoiled inputs."""

import math

import numpy as np

from pensionguard.v1 import plan_pb2, score_pb2, surplus_pb2
from pensionguard_engine.surplus.factors import ASSET_FACTORS
from tests.oracles.plans import random_plan

SPOILED = [math.nan, math.inf, -math.inf, -1.0, 0.0, 1e-12, 5.0, 1e30]
EXTRAS = {
    "market_assets": (5, 150),
    "market_liabilities": (50, 1500),
    "excluded_assets": (0, 60),
    "excluded_liabilities": (0, 110),
    "employer_recovery": (0, 20),
    "deficit_threshold": (0, 30),
    "deductible_share": (0, 0.2),
    "coinsurance": (0, 0.5),
    "limit_share": (0.05, 0.5),
    "expense_loading": (0, 0.3),
    "firm_risk_premium": (-0.05, 0.1),
    "deficit_repair_years": (3, 20),
    "discretionary_increase_rate": (0, 0.03),
    "rate_volatility": (0, 0.1),
    "insolvency_probability": (0, 0.2),
}


def spoil(random, row, chance):
    """Now and then, leaves a number out or puts a bad one in its place."""
    numbers = [name for name, value in row.items() if isinstance(value, float)]
    while numbers and random.random() < chance:
        name = numbers.pop(random.integers(len(numbers)))
        row[name] = None if random.random() < 0.4 else random.choice(SPOILED)
    return row


def plan(random, number):
    def now_and_then(chance):
        return random.random() < chance

    row = random_plan(random, (0.3, 1, 5, 10, math.inf))
    row["payoff"] = f"PAYOFF_{row['payoff'].upper()}" if now_and_then(0.99) else 7
    if row["horizon_years"] == math.inf:
        row |= {"horizon_years": None, "perpetual": True}
    if now_and_then(0.5):
        row = {name: row[name] for name in row if not name.startswith("corr_") or now_and_then(0.2)}
    if now_and_then(0.5):
        row |= {"rating": random.choice(["AAA", "A-", "Baa2", "BB", "B+", "CCC", "D", "nonsense"])}
        row |= dict.fromkeys(name for name in ("firm_value", "firm_debt") if now_and_then(0.85))
    row |= {name: random.uniform(*bounds) for name, bounds in EXTRAS.items() if now_and_then(0.12)}
    if now_and_then(0.3):
        row["amortization_years"] = int(random.choice([0, 1, 3, 7, 30, 101]))
    if now_and_then(0.1):
        row |= {"termination": "TERMINATION_VOLUNTARY", "net_worth": random.uniform(-10, 50)}

    years = list(range(2024 - random.integers(7), 2025))
    if now_and_then(0.1):
        years.append(random.choice([*years, 2010, -3, 20_000]))
    if now_and_then(0.05):
        years.pop(random.integers(len(years)))
    rows = [
        row
        | {"year": int(year), "assets": row["assets"] * 1.03 ** (year % 5)}
        | ({} if now_and_then(0.9) else {"coinsurance": 0.0})
        for year in random.permutation(years)
    ]
    rows = [spoil(random, each | ({"year": None} if now_and_then(0.003) else {}), 0.1) for each in rows]
    flows = None
    if now_and_then(0.12):
        flows = {
            "amounts": random.uniform(-0.3, 20, 12),
            "times": np.arange(12.0) * random.choice([1, 3, 30]),
        }
        if now_and_then(0.5):
            dates = [f"{2021 + year}-06-30" for year in range(12)]
            flows |= {
                "times": None,
                "dates": dates,
                "valuation_date": random.choice(["2024-06-30", "2019-01-01", "?"]),
            }
    return plan_pb2.Plan(
        plan_id=f"plan-{number}" * (30 if now_and_then(0.003) else 1), years=rows, cash_flows=flows
    )


def surplus_plan(random, number):
    row = {f"funding_{side}": random.uniform(50, 150) for side in ("assets", "liabilities")}
    if random.random() < 0.8:
        row |= {f"solvency_{side}": random.uniform(50, 150) for side in ("assets", "liabilities")}
    row |= {"payables": random.uniform(0, 30)} if random.random() < 0.3 else {}
    classes = random.choice([*ASSET_FACTORS, "gold"], random.integers(8), replace=False).tolist()
    holdings = {name: random.uniform(-5, 50) for name in classes}
    if classes and random.random() < 0.05:
        holdings[classes[0]] = random.choice(SPOILED)
    return surplus_pb2.SurplusPlan(plan_id=str(number), holdings=holdings, **spoil(random, row, 0.15))


def score_plan(random, number):
    bounds = {
        **dict.fromkeys(("assets", "liabilities"), (70, 140)),
        **dict.fromkeys(("service_cost", "contributions"), (1, 8)),
        "equity_share": (0.4, 0.8),
    }
    optional = dict.fromkeys(("funded_ratio", "contribution_margin", "hours_ratio"), (0.7, 1.3))
    optional |= {"solvency_deficiency": (0, 30), "discount_rate": (0, 0.08), "hours_worked": (1, 3)}
    bounds |= {name: each for name, each in optional.items() if random.random() < 0.6}
    row = spoil(random, {name: round(random.uniform(*each), 2) for name, each in bounds.items()}, 0.15)
    return score_pb2.ScorePlan(
        plan_id=str(number),
        employer_count=int(random.integers(9)) if random.random() < 0.5 else None,
        yearly_hours=random.uniform(-1, 100, random.choice([0, 5, 6, 6, 6, 6])),
        employer_members=random.uniform(-1, 100, random.integers(9)),
        **row,
    )
