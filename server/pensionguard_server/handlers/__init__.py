"""The RPCs, a module for each calculator: a message in, an engine call, a message out."""

from pensionguard_server.dispatch import Rpc
from pensionguard_server.handlers import (
    analysis,
    basis,
    billing,
    expense,
    fund,
    premium,
    score,
    stress,
    surplus,
)

RPCS = (
    Rpc("PricePremium", premium.price_premium, "single", most_megabytes=1),
    Rpc("BatchPricePremiums", premium.batch_price_premiums, "batch", most_megabytes=8),
    Rpc("AnalyzeGuarantee", analysis.analyze_guarantee, "batch", most_megabytes=1),
    Rpc("StressPremiums", stress.stress_premiums, "batch", most_megabytes=8),
    Rpc("CalibrateBasis", basis.calibrate_basis, "single", most_megabytes=1),
    Rpc("ResolveBasis", basis.resolve_basis, "single", most_megabytes=1),
    Rpc("BatchBillPlans", billing.batch_bill_plans, "batch", most_megabytes=8),
    Rpc("BatchComparePremiums", billing.batch_compare_premiums, "batch", most_megabytes=8),
    Rpc("DescribeEngine", billing.describe_engine, "single", most_megabytes=1),
    Rpc("ComputeRequiredSurplus", surplus.compute_required_surplus, "single", most_megabytes=1),
    Rpc("BatchComputeRequiredSurpluses", surplus.batch_compute_required_surpluses, "batch", most_megabytes=8),
    Rpc("SummarizeSurpluses", surplus.summarize_surpluses, "simulation", most_megabytes=32),
    Rpc("ScoreRisk", score.score_risk, "single", most_megabytes=1),
    Rpc("BatchScoreRisks", score.batch_score_risks, "batch", most_megabytes=8),
    Rpc("SimulatePensionExpense", expense.simulate_pension_expense, "simulation", most_megabytes=1),
    Rpc("SimulateFund", fund.simulate_fund, "simulation", most_megabytes=32),
)


def warm_up() -> None:
    """Runs every compiled kernel once, so that no caller waits for it to load or compile."""
    for calculator in (premium, analysis, billing, expense, fund):
        calculator.warm_up()
