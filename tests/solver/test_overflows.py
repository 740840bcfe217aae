"""Fits whose bounds let a part of the model overflow, or bring it to a pole."""

import numpy as np
import pytest
from flint import arb

import intervalest as ie
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.bounding.singular_faces import SingularFaceTest
from intervalest.search.minima.overflows import without_inner_overflows
from intervalest.search.queue import point_boxes

X = np.array([0, 1, 2, 4, 8, 16, 32, 64.0])
NOISE = np.random.default_rng(4).normal(size=len(X))
SOFT_MAXIMA = ["(1 + (x/h)**k)**(-s)", "s*log(3 + exp(k*(x - h)))", "log1p(exp(k*(h - x)))*s"]


@pytest.mark.parametrize("model", SOFT_MAXIMA)
def test_a_soft_maximum_is_narrow_where_its_operand_overflows(model):
    bounds = dict.fromkeys("hks", (1e-4, 1e4))
    objective = formulate(state(parameters=bounds, data={"x": X, "y": 0 * X}, model=f"y = {model}")).objective
    points = 10 ** np.random.default_rng(0).uniform([0, -1, -4], [1.5, 4, -2], (100, 3))
    found = ranges(registers_for(without_inner_overflows(objective).tape), point_boxes(points)).by_row[:, :, 0]
    for point, rows in zip(points.tolist(), found.tolist(), strict=True):
        scope = {name: getattr(arb, name) for name in ("exp", "log", "log1p")}
        scope |= dict(zip("hks", map(arb, point), strict=True))
        for x, (lo, hi) in zip(X.tolist(), rows, strict=True):
            value = eval(model, scope | {"x": arb(x)}) if x or "x/h" not in model else arb(1)
            assert not value < lo
            assert not value > hi
            assert hi - lo < 1e-9 * (1 + abs(lo))


def test_a_soft_maximum_that_cannot_overflow_stays_as_it_is():
    statement = state(parameters=dict.fromkeys("hks", (1, 9)), data={"x": X, "y": X}, model=f"y = {SOFT_MAXIMA[0]}")
    objective = formulate(statement).objective
    assert without_inner_overflows(objective) is objective


def test_an_exponent_with_a_quotient_may_overflow():
    data = {"x": X + 20, "y": 0.02 * np.exp(900 / (X + 120)) + 0.05 * NOISE}
    fit = ie.fit("a*exp(b/(x + c))", data, {"a": (0, 100), "b": (0, 1e5), "c": (0, 1e4)}, threads=1, time_limit=30)
    assert (fit.status, fit.estimate["c"]) == ("proved", pytest.approx(100, rel=0.2))
    assert fit.boxes < 5000


def test_slices_of_a_spike_lose_no_point():
    """Each box has a wide range of places, of which only a sliver beside a row fits."""
    random, y = np.random.default_rng(0), np.where(X == 8, 5.0, 0.01 * NOISE)
    statement = state(
        parameters=dict.fromkeys("ams", (-99, 99)), data={"x": X, "y": y}, model="y = a/s*exp(-((x - m)/s)^2)"
    )
    s, offset = 10 ** random.uniform(-9, -3, 60), random.uniform(-2, 2, 60)
    points = np.stack([5 * s * np.exp(offset**2), 8 + s * offset, s], axis=1)
    losses = np.array([np.square(a / s * np.exp(-(((X - m) / s) ** 2)) - y).sum() for a, m, s in points])
    boxes = np.stack([points * [0, 0, 0], points * [2, 0, 2]], axis=-1)
    boxes[:, 1] = points[:, 1:2] + random.uniform(1, 40, (60, 2)) * [-1, 1]
    before = np.diff(boxes[:, 1])
    lower = SingularFaceTest.of(formulate(statement).objective).contract(boxes, 1.0)
    assert (lower <= losses * (1 + 1e-9)).all()
    assert ((boxes[..., 0] <= points) & (points <= boxes[..., 1])).all()
    assert (np.diff(boxes[:, 1]) < 0.2 * before).all()


def test_a_peak_of_given_area_may_have_the_width_zero_on_many_rows():
    x = np.linspace(0, 10, 2100)
    y = 3 * np.exp(-((x - 4) ** 2)) + np.random.default_rng(1).normal(0, 0.05, len(x))
    fit = ie.fit("a*gaussian(x, m, s)", {"x": x, "y": y}, dict.fromkeys("ams", (0, 10)), threads=1, time_limit=30)
    assert (fit.status, fit.estimate["m"]) == ("proved", pytest.approx(4, abs=0.01))


def test_decays_with_a_redundant_start_are_proved():
    """Where both rates are near zero, three columns coincide, and the start must be split after all."""
    x = np.linspace(1, 2.5, 24)
    y = 2 * np.exp(-12 * (x - 1)) + np.exp(-2 * (x - 1)) + 1 + np.random.default_rng(1).normal(0, 0.01, len(x))
    model = "a*exp(-k*(x - s)) + b*exp(-l*(x - s)) + c"
    fit = ie.fit(model, {"x": x, "y": y}, dict.fromkeys("sakblc", (-100, 100)), threads=1, time_limit=30)
    assert fit.status == "proved"
    assert sorted([fit.estimate["k"], fit.estimate["l"]]) == pytest.approx([2, 12], rel=0.2)


def test_a_dose_and_its_power_may_both_be_zero():
    x = np.geomspace(1e-9, 1e-5, 8)
    y = 1 + 9 / (1 + (x / 1e-7) ** 1.2) + 0.1 * NOISE
    bounds = {"low": (0, 20), "top": (0, 20), "e": (0, 1), "h": (0, 10)}
    fit = ie.fit("low + (top - low)/(1 + (x/e)^h)", {"x": x, "y": y}, bounds, threads=1, time_limit=10)
    assert (fit.status, fit.estimate["e"]) == ("proved", pytest.approx(1e-7, rel=0.1))


def test_slices_of_a_shared_divisor_lose_no_point():
    random, x = np.random.default_rng(0), X + 1
    statement = state(parameters=dict.fromkeys("aeh", (0, 9)), data={"x": x, "y": NOISE}, model="y = a/(1 + (x/e)^h)")
    points = 10 ** random.uniform([-1, -9, -4], [1, 1, 0], (100, 3))
    losses = np.array([np.square(a / (1 + (x / e) ** h) - NOISE).sum() for a, e, h in points])
    boxes, ceiling = points[..., None] * [[1, 1], [0, 1.5], [0, 1]], np.median(losses) * (1 + 1e-9)
    lower, kept = SingularFaceTest.of(formulate(statement).objective).contract(boxes, ceiling), losses <= ceiling
    assert (lower <= losses * (1 + 1e-9))[kept].all()
    assert ((boxes[..., 0] <= points) & (points <= boxes[..., 1]))[kept].all()
    assert (lower > 0.9 * losses)[kept].any()
