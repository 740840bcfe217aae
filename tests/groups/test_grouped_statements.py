"""From a model and the rows' labels to an ordinary statement."""

import numpy as np
import pytest

from intervalest.errors import InputError
from intervalest.problem.groups import common_bounds, group_numbers, grouped
from intervalest.problem.numbers import checked_bounds
from intervalest.problem.stating import state
from intervalest.search.loop import Run
from intervalest.search.status import Tolerance
from intervalest.solve.methods import Method, minimum_of

DEMAND = np.array([8.3, 10.3, 19, 16, 15.6, 19.8])
DATA = {"t": [1, 2, 3, 4, 5, 7] * 2, "c": [*DEMAND, *2 * DEMAND]}
LABELS = ["north"] * 6 + ["south"] * 6
BOUNDS = {"a": (0, 100), "b": (0, 100)}


def stated(model="c = a*(1 - exp(-b*t))", bounds=BOUNDS, labels=LABELS, each=("a",), **more):
    given = checked_bounds(bounds)
    return grouped(state(parameters=common_bounds(given, each), data=DATA, model=model, **more), labels, each, given)


def fitted(statement, method="interval"):
    return minimum_of(statement, Method(method, Tolerance(1e-6)), Run(threads=1))


def scalar_only(t, a, b):
    assert np.ndim(a) == 0
    return a * (1 - np.exp(-b * t))


@pytest.mark.parametrize("model", ["a*(1 - exp(-b*t))", scalar_only])
def test_a_group_with_twice_the_values_has_twice_the_amplitude(model):
    fit = fitted(stated(model, response="c"))
    assert fit.status == "proved"
    assert [each.unique for each in fit.minimizers] == [True]
    assert fit.objective.hi == pytest.approx(129.951336, abs=1e-6)
    assert fit.estimate == pytest.approx({"a[north]": 19.1426, "a[south]": 38.2852, "b": 0.5311}, abs=1e-4)


def test_a_function_that_is_only_called_gets_one_group_at_a_time():
    statement = stated(scalar_only, response="c").with_black_boxes("")
    (function,) = statement.black_boxes
    t, a = np.array([1.0, 2.0, 3.0]), np.array([5.0, 2.0, 5.0])
    assert function([t, a, 0.5], 3)[0] == pytest.approx(a * (1 - np.exp(-0.5 * t)))


def test_one_group_may_have_bounds_of_its_own():
    statement = stated(bounds={"a": (0, 15), "a[south]": (40, 40), "b": (0, 100)})
    assert statement.bounds == {"a[north]": (0, 15), "a[south]": (40, 40), "b": (0, 100)}


def test_a_constraint_holds_in_every_group():
    statement = stated(subject_to=["a <= 15", "b <= 50"])
    assert len(statement.inequalities) == 3
    assert [fitted(statement).estimate[name] for name in ("a[north]", "a[south]")] == pytest.approx([15, 15])


def test_labels_may_hold_anything():
    labels = ["x] + `y[", "=1/0", ""] * 4
    assert list(stated(labels=labels).bounds) == ["a[x] + `y[]", "a[=1/0]", "a[]", "b"]
    assert list(group_numbers([" é", "e\u0301", "f"], ["f", "é"]).exact) == [1, 1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"each": ["A"]}, "'A', which is no parameter. Did you mean 'a'"),
        ({"each": []}, "say which parameters"),
        ({"labels": LABELS[1:]}, "11 labels for 12 rows"),
        ({"bounds": BOUNDS | {"a[nrth]": (0, 1)}}, "no such group. Did you mean 'north'"),
        ({"define": {"a[north]": "2*b"}, "model": "c = a*`a[north]`"}, "has the name of something else"),
    ],
)
def test_errors_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        stated(**changes)
