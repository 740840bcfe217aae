"""Runs a swarm, and puts what it found into the user's terms."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.problem.formulation import Formulation
from intervalest.search.loop import Run
from intervalest.search.losses import EQUAL, SQUARES, VALUE
from intervalest.search.minima.minimization import Guesses
from intervalest.search.minima.sensitivity import Linearized, as_squares, linearize
from intervalest.search.multistart.residuals import Residuals, TapeResiduals
from intervalest.search.multistart.rounds import Multistart
from intervalest.search.multistart.starts import starts_for
from intervalest.search.objective import Objective
from intervalest.solve.evaluation import black_boxes, evaluator
from intervalest.solve.minimum import diagnosis
from intervalest.solve.minimum.minimizing import spread
from intervalest.solve.minimum.records import Minimizer, MinimumRecord
from intervalest.solve.records import Box, costs
from intervalest.solve.swarm.black_box_residuals import BlackBoxResiduals
from intervalest.solve.swarm.particles import MOST_DISTINCT, Swarm
from intervalest.solve.swarm.records import SwarmFitRecord, SwarmMinimumRecord
from intervalest.wording import in_words

_DESCENTS = 2  # from each round of the multistart
_REACH = 10  # of the box in which the particles fly if the bounds are open, in units of the best point


def swarm_minimum(
    formulation: Formulation, tolerance: float, run: Run, seed: int, guesses: Guesses | None = None
) -> MinimumRecord:
    """With `guesses`, even empty ones, a multistart that needs no scale goes first. Open bounds need that."""
    statement, objective = formulation.statement, formulation.objective
    swarm = Swarm(objective, tolerance, seed, run)
    if guesses is not None:
        _start_far(swarm, objective, guesses, seed)
    if statement.is_open:
        _narrow(objective, swarm)
        statement = statement.within(objective.outer)
        formulation = replace(formulation, statement=statement)
    swarm.solve()
    points, samples = [each.point for each in swarm.best], swarm.loss_function.samples
    if swarm.finished and not points and not objective.is_constrained:
        raise InputError(_why_nothing(formulation))
    errors: dict[str, Any] = {}
    undetermined: list[str] = []
    if statement.rows and points and (local := _linearized(formulation, points[0])):
        errors, undetermined = spread(formulation, local)
    points = points[: 1 if undetermined else None]
    columns = dict(zip(statement.free, samples.T, strict=False))
    return (SwarmFitRecord if statement.rows else SwarmMinimumRecord)(
        status="approximate",
        objective=Interval(-math.inf if objective.loss == VALUE else 0, swarm.best[0].loss if points else math.inf),
        estimate=formulation.named_point(points[0]) if points else {},
        minimizers=[_best_point(formulation, point) for point in points],
        warnings=list(_warnings(formulation, points, undetermined)),
        advice=list(_advice(swarm, run)),
        **errors,
        samples={x: columns.get(x, np.full(len(samples), float(lo))) for x, (lo, _) in statement.bounds.items()},
        sampled_objective=samples[:, -1],
        **costs(statement, run),
    )


def _start_far(swarm: Swarm, objective: Objective, guesses: Guesses, seed: int) -> None:
    run, p = swarm.run, len(objective.parameters)
    if guesses.points is not None:
        swarm.descend_from(guesses.points)
    if guesses.local_fit:
        swarm.descend_from(guesses.local_fit(run))
    residuals: Residuals
    if black_boxes(objective):
        residuals = BlackBoxResiduals(objective, run, starts_for(objective, np.random.default_rng(seed)))
    else:
        residuals = TapeResiduals(objective)
    multistart, quiet = Multistart(objective, residuals, run, seed), 0
    while quiet < multistart.patience and not run.must_stop:
        known = np.array([each.point[:p] for each in swarm.best[:1]]).reshape(-1, p)
        quiet = 0 if swarm.descend_from(multistart.round(known)[:_DESCENTS]) else quiet + 1
        if guesses.report and swarm.best and (not len(known) or quiet <= 1):
            guesses.report(swarm.best[0].point, swarm.best[0].loss, run)


def _narrow(objective: Objective, swarm: Swarm) -> None:
    """The particles need a finite box to fly in."""
    p = len(objective.parameters)
    centre = swarm.best[0].point[:p] if swarm.best else np.clip(0, *objective.inner[:p].T)
    reach = _REACH * np.where(centre == 0, 1, np.abs(centre).clip(max=1e300))
    for bounds in objective.outer, objective.inner:
        bounds[:p] = np.clip(centre[:, None] + np.outer(reach, [-1, 1]), bounds[:p, :1], bounds[:p, 1:])


def _linearized(formulation: Formulation, point: FloatArray) -> Linearized | None:
    objective = formulation.objective
    if not formulation.statement.is_opaque:
        return linearize(objective, point)
    if objective.locals or EQUAL in objective.kinds:
        return None
    (table,) = BlackBoxResiduals(replace(objective, loss=SQUARES), Run()).linearized(point[None])
    of_terms = Linearized(table[:, :1], table[:, 1:], table[:0, 1:])
    return as_squares(objective, of_terms) if np.isfinite(table).all() else None


def _as_box(formulation: Formulation, point: FloatArray) -> FloatArray:
    """A descent may stop just short of a bound that it presses on."""
    slack = 1e-9 * formulation.objective.scales(point, 1e-3)
    return np.stack([point - slack, point + slack], axis=-1)


def _best_point(formulation: Formulation, point: FloatArray) -> Minimizer:
    found: list[Box] = [{}, {}]
    if formulation.statement.has_errors_in_variables:
        for box, nodes in zip(found, (formulation.values, formulation.residuals), strict=True):
            values = evaluator(formulation.objective, list(nodes.values()), Run(), by_row=True)(point[None])
            box |= {name: Interval(x, x) for name, x in zip(nodes, values[0].mean(axis=-1).T, strict=True)}
    return Minimizer(
        box={name: Interval(x, x) for name, x in formulation.named_point(point).items()},
        unique=False,
        on_boundary=formulation.reaches_boundary(_as_box(formulation, point)),
        reconciled=found[0],
        residuals=found[1],
    )


def _why_nothing(formulation: Formulation) -> str:
    for function in black_boxes(formulation.objective):
        if function.first_failure:
            return f"the function gave no value at any point tried. The first failure: {function.first_failure}"
    return "the objective is undefined or overflows at every point tried"


def _warnings(formulation: Formulation, points: list[FloatArray], undetermined: list[str]) -> Iterator[str]:
    if undetermined:
        yield f"The data do not determine {in_words(undetermined)}: other values fit just as well."
    if len(points) == MOST_DISTINCT:
        yield f"The swarm found {MOST_DISTINCT} equally good points, and kept no more. A whole curve may be optimal."
    elif len(points) > 1:
        yield f"The swarm found {len(points)} separate points whose objectives cannot be told apart."
    yield from diagnosis.boundary_warnings(formulation, [_as_box(formulation, x) for x in points], undetermined)
    for function in black_boxes(formulation.objective):
        if function.failures:
            yield (
                f"The function failed in {function.failures:,} of {function.calls:,} calls, and those points were "
                f"passed over. The first failure: {function.first_failure}"
            )


def _advice(swarm: Swarm, run: Run) -> Iterator[str]:
    if not swarm.finished:
        remedy = "Let it run longer" if run.interrupted else f"Allow more than {run.time_limit:g} s with --time-limit"
        yield f"The swarm was stopped before its restarts agreed. {remedy}."
    if not swarm.best:
        yield "No point was found at which the model is defined and the constraints hold."
