"""intervalest.testing passes true enclosures, and catches and shrinks false ones."""

import math

import numpy as np
import pytest
from hypothesis import find, given

from intervalest.arithmetic.interval import Interval
from intervalest.enclosure.calculus import Calculus
from intervalest.errors import InputError
from intervalest.testing import assert_encloses, boxes, intervals


def bod(t, a, b):
    return a * (1 - np.exp(-b * t))


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        (bod, {"t": 5, "a": (0, 100), "b": (0, 100)}),
        (lambda x, y: (np.hypot(x, y), np.cbrt(x)), {"x": (-2, 2), "y": Interval(-1, 1)}),
        ("where(x < 2, (x - 1)*(x - 4), max(2*x - 8, abs(x - 2) - 2))", {"x": (-1, 5)}),
        ("where(x > 0, x*log(x), y)", {"x": (-1, 2), "y": (-1, 1)}),
        ("where(x*x + y*y <= 1, exp(x), y - 3)", {"x": (-2, 2), "y": (-2, 2)}),
        ("1/(1 + (0/a)^b) + a^b", {"a": (0, 4), "b": (0, 3)}),
    ],
)
def test_true_enclosures_pass(f, bounds):
    assert_encloses(f, bounds, examples=30)


@pytest.mark.parametrize("kind", ["gradient", "hessian", "slope"])
def test_a_false_enclosure_is_caught(kind, monkeypatch):
    true = getattr(Calculus, kind)
    monkeypatch.setattr(Calculus, kind, lambda *arguments: true(*arguments) * (1 + 1e-9))
    with pytest.raises(AssertionError, match=f"(?i)the {kind}"):
        assert_encloses("x^2", {"x": (1, 2)})


def test_a_failure_is_shrunk_to_a_simple_box(monkeypatch):
    true = Calculus.gradient
    monkeypatch.setattr(Calculus, "gradient", lambda self, box: true(self, box) + float(box[0, 1] > 3))
    with pytest.raises(AssertionError, match=r"of the gradient is .* misses 1\.0+ at") as failure:
        assert_encloses("x + y", {"x": (0, 10), "y": (0, 10)})
    assert "'y': Interval(0" in "".join(failure.value.__notes__)
    assert "'y': 0.0}" in str(failure.value)


@given(boxes({"b": (-1, 3), "a": (0, math.inf)}, bounded=True))
def test_boxes_lie_within_their_bounds(box):
    assert list(box) == ["b", "a"]
    assert box["b"] in Interval(-1, 3)
    assert 0 <= box["a"].lo <= box["a"].hi < math.inf


@pytest.mark.parametrize(
    "awkward",
    [
        lambda x: x.lo == -math.inf,
        lambda x: 0 < abs(x.hi) < 2.0**-1022,
        lambda x: x.lo == 0 < x.hi,
        lambda x: 0 < x.width < 1e-9 * x.lo,
    ],
)
def test_awkward_intervals_come_up(awkward):
    assert awkward(find(intervals(), awkward))


def test_no_examples_is_no_test():
    with pytest.raises(InputError, match="at least 1"):
        assert_encloses("x", {"x": (0, 1)}, examples=0)


def test_a_function_that_is_nowhere_defined_is_no_test():
    with pytest.raises(InputError, match="nothing was checked"):
        assert_encloses("log(-x)", {"x": (1, 2)}, examples=5)
