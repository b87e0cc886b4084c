"""The bases that the engine holds. One that is released never changes: new figures get a new name."""

from pensionguard_engine.market.basis import MIX, BasisContent

_JUDGEMENT = "Judgement"
_US_MARKET = {
    "share_volatility": (0.191, "Fitted: the S&P 500 over Treasury bills, 1928-2025"),
    "yield_volatility": (0.0096, "Fitted: the ten-year Treasury yield, 1928-2025"),
    "corr_share_yield": (-0.03, "Fitted: the same years"),
    "corr_share_firm": (0.277, "Fitted: how S&P's speculative-grade default rates bunch, 1981-2024"),
    "equity_risk_premium": (0.05, "Judgement; history gives 0.08"),
    "sponsor_sharpe_ratio": (0.2, _JUDGEMENT),
    "corporate_bond_beta": (0.1, _JUDGEMENT),
    "other_asset_beta": (0.5, _JUDGEMENT),
    "asset_own_volatility": (0.03, _JUDGEMENT),
    "liability_own_volatility": (0.02, _JUDGEMENT),
}
_US_DEFAULTS = dict(zip(MIX, (0.35, 0.15, 0.30, 0.03, 0.17), strict=True))
_US_DEFAULTS |= {"bond_duration": 10.0, "liability_duration": 12.0}

# In percent. Above BBB+ the notches' data are too thin to keep their order, so a grade's row serves them.
_US_TERMS = (1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0)
_US_RATES = {
    "AA": (0.02, 0.05, 0.11, 0.19, 0.28, 0.45, 0.65, 0.90),
    "A": (0.05, 0.11, 0.19, 0.29, 0.39, 0.65, 1.03, 1.56),
    "BBB+": (0.09, 0.23, 0.41, 0.59, 0.79, 1.18, 1.83, 2.75),
    "BBB": (0.13, 0.33, 0.51, 0.80, 1.09, 1.68, 2.50, 3.51),
    "BBB-": (0.21, 0.63, 1.17, 1.76, 2.40, 3.39, 4.50, 6.13),
    "BB+": (0.27, 0.83, 1.50, 2.21, 2.90, 4.16, 5.51, 7.45),
    "BB": (0.44, 1.38, 2.67, 3.84, 5.05, 6.96, 9.33, 11.74),
    "BB-": (0.87, 2.71, 4.62, 6.57, 8.28, 11.31, 14.67, 17.85),
    "B+": (1.83, 4.97, 8.05, 10.72, 12.88, 16.11, 19.62, 23.14),
    "B": (2.69, 6.36, 9.68, 12.44, 14.69, 18.10, 21.04, 23.52),
    "B-": (5.16, 11.20, 15.94, 19.35, 22.03, 25.28, 27.90, 30.99),
    "CCC": (26.12, 35.92, 41.32, 44.35, 46.53, 48.61, 50.43, 52.30),
}

US = BasisContent(
    name="us",
    market={key: value for key, (value, _) in _US_MARKET.items()},
    defaults=_US_DEFAULTS,
    default_rates=tuple(
        {"rating": rating, "years": years, "default_rate": round(percent / 100, 6)}
        for rating, row in _US_RATES.items()
        for years, percent in zip(_US_TERMS, row, strict=True)
    ),
    notes={f"market.{key}": note for key, (_, note) in _US_MARKET.items()}
    | {f"defaults.{key}": _JUDGEMENT for key in _US_DEFAULTS}
    | {"default_rates": "S&P's global corporate default study, 1981-2024, as quoted by others"},
)

BUILT_IN_BASES = {US.name: US}
