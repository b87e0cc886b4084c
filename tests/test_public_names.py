"""Programs depend on these names. One may be added to public_names.txt, but none may leave it.

`buf breaking` does the same for the protos, whose fields are also the columns of the books.
"""

import dataclasses
import inspect
import tempfile
import typing

import pensionguard_client
from pensionguard_cli.main import pensionguard
from pensionguard_client import reports
from pensionguard_server.metrics import Metrics
from tests.servers import ROOT


def arguments(name, function):
    """Those that may be passed by position carry it."""
    for position, argument in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        if typing.get_origin(argument.annotation) is typing.Unpack:
            yield from (f"{name}({key})" for key in typing.get_args(argument.annotation)[0].__optional_keys__)
        elif argument.kind == argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({position}:{argument.name})"
        elif argument.kind == argument.KEYWORD_ONLY:
            yield f"{name}({argument.name})"


def python_names():
    for module in (pensionguard_client, reports):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isfunction(value) or value is pensionguard_client.Client:
                yield from arguments(name, value)
            if dataclasses.is_dataclass(value):
                yield from (
                    f"{name}.{field.name}" for field in dataclasses.fields(value) if field.name[0] != "_"
                )
            for member, held in inspect.getmembers(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and getattr(held, "__module__", "").startswith("pensionguard"):
                    yield f"{name}.{member}"
                    yield from arguments(f"{name}.{member}", held) if callable(held) else ()


def flags():
    for name, command in pensionguard.commands.items():
        yield from (f"pensionguard {name} {flag}" for parameter in command.params for flag in parameter.opts)


def metrics():
    for metric in vars(Metrics()).values():
        if hasattr(metric, "describe"):
            yield f"metric {metric._name} {' '.join(metric._labelnames)}".strip()


def columns(client):
    examples = ROOT / "examples"
    surpluses = client.surplus_book(examples / "surplus.csv", with_lines=True)
    tables = {
        "price": client.price_book(examples / "plans.csv"),
        "surplus": surpluses,
        "surplus statistics": client.summarize_surpluses(surpluses).statistics,
        "score": client.score_book(examples / "scores.csv"),
    }
    with tempfile.TemporaryDirectory() as folder:
        record = f"{folder}/bill.zip"
        bill = client.bill_book(examples / "plans.csv", year=2025, record=record)
        tables |= {f"bill {name}": getattr(bill, name) for name in ("lines", "totals", "working")}
        tables |= {
            "compare": client.compare_records(record, record),
            "replay": client.replay(record).differences,
        }
    for command, more in {
        "analyze": vars(client.analyze_book(examples / "plans.csv", plan_ids=["printer"])),
        "stress": client.stress_book(examples / "plans.csv", "2008", basis="us").tables(),
        "fund": client.simulate_fund(examples / "plans.csv", scenarios=100).tables(),
        "expense": client.simulate_expense(trials=10).tables(),
    }.items():
        tables |= {f"{command} {name}": table for name, table in more.items()}
    for name, table in tables.items():
        yield from (
            f"column {name}: {column}" for column in [*filter(None, table.index.names), *table.columns]
        )


def test_the_public_names_are_the_pinned_ones(client):
    names = {*python_names(), *flags(), *metrics(), *columns(client)}
    pinned = set((ROOT / "tests" / "public_names.txt").read_text().splitlines())
    assert sorted(pinned - names) == [], "these have gone, which breaks programs"
    assert sorted(names - pinned) == [], "these are new: add them to tests/public_names.txt"


def test_the_released_columns_of_a_price_keep_their_places(client):
    """A script that reads them by position would otherwise take one figure for another."""
    names = list(client.price_book(ROOT / "examples" / "plans.csv", basis="us"))
    assert names[:3] == ["plan_id", "year", "risk_premium"]
    assert names[18:22] == ["uses_illustrative_defaults", "warnings", "error", "engine_version"]
