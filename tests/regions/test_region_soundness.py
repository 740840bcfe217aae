"""Pavings against their definitions, evaluated in floats at many points."""

import numpy as np
import pytest
from region_samples import NAMES, SEEDS, assert_agrees, example, sample, stopping_after, trial_points
from scipy import stats

import intervalest as ie

LIMITS = {"time_limit": None, "threads": 1}


def trimmed(sizes, outliers):
    return np.sort(sizes, axis=1)[:, : sizes.shape[1] - outliers]


KINDS = {
    "likelihood": ({}, lambda r: np.square(r).sum(axis=1)),
    "likelihood lav": ({"objective": "lav"}, lambda r: np.abs(r).sum(axis=1)),
    "bounded": ({"size": 2.5}, lambda r: np.abs(r).max(axis=1)),
    "bounded joint": ({"errors": "joint"}, lambda r: np.square(r).sum(axis=1)),
    "bounded outliers": ({"size": 1.2, "outliers": 2}, lambda r: trimmed(np.abs(r), 2).max(axis=1)),
    "bounded joint outliers": (
        {"errors": "joint", "size": 2, "outliers": 2},
        lambda r: trimmed(np.square(r), 2).sum(axis=1),
    ),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_paving_agrees_with_its_definition_wherever_it_stops(kind, name, seed):
    (options, loss), problem, random = KINDS[kind], sample(name, seed), np.random.default_rng(seed)
    for boxes in 1, 300, 1_000_000:
        region = problem.region(kind.split()[0], precision=0.02, boxes=boxes, **options)
        points = trial_points(region, problem.bounds, random)
        losses = loss(problem.residuals(points))
        verdicts = assert_agrees(region, points, losses - region.threshold.hi)
    assert region.status == "proved"
    if (losses < 0.8 * region.threshold.lo).any():
        assert (verdicts > 0).any()
        members = points[losses <= region.threshold.lo]
        for extent, values in zip(region.hull.values(), members.T, strict=True):
            slack = 0.021 * extent.outer.width
            assert extent.inner.lo - slack <= values.min() <= values.max() <= extent.inner.hi + slack


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", NAMES)
def test_profile_intervals_are_the_shadows_of_their_sublevel_set(name, seed):
    problem = sample(name, seed)
    region = problem.region("profile")
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, 400) for ends in problem.bounds)), axis=-1).reshape(-1, 2)
    members = grid[np.square(problem.residuals(grid)).sum(axis=1) <= region.threshold.lo]
    for extent, values in zip(region.hull.values(), members.T, strict=True):
        assert extent.outer.lo <= values.min() <= values.max() <= extent.outer.hi
        assert extent.inner.width > 0.9999 * extent.outer.width


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("name", "objective"), [("wave", "ls"), ("on a bound", "lav"), ("constrained", "ls")])
def test_a_credible_threshold_holds_its_share_of_the_posterior(name, objective, seed):
    problem = sample(name, seed)
    threshold = problem.region("credible", objective, level=0.8, precision=0.02).threshold
    unit = stats.qmc.Sobol(2, seed=0).random_base2(19)
    r = problem.residuals(problem.bounds[:, 0] + unit * np.diff(problem.bounds).ravel())
    losses = np.square(r).sum(axis=1) if objective == "ls" else np.abs(r).sum(axis=1)
    density = np.exp(-losses * (0.5 if objective == "ls" else np.sqrt(2)))
    below, within = (density[losses <= end].sum() / density.sum() for end in (threshold.lo, threshold.hi))
    assert 0.78 < below < 0.803
    assert 0.797 < within < 0.82


def test_without_a_sigma_the_posterior_is_a_power_of_the_loss():
    """For a constant model that is Student's interval, as long as the bounds are far off."""
    y = np.array([4.1, 5.3, 4.6, 5.9, 5.2, 4.4])
    found = ie.fit("y = a", {"y": y}, {"a": (-500, 500)}, **LIMITS).region("credible", level=0.9, **LIMITS)
    half = stats.t.ppf(0.95, 5) * stats.sem(y)
    assert np.square(y - y.mean() - half).sum() in found.threshold
    assert found.threshold.width < 0.01


def noisy_curve(seed, responses):
    random = np.random.default_rng(seed)
    x = np.linspace(0.5, 3, 5)
    curves = {"y": lambda x, a, b: a * x / (b + x), "z": lambda x, a, b: a * np.exp(-b * x)}
    model = {name: curves[name] for name in responses}
    data = {name: f(x, 4, 1) + 0.05 * random.normal(size=5) for name, f in model.items()}
    return model, data | {"x": x + 0.05 * random.normal(size=5)}, random


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("responses", ["y", "yz"])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("likelihood", {}),
        ("bounded", {"size": 1.5}),
        ("bounded", {"size": 1.5, "outliers": 1}),
        ("bounded", {"size": 3, "errors": "joint"}),
    ],
)
def test_true_inputs_are_chosen_row_by_row(kind, options, responses, seed):
    model, data, random = noisy_curve(seed, responses)
    bounds = {"a": (1, 10), "b": (0.2, 4)}
    fit = ie.fit(model, data, bounds, objective="eiv", sigma=dict.fromkeys(data, 0.1), **LIMITS)
    region = fit.region(kind, precision=0.02, **options, **LIMITS)
    points = trial_points(region, np.array(list(bounds.values()), dtype=float), random, 250)
    shifts = np.linspace(-1, 1, 1001) * options.get("size", 3)
    a, b = points.T[..., None, None]
    misses = [(f(data["x"][:, None] + 0.1 * shifts, a, b) - data[name][:, None]) / 0.1 for name, f in model.items()]
    if kind == "bounded" and "errors" not in options:
        losses = trimmed(np.abs(misses).max(axis=0).min(axis=-1), options.get("outliers", 0)).max(axis=1)
    else:
        losses = (np.square(misses).sum(axis=0) + np.square(shifts)).min(axis=-1).sum(axis=1)
    verdicts = assert_agrees(region, points, losses - region.threshold.hi, blur=0.01)
    assert (verdicts > 0).any()
    assert region.volume.hi < 1.5 * region.volume.lo


def test_an_implicit_model_has_members_but_no_inner_boxes():
    found = example("vanlaar-eiv").region("bounded", precision=0.1, **LIMITS)
    assert not len(found.paving.inner)
    assert all(extent.inner.issubset(extent.outer) for extent in found.hull.values())


def test_a_parameter_without_a_slope_is_split_too():
    with stopping_after(50_000):
        found = ie.invert(
            "(x + y)^2 + 25*(x - y)^2 + z^2", dict.fromkeys("xyz", (-3, 3)), (0, 1), precision=0.05, **LIMITS
        )
    assert found.status == "proved"


def test_boxes_that_never_die_are_given_up_and_reported():
    """Along x = y the function jumps across the target."""
    found = ie.invert("where(x > y, x, -y)", {"x": (0, 4), "y": (0, 4)}, (-0.5, 1), precision=0.05, **LIMITS)
    assert (found.status, found.hull["x"].outer.hi) == ("proved", 4)
    assert found.hull["x"].inner.hi <= 1
    assert any("neither excluded nor proved" in warning for warning in found.warnings)


@pytest.mark.parametrize("boxes", [1, 200, np.inf])
@pytest.mark.parametrize(
    ("f", "target"),
    [
        (lambda x, y: x * x + y * y + x * y, (1, 2)),
        (lambda x, y: np.sin(3 * x) / y, (0.5, np.inf)),
        (lambda x, y: np.log(x * y), (-np.inf, np.inf)),
        (lambda x, y: np.where(x > y, x, -y), (-0.5, 1)),
    ],
)
def test_a_preimage_holds_the_points_that_are_defined_and_on_target(f, target, boxes):
    with stopping_after(boxes):
        region = ie.invert(f, {"x": (-2, 2), "y": (-2, 2)}, target, precision=0.02, **LIMITS)
    points = trial_points(region, np.array([[-2.0, 2]] * 2), np.random.default_rng(0))
    with np.errstate(all="ignore"):
        values = f(*points.T)
        excess = np.where(np.isfinite(values), np.maximum(target[0] - values, values - target[1]), 1)
    verdicts = assert_agrees(region, points, excess)
    assert region.status == ("proved" if boxes == np.inf else "unfinished")
    assert boxes < np.inf or (verdicts > 0).any()
