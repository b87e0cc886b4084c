"""How far the example book's premiums move with each judgement in the basis."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pensionguard_client import Client
from validation.checks import BASIS

BOOK = Path(__file__).parent.parent / "examples" / "plans.csv"

# A low and a high value that a reasonable person might choose instead.
_MARKET = {
    "corr_share_firm": (0.15, 0.5),
    "sponsor_sharpe_ratio": (0, 0.4),
    "equity_risk_premium": (0.03, 0.08),
    "corporate_bond_beta": (0, 0.25),
    "other_asset_beta": (0.25, 1),
    "asset_own_volatility": (0, 0.06),
    "liability_own_volatility": (0, 0.04),
}
_DURATIONS = {"bond_duration": (5, 15), "liability_duration": (8, 16)}
_SHARES = (0.15, 0.55)


def judgements(client: Client) -> pd.DataFrame:
    """The change in each total premium. The basis's defaults are tried on the book without its own."""
    us, book = client.resolve_basis(BASIS), pd.read_csv(BOOK, dtype={"plan_id": str})
    bare = book.drop(columns=list(us.defaults))
    trials = [
        (key, values, book, [{"market": {key: each}} for each in values]) for key, values in _MARKET.items()
    ]
    trials += [
        (key, values, bare, [{"defaults": {key: each}} for each in values])
        for key, values in _DURATIONS.items()
    ]
    trials.append(
        ("equity_share", _SHARES, bare, [{"defaults": _with_shares(us.defaults, each)} for each in _SHARES])
    )

    rows = {}
    for key, values, plans, changes in trials:
        before, *afters = (
            client.price_book(plans, basis={"extends": BASIS, **each}) for each in ({}, *changes)
        )
        rows[f"`{key}`"] = {
            f"In `{BASIS}`": f"{(us.market | us.defaults)[key]:g}",
            "Tried": " and ".join(f"{each:g}" for each in values),
            "Level premium": _changes(_of_total(before, after, "level_premium") for after in afters),
            "For the plan that moves most": _changes(
                max(after["level_premium"] / before["level_premium"] - 1, key=abs) for after in afters
            ),
            "Risk premium": _changes(_of_total(before, after, "risk_premium") for after in afters),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Judgement")


def _of_total(before: pd.DataFrame, after: pd.DataFrame, premium: str) -> float:
    return after[premium].sum(skipna=False) / before[premium].sum(skipna=False) - 1


def _with_shares(defaults: dict[str, float], share: float) -> dict[str, float]:
    """The other classes keep their proportions."""
    scale = (1 - share) / (1 - defaults["equity_share"])
    return {name: each * scale for name, each in defaults.items() if name.endswith("_share")} | {
        "equity_share": share
    }


def _changes(changes: Iterable[float]) -> str:
    texts = ["0" if abs(change) < 5e-4 else f"{change:+.1%}" for change in changes]
    return "None" if set(texts) == {"0"} else " and ".join(texts)
