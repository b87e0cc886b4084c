"""The Node.js job, against the Python client."""

import io
import os
import threading
from concurrent import futures

import pandas as pd
import pytest

from tests.balancer import Balancer
from tests.deployment.components import reserved_port, run_tool
from tests.servers import ROOT, running_server, wait_for

EXAMPLE = ROOT / "examples/plans.csv"
FIGURES = [
    *("risk_premium", "claim", "guarantee_value"),
    *("guarantee_error", "level_premium", "expected_time_premium"),
]
HEADER = "plan_id,year,assets,liabilities,discount_rate,rating"


@pytest.fixture(autouse=True)
def _packages():
    assert (ROOT / "clients/node/node_modules").is_dir(), "run deploy/install-test-tools.sh"


def job(book, address, *flags, env=None):
    script = ROOT / "clients/node/price.js"
    return run_tool("node", script, book, "--server", address, *flags, env=os.environ | (env or {}))


def table(done):
    return pd.read_csv(io.StringIO(done.stdout), dtype={"plan_id": str})


def write(folder, *lines):
    (folder / "book.csv").write_text("\n".join(lines))
    return folder / "book.csv"


def assert_same_figures(done, expected):
    columns = ["plan_id", *FIGURES]
    found = table(done)
    pd.testing.assert_frame_equal(found[columns], expected[columns], check_exact=True, check_dtype=False)
    assert list(found["error"].notna()) == list(expected["error"].notna())


def test_the_example_book_gets_the_python_clients_figures(server, client):
    done = job(EXAMPLE, server.address)
    assert (done.returncode, done.stderr) == (0, "6 of 6 plans priced.\n")
    assert_same_figures(done, client.price_book(EXAMPLE))


def test_bad_plans_stay_blank_and_spoil_no_others(server, client, tmp_path):
    book = write(
        tmp_path,
        f"{HEADER},horizon_years,payoff,termination,net_worth,amortization_years,asset_volatility",
        "007,2025,70,100,0.04,BB,,,,,,",
        "negative,2026,-80,100,0.04,BB,,,,,,",
        '"Müller, ""A""",2026,80,100,0.04,B,perpetual,,,,3,0',
        "net,2026,180,100,0.04,BB,5,net,,,,",
        "no sponsor,2026,80,100,0.04,,,,voluntary,10,,",
        "no assets,2026,,100,0.04,BB,,,,,,",
        "hexadecimal,2026,0x50,100,0.04,BB,,,,,,",
        "007,2026,80,100,0.04,BB,,,,,,",
    )
    done = job(book, server.address)
    assert (done.returncode, done.stderr) == (1, "3 of 7 plans priced.\n")
    assert_same_figures(done, client.price_book(book))
    assert table(done).set_index("plan_id").loc["negative", FIGURES].isna().all()


@pytest.mark.parametrize(("name", "cell"), [("payoff", "call"), ("amortization_years", "2.5")])
def test_a_cell_that_the_encoder_would_alter_fails_its_plan(server, tmp_path, name, cell):
    done = job(write(tmp_path, f"{HEADER},{name}", f"a,2026,80,100,0.04,BB,{cell}"), server.address)
    assert done.returncode == 1
    assert table(done).loc[0, FIGURES].isna().all()
    assert f'line 2: {name} is "{cell}"' in table(done).loc[0, "error"]


def test_a_book_of_several_batches_outlasts_a_busy_server(client, tmp_path):
    rows = (f"plan-{number},2026,{50 + number / 32},100,0.04,BB,1" for number in range(2001))
    book = write(tmp_path, f"{HEADER},horizon_years", *rows)
    with running_server("--workers=1", "--queue-size=0") as small, futures.ThreadPoolExecutor(1) as pool:
        expected = pool.submit(client.price_book, book)
        done = job(book, small.address)
        assert small.metric("grpc_server_handled_total", grpc_code="RESOURCE_EXHAUSTED") > 0
    assert done.returncode == 0, done.stderr
    assert_same_figures(done, expected.result())


def test_text_cannot_become_a_formula_and_an_unknown_column_is_named(server, tmp_path):
    done = job(write(tmp_path, f"{HEADER},coinsurence", "=1+1,2026,80,100,0.04,BB,0.1"), server.address)
    assert list(table(done)["plan_id"]) == ["'=1+1"]
    assert "coinsurence is ignored" in done.stderr


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([HEADER], "has no plans"),
        (["plan_id,year,assets", "a,2026,80"], "no column liabilities"),
        ([f"{HEADER},assets", "a,2026,80,100,0.04,BB,90"], "two columns assets"),
        ([HEADER, ",2026,80,100,0.04,BB"], "line 2 has no plan_id"),
        ([HEADER, "a,2026,80,000,100,0.04,BB"], "on line 2"),
    ],
)
def test_an_unusable_book_writes_nothing(server, tmp_path, lines, cause):
    done = job(write(tmp_path, *lines), server.address)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_server_out_of_reach_ends_the_job():
    with reserved_port() as port:
        done = job(EXAMPLE, f"127.0.0.1:{port}", "--timeout", 1)
    assert (done.returncode, done.stdout) == (2, "")
    assert f"the call to 127.0.0.1:{port} ended" in done.stderr


def test_the_job_rides_out_an_outage_of_a_server_that_has_answered(server, tmp_path):
    book = write(tmp_path, HEADER, *(f"{i},2026,{100 - i / 1000},100,0.04,BB" for i in range(5000)))
    priced = server.metric("pensionguard_plans_priced_total")
    with Balancer(server.address) as balancer, futures.ThreadPoolExecutor(1) as pool:
        pricing = pool.submit(job, book, balancer.address)
        wait_for(lambda: server.metric("pensionguard_plans_priced_total") > priced)
        balancer.cut()
        threading.Timer(7, balancer.backends.append, [server.address]).start()
        done = pricing.result()
    assert done.returncode == 0, done.stderr
    assert table(done)["claim"].tolist() == pytest.approx([i / 1000 for i in range(5000)])
    assert "is out of reach; waiting" in done.stderr


def test_mutual_tls_and_a_token(secrets):
    cert, key, token = (secrets / name for name in ("tls.crt", "tls.key", "token"))
    identity = ("--tls-cert", cert, "--tls-key", key)
    with running_server(*identity, "--tls-client-ca", cert, "--token-file", token) as guarded:
        reach = (EXAMPLE, guarded.address, "--tls-ca", cert)
        assert job(*reach, *identity, "--token-file", token).returncode == 0
        assert job(*reach, *identity, env={"PENSIONGUARD_TOKEN": token.read_text()}).returncode == 0
        assert job(*reach, "--token-file", token, "--timeout", 1).returncode == 2
        refused = job(*reach, *identity)
    assert refused.returncode == 2
    assert "UNAUTHENTICATED" in refused.stderr
