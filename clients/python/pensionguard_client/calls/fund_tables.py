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
    shock = f", after the shock {result.shock}" if result.shock else ""
    return f"{inputs['scenarios']:,} {world} scenarios of {years}, seed {inputs['seed']}{shock}"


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


def surcharge_table(result: FundSimulation) -> pd.DataFrame:
    """What each way's surcharge costs over all years, and the ruin that it buys off."""
    columns = ["ruin_without_surcharge", "ruin_probability", "ruin_bought_off", "ruin_bought_off_error"]
    return result.charging[["discounted_surcharge", *columns]].dropna(subset="ruin_bought_off").reset_index()


def yearly_surcharges(result: FundSimulation, way: str) -> pd.DataFrame:
    spread = ["surcharge_probability", "limit_probability", "mean", "p50", "p95", "p99"]
    columns = ["year", *spread, "ruin_without_surcharge", "ruin_probability"]
    return result.surcharges.loc[result.surcharges["way"] == way, columns]


def subsidy_table(result: FundSimulation) -> pd.DataFrame:
    columns = ["first_year_total", "rate", "subsidy_received", "subsidy_paid"]
    columns += ["capped_plans", "cap_scale", "cap_shortfall"] if "premium_cap" in result.inputs else []
    return result.charging[columns].reset_index()


def _names(result: FundSimulation) -> list[str]:
    """The columns that tell plans apart, as the sections of one plan have the same id."""
    return ["plan_id", "sponsor_id"] if result.plans["sponsor_id"].notna().any() else ["plan_id"]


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
    return simulated.nlargest(count, "tail_claim")[[*_names(result), *columns]]


def largest_subsidies(result: FundSimulation, way: str, count: int) -> pd.DataFrame:
    """The plans that receive the most under one way of charging, and then those that pay the most."""
    of_way = {f"{name}_{way}": name for name in ("charge", "subsidy")}
    plans = result.plans[[*_names(result), "fair_premium", *of_way]].rename(columns=of_way)
    received = plans[plans["subsidy"] > 0].nlargest(count, "subsidy")
    return pd.concat([received, plans[plans["subsidy"] < 0].nsmallest(count, "subsidy").iloc[::-1]])
