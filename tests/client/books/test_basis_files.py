"""Basis files: what they may hold, and how a bad one is refused."""

import hashlib
import json
import tomllib

import pandas as pd
import pytest

from pensionguard_client import InvalidInputError, PensionGuardError, TableError, read_basis
from tests.servers import ROOT

SAMPLE = ROOT / "tests" / "stored" / "basis-format-1.toml"
PLAN = {"year": 2026, "assets": 80, "liabilities": 100, "discount_rate": 0.04, "rating": "BB"}


def test_a_file_of_format_1_still_reads(client):
    basis = client.resolve_basis(SAMPLE)
    assert basis.name == "synthetic-2027"
    assert {
        key: basis.market[key] for key in ("equity_risk_premium", "share_volatility", "yield_volatility")
    } == {
        "equity_risk_premium": 0.04,
        "share_volatility": 0.2,
        "yield_volatility": 0.0096,
    }
    own = {"deficit_repair_years": 15, "expense_loading": 0.05, "horizon_years": "perpetual", "payoff": "put"}
    assert own.items() | {("bond_duration", 10)} <= basis.defaults.items()
    assert basis.default_rates == {
        "BBB": {1: 0.001, 5: 0.014, 10: 0.029},
        "BB": {1: 0.006, 5: 0.058, 10: 0.104},
    }
    assert "market.yield_volatility" in basis.notes
    assert not {"market.share_volatility", "default_rates"} & basis.notes.keys()
    premium = client.price_plan(**PLAN, basis=SAMPLE, method="risk", amortization_years=1)
    assert premium.risk_premium == pytest.approx(0.006 * 20 * 1.05)


def test_the_basis_us_never_changes(client):
    """Users have billed on these figures. New ones need a basis with a new name."""
    us = client.resolve_basis("us")
    figures = json.dumps([us.market, us.defaults, us.default_rates], sort_keys=True)
    assert hashlib.sha256(figures.encode()).hexdigest()[:16] == "82de7ed4b25e57fa"


@pytest.mark.parametrize("source", ["us", SAMPLE])
def test_a_basis_in_full_prices_as_the_original_does(client, tmp_path, source):
    path, book = (
        tmp_path / "copy.toml",
        pd.DataFrame([PLAN | {"plan_id": r, "rating": r} for r in ("BB", "BBB", "CCC")]),
    )
    path.write_text(client.resolve_basis(source).to_toml())
    assert "extends" not in tomllib.loads(path.read_text())
    pd.testing.assert_frame_equal(
        *(client.price_book(book, basis=each, with_inputs=True) for each in (source, path))
    )


def test_an_edited_copy_does_not_pass_for_the_built_in_basis(client):
    content = tomllib.loads(client.resolve_basis("us").to_toml())
    content["market"]["share_volatility"] = 0.25
    assert client.price_plan(**PLAN, basis=content, method="risk").response.basis == "us (changed)"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    assert read_basis(tmp_path / "own.toml") == read_basis(SAMPLE)


def test_names_survive_being_written(tmp_path):
    basis = read_basis({"name": 'Zürich "A" \\ 2027', "default_rates": {"years": [1], 'a"b': [1e-5]}})
    assert read_basis(tomllib.loads(basis.to_toml())) == basis
    (tmp_path / "ours.toml").write_text('extends = "us"')
    assert read_basis(tmp_path / "ours.toml").name == "ours"


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "own.toml is empty"),
        ("name = ", "own.toml is not a basis in TOML"),
        ("format = 2\nlater = 1", "format is 2, and this release reads format 1; it needs a later release"),
        ('format = "1"', "format is '1'.* without quotes"),
        ("format = true", "format is True"),
        ('extend = "us"', "extend is no known key; did you mean extends"),
        ("share_volatility = 0.2", r"share_volatility is no known key; it belongs under \[market\]"),
        ('[market]\nextends = "us"', "market.extends is no known key; it belongs above the first table"),
        ("market = 3", "market is 3; it must be a table"),
        ("name = 2027", "name is 2027; it must be text"),
        ('name = "a\\nb"', "basis.name is"),
        ('extends = "uk"', "basis.extends is 'uk'; the built-in bases are: us"),
        ("[market]\nshare_volatility = 0.2", "basis.market.yield_volatility is missing"),
        ('extends = "us"\n[market]\nshare_volatility = 19.1', r"market.share_volatility is 19.1.*give 0.191"),
        ('extends = "us"\n[market]\nshare_volatility = nan', "market.share_volatility is nan"),
        ('[market]\nshare_volatility = "high"', "market.share_volatility is 'high'; it must be a number"),
        ("[market]\nshare_volatility = true", "market.share_volatility is True; it must be a number"),
        (
            "[defaults]\nexpense_loadng = 0",
            "defaults.expense_loadng is no known key; did you mean expense_loading",
        ),
        ("[defaults]\nexpense_loading = 5", "basis.defaults.expense_loading is 5; it must be from 0 to 1"),
        ("[defaults]\namortization_years = 2.5", "defaults.amortization_years cannot be '2.5'"),
        ('[defaults]\npayoff = "call"', "defaults.payoff is 'call'; it must be one of"),
        ('[defaults]\nrating = "Z"', "basis.defaults.rating is 'Z'"),
        ("[defaults]\nassets = 5", "basis.defaults.assets is a fact about one plan"),
        (
            "[defaults]\nhorizon_years = 5\nperpetual = true",
            "defaults.perpetual does not go with horizon_years",
        ),
        ('extends = "us"\n[defaults]\nequity_share = 1', "cash_share is missing; a basis gives all five"),
        (
            "[defaults]\nequity_share = 0.5\ngovernment_bond_share = 0\ncorporate_bond_share = 0\n"
            "cash_share = 0\nother_share = 0",
            "add up to 0.5",
        ),
        ("[default_rates]\nBB = [0.1]", "default_rates.years is missing"),
        ("[default_rates]\nyears = [1]", "default_rates has no ratings"),
        ("[default_rates]\nyears = [1, 5]\nBB = [0.1]", "default_rates.'BB' has 1 rates for 2 years"),
        ("[default_rates]\nyears = [1]\nBB = [5]", "default_rates of 'BB': default_rate is 5"),
        (
            "[default_rates]\nyears = [1, 5]\nBB = [0.2, 0.1]",
            "basis.default_rates falls with the term for 'BB'",
        ),
    ],
)
def test_a_bad_basis_is_refused_by_its_key(client, tmp_path, text, error):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(PensionGuardError, match=error):
        client.price_plan(**PLAN, basis=tmp_path / "own.toml", method="risk")


def test_an_unknown_name_and_a_missing_file(client):
    with pytest.raises(InvalidInputError, match="basis is 'uk'; the built-in bases are: us"):
        client.resolve_basis("uk")
    with pytest.raises(TableError, match=r"Cannot read uk\.toml"):
        client.resolve_basis("uk.toml")
