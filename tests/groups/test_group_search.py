"""Whole fits with groups."""

import math

import numpy as np
import pytest
from flint import arb
from groups.grouped_fits import Problem
from solver.problems import count_boxes_as_seconds, holds

import intervalest as ie
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.groups import minimization
from intervalest.search.groups.multistart import GroupMultistart
from intervalest.search.groups.structure import groups_of
from intervalest.search.loop import Run
from intervalest.search.status import Tolerance


def agree(first, second):
    assert first.objective.lo <= second.objective.hi
    assert second.objective.lo <= first.objective.hi


@pytest.mark.parametrize(
    ("name", "options", "bounds"),
    [
        *((name, {}, {}) for name in ("decay", "dose", "enzyme", "overflow")),
        ("peak", {}, {"w": (0.3, 3)}),
        *(("decay", {"objective": loss}, {}) for loss in ("lav", "huber", "poisson")),
        ("decay", {"subject_to": "a + c <= 60"}, {}),
        ("decay", {}, {"k": (0, 0.5), "c": (6, 100)}),
        ("dose", {}, {"h[g0]": (1, 1), "e[g0]": (0, 0), "h[g1]": (2, 2)}),
    ],
)
def test_the_search_of_the_whole_finds_the_same(name, options, bounds, monkeypatch):
    problem, fits = Problem(name, 3, seed=len(name), **options), []
    for spared in 0, math.inf:
        monkeypatch.setattr(minimization, "_FEWEST_SPARED", spared)
        fits.append(problem.fit(problem.case.bounds | bounds))
    agree(*fits)
    assert [fit.status for fit in fits] == ["proved"] * 2
    (ours,), (theirs,) = (fit.minimizers for fit in fits)
    assert ours.unique
    assert all(x.lo <= theirs.box[key].hi and theirs.box[key].lo <= x.hi for key, x in ours.box.items())


@pytest.fixture(scope="module")
def twelve():
    problem = Problem("dose", 12)
    return problem, problem.fit()


def test_twelve_groups_take_few_boxes(twelve):
    problem, fit = twelve
    assert fit.status == "proved"
    assert [each.unique for each in fit.minimizers] == [True]
    assert arb(fit.objective.lo) <= problem.loss(fit.estimate) <= arb(fit.objective.hi)
    assert fit.boxes < 500


@pytest.mark.parametrize("name", ["peak", "area"])
def test_a_width_of_zero_holds_up_nothing_whether_shared_or_not(name):
    search = minimization.GroupMinimization(Problem(name, 8).formulation().objective, Tolerance(1e-6), Run(60))
    assert search.solve().status == "proved"
    assert search._processor.work < 1e6


def test_the_tilts_hold_the_forces_of_constraints():
    fit = Problem("dose", 4, subject_to="high + 40*h <= 150").fit()
    assert fit.status == "proved"
    assert max(fit.estimate["high"] + 40 * fit.estimate[f"h[g{k}]"] for k in range(4)) == pytest.approx(150)
    assert fit.boxes < 1000


def test_open_bounds_and_threads_give_the_same(monkeypatch):
    monkeypatch.setattr(minimization, "_WORK_OF_A_STAGE", 300_000)
    problem = Problem("dose", 4)
    fit = problem.fit(dict.fromkeys(problem.case.bounds), threads=2)
    assert fit.status == "proved-within"
    agree(fit, problem.fit())
    assert [each.unique for each in fit.minimizers] == [True]
    assert holds(fit.proved_bounds, {key: 9 * x for key, x in fit.estimate.items() if key[0] in "lh"})
    assert holds(fit.proved_bounds, {"e[g0]": -4, "e[g3]": 4})


def test_the_starts_have_plain_phases():
    random, x, batch = np.random.default_rng(0), np.tile(np.linspace(0, 10, 20), 16), np.arange(16).repeat(20)
    y = 1 + 2 * np.sin(2.1 * x + random.uniform(1, 5, 16)[batch]) + 0.2 * random.normal(size=len(x))
    data = {"batch": batch, "x": x, "y": y}
    objective = formulate(state(model="y = a*sin(w*x + p) + c", data=data, group="batch", each=["a", "p"])).objective
    multistart = GroupMultistart(groups_of(objective), objective.inner, Run())
    for _ in range(3):
        (start,) = multistart.round(np.empty((0, 34)))
        a, w, p, c = start[:16], start[16], start[17:33], start[33]
        assert np.abs(p).max() < 100
        assert np.square(a[batch] * np.sin(w * x + p[batch]) + c - y).mean() < 0.06


def test_a_search_that_is_stopped_anywhere_holds_the_minimizer(twelve, monkeypatch):
    problem, expected = twelve
    for looks in 3, 30, 100, 300, 700:
        left = iter(range(looks))
        monkeypatch.setattr(Run, "must_stop", property(lambda run, left=left: next(left, None) is None))
        fit = problem.fit()
        assert fit.status == "unfinished"
        agree(fit, expected)
        assert any(holds(each.box, expected.estimate) for each in fit.minimizers)


def test_a_checkpoint_resumes(twelve, monkeypatch, tmp_path):
    problem, expected = twelve
    count_boxes_as_seconds(monkeypatch)
    assert problem.fit(time_limit=0.02, checkpoint=tmp_path / "search").status == "unfinished"
    fit = problem.fit(checkpoint=tmp_path / "search")
    assert fit.status == "proved"
    assert fit.estimate == pytest.approx(expected.estimate, rel=1e-9)


def test_a_cluster_is_left_alone():
    class Workers:
        def work(self, search, over):
            raise AssertionError

    run = Run(workers=(workers := Workers()))
    found = minimization.GroupMinimization(Problem("peak", 12).formulation().objective, Tolerance(1e-9), run).solve()
    assert (found.status, run.workers) == ("proved", workers)
    assert run.boxes > 100


def test_every_mix_of_the_groups_equal_fits_is_a_minimizer():
    x, roots = np.tile([1.0, 2, 3], 4), np.repeat([1.0, 2, 3, 4], 3)
    data = {"batch": roots.astype(int), "x": x, "y": roots**2 * x + np.tile([0.1, -0.2, 0.1], 4)}
    fit = ie.fit("y = a^2*x + c", data, {"a": (-5, 6), "c": (-3, 4)}, group="batch", each=["a"], threads=1)
    assert fit.status == "proved"
    signs = {tuple(each.box[f"a[{k}]"].lo > 0 for k in (1, 2, 3, 4)) for each in fit.minimizers if each.unique}
    assert len(signs) == len(fit.minimizers) == 16


def test_steps_at_each_groups_own_place():
    problem = Problem("step", 6)
    fit = problem.fit()
    labels, x, y = map(np.array, problem.data.values())
    is_low = y < 20
    means = np.where(is_low, y[is_low].mean(), [y[~is_low & (labels == label)].mean() for label in labels])
    assert fit.status == "proved"
    assert fit.objective.lo - 1e-10 <= np.square(y - means).sum() <= fit.objective.hi + 1e-10
    assert x[is_low & (labels == "g0")].max() + 1e-6 in fit.minimizers[0].box["m[g0]"]


@pytest.mark.parametrize("options", [{"objective": "minimax"}, {"objective": "eiv", "sigma": {"x": 0.1, "y": 1}}])
def test_other_objectives_are_searched_as_a_whole(options):
    assert groups_of(Problem("decay", 4, **options).formulation().objective) is None


def test_a_constraint_between_groups_ties_them():
    model, x = "y = where(g < 1, a, where(g < 2, b, where(g < 3, c, where(g < 4, d, e))))*x", np.tile([1.0, 2], 5)
    data = {"g": np.repeat(range(5), 2), "x": x, "y": x * np.repeat([3, 1, 1, 1, 1], 2)}
    fit = ie.fit(model, data, dict.fromkeys("abcde", (0, 5)), subject_to="a <= b", threads=1)
    assert fit.status == "proved"
    assert 10 in fit.objective
    assert fit.estimate == pytest.approx({"a": 2, "b": 2, "c": 1, "d": 1, "e": 1})


@pytest.mark.parametrize("seed", [11, 17, 20])
def test_a_jump_in_a_group_whose_cells_all_die(seed):
    random, group = np.random.default_rng(seed), np.repeat(range(4), 5)
    x = random.uniform(1, 5, 20).round(2)
    y = (np.where(x < 2 + group / 2, 2, 1) + random.standard_t(2, 20) * 0.2).round(2)
    data, bounds = {"x": x, "y": y, "g": group}, {"a": (0, 6), "b": (-4, 6)}
    fit = ie.fit("y = where(x < a, b, 1)", data, bounds, group="g", each="a", threads=1)
    places = np.array([fit.estimate[f"a[{k}]"] for k in group])
    assert fit.status == "proved"
    assert np.square(np.where(x < places, fit.estimate["b"], 1) - y).sum() == pytest.approx(fit.objective.hi)
