import csv

import numpy as np
import odrpack
import pytest
from solver.problems import example, near

import intervalest as ie

RANDOM = np.random.default_rng(5)
TRUE_X = np.linspace(0.5, 5, 12)
X, NOISE = TRUE_X + 0.05 * RANDOM.normal(size=12), 0.05 * RANDOM.normal(size=12)
LINE = {"x": X, "y": 1 + 0.6 * TRUE_X + NOISE}
BOUNDS = {"a": (-10, 10), "b": (-10, 10)}


@pytest.mark.parametrize("form", [{"model": "y = a + b*x"}, {"model": None, "equations": "y - b*x = a"}])
def test_a_line_is_that_of_total_least_squares(form):
    points = np.stack([LINE["x"], LINE["y"]], axis=1)
    _, singular, (along, _) = np.linalg.svd(points - points.mean(axis=0))
    fit = ie.fit(data=LINE, bounds=BOUNDS, objective="eiv", sigma={"x": 1, "y": 1}, **form)
    assert near(fit.objective, singular[1] ** 2, 1e-9)
    assert [near(each.box["b"], along[1] / along[0], 1e-9) for each in fit.minimizers] == [True]


def test_odrpack_finds_the_same_curve_and_the_same_true_values():
    y, sigmas = 3 * np.exp(-0.5 * TRUE_X) + NOISE, np.linspace(0.04, 0.08, 12)
    local = odrpack.odr_fit(
        lambda x, beta: beta[0] * np.exp(beta[1] * x), X, y, [3, -0.5], weight_x=sigmas**-2, weight_y=400, sstol=1e-14
    )
    fit = ie.fit("y = a*exp(b*x)", {"x": X, "y": y}, BOUNDS, objective="eiv", sigma={"x": sigmas, "y": 0.05})
    assert near(fit.objective, local.sum_square, 1e-6)
    assert list(fit.estimate.values()) == pytest.approx(local.beta, rel=1e-5)
    assert fit.minimizers[0].reconciled["x"].lo == pytest.approx(local.xplusd, abs=1e-5)
    assert list(fit.standard_errors.values()) == pytest.approx(np.sqrt(local.cov_beta.diagonal()), rel=1e-3)


def test_the_published_reconciliation_and_its_export(tmp_path):
    fit = example("wilson-eiv-3").solve()
    published = {
        "x1": (0.086657, 0.959080),
        "y1": (0.085264, 0.952793),
        "P": (500.366, 498.795),
        "t": (67.9348, 66.7283),
    }
    fit.write_reconciled(tmp_path / "true.csv")
    rows = list(csv.DictReader((tmp_path / "true.csv").read_text(encoding="utf-8-sig").splitlines()))
    for name, values in published.items():
        # The paper prints y1 and P up to three units off in their last digit.
        last_digit = {"x1": 1e-6, "t": 1e-4, "y1": 3e-6, "P": 2e-3}[name]
        for row, value in zip((0, 15), values, strict=True):
            assert near(fit.minimizers[0].reconciled[name][row], value, last_digit)
            assert float(rows[row][f"{name} low"]) == pytest.approx(value, abs=last_digit)


def test_a_row_inside_a_fold_takes_the_nearer_branch():
    """The last point lies inside the parabola, where its distance to the curve has two local minima."""
    x, y = np.array([-1, 0, 1, 2, 0.05]), np.array([1, 0, 1, 4, 2])
    fit = ie.fit("y = a*x^2", {"x": x, "y": y}, {"a": (0.1, 5)}, objective="eiv", sigma={"x": 1, "y": 1})
    grid = np.linspace(-3, 3, 200_001)[:, None] + x
    distances = (grid - x) ** 2 + (fit.estimate["a"] * grid**2 - y) ** 2
    assert near(fit.objective, distances.min(axis=0).sum(), 1e-6)
    assert [each.reconciled["x"][4].lo > 0.5 for each in fit.minimizers] == [True]


def test_a_circle_through_proved_solutions():
    angles = np.arange(8) * np.pi / 4
    radii = 2 + 0.1 * (-1) ** np.arange(8)
    data = {"x": 1 + radii * np.cos(angles), "y": radii * np.sin(angles)}
    bounds, sigma = {"c": (-3, 3), "r": (0.5, 5)}, {"x": 0.1, "y": 0.1}
    fit = ie.fit(None, data, bounds, equations="(x - c)^2 + y^2 = r^2", objective="eiv", sigma=sigma)
    assert near(fit.objective, 8, 1e-8)
    assert fit.boxes < 5000, "rows whose tangent lies along an axis have stalled"
    assert [near(each.box["r"], 2, 1e-9) for each in fit.minimizers] == [True]


def test_a_value_on_its_reach_is_warned_of():
    data = {"x": [0, 1, 2, 3], "y": [0, 1, 2, 5]}
    fit = ie.fit("y = b*x", data, {"b": (0, 5)}, objective="eiv", sigma={"x": 0.1, "y": 0.01}, reach=2)
    assert any("reach limit of 2 sigmas" in warning for warning in fit.warnings)
    assert 2 in abs(fit.minimizers[0].residuals["x"][2])


def test_least_absolute_corrections_ignore_an_outlier():
    data = {"x": [0, 1, 2, 3, 4], "y": [1, 1.5, 4, 2.5, 3]}
    fit = ie.fit("y = a + b*x", data, BOUNDS, objective="eiv-lav", sigma={"x": 1, "y": 1})
    assert near(fit.objective, 2, 1e-5)
    assert [near(each.box["b"], 0.5, 1e-4) for each in fit.minimizers] == [True]


def test_equations_that_no_true_values_satisfy_are_infeasible():
    data, sigma = {"x": [0, 1], "y": [0, 9]}, {"x": 0.1, "y": 0.1}
    fit = ie.fit(None, data, {"b": (0, 1)}, equations="y = b*x", objective="eiv", sigma=sigma)
    assert (fit.status, fit.minimizers) == ("infeasible", [])


def test_a_point_that_misses_its_equations_does_not_widen_the_gap():
    data, sigma = {"x": [1.7, 0.1, 1.7], "y": [-1.6, 1.4, -1.5]}, {"x": 0.2, "y": 0.05}
    fit = ie.fit(None, data, {"a": (-3, -1)}, equations="y = 1.5 + a*x", objective="eiv-lav", sigma=sigma)
    assert fit.status == "proved"
    assert fit.objective.hi - fit.objective.lo <= 1e-6 * fit.objective.hi


def test_an_implicit_model_that_fits_exactly():
    data, sigma = {"x": [3, 4, 0, -5], "y": [4, 3, 5, 0]}, {"x": 0.1, "y": 0.1}
    fit = ie.fit(
        None, data, {"c": (-1, 2), "r": (1, 9)}, equations="(x - c)^2 + y^2 = r^2", objective="eiv", sigma=sigma
    )
    assert (fit.status, fit.objective.lo) == ("proved", 0)
    assert [near(each.box["r"], 5, 1e-9) for each in fit.minimizers] == [True]
