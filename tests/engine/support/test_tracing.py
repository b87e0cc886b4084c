"""A trace gives what numpy gives, or nothing."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pensionguard_engine.support.columns import blanks_allowed, placed, row_sums, some
from pensionguard_engine.support.tracing import one_step, trace
from pensionguard_engine.support.tracing.stand_ins import ON_ENTRIES

NUMBERS = [0.0, -0.0, 0.1, -3.0, 7.0, 5e-324, 1.7e308, -1.7e308, math.inf, -math.inf, math.nan]
FLAGS = [False, True]


def direct(function, values):
    return function(*(np.array([each]) for each in values)).ravel()


@pytest.mark.parametrize("function", [function for function, _ in ON_ENTRIES], ids=lambda each: each.__name__)
@blanks_allowed
def test_each_operation_agrees_with_numpy_on_every_kind_of_number(function):
    if function is np.where:
        kinds = [FLAGS, NUMBERS, NUMBERS]
    else:
        kinds = [FLAGS if function in (np.bitwise_and, np.bitwise_or, np.invert) else NUMBERS] * function.nin
    traced = trace(function, [kind[1] for kind in kinds])
    for values in itertools.product(*kinds):
        np.testing.assert_array_equal(traced(*values), direct(function, values), str(values))


@one_step
def in_order(column):
    return np.array(sorted(np.nan_to_num(column).tolist()))


def matrix(a, b, c):
    return np.column_stack([np.concatenate([a, b]), [1.5, -2.0], np.repeat(c, 2)])


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: row_sums(matrix(a, b, c)),
        lambda a, b, c: np.add.reduce(np.repeat(matrix(a, b, c), 9, axis=1), axis=1),
        lambda a, b, c: np.fmin.reduce(matrix(a, b, c).T, axis=1),
        lambda a, b, c: np.fmax.reduce(matrix(a, b, c), axis=1, initial=4.0),
        lambda a, b, c: matrix(a, b, c)[np.array([1, 1, 0]), 1:] * b[:, None],
        lambda a, b, c: placed(a / b, np.array([1]), np.concatenate([c, [8.0, 9.0]])),
        lambda a, b, c: np.stack([a**2, b**0.5, c**-1, a**b, 2**c, np.log(a), np.clip(b, -1, 1)]),
        lambda a, b, c: in_order(np.concatenate([a, b, c])) + (a > b) + ((a > b) + (b > c)),
        lambda a, b, c: np.concatenate([row * 3 for row in matrix(a, b, c)]),
    ],
)
@given(values=st.tuples(*[st.floats() | st.floats(-9, 9)] * 3))
@blanks_allowed
def test_functions_of_arrays_give_the_same_digits(function, values):
    np.testing.assert_array_equal(trace(function, [1.0, 2.0, 3.0])(*values), direct(function, values))


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a if some(a > b) else b,
        lambda a, b: a if a > b else b,
        lambda a, b: a if (a > b).any() else b,
        lambda a, b: np.concatenate([b, a])[(a > b).astype(int)],
        lambda a, b: np.concatenate([a, b])[np.concatenate([a > b, a <= b])],
        lambda a, b: np.array([0.0, 1.0])[np.argmax(np.concatenate([b, a]))] * a,
        lambda a, b: np.unique(np.concatenate([a, np.maximum(a, b)])),
    ],
)
def test_a_trace_gives_up_where_the_function_would_go_another_way(function):
    traced = trace(function, [2.0, 1.0])
    assert traced(9.0, 5.0) == [9.0]
    assert traced(5.0, 9.0) is None


def test_a_flag_that_is_looked_at_is_a_condition():
    traced = trace(lambda flag, amount: -amount if flag else amount, [False, 1.0])
    assert (traced(False, 2.0), traced(True, 2.0)) == ([2.0], None)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda a: float(a[0]),
        lambda a: f"{a}",
        lambda a: f"{a[0]:g}",
        lambda a: math.log(a[0]),
        lambda a: a.tolist(),
        lambda a: a.tobytes(),
        lambda a: np.array([a, a]),
        lambda a: np.array_equal(a, a),
        lambda a: hash(a),
        lambda a: memoryview(a),
        lambda a: np.zeros(1).__setitem__(slice(None), a),
        lambda a: np.zeros(1).__iadd__(a),
        lambda a: a.__iadd__(1),
        lambda a: np.add.at(a, 0, 1),
        lambda a: np.copyto(a, 1),
        lambda a: (a > 0).fill(False),
        lambda a: np.clip(np.ones(1), 0, a_max=a),
    ],
)
def test_what_a_trace_could_not_repeat_is_an_error(misuse):
    with pytest.raises((TypeError, ValueError)):
        trace(lambda a: (misuse(a), a)[1], [1.0])


def test_a_constant_counts_as_it_was_when_it_was_used():
    def function(a):
        scale = np.array([3.0])
        result = np.hypot(a, scale) * scale
        scale[0] = 100
        return result

    assert trace(function, [1.0])(4.0) == [15.0]


def test_constants_that_compare_equal_are_kept_apart():
    traced = trace(lambda a: np.concatenate([a / 0.0, a / -0.0]), [math.nan])
    with np.errstate(all="ignore"):
        assert traced(1.0) == [math.inf, -math.inf]


@pytest.mark.parametrize("text", ["given_0", "step_0", "'); raise SystemExit #", "\n"])
def test_text_stays_text(text):
    traced = trace(lambda word: np.concatenate([word == text, word != text]), ["other"])
    assert (traced(text), traced("another")) == ([True, False], [False, True])


def test_work_is_done_once_and_only_where_it_is_needed():
    calls = []

    doubled = np.frompyfunc(lambda number: calls.append(number) or 2 * number, 1, 1)
    traced = trace(lambda a, b: (doubled(b), doubled(a) + doubled(a) + doubled(np.ones(1)))[1], [1.0, 1.0])
    calls.clear()
    assert (traced(5.0, 7.0), calls) == ([22.0], [5.0])
