"""Fits with the special functions: proved and unique, by each method, and the same after saving."""

import json
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, special

import intervalest as ie
from intervalest.expression.interpolation import interpolated
from intervalest.expression.parser import parse
from intervalest.expression.syntax import substitute
from intervalest.problem.stating import state
from intervalest.storage.statements import statement_from_document, statement_to_document

X = np.linspace(0.3, 4.5, 15)
NOISE = np.random.default_rng(0).normal(0, 0.005, len(X))
BOUNDS = {"a": (0.1, 3), "b": (0.1, 2)}
KNOTS = np.linspace(0, 10, 4001)
HEIGHTS = np.sin(KNOTS) * np.exp(-KNOTS / 4)

SHAPES = {
    **{f"{name}(b*x)": getattr(special, name) for name in ("erfc", "erfcx", "gamma", "j0", "j1", "i0", "k0", "k1")},
    "sinc(b*x)": np.sinc,
    "lambertw(b*x)": lambda u: special.lambertw(u).real,
    "lgamma(b*x - 3.3)": lambda u: special.gammaln(u - 3.3),
    "atan2(b*x - 1, x - 2)": lambda u: np.arctan2(u - 1, X - 2),
    "remainder(b*x, 1.3)": lambda u: np.remainder(u, 1.3),
    "(floor(b*x) + 5*b*x)": lambda u: np.floor(u) + 5 * u,
    "wofz_imag(b*x, 0)": lambda u: special.wofz(u).imag,
    "voigt(x, 1, b, b)": lambda u: special.voigt_profile(X - 1, u / X, u / X),
}


def assert_proved_like_scipy(fit, shape, y):
    best = optimize.least_squares(lambda p: p[0] * shape(p[1] * X) - y, [1.3, 0.7], xtol=1e-14, ftol=1e-14)
    [minimizer] = fit.minimizers
    assert (fit.status, minimizer.unique) == ("proved", True)
    assert fit.objective.mid == pytest.approx(2 * best.cost, rel=1e-6)
    assert [float(minimizer.refined.box[name][0]) for name in "ab"] == pytest.approx(best.x, rel=1e-6)


@pytest.mark.parametrize("text", SHAPES)
def test_a_fit_is_proved_unique_and_refined(text):
    y = 1.3 * SHAPES[text](0.7 * X) + NOISE
    assert_proved_like_scipy(ie.fit(f"y = a*{text}", {"x": X, "y": y}, BOUNDS, digits=25, threads=1), SHAPES[text], y)


@pytest.mark.parametrize("text", ["erfcx(b*x)", "j1(b*x)", "gamma(b*x)", "voigt(x, 1, b, b)"])
def test_alphabb_finds_the_same_minimum(text):
    data = {"x": X, "y": 1.3 * SHAPES[text](0.7 * X) + NOISE}
    usual, convex = (ie.fit(f"y = a*{text}", data, BOUNDS, threads=1, **how) for how in ({}, {"method": "alphabb"}))
    assert convex.status == "proved"
    assert not convex.objective.isdisjoint(usual.objective)


def test_a_table_survives_saving_and_pickling(tmp_path):
    y = 1.3 * np.interp(0.7 * X, KNOTS, HEIGHTS) + NOISE
    statement = state(parameters=BOUNDS, model="y = a*b*x", data={"x": X, "y": y})
    model = substitute(parse("a*shape"), {"shape": interpolated(parse("b*x"), KNOTS, HEIGHTS)})
    statement = replace(statement, model={"y": model})
    document = json.loads(json.dumps(statement_to_document(statement)))
    for copy in statement_from_document(document), pickle.loads(pickle.dumps(statement)):
        assert statement_to_document(copy) == document
        fit = ie.Problem(copy).solve(digits=25, threads=1)
        assert_proved_like_scipy(fit, lambda u: np.interp(u, KNOTS, HEIGHTS), y)
    fit.save(tmp_path / "fit.json")
    assert ie.load_result(tmp_path / "fit.json").predict()["y"] == pytest.approx(y, abs=0.02)


def test_a_function_and_a_parameter_or_column_may_share_a_name():
    y = 1.3 * special.gamma(0.7 * X)
    fit = ie.fit("y = gamma*gamma(b*sinc)", {"sinc": X, "y": y}, {"gamma": (0.1, 3), "b": (0.1, 2)}, threads=1)
    assert fit.estimate == pytest.approx({"gamma": 1.3, "b": 0.7})


def test_steps_in_the_data_are_decided_exactly():
    data = {"t": [Fraction(k, 10) for k in range(1, 10)], "y": [2 * k for k in range(1, 10)]}
    fit = ie.fit("y = a*floor(t/0.1) + remainder(t, 0.1)", data, {"a": (0, 5)}, threads=1)
    assert fit.objective.hi < 1e-20
