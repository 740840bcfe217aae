"""What a fit reports besides its minimum: the usual statistics, derived quantities, and predictions."""

import math

import lmfit
import numpy as np
import pandas as pd
import pytest
from flint import arb, ctx
from result_samples import BOD, ONE, sample
from scipy import optimize, stats

import intervalest as ie
from intervalest.solve import profiles

MODEL, BOX = "c = a*(1 - exp(-b*t))", {"a": (0, 100), "b": (0, 100)}
T, C = np.array(BOD["t"], float), np.array(BOD["c"], float)
COUNTS = {"k": range(8), "n": [31, 17, 12, 4, 5, 0, 1, 0]}


def rise(t, a, b):
    return a * (1 - np.exp(-b * t))


@pytest.fixture(scope="module")
def fit():
    return ie.fit(MODEL, BOD, BOX, derived=["half = log(2)/b", "rate = a*b", "twice = 2*half"], **ONE)


def test_the_known_values(fit):
    assert (fit.rows, fit.r_squared, fit.aic) == pytest.approx((6, 0.757584, 12.795776), abs=1e-6)
    assert fit.derived["half"].estimate == pytest.approx(1.305137, abs=1e-6)
    assert "R-squared is 0.757584, AIC is 12.7958" in str(fit)


@pytest.mark.parametrize("sigma", [None, np.linspace(1, 3, 6)])
def test_the_statistics_are_those_of_lmfit(sigma):
    ours = ie.fit(MODEL, BOD, BOX, sigma=sigma, derived={"rate": lambda a, b: a * b}, **ONE)
    start = lmfit.create_params(**ours.estimate, rate={"expr": "a*b"})
    weights = None if sigma is None else 1 / sigma
    theirs = lmfit.Model(rise).fit(C, start, t=T, weights=weights, scale_covar=sigma is None)
    document = ours.to_dict()
    for found in {key: getattr(ours, key) for key in document if hasattr(ours, key)}, document:
        assert [found[key] for key in ("r_squared", "aic", "bic")] == pytest.approx(
            [theirs.rsquared, theirs.aic, theirs.bic]
        )
        assert found["fitted"]["c"] == pytest.approx(theirs.best_fit)
        assert found["residuals"]["c"] == pytest.approx(C - theirs.best_fit, abs=1e-5)
        assert found["correlation"][0] == pytest.approx([1, theirs.params["a"].correl["b"]], 1e-5)
    assert document["derived"]["rate"]["standard_error"] == pytest.approx(theirs.params["rate"].stderr, 1e-5)


def test_what_is_not_known_is_none():
    level = ie.fit("y = a + b*x", {"x": [1, 2], "y": [3, 3]}, {"a": (0, 9), "b": (0, 0)}, objective="lav", **ONE)
    assert (level.r_squared, level.correlation, level.to_dict()["r_squared"]) == (None, None, None)
    assert math.isfinite(level.aic)
    infeasible = ie.fit(MODEL, BOD, BOX, subject_to="a + b <= -1", derived="r = a*b", **ONE)
    assert (infeasible.residuals, infeasible.derived, infeasible.aic) == ({}, {}, None)


def test_residuals_have_one_sign_with_errors_in_variables():
    fit = sample("eiv")
    measured = fit._statement.columns["y"].floats
    assert fit.residuals["y"] == pytest.approx(measured - fit.minimizers[0].reconciled["y"].mid)
    drawn = {axes.get_title(): axes.lines[1].get_ydata() for axes in fit.plot("residuals").axes}
    printed = [
        float(line.rpartition("(")[2][:-1]) for line in str(fit).splitlines() if line[2:3].isdigit() and line[-1] == ")"
    ]
    assert np.sign(drawn["y"]).tolist() == np.sign(fit.residuals["y"]).tolist()
    assert printed == pytest.approx(drawn["y"], abs=0.0051)


def test_a_derived_quantity_is_enclosed_at_every_minimizer():
    data, derived = {"x": [1, 2], "y": [2, 4]}, {"cube": "a^3", "square": "a^2", "root": "sqrt(-1 - a^2)"}
    found = ie.fit("y = a^2*x", data, {"a": (-2, 2)}, derived=derived, **ONE).derived
    assert all(sign * 2**1.5 in found["cube"].enclosure + ie.Interval(-1e-15, 1e-15) for sign in (-1, 1))
    assert found["square"].enclosure.lo <= 2 <= found["square"].enclosure.hi < found["square"].enclosure.lo + 1e-12
    assert math.isnan(found["root"].estimate)
    assert found["root"].enclosure == ie.Interval.empty()


def test_a_derived_profile_is_that_of_the_model_written_in_it(fit):
    profile = fit.profile(**ONE)
    other = ie.fit("c = rate*half/log(2)*(1 - 2^(-t/half))", BOD, {"rate": (1, 99), "half": (0.01, 99)}, **ONE)
    assert (profile.status, profile.warnings) == ("proved", [])
    for name, theirs in other.profile(**ONE).hull.items():
        ours = profile.hull[name]
        assert ours.inner.issubset(theirs.outer)
        assert theirs.inner.issubset(ours.outer)
        assert (ours.outer.lo, ours.outer.hi) == pytest.approx((theirs.outer.lo, theirs.outer.hi), 1e-3)


def test_a_derived_profile_spans_separate_pieces():
    data = {"x": [1, 2, 3], "y": [4.1, 7.9, 12.1]}
    fit = ie.fit("y = a^2*x", data, {"a": (-3, 3)}, sigma=0.2, derived={"cube": "a^3", "pole": "1/(a - 2)^2"}, **ONE)
    profile = fit.profile(**ONE)
    assert profile.hull["cube"].outer.lo == pytest.approx(profile.hull["a"].outer.lo ** 3, 1e-3)
    assert profile.hull["cube"].outer.hi == pytest.approx(profile.hull["a"].outer.hi ** 3, 1e-3)
    assert profile.hull["pole"].outer.hi == math.inf
    assert [text[:21] for text in profile.warnings] == ["The interval of pole "]


def test_fits_finish_a_profile_that_set_inversion_leaves_open(fit, monkeypatch):
    theirs = fit.profile(**ONE).hull
    monkeypatch.setattr(profiles, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(profiles, "_FITS", 0)
    ours = ie.fit(MODEL, BOD, {"a": (0, 30), "b": (0, 100)}, **ONE).profile(**ONE)
    assert (ours.status, ours.open, ours.hull["a"].outer.hi) == ("proved", ["a"], 30)
    assert theirs["a"].inner.lo - 1e-3 < ours.hull["a"].outer.lo <= theirs["a"].inner.lo
    assert theirs["b"].inner.hi + 1e-3 > ours.hull["b"].outer.hi >= theirs["b"].inner.hi
    assert ours.hull["b"].inner.issubset(theirs["b"].outer)


def test_a_region_holds_the_range_of_a_derived_quantity(fit):
    region = fit.region(level=0.5, precision=0.1, **ONE)
    rates = region.paving.inner.prod(axis=1)
    assert rates.min() / 1.3 < region.hull["rate"].outer.lo <= rates.min()
    assert rates.max() * 1.3 > region.hull["rate"].outer.hi >= rates.max()


@pytest.mark.parametrize("times", [[10, 20], np.array([10.0, 20.0]), pd.Series([10, 20]), range(10, 21, 10), 10])
def test_predict_takes_a_plain_array(fit, times):
    assert fit.predict(times)["c"] == pytest.approx(rise(np.ravel(times), **fit.estimate))


def test_predict_needs_names_for_several_inputs():
    with pytest.raises(ie.InputError, match=r"2 inputs, so name them, as in \{'S': ..., 'I': ...\}"):
        sample("groups").predict([1, 2])


def test_a_transformed_response_is_fitted_exactly():
    """These logarithms differ in their last digits, so that rounding them would move the minimum far."""
    values = [str(10**15 + k) for k in (0, 1, 5)]
    fit = ie.fit("log(c) = a", {"c": values}, {"a": (0, 99)}, **ONE)
    refined = ie.fit("log(c) = a", {"c": BOD["c"]}, {"a": (0, 99)}, digits=30, **ONE).minimizers[0].refined
    with ctx.workprec(200):
        logs = [arb(each).log() for each in values]
        assert fit.objective.lo < sum((x - sum(logs) / 3) ** 2 for x in logs) < fit.objective.hi
        lo, hi = (arb(str(end)) for end in refined.box["a"])
        assert lo < sum(arb(each).log() for each in BOD["c"]) / 6 < hi


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("log(c) = a + b*t", {}),
        ({"ln(c)": "a + b*t"}, {"sigma": {"ln(c)": 0.1}}),
        (lambda t, a, b: a + b * t, {"response": "log(c)"}),
    ],
)
def test_a_transformed_response(model, options):
    fit = ie.fit(model, BOD | {"other": T}, **options, **ONE)
    slope, offset = np.polyfit(T, np.log(C), 1)
    assert fit.estimate == pytest.approx({"a": offset, "b": slope})
    assert fit.residuals["log(c)"] == pytest.approx(np.log(C) - offset - slope * T)


@pytest.mark.parametrize(
    ("objective", "least", "point"),
    [
        ("huber", 15.036627, (19.9223, 0.437812)),
        ("soft_l1", 12.974551, None),
        ("cauchy", 6.802044, (21.5393, 0.338946)),
    ],
)
def test_robust_fits_are_those_of_scipy(objective, least, point):
    fit = ie.fit(MODEL, BOD, BOX, objective=objective, **ONE)
    assert (fit.status, fit.objective.hi) == ("proved", pytest.approx(least, abs=1e-6))
    assert not point or tuple(fit.estimate.values()) == pytest.approx(point, 1e-5)
    assert "Residuals beyond the scale of 1 count for less" in str(fit)
    options = {"bounds": (0, 100), "loss": objective, "f_scale": 3, "sigma": np.linspace(1, 2, 6)}
    popt, pcov = ie.curve_fit(rise, T, C, **options, **ONE)
    theirs = optimize.curve_fit(rise, T, C, popt, **options)
    assert (popt, pcov) == (pytest.approx(theirs[0], 1e-5), pytest.approx(theirs[1], 1e-3))


def test_counts():
    fit = ie.fit("n = a*exp(-b*k)", COUNTS, BOX, objective="poisson", **ONE)
    means, (a, _) = fit.fitted["n"], fit.estimate.values()
    assert (fit.objective.hi, *fit.estimate.values()) == pytest.approx((6.319570, 32.2110, 0.610025), 2e-6)
    assert fit.aic == pytest.approx(4 - 2 * stats.poisson.logpmf(COUNTS["n"], means).sum())
    slopes = np.array([means / a, -means * COUNTS["k"]])
    assert fit.covariance == pytest.approx(np.linalg.inv(slopes / means @ slopes.T))
    assert (fit.covariance_scaled, fit.warnings) == (False, [])
    scattered = ie.fit("n = a", {"n": [10, 200, 30, 400]}, {"a": (1, 999)}, objective="poisson", **ONE)
    assert "as much as Poisson's law allows" in scattered.warnings[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"derived": {"x": "a*t"}}, "derived 'x': uses the column 't'"),
        (MODEL, {"derived": {"a": "2*b"}}, "'a' is both a parameter and a derived quantity"),
        (MODEL, {"derived": ["a*b"]}, "needs a name of its own"),
        (MODEL, {"derived": {"x": "2*x"}}, "before it is defined"),
        (MODEL, {"scale": 2}, "scale needs one of the objectives huber"),
        (MODEL, {"objective": "huber", "scale": 0}, "scale: must be greater than zero"),
        (MODEL, {"objective": "poisson", "sigma": 1}, "takes no sigma"),
        ("10 - c = a*b*t", {"objective": "poisson"}, "needs the counts themselves"),
        ("log(c - 9) = a + b*t", {}, r"row 1: log\(c - 9\) has no finite value, since c is 8.3"),
        ("log(c) = a + b*t", {"sigma": {"c": 1}}, r"give the sigma of 'log\(c\)'"),
        ("c - a = b*t", {}, "a column, or a function of columns"),
    ],
)
def test_mistakes(model, options, message):
    with pytest.raises(ie.InputError, match=message):
        ie.fit(model, BOD, BOX, **options)


def test_a_count_is_not_negative():
    with pytest.raises(ie.InputError, match="row 2: 'n' is -1, and a count cannot be negative"):
        ie.fit("n = a", {"n": [1, -1]}, objective="poisson")
