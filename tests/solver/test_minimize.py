import math
from fractions import Fraction

import numpy as np
import pytest
from solver.problems import holds, near

import intervalest as ie

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def test_a_minimum_on_the_boundary_under_a_constraint():
    result = ie.minimize("x", {"x": (-1, 1)}, subject_to="x <= 0")
    assert near(result.objective, -1, 1e-14)
    assert [(-1 in each.box["x"], each.on_boundary) for each in result.minimizers] == [(True, True)]


def test_a_decimal_bound_is_exact():
    result = ie.minimize("x", {"x": ("0.1", 1)})
    assert Fraction(1, 10) in result.objective
    assert Fraction(1, 10) in result.minimizers[0].box["x"]


def test_decimals_that_cancel_are_feasible():
    assert ie.minimize("x^2", {"x": (-1, 1)}, subject_to="0.7 = 0.6353 + 0.0647").status == "proved"


@pytest.mark.parametrize("relation", ["=", "<="])
def test_a_minimum_on_a_circle(relation):
    result = ie.minimize("x + y", SQUARE, subject_to=f"x^2 + y^2 {relation} 1")
    assert Fraction(result.objective.hi) ** 2 <= 2 <= Fraction(result.objective.lo) ** 2
    assert [(near(each.box["x"], -math.sqrt(0.5), 1e-12), each.unique) for each in result.minimizers] == [(True, True)]


@pytest.mark.parametrize("constraints", [["x^2 + y^2 <= 1", "x + y >= 1.4143"], ["x*y = 1", "x + y = 1.9"]])
def test_infeasibility_is_proved(constraints):
    result = ie.minimize("x", SQUARE, subject_to=constraints)
    assert (result.status, result.minimizers, result.estimate) == ("infeasible", [], {})


def test_a_point_that_is_only_nearly_feasible_gives_no_upper_bound():
    result = ie.minimize("x", {"x": (-1, 2)}, subject_to="x^2*(1 - x) + 1e-40 <= 0")
    assert 1 in result.objective


def test_all_four_of_himmelblaus_minimizers():
    result = ie.minimize(lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, {"x": (-5, 5), "y": (-5, 5)})
    assert [each.unique for each in result.minimizers] == [True] * 4
    assert holds(result.minimizers[-2].box, {"x": 3, "y": 2})


def test_a_needle_is_not_missed():
    result = ie.minimize(lambda x: x**2 - 9 * np.exp(-(((x - 1.7) * 1e7) ** 2)), {"x": (-100, 100)})
    assert near(result.objective, 1.7**2 - 9, 1e-6)


@pytest.mark.parametrize("f", ["sqrt(x) + (y - 1)^2", "x^1.5 + x + (y - 1)^2"])
def test_a_minimum_of_zero_on_the_edge_of_a_domain(f):
    result = ie.minimize(f, SQUARE)
    assert result.status == "proved"
    assert near(result.objective, 0, 1e-25)


@pytest.mark.parametrize(("f", "infimum"), [("1/x", -math.inf), ("where(x > 0.3, x, 5)", 0.3)])
def test_an_infimum_that_is_not_attained_is_enclosed(f, infimum):
    result = ie.minimize(f, {"x": (-1, 1)}, time_limit=5)
    assert result.objective.lo <= infimum <= result.objective.hi
    assert result.status == "proved" or result.advice


def test_a_lone_low_point_at_a_jump_is_kept():
    result = ie.minimize("where(abs(x - 0.3) <= 0, -1, x^2)", {"x": (-1, 1)}, time_limit=5)
    assert -1 in result.objective
    assert any(Fraction(3, 10) in each.box["x"] for each in result.minimizers)
    assert result.status == "unfinished"


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        ("where(x <= 0.1, 0, 1) + x", ("0.1", 1)),
        ("-1/x^2", (-1, 2)),
        ("where(x < 0.3, 1e9, 2 + x) + where(x < 0.3, -5, 0)", (0, 1)),
    ],
)
def test_a_jump_or_a_pole_does_not_pass_for_rounding_noise(f, bounds):
    result = ie.minimize(f, {"x": bounds}, time_limit=1)
    assert result.status == "unfinished" or result.objective.hi - result.objective.lo < 1e-5
