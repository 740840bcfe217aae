"""Jumps whose place is a parameter, beside an exhaustive search of the stretches between the rows."""

import itertools
import math

import numpy as np
import pytest
from solver.problems import near

import intervalest as ie
from intervalest.expression.syntax import in_order
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.bounding.jumps import PiecewiseContractor, has_jumps

LEVELS = {"a": (-9, 9), "b": (-9, 9)}
CONDITIONS = {
    "x < c": lambda x, c, d: x < c,
    "x - c >= 0": lambda x, c, d: x >= c,
    "abs(x - c) < d": lambda x, c, d: abs(x - c) < d,
    "c < x and x <= c + d": lambda x, c, d: (c < x) & (x <= c + d),
    "x != c": lambda x, c, d: x != c,
}


def sample(seed):
    random = np.random.default_rng(seed)
    x = random.integers(0, 9, 14).astype(float)  # with ties
    return x, np.round(2.0 * (abs(x - 4) < 2) + random.normal(0, 1, 14), 2)


def least_with(is_first, y):
    return sum(np.square(part - part.mean()).sum() for part in (y[is_first], y[~is_first]) if len(part))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("condition", [each for each in CONDITIONS if "!=" not in each])
def test_a_jump_is_proved_at_its_best_stretch(condition, seed):
    x, y = sample(seed)
    bounds = LEVELS | {"c": (0, 8)} | ({"d": (0, 8)} if "d" in condition else {})
    fit = ie.fit(f"y = where({condition}, a, b)", {"x": x, "y": y}, bounds, threads=1, time_limit=20)
    grid = np.arange(0, 8.1, 0.25)
    least = min(least_with(CONDITIONS[condition](x, c, d), y) for c, d in itertools.product(grid, grid))
    assert fit.status == "proved"
    assert near(fit.objective, least, 1e-5 * least)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_pieces_keep_every_point_below_the_ceiling(condition):
    (x, y), random = sample(0), np.random.default_rng(1)
    bounds = LEVELS | {"c": (0, 8), "d": (0, 8)}
    statement = state(parameters=bounds, data={"x": x, "y": y}, model=f"y = where({condition}, a, b) + d/8")
    contractor = PiecewiseContractor(formulate(statement).objective)
    points = np.round(4 * random.uniform([-1, -1, 0, 0], [3, 3, 8, 4], (6000, 4))) / 4  # many lie on a jump
    points[::2] += random.normal(0, 1e-3, (3000, 4))
    losses = np.array(
        [np.square(np.where(CONDITIONS[condition](x, c, d), a, b) + d / 8 - y).sum() for a, b, c, d in points]
    )
    boxes = points[..., None] + random.choice([0, 0.01, 0.3], (6000, 4, 2)) * [-1, 1]
    ceiling = np.quantile(losses, 0.5) * (1 + 1e-9)
    lower, kept = contractor.contract(boxes, ceiling).lower, losses <= np.quantile(losses, 0.5)
    assert (lower <= losses * (1 + 1e-12))[kept].all()
    assert ((boxes[..., 0] <= points) & (points <= boxes[..., 1]))[kept].all()


def test_an_infimum_at_a_jump_need_not_be_attained():
    found = ie.minimize("where(x < 0.3, 1 - x, 2 + x) + y^2", {"x": (0, 1), "y": (-1, 1)})
    assert (found.status, near(found.objective, 0.7, 1e-6)) == ("proved", True)


def test_a_step_between_two_levels_is_proved_everywhere():
    x = np.arange(20.0)
    fit = ie.fit(lambda x, c, a, b: a + b * np.heaviside(x - c, 1), {"x": x, "y": 5 * (x > 7) + 0.1 * np.sin(9 * x)})
    assert (fit.status[:6], fit.proved_bounds["c"].hi) == ("proved", math.inf)
    assert [near(each.box["c"], 7.5, 0.501) for each in fit.minimizers] == [True]


@pytest.mark.parametrize("model", ["(exp(-a*x) - exp(-b*x))/(b - a)", "exp(a*x)*erfc(b*x)", "(1 + b*x)^(-a/b)"])
def test_the_seam_between_two_forms_of_one_function_is_no_jump(model):
    statement = state(parameters=dict.fromkeys("ab", (0, 9)), data={"x": [1, 2], "y": [2, 1]}, model=f"y = {model}")
    objective = formulate(statement).objective
    assert "where" in {node.operation for node in in_order([objective.row_terms[0].node])}
    assert not has_jumps(objective)
