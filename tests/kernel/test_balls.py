"""Midpoint-radius matrices against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from intervalest.arithmetic.balls import Ball, Dominant, congruent

exact = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(params=range(40))
def random(request):
    return np.random.default_rng(request.param)


def ball_and_corner(random, shape, scale=None):
    """Often thin, so that rounding is all the radius has to cover; and often so small that products underflow."""
    mid = random.normal(size=shape) * (scale or random.choice([1, 1, 1e-160, 1e-310, 1e100]))
    rad = np.abs(mid) * random.choice([0, 0, 1e-16, 0.5]) * random.uniform(size=shape)
    return Ball(mid, rad), exact(mid) + exact(rad) * exact(np.sign(mid))


def assert_holds(ball, values):
    assert (abs(values - exact(ball.mid)) <= exact(ball.rad)).all()
    assert (exact(ball.ends[..., 0]) <= values).all()
    assert (values <= exact(ball.ends[..., 1])).all()
    assert (abs(values) <= exact(ball.size)).all()


def test_sums_and_products(random):
    n = random.choice([1, 2, 30])
    (a, x), (b, y), (c, z) = (ball_and_corner(random, shape) for shape in ((3, n), (n, 2), (3, n)))
    assert_holds(a + c, x + z)
    assert_holds(a - c.mid, x - exact(c.mid))
    assert_holds(a @ b, x @ y)
    assert_holds(a @ b.mid, x @ exact(b.mid))


def test_between_holds_both_ends(random):
    ends = np.sort(random.normal(size=(20, 2)) * random.choice([1, 1e-322, 1e-20, 1e307], (20, 2)))
    for side in (0, 1):
        assert_holds(Ball.between(ends), exact(ends[:, side]))


def test_congruence(random):
    (matrix, corner), basis = ball_and_corner(random, (3, 3)), random.normal(size=(3, 2))
    assert_holds(congruent(matrix, basis), exact(basis).T @ corner @ exact(basis))


def test_a_dominant_system_holds_its_solution(random):
    (small, _), (right, b) = ball_and_corner(random, (3, 3), 0.04), ball_and_corner(random, (3, 2))
    matrix = Ball(small.mid + np.diag(random.choice([-1.0, 1.0], 3)), small.rad)
    a = exact(matrix.mid) + exact(matrix.rad) * random.choice([-1, 1], (3, 3)).astype(object)
    a, b = (fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in m]) for m in (a, b))
    solution = np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in a.solve(b).tolist()])
    assert_holds(Dominant.of(matrix).solve(right), solution)


@pytest.mark.parametrize(("mid", "rad"), [(1.0, 0.0), (0.0, 1.0), (np.nan, 0.0), (0.0, np.inf)])
def test_a_matrix_that_may_be_singular_is_not_dominant(mid, rad):
    assert Dominant.of(Ball(np.array([[1, mid], [mid, 1]]), np.array([[0, rad], [rad, 0]]))) is None


def test_a_product_of_exact_matrices_is_thin(random):
    a, b = random.uniform(size=(2, 5, 5))
    product = Ball.exactly(a) @ b
    assert (product.rad < 1e-15 * product.mid).all()
