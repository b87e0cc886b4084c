"""What an analyst would write in pandas, with no checks, for the product to be measured against."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

_ONE_YEAR_RATES = {"AA": 0.0002, "A": 0.0005, "BBB": 0.0014, "BB": 0.0056, "B": 0.0293}
_VOLATILITY = 0.25


def risk_premiums(source: Path, target: Path) -> None:
    """For `books.plan_book`, in which every plan has five years in order."""
    book = pd.read_csv(source)
    book["deficit"] = (book["liabilities"] - book["assets"]).clip(lower=0)
    deficits = book.groupby("plan_id", sort=False)["deficit"].sum()
    today = book[book["year"] == book["year"].max()].set_index("plan_id")
    ratio, half = today["firm_value"] / today["firm_debt"], _VOLATILITY / 2
    distance = np.log(ratio) / _VOLATILITY
    probability = (
        today["rating"].map(_ONE_YEAR_RATES).fillna(ndtr(half - distance) + ratio * ndtr(-half - distance))
    )
    annuity = sum((1 + today["discount_rate"]) ** -year for year in range(5))
    (probability * deficits / annuity).rename("risk_premium").to_csv(target)


def read_and_write(source: Path, results: pd.DataFrame, target: Path) -> None:
    pd.read_csv(source)
    results.to_csv(target, index=False)
