"""What a function is given in place of arrays while it is traced. numpy hands them each call on one."""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, ParamSpec, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from pensionguard_engine.support.tracing.steps import Trace, Tracer, Variable

P = ParamSpec("P")
T = TypeVar("T")

ON_ENTRIES: dict[tuple[Any, str], Callable[..., Any]] = {
    (np.add, "f"): operator.add,
    (np.subtract, "f"): operator.sub,
    (np.multiply, "f"): operator.mul,
    (np.divide, "f"): lambda a, b: a / b if b else float(np.divide(a, b)),
    (np.negative, "f"): operator.neg,
    (np.absolute, "f"): abs,
    (np.sqrt, "f"): lambda a: math.sqrt(a) if a >= 0 else math.nan,
    (np.maximum, "f"): lambda a, b: a if a > b or a != a else b,
    (np.minimum, "f"): lambda a, b: a if a < b or a != a else b,
    (np.fmax, "f"): lambda a, b: a if a > b or b != b else b,
    (np.fmin, "f"): lambda a, b: a if a < b or b != b else b,
    (np.where, "f"): lambda condition, a, b: float(a if condition else b),
    (np.less, "b"): operator.lt,
    (np.less_equal, "b"): operator.le,
    (np.greater, "b"): operator.gt,
    (np.greater_equal, "b"): operator.ge,
    (np.equal, "b"): operator.eq,
    (np.not_equal, "b"): operator.ne,
    (np.isfinite, "b"): math.isfinite,
    (np.bitwise_and, "b"): operator.and_,
    (np.bitwise_or, "b"): operator.or_,
    (np.invert, "b"): operator.not_,
}
"""By a function and its result's kind, float or bool: what gives the same digits on plain numbers."""

_MOVES = (operator.getitem, np.transpose, np.repeat, np.concatenate, np.stack, np.column_stack)
"""These only rearrange their first argument, and so cost a run nothing."""

_ENTRIES, _SHAPE = operator.attrgetter("entries"), operator.attrgetter("shape")


def trace(function: Callable[..., NDArray[Any]], values: Sequence[Any]) -> Trace:
    """Each number, flag or text comes to the function as a column of one. The trace gives a flat list."""
    tracer = Tracer(len(values))
    columns = (np.array([each], object if isinstance(each, str) else None) for each in values)
    result = function(*map(functools.partial(StandIn, tracer), columns, tracer.arguments))
    return tracer.finish(_listed(_each(result, _ENTRIES)))


def is_traced(value: Any) -> bool:
    """Whether it is a stand-in, and so may differ from run to run."""
    return type(value) is StandIn


def one_step(function: Callable[P, T]) -> Callable[P, T]:
    """Has a trace call the function and not look inside it, as with a kernel.

    It must take arrays, change none of them, and give one.
    """

    @functools.wraps(function)
    def step(*args: P.args, **kwargs: P.kwargs) -> T:
        traced: Any = next(filter(is_traced, args), None)
        return function(*args, **kwargs) if traced is None else traced.apply(function, args, kwargs)

    return step


class StandIn(NDArrayOperatorsMixin):
    def __init__(self, tracer: Tracer, sample: Any, entries: Any) -> None:
        self.tracer = tracer
        self.sample = np.array(sample)
        """What it holds in the call that is being traced."""
        self.sample.flags.writeable = False
        self.entries = np.array(entries, object).reshape(self.sample.shape)
        """A variable or a constant for each."""

    def apply(self, function: Any, args: Sequence[Any], kwargs: dict[str, Any], method: str = "") -> Any:
        """Notes a call, or one of a ufunc's method, and gives a stand-in for its result."""
        if method == "at" or "out" in kwargs or any(map(is_traced, kwargs.values())):
            raise TypeError("a trace cannot write into an array, or take one by keyword")
        call = _call(function, method, kwargs)
        sample = call(*_each(args, lambda each: each.sample.copy()))
        if not isinstance(sample, np.ndarray | np.generic):
            raise TypeError("a trace follows only arrays")

        on_entries = ON_ENTRIES.get((function, sample.dtype.kind))
        # In a sum, numpy adds in an order of its own.
        is_plain = kwargs.keys() <= {"axis"} and (function, method) != (np.add, "reduce")
        if is_plain and function in _MOVES:
            entries = call(_each(args[0], _ENTRIES), *_each(args[1:], np.asarray))
        elif is_plain and on_entries:
            note = np.frompyfunc(
                functools.partial(self.tracer.step, on_entries), 2 if method else len(args), 1
            )
            entries = _call(note, method, kwargs)(*_each(args, _ENTRIES))
        else:
            result = self.tracer.step(call, *map(self._as_one_value, args))
            if not isinstance(function, np.ufunc):  # Its shape may then rest on the amounts.
                self.tracer.require(self.tracer.step(_SHAPE, result), sample.shape)
            listed = self.tracer.step(_listed, result)
            entries = [self.tracer.step(operator.getitem, listed, at) for at in range(sample.size)]
        stand_in = StandIn(self.tracer, sample, entries)
        return stand_in if Variable in map(type, stand_in.entries.flat) else sample

    def _as_one_value(self, argument: Any) -> Any:
        """Has a run put an argument together. A constant is copied, since its owner may yet change it."""
        if is_traced(argument):
            return self.tracer.step(_maker(argument.dtype, argument.shape), *argument.entries.flat)
        if type(argument) in (tuple, list):
            return self.tracer.step(_sequence, type(argument), *map(self._as_one_value, argument))
        return argument.copy() if isinstance(argument, np.ndarray) else argument

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        return self.apply(ufunc, args, kwargs, method.removeprefix("__call__"))

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        return self.apply(function, args, kwargs)

    def __getitem__(self, index: Any) -> Any:
        return self.apply(operator.getitem, (self, index), {})

    def __pow__(self, exponent: Any) -> Any:
        """An array has quicker ways to some powers than `np.power`, whose last digit may differ."""
        is_square = type(exponent) is int and exponent == 2
        return self * self if is_square else self.apply(operator.pow, (self, exponent), {})

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """Reveals a mask or whole numbers, and makes it a condition of the trace that they are the same."""
        if self.dtype.kind not in "bi":
            self._refuse()
        for entry, required in zip(self.entries.flat, _listed(self.sample), strict=True):
            self.tracer.require(entry, required)
        return np.array(self.sample, dtype, copy=copy)

    def __getattr__(self, name: str) -> Any:
        """Its shape and type are the same in every run. Anything else reveals its contents."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.sample if name in ("shape", "ndim", "size", "dtype") else self.__array__(), name)

    def __bool__(self) -> bool:
        return bool(self.__array__())

    def __len__(self) -> int:
        return len(self.sample)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def _refuse(self) -> NoReturn:
        raise TypeError("a trace cannot reveal an amount or a text, since the next run will have another")

    T = property(np.transpose)
    __repr__ = _refuse
    __class__ = np.ndarray  # type: ignore[assignment]  # So that isinstance() answers as for an array.


def _call(function: Any, method: str, kwargs: dict[str, Any]) -> Any:
    function = getattr(function, method) if method else function
    return functools.partial(function, **kwargs) if kwargs else function


def _each(argument: Any, change: Callable[[Any], Any]) -> Any:
    """The argument with each stand-in within it changed."""
    if type(argument) in (tuple, list):
        return type(argument)(_each(item, change) for item in argument)
    return change(argument) if is_traced(argument) else argument


@functools.lru_cache(256)
def _maker(dtype: np.dtype[Any], shape: tuple[int, ...]) -> Callable[..., NDArray[Any]]:
    return lambda *entries: np.array(list(entries), dtype).reshape(shape)


def _sequence(kind: type, *items: Any) -> Any:
    return kind(items)


def _listed(array: NDArray[Any]) -> list[Any]:
    entries: list[Any] = array.ravel().tolist()
    return entries
