"""`make compare`: sends the same requests to release 1.0.0, installed from git, and to this checkout.

Every figure, failed field and warning must match, but for the changes that docs/upgrading.md lists.
It is kept out of `make test`, since the release has to compile kernels of its own.
"""

import collections
import contextlib
import itertools
import math
import subprocess
import sys
import tempfile

import grpc
import numpy as np
from google.protobuf.json_format import MessageToDict

from pensionguard.v1 import premium_pb2, score_pb2, surplus_pb2
from pensionguard.v1.service_pb2_grpc import PricingServiceStub
from pensionguard_client.books.plans import read_plan_book
from tests.oracles.plans import tolerance
from tests.release import books
from tests.servers import ROOT, running_server

RELEASE = "a1a0b24"
PLANS = 4000
FORM_5500 = ROOT.parent / "shared" / "data" / "form5500-2019-2024.csv"
FORM_5500_COLUMNS = {
    "plan_id": "TRACKING_ID",
    "assets": "SCH_H_NET_ASSETS_BOY",
    "liabilities": "TOTAL_LIABILITY",
}
CURVE = {"kind": "CURVE_KIND_ZERO_RATES", "maturities": [1, 5, 30], "values": [0.02, 0.035, 0.04]}

SOLVED = {
    "guarantee_value",
    "level_premium",
    "expected_time_premium",
    "value_change_premium",
    "previous_value",
}
NOT_COMPARED = {
    "engine_version",
    "sponsor_model",
    "guarantee_error",
    "message",
    "description",
    "input_sources",
}
NEW_WARNINGS = (
    "rests on the",
    "play no part in the guarantee value: ",
    "These play no part without",
    "assets are over ten times",
    "have times and no dates",
    "Perpetual cover takes",
    "differ over a hundredfold",
    "level premium is more than",
    "These are not used without a basis",
    "hours_worked plays no part",
)


def main():
    random, differences = np.random.default_rng(11), 0
    plans = [books.plan(random, number) for number in range(PLANS)]
    price = "BatchPricePremiums", premium_pb2.BatchPricePremiumsRequest
    cases = [
        ("Seeded plans", *price, plans, {"value_change": True}),
        ("For 2023, on a curve", *price, plans[:1000], {"basis": {"year": 2023, "curve": CURVE}}),
        ("Risk premiums alone", *price, plans, {"method": "METHOD_RISK"}),
        (
            "Surpluses",
            "BatchComputeRequiredSurpluses",
            surplus_pb2.BatchComputeRequiredSurplusesRequest,
            [books.surplus_plan(random, number) for number in range(PLANS)],
            {},
        ),
        (
            "Scores",
            "BatchScoreRisks",
            score_pb2.BatchScoreRisksRequest,
            [books.score_plan(random, number) for number in range(PLANS)],
            {},
        ),
    ]
    if FORM_5500.exists():
        cases.append(("Form 5500", *price, form_5500(), {}))
    else:
        print(f"Form 5500 is left out, as {FORM_5500.name} is not beside the checkout.")
    with both_servers() as stubs:
        for name, rpc, kind, book, options in cases:
            differences += compare(name, [getattr(stub, rpc) for stub in stubs], kind, book, options)
    sys.exit(differences > 0)


def form_5500():
    return list(
        read_plan_book(
            FORM_5500, columns=FORM_5500_COLUMNS, fill={"discount_rate": 0.05, "rating": "BB"}
        ).plans()
    )


@contextlib.contextmanager
def both_servers():
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        install = ["install", "--quiet", "--no-deps", "--target", folder, f"git+{ROOT.as_uri()}@{RELEASE}"]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        servers = [stack.enter_context(running_server(env=env)) for env in ({"PYTHONPATH": folder}, None)]
        options = [("grpc.max_receive_message_length", -1)]
        yield [
            PricingServiceStub(stack.enter_context(grpc.insecure_channel(each.address, options)))
            for each in servers
        ]


def compare(name, calls, kind, book, options):
    """The first few batches are small, since the server reads those by another route."""
    counts = collections.Counter(differ=0)
    edges = [*range(0, 200, 5), *range(200, len(book), 500), len(book)]
    for start, end in itertools.pairwise(edges):
        plans = book[start:end]
        old = calls[0](kind(plans=plans, **options)).results
        new = calls[1](
            kind(plans=[as_released(plan, options.get("basis", {}).get("year")) for plan in plans], **options)
        ).results
        for plan, before, after in zip(plans, old, new, strict=True):
            counts["failed"] += before.HasField("error")
            if has_changed_on_purpose(plan):
                counts["changed on purpose"] += 1
            elif found := list(differ(plain(before), plain(after), getattr(before, "net_liabilities", 0))):
                counts["differ"] += 1
                if counts["differ"] <= 8:
                    print(f"  {plan.plan_id[:20]}: {found[0]}")
    print(f"{name}: {len(book):,} plans;", "; ".join(f"{count:,} {kind}" for kind, count in counts.items()))
    return counts["differ"]


def as_released(plan, year):
    """The plan with the sponsor model that the release gave it, in the row of the year priced."""
    plan = type(plan).FromString(plan.SerializeToString())
    rows = getattr(plan, "years", ())
    for row in rows:
        is_rated = row.HasField("rating") or row.HasField("insolvency_probability")
        if is_rated and not has_sheet(row) and row.year == (year or max(each.year for each in rows)):
            row.sponsor_model = "SPONSOR_MODEL_TREND"
    return plan


def has_changed_on_purpose(plan):
    if isinstance(plan, score_pb2.ScorePlan):  # A holiday, or a frozen plan.
        return any(
            plan.HasField(name) and getattr(plan, name) < 1e-9
            for name in ("service_cost", "contributions", "hours_worked")
        )
    return any(
        (has_sheet(row) and (row.rating == "D" or row.insolvency_probability == 1))
        or not (row.HasField("assets") or row.HasField("liabilities"))
        for row in getattr(plan, "years", ())
    )


def has_sheet(row):
    return row.HasField("firm_value") and row.HasField("firm_debt")


def plain(result):
    fields = MessageToDict(result, preserving_proto_field_name=True)
    fields["warnings"] = [
        text for text in fields.get("warnings", ()) if not any(new in text for new in NEW_WARNINGS)
    ]
    fields["defaulted_fields"] = sorted(set(fields.get("defaulted_fields", ())) - NOT_COMPARED)
    return fields


def differ(old, new, liabilities, name=""):
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted((old.keys() | new.keys()) - NOT_COMPARED):
            yield from differ(old.get(key), new.get(key), liabilities, key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from differ(*pair, liabilities, name)
    elif isinstance(old, float) and isinstance(new, float):
        allowed = tolerance(old, liabilities) if name in SOLVED else 1e-12
        if not math.isclose(old, new, rel_tol=1e-9, abs_tol=allowed):
            yield f"{name} was {old}, and is {new}"
    elif old != new:
        yield f"{name} was {old}, and is {new}"


if __name__ == "__main__":
    main()
