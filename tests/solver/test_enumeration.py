"""Roots and stationary points."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from solver.problems import EXAMPLES, example, near

import intervalest as ie


def roots(f, lo, hi):
    found = ie.roots(f, {"x": (lo, hi)})
    assert found.status == "proved"
    return found.roots


def are_near(points, values, tolerance):
    return len(points) == len(values) and all(
        map(near, (x.box["x"] for x in points), values, [tolerance] * len(values))
    )


def test_multiple_roots_are_clusters_and_never_unique():
    found = roots("(x^2 - 1)^4 * (x^2 - 2)^4", -10, 10)
    assert are_near(found, [-math.sqrt(2), -1, 1, math.sqrt(2)], 1e-9)
    assert not any(each.unique for each in found)


def test_double_roots_with_one_on_the_boundary():
    found = roots("3 - 3*cos(x)^2", 0, "6.3")
    assert are_near(found, [0, math.pi, 2 * math.pi], 1e-6)
    assert [each.on_boundary for each in found] == [True, False, False]


def test_no_pole_is_a_proved_root():
    found = roots("tan(sqrt(2*x)) + sqrt(x/(3*pi^2 - x))", 0, 29)
    assert 0 in found[0].box["x"]
    assert are_near([each for each in found if each.unique], [3.844642, 15.064562], 1e-6)


def test_roots_on_both_sides_of_a_pole():
    found = roots("abs(10000/(1 + x)^30 - 100)", -5, 5)
    assert are_near(found, [-2.165914, 0.165914], 1e-6)
    assert all(each.unique for each in found)


def test_a_function_that_only_tends_to_zero_has_no_root():
    assert roots("1/x", 1, 1e300) == []


def test_a_jump_across_zero_is_no_proved_root():
    assert not any(each.unique for each in roots("where(x < 0.3, x - 1, x + 1) = 0", -0.5, 0.5))


@pytest.mark.parametrize("place", [0, 0.5, 0.4871, 1])
def test_a_root_at_the_middle_on_a_cut_or_on_a_bound_is_reported_once(place):
    assert [place in each.box["x"] for each in roots(lambda x: np.sin(3 * (x - place)), 0, 1)] == [True]


@settings(max_examples=20)
@given(st.sets(st.integers(-99, 99), min_size=1, max_size=5), st.sets(st.integers(-99, 99), min_size=1, max_size=3))
def test_planted_roots_of_a_system_are_each_proved(sums, differences):
    equations = [
        "*".join(f"(x {sign} y - {k}/10)" for k in ks) + " = 0" for sign, ks in (("+", sums), ("-", differences))
    ]
    found = ie.roots(equations, {"x": (-11, 11), "y": (-11, 11)}).roots
    assert [each.unique for each in found] == [True] * (len(sums) * len(differences))
    for s in sums:
        for d in differences:
            assert any(Fraction(s + d, 20) in each.box["x"] and Fraction(s - d, 20) in each.box["y"] for each in found)


def test_a_constraint_selects_roots():
    found = ie.roots(["x^2 + y^2 = 1", "y = x^2"], {"x": (-2, 2), "y": (-2, 2)}, subject_to="x >= 0").roots
    assert are_near(found, [math.sqrt((math.sqrt(5) - 1) / 2)], 1e-14)


def test_a_curve_of_roots_is_one_box():
    (root,) = ie.roots(["x = y", "2*x = 2*y"], {"x": (0, 1), "y": (0, 1)}).roots
    assert (root.unique, 0 in root.box["x"], 1 in root.box["x"]) == (False, True, True)


def test_the_egg_crate_has_25_points_of_the_right_kinds():
    points = ie.stationary_points("sin(x)*sin(y)", {"x": (-5, 6), "y": (-5, 6)}).points
    assert Counter(each.kind for each in points) == {"minimum": 8, "saddle": 9, "maximum": 8}
    assert all(
        each.unique and {"minimum": -1, "saddle": 0, "maximum": 1}[each.kind] in each.objective for each in points
    )


def test_below_keeps_only_the_lower_points():
    points = ie.stationary_points("sin(x)*sin(y)", {"x": (-5, 6), "y": (-5, 6)}, below=-0.5).points
    assert [each.kind for each in points] == ["minimum"] * 8


def test_wilsons_two_minima_and_their_saddle():
    best, second, saddle = example("wilson-gamma-ls").stationary_points(below=0.1).points
    assert [each.kind for each in (best, second, saddle)] == ["minimum", "minimum", "saddle"]
    assert near(best.objective, 0.00825042, 1e-8)
    assert near(second.objective, 0.0434065, 1e-7)
    assert near(saddle.objective, 0.0437478, 1e-7)
    assert near(saddle.box["theta1"], 102.997, 1e-3)


def test_both_minima_in_all_34_variables():
    found = example("wilson-eiv-3").stationary_points()
    assert [(each.kind, each.unique) for each in found.points] == [("minimum", True)] * 2 + [("saddle", True)]
    published = (19.99872, -429.801, 1029.207), (161.3038, 278.518, -279.408)
    for point, (objective, first, second) in zip(found.points, published, strict=False):
        assert near(point.objective, objective, 1e-4)
        assert near(point.box["theta1"], first, 1e-3)
        assert near(point.box["theta2"], second, 1e-3)
        assert np.all(point.reconciled["x1"].hi - point.reconciled["x1"].lo < 1e-9)


def test_boxes_at_the_noise_level_beside_a_proved_point_do_not_linger(tmp_path):
    text = (EXAMPLES / "wilson-eiv-3.toml").read_text().replace("[-10000, 200000]", "[-1037, 3011]")
    (tmp_path / "narrow.toml").write_text(text.replace('data = "', f'data = "{EXAMPLES.as_posix()}/'))
    found = ie.load(tmp_path / "narrow.toml").stationary_points(threads=1)
    assert (found.status, [each.unique for each in found.points]) == ("proved", [True] * 3)


def test_the_least_absolute_fit_is_a_kink():
    (point,) = example("bod-8-lav").stationary_points(below=100).points
    assert (point.kind, point.unique) == ("kink", True)


@pytest.mark.parametrize("f", ["x^3 + y^2", "x^4 + y^4", "(x*y - 0)^2", "max(x^2 + y^2 - 1, 0)", "1/(x - y) + x^2"])
def test_what_cannot_be_resolved_is_a_few_boxes(f):
    found = ie.stationary_points(f, {"x": (-2, 2), "y": (-2, 2)})
    assert found.status == "proved"
    assert len(found.points) <= 4
    assert not any(each.unique for each in found.points)
    assert f.startswith("1/") or any(0 in each.box["x"] and 0 in each.box["y"] for each in found.points)


def test_a_search_that_is_cut_short_keeps_every_point():
    found = ie.stationary_points("sin(x)", {"x": (0, 100)}, time_limit=0)
    assert found.status == "unfinished"
    assert all(any((k + 0.5) * math.pi in each.box["x"] for each in found.points) for k in range(32))


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: ie.roots("x + y", {"x": (0, 1), "y": (0, 1)}), "1 equation and 2 unknowns"),
        (lambda: example("bod-6").roots(), "roots need equations"),
        (lambda: example("bod-8-minimax").stationary_points(), "not minimax"),
        (lambda: ie.stationary_points("x*y", {"x": (0, 1), "y": (0, 1)}, subject_to="x = y"), "no equality"),
        (lambda: ie.stationary_points("x", {"x": (0, 1)}, below="low"), "below"),
    ],
)
def test_a_question_without_an_answer_is_refused(ask, cause):
    with pytest.raises(ie.InputError, match=cause):
        ask()
