"""Fits whose answers are known: published, planted, or in closed form."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from solver.problems import example, holds, near

import intervalest as ie

# The objective as recomputed at 80 digits, and the number of global minimizers.
PUBLISHED = {
    "line-eiv": ("0.61857275943704576851", 1),
    "cubic-eiv": ("0.48515248692703767972", 1),
    "hyperbola-eiv-25": ("0.0047789785545717047099", 1),
    "hyperbola-eiv-100": ("0.021275211291083851813", 1),
    "respiratory": ("0.21245983869020417574", 1),
    "kowalik": ("0.00030748598780560608131", 1),
    "cstr-eiv": ("29.047306721620571255", 1),
    "vanlaar-eiv": ("3.3218473141067866893", 1),
    "line-ls": ("20.752356363636363636", 1),
    "bod-6": ("25.990267281941334699", 1),
    "polymerization-3": ("4.7794172962224209478", 2),
    "bod-4": ("2.8396459112277534424", 1),
    "bod-8": ("4.3250155193679565642", 1),
    "bod-16": ("8.2386128892256325952", 1),
    "bod-8-lav": ("4.8433399349721385341", 1),
    "bod-8-minimax": ("1.0488443461443225636", 1),
    "ratkowsky": ("12.936247480724941028", 1),
    "cardinal": ("3.9581006504594516897", 1),
    "wilson-eiv-1": ("13.786285568518832222", 1),
    "wilson-eiv-2": ("30.754612033277075164", 1),
    "wilson-eiv-3": ("19.998719882063950947", 1),
    "wilson-gamma-ls": ("0.0082504242054386950093", 1),
    "wilson-gamma-lav": ("0.36000266048801721799", 1),
    "nonsmooth-1d": ("-2.0000000000000000000", 1),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_papers_minima_are_proved(name):
    value, count = PUBLISHED[name]
    result = example(name).solve()
    assert result.status == "proved"
    assert Fraction(result.objective.lo) <= Fraction(value) <= Fraction(result.objective.hi)
    assert result.objective.hi - result.objective.lo <= 1e-6 * abs(float(value))
    assert len(result.minimizers) == count


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("seconds", [0, 0.01])
def test_a_search_that_is_cut_short_is_valid(name, seconds):
    result = example(name).solve(time_limit=seconds)
    assert result.objective.lo <= Fraction(PUBLISHED[name][0]) <= result.objective.hi
    assert result.status == "proved" or result.advice


X = np.arange(1, 13) / 4
PLANTED = [
    "a*exp(-b*x) + c",
    "a*x^c/(b + x^c)",
    "a*sin(b*x + c)",
    "(a + x)/(b + c*x^2)",
    "a*exp(-((x - b)/c)^2)",
    "a*log(b + x) + c*x",
    "a + c*abs(x - b)",
]


def values_of(model, point):
    return eval(model.replace("^", "**"), vars(np) | point | {"x": X})


@pytest.mark.parametrize("model", PLANTED)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), objective=st.sampled_from(["ls", "lav", "minimax"]))
def test_no_fit_is_worse_than_the_planted_one(model, seed, objective):
    random = np.random.default_rng(seed)
    truth = dict(zip("abc", random.uniform(0.6, 2.4, 3), strict=True))
    y = values_of(model, truth) + 1e-3 * random.normal(size=len(X))
    fit = ie.fit(f"y = {model}", {"x": X, "y": y}, dict.fromkeys("abc", (0.1, 3)), objective=objective)
    loss = {"ls": lambda r: r @ r, "lav": lambda r: np.abs(r).sum(), "minimax": lambda r: np.abs(r).max()}[objective]
    assert fit.status == "proved"
    assert fit.objective.lo <= loss(values_of(model, truth) - y)
    assert near(fit.objective, loss(values_of(model, fit.estimate) - y), 2e-6 * fit.objective.hi)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 40), min_size=3, max_size=3), st.integers(1, 9))
def test_an_exactly_planted_minimizer_is_enclosed(eighths, noise):
    """Each x is measured twice, with opposite errors, so that the planted point is the best and its loss is known."""
    a, b, c = (Fraction(k, 8) for k in eighths)
    x = [Fraction(k, 2) for k in range(5)] * 2
    y = [a * t / (b + t) + c + Fraction(noise, 10) * (-1) ** (k // 5) for k, t in enumerate(x)]
    fit = ie.fit("y = a*x/(b + x) + c", {"x": x, "y": y}, dict.fromkeys("abc", (0, 10)))
    assert fit.status == "proved"
    assert Fraction(noise**2, 10) in fit.objective
    assert [holds(each.box, {"a": a, "b": b, "c": c}) for each in fit.minimizers] == [True]


@pytest.mark.parametrize("objective", ["lav", "minimax"])
def test_linear_programs_agree(objective):
    y = np.random.default_rng(3).normal(size=len(X)) + X
    design, slack = np.vander(X, 3), np.eye(len(X)) if objective == "lav" else np.ones((len(X), 1))
    rows, costs = np.block([[design, -slack], [-design, -slack]]), np.r_[np.zeros(3), np.ones(slack.shape[1])]
    best = linprog(costs, rows, np.r_[y, -y], bounds=(None, None))
    fit = ie.fit("y = a*x^2 + b*x + c", {"x": X, "y": y}, dict.fromkeys("abc", (-20, 20)), objective=objective)
    assert near(fit.objective, best.fun, 1e-9)
    assert all(near(fit.minimizers[0].box[name], x, 1e-8) for name, x in zip("abc", best.x, strict=False))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("objective", ["ls", "lav"])
def test_units_do_not_matter(scale, objective):
    y = values_of("a*exp(-b*x)", {"a": 2, "b": 0.7}) + 0.01 * np.random.default_rng(0).normal(size=len(X))

    def fitted(unit):
        bounds = {"a": (0, 10 * unit), "b": (0, 10 / unit)}
        return ie.fit("y = a*exp(-b*x)", {"x": X * unit, "y": y * unit}, bounds, objective=objective)

    plain, scaled = fitted(1), fitted(scale)
    assert (scaled.status, scaled.warnings, scaled.minimizers[0].unique) == ("proved", [], True)
    assert near(scaled.minimizers[0].box["a"] / scale, plain.estimate["a"], 1e-9)
    assert near(scaled.minimizers[0].box["b"] * scale, plain.estimate["b"], 1e-9)


def test_weights_relative_residuals_and_two_responses():
    data = {"u": [1, 3], "v": [4, 8], "s": [1, 2]}
    weighted = ie.fit(["u = a", "v = 2*a"], data, {"a": (0, 9)}, sigma={"u": "s", "v": 2})
    assert holds(weighted.minimizers[0].box, {"a": Fraction(31, 13)})  # (1 + 3/4 + 2 + 4)/(1 + 1/4 + 1 + 1)
    relative = ie.fit("u = a", data, {"a": (0, 9)}, relative=True)
    assert holds(relative.minimizers[0].box, {"a": Fraction(6, 5)})


def test_standard_errors_of_a_quadratic():
    data = {"x": [1, 2, 3, 4, 5], "y": [-0.13, -0.16, -0.24, -0.22, -0.15]}
    fit = ie.fit("y = a*x^2 + b*x + c", data, dict.fromkeys("abc", (-5, 5)))
    assert fit.standard_errors["a"] == pytest.approx(0.007491, abs=5e-7)
    assert fit.covariance_scaled
    assert "scaled by the residuals" in str(fit)


def test_integers_are_as_good_as_floats():
    whole = ie.fit("y = a/x^b", {"x": np.array([1, 2, 4]), "y": np.array([9, 4, 2])}, {"a": (0, 20), "b": (-3, 3)})
    floats = ie.fit("y = a/x^b", {"x": [1.0, 2.0, 4.0], "y": [9.0, 4.0, 2.0]}, {"a": (0.0, 20.0), "b": (-3.0, 3.0)})
    assert whole.estimate == floats.estimate
