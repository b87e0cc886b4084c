"""Fitting a basis to a market's history."""

import statistics

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from pensionguard_client import BookWarning, PensionGuardError, read_basis


def synthetic_history(years):
    """Of a market with volatilities of 0.2 and 0.002, and correlations of 0.4 and 0.3."""
    first, second, credit = np.random.default_rng(years).standard_normal((3, years))
    cash = np.full(years, 0.03)
    return pd.DataFrame(
        {
            "year": np.arange(years) + 2025 - years,
            "equity_return": (1 + cash) * np.exp(0.05 + 0.2 * first) - 1,
            "cash_return": cash,
            "government_yield": 0.15 + np.cumsum(0.002 * (0.4 * first + 0.84**0.5 * second)),
            "default_rate": ndtr((-2 - 0.3 * credit) / 0.91**0.5),
        }
    )


def test_it_finds_the_figures_that_a_history_was_drawn_from(client):
    market = client.calibrate(synthetic_history(1000)).market
    expected = {
        "share_volatility": 0.2,
        "yield_volatility": 0.002,
        "corr_share_yield": 0.4,
        "corr_share_firm": 0.3,
    }
    assert market == pytest.approx(expected, rel=0.1)


def test_the_history_of_the_us_gives_the_figures_of_us(run, client, public_data, tmp_path):
    done = run("calibrate", public_data("us-history-1927-2025.csv"), "--output", tmp_path / "ours.toml")
    assert done.returncode == 0, done.stderr
    fitted, us = read_basis(tmp_path / "ours.toml"), client.resolve_basis("us")
    digits = {"share_volatility": 3, "yield_volatility": 4, "corr_share_yield": 2, "corr_share_firm": 3}
    assert {key: round(value, digits[key]) for key, value in fitted.market.items()} == {
        key: us.market[key] for key in digits
    }
    assert (fitted.name, fitted.message.extends) == ("ours", "us")
    assert all(years in (tmp_path / "ours.toml").read_text() for years in ("1928-2025", "1981-2024"))


def test_only_years_with_both_factors_count_in_any_order(client):
    history = synthetic_history(20).drop(columns="default_rate").set_index("year")
    shares = np.log((1 + history["equity_return"]) / 1.03).drop([2005, 2010, 2011, 2015])
    yields = history["government_yield"].diff()[shares.index]
    history.loc[2015, "cash_return"] = None
    with pytest.warns(BookWarning) as warned:
        basis = client.calibrate(history.drop(2010).iloc[::-1])
    assert basis.market == pytest.approx(
        {
            "share_volatility": statistics.stdev(shares),
            "yield_volatility": statistics.stdev(yields),
            "corr_share_yield": statistics.correlation(list(shares), list(yields)),
        }
    )
    assert str(warned[0].message).endswith("2010, 2011, 2015")
    assert "corr_share_firm stays" in str(warned[1].message)
    assert client.resolve_basis(basis).market["corr_share_firm"] == 0.277


def test_it_takes_the_readers_headers_and_units(client):
    history = synthetic_history(16)
    own = history.assign(government_yield=100 * history["government_yield"]).rename(
        columns={"equity_return": "S&P"}
    )
    found = client.calibrate(own, columns={"equity_return": "S&P"}, units={"government_yield": "percent"})
    assert found.market == pytest.approx(client.calibrate(history).market)


@pytest.mark.parametrize(
    ("rows", "column", "value", "error"),
    [
        (3, "default_rate", 0, "history.csv, row 5: default_rate in 2008 is 0, which has no probit"),
        (3, "default_rate", 1, "default_rate in 2008 is 1,"),
        (3, "equity_return", -36.6, r"row 5: equity_return in 2008 is -36.6;.*give -0.366"),
        (3, "equity_return", "crash", "row 5: 'equity_return' is 'crash'"),
        (3, "year", 2009, "rows 5 and 6: year 2009 has two rows"),
        (3, "year", None, "row 5: 'year' has no value"),
        (slice(0, 5), "default_rate", None, "default_rate has 14 years; it needs at least 15"),
        (slice(0, 5), "cash_return", None, "has 14 with both returns"),
        (slice(None), "government_yield", 0.04, "government_yield moves by the same amount in every year"),
    ],
)
def test_a_bad_history_is_refused_by_its_cell(client, tmp_path, rows, column, value, error):
    history = synthetic_history(20).astype(object)
    history.loc[rows, column] = value
    history.to_csv(tmp_path / "history.csv", index=False)
    with pytest.raises(PensionGuardError, match=error):
        client.calibrate(tmp_path / "history.csv")
