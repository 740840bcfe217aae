"""Seeded problems in two parameters, with their models in floats as an independent check."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import intervalest as ie
from intervalest.search.loop import Run

EXAMPLES = Path(ie.__file__).parent / "examples"
# REGION_SEEDS=20 explores further.
SEEDS = range(int(os.environ.get("REGION_SEEDS", "1")))


def example(name):
    return ie.load(EXAMPLES / f"{name}.toml")


# Each has its model, its bounds, and the parameters that make the data.
MODELS = {
    "saturation": (lambda x, a, b: a * (1 - np.exp(-b * x)), [(0, 30), (0, 3)], (10, 0.6)),
    "wave": (lambda x, a, b: a * np.sin(b * x), [(-4, 4), (0.2, 6)], (1.5, 2.0)),
    "pole": (lambda x, a, b: a * x / (b + x), [(-5, 20), (-2, 6)], (8, 1.0)),
    "on a bound": (lambda x, a, b: a * np.exp(-b * x), [(0, 6), (0.3, 1)], (6, 0.35)),
    "kink": (lambda x, a, b: a * np.abs(x - b), [(0, 4), (0, 5)], (1.5, 2.2)),
    "domain": (lambda x, a, b: a * np.sqrt(x - b), [(0, 6), (-3, 2)], (3, 0.2)),
    "symmetric": (lambda x, a, b: 6 * (np.exp(-a * x) + np.exp(-b * x)), [(0, 4), (0, 4)], (0.2, 1.5)),
}


class Sample(NamedTuple):
    model: object
    bounds: np.ndarray
    x: np.ndarray
    y: np.ndarray
    sigma: float
    limit: float  # on a + b

    def residuals(self, points):
        """[point, row]; infinite where a point is undefined or infeasible."""
        a, b = np.asarray(points, dtype=float).T[..., None]
        with np.errstate(all="ignore"):
            r = (self.model(self.x, a, b) - self.y) / self.sigma
        return np.where(np.isfinite(r).all(axis=-1, keepdims=True) & (a + b <= self.limit), r, np.inf)

    def fit(self, objective):
        return ie.fit(
            self.model,
            {"x": self.x, "y": self.y},
            dict(zip("ab", self.bounds.tolist(), strict=True)),
            response="y",
            objective=objective,
            sigma={"y": self.sigma},
            subject_to=(lambda a, b: a + b <= self.limit) if self.limit < np.inf else None,
            time_limit=None,
            threads=1,
        )

    def region(self, kind, objective="ls", **options):
        fit = self.fit(objective)
        with stopping_after(options.pop("boxes", np.inf)):
            return fit.region(kind, time_limit=None, threads=1, **options)


def sample(name, seed, rows=6):
    """The name "constrained" is the first model, with a constraint that cuts through its regions."""
    random = np.random.default_rng([seed, *name.encode()])
    model, bounds, truth = MODELS["saturation" if name == "constrained" else name]
    x, sigma = np.sort(random.uniform(0.3, 5, rows)), 0.5
    y = model(x, *truth) + 0.8 * sigma * random.normal(size=rows)
    return Sample(model, np.array(bounds, dtype=float), x, y, sigma, sum(truth) if name == "constrained" else np.inf)


NAMES = [*MODELS, "constrained"]


@contextlib.contextmanager
def stopping_after(boxes):
    """A limit that does not depend on the clock."""
    with mock.patch.object(Run, "must_stop", property(lambda run: run.boxes >= boxes)):
        yield


def points_in(boxes, count, random):
    """In boxes of any size alike; a third of the coordinates lie on a face."""
    if not len(boxes):
        return np.empty((0, boxes.shape[1]))
    lo, hi = np.moveaxis(boxes[random.integers(len(boxes), size=count)], -1, 0)
    return np.clip(lo + np.clip(random.uniform(-0.25, 1.25, lo.shape), 0, 1) * (hi - lo), lo, hi)


def trial_points(region, bounds, random, count=4000):
    """All over the bounds, in the inner boxes, and in and next to the boundary boxes."""
    boundary = region.paving.boundary
    around = np.clip(boundary + np.diff(boundary) * [-1, 1], bounds[:, :1], bounds[:, 1:])
    return np.concatenate([points_in(boxes, count, random) for boxes in (bounds[None], region.paving.inner, around)])


def assert_agrees(region, points, excess, blur=1e-9):
    """`excess` is negative at members. Within `blur` of zero floats cannot tell."""
    verdicts = region.paving.classify(points)
    assert not (verdicts[excess < -blur] < 0).any(), "a member was discarded"
    assert not (verdicts[excess > blur] > 0).any(), "an inner box holds a point that is no member"
    return verdicts
