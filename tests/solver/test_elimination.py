"""With the linear parameters eliminated, no bound may exceed the loss of their best values, which Arb finds."""

import subprocess
import sys
import zlib

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

import intervalest as ie
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.elimination.bound import Elimination

X = np.arange(12) / 4
SIGMA = 1 + np.arange(12) % 3 / 2
MODELS = {  # linear in a, b and c; with values of k, l and m that fit
    "a*exp(-k*x) + b": (1.3,),
    "a*(1 - exp(-k*x))": (0.8,),
    "a*exp(-k*x) - b*exp(-x/l) + c": (2.5, 1.5),
    "a*x*exp(k*(x - m)) + b*x/exp(l*x)": (-1, 0.5, 1),
    "a*exp(-(x - k)**2/(2*m**2)) + b*exp(-((x - l)/m)**2) + c": (1, 1.5, 0.6),
    "a*(x + 1)**k + b + sin(l*x)": (-0.7, 2),
    "(l*l*(x + 1))**k + a*x + exp(-x*k)/m": (0.5, 1.2, 0.4),
    "a*(x + 1)**k + b*(x + 1)": (1.1,),
    "a*(x + 1)**k/(l**k + (x + 1)**k) + b*exp(m*x)/(2 + exp(m*x))": (3, 2, -1),
    "a*exp(k*x)/(exp(l*x*x) + exp(k*x))": (1, 0.6),
    "a*exp(k*(1/(x + l))) + b": (2, 0.9),
    "a*exp(k*x/(l + x*m)) - b*exp(-x/(1 + k*k*x))": (1.5, 0.7, 0.5),
    "b + (a - b)*l/(l**2 + (x - k)**2)": (1.2, 0.7),
    "where(x < k, a*exp(l*x), b + sqrt(3 - k)*x)": (1.6, -1),
}
IN_ARB = {name: getattr(arb, name) for name in ("exp", "sin", "sqrt")} | {"where": lambda c, p, q: p if c else q}


def values(model, point):
    return [arb(eval(model, IN_ARB | point | {"x": arb(x)})) for x in X]


def best_fit(model, y, linear, point):
    """Amplitudes that are all but the best, whatever their size, and an upper bound on their loss."""
    with ctx.workprec(400):
        zero = dict.fromkeys(linear, arb(0)) | {name: arb(value) for name, value in point.items()}
        offset = values(model, zero)
        units = [values(model, zero | {name: arb(1)}) for name in linear]
        columns = [[(u - b) / s for u, b, s in zip(unit, offset, SIGMA.tolist(), strict=True)] for unit in units]
        if not all(entry.is_finite() for entry in offset):
            return None
        sizes = [max(abs(entry).upper() for entry in column) for column in columns]
        sizes = [size if size > 0 else arb(1) for size in sizes]
        design = arb_mat([[entry / size for entry in column] for column, size in zip(columns, sizes, strict=True)])
        target = arb_mat([[(arb(v) - b) / s] for v, b, s in zip(y.tolist(), offset, SIGMA.tolist(), strict=True)])
        ridge = arb_mat(np.eye(len(linear)).tolist()) * arb(2) ** -200
        best = (design * design.transpose() + ridge).solve(design * target, algorithm="approx")
        amplitudes = {name: (best[j, 0] / sizes[j]).mid() for j, name in enumerate(linear)}
        if not all(abs(amplitude) < 1e90 for amplitude in amplitudes.values()):
            return None
        fitted = values(model, zero | amplitudes)
        loss = sum(((f - v) / s) * ((f - v) / s) for f, v, s in zip(fitted, y.tolist(), SIGMA.tolist(), strict=True))
        return np.array(list(amplitudes.values()), float), float(np.nextafter(float(loss.upper()), np.inf))


def boxes_around(truth, random):
    """Near the fit, where terms coincide, and where they overflow or vanish."""
    for _ in range(100):
        point = truth * (1 + random.normal(size=len(truth)) * 10 ** random.uniform(-3, 0))
        match random.integers(5):
            case 0:
                point[0] *= random.choice([-1, 1]) * 10 ** random.uniform(-9, 4)
            case 1 if len(point) > 1:
                point[1] = random.choice([point[0], -point[0], 1 / point[0]]) * (1 + 1e-6 * random.normal())
        widths = np.abs(point) * 10 ** random.uniform(-6, 0.5)
        below = random.choice([0, 0.5, 1], len(point))
        yield point, np.stack([point - below * widths, point + (1 - below) * widths], axis=1)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.replace(" ", ""))
def test_the_bound_and_its_cuts_keep_the_best_amplitudes(model):
    random, truth = np.random.default_rng(zlib.crc32(model.encode())), np.array(MODELS[model], float)
    names = compile(model, "", "eval").co_names
    linear, others = ([name for name in letters if name in names] for letters in ("abc", "klm"))
    exact = values(model, dict(zip([*linear, *others], map(arb, [*[3, -2, 1][: len(linear)], *truth]), strict=True)))
    y = np.array(exact, float) + 0.05 * random.normal(size=len(X))
    bounds = dict.fromkeys(linear + others, (-1e95, 1e95))
    statement = state(parameters=bounds, data={"x": X, "y": y, "s": SIGMA}, model={"y": model}, sigma={"y": "s"})
    elimination, sharp = Elimination.of(formulate(statement).objective, list(range(len(linear)))), 0
    for point, box in boxes_around(truth, random):
        if not (best := best_fit(model, y, linear, dict(zip(others, point.tolist(), strict=True)))):
            continue
        amplitudes, reached = best
        reaches = (np.abs(amplitudes) + 1e-300)[:, None] * 10 ** random.uniform(-9, 3, (7, len(linear), 2))
        ranges = amplitudes[:, None] + np.array([np.full(reaches[0].shape, 1e95), *reaches]) * [-1, 1]
        for ceiling in reached, 2 * reached:
            boxes = np.concatenate([ranges, np.tile(box, (8, 1, 1))], axis=1)
            lower = elimination.contract(boxes, ceiling).lower
            assert (lower <= reached).all()
            assert ((boxes[:, len(linear) :, 0] <= point) & (point <= boxes[:, len(linear) :, 1])).all()
            sharp += lower[0] > 0.99 * reached
    assert sharp > 30, "the bounds never came near the points, so this test could not have failed"


def test_terms_that_can_cancel_are_proved():
    x = np.linspace(0, 5, 30)
    y = 3 * np.exp(-3 * x) + 2 * np.exp(-0.5 * x) + np.random.default_rng(3).normal(0, 0.02, 30)
    signed, rate = (-1e6, 1e6), (0, 1e6)
    bounds = {"a": signed, "b": signed, "c": signed, "k": rate, "l": rate}
    fit = ie.fit("a*exp(-k*x) + b*exp(-l*x) + c", {"x": x, "y": y}, bounds, threads=1, time_limit=20)
    assert fit.status == "proved"
    assert sorted([fit.estimate["k"], fit.estimate["l"]]) == pytest.approx([0.5, 3], rel=0.1)


def test_other_searches_do_not_compile_it():
    program = (
        "import sys, intervalest as ie;"
        "ie.fit('a*exp(-k*x)', {'x': [0, 1, 2], 'y': [4, 2.1, 1]}, {'a': (0, 10), 'k': (0, 10)});"
        "sys.exit('intervalest.search.elimination.bilinear' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("model", ["a*exp(-k*x) + c", "a*(x + 1)^k + c", "a*(1 - exp(-k*x))"])
def test_bounds_that_overflow_cost_few_boxes(model):
    x = np.linspace(0, 5, 30)
    data = {"x": x, "y": 3 - 3 * np.exp(-0.7 * x) + np.random.default_rng(2).normal(0, 0.05, 30)}
    names = [name for name in "akc" if name in model]
    narrow, wide = (
        ie.fit(model, data, dict.fromkeys(names, (-end, end)), threads=1, time_limit=20) for end in (10, 1e6)
    )
    assert narrow.status == wide.status == "proved"
    assert wide.objective.lo <= narrow.objective.hi
    assert narrow.objective.lo <= wide.objective.hi
    assert wide.boxes < 2000
