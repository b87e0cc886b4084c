"""The guarantee where the sponsor may hand the plan over at any time: an American put on S, struck at L.

Per unit of liabilities, with y = ln(S/L) and t the time left, the value u is at least 1 - exp(y), and

    u_t = sy2/2 u_yy + (C0 - CL - sy2/2) u_y + CL u

wherever it is more. Checked against Marcus's perpetual solution and QuantLib's high-precision engine.
"""

from pensionguard_engine.marcus.voluntary.limits import are_infinite
from pensionguard_engine.marcus.voluntary.refinement import value_termination_neighbours, value_terminations

__all__ = ["are_infinite", "value_termination_neighbours", "value_terminations"]
