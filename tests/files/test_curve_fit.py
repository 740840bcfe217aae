"""`curve_fit` beside SciPy's, and data frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import integrate, optimize

import intervalest as ie

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = np.random.default_rng(1)
X = np.linspace(0, 4, 20)
Y = 2.5 * np.exp(-1.3 * X) + 0.5 + RANDOM.normal(0, 0.1, 20)
UV = RANDOM.uniform(0, 2, (2, 20))
Z = 2 * UV[0] * np.exp(-0.7 * UV[1]) + RANDOM.normal(0, 0.05, 20)
BOX = [0, 0, -5], [10, 10, 5]
OPEN = {"bounds": (-np.inf, np.inf)}
CORRELATED = 0.01 * 0.6 ** abs(np.subtract.outer(range(20), range(20)))


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def surface(uv, a, b):
    u, v = uv
    return a * u * np.exp(-b * v)


def impedance(w, resistance, capacitance):
    z = resistance / (1 + 1j * w * resistance * capacitance)
    return np.concatenate([z.real, z.imag])


CALLS = {
    "plain": (decay, X, Y, {}),
    "lists": (decay, list(X), list(Y), {"p0": [1, 1, 1], "maxfev": 999, "bounds": optimize.Bounds(*BOX)}),
    "series": (decay, pd.Series(X, index=X), pl.Series(Y), {"method": "trf"}),
    "sigma": (decay, X, Y, {"sigma": 0.1 + X / 10}),
    "mere weights": (decay, X, Y, {"sigma": 1e-6 * (1 + X)}),
    "absolute sigma": (decay, X, Y, {"sigma": 0.1 + X / 10, "absolute_sigma": True}),
    "absolute, without sigma": (decay, X, Y, {"absolute_sigma": True}),
    "covariance": (decay, X, Y, {"sigma": CORRELATED}),
    "omitted": (decay, X, np.where(X == 0, np.nan, Y), {"sigma": CORRELATED, "nan_policy": "omit"}),
    "default": (lambda x, a, b=2: a * x + b, X, Y, {"p0": 1, "bounds": (-9, 9)}),
    "star": (lambda x, *p: np.polyval(p, x), X, Y, {"p0": [0, 0, 0], "bounds": (-9, 9)}),
    "rows": (surface, UV, Z, {"bounds": (0, 5)}),
    "tuple": (surface, tuple(UV), Z, {"bounds": (0, 5)}),
    "columns": (lambda x, a, b: a * x[:, 0] * np.exp(-b * x[:, 1]), UV.T, Z, {"bounds": (0, 5)}),
    "product": (lambda x, a, b: x @ np.array([a, b]), UV.T, Z, {"bounds": (-5, 5)}),
    "dot": (lambda x, a, b: np.dot([a, b], x), UV, Z, {"bounds": (-5, 5)}),
    "no bounds": (decay, X, Y, OPEN),
    "half open": (decay, X, Y, {"bounds": (0, np.inf)}),
    "no xdata": (lambda _, a, b, c: decay(X, a, b, c), None, Y, OPEN),
    "a grid": (lambda xy, a, b: surface(xy, a, b).ravel(), UV.reshape(2, 4, 5), Z, OPEN),
    "infinite sigma": (decay, X, Y + 9 * (X == 4), {"sigma": np.where(X == 4, np.inf, 0.1)} | OPEN),
    "across rows": (lambda x, a, b, c: decay(x - x[3], a, b, c / len(x)), X, Y, OPEN),
    "stacked parts": (impedance, X, impedance(X, 2, 0.7) + np.tile(Y - decay(X, 2.5, 1.3, 0.5), 2), OPEN),
    "frame": (
        lambda x, a, b: a * x.u * np.exp(-b * x["v"]),
        pd.DataFrame({"name": "text", "u": UV[0], "v": UV[1]}),
        Z,
        {"bounds": (0, 5)},
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_agrees_with_scipy_where_that_finds_the_minimum(name):
    *arguments, options = CALLS[name]
    options = {"bounds": BOX, "ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14} | options
    (popt, pcov), expected = ie.curve_fit(*arguments, **options, threads=1), optimize.curve_fit(*arguments, **options)
    assert popt == pytest.approx(expected[0], rel=1e-6)
    assert pcov == pytest.approx(expected[1], rel=1e-4, abs=1e-7 * pcov.diagonal().min())


def test_it_finds_the_minimum_that_scipy_misses():
    call = (lambda x, a, w: a * np.sin(w * x), X, 2 * np.sin(7 * X)), {"p0": [1, 1], "bounds": (0, 10)}
    assert abs(optimize.curve_fit(*call[0], **call[1])[0][1] - 7) > 1
    popt, _, info, _, flag = ie.curve_fit(*call[0], **call[1], full_output=True, threads=1)
    assert popt == pytest.approx([2, 7])
    assert (flag, info["fit"].status) == (1, "proved")
    assert info["fvec"] == pytest.approx(np.zeros(20), abs=1e-12)


@pytest.mark.parametrize("side", [-1, 1])
def test_p0_chooses_among_equally_good_fits(side):
    with pytest.warns(optimize.OptimizeWarning, match="2 separate minimizers"):
        popt, _ = ie.curve_fit(lambda x, s: np.exp(-(x**2) / s**2), X, Y, p0=side, bounds=(-9, 9), threads=1)
    assert np.sign(popt) == side


def test_an_unfinished_proof_warns_and_still_descends_from_p0():
    options = {"p0": [1, 7.1], "bounds": (0, 1e6), "time_limit": 0, "threads": 1, "full_output": True}
    with pytest.warns(optimize.OptimizeWarning, match="proof is unfinished") as caught:
        popt, _, info, *_ = ie.curve_fit(lambda x, a, w: a * np.sin(w * x), UV[0], 2 * np.sin(7 * UV[0]), **options)
    assert popt.tolist() == list(info["fit"].estimate.values()) == pytest.approx([2, 7])
    assert caught[0].filename == __file__


def details(*arguments, **options):
    return ie.curve_fit(*arguments, **{"bounds": BOX, "threads": 1, "full_output": True} | options)[2]


def test_without_a_sigma_the_fit_has_none():
    fit = details(decay, X, Y)["fit"]
    own = ie.fit(decay, {"x": X, "y": Y}, dict(zip("abc", zip(*BOX, strict=True), strict=True)))
    assert (fit.covariance_scaled, fit.warnings) == (True, [])
    assert fit.standard_errors == pytest.approx(own.standard_errors)
    assert fit.profile().hull["b"].outer.hi == pytest.approx(own.profile().hull["b"].outer.hi, rel=1e-3)


def test_with_correlated_errors_the_fit_predicts_the_model():
    fit = details(decay, X, Y, sigma=CORRELATED)["fit"]
    curve = decay(X, *fit.estimate.values())
    assert fit.predict()["ydata"] == pytest.approx(curve)
    band = fit.region("likelihood", precision=0.1).band()["ydata"]
    assert band.contains(curve).all()
    assert (band.hi - band.lo < 1).all()


def test_an_exact_fit_has_a_tight_box_and_no_warning():
    x = np.linspace(0, 2, 10)
    fit = details(lambda x, a: np.cos(x + a), x, np.cos(x + 1.3), p0=[0.5], bounds=(-0.5, 1.5))["fit"]
    (minimizer,) = fit.minimizers
    assert 1.3 - 1e-12 < minimizer.box["a"].lo <= fit.estimate["a"] <= minimizer.box["a"].hi < 1.3 + 1e-12


def test_an_unused_parameter_keeps_its_start():
    with pytest.warns(optimize.OptimizeWarning) as caught:
        popt, pcov = ie.curve_fit(lambda x, a, unused: a * x, X, 3 * X + Y, p0=[1, 7], threads=1)
    assert popt == pytest.approx([3 + X @ Y / (X @ X), 7])
    assert np.isinf(pcov).all()
    assert any("do not determine unused" in str(each.message) for each in caught)


def test_a_callback_sees_better_points_and_can_stop_the_search():
    seen = []
    popt, _ = ie.curve_fit(decay, X, Y, callback=lambda intermediate_result: seen.append(intermediate_result))
    assert seen[-1].x == pytest.approx(popt, rel=1e-4)
    assert [each.cost for each in seen] == sorted((each.cost for each in seen), reverse=True)

    def stop(_):
        raise StopIteration

    with pytest.warns(optimize.OptimizeWarning, match="unfinished"):
        assert details(decay, X, Y, callback=stop)["fit"].status == "unfinished"


def test_a_solver_gets_a_search_in_floats_and_a_warning_with_its_line():
    def area(x, a, b):
        return [a * integrate.quad(lambda t: np.exp(-b * t), 0, end)[0] for end in x]

    line = area.__code__.co_firstlineno + 1
    with pytest.warns(optimize.OptimizeWarning, match=f"Nothing is proved.*line {line} .*quad"):
        popt, pcov, info, _, flag = ie.curve_fit(area, X[1:6], Y[0] - Y[1:6], full_output=True)
    expected = optimize.curve_fit(area, X[1:6], Y[0] - Y[1:6])
    assert (info["fit"].status, flag) == ("approximate", 5)
    assert popt == pytest.approx(expected[0], rel=1e-4)
    assert pcov == pytest.approx(expected[1], rel=1e-2)


def test_a_covariance_without_degrees_of_freedom_is_infinite():
    with pytest.warns(optimize.OptimizeWarning, match="Covariance"):
        popt, pcov = ie.curve_fit(lambda x, a, b: a * x + b, [1, 2], [3, 5], bounds=(-9, 9), threads=1)
    assert popt == pytest.approx([2, 1])
    assert np.isinf(pcov).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"xdata": X[:2], "ydata": Y[:2], "bounds": (-np.inf, np.inf)}, "cannot determine 3 parameters"),
        ({"bounds": ([0, 0], [1, 1])}, r"takes 3 parameter\(s\) after x, but bounds has 2"),
        ({"bounds": [(0, 1)] * 3}, r"must be \(lower, upper\)"),
        ({"f": lambda x, *p: p[0] * x, "bounds": (0, 1)}, "Give p0"),
        ({"ydata": np.where(X == 0, np.nan, Y)}, "row 1: column 'ydata' has no value"),
        ({"ydata": Y + 1j}, "real numbers"),
        ({"xdata": X[1:]}, r"shape \(19,\) instead of \(20,\)"),
        ({"sigma": X[1:]}, "sigma must be"),
        ({"sigma": -CORRELATED}, "positive definite"),
        ({"loss": "arctan"}, "loss must be one of linear, huber"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(ie.InputError, match=message):
        ie.curve_fit(**{"f": decay, "xdata": X, "ydata": Y, "bounds": BOX, "threads": 1} | changes)


FRAMES = {
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "pandas, indexed": lambda data: pd.DataFrame(data).set_index("t"),
    "polars": pl.DataFrame,
    "polars, lazy": pl.LazyFrame,
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames_are_data(frame):
    data = {"name": ["a", None, "c"], "t": [1, 2, 3], "c": [8.5, 10.25, 19.0]}
    fit = ie.fit("c = a*t", frame(data), {"a": (0, 10)}, threads=1)
    assert fit.estimate["a"] == pytest.approx(86 / 14)
    assert fit.predict(frame(data))["c"] == pytest.approx(np.array([1, 2, 3]) * 86 / 14)
    with pytest.raises(ie.InputError, match="row 2: column 'c' has no value"):
        ie.fit("c = a*t", frame(data | {"c": [8.5, None, 19.0]}), {"a": (0, 10)})


def test_the_largest_float_is_an_open_bound():
    _, _, info, *_ = ie.curve_fit(lambda x, a: a * x, X, 2 * X, bounds=(0, np.finfo(float).max), full_output=True)
    assert (info["fit"].status, info["fit"].proved_bounds["a"].hi) == ("proved", np.inf)


def test_parameters_may_be_named_as_the_data_are():
    popt, _ = ie.curve_fit(
        lambda x, xdata, ydata: xdata * x + ydata, X, 2 * X + 1, sigma=-0.5, bounds=(0, 9), threads=1
    )
    assert popt == pytest.approx([2, 1])


def test_masked_rows_are_left_out():
    x, y = np.ma.array([1, 2, 3, 4, 99], mask=[0, 0, 0, 0, 1]), np.ma.masked_invalid([2.1, np.nan, 5.9, 8, 10])
    with pytest.warns(UserWarning, match="leaves out 2 masked rows"):
        popt, _, info, *_ = ie.curve_fit(lambda x, a: a * x, x, y, bounds=(0, 9), full_output=True, threads=1)
    assert (popt[0], info["fit"].notes) == (pytest.approx(51.8 / 26), ["2 rows with masked values left out"])
