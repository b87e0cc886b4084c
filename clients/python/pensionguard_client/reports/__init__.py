"""Self-contained HTML reports, and the charts in them, which also show in a notebook."""

from pensionguard_client.reports.analysis import analysis_chart, analysis_report
from pensionguard_client.reports.comparison import comparison_report, movers_chart, waterfall_chart
from pensionguard_client.reports.expense import comparison_chart, expense_report, volatility_chart
from pensionguard_client.reports.figures import Chart
from pensionguard_client.reports.fund import (
    claims_chart,
    fund_report,
    reserves_chart,
    subsidies_chart,
    surcharges_chart,
    tail_chart,
)
from pensionguard_client.reports.pricing import pricing_report
from pensionguard_client.reports.pricing_charts import exposures_chart, methods_chart
from pensionguard_client.reports.statements import statement_page, write_statements
from pensionguard_client.reports.stress import stress_chart, stress_report

__all__ = [
    "Chart",
    "analysis_chart",
    "analysis_report",
    "claims_chart",
    "comparison_chart",
    "comparison_report",
    "expense_report",
    "exposures_chart",
    "fund_report",
    "methods_chart",
    "movers_chart",
    "pricing_report",
    "reserves_chart",
    "statement_page",
    "stress_chart",
    "stress_report",
    "subsidies_chart",
    "surcharges_chart",
    "tail_chart",
    "volatility_chart",
    "waterfall_chart",
    "write_statements",
]
