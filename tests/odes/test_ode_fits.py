"""Fits of differential equations, against the same fits of their closed forms."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint, solve_ivp
from scipy.special import sici

import intervalest as ie
from intervalest.cli.main import main
from intervalest.problem.stating import state

T = np.linspace(0, 6, 13)
CHAIN = ie.ODE(rates={"A": "-a*A", "B": "a*A - b*B"}, initial={"A": 5, "B": 0})
CLOSED = "5*a*(exp(-a*t) - exp(-b*t))/(b - a)"
BOUNDS = {"a": (0, 100), "b": (0, 100)}
SAMPLE = Path(__file__).parents[1] / "files" / "format-3" / "differential-equations.json"


def noisy(values, size=0.03):
    return values + np.random.default_rng(0).normal(0, size, len(values))


def chain(t, a, b, dose=5):
    return dose * a * (np.exp(-a * t) - np.exp(-b * t)) / (b - a)


DATA = {"t": T, "y": noisy(chain(T, 1.5, 0.4))}


@pytest.fixture(scope="module")
def fit():
    return ie.fit("y = B", DATA, BOUNDS, ode=CHAIN)


@pytest.fixture(scope="module")
def closed():
    return ie.fit(f"y = {CLOSED}", DATA, BOUNDS)


def assert_same(fit, closed):
    assert fit.status == closed.status == "proved"
    assert not (fit.objective & closed.objective).is_empty
    assert len(fit.minimizers) == len(closed.minimizers)
    for ours, theirs in zip(fit.minimizers, closed.minimizers, strict=True):
        assert ours.unique == theirs.unique
        assert not any((ours.box[name] & theirs.box[name]).is_empty for name in theirs.box)


def test_the_fit_is_that_of_the_closed_form(fit, closed):
    assert_same(fit, closed)
    assert fit.minimizers[0].unique
    assert fit.standard_errors == pytest.approx(closed.standard_errors, rel=1e-6)
    assert fit.r_squared == pytest.approx(closed.r_squared)


@pytest.mark.parametrize("options", [{"objective": "lav"}, {"objective": "minimax"}, {"subject_to": "a + b <= 1.5"}])
def test_other_losses_and_constraints(options):
    assert_same(ie.fit("y = B", DATA, BOUNDS, ode=CHAIN, **options), ie.fit(f"y = {CLOSED}", DATA, BOUNDS, **options))


def test_experiments_in_any_order_with_an_unknown_initial_value():
    t, dose = np.tile(T[1::2], 3), np.repeat([1.0, 2.0, 1.0], 6)
    order = np.random.default_rng(1).permutation(len(t))
    data = {"t": t[order], "dose": dose[order], "y": noisy(chain(t, 1.5, 0.4, 3 * dose))[order]}
    bounds = {"a": (0.01, 20), "b": (0.01, 20), "f": (0, 50)}
    ode = ie.ODE(CHAIN.rates, {"A": "f*dose", "B": 0})
    found = ie.fit("y = B", data, bounds, ode=ode)
    assert len(found.minimizers) == 2
    assert_same(found, ie.fit(f"y = f*dose/5*{CLOSED}", data, bounds))


def test_states_are_measured_in_their_columns_and_rates_may_be_functions():
    data = {"minutes": T + 2, "A": noisy(3 * np.exp(-0.7 * T))}
    bounds = {"k": (0, 10), "A0": (0, 10)}
    closed = ie.fit("A = A0*exp(-k*(minutes - 2))", data, bounds)
    for rates in {"A": "-flux"}, {"A": lambda A, k: -k * A}, lambda A, k: {"A": -k * A}:
        ode = ie.ODE(rates, {"A": "A0"}, time="minutes", start=2)
        assert_same(ie.fit(None, data, bounds, ode=ode, define={"flux": "k*A"}), closed)


def test_rates_that_depend_on_the_time_and_switch():
    model = "r/k*(1 - exp(-k*min(t, 2.2)))*exp(-k*max(t - 2.2, 0)) + s*(k*t - 1 + exp(-k*t))/k^2"
    data = {"t": T, "y": noisy(2 * (1 - np.exp(-np.minimum(T, 2.2))) * np.exp(-np.maximum(T - 2.2, 0)) + 0.1 * T)}
    bounds = {"r": (0, 10), "k": (0.1, 10), "s": (0, 1)}
    found = ie.fit("y = c", data, bounds, rates={"c": "where(t < 2.2, r, 0) + s*t - k*c"}, initial={"c": 0})
    assert_same(found, ie.fit(f"y = {model}", data, bounds))


def test_a_kink_is_passed():
    data, bounds = {"t": T, "y": noisy(np.minimum(0.2 * np.exp(T), 1) + np.maximum(T - np.log(5), 0))}, {"a": (0, 5)}
    found = ie.fit("y = x", data, bounds, rates={"x": "a*min(x, 1)"}, initial={"x": "0.2"}, time_limit=20)
    closed = ie.fit("y = min(0.2*exp(a*t), 1) + max(a*t - log(5), 0)", data, bounds)
    assert found.status == "proved"
    assert not (found.objective & closed.objective).is_empty
    assert closed.estimate["a"] in found.minimizers[0].box["a"]


def test_parameters_whose_solution_explodes_are_no_candidates():
    data = {"t": T, "y": noisy(1 / (1 - 0.15 * T))}
    found = ie.fit("y = x", data, {"k": (0, 100)}, rates={"x": "k*x^2"}, initial={"x": 1})
    assert_same(found, ie.fit("y = 1/(1 - k*t)", data, {"k": (0, 0.166)}))


def test_equations_without_a_free_parameter():
    found = ie.fit("y = s*B", DATA, {"s": (0, 5), "a": (1.5, 1.5), "b": (0.5, 0.5)}, ode=CHAIN)
    assert_same(found, ie.fit(f"y = s*{CLOSED}", DATA, {"s": (0, 5), "a": (1.5, 1.5), "b": (0.5, 0.5)}))


def test_groups():
    data = {"t": np.tile(T, 2), "pot": ["x"] * 13 + ["y"] * 13, "y": noisy(np.r_[chain(T, 1.5, 0.4), chain(T, 3, 0.4)])}
    options = {"bounds": {"a": (1, 10), "b": (0, 0.9)}, "group": "pot", "each": "a"}
    assert_same(ie.fit("y = B", data, ode=CHAIN, **options), ie.fit(f"y = {CLOSED}", data, **options))


def test_open_bounds_claim_no_more_than_is_so():
    """Where a is infinite and b = 0.4 the loss is finite, so no plain range can rule out all the rest."""
    found = ie.fit("y = A", {"t": T, "y": noisy(5 * np.exp(-2 * T))}, ode=ie.ODE({"A": "-k*A"}, {"A": 5}))
    closed = ie.fit("y = 5*exp(-k*t)", {"t": T, "y": noisy(5 * np.exp(-2 * T))})
    assert found.status.startswith("proved")
    assert not (found.objective & closed.objective).is_empty


def test_a_stopped_search_is_valid_and_goes_on_from_its_checkpoint(tmp_path, closed):
    early = ie.fit("y = B", DATA, BOUNDS, ode=CHAIN, time_limit=1e-6, checkpoint=tmp_path / "saved")
    assert early.status == "unfinished"
    assert closed.objective.mid in early.objective
    assert_same(ie.fit("y = B", DATA, BOUNDS, ode=CHAIN, checkpoint=tmp_path / "saved"), closed)


def test_stationary_points(closed):
    problem = ie.Problem(ie.fit("y = B", DATA, {"a": (1, 3), "b": (0.2, 0.8)}, ode=CHAIN)._statement)
    (point,) = problem.stationary_points().points
    assert (point.kind, point.unique) == ("minimum", True)
    assert not (point.objective & closed.objective).is_empty


@pytest.mark.parametrize(("kind", "options"), [("likelihood", {}), ("profile", {}), ("bounded", {"size": 3})])
def test_regions(kind, options):
    ours, theirs = (
        ie.fit(model, DATA, BOUNDS, sigma=0.03, ode=ode).region(kind, precision=0.05, **options)
        for model, ode in (("y = B", CHAIN), (f"y = {CLOSED}", None))
    )
    assert ours.status == "proved"
    for name in BOUNDS:
        assert theirs.hull[name].inner.issubset(ours.hull[name].outer)
        assert ours.hull[name].inner.issubset(theirs.hull[name].outer)
        assert ours.hull[name].inner.width > 0.7 * ours.hull[name].outer.width


def test_predictions_and_bands_have_the_unmeasured_states(fit):
    t, (a, b) = np.array([9.0, 0.0, 0.3]), fit.estimate.values()
    true = {"y": chain(t, a, b), "A": 5 * np.exp(-a * t), "B": chain(t, a, b)}
    predicted, region = fit.predict(t), fit.region(precision=0.1)
    assert list(predicted) == list(true)
    for name, band in region.band({"t": t}).items():
        assert predicted[name] == pytest.approx(true[name], rel=1e-8)
        assert ((band.lo <= true[name]) & (true[name] <= band.hi) & (band.hi - band.lo < 0.3)).all()
    assert np.isnan(fit.predict([-1.0])["y"]).all()
    assert [axes.get_ylabel() for axes in region.plot("states").axes] == ["A", "B"]


@pytest.mark.filterwarnings("ignore:.*separate experiment")
def test_the_states_are_drawn_against_the_time_for_each_experiment():
    dose = np.arange(1.0, 11)
    data = {"t": np.full(10, 2), "dose": dose, "A": noisy(dose * np.exp(-0.8))}
    found = ie.fit(None, data, {"k": (0, 5)}, rates={"A": "-k*A"}, initial={"A": "dose"})
    (axes,) = found.plot("states").axes
    assert axes.get_xlabel() == "t"
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx(dose)


def test_the_report_shows_the_equations(fit, tmp_path):
    fit.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "dB/dt = a*A - b*B, with B = 0 at t = 0" in page
    assert "The states for the best fit" in page


def test_the_table_has_the_unmeasured_states(fit, tmp_path):
    fit.write_table(tmp_path / "table.csv")
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True, encoding="utf-8-sig")
    assert table["state_A"] == pytest.approx(5 * np.exp(-fit.estimate["a"] * T), abs=1e-8)


def test_a_saved_fit_opens_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    for opened in ie.load_result(tmp_path / "fit.json"), ie.load_result(SAMPLE), pickle.loads(pickle.dumps(fit)):
        assert opened.predict([2.0])["A"] == pytest.approx(fit.predict([2.0])["A"])


def test_the_command(tmp_path, capsys, closed):
    table = "t,y\n" + "".join(f"{t},{y!r}\n" for t, y in zip(T, DATA["y"].tolist(), strict=True))
    (tmp_path / "chain.csv").write_text(table)
    problem = 'data = "chain.csv"\ntime = "t"\nstart = 0\n[parameters]\na = [0, 100]\nb = [0, 100]\n'
    problem += '[rates]\nA = "-a*A"\nB = "a*A - b*B"\n[initial]\nA = 5\nB = 0\n[model]\ny = "B"\n'
    (tmp_path / "chain.toml").write_text(problem)
    flags = (
        "--rate A=-a*A --rate B=a*A-b*B --initial A=5 --initial B=0 --model y=B --param a=0:9 --param b=0:9 --start 0"
    )
    for arguments in [str(tmp_path / "chain.toml")], [str(tmp_path / "chain.csv"), *flags.split()]:
        assert main(["fit", *arguments, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["estimate"] == pytest.approx(closed.estimate)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": {"A": 5}}, "'B' has a rate but no initial value"),
        ({"rates": {"A": "-a*b*A"}}, "'B' has an initial value but no rate"),
        ({"rates": None}, "initial belongs to differential equations, and there are none"),
        ({"start": 0.5}, "row 1: the time 0 is before the start, 0.5"),
        ({"start": "a"}, "start: cannot depend on the parameter a"),
        ({"rates": {"dA/dt": "-a*A", "B": "-b*B"}}, "'dA/dt' has a rate but .* Name both by the state alone"),
        ({"rates": lambda t, y, a, b: [-a * y[0, 0], b]}, "must take each state by its name"),
        ({"rates": {"A": "-a*A/T", "B": "a*A - b*B"}}, "unknown name 'T'. Did you mean 't'"),
        ({"rates": {"A": "-a*A", "B": "zeta"}}, "Known here: t, y, a, b, A, B, time\\."),
        ({"data": {"T": T, "y": T}}, "say which column holds the times"),
        ({"data": DATA | {"time": T}}, "say which column holds the times"),
        ({"derived": {"half": "B/2"}}, "derived 'half': uses a state"),
        ({"initial": {"A": (0, 9), "B": 0}}, 'write A = "A0", and give A0 the bounds'),
        ({"time": "hours"}, "the time 'hours' is no column"),
        ({"initial": {"A": 5, "B": "A"}}, "initial value of 'B': cannot depend on the state A"),
        ({"rates": {"A": "-a*A", "B": "a*A - b*C"}}, "rate of 'B': unknown name 'C'"),
        ({"rates": {"A": "-a*A", "B": "a*A - b*gamma(1 + B)"}}, "cannot take gamma of a state"),
        ({"rates": {"A": "-a*A", "B": "where(A > 1, a*A, 0) - b*B"}}, "not smooth .* it has a comparison"),
        ({"constants": {"A": 1}}, "'A' is a state or the time, and cannot also be"),
        ({"model": "y = a*t + b"}, "uses none of the states A, B"),
        ({"objective": "eiv", "sigma": {"t": 0.1, "y": 0.1}}, "must have no sigma"),
    ],
)
def test_bad_equations_get_a_clear_error(changes, message):
    given = {"model": "y = B", "data": DATA, "bounds": BOUNDS, "rates": CHAIN.rates, "initial": CHAIN.initial}
    with pytest.raises(ie.InputError, match=message):
        ie.fit(**given | changes)


def test_a_temperature_is_not_taken_for_the_time(closed):
    data = {"T": np.full(13, 300), "Time": T, "y": DATA["y"]}
    assert_same(ie.fit("y = B", data, BOUNDS, rates=CHAIN.rates | {"A": "-a*A*T/300"}, initial=CHAIN.initial), closed)


def test_names_that_resemble_a_state_or_the_time():
    """t is the time whatever its column is called, and a is a parameter beside the column A."""
    data = {"minutes": T, "A": noisy(5 * np.exp(-0.1 * T**2))}
    statement = state(data=data, model="A = A + s*t", rates={"A": "-a*t*A"}, initial={"A": 5}, time="minutes")
    assert list(statement.bounds) == ["a", "s"]
    found = ie.Problem(statement.within(np.array([[0.0, 2], [-1, 1]]))).solve()
    assert found.estimate == pytest.approx({"a": 0.2, "s": 0}, abs=0.01)


def test_on_the_left_a_name_means_the_column_and_on_the_right_the_state():
    data, bounds = {"t": T, "A": noisy(5 * np.exp(-0.3 * T))}, {"k": (0, 5)}
    found = ie.fit("log(A) = log(A)", data, bounds, rates={"A": "-k*A"}, initial={"A": 5})
    assert_same(found, ie.fit("log(A) = log(5) - k*t", data, bounds))


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"u": 1 * (T > 3)}, "each of its values is a separate experiment"),
        ({"t": T + 1900}, "long before the first row at 1900"),
        ({"B (mM)": T}, "the column 'B (mM)' is not fitted"),
        ({"t": np.r_[T[:7], T[:6]], "u": 1 * (T > 3)}, ""),
        ({"t": np.repeat(T[:7], 2)[:13], "u": np.arange(13) % 2}, ""),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_data_that_may_be_misread_get_a_note(columns, note):
    data = {"t": T, "A": DATA["y"], "u": 0 * T} | columns
    notes = state(data=data, parameters=BOUNDS, rates=CHAIN.rates | {"A": "u - a*A"}, initial=CHAIN.initial).notes
    assert [note in each for each in notes] == [True] * bool(note)


def test_a_rate_that_no_measured_state_feels_is_undetermined_and_needs_no_wider_bounds():
    found = ie.fit("y = A", {"t": T, "y": noisy(5 * np.exp(-T))}, {"a": (0, 5), "b": (0, 1)}, ode=CHAIN)
    assert found.status == "proved"
    assert [text[:28] for text in found.warnings] == ["The data do not determine b:"]


def test_a_best_point_that_is_too_stiff_is_found_but_not_proved():
    ode = ie.ODE({"A": "-k*A", "B": "1e8*(A - B)"}, {"A": 5, "B": 0})
    found = ie.fit("y = B", {"t": T[1:], "y": noisy(5 * np.exp(-T[1:]))}, {"k": (0.5, 2)}, ode=ode)
    assert found.status == "approximate"
    assert "too stiff" in found.warnings[0]
    assert found.estimate["k"] == pytest.approx(1, abs=0.02)


def rates_of_chain(y, t, a, b):
    return [-a * y[0], a * y[0] - b * y[1]]


def by_odeint(t, a, b):
    return odeint(rates_of_chain, [5, 0], t, args=(a, b))[:, 1]


def by_odeint_with_the_time_first(t, a, b):
    states, _ = odeint(lambda t, y: rates_of_chain(y, t, a, b), (5, 0), np.r_[0, t], tfirst=True, full_output=True)
    return states[1:].T[1]


def by_solve_ivp(t, a, b):
    found = solve_ivp(lambda t, y, a: np.array([[-a, 0], [a, -b]]) @ y, (t[0], t[-1]), [5, 0], t_eval=t, args=(a,))
    return found.y[1] if found.success else 1e9 + t


def by_dense_output(t, a, b):
    import scipy.integrate

    def rates(t, y):
        A, B = y
        change = np.zeros(2)
        change[0], change[1] = -a * A, a * A - b * B if t >= 0 else 0
        return change

    return scipy.integrate.solve_ivp(rates, [0, t.max()], [5, 0], "LSODA", dense_output=True).sol(t)[1]


def one_time_at_a_time(t, a, b):
    return np.array([solve_ivp(lambda t, y: rates_of_chain(y, t, a, b), [0, x], [5, 0], "LSODA").y[1, -1] for x in t])


def in_two_parts(t, a, b):
    early = odeint(rates_of_chain, [5, 0], t[:5], args=(a, b))
    return np.r_[early[:, 1], odeint(rates_of_chain, early[-1], t[4:], args=(a, b))[1:, 1]]


@pytest.mark.parametrize(
    "f", [by_odeint, by_odeint_with_the_time_first, by_solve_ivp, by_dense_output, one_time_at_a_time, in_two_parts]
)
def test_scipys_solvers_stand_for_the_exact_solution(f, closed):
    assert_same(ie.curve_fit(f, T, DATA["y"], bounds=(0, 100), full_output=True)[2]["fit"], closed)


def test_the_times_may_be_a_pandas_column_with_any_index(closed):
    table = pd.DataFrame(DATA, index=np.arange(len(T))[::-1])
    assert_same(ie.curve_fit(by_odeint, table.t, table.y, bounds=(0, 100), full_output=True)[2]["fit"], closed)


def test_a_solver_may_return_more_states_than_are_measured(closed):
    def f(t, a, b):
        return dict(zip(("A", "y"), odeint(rates_of_chain, [5, 0], t, args=(a, b)).T, strict=True))

    assert_same(ie.fit(f, DATA, BOUNDS, response="y"), closed)


def test_an_interpolated_input_is_integrated_piece_by_piece():
    def f(t, a):
        return odeint(lambda y, s: a * np.interp(s, [1, 2.2, 4], [0, 3, 1]), 0, t).ravel()

    area = "1.25*(min(max(t, 1), 2.2) - 1)^2 + 3*u - u^2/1.8 + max(t - 4, 0)"
    y = noisy(f(T, 0.7))
    found = ie.curve_fit(f, T, y, bounds=(0, 9), full_output=True)[2]["fit"]
    closed = ie.fit(f"y = a*({area})", {"t": T, "y": y}, {"a": (0, 9)}, define={"u": "min(max(t, 2.2), 4) - 2.2"})
    assert found.status == "proved"
    assert found.estimate == pytest.approx(closed.estimate, rel=1e-12)


def rates_that_tell_floats(t, a, b):
    return odeint(lambda y, s: [-a * y[0], a * y[0] - b * y[1] * (1 + (type(b) is np.float64))], [5, 0], t)[:, 1]


def used_after_its_rates_have_changed(t, a, b):
    solutions = [solve_ivp(lambda s, y: [-a * y[0], c * y[0]], (0, 6), [5, 0], dense_output=True) for c in (b, -b)]  # noqa: B023
    return solutions[0].sol(t)[1]


def used_beyond_its_span(t, a, b):
    return solve_ivp(lambda s, y: rates_of_chain(y, s, a, b), (0, 5), [5, 0], dense_output=True).sol(t)[1]


def with_an_event(t, a, b):
    rates, never = (lambda s, y: rates_of_chain(y, s, a, b)), (lambda s, y: 1.0)
    return solve_ivp(rates, (0, 6), [5, 0], "LSODA", t, events=never).y[1]


def with_a_fitted_lag(t, a, b):
    return odeint(rates_of_chain, [5, 0], np.r_[0, t + b], args=(a, 0.4))[1:, 1]


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (rates_that_tell_floats, "but its trace gives"),
        (used_after_its_rates_have_changed, "but its trace gives"),
        (used_beyond_its_span, "beyond its span"),
        (with_an_event, "events"),
        (with_a_fitted_lag, "times of a"),
    ],
)
def test_other_uses_of_a_solver_get_no_proof(f, cause):
    statement = state(model=f, data=DATA, response="y", parameters={"a": (0.1, 3), "b": (0.1, 3)})
    assert cause in statement.black_boxes[0].cause


def test_only_a_model_may_solve_equations():
    def at_the_end(k):
        return odeint(lambda y, s: -k * y, 1, [0, 1])[-1, 0]

    with pytest.raises(ie.InputError, match="only the model of a fit"):
        ie.fit("y = exp(-k*t)", DATA, {"k": (0, 5)}, subject_to=lambda k: at_the_end(k) >= 0.45)
    assert ie.minimize(lambda k: (at_the_end(k) - 0.5) ** 2, {"k": (0, 5)}, time_limit=0.1).status == "approximate"


def test_a_piece_need_not_be_defined_at_its_switch():
    rates = {"x": "where(t > 0, k*sin(t)/t, k)"}
    found = ie.fit("y = x", {"t": T, "y": noisy(2 * sici(T)[0])}, {"k": (1, 3)}, rates=rates, initial={"x": 0})
    assert found.estimate["k"] == pytest.approx(2, abs=0.02)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_redundant_rates_keep_their_estimate_inside_the_proved_box():
    def f(t, a, b, c):
        return odeint(rates_of_chain, [5, 0], t, args=(a, b + c))[:, 1]

    popt, _, info, *_ = ie.curve_fit(f, T, DATA["y"], [1, 0.2, 0.2], full_output=True, time_limit=None)
    assert "only through b + c" in info["fit"].warnings[0]
    assert all(
        x.lo <= min(value / 10, value * 10) for x, value in zip(info["fit"].proved_bounds.values(), popt, strict=True)
    )
