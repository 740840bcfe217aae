import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import f as fisher

import intervalest as ie
from intervalest.cli.main import main

EXAMPLES = Path(ie.__file__).parent / "examples"
BOD, BOUNDS, MODEL = EXAMPLES / "bod-6.csv", {"a": (0, 100), "b": (0, 100)}, "c = a*(1 - exp(-b*t))"
BEST = {"a": 19.1425752846, "b": 0.531091376965}
SWARM = {"method": "swarm", "time_limit": None}


def one_row(t, a, b):
    return a * (1 - math.exp(-b * t))


@pytest.fixture(scope="module")
def bod():
    return ie.fit(MODEL, BOD, BOUNDS, **SWARM)


def test_it_finds_both_minimizers_of_the_polymerization():
    fit = ie.load(EXAMPLES / "polymerization-3.toml").solve(**SWARM)
    assert fit.objective.hi == pytest.approx(4.7794172962224209, rel=1e-9)
    found = sorted([each.box[name].lo for name in ("k0", "k1", "Kp1")] for each in fit.minimizers)
    np.testing.assert_allclose(found, [[2.295715, 10.383405, 252.7836], [10.383405, 2.295715, 55.88910]], rtol=1e-5)
    assert all(each.on_boundary for each in fit.minimizers)


@pytest.mark.parametrize("name", ["bod-8-lav", "bod-8-minimax", "kowalik", "line-eiv", "vanlaar-eiv", "nonsmooth-1d"])
def test_it_finds_what_the_default_proves(name):
    problem = ie.load(EXAMPLES / f"{name}.toml")
    proved, found = problem.solve(time_limit=None), problem.solve(**SWARM)
    assert proved.objective.lo <= found.objective.hi == pytest.approx(proved.objective.hi, rel=1e-6)


def test_it_claims_no_proof(bod):
    assert (bod.status, bod.objective.lo, [each.unique for each in bod.minimizers]) == ("approximate", 0, [False])
    assert "no proof" in str(bod)
    assert "Proved" not in str(bod)


def test_the_seed_decides_the_points(bod):
    same, other = (ie.fit(MODEL, BOD, BOUNDS, seed=seed, **SWARM) for seed in (0, 1))
    assert np.array_equal(same.samples["a"], bod.samples["a"])
    assert not np.array_equal(other.samples["a"][:100], bod.samples["a"][:100])


@pytest.mark.parametrize("seed", [-1, 0.5, None])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(ie.InputError, match="the seed must be"):
        ie.fit(MODEL, BOD, BOUNDS, seed=seed, **SWARM)


def test_the_kept_points_have_their_objectives(bod):
    t, c = np.loadtxt(BOD, delimiter=",", skiprows=1, unpack=True)
    a, b = (bod.samples[name][:, None] for name in "ab")
    np.testing.assert_allclose(bod.sampled_objective, np.square(a * -np.expm1(-b * t) - c).sum(axis=1), rtol=1e-10)
    assert bod.sampled_objective.min() == pytest.approx(bod.objective.hi, rel=1e-12)


def test_the_sampled_region_fills_most_of_the_proved_one(bod):
    sampled, proved = bod.sampled_region(0.9), bod.region("likelihood", level=0.9, time_limit=None)
    assert sampled.status == "approximate"
    assert sampled.threshold == pytest.approx(25.990267282 * (1 + 2 / 4 * fisher.ppf(0.9, 2, 4)))
    assert len(sampled.sampled_objective) == np.count_nonzero(bod.sampled_objective <= sampled.threshold)
    for name, (lo, hi) in sampled.ranges.items():
        outer = proved.hull[name].outer
        assert outer.lo <= lo < hi <= outer.hi
        assert hi - lo > 0.8 * (outer.hi - outer.lo)


def test_minimax_has_no_sampled_region():
    fit = ie.fit(MODEL, BOD, BOUNDS, objective="minimax", **SWARM)
    assert "sampled_region" not in fit.to_dict()
    with pytest.raises(ie.InputError, match="no likelihood region"):
        fit.sampled_region()


def test_a_model_may_call_a_solver():
    def demand(t, a, b):
        return np.array([quad(lambda s: a * b * np.exp(-b * s), 0, end)[0] for end in t])

    fit = ie.fit(demand, BOD, BOUNDS, **SWARM)
    assert fit.estimate == pytest.approx(BEST, rel=1e-4)
    assert all(lo < BEST[name] < hi for name, (lo, hi) in fit.sampled_region().ranges.items())
    with pytest.raises(ie.InputError, match="sampled_region"):
        fit.profile()


@pytest.mark.parametrize(
    "layout", [lambda x: x, np.transpose, lambda x: {"B": x[:, 1], "A": x[:, 0], "C": 1 - x[:, 1]}]
)
def test_a_solver_may_give_several_responses(layout):
    def chain(t, k1, k2):
        return layout(np.array([expm(np.array([[-k1, 0], [k1, -k2]], dtype=float) * each)[:, 0] for each in t]))

    t = np.array([0.5, 1, 2, 4])
    data = {"t": t, "A": np.exp(-2 * t), "B": 2 / 1.5 * (np.exp(-0.5 * t) - np.exp(-2 * t))}
    fit = ie.fit(chain, data, {"k1": (0, 5), "k2": (0, 5)}, response=["A", "B"], **SWARM)
    assert fit.estimate == pytest.approx({"k1": 2, "k2": 0.5}, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "lav", "subject_to": "a <= 18"},
        {"subject_to": "a*b = 12"},
        {"objective": "eiv", "sigma": {"t": 0.1, "c": 1}},
    ],
)
def test_an_untraceable_model_for_one_row_gives_the_proved_minimum(options):
    proved = ie.fit(MODEL, BOD, BOUNDS, time_limit=None, **options)
    assert ie.fit(one_row, BOD, BOUNDS, **SWARM, **options).objective.hi == pytest.approx(proved.objective.hi, rel=1e-6)


def test_a_function_that_catches_its_own_errors_is_no_constant():
    def guarded(x):
        try:
            return math.cos(x)
        except Exception:
            return 1e10

    result = ie.minimize(guarded, {"x": (-4, 4)}, **SWARM)
    assert sorted(each.box["x"].lo for each in result.minimizers) == pytest.approx([-math.pi, math.pi])


def test_points_where_the_function_fails_are_passed_over():
    result = ie.minimize(lambda x: math.log(x) ** 2 + int(x > 9) * int(x), {"x": (-7, 7)}, **SWARM)
    assert result.estimate["x"] == pytest.approx(1)
    assert result.samples["x"].min() > 0
    assert "ValueError" in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda t, a, b: {}[float(a)], "KeyError"),
        (lambda t, a, b: [float(a), b], "which column the model predicts"),
        (lambda t, a, b: complex(a, b) * t, "complex"),
    ],
)
def test_a_function_that_always_fails_is_reported_with_its_error(model, cause):
    with pytest.raises(ie.InputError, match=cause):
        ie.fit(model, BOD, BOUNDS, **SWARM)


def test_a_stopped_swarm_says_so():
    fit = ie.fit(one_row, BOD, BOUNDS, method="swarm", time_limit=0)
    assert (fit.estimate, fit.objective.hi) == ({}, math.inf)
    assert "stopped" in str(fit)


def test_the_command(capsys):
    command = ["fit", str(EXAMPLES / "bod-6.toml"), "--method", "swarm", "--seed", "3", "--json", "--time-limit"]
    assert main([*command, "inf"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["status"] == "approximate"
    assert (
        document["sampled_region"]["ranges"]["theta1"][0] < document["estimate"]["theta1"] == pytest.approx(BEST["a"])
    )
    assert main([*command, "0"]) == 3
