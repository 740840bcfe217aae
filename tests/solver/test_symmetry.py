"""A search that uses a symmetry is compared with one that does not, and each symmetry with the function's values."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import intervalest as ie
from intervalest.expression.moves import combinations
from intervalest.expression.writing import text_of
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.minima import minimization
from intervalest.search.minima.symmetry import symmetry_of
from intervalest.search.queue import Batch

X = np.linspace(0.25, 6, 24)
NOISE = np.random.default_rng(3).normal(0, 0.02, len(X))
PEAKS = {"x": X, "y": 2 * np.exp(-((X - 2) ** 2)) + np.exp(-((X - 4.5) ** 2)) + NOISE}
WAVE = {"x": X, "y": 1.5 * np.sin(1.3 * X + 0.4) + NOISE}
DECAY = {"x": X, "y": 3 * np.exp(-0.5 * X) + NOISE}
TWO_PEAKS = "y = a*exp(-(x - m)^2) + b*exp(-(x - n)^2)"
PEAK_BOUNDS = {"a": (0, 5), "m": (0, 6), "b": (0, 5), "n": (0, 6)}


@pytest.fixture
def at_once(monkeypatch):
    """Otherwise a small search would end before it looks for a symmetry."""
    monkeypatch.setattr(minimization, "_BATCHES_WITHOUT_SYMMETRY", 0)


def without_symmetry(solve):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(minimization, "symmetry_of", lambda *_: None)
        return solve()


def symmetry(model, names):
    statement = state(model=f"y = {model}", data=DECAY, parameters=dict.fromkeys(names.split(), (-9, 9)))
    return symmetry_of(formulate(statement).objective, list(statement.bounds.values()))


def holds(result, point, slack=0.0):
    boxes = (each.box for each in result.minimizers)
    return any(all(box[name].lo - slack <= x <= box[name].hi + slack for name, x in point.items()) for box in boxes)


def assert_same_answer(found, plain):
    assert found.status == plain.status == "proved"
    assert not found.objective.isdisjoint(plain.objective)
    assert len(found.minimizers) == len(plain.minimizers)
    for each in plain.minimizers:
        (twin,) = (x for x in found.minimizers if not any(x.box[name].isdisjoint(y) for name, y in each.box.items()))
        assert twin.unique >= each.unique
        assert twin.on_boundary == each.on_boundary
    assert holds(found, found.estimate)


@pytest.mark.parametrize(
    ("model", "data", "bounds", "options", "count"),
    [
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"objective": "lav"}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"method": "alphabb"}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS | {"a": (0, 1.5)}, {}, 1),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS | {"b": (0, 1.5)}, {}, 1),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS | {"a": (0, 1.8), "b": (0, 1.8)}, {}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS | {"m": (1, 5), "b": (0.5, 9)}, {}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"subject_to": ["n <= m"]}, 1),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"subject_to": ["m <= n"]}, 1),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"subject_to": ["a + b = 2.9"]}, 2),
        (TWO_PEAKS, PEAKS, PEAK_BOUNDS, {"subject_to": ["a <= 1.9", "b <= 1.9"]}, 2),
        ("y = a*sin(w*x + p)", WAVE, {"a": (-3, 3), "w": (-2, 2), "p": (-7, 7)}, {}, 10),
        ("y = a*sin(w*x + p)", WAVE, {"a": (-3, 1), "w": (-2, 1), "p": (-1, 9)}, {}, 2),
        ("y = a*cos(w*x - p)", WAVE, {"a": (0, 3), "w": (0, 2), "p": (-20, 2)}, {}, 4),
        ("y = sin(1.3*x + p) + sin(1.3*x + q)", WAVE, {"p": (-4, 7), "q": (-4, 7)}, {}, 4),
        ("y = a*exp(-k^2*x)", DECAY, {"a": (0, 5), "k": (-2, 0.5)}, {}, 1),
        (
            "y = a*exp(-k^2*x)",
            DECAY,
            {"a": (0, 5), "k": (-2, 2)},
            {"objective": "eiv", "sigma": {"x": 0.01, "y": 0.02}},
            2,
        ),
    ],
)
@pytest.mark.usefixtures("at_once")
def test_every_image_within_the_bounds_is_reported(model, data, bounds, options, count):
    def solve():
        return ie.fit(model, data, bounds, threads=1, **options)

    found = solve()
    assert_same_answer(found, without_symmetry(solve))
    assert len(found.minimizers) == count
    assert sum(each.image_of is None for each in found.minimizers) == 1


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("at_once")
def test_any_bounds_keep_their_minimizers(seed):
    ends = np.random.default_rng(seed).choice(np.arange(-30, 31), (3, 2), replace=False)
    bounds = {name: (f"{min(x) / 10}", f"{max(x) / 10}") for name, x in zip("abc", ends, strict=True)}
    bounds["b"] = bounds["a" if seed % 3 == 0 else "b"]

    def solve():
        return ie.minimize("(a^2 - 1.03)^2 + (b^2 - 1.03)^2 + (c^2 - 1.03)^2 + a*b*c/7", bounds, threads=1)

    assert_same_answer(solve(), without_symmetry(solve))


@pytest.mark.usefixtures("at_once")
def test_a_minimizer_that_is_its_own_image_stays_unique():
    found = ie.minimize("cosh(a) + cosh(b - 1) + cosh(c - 1)", dict.fromkeys("abc", (-3, 3)), threads=1)
    assert [each.unique for each in found.minimizers] == [True]
    assert holds(found, {"a": 0, "b": 1, "c": 1})


@pytest.mark.usefixtures("at_once")
def test_too_many_images_share_one_box():
    found = ie.fit("y = 1.5*sin(1.3*x + p)", WAVE, {"p": (-1e4, 1e4)}, threads=1)
    assert found.status == "proved"
    assert all(holds(found, {"p": found.estimate["p"] % math.tau + k * math.tau}) for k in (-1500, 0, 1500))
    assert [each[:19] for each in found.warnings] == ["The same fit recurs"]
    assert found.boxes < 500


@pytest.mark.usefixtures("at_once")
def test_three_terms_are_searched_once_and_shown_as_one_fit(tmp_path):
    data = {"x": X, "y": PEAKS["y"] + 1.5 * np.exp(-((X - 0.5) ** 2))}

    def solve():
        return ie.fit(f"{TWO_PEAKS} + c*exp(-(x - o)^2)", data, PEAK_BOUNDS | {"c": (0, 5), "o": (0, 6)}, threads=1)

    found, plain = solve(), without_symmetry(solve)
    assert_same_answer(found, plain)
    assert found.boxes < 0.7 * plain.boxes
    assert str(found).count("enclosure") == 1
    assert "up to 5 images" in str(found)
    found.save(tmp_path / "fit.json")
    assert str(ie.load_result(tmp_path / "fit.json")) == str(found)


@pytest.mark.usefixtures("at_once")
def test_a_checkpoint_serves_a_search_with_the_symmetry_and_one_without(tmp_path):
    def solve():
        return ie.fit(TWO_PEAKS, PEAKS, PEAK_BOUNDS, threads=1, checkpoint=tmp_path / "search")

    first, resumed = solve(), solve()
    assert resumed.boxes < first.boxes / 4
    assert_same_answer(resumed, first)
    assert_same_answer(without_symmetry(solve), first)
    assert_same_answer(solve(), first)


@pytest.mark.usefixtures("at_once")
def test_regions_and_stationary_points_have_every_image():
    problem = ie.Problem(state(model="y = 3*exp(-k^2*x)", data=DECAY, parameters={"k": (-2, 2)}))
    assert problem.region("likelihood", threads=1).components == 2
    assert [x.kind for x in problem.stationary_points(threads=1).points] == ["minimum", "minimum", "maximum"]


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("a*exp(-k*x) - b*exp(-l*x)", "a k b l"),
        ("exp(-k*x) + exp(-l*x) + k", "k l"),
        ("exp(-k*x) + exp(-l*x^2)", "k l"),
        ("x*k^2 + 0*sqrt(k)", "k"),
        ("sin(x + p) + p*x", "p"),
        ("sin(x + p/3)", "p"),
        ("where(x < a, a*b, 0)", "a b"),
        ("where(a < 1, a*b*x, 0)", "a b"),
        ("a*b*x + 0*log(a - 1)", "a b"),
        ("exp(a*b*x) + max(a, 1)", "a b"),
    ],
)
def test_a_near_symmetry_is_none(model, names):
    assert symmetry(model, names) is None


def random_model(rng, depth):
    if depth == 0:
        return str(rng.choice(["a", "b", "c", "a", "b", "c", "x", "x", "2"]))
    u, v = (random_model(rng, int(rng.integers(depth))) for _ in range(2))
    mirrored = (
        u.translate(str.maketrans("ab", "ba")).replace("bas(", "abs(").replace("tbn", "tan").replace("mbx", "max")
    )
    forms = [f"({u} {sign} {other})" for sign in "+-*/" for other in (v, v, mirrored)]
    forms += [f"{name}({u})" for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "tanh", "-")]
    return str(rng.choice([*forms, f"({u})^2", f"({u})^3", f"max({u}, {v})", f"where({u} < {v}, {mirrored}, {v})"]))


def moved_points(found, point):
    for each in found.images.maps:
        yield "map", each.of(np.stack([point, point], axis=-1))[:, 0]
    for flow, t in itertools.product(found.ends.flows.values(), (-0.7, 0.4)):
        image = point.copy()
        for j, scales, factor, by, power in flow:
            way = t * float(factor) * (1 if by is None else point[by] ** power)
            image[j] = point[j] * np.exp(way) if scales else point[j] + way
        if len(flow) > 1:
            yield "flow", image


def test_what_is_found_in_random_models_changes_neither_value_nor_domain():
    rng, seen = np.random.default_rng(5), []
    functions = vars(np) | {"max": np.maximum, "x": X, "__builtins__": {}}
    functions["where"] = lambda condition, u, v: np.where(condition, u, v)
    for _ in range(250):
        model = f"x*{random_model(rng, 4)} + {random_model(rng, 2)}"
        names = [name for name in "abc" if name in compile(model.replace("^", "**"), "", "eval").co_names]
        found = symmetry(model, " ".join(names)) if names else None
        point = rng.uniform(-1.5, 1.5, len(names))
        for kind, image in moved_points(found, point) if found else ():
            with np.errstate(all="ignore"):
                before, after = (
                    eval(model.replace("^", "**"), functions, dict(zip(names, x, strict=True))) for x in (point, image)
                )
            if np.nan_to_num(np.abs(before), nan=0, posinf=np.inf).max() < 1e6:
                assert after == pytest.approx(before, rel=1e-6, abs=1e-9, nan_ok=True), model
                seen.append(kind)
    assert min(seen.count("map"), seen.count("flow")) > 40


@pytest.mark.parametrize(
    ("model", "names", "expected"),
    [
        ("a*b*x", "a b", ["a*b"]),
        ("a*x/b/c^2", "a b c", ["a/b/c^2"]),
        ("a*exp(k*x + s)", "a k s", ["a*exp(s)"]),
        ("a*exp(-(x - s)/t) + b*exp(-k*(x - s))", "a t b k s", ["a*exp(s/t)", "b*exp(k*s)"]),
        ("a*(x - s) + b", "a b s", ["b - a*s"]),
        ("a*x/(b*x + c)", "a b c", ["a/c", "b/c"]),
        ("a*(x/u)^n", "a u n", ["a/u^n"]),
        ("a + n*log(u*x)", "a u n", ["a + n*log(u)"]),
        ("where(x < 2, a - 0.1*b, x*(a - 0.1*b))", "a b", ["a - 0.1*b"]),
    ],
)
def test_the_combinations_that_count_are_named(model, names, expected):
    found = combinations(symmetry(model, names).ends.independent, names.split())
    assert [text_of(each, {}) for each in found] == expected


def valley(model, best):
    """Points of the plain fit's valley, in the parameters of the redundant model."""
    height, k = best["h"], best["k"]
    for u, v in itertools.product(np.linspace(-4.01, 4.01, 41), repeat=2):
        yield {
            "a*b*exp(-k*x)": {"a": u, "b": height / (u or 1e-9)},
            "a*exp(b - k*x)": {"a": height / math.exp(u), "b": u},
            "a*exp(-k*(x - b))": {"a": height / math.exp(k * u), "b": u},
            "(a - b)*exp(-k*x)": {"a": height + u, "b": u},
            "a*b*exp(c - k*x)": {"a": u, "b": height / (u or 1e-9) / math.exp(v), "c": v},
        }[model] | {"k": k}


@pytest.mark.parametrize(
    ("model", "bounds"),
    [
        ("a*b*exp(-k*x)", {"a": (0, 4), "b": (0, 4)}),
        ("a*b*exp(-k*x)", {"a": (-4, 2), "b": (-3, 5)}),
        ("a*b*exp(-k*x)", {"a": ("0.1", "3.3"), "b": ("1.1", "1.7")}),
        ("a*b*exp(-k*x)", {"a": (-4, -1), "b": (-2, 9)}),
        ("a*exp(b - k*x)", {"a": (-9, 9), "b": (-2, 3)}),
        ("a*exp(b - k*x)", {"a": (1, 900), "b": (-2, 3)}),
        ("a*exp(-k*(x - b))", {"a": (1, 5), "b": (-4, 4)}),
        ("a*exp(-k*(x - b))", {"a": (0, 50), "b": (-1, 1)}),
        ("(a - b)*exp(-k*x)", {"a": (0, 4), "b": (-9, 3)}),
        ("a*b*exp(c - k*x)", {"a": (-3, 2), "b": (-1, 2), "c": (-1, 1)}),
        ("a*exp(b - k*x)", {"a": None, "b": None}),
        ("a*b*exp(-k*x)", {"a": (0, math.inf), "b": (1, 2)}),
    ],
)
def test_a_redundant_fit_is_proved_and_holds_its_whole_valley(model, bounds):
    plain = ie.fit("y = h*exp(-k*x)", DECAY, {"h": (0, 9), "k": (-1, 2)}, threads=1)
    found = ie.fit(f"y = {model}", DECAY, bounds | {"k": (-1, 2)}, threads=1)
    assert found.status.startswith("proved")
    assert not found.objective.isdisjoint(plain.objective)
    assert found.boxes < 30_000
    assert not any(each.unique for each in found.minimizers)
    assert all(each.box["k"].width < 1e-5 for each in found.minimizers)
    points = [x for x in valley(model, plain.estimate) if all(x[name] in found.proved_bounds[name] for name in x)]
    assert points
    assert all(holds(found, x, slack=1e-9) for x in points)
    assert holds(found, found.estimate)
    assert sum("enter only through" in each for each in found.warnings) == 1


def test_a_parameter_that_has_flowed_away_is_not_counted_again():
    found = ie.fit("y = a*exp(-b*t)", {"y": [1, 2, 3]}, {"a": (1, 5), "b": (0.1, 2), "t": (1, 3)}, threads=1)
    assert any("enter only through a/exp(t*b)." in each for each in found.warnings)


@pytest.mark.usefixtures("at_once")
def test_bounds_that_cut_a_valley_off_hold_the_fit_at_a_corner():
    found = ie.fit("y = a*b*exp(-k*x)", DECAY, {"a": (0, "1.1"), "b": (1, 2), "k": (0, 2)}, threads=1)
    plain = ie.fit("y = h*exp(-k*x)", DECAY, {"h": (0, "2.2"), "k": (0, 2)}, threads=1)
    assert found.status == "proved"
    assert not found.objective.isdisjoint(plain.objective)
    assert holds(found, {"a": Fraction("1.1"), "b": 2})
    assert [each.unique for each in found.minimizers] == [True]
    assert any("a is on the boundary" in each for each in found.warnings)


@pytest.mark.usefixtures("at_once")
def test_a_valley_that_never_meets_a_bound_is_kept():
    found = ie.minimize("(a/b)^2 + k^2 + 1", {"a": (-1, 1), "b": (1, 2), "k": (-1, 1)}, threads=1)
    assert all(holds(found, {"a": 0, "b": b, "k": 0}) for b in (1, 1.5, 2))
    found = ie.minimize("(a*b)^2 + 1", {"a": (-1, 1), "b": (-1, 1)}, threads=1)
    assert all(holds(found, {"a": a, "b": b}) for a, b in [(0, 0), (0, -1), (0, 0.5), (1, 0), (-0.5, 0)])


@pytest.mark.usefixtures("at_once")
def test_a_constraint_can_remove_a_redundancy():
    bounds = {"a": (1, 4), "b": (1, 4), "k": (0, 2)}
    found = ie.fit("y = a*b*exp(-k*x)", DECAY, bounds, subject_to=["a = b + 1"], threads=1)
    assert [each.unique for each in found.minimizers] == [True]
    assert not found.warnings


@pytest.mark.parametrize(
    ("model", "names", "point"),
    [("a*b*x", "a b", [1, 0]), ("a*exp((s - x)/t) + b*exp((s - x)/u) + u", "a t b u s", [1, 0, 1, 1, 1])],
)
def test_a_point_that_cannot_flow_to_a_bound_represents_itself(model, names, point):
    found = symmetry(model, names)
    boxes = found.representing(Batch(found.outer[None].copy(), np.zeros(1))).boxes
    assert any(minimization.holds(box, np.array(point)) for box in boxes)
    assert not any(minimization.holds(box, np.ones(len(point))) for box in boxes)


def test_uniqueness_passes_to_an_image_only_if_the_bounds_there_are_alike():
    statement = state(minimize="a^2 + b^2", parameters={"a": (-2, 2), "b": (-3, 2)})
    images = symmetry_of(formulate(statement).objective, list(statement.bounds.values())).images
    of_a, of_b = (next(each for each in images.maps if each.moved == [j]) for j in range(2))
    corner, inside = np.array([[2.0, 2], [2, 2]]), np.ones((2, 2))
    assert [images.is_faithful(each, box) for each in (of_a, of_b) for box in (corner, inside)] == [1, 1, 0, 1]
