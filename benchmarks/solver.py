"""The solver at bankruptcy against QuantLib's two-factor finite differences, on one core.

QuantLib cannot value this contract. It values a basket option, a two-factor problem of like size, on a
fixed grid and without an error estimate. Our time includes refinement, and the fit of a sponsor to its
default curve. Every value that was timed must be within the tolerance of its exact solution or, where
there is none, of one refined to a tenth of the tolerance.
"""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
import QuantLib as ql

from benchmarks.measure import Measure
from pensionguard_engine.credit.default_curve import fit_sponsors, flat_hazards, knots
from pensionguard_engine.marcus.bankruptcy import value_problems
from pensionguard_engine.marcus.problem import BANKRUPTCY_RECORD, BankruptcyProblem, Valuations
from tests.oracles import default_curve
from tests.oracles.marcus import exact_value
from tests.oracles.marcus_problems import draw, ordinary, rated, tolerance

PLANS = 200
ROUNDS = 5


def measure() -> list[Measure]:
    return [
        _on_default_curves("A ten-year valuation against QuantLib, with the fit to a default curve", 0.0),
        _on_default_curves("The same where contributions depend on the sponsor", 0.2),
        _at_one_drift("A ten-year valuation against QuantLib, from a balance sheet", 10.0, target=60),
        _at_one_drift("A perpetual valuation against QuantLib", math.inf, target=15),
    ]


def _on_default_curves(name: str, c1: float) -> Measure:
    """Each plan has a one-year probability of its own, from 0.02% to 20%."""
    rng = np.random.default_rng(0)
    problems = draw(ordinary, rng, PLANS, horizon=10.0, c1=c1, mx=0.0)
    probabilities = np.exp(rng.uniform(math.log(2e-4), math.log(0.2), PLANS))
    book = np.array(problems, BANKRUPTCY_RECORD)

    def value() -> Valuations:
        fit = fit_sponsors(flat_hazards(probabilities, knots(book["horizon"])), book["horizon"])
        sx = np.sqrt(book["sx2"])
        book["x"] = fit.start * sx
        return value_problems(book, fit.drifts * sx[:, None])

    def expected(problem: BankruptcyProblem, probability: float) -> float:
        sponsor, sx = default_curve.fit(lambda t: -math.log1p(-probability) * t, 10.0), math.sqrt(problem.sx2)
        problem, drifts = problem._replace(x=sponsor.start * sx), sponsor.drifts * sx
        if c1 == 0:
            return float(default_curve.exact_value(problem, drifts))
        alone = np.array([problem], BANKRUPTCY_RECORD)
        return float(value_problems(alone, drifts[None], share_grids=True).value[0])

    return _measure(name, problems, value, list(map(expected, problems, probabilities)), target=60)


def _at_one_drift(name: str, horizon: float, target: float) -> Measure:
    rng = np.random.default_rng(0)
    problems = [p for kind in (ordinary, rated) for p in draw(kind, rng, PLANS // 2, horizon=horizon)]
    book = np.array(problems, BANKRUPTCY_RECORD)
    return _measure(name, problems, lambda: value_problems(book), list(map(exact_value, problems)), target)


def _measure(
    name: str,
    problems: Sequence[BankruptcyProblem],
    value: Callable[[], Valuations],
    expected: Sequence[float],
    target: float,
) -> Measure:
    found = value()
    errors = abs(found.value - expected) / list(map(tolerance, problems, expected))
    worst = float(np.max(np.where(found.converged, errors, math.inf)))
    if not worst <= 1:
        raise AssertionError(f"{name}: a value is out by {worst:.2f} tolerances")

    # Taking turns exposes both to the same noise from the machine's other work.
    rounds = [(_seconds(value), _seconds(_basket().NPV)) for _ in range(ROUNDS)]
    ours, theirs = np.min(rounds, axis=0) / (len(problems), 1)
    detail = (
        f"{ours * 1e3:.2f} ms a plan, the worst of {len(problems)} out by {worst:.2f} tolerances; "
        f"QuantLib at 100 x 100 x 50, {theirs * 1e3:.0f} ms"
    )
    return Measure(name, float(theirs / ours), target, detail=detail)


def _seconds(action: Callable[[], object]) -> float:
    start = time.thread_time()
    action()
    return time.thread_time() - start


def _basket() -> ql.BasketOption:
    """A ten-year option to exchange assets for liabilities, ready to be valued."""
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, day_count))
    assets, liabilities = (
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(amount)),
            flat,
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), volatility, day_count)
            ),
        )
        for amount, volatility in ((80.0, 0.12), (100.0, 0.08))
    )
    payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 0.0))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 3650))
    option.setPricingEngine(ql.Fd2dBlackScholesVanillaEngine(assets, liabilities, 0.3, 100, 100, 50))
    return option
