"""Open bounds: the best point is found without a scale, and the result claims only the box that it names."""

import json
import math

import numpy as np
import pytest
from scipy.special import lambertw
from solver.problems import EXAMPLES, holds, near

import intervalest as ie
from intervalest.cli.main import main
from intervalest.search.minima.tails import shell

BOD, RISE = EXAMPLES / "bod-6.csv", "c = a*(1 - exp(-b*t))"
EVERYWHERE = ie.Interval(-math.inf, math.inf)


def ends(box):
    return {name: (side.lo, side.hi) for name, side in box.items()}


def test_a_fit_without_bounds_is_proved_from_a_tenth_to_ten_times():
    fit = ie.fit(RISE, BOD, threads=1)
    assert (fit.status, [each.unique for each in fit.minimizers]) == ("proved-within", [True])
    assert near(fit.objective, 25.990267, 1e-6)
    assert all(holds(fit.proved_bounds, {x: k * value for x, value in fit.estimate.items()}) for k in (0.1, 10))
    assert repr(fit).startswith("The parameters are a and b.")
    assert ends(ie.fit(RISE, BOD, threads=1).proved_bounds) == ends(fit.proved_bounds)


def test_finite_ends_are_kept_to():
    fit = ie.fit(RISE, BOD, {"a": ("20.1", math.inf), "b": (None, 1)})
    assert fit.estimate["a"] == pytest.approx(20.1)
    assert fit.minimizers[0].on_boundary
    assert (fit.proved_bounds["a"].lo, fit.proved_bounds["b"].hi) == (ie.Interval("20.1").lo, 1)
    assert near(fit.objective, ie.fit(RISE, BOD, {"a": ("20.1", 99), "b": (0, 1)}).objective.hi, 1e-6)


@pytest.mark.parametrize("objective", ["ls", "lav", "minimax"])
def test_a_linear_fit_is_proved_everywhere(objective):
    fit = ie.fit("c = a + b*t + k*t^2", BOD, objective=objective)
    assert (fit.status, ends(fit.proved_bounds)) == ("proved", dict.fromkeys("abk", (-math.inf, math.inf)))


def test_plain_ranges_prove_the_tails_of_a_function():
    found = ie.minimize("(x - 3)^2 + 5*sin(4*x) + abs(y)", {"x": None, "y": None})
    assert found.status == "proved"
    assert near(found.objective, ie.minimize("(x - 3)^2 + 5*sin(4*x)", {"x": (-9, 9)}).objective.hi, 1e-9)


def test_a_flat_minimum_at_zero_gets_both_signs():
    found = ie.minimize("(x - 1)^2 + y^4", {"x": None, "y": None})
    assert (found.status, [holds(each.box, {"x": 1, "y": 0}) for each in found.minimizers]) == ("proved", [True])


def test_of_equally_good_fits_the_plainest_is_found():
    x = np.linspace(0, 10, 60)
    fit = ie.fit("y = a*sin(w*x + p)", {"x": x, "y": np.sin(3 * x + 0.1) + 0.05 * np.cos(77 * x * x)})
    assert fit.estimate == pytest.approx({"a": 1, "w": 3, "p": 0.1}, abs=0.05)


def test_a_well_too_narrow_to_find_lies_outside_the_proved_box():
    found = ie.minimize("1 + (x - 1)^2/(1 + (x - 1)^2) - 2*exp(-(x - 1.234567e11)^2)", {"x": None})
    assert found.objective.lo <= 0 or 1.234567e11 not in found.proved_bounds["x"]


def test_a_better_point_in_a_shell_moves_the_proof():
    found = ie.minimize("1 + (x - 1)^2/100 - 2*exp(-1e10*(x - 7.654321)^2)", {"x": None})
    assert (found.status, found.estimate["x"]) == ("proved", pytest.approx(7.654321))


@pytest.mark.parametrize("f", ["x", "exp(x)", "-log(x)", "1/(1 + x^2)"])
def test_an_infimum_at_infinity_is_not_claimed_to_be_attained(f):
    found = ie.minimize(f, {"x": None}, time_limit=0.5)
    assert found.status != "proved"
    assert found.proved_bounds.get("x") != EVERYWHERE


def test_without_time_the_result_holds_for_all_that_was_asked():
    fit = ie.fit(RISE, BOD, time_limit=0)
    assert (fit.status, fit.proved_bounds) == ("unfinished", {})
    assert 25.99026728 in fit.objective
    assert ends(fit.minimizers[0].box) == dict.fromkeys("ab", (-math.inf, math.inf))


def test_constraints_and_errors_in_variables():
    found = ie.minimize("x + y", {"x": None, "y": None}, subject_to="(x - 1000)^2 + y^2 = 1")
    assert found.status.startswith("proved")
    assert near(found.objective, 1000 - math.sqrt(2), 1e-6)
    line = {"objective": "eiv", "sigma": {"x": 1, "y": 1}}
    fit, bounded = (
        ie.fit("y = a + b*x", EXAMPLES / "pearson.csv", bounds, **line)
        for bounds in (None, {"a": (0, 9), "b": (-2, 2)})
    )
    assert fit.status.startswith("proved")
    assert fit.estimate == pytest.approx(bounded.estimate)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_point_is_found_at_any_scale_and_the_named_box_holds_no_better(seed):
    random = np.random.default_rng(seed)
    width, height, x = 10 ** random.uniform(-9, 9), 10 ** random.uniform(-9, 9) * (-1) ** seed, np.linspace(0, 1, 25)
    text, shape = [
        ("h*exp(-x/w) + c", np.exp(-4 * x) + 0.3),
        ("h*x/(w + x)", x / (0.2 + x)),
        ("h/(1 + ((x - c)/w)^2)", 1 / (1 + ((x - 0.6) / 0.1) ** 2)),
        ("h*sin(x/w)", np.sin(11 * x)),
    ][seed % 4]
    noise = random.normal(0, 0.02, len(x))
    data = {"x": width * x, "y": height * (shape + noise)}
    fit = ie.fit(f"y = {text}", data, threads=1, time_limit=1)
    assert fit.objective.hi <= np.square(height * noise).sum()
    assert fit.status.startswith("proved")
    finite = {x: np.clip((side.lo, side.hi), -1e30, 1e30) for x, side in fit.proved_bounds.items()}
    again = ie.fit(f"y = {text}", data, finite, threads=1, time_limit=0.2)
    assert again.objective.lo <= fit.objective.hi
    assert fit.objective.lo <= again.objective.hi


def test_wide_finite_bounds_get_the_same_hunt():
    x = np.linspace(500, 540, 60)
    data = {"x": x, "y": 3e4 * np.exp(-(((x - 511) / 1.5) ** 2)) + 2e4 * np.exp(-(((x - 530) / 3) ** 2)) + np.sin(x)}
    text = "y = a*exp(-((x - p)/v)^2) + b*exp(-((x - q)/w)^2)"
    assert ie.fit(text, data, dict.fromkeys("apvbqw", (-1e6, 1e6)), time_limit=6).objective.hi < 60


def test_shells_cover_what_the_outer_box_adds():
    inner, outer = np.array([[0.0, 1], [2, 3], [4, 5]]), np.array([[-1.0, 1], [1, 7], [4, 5]])
    slabs = shell(inner, outer)
    assert np.diff(slabs).prod(axis=1).sum() == np.diff(outer).prod() - np.diff(inner).prod()
    for point in np.random.default_rng(0).uniform(*outer.T, (200, 3)):
        assert sum(((box[:, 0] <= point) & (point <= box[:, 1])).all() for box in [inner, *slabs]) == 1


def test_the_result_is_saved_drawn_refined_and_asked_for_regions(tmp_path):
    fit = ie.fit(RISE, BOD, digits=20)
    fit.save(tmp_path / "fit.json")
    fit.write_report(tmp_path / "fit.html")
    fit.write_plot(tmp_path / "map.png", "map")
    loaded = ie.load_result(tmp_path / "fit.json")
    assert (repr(loaded), ends(loaded.proved_bounds)) == (repr(fit), ends(fit.proved_bounds))
    assert "No better point was seen" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    bounded = ie.fit(RISE, BOD, {"a": (0, 100), "b": (0, 100)}).profile(level=0.6).hull
    for name, hull in loaded.profile(level=0.6).hull.items():
        assert hull.outer.hi == pytest.approx(bounded[name].outer.hi, rel=1e-3)


def test_an_unfinished_result_is_saved_and_drawn(tmp_path):
    fit = ie.fit(RISE, BOD, time_limit=0)
    fit.save(tmp_path / "fit.json")
    fit.write_report(tmp_path / "fit.html")
    assert repr(ie.load_result(tmp_path / "fit.json")) == repr(fit)


@pytest.mark.parametrize("options", [[], ["--param", "a=0:inf", "--param", "b"]])
def test_the_command_takes_open_bounds(options, capsys):
    assert main(["fit", str(BOD), "--model", RISE, "--json", *options]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["status"].startswith("proved")
    assert float(document["proved_bounds"]["a"][1]) > 191


@pytest.mark.parametrize("parameters", ["", "[parameters]\na = [0, inf]\nb = [-inf, inf]\n"])
def test_a_problem_file_takes_them(parameters, tmp_path):
    (tmp_path / "bod.csv").write_bytes(BOD.read_bytes())
    (tmp_path / "open.toml").write_text(f'data = "bod.csv"\n{parameters}[model]\nc = "a*(1 - exp(-b*t))"\n')
    problem = ie.load(tmp_path / "open.toml")
    assert near(problem.solve().objective, 25.990267, 1e-6)
    with pytest.raises(ie.InputError, match="finite bounds: give them for a and b"):
        problem.stationary_points()


def test_roots_ask_for_bounds():
    with pytest.raises(ie.InputError, match="finite bounds: give them for x"):
        ie.roots("x^2 - 2", {"x": (0, math.inf)})


def test_a_profile_has_room_where_the_fit_is_proved_to_infinity():
    hull = ie.fit("y = a*x", {"x": [1, 2, 3], "y": [1e-9, 2e-9, 3.1e-9]}, sigma=1).profile().hull["a"]
    assert hull.outer.hi == pytest.approx(1.96 / math.sqrt(14), rel=1e-2)


def test_a_problem_without_candidates_is_said_to_have_none():
    with pytest.raises(ie.InputError, match="undefined everywhere"):
        ie.fit("c = sqrt(-1 - a^2)", BOD)
    assert ie.minimize("x", {"x": None}, subject_to="x^2 <= -1").status == "infeasible"


def test_a_trace_that_fails_only_far_out_is_claimed_only_where_it_was_searched():
    x = np.arange(1.0, 6)
    y = 2 * x + 0.1 * np.sin(7 * x)

    def f(x, a):
        return y if type(a) is np.float64 and abs(a) > 1e12 else a * x

    honest, found = (ie.fit(model, {"x": x, "y": y}, response="y") for model in (lambda x, a: a * x, f))
    assert (honest.status, found.status) == ("proved", "proved-within")
    assert -1e12 < found.proved_bounds["a"].lo < 2 < found.proved_bounds["a"].hi < 1e12


@pytest.mark.parametrize(("sign", "status"), [(1, "proved-within"), (-1, "approximate")])
def test_a_trace_that_fails_only_for_negative_parameters_is_claimed_for_the_others(sign, status):
    x = np.arange(1.0, 6)

    def f(x, a):
        return lambertw(a * x).real

    found = ie.fit(f, {"x": x, "y": f(x, 0.05 * sign) + 0.001 * np.sin(7 * x)}, response="y")
    assert found.status == status
    assert found.estimate["a"] == pytest.approx(0.05 * sign, rel=0.02)
    assert all(each.lo >= 0 for each in found.proved_bounds.values())
    assert "its trace gives no value" in " ".join(found.warnings)


def test_an_angle_is_estimated_in_the_turn_of_its_guess():
    x = np.linspace(0, 6, 30)
    y = 2 * np.sin(x + 0.6) + 0.01 * np.sin(17 * x)
    for height in 0.01, 0.05, 0.1:
        popt, _ = ie.curve_fit(lambda x, a, phase: a * np.sin(x + phase), x, y, [height, 1])
        assert popt == pytest.approx([2, 0.6], abs=0.01)
