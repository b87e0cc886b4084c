"""The fund simulation through the server, the client, the report and the command."""

import base64
import io
import math
import re
import warnings

import grpc
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard.v1 import fund_pb2
from pensionguard.v1.plan_pb2 import Plan
from pensionguard_client import InvalidInputError
from pensionguard_client.books.plans import PlanBookOptions
from pensionguard_client.calls.fund import FundOptions
from pensionguard_client.reports.fund import fund_report
from pensionguard_engine import __version__
from pensionguard_engine.fund.settings import FundSettings
from pensionguard_server.handlers import RPCS
from pensionguard_server.handlers.fund import _PRICING_CHUNK, simulate_fund
from tests.oracles.fund import synthetic_rows
from tests.servers import ROOT, wait_for

EXAMPLE = ROOT / "examples" / "plans.csv"
ROW = {
    "year": 2024,
    "assets": 80,
    "liabilities": 100,
    "discount_rate": 0.04,
    "rating": "B",
    "participants": 9,
}
MARKUP = "<script>alert(1)</script>"


def test_the_settings_are_the_same_at_every_layer():
    fields = set(fund_pb2.FundSettings.DESCRIPTOR.fields_by_name)
    assert fields == set(FundSettings.__dataclass_fields__)
    assert fields == FundOptions.__optional_keys__ - PlanBookOptions.__optional_keys__


def test_the_fund_rests_on_the_prices_of_the_same_book(client):
    prices = client.price_book(EXAMPLE)
    fund = client.simulate_fund(EXAMPLE, years=20, risk_neutral=True)
    plans, claims = fund.plans, fund.totals.loc["discounted_claims"]
    assert plans["plan_id"].tolist() == prices["plan_id"].tolist()
    for ours, theirs in (
        ("guarantee_value", "guarantee_value"),
        ("fair_premium", "level_premium"),
        ("charge_risk_premium", "risk_premium"),
    ):
        assert plans[ours].tolist() == pytest.approx(prices[theirs].tolist())
    assert abs(claims["mean"] - prices["guarantee_value"].sum()) < 3 * claims["mean_error"]
    assert plans["mean_claim"].sum() == pytest.approx(claims["mean"])
    assert plans["tail_share"].sum() == pytest.approx(1)
    assert len(fund.charging) == 7
    for way, figures in fund.charging.iterrows():
        subsidies = plans["fair_premium"] - plans[f"charge_{way}"]
        assert plans[f"subsidy_{way}"].tolist() == subsidies.tolist()
        assert figures["subsidy_received"] == pytest.approx(subsidies.clip(lower=0).sum())
        assert figures["subsidy_paid"] == pytest.approx(-subsidies.clip(upper=0).sum())


def test_the_settings_used_repeat_the_run_in_any_order(client):
    book = pd.DataFrame(synthetic_rows(20))
    first = client.simulate_fund(book, scenarios=500, tail_level=0.995, seed=None)
    assert (first.inputs["years"], first.inputs["interest_rate"], first.inputs["pbgc_year"]) == (
        10,
        0.04,
        2024,
    )
    assert set(first.inputs) - set(first.defaulted_fields) == {"scenarios", "tail_level"}
    assert first.engine_version == __version__
    assert any("Fewer than 20 scenarios lie beyond tail_level" in warning for warning in first.warnings)
    assert first.totals["p99.5"].notna().all()
    again = client.simulate_fund(book.iloc[::-1], **first.inputs)
    for name in ("totals", "by_year", "charging", "reserves"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(again, name), check_exact=True)


def test_a_plan_that_cannot_be_simulated_is_listed_and_in_no_total(client, server):
    changes = {
        "good": {},
        "negative": {"assets": -1},
        "voluntary": {"termination": "voluntary", "net_worth": 5},
        "nobody": {"participants": -3},
        "undated": {"year": None},
    }
    book = pd.DataFrame([ROW | {"plan_id": name} | change for name, change in changes.items()])
    fund, alone = (client.simulate_fund(rows, scenarios=200) for rows in (book, book[:1]))
    assert (fund.plans_simulated, fund.plans_left_out) == (1, 4)
    assert "Plans left out of every total, each with its error: 4 of 5" in fund.warnings
    pd.testing.assert_frame_equal(fund.totals, alone.totals)
    causes = (
        "assets in 2024 is -1",
        "only bankruptcy is simulated",
        "participants in 2024 is -3",
        "year is missing",
    )
    for error, cause in zip(fund.plans["error"][1:], causes, strict=True):
        assert cause in error
    assert fund.plans.loc[1:, ["mean_claim", "charge_levy", "subsidy_pbgc"]].isna().all(axis=None)
    wait_for(lambda: any(e.get("method") == "SimulateFund" and e["plans_failed"] == 4 for e in server.log()))
    with pytest.raises(InvalidInputError, match=r"none that can be simulated.*'negative'.*assets in 2024"):
        client.simulate_fund(book[1:])


def test_what_cannot_be_compared_is_named(client):
    book = pd.DataFrame(
        [
            ROW
            | {
                "plan_id": "rich",
                "assets": 120,
                "participants": None,
                "expense_loading": 0.1,
                "deficit_repair_years": 0.1,
            }
        ]
    )
    fund = client.simulate_fund(book, scenarios=2000, years=1, tail_level=0.5, premium_cap=1e-6)
    assert fund.charging.index.tolist() == ["risk_premium", "level_premium", "flat_on_liabilities", "levy"]
    for words in (
        "without participants",
        "flat_on_deficit is not compared",
        "expense_loading is taken to be spent",
        "cover goes on after year 1",
        "the finest step may bias",
        "premium_cap is too low",
    ):
        assert any(words in warning for warning in fund.warnings), words
    assert "data:image/svg+xml" in fund_report(fund)


def test_inputs_and_settings_that_play_no_part_are_named(client):
    sheet = {"firm_value": 150, "firm_debt": 100}
    changes = {
        "recovers": {"employer_recovery": 5, "participants": None},
        "both": sheet,
        "earns": sheet | {"rating": None, "firm_risk_premium": 0.0},
        "trend": {"sponsor_model": "trend", "deficit_repair_years": 2},
    }
    book = pd.DataFrame([ROW | {"plan_id": name} | change for name, change in changes.items()])
    fund = client.simulate_fund(book, scenarios=100, dollars_per_unit=1000, steps_per_year=4)
    for pattern in (
        "employer_recovery is not taken off their claims: 1 of 4",
        "no firm_risk_premium.*: 1 of 4",
        "risk premium rests on a rating or probability: 1 of 4",
        "sponsor_model is trend.*: 1 of 4",
        "more steps than steps_per_year.*: 1",
        "play no part, as pbgc is not compared: dollars_per_unit",
    ):
        assert any(re.search(pattern, warning) for warning in fund.warnings), pattern
    for words, plan in (("plays no part in the fund's claims", 0), ("earns no risk premium", 1)):
        assert fund.plans.index[fund.plans["warnings"].str.contains(words, na=False)].tolist() == [plan]
    neutral = client.simulate_fund(book, scenarios=100, risk_neutral=True)
    assert not any("firm_risk_premium" in each or "play no part" in each for each in neutral.warnings)


def test_a_sponsor_s_plans_meet_however_far_apart_they_stand_in_the_book(client):
    ends = [
        [ROW | {"sponsor_id": "same"}, ROW | {"sponsor_id": "differs"}],
        [ROW | {"sponsor_id": "differs", "rating": "BB"}, ROW | {"sponsor_id": "same", "horizon_years": 1}],
    ]
    book = pd.DataFrame([*ends[0], *[ROW] * _PRICING_CHUNK, *ends[1]]).rename_axis("plan_id").reset_index()
    fund = client.simulate_fund(book, scenarios=100, years=1)
    first, disputed, disputing, last = fund.plans.iloc[[0, 1, -2, -1]].itertuples()
    assert fund.plans["sponsor_id"].dropna().tolist() == ["same", "differs", "differs", "same"]
    assert (fund.plans_left_out, fund.plans["mean_claim"].isna().sum()) == (2, 2)
    assert "is 'B', but the plan '502' of the same sponsor, 'differs', has 'BB'" in disputed.error
    assert "is 'BB', but the plan '1'" in disputing.error
    assert "column rating" in disputing.error
    assert first.mean_claim == last.mean_claim > 0
    assert "fitted once, at the longest horizon" in last.warnings
    with pytest.raises(InvalidInputError, match=r"none that can be simulated.*of the same sponsor"):
        client.simulate_fund(book[book["sponsor_id"] == "differs"])


def test_each_employer_s_section_has_its_own_row_even_where_it_fails(client):
    book = pd.DataFrame([ROW | {"plan_id": name} for name in ("shared", "short")])
    employers = {
        "plan_id": ["shared"] * 2 + ["short"] * 2,
        "sponsor_id": list("abcd"),
        "share": [0.7, 0.3, 0.5, 0.1],
    }
    with pytest.warns(UserWarning, match="no table of sponsors"):
        plans = client.simulate_fund(book, employers=pd.DataFrame(employers), scenarios=500).plans
    assert plans.iloc[:, :2].to_dict("list") == {name: employers[name] for name in ("plan_id", "sponsor_id")}
    assert plans["error"].notna().tolist() == [False, False, True, True]
    assert plans["liabilities"][:2].tolist() == pytest.approx([70, 30])
    assert plans["failure_probability"][0] != plans["failure_probability"][1]


def test_the_surcharge_is_reported_beside_the_ruin_that_it_buys_off(client):
    book, given = pd.DataFrame(synthetic_rows(20)), {"scenarios": 500, "years": 4, "opening_reserve": 1e6}
    plain = client.simulate_fund(book, **given, max_surcharge=2)
    fund = client.simulate_fund(book, **given, target_reserve=5e6, premium_cap=0.5)
    assert "These settings play no part, as there is no target_reserve: max_surcharge" in plain.warnings
    assert any("on top of premium_cap" in warning for warning in fund.warnings)
    assert plain.surcharges.empty
    assert plain.surcharges.columns.tolist() == fund.surcharges.columns.tolist()
    assert "surcharge_years" not in plain.inputs
    assert (fund.inputs["surcharge_years"], fund.inputs["max_surcharge"]) == (5, 1)

    ways, before = fund.charging.drop("levy"), plain.charging.drop("levy")
    pd.testing.assert_series_equal(fund.charging.loc["levy"], plain.charging.loc["levy"])
    assert ways["ruin_without_surcharge"].tolist() == before["ruin_probability"].tolist()
    assert np.allclose(ways["ruin_bought_off"], before["ruin_probability"] - ways["ruin_probability"])
    assert ways["ruin_bought_off"].sum() > 0
    assert np.allclose(ways["discounted_surcharge"], ways["discounted_income"] - before["discounted_income"])
    by_year = fund.surcharges.set_index(["way", "year"])
    assert by_year.loc[("pbgc", 1), "p1"] == pytest.approx(min(4e6 / 5, ways.loc["pbgc", "first_year_total"]))
    present = (by_year["mean"].unstack() / 1.04 ** np.arange(4)).sum(axis=1)
    assert present.to_dict() == pytest.approx(ways["discounted_surcharge"].to_dict())


def test_the_market_takes_the_place_of_the_factor_weights(client):
    book = pd.DataFrame([ROW | {"plan_id": "derived"}, ROW | {"plan_id": "calm", "asset_volatility": 0.02}])
    fund = client.simulate_fund(book, basis="us", scenarios=200)
    weighted = client.simulate_fund(
        book, basis="us", scenarios=200, asset_factor_weight=0, asset_risk_premium=0.1
    )
    pd.testing.assert_frame_equal(fund.totals, weighted.totals)
    assert set(weighted.warnings) - set(fund.warnings) == {
        "These settings play no part, as the basis's market takes their place: "
        "asset_factor_weight, asset_risk_premium"
    }
    assert not any("illustrative" in warning for warning in fund.warnings)
    assert "asset_risk_premium" not in weighted.inputs
    assert (fund.basis, *fund.plans["basis"], fund.settings.iloc[-1]["value"]) == ("us",) * 4
    assert fund.plans["warnings"].str.contains("give way").tolist() == [False, True]


def test_bad_plans_fail_alone_under_a_market_and_a_shock(stub):
    changes = [
        {"equity_share": 0.9, "cash_share": 0.9},
        {"asset_volatility": math.nan},
        {"liability_duration": math.inf},
        {"corr_asset_firm": 1, "corr_liability_firm": -1},
        {"termination": "TERMINATION_VOLUNTARY", "net_worth": 5},
    ]
    plans = [Plan(), *(Plan(years=[ROW | {"sponsor_id": "S"} | change]) for change in (*changes, {}))]
    given = {"basis": {"basis_name": "us"}, "shock": {"name": "2008"}, "settings": {"scenarios": 100}}
    *_, last = stub.SimulateFund(fund_pb2.SimulateFundRequest(plans=plans, **given))
    assert [plan.HasField("error") for plan in last.result.plans] == [True] * 6 + [False]
    assert [plan.sponsor_id for plan in last.result.plans] == ["", *"SSSSSS"]
    for alone in plans[:-1]:
        with pytest.raises(grpc.RpcError, match="none that can be simulated"):
            list(stub.SimulateFund(fund_pb2.SimulateFundRequest(plans=[alone], **given)))


def test_a_shocked_fund_is_the_fund_of_a_book_shocked_by_hand(client):
    mix = {"equity_share": 0.5, "cash_share": 0.5, "liability_duration": 10}
    book = pd.DataFrame([ROW | mix | {"plan_id": name, "rating": "BB"} for name in "ab"])
    by_hand = book.assign(assets=80 * 0.85, liabilities=100 * np.exp(0.1), discount_rate=0.03, rating="B+")
    given = {"basis": "us", "scenarios": 300}
    expected = client.simulate_fund(by_hand, **given)
    for more in ({}, {"interest_rate": 0.04}):
        fund = client.simulate_fund(book, shock="equity=-30%,rates=-1%,downgrade=2", **given, **more)
        for name in ("totals", "by_year", "charging", "reserves"):
            pd.testing.assert_frame_equal(getattr(fund, name), getattr(expected, name), rtol=1e-5, atol=1e-6)
        assert fund.inputs["interest_rate"] == pytest.approx(0.04)
        assert "The shock moves the fund's interest_rate from 4.000% to 3.000%" in fund.warnings
    assert fund.shock == fund.plans["shock"][0] == "equity=-0.3,rates=-0.01,downgrade=2"

    curve = pd.DataFrame({"maturity": [1, 30], "zero_rate": [0.04, 0.04]})
    on_curve = client.simulate_fund(book, shock={"rates": -0.01}, curve=curve, opening_reserve=1, **given)
    assert np.allclose(on_curve.by_year["discount_factor"], expected.by_year["discount_factor"])
    assert "The shock leaves opening_reserve as it is" in on_curve.warnings


def test_a_shock_says_what_it_cannot_reach(client):
    sheet = {"plan_id": "sheet", "firm_value": 150, "firm_debt": 100}
    book = pd.DataFrame([ROW | {"plan_id": "rated"}, ROW | sheet])
    fund = client.simulate_fund(book, shock="downgrade=3,default_multiple=2", scenarios=100)
    for part in ("downgrade", "default_multiple"):
        assert f"Plans whose failures the shock's {part} does not reach: 1 of 2" in fund.warnings
    with pytest.raises(InvalidInputError, match="equity needs a basis with a market"):
        client.simulate_fund(book, shock=2008)


def test_bad_settings_name_their_cause(client):
    with pytest.raises(InvalidInputError, match=r"ruin_target is 5; .* give 0.05"):
        client.simulate_fund(EXAMPLE, ruin_target=5)
    with pytest.raises(InvalidInputError, match="did you mean scenarios"):
        client.simulate_fund(EXAMPLE, scenario=5)


def test_a_book_too_large_for_a_request_is_told_so(client, monkeypatch):
    from pensionguard_client.calls import fund

    assert [rpc.most_megabytes * 2**20 for rpc in RPCS if rpc.name == "SimulateFund"] == [fund._MOST_BYTES]
    each = fund_pb2.SimulateFundRequest(plans=[Plan(plan_id="a", years=[ROW])]).ByteSize()
    monkeypatch.setattr(fund, "_MOST_BYTES", 3 * each - 1)
    with pytest.raises(InvalidInputError, match=r"too large for one simulation: only 2 of its 6 plans"):
        client.simulate_fund(pd.DataFrame([ROW | {"plan_id": name} for name in "abcdef"]))


def test_progress_goes_through_each_stage_and_the_result_comes_last(stub, client, capsys):
    *updates, last = stub.SimulateFund(fund_pb2.SimulateFundRequest(plans=[Plan(years=[ROW])] * 30))
    ends = {update.progress.stage: (update.progress.done, update.progress.total) for update in updates}
    assert list(ends.items()) == [
        ("pricing", (30, 30)),
        ("scenarios", (10_000, 10_000)),
        ("tail", (100, 100)),
        ("adequacy", (7, 7)),
    ]
    assert len({plan.mean_claim for plan in last.result.plans}) == 30  # Plans that share an id are not twins.
    client.simulate_fund(EXAMPLE, scenarios=200, progress=True)
    assert "scenarios: " in capsys.readouterr().err


def test_cancelling_stops_the_work(stub, server):
    """Left alone, this call would run for longer than `wait_for` waits."""
    request = fund_pb2.SimulateFundRequest(
        plans=[Plan(years=[ROW])] * 400, settings={"scenarios": 250_000, "steps_per_year": 96}
    )
    responses = stub.SimulateFund(request, metadata=[("x-request-id", "fund-to-cancel")])
    next(response for response in responses if response.progress.stage == "scenarios")
    responses.cancel()
    (ended,) = wait_for(lambda: [e for e in server.log() if e.get("request_id") == "fund-to-cancel"])
    assert ended["code"] == grpc.StatusCode.CANCELLED.name


def _edges(*values):
    return st.sampled_from([None, *values])


_ROWS = st.fixed_dictionaries(
    {
        "year": st.just(2024),
        **dict.fromkeys(("assets", "firm_value"), st.sampled_from([0, 1e-300, 1e-9, 80, 1e18])),
        "liabilities": st.sampled_from([1e-9, 100, 1e18]),
        "discount_rate": st.sampled_from([-0.2, 0, 0.5]),
        "insolvency_probability": st.sampled_from([0, 1e-300, 0.02, 1 - 1e-16, 1]),
        "participants": st.sampled_from([0, 10**9]),
        **dict.fromkeys(("firm_debt", "market_liabilities"), _edges(1e-9, 79.99999999999, 1e18)),
        **dict.fromkeys(
            ("asset_volatility", "liability_volatility", "firm_volatility"), _edges(0, 1e-160, 1)
        ),
        **dict.fromkeys(("contribution_rate", "liability_growth", "firm_risk_premium"), _edges(-0.5, 0.5)),
        "contribution_sensitivity": _edges(1),
        "deficit_repair_years": _edges(0.1),
        "horizon_years": _edges(0.01, 100),
        "payoff": _edges("PAYOFF_NET"),
        "sponsor_id": _edges("one", "another"),
    }
)
_SETTINGS = st.fixed_dictionaries(
    {
        "scenarios": st.just(100),
        "years": st.sampled_from([1, 50]),
        "steps_per_year": _edges(1),
        **dict.fromkeys(("asset_factor_weight", "sponsor_factor_weight"), _edges(0, 1)),
        **dict.fromkeys(("opening_reserve", "flat_total"), _edges(0, 1e18)),
        "target_reserve": _edges(0, 1e18),
        "surcharge_years": _edges(1, 100),
        "max_surcharge": _edges(0, 100),
        "premium_cap": _edges(1e-6, 1),
        "premium_loading": _edges(-1, 100),
        "tail_level": _edges(0.5, 0.9999),
        "ruin_target": _edges(0.0001, 0.5),
        "dollars_per_unit": _edges(1e-6, 1e12),
    }
)


_MARKETS = [
    {"basis": {"basis_name": "us"}, "shock": shock} for shock in (None, {"equity": -0.99, "rates": 0.1})
]


class InlineCall:
    """Runs the handler on this thread, where a numerical warning can be made an error."""

    map = staticmethod(map)
    values_unconverged = 0

    def check(self):
        pass


@settings(max_examples=40)
@given(st.lists(_ROWS, min_size=1, max_size=3), _SETTINGS, st.sampled_from([None, *_MARKETS]))
def test_no_input_gives_a_nan_or_an_infinity(rows, chosen, market):
    plans = [Plan(years=[row]) for row in (*rows, ROW)]
    with warnings.catch_warnings(action="error"):
        *_, last = simulate_fund(
            fund_pb2.SimulateFundRequest(plans=plans, settings=chosen, **market or {}), InlineCall()
        )
    assert not re.search(r": -?(nan|inf)$", str(last), re.MULTILINE)
    result = last.result
    assert result.discounted_claims.HasField("expected_shortfall_error")
    assert all(way.reserves[-1].reserve.HasField("mean") for way in result.charging)
    assert all(plan.HasField("error") != plan.HasField("mean_claim_error") for plan in result.plans)


def test_the_report_keeps_ids_as_text_and_its_size_for_any_book(client):
    rows = synthetic_rows(300)
    rows[0] |= {"plan_id": MARKUP, "liabilities": 1e12}
    rows[2] |= {"sponsor_id": f"firm {MARKUP}", "liabilities": 1e11, "rating": "CCC"}
    rows[1] |= {"plan_id": f"bad {MARKUP}", "assets": -1}
    small, large = (
        fund_report(client.simulate_fund(pd.DataFrame(rows[:n]), scenarios=300)) for n in (100, 300)
    )
    charts = [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]+)"', large)]
    assert len(charts) == 4
    assert "<script" not in large + "".join(charts)
    assert "bad &lt;script&gt;" in large
    assert ">&lt;script&gt;" in charts[-1]
    assert "firm &lt;script&gt;" in charts[-1]
    assert "299 of 300" in large
    assert len(large) < 1.1 * len(small)


def test_the_command_writes_the_plans_the_tables_and_the_report(run, client, tmp_path):
    flags = ("--scenarios", 300, "--premium-cap", "3%", "--opening-reserve", "1e8", "--risk-neutral")
    flags += ("--basis", "us", "--shock", "2008", "--target-reserve", "5e8", "--max-surcharge", "50%")
    done = run("fund", EXAMPLE, *flags, "--tables", tmp_path / "tables", "--report", tmp_path / "fund.html")
    assert done.returncode == 0, done.stderr
    assert "6 of 6 plans simulated" in done.stderr
    assert "Basis: us." in done.stderr
    more = {"basis": "us", "shock": 2008, "target_reserve": 5e8, "max_surcharge": 0.5}
    fund = client.simulate_fund(
        EXAMPLE, scenarios=300, premium_cap=0.03, opening_reserve=1e8, risk_neutral=True, **more
    )
    assert pd.read_csv(io.StringIO(done.stdout))["tail_claim"].tolist() == pytest.approx(
        fund.plans["tail_claim"].tolist()
    )
    assert {path.stem for path in (tmp_path / "tables").iterdir()} == set(fund.tables())
    charging = pd.read_csv(tmp_path / "tables" / "charging.csv", index_col="way")
    assert charging["ruin_probability"].to_dict() == pytest.approx(
        fund.charging["ruin_probability"].to_dict()
    )
    page = (tmp_path / "fund.html").read_text()
    for words in (
        "Who subsidises whom?",
        "basis us",
        "after the shock equity=-0.366",
        "at most 50% of those",
    ):
        assert words in page


def test_the_command_s_exit_statuses(run, tmp_path):
    book = tmp_path / "plans.csv"
    pd.DataFrame([ROW | {"plan_id": "good"}, ROW | {"plan_id": "bad", "assets": -1}]).to_csv(
        book, index=False
    )
    before = book.read_text()
    done = run("fund", book, "--scenarios", 100, "--format", "table", "--target-reserve", 10)
    assert "ruin_bought_off" in done.stdout
    assert done.returncode == 1
    assert "flat_on_liabilities" in done.stdout
    assert "row 3, column assets" in done.stdout
    refused = run("fund", book, "--tables", tmp_path)
    assert (refused.returncode, book.read_text()) == (2, before)
    assert "would write over" in refused.stderr
    twice = run("fund", book, "--shock", 2008, "--shock", 2022)
    assert (twice.returncode, "give it once" in twice.stderr) == (2, True)


def test_the_form_5500_book(client, public_data):
    columns = {"plan_id": "TRACKING_ID", "year": "YEAR", "assets": "SCH_H_NET_ASSETS_BOY"}
    columns |= {"liabilities": "TOTAL_LIABILITY", "participants": "TOTAL_PARTICIPANTS"}
    fill = {"insolvency_probability": 0.01, "discount_rate": 0.05, "horizon_years": 1}
    path = public_data("form5500-2019-2024.csv")
    fund = client.simulate_fund(path, columns=columns, fill=fill, years=1, scenarios=2000, risk_neutral=True)
    assert (fund.plans_simulated, fund.plans_left_out) == (6365, 2883)
    claims = fund.totals.loc["discounted_claims"]
    assert abs(claims["mean"] - fund.guarantee_value) < 3 * claims["mean_error"]
