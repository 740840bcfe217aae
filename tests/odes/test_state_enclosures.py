"""Ranges, forms, grades and derivatives of states hold the true solution: at points, and over narrow and wide boxes."""

import numpy as np
import pytest
from flint import arb, ctx
from odes.systems import BITS, CASES, Case, objective_of, solution, solved_points

from intervalest.arithmetic.operation import DEFINED, NOWHERE, SMOOTH
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.registers import load_boxes, registers_for
from intervalest.enclosure.row_ranges import row_ranges
from intervalest.expression.derivatives import derivatives
from intervalest.expression.graph import substituted
from intervalest.odes import taylor
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.bounding.relaxation import ONLY_FORMS, relax, relaxation_for

WIDTHS = 0, 1e-9, 1e-5, 1e-3, 0.02, 0.1, 0.5, 3


def boxes_around(point, random):
    """One for each width. The point is mostly at a corner, where errors are largest."""
    shape = len(WIDTHS), len(point)
    below = np.clip(random.uniform(-1, 2, shape), 0, 1)
    widths = np.array(WIDTHS)[:, None] * random.uniform(0.2, 1, shape)
    return np.stack([np.maximum(point * (1 - widths * below), 0), point * (1 + widths * (1 - below))], axis=-1)


def lanes_of(array, *shape):
    return np.moveaxis(array.doubles.reshape(*shape, 8), -1, 0)


def check_forms(name):
    """Returns the widths of the ranges, relative to the largest state: [point, box]."""
    case, random, widths = CASES[name], np.random.default_rng(2), []
    objective = objective_of(case)
    relaxed, terms, p = (
        relaxation_for(objective.tape, objective.loss, objective.kinds),
        objective.tape.terms,
        len(case.typical),
    )
    for point, rows in solved_points(name):
        load_boxes(relaxed.work.box, boxes_around(point, random), 0)
        relax(relaxed, np.inf, ONLY_FORMS)
        ranges, forms = lanes_of(relaxed.values, terms, 2), lanes_of(relaxed.forms, terms, 3)
        slopes, frames, grades = (
            lanes_of(relaxed.slopes, terms, p),
            lanes_of(relaxed.frames, p, 3),
            lanes_of(relaxed.grades, terms),
        )
        true = [x for row in rows for x in row or [None] * len(case.rates)]
        with ctx.workprec(BITS):
            for box in range(8):
                places = [
                    (arb(x) - centre) / radius if radius else 0
                    for x, (centre, _, radius) in zip(point, frames[box], strict=True)
                ]
                for k, value in enumerate(true):
                    if value is None:
                        assert grades[box, k] < DEFINED
                        continue
                    assert grades[box, k] > NOWHERE
                    assert not value < ranges[box, k, 0]
                    assert not value > ranges[box, k, 1]
                    linear = sum(
                        (e * s for e, s in zip(places, slopes[box, k].tolist(), strict=True)), arb(forms[box, k, 0])
                    )
                    assert not abs(value - linear) > forms[box, k, 1]
        if None not in rows:
            widths.append(np.diff(ranges).max(axis=(1, 2)) / max(abs(float(x)) for x in true))
    return np.array(widths)


@pytest.mark.parametrize("name", CASES)
def test_ranges_and_forms_hold_the_solution(name):
    widths = check_forms(name)
    assert np.quantile(widths[:, 0], 0 if "stiff" in name else 0.5) < 1e-11
    assert np.quantile(widths[:, WIDTHS.index(1e-3)], 0.25) < 0.05


@pytest.mark.parametrize("name", ["chain", "spring", "logistic", "explosion", "tangent", "predators"])
@pytest.mark.parametrize(("tolerance", "safety"), [(1e-3, 0.9), (10.0, 1e3)])
def test_reckless_steps_cost_only_width(monkeypatch, name, tolerance, safety):
    """First, remainders outweigh all other errors. Second, only the test of existence limits a step."""
    monkeypatch.setattr(taylor, "_TOLERANCES", (tolerance, tolerance))
    monkeypatch.setattr(taylor, "_SAFETY", safety)
    assert np.median(check_forms(name)[:, 0]) > 1e-9


def test_stiff_boxes_get_useful_ranges():
    case = CASES["stiff exchange"]
    point = np.array([1.0, 3e6, 1e6])
    ends, _ = row_ranges(registers_for(objective_of(case).tape), np.stack([point * 0.99, point * 1.01], axis=-1)[None])
    true = np.array(solution(case, point), dtype=float)
    assert ((ends[0, ..., 0] <= true) & (true <= ends[0, ..., 1])).all()
    assert np.diff(ends).max() < 0.1


@pytest.mark.parametrize("name", CASES)
def test_boxes_that_reach_infinity_hold_the_solution(name):
    work = registers_for(objective_of(CASES[name]).tape)
    for point, rows in solved_points(name)[:2]:
        boxes = np.tile(point[:, None], (3 * len(point), 1, 2))
        for j in range(len(point)):
            boxes[3 * j : 3 * j + 3, j] = [point[j], np.inf], [-np.inf, point[j]], [-1e308, 1e308]
        ends, grades = row_ranges(work, boxes)
        for k, row in enumerate(row for row in rows if row):
            true = np.array(row, dtype=float)
            assert (grades[:, k] > NOWHERE).all()
            assert ((ends[:, k, :, 0] <= true + 1e-15) & (true - 1e-15 <= ends[:, k, :, 1])).all()


@pytest.mark.parametrize("name", CASES)
def test_cutting_states_to_the_data_keeps_every_point_below_the_ceiling(name):
    case, random, shrunk = CASES[name], np.random.default_rng(3), 0
    for point, rows in [each for each in solved_points(name) if None not in each[1]][:4]:
        true = np.array(rows, dtype=float)
        misses = random.normal(0, 0.01 * np.abs(true).max(), true.shape) * (random.random(true.shape) < 0.4)
        ceiling = np.square(misses).sum() * (1 + 1e-9) + 1e-20
        boxes = boxes_around(point, random)
        before = np.diff(boxes).sum()
        order = random.permutation(len(true)) if shrunk % 2 else np.arange(len(true))  # the rows need not be sorted
        shuffled = case._replace(times=[case.times[k] for k in order])
        lower = Contractor(objective_of(shuffled, (true + misses)[order])).contract(boxes, ceiling).lower
        assert (lower <= ceiling).all()
        assert ((boxes[..., 0] <= point) & (point <= boxes[..., 1])).all()
        shrunk += np.diff(boxes).sum() < before
    assert shrunk


@pytest.mark.parametrize("name", ["chain", "spring", "logistic", "infusion", "stiff exchange"])
def test_sensitivities_hold_the_derivatives(name):
    case, random = CASES[name], np.random.default_rng(4)
    objective, p = objective_of(case), len(case.typical)
    point = np.exp(np.log(list(case.typical.values())) @ [0.8, 0.2]) * random.uniform(0.9, 1.1, p)
    values = [term.node for term in objective.row_terms]
    pairs = [(i, j) for i in range(p) for j in range(i + 1)]
    first = [derivatives(values, x) for x in objective.parameters]
    outputs = [
        x for each in (*first, *(derivatives(first[i], objective.parameters[j]) for i, j in pairs)) for x in each
    ]
    ends, grades = row_ranges(registers_for(objective.record(outputs, [])), boxes_around(point, random))
    with ctx.workprec(BITS):
        h = arb(2) ** -50

        def at(*moves):
            moved = [arb(x) + h * sum(sign for j, sign in moves if j == k) for k, x in enumerate(point)]
            return np.array(solution(case, moved), dtype=object)

        slopes = [(at((j, 1)) - at((j, -1))) / (2 * h) for j in range(p)]
        bends = [sum(a * b * at((i, a), (j, b)) for a in (1, -1) for b in (1, -1)) / (4 * h * h) for i, j in pairs]
    true = np.hstack([*slopes, *bends]).astype(float)
    margin = 1e-15 * np.abs(true) + 1e-22
    assert ((ends[..., 0] <= true + margin) & (true - margin <= ends[..., 1])).all()
    assert (grades[:3] == SMOOTH).all()
    assert np.diff(ends[0]).max() < 1e-9 * np.abs(true).max()


@pytest.mark.parametrize("name", [name for name in CASES if name != "emptying"])
def test_the_solution_in_floats_is_near(name):
    work = registers_for(objective_of(CASES[name]).tape, FINE)
    points, solutions = zip(*solved_points(name), strict=True)
    ends, grades = row_ranges(work, np.array(points)[..., None].repeat(2, axis=-1))
    for found, its_grades, rows in zip(ends[..., 0], grades, solutions, strict=True):
        for values, grade, row in zip(found, its_grades, rows, strict=True):
            assert (grade >= DEFINED).all() == (row is not None)
            assert row is None or values == pytest.approx(
                np.array(row, dtype=float), rel=1e-4 if name == "kink" else 1e-7, abs=1e-8
            )


def test_a_sensitivity_whose_first_derivative_vanishes_keeps_its_second():
    case = Case({"A": "a*b - A"}, {"A": 0}, ("1",), {"a": (1, 2), "b": (0, 0)})
    objective = objective_of(case)
    a, b = objective.parameters
    second = substituted(derivatives(derivatives([objective.row_terms[0].node], a), b), {b: 0})
    ends, _ = row_ranges(registers_for(objective.record(second, [])), np.ones((1, 2, 2)))
    assert ends.ravel() == pytest.approx([1 - np.exp(-1)] * 2, rel=1e-12)


def test_a_long_chain_of_quotients_is_set_up_without_their_common_denominator():
    flux = [f"x{i}/({i + 1} + x{i})" for i in range(30)]
    rates = {f"x{i}": f"{flux[i - 1]} - k*{flux[i]}" for i in range(30)}
    (plan,) = objective_of(Case(rates, dict.fromkeys(rates, 1), ("1",), {"k": (1, 2)})).tape.integrations.plans
    assert not len(plan.plan.weights)
