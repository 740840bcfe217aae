"""The smooth losses: their descriptions and their bounds against Arb, and fits with known answers."""

import math
import zlib
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from problems import holds, near
from scipy import optimize, stats

import intervalest as ie
from intervalest.expression.oracle import jets
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.bounding.quotients import QuotientTest
from intervalest.search.bounding.second_order import SecondOrderTest
from intervalest.search.bounding.smooth_costs import costs_for, loss_ranges
from intervalest.search.minima.noise import Rounding
from intervalest.search.minima.symmetry import symmetry_of
from intervalest.search.smooth_losses import SMOOTH_LOSSES, formula_of

BOD = "c = a*(1 - exp(-b*t))", {"t": [1, 2, 3, 4, 5, 7], "c": [8.3, 10.3, 19, 16, 15.6, 19.8]}
COUNTS = "n = a*exp(-b*k)", {"k": range(8), "n": [31, 17, 12, 4, 5, 0, 1, 0]}
BOUNDS = {"a": (0, 100), "b": (0, 100)}
RHO = {
    "huber": lambda z: z if z <= 1 else 2 * z.sqrt() - 1,
    "soft_l1": lambda z: 2 * ((1 + z).sqrt() - 1),
    "cauchy": arb.log1p,
}
each_loss = pytest.mark.parametrize("loss", SMOOTH_LOSSES, ids=lambda loss: loss.name)


def in_arb(text, **values):
    return jets([formula_of(text)], values, ["t"])[0]


def total(name, models, data, scale):
    """By the published definitions, in Arb. None at a point that is no candidate."""
    if name != "poisson":
        return sum(
            scale**2 * RHO[name](((m - y) / scale) * ((m - y) / scale)) for m, y in zip(models, data, strict=True)
        )
    if not all(m > 0 or (m >= 0 and y == 0) for m, y in zip(models, data, strict=True)):
        return None
    return 2 * sum(m - y + (y * (y / m).log() if y else 0) for m, y in zip(models, data, strict=True))


def terms_and_scales(loss, count):
    random = np.random.default_rng(1)
    scales = 10 ** random.uniform(-3, 6, count)
    if not loss.of_counts:
        return scales * random.choice([-1, 1], count) * 10 ** random.uniform(-6, 6, count), scales
    ratios = np.exp(random.normal(size=count) * 10 ** random.uniform(-6, 1.5, count))
    return scales * ratios, np.where(random.random(count) < 0.2, 0, scales)


@each_loss
def test_a_description_agrees_with_its_definition(loss):
    with ctx.workprec(300):
        for t, s in np.transpose(terms_and_scales(loss, 150)).tolist():
            cost, slope = in_arb(loss.definition, t=t, s=s), in_arb(loss.slope, t=t, s=s).value
            published = total(loss.name, [arb(t)], [s * loss.of_counts], arb(s))
            for same in published, in_arb(loss.cost, t=t, s=s).value:
                assert abs(same - cost.value) < 1e-60 * cost.value
            assert abs(slope - cost.gradient[0, 0]) < 1e-60 * abs(slope)
            assert slope * (t - s * loss.of_counts) > 0
            bend = cost.hessian[0, 0]
            assert not bend < 0 if loss.is_convex or abs(t) < s else not bend > 0
            highest = in_arb(loss.highest, c=cost.value, s=s).value
            assert not highest < t
            assert not (in_arb(loss.lowest, c=cost.value, s=s).value if loss.lowest else -highest) > t
            if bend > 0:
                assert abs(in_arb(loss.touching, λ=slope, s=s, inf=1e300).value - t) < 1e-30 * abs(t)


@each_loss
def test_a_cost_is_enclosed_tightly_at_points_and_truly_to_infinity(loss):
    with ctx.workprec(300):
        for t, s in np.transpose(terms_and_scales(loss, 100)).tolist():
            cost, free = in_arb(loss.definition, t=t, s=s).value, s * loss.of_counts
            outward = (t, math.inf) if t > free else (-math.inf, t)
            values = np.array([[(t, t)], [outward], [sorted((t, free))]])
            at, beyond, before = loss_ranges(costs_for(loss, np.full((1, 2, 1), s)), values).tolist()
            assert at[0] <= cost <= at[1]
            assert at[1] - at[0] < 1e-14 * (cost + loss.of_counts * abs(t - s))
            assert (beyond, before[0]) == ([at[0], math.inf], 0)
            assert cost <= before[1]


@pytest.mark.parametrize("count", [0.0, 3.0])
def test_a_range_that_admits_a_negative_expectation_has_no_finite_cost(count):
    (poisson,) = (loss for loss in SMOOTH_LOSSES if loss.of_counts)
    values = np.array([[(-1e-300, 5.0)], [(-2.0, -1e-300)]])
    partly, wholly = loss_ranges(costs_for(poisson, np.full((1, 2, 1), count)), values).tolist()
    assert partly == [0, math.inf]
    assert wholly[0] > 1e300


X = np.linspace(0, 5, 11)
MODELS = {"a*exp(-b*x) + c": (9, 1.5, 0), "a + b*x + c*x**2": (6, -3.4, 0.5), "a/(1 + b*x) - c/(1 + x)": (9, 2, 1)}


@each_loss
@pytest.mark.parametrize("model", MODELS)
def test_bounds_and_cuts_keep_good_points(loss, model):
    random, scale = np.random.default_rng(zlib.crc32(model.encode())), Fraction(3, 10)
    mean = eval(model, vars(np) | dict(zip("abc", MODELS[model], strict=True), x=X))
    y = random.poisson(mean) if loss.of_counts else mean + 0.2 * random.standard_cauchy(len(X))
    given = {"objective": loss.name, "scale": None if loss.of_counts else scale}
    bounds, data = dict.fromkeys("abc", (-20, 20)), {"x": X, "y": y}
    objective = formulate(state(parameters=bounds, data=data, model=model, **given)).objective
    tests = [lambda *box: Contractor(objective).contract(*box).lower]
    tests += [test.contract for test in (QuotientTest.of(objective), SecondOrderTest.of(objective)) if test]
    best, sharp = np.array(list(ie.fit(model, data, bounds, threads=1, **given).estimate.values())), 0
    for size in 10 ** random.uniform(-5, 1, 60):
        point = best + random.normal(size=3) * size * random.choice([0, 1, 5])
        box = point[:, None] + size * random.random((3, 2)) * [-1, 1] * random.integers(2, size=(3, 2))
        scope = {"exp": arb.exp} | dict(zip("abc", map(arb, point), strict=True))
        value = total(loss.name, [eval(model, scope | {"x": arb(x)}) for x in X], y.tolist(), arb(3) / 10)
        if value is None:
            continue
        reached = float(value.upper()) * (1 + 2**-51)
        for contract in tests:
            for ceiling in reached, 2 * reached, np.inf:
                boxes = box[None].copy()
                (lower,) = contract(boxes, ceiling)
                assert lower <= reached
                assert ((boxes[0, :, 0] <= point) & (point <= boxes[0, :, 1])).all()
                sharp += lower > reached * (1 - 1e-4)
    assert sharp > 20, "the bounds never came near the points, so this test could not have failed"


ANSWERS = {
    "huber": (BOD, 15.036627, 19.9223, 0.437812),
    "soft_l1": (BOD, 12.974551, 19.5567, 0.463085),
    "cauchy": (BOD, 6.802044, 21.5393, 0.338946),
    "poisson": (COUNTS, 6.319570, 32.2110, 0.610025),
}


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("way", [{}, {"method": "alphabb"}, {"bounds": None}, {"digits": 30}], ids=str)
def test_known_minima_are_proved_unique(name, way):
    problem, value, a, b = ANSWERS[name]
    fit = ie.fit(*problem, **{"bounds": BOUNDS} | way, objective=name, threads=1)
    (minimizer,) = fit.minimizers
    assert fit.status.startswith("proved")
    assert minimizer.unique
    assert near(fit.objective, value, 5e-7)
    assert near(minimizer.box["a"], a, 5e-5)
    assert near(minimizer.box["b"], b, 5e-7)
    if "digits" in way:
        lo, hi = map(Fraction, minimizer.refined.objective)
        assert fit.objective.lo <= lo <= hi <= min(fit.objective.hi, lo + Fraction(1, 10**27))


@pytest.mark.parametrize("name", ANSWERS)
def test_the_swarm_finds_them(name):
    problem, value, *_ = ANSWERS[name]
    assert ie.fit(*problem, BOUNDS, objective=name, method="swarm").objective.hi == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("name", ["cauchy", "poisson"])
def test_so_it_does_for_a_function_that_cannot_be_traced(name):
    (_, data), value, *_ = ANSWERS[name]

    def opaque(x, a, b):
        decay = np.exp(-float.fromhex(float(b).hex()) * x)
        return a * (decay if name == "poisson" else 1 - decay)

    x, y = (np.array(column, dtype=float) for column in data.values())
    fit = ie.fit(opaque, {"x": x, "y": y}, {"a": (10, 50), "b": (0.1, 1)}, objective=name)
    assert (fit.status, fit.objective.hi) == ("approximate", pytest.approx(value, abs=1e-6))


def stationary_points(model, data, name, below=None):
    statement = state(parameters={"a": (10, 40), "b": (0.1, 3)}, data=data, model=model, objective=name)
    return ie.Problem(statement).stationary_points(below=below, threads=1)


def test_cauchy_has_a_second_minimum_and_a_saddle_between():
    found = stationary_points(*BOD, "cauchy", below=9)
    assert found.status == "proved"
    assert all(each.unique for each in found.points)
    best, second, saddle = sorted(found.points, key=lambda each: each.objective.lo)[:3]
    assert (best.kind, second.kind, saddle.kind) == ("minimum", "minimum", "saddle")
    assert near(best.objective, 6.802044, 5e-7)
    assert near(second.objective, 7.4669, 5e-5)


@pytest.mark.parametrize("name", ["huber", "poisson"])
def test_the_minimizer_is_a_stationary_point(name):
    problem, value, *_ = ANSWERS[name]
    found = stationary_points(*problem, name)
    (point,) = found.points
    assert (found.status, point.kind, point.unique) == ("proved", "minimum", True)
    assert near(point.objective, value, 5e-7)


def test_huber_is_unique_with_residuals_exactly_on_its_seam():
    fit = ie.fit("y = a + 0*x", {"x": range(5), "y": [-7, -1, 0, 1, 9]}, {"a": (-5, 6)}, objective="huber", threads=1)
    assert 32 in fit.objective
    assert fit.minimizers[0].unique
    assert 0 in fit.minimizers[0].box["a"]


def test_a_convex_loss_of_a_line_is_proved_to_infinity_but_cauchy_is_not_taken_for_one():
    data = {"x": range(1, 10), "y": [1, 1.1, 0.9, 1.05, 9, 1.2, 1.1, -20, 1.3]}
    assert ie.fit("y = a + b*x", data, objective="soft_l1", threads=1).status == "proved"
    assert ie.fit("y = a + b*x", data, objective="cauchy", threads=1).status == "proved-within"


def test_a_line_rests_on_zero_where_a_count_is_zero():
    """Then it is b·x, whose best slope is Σy/Σx."""
    data = {"x": range(6), "y": [0, 0, 0, 2, 5, 8]}
    fit = ie.fit("y = a + b*x", data, {"a": (-9, 9), "b": (-9, 9)}, objective="poisson", threads=1, digits=20)
    (minimizer,) = fit.minimizers
    assert (fit.status, minimizer.unique) == ("proved", True)
    assert holds(minimizer.box, {"a": 0, "b": 1})
    assert minimizer.refined


def test_no_candidate_expects_a_negative_count_or_none_where_there_is_one():
    with pytest.raises(ie.InputError, match="give every count a mean"):
        ie.fit("y = a*x", {"x": [1, 2, 3], "y": [0, 0, 0]}, {"a": (-2, -1)}, objective="poisson", threads=1)
    with pytest.raises(ie.InputError, match="give every count a mean"):
        ie.fit("y = a*x", {"x": [0, 2, 3], "y": [1, 2, 3]}, {"a": (0, 5)}, objective="poisson", threads=1)
    fit = ie.fit("y = a*x", {"x": [0, 2, 3], "y": [0, 1, 4]}, {"a": (-5, 5)}, objective="poisson", threads=1)
    assert fit.minimizers[0].unique
    assert 1 in fit.minimizers[0].box["a"]


@pytest.mark.parametrize("stray", [0, 1])
def test_a_peak_whose_tails_underflow_has_the_moments_of_its_counts(stray):
    x = np.arange(400.0)
    y = np.random.default_rng(2).poisson(90 * np.exp(-((x - 150) ** 2) / 18)) + stray * (x == 175)
    bounds = {"a": (0, 1000), "m": (0, 400), "s": (1, 50)}
    fit = ie.fit("y = a*exp(-(x - m)^2/(2*s^2))", {"x": x, "y": y}, bounds, objective="poisson", threads=1)
    (minimizer,), mean = fit.minimizers, np.average(x, weights=y)
    assert (fit.status, minimizer.unique) == ("proved", True)
    assert near(minimizer.box["m"], mean, 1e-8)
    assert near(minimizer.box["s"], np.average((x - mean) ** 2, weights=y) ** 0.5, 1e-8)


def test_a_background_with_open_bounds_stops_where_the_last_expectation_is_zero():
    x = np.arange(30.0)
    data = {"x": x, "y": np.random.default_rng(1).poisson(50 * np.exp(-x))}
    without = ie.fit("y = a*exp(-k*x)", data, objective="poisson", threads=1)
    fit = ie.fit("y = a*exp(-k*x) + c", data, objective="poisson", threads=1)
    assert fit.status == "proved-within"
    assert near(fit.objective, without.objective.hi, 1e-4)


def test_a_descent_along_the_edge_of_the_domain_can_measure_its_noise():
    data = {"x": range(6), "y": [0, 0, 0, 2, 5, 8]}
    statement = state(parameters=BOUNDS, data=data, model="y = a*(x - b) + 3", objective="poisson")
    objective = formulate(statement).objective.with_domain_as_constraints()
    assert 0 <= Rounding(objective, Contractor(objective).relaxed).noise(np.array([1.0, 3.0])) < 1e-9


def test_two_responses_do_not_trade_their_counts():
    data = {"x": np.arange(1, 5), "u": [1, 2, 3, 4], "v": [30, 60, 90, 120]}
    statement = state(parameters=BOUNDS, data=data, model=["u = a*x", "v = b*x"], objective="poisson")
    objective = formulate(statement).objective
    assert symmetry_of(objective, list(statement.bounds.values())) is None
    fit = ie.fit(["u = a*x", "v = b*x"], data, BOUNDS, objective="poisson", threads=1)
    assert holds(fit.minimizers[0].box, {"a": 1, "b": 30})


@pytest.mark.parametrize("name", ["huber", "poisson"])
def test_many_rows_agree_with_a_local_fit(name):
    random, x = np.random.default_rng(3), np.linspace(8, 0, 2051)  # the last group of eight is padded
    mean = 900 * np.exp(-x)
    y = random.poisson(mean) if name == "poisson" else mean + random.standard_t(2, len(x))
    fit = ie.fit("y = a*exp(-b*x)", {"x": x, "y": y}, {"a": (0, 2000), "b": (0, 10)}, objective=name, threads=1)
    a, b = fit.estimate.values()
    value = total(name, [a * arb(-b * each).exp() for each in x.tolist()], y.tolist(), arb(1))
    assert (fit.status, fit.minimizers[0].unique) == ("proved", True)
    assert near(fit.objective, float(value), 1e-7)
    model = a * np.exp(-b * x)
    pulls = 1 - y / model if name == "poisson" else np.clip(model - y, -1, 1)
    assert [pulls @ model, pulls @ (x * model)] == pytest.approx([0, 0], abs=1e-6)


def test_a_constraint_binds_a_robust_fit():
    fit = ie.fit(*BOD, BOUNDS, objective="soft_l1", subject_to=["a*b <= 7"], threads=1)
    along = ie.fit("c = a*(1 - exp(-7/a*t))", BOD[1], {"a": (1, 100)}, objective="soft_l1", threads=1)
    assert fit.minimizers[0].unique
    assert near(fit.minimizers[0].box["a"], along.estimate["a"], 1e-7)


def test_the_profile_of_a_mean_count_ends_where_the_deviance_has_risen_by_chi_squared():
    fit = ie.fit("y = a + 0*x", {"x": range(5), "y": [0, 2, 0, 1, 0]}, {"a": (-1, 50)}, objective="poisson", threads=1)
    profile, rise = fit.region("profile"), stats.chi2.ppf(0.95, 1)
    ends = [optimize.brentq(lambda a: 2 * (5 * a - 3 + 3 * math.log(0.6 / a)) - rise, 0.6, x) for x in (1e-3, 50)]
    outer = profile.hull["a"].outer
    assert profile.status == "proved"
    assert near(profile.threshold, fit.objective.hi + rise, 1e-9)
    assert outer.lo <= ends[0] <= ends[1] <= outer.hi
    assert outer.hi - outer.lo < (ends[1] - ends[0]) * 1.0001


def test_the_likelihood_region_of_counts_holds_its_members_and_no_others():
    """It is cut off where the line would go negative."""
    x, y = np.arange(6), [0, 1, 0, 2, 5, 8]
    fit = ie.fit("y = a + b*x", {"x": x, "y": y}, {"a": (-9, 9), "b": (-9, 9)}, objective="poisson", threads=1)
    region, verdicts = fit.region(), []
    assert near(region.threshold, fit.objective.hi + stats.chi2.ppf(0.95, 2), 1e-6)
    for a, b in np.random.default_rng(4).uniform((-0.5, 0), (1.5, 2), (300, 2)).tolist():
        value = total("poisson", [a + arb(b) * k for k in x.tolist()], y, None)
        verdicts.append(region.contains({"a": a, "b": b}))
        assert verdicts[-1] in (None, value is not None and value < region.threshold.hi)
    assert min(verdicts.count(True), verdicts.count(False)) > 50


def test_regions_that_have_no_meaning_are_refused():
    with pytest.raises(ie.InputError, match="no likelihood region"):
        ie.fit(*BOD, BOUNDS, objective="huber", threads=1).region()
    with pytest.raises(ie.InputError, match="no bounded region"):
        ie.fit(*COUNTS, BOUNDS, objective="poisson", threads=1).region("bounded")
