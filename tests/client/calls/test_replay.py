import dataclasses
import datetime
import hashlib
import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

from pensionguard_client import CashFlows, Client, TableError, read_record
from pensionguard_client.books.plans import read_plan_book
from pensionguard_client.records import archive
from pensionguard_client.records.record import write_record
from tests.billing_books import EXAMPLES, book, contents, edit_manifest, plan, rewrite, seeded_book, table
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")

SAMPLE = ROOT / "tests" / "stored" / "record-format-1.zip"


@pytest.fixture
def path(client, tmp_path):
    client.price_book(seeded_book(3, 4), record=tmp_path / "run.zip")
    return tmp_path / "run.zip"


def with_results(record, **columns):
    return dataclasses.replace(record, results=record.results.assign(**columns))


def test_a_record_replays_without_its_files_on_a_shared_server_and_a_private_one(client, tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "secret-folder")
    shutil.copy(ROOT / "examples" / "curve.csv", folder)
    (folder / "own.toml").write_text('extends = "us"\n[defaults]\nexpense_loading = 0.05')
    (folder / "flows.csv").write_text("plan_id,time,amount\nharbour,5,1e8\nharbour,15,2e8\nfoundry,9,2e8")
    (folder / "rates.csv").write_text(
        "rating,years,default_rate\nA,1,0.001\nBBB,1,0.002\nBB,1,0.01\nB,1,0.04"
    )
    files = {
        "sponsors": "sponsors.csv",
        "employers": "employers.csv",
        "curve": "curve.csv",
        "basis": "own.toml",
    }
    files |= {"cash_flows": "flows.csv", "default_rates": "rates.csv"}
    options, plans = {name: folder / each for name, each in files.items()}, folder / "plans-2026.csv"
    records = [tmp_path / f"{name}.zip" for name in ("price", "stress", "first", "second")]
    client.price_book(plans, value_change=True, with_inputs=True, record=records[0], **options)
    client.stress_book(plans, ["2008", "downgrade=1"], record=records[1], **options)
    client.bill_book(folder / "plans-2025.csv", year=2025, premium="level", record=records[2], **options)
    client.bill_book(plans, year=2026, premium="level", settle=records[2], record=records[3], **options)
    hashes = {each.name: hashlib.sha256(each.read_bytes()).hexdigest() for each in (plans, *options.values())}
    shutil.rmtree(folder)
    records.pop(2).unlink()

    with Client.local(workers=1) as private:
        for record in records:
            for each in (client, private):
                replay = each.replay(record)
                assert replay.agrees, replay.differences
                assert replay.figures_compared > 50
    for record in records:
        held = contents(record)
        manifest = json.loads(held["manifest.json"])
        assert manifest["format"] == 1
        assert hashes.items() <= {each["name"]: each["sha256"] for each in manifest["sources"]}.items()
        assert manifest["pricing_basis"]["basis"]["market"]["share_volatility"] == 0.191
        assert all(name.endswith(".csv") for name in held.keys() - {"manifest.json"})
        assert not any(
            word in data for data in held.values() for word in (b"secret-folder", tmp_path.name.encode())
        )
    assert "equity=-0.366" in read_record(records[1]).options["shocks"]["2008"]


def test_every_later_release_opens_and_replays_the_sample_of_format_1(client):
    """Release 2.0.0 wrote it, from a synthetic book. It is never to be written again."""
    replay = client.replay(SAMPLE)
    assert replay.agrees, replay.differences
    record = replay.record
    assert (record.command, record.engine.engine_version, record.settled.options["year"]) == (
        "bill",
        "2.0.0",
        2025,
    )
    assert record.plans.cash_flows
    assert record.plans.book.has_sections
    assert record.plans.basis.curve.values
    assert record.plans.basis.basis.HasField("market")
    assert client.replay(record.settled).agrees
    assert client.compare_records(record.settled, record, figure="level_premium")["change_funding"].any()
    assert client.bill_book(record.plans, year=2027, settle=SAMPLE).settled_year == 2026


def test_the_plans_and_results_come_back_exactly(client, tmp_path):
    ids = ["007", "7", "=1+1", "'=x", 'a,"b"\nc', "NA", "Abc", "abc", "-5", "é", "1e5x"]
    rows = book(*(plan(each, deficit=1000 / (3 + index)) for index, each in enumerate(ids)))
    rows = rows.assign(
        coinsurance=["lots", *[None] * 10],
        payoff=[None, "call", "net", *[None] * 8],
        horizon_years=[None, None, None, "perpetual", *[0.1 + 0.2] * 7],
        sponsor_id="@sponsor",
        cover_start=[*["2027-02-03"] * 10, "never"],
    )
    day = datetime.date(2027, 1, 1)
    flows = {
        "NA": CashFlows([1 / 3, 2e5], dates=[day, datetime.date(2030, 1, 1)], valuation_date=day),
        "abc": CashFlows([1e5, np.nan, 3], [1, 2]),
        "é": CashFlows([]),
    }
    plans = read_plan_book(
        rows, cash_flows=flows, basis={"name": "=mine", "defaults": {"expense_loading": 1 / 7}}
    )
    results = client.price_book(plans, record=tmp_path / "run.zip")
    record = read_record(tmp_path / "run.zip")
    assert [each.SerializeToString() for each in record.plans.plans()] == [
        each.SerializeToString() for each in plans.plans()
    ]
    assert record.plans.basis == plans.basis
    pd.testing.assert_frame_equal(record.results, results, check_exact=True)
    assert client.replay(record).agrees
    assert "coinsurance in 2027 is 'lots'" in client.price_book(record.plans)["error"][0]


@pytest.mark.parametrize(
    ("figure", "factor", "agrees"),
    [
        ("risk_premium", 1 + 1e-10, True),
        ("risk_premium", 1 + 1e-8, False),
        ("guarantee_value", 1.0005, True),
        ("guarantee_value", 1.02, False),
        ("level_premium", 1.0005, True),
        ("level_premium", 1.02, False),
        ("claim", np.nan, False),
    ],
)
def test_a_figure_agrees_to_1e_9_or_to_the_solvers_tolerance(client, path, figure, factor, agrees):
    record = read_record(path)
    replay = client.replay(with_results(record, **{figure: record.results[figure] * [factor, 1, 1, 1]}))
    assert replay.differences[["plan_id", "figure"]].to_numpy().tolist() == (
        [] if agrees else [["p0", figure]]
    )
    assert replay.agrees == agrees


def test_a_bill_by_the_risk_premium_must_agree_to_the_cent(client, tmp_path):
    client.bill_book(book(plan(liabilities=1e12)), year=2027, record=tmp_path / "bill.zip")
    record = read_record(tmp_path / "bill.zip")
    replay = client.replay(with_results(record, amount_due=record.results["amount_due"] + 0.01))
    assert replay.differences["figure"].tolist() == ["amount_due"]


def test_a_release_that_chose_otherwise_is_replayed_with_its_own_choices(client, path):
    """The other release is made by stating its choices, and recording them as if they had been defaults."""
    rows, record = seeded_book(3, 4), read_record(path)
    rates = table("rating,years,default_rate\nA,1,0.01\nBBB,1,0.02\nBB,1,0.03\nB,1,0.04")
    stated = rows.assign(sponsor_model=rows["rating"].map(lambda _: "trend", "ignore"), amortization_years=2)
    results = client.price_book(stated[stated["year"] < 2026], default_rates=rates)
    record.engine.defaults.amortization_years = 2
    record.engine.ClearField("default_rates")
    record.engine.default_rates.extend(read_plan_book(rows, default_rates=rates).basis.default_rates)
    assert not np.isclose(results["level_premium"], record.results["level_premium"], rtol=0.01).any()
    write_record(dataclasses.replace(record, results=results), path)
    replay = client.replay(path)
    assert replay.agrees, replay.differences


def test_an_altered_record_does_not_agree(client, path):
    files = contents(path)
    rewrite(path, files | {"plans.csv": files["plans.csv"].replace(b",0.1,", b",0.2,")})
    replay = client.replay(path)
    assert replay.record.altered == ("plans.csv",)
    assert "risk_premium" in replay.differences["figure"].tolist()
    rewrite(path, files | {"plans.csv": files["plans.csv"] + b"\n"})
    assert not client.replay(path).agrees


def without(name):
    return lambda path: rewrite(path, {key: data for key, data in contents(path).items() if key != name})


def replacing(name, change):
    return lambda path: rewrite(path, contents(path) | {name: change(contents(path)[name])})


def stating(**values):
    return lambda path: edit_manifest(path, lambda manifest: manifest.update(values))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "Cannot read"),
        (lambda path: path.write_bytes(b""), "is damaged, or is no record"),
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "is damaged, or is no record"),
        (without("manifest.json"), "has no manifest.json"),
        (without("results.csv"), "lacks results.csv"),
        (replacing("manifest.json", lambda data: data[:50]), "in manifest.json"),
        (replacing("manifest.json", lambda _: b"[]"), "in manifest.json"),
        (replacing("plans.csv", lambda data: data.replace(b",2024,", b",soon,")), "in plans.csv.*soon"),
        (replacing("results.csv", lambda data: data[: data.rindex(b'"p3"')]), "a row for each plan"),
        (stating(format=2), "has format 2, and this release reads format 1"),
        (stating(format="1"), "the format is '1'"),
        (stating(command="fund"), "command 'fund'"),
        (stating(options={}), "lacks 'method'"),
        (stating(pricing_basis={"moon": 1}), "moon"),
        (
            lambda path: rewrite(path, contents(path), compression=zipfile.ZIP_BZIP2),
            "otherwise than by deflate",
        ),
    ],
)
def test_a_damaged_record_is_refused_with_the_cause(path, damage, cause):
    damage(path)
    with pytest.raises(TableError, match=cause):
        read_record(path)


def test_a_changed_byte_is_refused_or_changes_nothing(path):
    data, results, random = path.read_bytes(), read_record(path).results, np.random.default_rng(0)
    for place in [*random.integers(len(data), size=100), *range(len(data) - 150, len(data))]:
        path.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        try:
            record = read_record(path)
        except TableError:
            continue
        assert record.results.equals(results)


def test_the_size_is_checked_before_anything_is_unpacked(client, path, monkeypatch):
    rewrite(path, contents(path) | {"padding": bytes(200_000)}, compression=zipfile.ZIP_DEFLATED)
    monkeypatch.setattr(archive, "MOST_BYTES", 100_000)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(
        TableError, match=r"unpacks to 2\d\d,\d\d\d bytes, and the limit for a record is 100,000"
    ):
        read_record(path)
    before = path.read_bytes()
    with pytest.raises(TableError, match="Record the book in parts"):
        client.price_book(seeded_book(0, 400), method="risk", record=path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
