"""Collects steps on plain values, and makes of them a function with no loop and no branch but to give up."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeAlias, cast

Trace: TypeAlias = Callable[..., Sequence[Any] | None]
"""Gives the results for other arguments of the same types, or None where they break a condition."""


class Variable(str):
    """The name of a value within a trace. Anything else that a step is given is a constant."""


class Tracer:
    """In its trace, nothing is worked out twice, and nothing that is not needed."""

    def __init__(self, arguments: int) -> None:
        self.arguments = [Variable(f"given_{number}") for number in range(arguments)]
        self._steps: dict[tuple[str, ...], Variable] = {}
        self._conditions: dict[Variable, str] = {}
        self._constants: dict[Hashable, tuple[str, Any]] = {}

    def step(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A variable for the function's result, or the result itself where every argument is a constant."""
        if Variable not in map(type, arguments):
            return function(*arguments)
        call = tuple(map(self._name, (function, *arguments)))
        return self._steps.setdefault(call, Variable(f"step_{len(self._steps)}"))

    def require(self, value: Any, required: Any) -> None:
        """The trace gives up as soon as it finds that the value is not that."""
        if type(value) is Variable:
            self._conditions[value] = self._name(required)

    def finish(self, results: Iterable[Any]) -> Trace:
        """The source holds only names made here. A constant, such as a caller's text, is never in it."""
        names = list(map(self._name, results))
        needed, backwards = {*names, *self._conditions}, [f"return [{', '.join(names)}]"]
        for (function, *arguments), variable in reversed(self._steps.items()):
            if variable in needed:
                needed.update(arguments)
                backwards += [*self._check(variable), f"{variable} = {function}({', '.join(arguments)})"]
        backwards += [line for each in self.arguments for line in self._check(each)]
        backwards.append(f"def trace({', '.join(self.arguments)}):")
        scope = dict(self._constants.values())
        exec("\n    ".join(reversed(backwards)), scope)
        return cast(Trace, scope.pop("trace"))

    def _check(self, variable: Variable) -> list[str]:
        required = self._conditions.get(variable)
        return [f"if {variable} != {required}: return None"] if required else []

    def _name(self, value: Any) -> str:
        if type(value) is Variable:
            return value
        key = repr(value) if type(value) in (bool, int, float, str) else id(value)  # As 0.0 == -0.0 == False.
        return self._constants.setdefault(key, (f"constant_{len(self._constants)}", value))[0]
