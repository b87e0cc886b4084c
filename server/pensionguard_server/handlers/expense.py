"""SimulatePensionExpense."""

from pensionguard._fields import given
from pensionguard.v1 import expense_pb2
from pensionguard_engine import __version__
from pensionguard_engine.expense.published import compare_with_paper
from pensionguard_engine.expense.settings import resolve_settings
from pensionguard_engine.expense.study import run_study
from pensionguard_server.calls import Call
from pensionguard_server.handlers.messages import to_message


def simulate_pension_expense(
    request: expense_pb2.SimulatePensionExpenseRequest, call: Call
) -> expense_pb2.SimulatePensionExpenseResponse:
    values = given(request.settings)
    settings = resolve_settings(values)
    study = run_study(settings, call.map)
    inputs = settings.inputs()
    response = expense_pb2.SimulatePensionExpenseResponse(
        comparison=[expense_pb2.PaperCell(**cell._asdict()) for cell in compare_with_paper(study)],
        valuations=[expense_pb2.OpeningValuation(**row._asdict()) for row in study.valuations],
        inputs=to_message(expense_pb2.ExpenseSettings, inputs),
        defaulted_fields=[name for name in inputs if name not in values],
        warnings=study.warnings,
        engine_version=__version__,
    )
    for case, figures in study.measures.items():
        response.measures.add(**case._asdict(), **figures)
        for year, yearly in enumerate(study.by_year[case], start=1):
            response.by_year.add(**case._asdict(), year=year, **yearly)
    return response


def warm_up() -> None:
    run_study(resolve_settings({"trials": 2, "years": 2, "equity_shares": [0.0], "regimes": ["sme"]}))
