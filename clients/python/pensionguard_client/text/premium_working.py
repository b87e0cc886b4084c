"""One premium's working as text. Every number in it is the server's, so nothing is priced twice."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pensionguard._fields import given
from pensionguard.v1.premium_pb2 import PricePremiumResponse
from pensionguard_client.text.readable import aligned, printable


def explain(response: PricePremiumResponse, error: str | None, origins: Mapping[str, str]) -> str:
    """`origins` says where each input that is no default came from, such as "plans.csv, row 6"."""
    inputs = given(response.inputs)
    year = f", {response.year}" if response.HasField("year") else ""
    basis = f"basis {printable(response.basis)}, " if response.basis else ""
    parts = [f"Plan {printable(response.plan_id)}{year} ({basis}engine {response.engine_version})"]
    if len(inputs) > 1:
        origins = {**origins, "perpetual": origins.get("horizon_years", "")}
        origins |= dict.fromkeys(response.defaulted_fields, "default")
        origins |= {each.field: each.source for each in response.input_sources}
        rows = [(name, value, origins.get(name, "")) for name, value in inputs.items()]
        parts.append(
            _section("Inputs used", [_table(("input", "value", "from"), rows[1:], (False, True, False))])
        )
    if response.HasField("risk_working"):
        parts.append(_section("Risk premium (Haberman)", _risk(response, inputs)))
    if response.HasField("guarantee_working"):
        parts.append(_section("Guarantee value (Marcus)", _guarantee(response, inputs)))
    if response.bridge:
        parts.append(_section("From the risk premium to the level premium", [_bridge(response)]))
    notes = [*response.warnings]
    if response.uses_illustrative_defaults:
        guessed = "mix and volatilities" if response.basis else "volatilities and correlations"
        notes.append(f"The default {guessed} are illustrative; give the plan's own")
    if notes:
        parts.append(_section("Warnings", ["\n".join(notes)]))
    if error:
        parts.append(_section("Error", [printable(error)]))
    return "\n\n".join(parts) + "\n"


def _risk(response: PricePremiumResponse, inputs: dict[str, Any]) -> Iterator[str]:
    working = response.risk_working
    columns = ("year", "assets", "liabilities", "deficit", "cover")
    yield _table(columns, [[str(y.year), *map(given(y).get, columns[1:])] for y in working.years])
    loss = f"max(deficit - {_n(inputs['deductible_share'])} x liabilities, 0)"
    if "limit_share" in inputs:
        loss = f"min({loss}, {_n(inputs['limit_share'])} x liabilities)"
    probability = _n(response.insolvency_probability)
    market = response.net_liabilities, response.net_assets, inputs["employer_recovery"]
    total = math.fsum(year.cover for year in working.years)
    threshold = (
        f", and 0 where below {_n(inputs['deficit_threshold'])}" if inputs["deficit_threshold"] else ""
    )
    yield _equations(
        ("deficit", f"max(liabilities - assets, 0), each less its exclusion{threshold}"),
        ("cover", f"(1 - {_n(inputs['coinsurance'])}) x {loss}"),
        ("sum of covers", _n(total)),
        ("annuity-due", " + ".join(map(_n, working.discount_factors))),
        ("", _n(working.annuity_due)),
        ("probability", f"{probability}, from {working.probability_source}"),
        ("risk premium", "probability x sum of covers / annuity-due x (1 + loading)"),
        ("", f"{probability} x {_n(total)} / {_n(working.annuity_due)}{_loading(inputs)}"),
        ("", _n(response.risk_premium)),
        ("claim", "cover of (market liabilities - market assets - employer recovery)"),
        ("", f"cover of ({' - '.join(map(_n, market))})"),
        ("", _n(response.claim)),
    )


def _guarantee(response: PricePremiumResponse, inputs: dict[str, Any]) -> Iterator[str]:
    working, figures = response.guarantee_working, given(response)
    value, liabilities = _n(response.guarantee_value), response.net_liabilities
    lines = [("assets A", _n(response.net_assets)), ("liabilities L", _n(liabilities))]
    if "liability_duration" in figures:
        lines.append(
            ("duration", f"{_n(response.liability_duration)} years, of the cash flows that make up L")
        )
    lines.append(("variance of ln(A/L)", _n(working.funding_variance)))
    if working.sponsor_source:
        origin = (
            "given" if working.sponsor_source == "firm_value" else f"implied from {working.sponsor_source}"
        )
        lines += [
            ("sponsor model", figures.get("sponsor_model", "")),
            ("firm value over debt v", f"{_n(figures.get('firm_ratio', 'infinite'))}, {origin}"),
            ("variance of ln v", _n(working.firm_variance)),
            ("their covariance", _n(working.covariance)),
        ]
        drift = f"{_n(response.firm_drift)}; risk-neutral {_n(working.risk_neutral_drift)}"
        lines.append(
            ("drift of ln v", "fitted to each year's default rate, as below" if working.drifts else drift)
        )
    elif "exercise_ratio_low" in figures:
        low, high = _n(response.exercise_ratio_low), _n(figures.get("exercise_ratio_high", "any"))
        lines.append(("terminating pays for", f"(A + charge on net worth) / L from {low} to {high}"))
    lines += [
        ("guarantee value", "L x the finite-difference solution of Marcus's equation"),
        ("", f"{_n(liabilities)} x {_n(response.guarantee_value / liabilities)}"),
        ("", f"{value}, with a numerical error of about {response.guarantee_error:.2g}"),
    ]
    yield _equations(*lines)
    if working.drifts:
        pieces = [(piece.end_time, piece.drift, piece.risk_neutral_drift) for piece in working.drifts]
        yield _table(("until year", "drift of ln v", "risk-neutral"), pieces)
    if "level_premium" in figures:
        rows = [
            (p.time, p.discount_factor, p.survival, p.discount_factor * p.survival) for p in working.survival
        ]
        yield _table(("years ahead", "discount factor", "survival", "product"), rows)
        yield _equations(
            (
                "survival annuity",
                f"{_n(working.survival_annuity)}, the area under that product to the horizon",
            ),
            ("level premium", f"{value} / {_n(working.survival_annuity)}{_loading(inputs)}"),
            ("", _n(response.level_premium)),
        )
    if "expected_time_premium" in figures:
        yield _equations(
            ("expected years to bankruptcy", _n(figures.get("expected_years_to_bankruptcy", "infinite"))),
            (
                "annuity certain",
                f"{_n(working.annuity_certain)}, paid continuously for those years or to the horizon",
            ),
            ("expected time premium", f"{value} / {_n(working.annuity_certain)}{_loading(inputs)}"),
            ("", _n(response.expected_time_premium)),
        )
    if "value_change_premium" in figures:
        yield _equations(
            (
                "value change premium",
                f"({value} - last year's {_n(working.previous_value)}){_loading(inputs)}",
            ),
            ("", _n(response.value_change_premium)),
        )


def _bridge(response: PricePremiumResponse) -> str:
    premiums = [given(step).get("premium") for step in response.bridge]
    rows = [
        (
            step.description,
            after,
            f"x {after / before:,.2f}" if before and after else "",
        )
        for step, before, after in zip(response.bridge, [None, *premiums], premiums, strict=False)
    ]
    return _table(("step", "premium", "change"), rows, (False, True, True))


def _n(value: Any) -> str:
    """Enough digits to reproduce a premium by hand."""
    if isinstance(value, float):
        return f"{value:,.2f}".removesuffix(".00") if 1e8 <= abs(value) < 1e18 else f"{value:,.10g}"
    return "" if value is None else printable(str(value))


def _loading(inputs: dict[str, Any]) -> str:
    return f" x (1 + {_n(inputs['expense_loading'])})"


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]], to_right: Sequence[bool] = ()) -> str:
    return aligned([header, *([_n(cell) for cell in row] for row in rows)], to_right or [True] * len(header))


def _equations(*lines: tuple[str, str]) -> str:
    width = max(len(name) for name, _ in lines)
    return "\n".join(
        textwrap.fill(text, 100, initial_indent=f"{name:<{width}} = ", subsequent_indent=" " * (width + 3))
        for name, text in lines
    )


def _section(title: str, blocks: Iterator[str] | Sequence[str]) -> str:
    return f"{title}\n" + textwrap.indent("\n\n".join(blocks), "  ")
