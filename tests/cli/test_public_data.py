"""Published files, as they stand."""

import io

import pandas as pd
import pytest


def flags(flag, **values):
    return [word for name, value in values.items() for word in (flag, f"{name}={value}")]


def test_the_form_5500_book(run, public_data):
    columns = flags(
        "--column",
        plan_id="TRACKING_ID",
        year="YEAR",
        assets="SCH_H_NET_ASSETS_BOY",
        liabilities="TOTAL_LIABILITY",
    )
    path = public_data("form5500-2019-2024.csv")
    done = run("price", path, *columns, *flags("--set", insolvency_probability=0.01, discount_rate=0.05))
    results = pd.read_csv(io.StringIO(done.stdout), dtype={"plan_id": str})
    priced = results["risk_premium"].notna()
    assert done.returncode == 1
    assert results["plan_id"].tolist() == list(pd.read_csv(path, dtype=str)["TRACKING_ID"].unique())
    assert (priced.sum(), (~priced).sum()) == (6365, 2883)
    assert results.loc[priced, "guarantee_value"].notna().all()
    assert results.loc[~priced, "error"].str.contains(r"(?:assets in|liabilities in|year) 20\d\d ").all()
    assert not results["warnings"].str.contains("tolerance").any()
    assert results["risk_premium"].sum() == pytest.approx(519_242_438.13, abs=0.005)


def test_the_public_plans_on_the_treasury_curve(run, public_data):
    columns = flags(
        "--column", plan_id="ppd_id", year="fy", assets="MktAssets_net", liabilities="ActLiabilities_GASB"
    )
    curve = ["--curve", public_data("us-treasury-par-yields-2023.csv")]
    for discounting in (["--set", "discount_rate=0.05"], curve):
        done = run(
            "price",
            public_data("public-plans-2001-2014.csv"),
            *columns,
            "--set",
            "rating=AA",
            "--year",
            2013,
            *discounting,
        )
        results = pd.read_csv(io.StringIO(done.stdout))
        assert (len(results), results["error"].isna().sum()) == (150, 143)
        assert "2 rows have no plan_id" in done.stderr


def test_the_public_plans_with_their_own_mixes(run, public_data):
    path = public_data("public-plans-2001-2014.csv")
    mix = {
        "equity_share": "equities_tot",
        "corporate_bond_share": "FixedIncome_tot",
        "cash_share": "CashAndShortTerm",
    }
    columns = flags(
        "--column",
        plan_id="ppd_id",
        year="fy",
        assets="MktAssets_net",
        liabilities="ActLiabilities_GASB",
        **mix,
    )
    options = (
        "--basis",
        "us",
        "--year",
        2013,
        "--with-inputs",
        *flags("--set", rating="AA", discount_rate=0.05),
    )
    results = pd.read_csv(io.StringIO(run("price", path, *columns, *options).stdout), index_col="plan_id")
    priced = results[results["error"].isna()]
    own = pd.read_csv(path, encoding="cp1252", low_memory=False).query("fy == 2013").set_index("ppd_id")
    assert len(priced) == 143
    assert priced["input_equity_share"].tolist() == pytest.approx(
        own["equities_tot"][priced.index].tolist(), rel=0.021
    )
    assert priced["input_asset_volatility"].between(0.05, 0.2).all()
