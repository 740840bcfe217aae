"""No bound from mixtures may exceed the loss at a point of the box, which Arb finds."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from flint import arb
from scipy.optimize import least_squares

import intervalest as ie
from intervalest.expression.separation import summands
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.mixtures.bound import Mixtures

X = np.arange(21) / 4
SIGMA = 1 + np.arange(21) % 3 / 2
MODELS = {  # linear in a, b and c; with values of all, in alphabetical order
    "a*exp(-(x - k)**2/(2*l**2)) + b*exp(-(x - m)**2/(2*n**2)) + c": (3, 2, 0.5, 1.5, 0.4, 3.5, 0.7),
    "a/l*exp(-((x - k)/l)**2) - b*l/(l**2 + (x - m)**2) + c*x": (2, 1, -0.3, 1, 0.6, 3),
    "a*exp(-k*x) + b*sin(l*x + m)": (3, -1, 0.8, 2, 0.5),
    "(a - b)*sqrt(x + k) + b*(x + 1)**l + cos(m*x)": (2, -1, 0.3, 0.7, 1.5),
    "where(x < k, a*exp(l*x), b/m + c*exp(-m*x))": (1, 2, 3, 2.1, 0.4, 0.5),
}
NAMES = "exp", "sin", "cos", "sqrt"
IN_ARB = {name: getattr(arb, name) for name in NAMES} | {"where": lambda c, p, q: p if c else q}
IN_FLOATS = {name: getattr(np, name) for name in (*NAMES, "where")} | {"x": X}


def least_loss(model, names, y, box):
    """An upper bound, at the point where a descent ends."""

    def residuals(point):
        return (eval(model, IN_FLOATS | dict(zip(names, point, strict=True))) - y) / SIGMA

    point = least_squares(residuals, box.mean(axis=1), bounds=box.T, x_scale=np.diff(box)[:, 0], max_nfev=15).x
    scope = IN_ARB | dict(zip(names, map(arb, point.clip(*box.T).tolist()), strict=True))
    rows = zip(X.tolist(), y.tolist(), SIGMA.tolist(), strict=True)
    misses = [(eval(model, scope | {"x": arb(x)}) - measured) / sigma for x, measured, sigma in rows]
    return float(np.nextafter(float(sum(each * each for each in misses).upper()), np.inf))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.replace(" ", ""))
def test_the_bound_is_below_the_best_point(model):
    random, truth = np.random.default_rng(zlib.crc32(model.encode())), np.array(MODELS[model], float)
    names = [name for name in "abcklmn" if name in compile(model, "", "eval").co_names]
    y = eval(model, IN_FLOATS | dict(zip(names, truth, strict=True))) + 0.05 * random.normal(size=len(X))
    bounds = dict(zip(names, np.sort([truth / 1.5, truth * 1.5], axis=0).T.tolist(), strict=True))  # boxes go beyond
    statement = state(parameters=bounds, data={"x": X, "y": y, "s": SIGMA}, model={"y": model}, sigma={"y": "s"})
    objective, is_linear = formulate(statement).objective, np.array([name in "abc" for name in names])
    parts = summands(objective.row_terms[0].node, 2 ** int(is_linear.sum()) - 1)
    roomy, cramped = Mixtures(objective, parts, 2**24), Mixtures(replace(objective, sample=np.arange(19)), parts, 0)
    sharp = 0
    for _ in range(30):
        centre = truth * np.exp(random.normal(size=len(truth)) * random.choice([0.03, 0.4]))
        reaches = np.abs(centre) * 10 ** random.uniform(-1.5, -0.1, len(truth)) * random.choice([0.05, 1])
        reaches[is_linear] *= 10 ** random.uniform(0, 2)
        box = centre[:, None] + reaches[:, None] * [-1, 1]
        reached = least_loss(model, names, y, box)
        for mixtures in cramped, roomy:
            lower = max(mixtures.bound(box[None], share * reached).lower[0] for share in (0.9, 1))
            assert lower <= reached
        sharp += lower > 0.9 * reached
    assert sharp > 5, "the bounds never came near the points, so this test could not have failed"


@pytest.mark.parametrize(
    ("model", "highest"),
    [("a/k*exp(-((x - l)/k)^2) + b/m*exp(-((x - n)/m)^2)", 10), ("a*(x + 1)^(k*l) + b*exp(m*x)*cos(n*x)", 500)],
)
def test_a_pole_or_an_overflow_in_the_box_proves_nothing(model, highest):
    """The floats that propose the multipliers then turn to NaN."""
    random, truth = np.random.default_rng(0), np.array([3, 2, 0.5, 1.5, 0.7, 3.5])
    y = eval(model.replace("^", "**"), IN_FLOATS | dict(zip("abklmn", truth, strict=True)))
    statement = state(parameters=dict.fromkeys("abklmn", (0, highest)), data={"x": X, "y": y}, model={"y": model})
    objective = formulate(statement).objective
    mixtures = Mixtures(objective, summands(objective.row_terms[0].node, 0b11), 2**24)
    lo, hi = truth * random.choice([0, 0.5, 1], (100, 6)), np.where(random.random((100, 6)) < 0.5, highest, truth)
    assert mixtures.bound(np.stack([lo, hi], axis=-1), 1e-3).lower.max() < 1e-20


def test_three_peaks_anywhere_cost_few_boxes():
    x, peaks = np.linspace(0, 60, 61), [(4, 14, 3), (2.5, 27, 4), (3, 45, 2)]
    y = 1 + sum(a * np.exp(-(((x - m) / s) ** 2)) for a, m, s in peaks) + np.random.default_rng(5).normal(0, 0.1, 61)
    ranges = {"a": (0, 20), "m": (0, 60), "s": (1, 20)}
    bounds = {"c": (0, 20)} | {f"{name}{k}": ends for k in range(3) for name, ends in ranges.items()}
    model = "c + " + " + ".join(f"a{k}*exp(-((x - m{k})/s{k})^2)" for k in range(3))
    fit = ie.fit(model, {"x": x, "y": y}, bounds, threads=1, time_limit=60)
    assert fit.status == "proved"
    assert sorted(fit.estimate[f"m{k}"] for k in range(3)) == pytest.approx([14, 27, 45], abs=0.3)
    assert len(fit.minimizers) == 6
    assert fit.boxes < 10_000
