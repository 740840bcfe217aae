"""The steps of a small solve that run in the kernel, each against a plainer way to the same answer."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from problems import example

from intervalest.problem.formulation import formulate
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.minima.opening import opening_for
from intervalest.search.minima.sensitivity import Linearized, spectrum
from intervalest.search.minima.starting_points import spread_points
from intervalest.search.newton import convex_steps
from intervalest.search.queue import Batch, joined, point_boxes


@pytest.mark.parametrize("most", [8, 40, 400])
def test_the_opening_keeps_every_point_below_its_ceiling(most):
    objective = formulate(example("bod-6")._statement).objective
    contractor, ceiling, good_enough = Contractor(objective), 60.0, 45.0
    opening = opening_for(contractor, Batch(objective.outer[None], np.zeros(1)), most)
    assert not opening.advance(ceiling, good_enough, 0.0, most)
    assert most <= opening.taken < most + 8
    assert opening.settled.size or most < 400
    assert (opening.settled.lower >= good_enough).all()
    boxes, lower = joined([opening.settled, opening.left])
    points = np.random.default_rng(0).uniform((14, 0.1), (35, 2), (2000, 2))
    losses = contractor.contract(point_boxes(points), np.inf).upper
    assert np.count_nonzero(losses < ceiling) > 100
    for point, loss in zip(points[losses < ceiling], losses[losses < ceiling], strict=True):
        assert (((boxes[..., 0] <= point) & (point <= boxes[..., 1])).all(axis=1) & (lower <= loss)).any()


def test_the_opening_stops_at_a_guess_that_promises_more():
    objective = formulate(example("bod-6")._statement).objective
    opening = opening_for(contractor := Contractor(objective), Batch(objective.outer[None], np.zeros(1)), 400)
    assert opening.advance(60.0, 59.0, 50.0, 400)
    assert contractor.contract(point_boxes(opening.starts[0][:1]), np.inf).upper[0] < 50


def exact(matrix):
    return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in matrix.tolist()])


def stepped(over_box, at_centre, box=((-9, 9), (-9, 9)), faces=((-99, 99), (-99, 99)), basis=((1, 0), (0, 1))):
    iterate = convex_steps.first_iterate(np.array(faces, float), np.array(box, float), np.array([0.5, 0.25]))
    convex_steps.prepare(iterate)
    iterate.basis[:] = basis
    convex_steps.take_step(iterate, over_box, at_centre)
    return iterate


def test_a_newton_image_holds_the_solution_of_every_corner_of_its_system():
    random = np.random.default_rng(1)
    for radius in [0, 1e-9, 0.01, 0.2] * 3:
        middle = np.hstack([np.eye(2) + random.uniform(-0.2, 0.2, (2, 2)), random.uniform(-0.2, 0.2, (2, 1))])
        system, basis = middle[..., None] + [-radius, radius], random.uniform(-1, 1, (2, 2))
        iterate = stepped(system, system, basis=basis)
        assert iterate.flags[convex_steps.EXISTS]
        for sides in itertools.product(range(2), repeat=6):
            corner = np.take_along_axis(system, np.reshape(sides, (2, 3, 1)), axis=2)[..., 0]
            shift = exact(basis) * exact(corner[:, :2]).solve(exact(-corner[:, 2:]))
            for (lo, hi), centre, x in zip(iterate.box.tolist(), (0.5, 0.25), shift.entries(), strict=True):
                assert lo <= Fraction(int(x.p), int(x.q)) + Fraction(centre) <= hi


def test_a_step_needs_convexity_and_settles_a_face_only_by_the_sign_of_its_slope():
    def system(hessian, slopes):
        return np.concatenate([point_boxes(np.array(hessian, float)), np.array(slopes, float)[:, None]], axis=1)

    saddle = system([[1, 0], [0, -1]], [(0, 0), (0, 0)])
    assert stepped(saddle, saddle).flags[convex_steps.OUTCOME] == convex_steps.FAILED
    for slope, side, is_settled in ((1, 2), [0, 0], True), ((-1, 2), [0, 9], False):
        sloping = system([[1, 0], [0, -1]], [(0, 0), slope])
        iterate = stepped(sloping, sloping, box=((-9, 9), (0, 9)), faces=((-99, 99), (0, 99)))
        assert (iterate.box[1].tolist(), bool(iterate.flags[convex_steps.IS_SETTLED])) == (side, is_settled)
    beyond = system(np.eye(2), [(-20, -8), (0, 0)])
    assert not stepped(beyond, beyond).flags[convex_steps.EXISTS]
    far = system(np.eye(2), [(20, 21), (0, 0)])
    assert stepped(far, far).flags[convex_steps.OUTCOME] == convex_steps.EMPTY


@pytest.mark.parametrize("apart", [1, 1e-5, 1e-9])
def test_the_covariance_is_right_on_both_sides_of_the_change_of_method(apart):
    jacobian = np.random.default_rng(2).normal(size=(12, 3))
    jacobian[:, 2] = jacobian[:, 0] + apart * jacobian[:, 2]
    jacobian *= [1e-20, 1, 1e30]
    inverse, undetermined = spectrum(Linearized(jacobian[:, :1], jacobian, jacobian[:0]))
    expected = [float(x) for x in (exact(jacobian.T) * exact(jacobian)).inv().entries()]
    assert not undetermined
    assert inverse.ravel() == pytest.approx(expected, rel=1e-13 / apart, abs=0)


def test_spread_points_fill_ranges_evenly_and_their_decades_too():
    points = spread_points(np.array([[1e-6, 1.0], [-100.0, 0.0], [-3.0, 3.0]]), 2, 0, 400)
    assert points[0, 1:].tolist() == [-50, 0]
    assert not points[:, 2].any()  # a row's own unknown
    for shares in points[::2, 0], points[::2, 1] / -100, np.log10(points[1::2, 0]) / -6:
        assert np.histogram(shares, 10, (0, 1))[0].min() >= 16
