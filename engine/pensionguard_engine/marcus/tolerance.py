"""The accuracy that every guarantee's value is held to."""

from pensionguard_engine.support.compilation import kernel


@kernel
def tolerance(value: float, net: bool) -> float:
    """0.1% of the value, or 0.001% of liabilities (0.01% for the net payoff) if that is more."""
    return max(1e-3 * abs(value), 1e-4 if net else 1e-5)
