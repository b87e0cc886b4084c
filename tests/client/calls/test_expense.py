"""The expense study through the server, the client, the report and the command."""

import dataclasses
import io
import re

import grpc
import numpy as np
import pandas as pd
import pytest

from pensionguard.v1 import expense_pb2
from pensionguard_client import InvalidInputError
from pensionguard_client.reports.expense import expense_report, volatility_chart
from pensionguard_engine import __version__
from pensionguard_engine.expense.settings import resolve_settings
from pensionguard_engine.expense.study import run_study
from tests.servers import wait_for

Request = expense_pb2.SimulatePensionExpenseRequest


@pytest.fixture(scope="module")
def study(client):
    return client.simulate_expense()


def test_an_empty_request_is_the_papers_study(stub):
    response = stub.SimulatePensionExpense(Request())
    assert (len(response.measures), len(response.by_year), len(response.comparison)) == (48, 960, 192)
    assert (response.inputs.trials, response.inputs.expense_amortization_years) == (5000, 20.5)
    assert set(response.defaulted_fields) == {field.name for field, _ in response.inputs.ListFields()}
    assert response.engine_version == __version__


def test_the_servers_workers_give_the_engines_figures(study):
    served = study.measures.set_index(["funding_strategy", "equity_share", "regime"])
    assert served.to_dict("index") == run_study(resolve_settings({})).measures


def test_the_settings_used_are_all_echoed_and_repeat_the_study(client):
    first = client.simulate_expense(trials=60, return_model="independent", allow_refunds=False, regimes="uk")
    assert set(first.inputs) == set(expense_pb2.ExpenseSettings.DESCRIPTOR.fields_by_name)
    assert set(first.inputs) - set(first.defaulted_fields) == {
        "trials",
        "return_model",
        "allow_refunds",
        "regimes",
    }
    again = client.simulate_expense(**first.inputs)
    assert again.measures.equals(first.measures)
    assert again.defaulted_fields == ()


def test_the_papers_layout_keeps_each_figure_and_the_order_asked_for(client):
    study = client.simulate_expense(trials=20, equity_shares=np.array([1, 0.25]), regimes=["uk", "sme"])
    table = study.tables()["table_5"]
    assert list(table) == ["measure", "funding_strategy", "equity_share", "uk", "sme"]
    assert table["equity_share"].tolist() == [1, 0.25] * 4
    measures = study.measures.set_index(["funding_strategy", "equity_share", "regime"]).sort_index()
    for row in table.itertuples():
        assert row.uk == measures.loc[(row.funding_strategy, row.equity_share, "uk"), row.measure]
    assert set(study.comparison["equity_share"]) == {1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trials": 10**7}, "trials is 10000000; it must be from 2"),
        ({"trials": 2.5}, "trials cannot be '2.5'"),
        ({"coridor": 0.1}, "did you mean corridor"),
        ({"regimes": []}, "regimes is empty"),
        ({"return_model": "normal"}, "it must be one of: wilkie, independent"),
    ],
)
def test_refusals(client, settings, message):
    with pytest.raises(InvalidInputError, match=message):
        client.simulate_expense(**settings)


def test_a_word_that_the_contract_lacks_is_refused(stub):
    with pytest.raises(grpc.RpcError, match="wilkie_country is '9'"):
        stub.SimulatePensionExpense(Request(settings={"wilkie_country": 9}))


def test_a_cancelled_study_stops(server, stub):
    def cancelled():
        calls = [line for line in server.log() if line.get("method") == "SimulatePensionExpense"]
        return any(line["code"] == "CANCELLED" for line in calls)

    call = stub.SimulatePensionExpense.future(Request(settings={"trials": 1_000_000}))
    wait_for(lambda: server.metric("pensionguard_calls_in_flight", lane="simulation"))
    call.cancel()
    assert wait_for(cancelled)


def test_a_chart_has_a_panel_for_each_share_and_a_line_for_each_regime(study):
    chart = volatility_chart(study, "deficit")
    assert [len(panel.lines) for panel in chart.axes] == [6] * 4
    drawn = study.by_year.query("funding_strategy == 'deficit' and equity_share == 0.6 and regime == 'sme'")
    assert list(chart.axes[2].lines[3].get_ydata()) == drawn["expense_volatility"].tolist()
    with pytest.raises(InvalidInputError, match="the study has: minimum, deficit"):
        volatility_chart(study, "maximum")


@pytest.mark.filterwarnings("error")
def test_undefined_figures_are_blank_on_the_page(client):
    study = client.simulate_expense(
        trials=2, qsd=0, ysd=0, dsd=0, csd=0, equity_shares=0.5, funding_strategies="minimum"
    )
    assert study.measures["corr_expense_contribution"].isna().all()
    page = expense_report(dataclasses.replace(study, warnings=("<b>",)))
    assert '<td class="n"></td>' in page
    assert not re.search(r">(nan|&lt;NA&gt;|None|inf)<|<b>", page, re.IGNORECASE)


def test_the_command_with_no_arguments_writes_the_papers_study(run, study):
    done = run("expense")
    written = pd.read_csv(io.StringIO(done.stdout))
    pd.testing.assert_frame_equal(written, study.measures, rtol=1e-12, check_dtype=False)
    assert done.returncode == 0


def test_the_command_compares_and_writes_every_file(run, study, tmp_path):
    report, folder = tmp_path / "study.html", tmp_path / "tables"
    done = run("expense", "--compare", "--format", "table", "--report", report, "--tables", folder)
    assert len(done.stdout.splitlines()) == 2 + 192
    assert f"{study.comparison['within_tolerance'].sum()} of 192 cells" in done.stderr
    assert {path.stem for path in folder.iterdir()} == set(study.tables())
    page = report.read_text()
    assert all(f"Table {number}." in page for number in range(4, 9))
    assert all(
        f'alt="Standard deviation of expense by year, under {s}' in page for s in ("minimum", "deficit")
    )


def test_the_command_compares_the_balances_when_asked(run):
    done = run("expense", "--compare-balances", "--trials", 200)
    cells = pd.read_csv(io.StringIO(done.stdout))
    assert cells.groupby("paper_table").size().to_dict() == {4: 96, 5: 96, 7: 48, 8: 48}
    keys = ["paper_table", "funding_strategy", "equity_share", "regime"]
    cells = cells.query("paper_table >= 7").set_index(keys).sort_index()
    assert cells.loc[(7, "deficit", 0.6, "can_us_no_corridor"), "paper"] == 0.90
    assert cells.loc[(8, "deficit", 0, "uk"), "paper"] == 6.38
    # With nothing smoothed, the accrual is the deficit.
    assert cells.xs("sme", level="regime")["simulated"].tolist() == pytest.approx([1] * 16)
    for table in (7, 8):
        assert f"{cells.loc[table, 'within_tolerance'].sum()} of 48 cells" in done.stderr


def test_the_command_reads_every_kind_of_setting(run):
    texts = {"corridor": "5%", "regimes": "sme, uk", "allow_refunds": "no", "wilkie_country": "UK"}
    flags = [f"--set={name}={text}" for name, text in texts.items()]
    done = run("expense", "--show-settings", "--trials", 10, "--equity-shares", "0,40%", *flags)
    used = pd.read_csv(io.StringIO(done.stdout), index_col="setting").query("not default")["value"]
    assert used.to_dict() == {
        "trials": "10",
        "equity_shares": "0.0,0.4",
        "regimes": "sme,uk",
        "wilkie_country": "uk",
        "corridor": "0.05",
        "allow_refunds": "false",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "corridor=wide"], "Invalid value for corridor: 'wide' is not a number"),
        (["--years", 500], "years is 500; it must be from 2 to 100"),
        (["--trials", 2, "--tables", ".", "--output", "table_4.csv"], "would write over"),
    ],
)
def test_the_command_refuses_and_writes_nothing(run, tmp_path, arguments, message):
    done = run("expense", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.stderr
