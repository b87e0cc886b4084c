"""The checks against history. Each prices through the client, and none has a figure to tune."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pensionguard_client import Client

BASIS = "us"

_PLAN = {"year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04}
_FEWEST_YEARS, _PUBLIC_BOND_DURATION = 12, 6
_SPONSORS, _SCENARIOS = 2000, 20_000
# Hull, Predescu and White, "Bond Prices, Default Probabilities and Risk Premiums", as quoted by others.
_IN_BOND_PRICES = {"A": 9.8, "BBB": 5.1, "BB": 2.1, "B": 1.2}
_HAZARD_YEARS = 7


class Check(NamedTuple):
    title: str
    summary: pd.DataFrame
    points: pd.DataFrame
    """What the chart draws."""


def pbgc_claims(client: Client, path: Path) -> Check:
    """The PBGC's sponsors below investment grade as one plan, whose deficit is their underfunding."""
    history = pd.read_csv(path, index_col="year")
    own_rate = history["us_speculative_default_rate"]
    earlier_rate = own_rate.expanding().mean().shift()
    years = history.dropna()
    book = pd.DataFrame({"plan_id": "all", "year": years.index, "assets": 0, "discount_rate": 0.06})
    book["liabilities"] = years["underfunding_below_investment_grade_bn"].to_numpy()

    def premiums(rates: pd.Series, window: int) -> list[float]:
        plans = book.assign(insolvency_probability=rates[years.index].to_numpy(), amortization_years=window)
        return [
            client.price_book(plans, method="risk", year=year)["risk_premium"].item() for year in years.index
        ]

    points = pd.DataFrame(
        {
            "Claims": years["gross_claims_bn"],
            "Premium at that year's default rate": premiums(own_rate, 1),
            "Premium at the mean rate of earlier years": premiums(earlier_rate, 1),
            "The same, amortized over five years at 6%": premiums(earlier_rate, 5),
        }
    )
    summary = pd.DataFrame(
        {
            "Total, $bn": points.sum(),
            "1990-2001": points.loc[:2001].sum(),
            "2002-2003": points.loc[2002:].sum(),
            "Correlation with claims": points.corrwith(points["Claims"]),
            "Correlation, 1990-2001": points.loc[:2001].corrwith(points["Claims"]),
        }
    )
    return Check("The risk premium against the PBGC's claims", summary.rename_axis("1990-2003"), points)


def public_plans(client: Client, path: Path) -> Check:
    """The file does not split bonds by issuer, so both kinds are blank, and the basis splits them."""
    rows = pd.read_csv(path, encoding="cp1252", low_memory=False)
    mix = pd.DataFrame(
        {
            "equity_share": rows["equities_tot"],
            "cash_share": rows["CashAndShortTerm"],
            "other_share": rows[["RealEstate", "alternatives", "other"]].sum(axis=1),
        }
    )
    adds_up = (mix.sum(axis=1, skipna=False) + rows["FixedIncome_tot"] - 1).abs() <= 0.02
    years = mix.assign(plan_id=rows["ppd_id"], log_return=np.log1p(rows["InvestmentReturn_1yr"]))[
        adds_up
    ].dropna()
    plans = years.groupby("plan_id").filter(lambda own: len(own) >= _FEWEST_YEARS).groupby("plan_id")
    book = plans[list(mix)].mean().clip(lower=0).reset_index()
    book = book.assign(**_PLAN, rating="AA", bond_duration=_PUBLIC_BOND_DURATION)
    priced = client.price_book(book, basis=BASIS, method="marcus", with_inputs=True)
    points = pd.DataFrame(
        {
            "model": priced["input_asset_volatility"].to_numpy(),
            "history": plans["log_return"].std().to_numpy(),
        }
    ).dropna()
    ratio = points["model"] / points["history"]
    figures = {
        "Plans": len(points),
        "Median volatility from the mix": points["model"].median(),
        "Median volatility of returns": points["history"].median(),
        "Median ratio": ratio.median(),
        "Tenth percentile of the ratio": ratio.quantile(0.1),
        "Ninetieth percentile of the ratio": ratio.quantile(0.9),
        "Correlation across plans": points["model"].corr(points["history"]),
    }
    summary = pd.Series(figures, dtype=object).to_frame("Figure").rename_axis("2001-2014")
    return Check("Asset volatility against public plans' returns", summary, points)


def default_rates(client: Client, path: Path) -> Check:
    """One year of a large book whose sponsors all have history's mean default rate."""
    history = pd.read_csv(path)["default_rate"].dropna()
    book = pd.DataFrame({"plan_id": [f"plan-{index}" for index in range(_SPONSORS)]})
    book = book.assign(**_PLAN, insolvency_probability=history.mean())
    failures = client.simulate_fund(book, basis=BASIS, years=1, scenarios=_SCENARIOS).totals.loc["failures"]
    quantiles = failures.filter(regex=r"^p[\d.]+$") / _SPONSORS
    levels = [float(name[1:]) / 100 for name in quantiles.index]
    points = pd.DataFrame({"level": levels, "model": quantiles.to_numpy()})
    summary = pd.DataFrame(
        {
            "Simulated, %": 100 * np.array([failures["mean"] / _SPONSORS, *quantiles]),
            "History, %": 100 * np.array([history.mean(), *history.quantile(levels)]),
            "Years above": ["", *(str((history > rate).sum()) for rate in quantiles)],
            "Expected above": ["", *(f"{(1 - level) * len(history):.1f}" for level in levels)],
        },
        pd.Index(["Mean", *(f"Quantile at {level:.1%}" for level in levels)], name="A year's default rate"),
    )
    ranked = pd.DataFrame(
        {"level": (np.arange(len(history)) + 0.5) / len(history), "history": np.sort(history)}
    )
    return Check("Simulated default rates against history", summary, pd.concat([points, ranked]))


def price_of_risk(client: Client) -> Check:
    """With no price of risk, the working's risk-neutral survival is the real world's."""

    def hazard(rating: str, **changes: float) -> float:
        plan = _PLAN | changes | {"rating": rating, "horizon_years": _HAZARD_YEARS}
        working = client.price_plan(**plan, basis=BASIS, method="marcus").response.guarantee_working
        return -np.log(working.survival[-1].survival)

    ratios = {rating: hazard(rating) / hazard(rating, firm_risk_premium=0) for rating in _IN_BOND_PRICES}
    points = pd.DataFrame({"Model": ratios, "Bond prices": _IN_BOND_PRICES}).rename_axis("Rating")
    return Check("Risk-neutral over real hazards, at seven years", points, points)
