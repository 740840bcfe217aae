"""The tests of a box with groups, against Arb and against the same tests on the whole."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from groups.grouped_fits import Problem

from intervalest.search.bounding.contractor import Contraction, Contractor
from intervalest.search.groups.cells import CellSearch
from intervalest.search.groups.newton import GroupNewton
from intervalest.search.groups.processing import GroupProcessor, cancelling
from intervalest.search.groups.structure import groups_of
from intervalest.search.groups.tilted import TiltedContractor
from intervalest.search.loop import Run
from intervalest.search.minima.processing import MinimumState
from intervalest.search.newton.convex_steps import first_iterate
from intervalest.search.newton.squares import SquaresNewton
from intervalest.search.queue import Batch, BoxQueue, overlap
from intervalest.search.status import Tolerance

KINDS = [
    *((name, "ls") for name in ("decay", "dose", "enzyme", "peak", "step", "overflow")),
    *(("decay", loss) for loss in ("lav", "cauchy", "poisson")),
]


def solved(problem):
    """The objective, its minimizer, and a processor that knows it."""
    fit, formulation = problem.fit(), problem.formulation()
    state, best = MinimumState(Tolerance(1e-9)), np.array(list(fit.estimate.values()))
    state.incumbent.offer(best, fit.objective.hi, 0.0)
    return formulation, best, GroupProcessor(formulation.objective, Contractor, state, BoxQueue(8), Run())


def boxes_around(points, sizes, bounds, random):
    """Each point is on a face in some parameters, and anywhere in the others."""
    reach = random.random((*points.shape, 2)) * (random.random((*points.shape, 2)) < 0.8) * [-1, 1]
    return overlap(points[..., None] + reach * sizes[..., None], bounds)


@pytest.mark.parametrize(("name", "loss"), KINDS)
def test_a_box_keeps_a_point_that_just_meets_the_ceiling(name, loss):
    problem, random = Problem(name, 4, objective=loss), np.random.default_rng(1)
    formulation, best, processor = solved(problem)
    bounds, shrunk = formulation.objective.outer, 0
    for distance in 0, 1e-4, 1e-2, 0.3:
        point = np.clip(best * (1 + distance * random.normal(size=len(best))), bounds[:, 0] + 1e-3, bounds[:, 1])
        exact = problem.loss(formulation.named_point(point))
        sizes = np.outer(np.append(np.geomspace(1e-12, 10, 14), [1e3, 1e6]), np.abs(point))
        boxes = boxes_around(np.tile(point, (len(sizes), 1)), sizes, bounds, random)
        before = np.diff(boxes)
        found = processor.contract(Batch(boxes, np.full(len(boxes), float(exact))), float(exact) * (1 + 2.0**-51))
        assert all(arb(each) <= exact for each in found.lower)
        assert ((boxes[..., 0] <= point) & (point <= boxes[..., 1])).all()
        assert found.lower[0] == pytest.approx(float(exact), rel=1e-6)
        shrunk += (np.diff(boxes) < 0.5 * before).any(axis=(1, 2)).sum()
    assert shrunk > 10


def test_any_tilts_give_a_bound_and_the_gradients_give_a_close_one():
    problem, random = Problem("dose", 6), np.random.default_rng(2)
    formulation, best, processor = solved(problem)
    groups, exact = processor.groups, problem.loss(formulation.named_point(best))
    box, ceiling = np.stack([best - 0.02, best + 0.03], axis=-1)[None], float(exact) * (1 + 1e-12)
    contractors = [TiltedContractor(each, groups.shared) for each in groups.objectives]
    gaps = []
    for size in 0, 0.1, 1, 10, 1e6:
        tilts = cancelling(size * random.normal(size=(6, 1, 2)))
        search = CellSearch(contractors, groups.parts(box), tilts, groups.parts(box)[0, 0], ceiling, Run())
        search.refine(1e-4)
        lower, hulls, *_ = search.outcome(isolating=False)
        assert arb(lower[0]) <= exact
        assert ((groups.whole(hulls)[0] - best[:, None]) * [1, -1] <= 0).all()
        gaps.append(ceiling - lower[0])
    assert ceiling - processor.contract(Batch(box, np.zeros(1)), ceiling).lower[0] < 0.1 * min(gaps)


def test_a_steep_tilt_is_rounded_outward():
    """It is least at a corner, and so large that the loss is lost in its rounding."""
    problem, random = Problem("dose", 3), np.random.default_rng(3)
    formulation = problem.formulation()
    groups = groups_of(formulation.objective)
    lows = random.uniform(1, 2, (200, 4)) * [10, 60, 1, 1]
    boxes = np.stack([lows, lows + random.random((200, 4)) * [3, 3, 0, 0]], axis=-1)
    planes = np.hstack([random.normal(size=(200, 3)) * 1e22, lows[:, :2]])
    found, floors = Contraction.blank(boxes), np.full(200, -1e24)
    TiltedContractor(groups.objectives[0], 2).contract_tilted(boxes.copy(), planes, floors, np.inf, found)
    for box, (level, *tilt, low, high), lower in zip(boxes, planes, found.lower, strict=True):
        with ctx.workprec(200):
            for corner in itertools.product(*box[:2]):
                point = dict(zip(["low", "high", "e[g0]", "h[g0]"], [*corner, *box[2:, 0]], strict=True))
                rise = arb(tilt[0]) * (arb(corner[0]) - low) + arb(tilt[1]) * (arb(corner[1]) - high)
                assert arb(lower) <= problem.loss(point, "g0") + level + rise
        assert lower > level + np.minimum(tilt * np.diff(box[:2])[:, 0], 0).sum() - 1e11


def test_tilts_add_up_to_exactly_zero():
    random = np.random.default_rng(4)
    tilts = random.normal(size=(200, 30, 2)) * 10.0 ** random.integers(-320, 290, size=(30, 2))
    tilts -= tilts.mean(axis=0)
    rounded = cancelling(tilts)
    assert all(sum(map(Fraction, column)) == 0 for column in rounded.reshape(200, -1).T)
    assert (np.abs(rounded - tilts) <= 1e-6 * np.abs(tilts).max(axis=0) + 1e-270).all()


def test_the_groups_bounds_are_added_downward():
    search, lowest = CellSearch.__new__(CellSearch), np.random.default_rng(5).normal(size=(7, 300)) * 1e3
    search._shape = lowest.shape
    search._add_up(lowest.ravel())
    for column, total, others in zip(lowest.T, search._lower, search._others.reshape(7, -1).T, strict=True):
        exact = sum(map(Fraction, column))
        assert exact - Fraction(1, 10**9) < total <= exact
        assert all(rest <= exact - Fraction(own) for own, rest in zip(column, others, strict=True))


@pytest.mark.parametrize("loss", ["ls", "poisson"])
def test_the_groups_hessians_add_up_to_that_of_the_whole(loss):
    problem = Problem("dose", 3, objective=loss)
    problem.case = problem.case._replace(bounds=problem.case.bounds | {"h[g1]": (1.5, 1.5)})
    formulation, best, processor = solved(problem)
    point = np.array([x for name, x in zip(formulation.statement.bounds, best, strict=True) if name != "h[g1]"]) * 1.001
    newton, box = GroupNewton(processor.groups), np.stack([point, np.nextafter(point, np.inf)], axis=-1)
    faces = formulation.objective.inner.copy()
    faces[3, 0] = point[3]  # so that one is not free
    newton.step(iterate := first_iterate(faces, box, point))
    ours, is_smooth = newton._enclose(box, iterate.basis, curved=True)
    whole, _ = SquaresNewton(formulation.objective)._enclose(box, iterate.basis, curved=True)
    assert is_smooth
    assert np.count_nonzero(iterate.basis) > len(point)
    assert (np.maximum(ours, whole)[..., 0] <= np.minimum(ours, whole)[..., 1]).all()
    assert np.diff(ours).max() < 2e-9
