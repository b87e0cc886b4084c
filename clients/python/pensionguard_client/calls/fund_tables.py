"""A simulation of the fund as small tables for a person, on a terminal or a page."""

import pandas as pd

from pensionguard_client.calls.fund import FundSimulation, quantile_column

WAY_NAMES = {
    "risk_premium": "Risk premium",
    "level_premium": "Level premium",
    "flat_on_deficit": "Flat rate on the deficit",
    "flat_on_liabilities": "Flat rate on liabilities",
    "flat_per_member": "Flat amount per member",
    "pbgc": "PBGC schedule",
    "levy": "Levy after the event",
}


def describe(result: FundSimulation) -> str:
    inputs = result.inputs
    world = "risk-neutral" if inputs["risk_neutral"] else "real-world"
    years = "1 year" if inputs["years"] == 1 else f"{inputs['years']} years"
    return f"{inputs['scenarios']:,} {world} scenarios of {years}, seed {inputs['seed']}"


def _tail_columns(result: FundSimulation) -> list[str]:
    names = ("mean", quantile_column(result.inputs["tail_level"]), "expected_shortfall")
    return [column for name in names for column in (name, f"{name}_error")]


def totals_table(result: FundSimulation) -> pd.DataFrame:
    return result.totals[_tail_columns(result)].reset_index()


def yearly_table(result: FundSimulation, figure: str) -> pd.DataFrame:
    """Of claims, failures or levy_rate."""
    return result.by_year.loc[result.by_year["figure"] == figure, ["year", *_tail_columns(result)]]


def adequacy_table(result: FundSimulation) -> pd.DataFrame:
    names = ("ruin_probability", "required_loading", "required_reserve")
    columns = [column for name in names for column in (name, f"{name}_error")]
    return result.charging[["discounted_income", *columns]].reset_index()


def subsidy_table(result: FundSimulation) -> pd.DataFrame:
    columns = ["first_year_total", "rate", "subsidy_received", "subsidy_paid"]
    columns += ["capped_plans", "cap_scale", "cap_shortfall"] if "premium_cap" in result.inputs else []
    return result.charging[columns].reset_index()


def largest_in_tail(result: FundSimulation, count: int) -> pd.DataFrame:
    """The plans that cost the most in the fund's worst scenarios."""
    columns = [
        "liabilities",
        "failure_probability",
        "guarantee_value",
        "mean_claim",
        "tail_claim",
        "tail_share",
    ]
    simulated = result.plans[result.plans["error"].isna()]
    return simulated.nlargest(count, "tail_claim")[["plan_id", *columns]]


def largest_subsidies(result: FundSimulation, way: str, count: int) -> pd.DataFrame:
    """The plans that receive the most under one way of charging, and then those that pay the most."""
    names = {"plan_id": "plan_id", "fair_premium": "fair_premium", f"charge_{way}": "charge"}
    plans = result.plans[[*names, f"subsidy_{way}"]].set_axis([*names.values(), "subsidy"], axis=1)
    received = plans[plans["subsidy"] > 0].nlargest(count, "subsidy")
    return pd.concat([received, plans[plans["subsidy"] < 0].nsmallest(count, "subsidy").iloc[::-1]])
