"""The paper's Tables 4, 5, 7 and 8, and how near a study comes to each of their cells."""

from collections.abc import Iterator
from typing import NamedTuple

from pensionguard_engine.expense.accounting import REGIMES
from pensionguard_engine.expense.study import Case, Study

TOLERANCE = 0.15

# From Morrill, Morrill and Shand (2007). The columns are the regimes, in the order of REGIMES.
_TABLES = {
    (4, "corr_expense_contribution"): {
        ("minimum", 0.0): (0.78, 0.82, 0.01, 0.21, 0.52, 0.52),
        ("minimum", 0.3): (0.70, 0.76, 0.01, 0.11, 0.48, 0.50),
        ("minimum", 0.6): (0.64, 0.69, -0.03, 0.01, 0.35, 0.48),
        ("minimum", 1.0): (0.57, 0.60, -0.08, 0.00, 0.23, 0.40),
        ("deficit", 0.0): (0.58, 0.63, -0.27, 0.15, 0.48, 0.31),
        ("deficit", 0.3): (0.50, 0.56, -0.23, 0.07, 0.44, 0.31),
        ("deficit", 0.6): (0.46, 0.51, -0.26, 0.01, 0.37, 0.29),
        ("deficit", 1.0): (0.41, 0.45, -0.26, 0.01, 0.28, 0.25),
    },
    (4, "corr_expense_unsmoothed"): {
        ("minimum", 0.0): (0.25, 0.25, 0.09, 1.00, 0.80, 0.22),
        ("minimum", 0.3): (0.19, 0.19, 0.14, 1.00, 0.74, 0.19),
        ("minimum", 0.6): (0.15, 0.14, 0.16, 1.00, 0.77, 0.18),
        ("minimum", 1.0): (0.18, 0.17, 0.18, 1.00, 0.86, 0.21),
        ("deficit", 0.0): (0.23, 0.23, 0.07, 1.00, 0.80, 0.20),
        ("deficit", 0.3): (0.17, 0.16, 0.13, 1.00, 0.74, 0.18),
        ("deficit", 0.6): (0.13, 0.12, 0.15, 1.00, 0.78, 0.16),
        ("deficit", 1.0): (0.17, 0.16, 0.15, 1.00, 0.86, 0.21),
    },
    (5, "corr_expense_next_contribution"): {
        ("minimum", 0.0): (0.76, 0.79, -0.01, 0.57, 0.76, 0.55),
        ("minimum", 0.3): (0.69, 0.73, 0.02, 0.52, 0.75, 0.54),
        ("minimum", 0.6): (0.65, 0.69, 0.00, 0.46, 0.68, 0.52),
        ("minimum", 1.0): (0.60, 0.63, -0.05, 0.43, 0.60, 0.46),
        ("deficit", 0.0): (0.48, 0.53, -0.21, 0.10, 0.31, 0.19),
        ("deficit", 0.3): (0.40, 0.45, -0.19, 0.02, 0.26, 0.20),
        ("deficit", 0.6): (0.33, 0.38, -0.21, -0.06, 0.14, 0.17),
        ("deficit", 1.0): (0.26, 0.30, -0.28, -0.07, 0.04, 0.10),
    },
    (5, "corr_expense_next_expense"): {
        ("minimum", 0.0): (0.84, 0.83, 0.92, 0.19, 0.51, 0.85),
        ("minimum", 0.3): (0.82, 0.82, 0.92, 0.12, 0.48, 0.85),
        ("minimum", 0.6): (0.79, 0.78, 0.92, 0.10, 0.43, 0.82),
        ("minimum", 1.0): (0.68, 0.68, 0.91, 0.12, 0.40, 0.69),
        ("deficit", 0.0): (0.79, 0.79, 0.83, 0.16, 0.48, 0.77),
        ("deficit", 0.3): (0.83, 0.83, 0.87, 0.09, 0.44, 0.86),
        ("deficit", 0.6): (0.80, 0.79, 0.85, 0.07, 0.40, 0.83),
        ("deficit", 1.0): (0.68, 0.68, 0.71, 0.10, 0.38, 0.68),
    },
}
# Table 6 is left out: it is in money, on salaries that the paper does not state.
_BALANCE_TABLES = {
    (7, "corr_deficit_accrual"): {
        ("minimum", 0.0): (0.27, 0.29, 0.22, 1.00, 0.87, 0.28),
        ("minimum", 0.3): (0.44, 0.47, 0.36, 1.00, 0.89, 0.43),
        ("minimum", 0.6): (0.59, 0.60, 0.48, 1.00, 0.93, 0.56),
        ("minimum", 1.0): (0.65, 0.67, 0.54, 1.00, 0.96, 0.62),
        ("deficit", 0.0): (0.25, 0.71, 0.23, 1.00, 0.80, 0.26),
        ("deficit", 0.3): (0.36, 0.82, 0.32, 1.00, 0.83, 0.36),
        ("deficit", 0.6): (0.49, 0.90, 0.43, 1.00, 0.91, 0.48),
        ("deficit", 1.0): (0.58, 0.91, 0.50, 1.00, 0.96, 0.55),
    },
    (8, "accrual_to_deficit"): {
        ("minimum", 0.0): (1.20, 1.23, 1.26, 1.00, 0.92, 1.29),
        ("minimum", 0.3): (1.03, 1.04, 1.04, 1.00, 0.94, 1.05),
        ("minimum", 0.6): (0.97, 0.98, 0.95, 1.00, 0.94, 0.97),
        ("minimum", 1.0): (0.94, 0.95, 0.92, 1.00, 0.95, 0.94),
        ("deficit", 0.0): (4.93, 5.26, 5.81, 0.96, 0.63, 6.38),
        ("deficit", 0.3): (1.09, 1.10, 1.10, 1.00, 0.96, 1.12),
        ("deficit", 0.6): (0.99, 1.00, 0.98, 1.00, 0.95, 1.00),
        ("deficit", 1.0): (0.97, 0.97, 0.94, 0.99, 0.96, 0.96),
    },
}


class Cell(NamedTuple):
    paper_table: int
    measure: str
    funding_strategy: str
    equity_share: float
    regime: str
    paper: float
    simulated: float | None
    difference: float | None
    within_tolerance: bool


def compare_with_paper(study: Study) -> Iterator[Cell]:
    """The cells whose case is in the study. One that the study leaves undefined is a miss."""
    tables = _TABLES | _BALANCE_TABLES if study.design.compare_balances else _TABLES
    for (table, measure), rows in tables.items():
        for (strategy, share), row in rows.items():
            for regime, paper in zip(REGIMES, row, strict=True):
                if (case := Case(strategy, share, regime)) in study.measures:
                    simulated = study.measures[case].get(measure)
                    difference = None if simulated is None else simulated - paper
                    near = difference is not None and abs(difference) <= TOLERANCE
                    yield Cell(table, measure, *case, paper, simulated, difference, near)
