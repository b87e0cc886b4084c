"""Traces a function of small arrays: notes what it does to each entry, so as to do it again on others.

A book of one spends its time on numpy's cost for each call, and on what its amounts do not affect: which
inputs it has, their defaults, and rules that do not apply. A trace holds only the arithmetic.

    doubling = trace(lambda assets: 2 * assets if some(assets > 0) else assets, [80.0])
    doubling(95.0)  # [190.0]
    doubling(-1.0)  # None, since the function would have gone another way

The function is given stand-ins. They are not arrays, so it learns nothing of them but by asking, and each
answer becomes a condition of the trace. They raise an error at what a trace could not repeat, such as
writing into one or quoting an amount. The function must read nothing else that changes.

Checked against numpy on every kind of number, and against the engine on good and spoiled plans.
"""

from pensionguard_engine.support.tracing.stand_ins import is_traced, one_step, trace
from pensionguard_engine.support.tracing.steps import Trace

__all__ = ["Trace", "is_traced", "one_step", "trace"]
