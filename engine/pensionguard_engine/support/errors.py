"""How the engine refuses an input."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Violation:
    """One thing wrong with one input."""

    field: str
    problem: str
    """Continues a sentence that starts with the field: "is -3; it must be at least 0"."""
    year: int | None = None

    def __str__(self) -> str:
        if self.year is None:
            return f"{self.field} {self.problem}"
        subject = "year" if self.field == "year" else f"{self.field} in"
        return f"{subject} {self.year} {self.problem}"


class InvalidInput(ValueError):
    """The caller's input cannot be used, for each of the reasons in `violations`."""

    def __init__(self, *violations: Violation) -> None:
        super().__init__(*violations)
        self.violations = violations

    def __str__(self) -> str:
        return ". ".join(map(str, self.violations))


def refusal(field: str, problem: str, year: int | None = None) -> InvalidInput:
    """The error for a single violation."""
    return InvalidInput(Violation(field, problem, year))
