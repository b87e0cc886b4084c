"""An expense study's tables as a person reads them, on a terminal or on a page."""

import pandas as pd
import pyarrow as pa

from pensionguard_client.calls.expense import ExpenseStudy

_TITLES = {
    "table_4": "Table 4. Correlation of expense with the same year's contribution and unsmoothed expense",
    "table_5": "Table 5. Correlation of expense with the next year's contribution and expense",
    "table_6": "Table 6. The deficit and the accrual, over all trials and years",
    "table_7": "Table 7. Correlation of the deficit with the accrual",
    "table_8": "Table 8. Mean accrual over mean deficit",
}
_TWO_PLACES = pd.ArrowDtype(pa.decimal128(38, 2))
_COMPARED = ("paper", "simulated", "difference")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def describe(study: ExpenseStudy) -> str:
    inputs = study.inputs
    returns = "Wilkie" if inputs["return_model"] == "wilkie" else "independent"
    return (
        f"Cases: {len(study.measures)}, each on the same {inputs['trials']:,} trials of {inputs['years']} "
        f"years, with {returns} returns and seed {inputs['seed']}. "
        f"Correlations are taken {inputs['correlation_method'].replace('_', ' ')}."
    )


def agreement(study: ExpenseStudy) -> str:
    """A sentence for the tables of expense, and one for each of the balances that were compared."""
    cells = study.comparison
    if cells.empty:
        return "None of these cases is in the paper's tables."
    names = cells["paper_table"].map(lambda number: "Tables 4 and 5" if number <= 5 else f"Table {number}")
    return " ".join(
        f"{near.sum()} of {len(near)} cells ({near.mean():.1%}) are within 0.15 of the paper's {name}."
        for name, near in cells["within_tolerance"].groupby(names, sort=False)
    )


def volatility_table(study: ExpenseStudy) -> pd.DataFrame:
    return _tidied(study.by_regime("expense_volatility"))


def paper_tables(study: ExpenseStudy) -> dict[str, pd.DataFrame]:
    """Tables 4 to 8 by title, with all but money to two places as in the paper."""
    tables = study.tables()
    for name in ("table_4", "table_5", "table_7", "table_8"):
        tables[name] = _rounded(tables[name], study.inputs["regimes"])
    return {title: _tidied(tables[name]) for name, title in _TITLES.items()}


def comparison_table(study: ExpenseStudy) -> pd.DataFrame:
    return _tidied(_rounded(study.comparison, _COMPARED))


def _rounded(table: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """As decimals, which keep their trailing zeros and still align as numbers."""
    return table.astype(dict.fromkeys(columns, _TWO_PLACES))


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(equity_share=table["equity_share"].map(percent))
    table = table.drop(columns="measure") if table["measure"].nunique() == 1 else table
    return table.rename(columns={"funding_strategy": "funding", "equity_share": "equity"})
