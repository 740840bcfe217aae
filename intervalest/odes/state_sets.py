"""Where the states can be at one time: in ranges, and in a zonotope around their linear part,

    x = centres + slopes·ε + generators·η + diag(errors)·η',    with each η and η' in [-1, 1].

A step maps the generators by its Jacobian, so errors that rotate or cancel are not wrapped in a box at each step.
"""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, intersect, is_empty
from intervalest.arithmetic.operation import NOWHERE, PARTLY
from intervalest.arithmetic.rounding import UNIT
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import muladd, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes, Mask, Real
from intervalest.compiler.memory import Array, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import form_range
from intervalest.enclosure.registers import Form, level_form
from intervalest.odes.plan import Plan

# Every error is at least the first, which pays for all underflows as long as no radius exceeds the second.
LEAST_ERROR, LARGEST_RADIUS = 1e-150, 1e100
# Generators come in blocks, one from each step. So many of one level are wrapped into one of the next.
_FAN, _LEVELS = 4, 9


class Standing(Bundle):
    grade: Lanes  # of the solution so far, as a function of the parameters
    matters: Lanes  # 0 in a lane that holds nothing that is sought


class StateSet(Record):
    plan: Plan
    ranges: Array[Bounds]
    centres: Array[Lanes]
    slopes: Matrix[Lanes]  # [state, parameter]
    generators: Matrix[Lanes]  # [generator, state]
    errors: Array[Lanes]
    radii: Array[Lanes]  # of all but the linear part
    levels: Ints  # the number of blocks, and then the level of each
    column: Array[Lanes]
    standing: Array[Standing]


def state_set_for(plan: Plan) -> StateSet:
    n, blocks = plan.states, (_FAN - 1) * _LEVELS + 1
    return StateSet(
        plan,
        ranges=Array(Bounds, n),
        centres=Array(Lanes, n),
        slopes=Matrix(Lanes, n, plan.parameters),
        generators=Matrix(Lanes, blocks * n, n),
        errors=Array(Lanes, n),
        radii=Array(Lanes, n),
        levels=np.zeros(1 + blocks, dtype=np.int64),
        column=Array(Lanes, n),
        standing=Array(Standing, 1),
    )


@formula
def _sum_above(total: Lanes, terms: Real) -> Lanes:
    """At least the exact sum of so many sizes."""
    return total * ((terms + 2) * (2 * UNIT) + 1)


@compiled
def form_of(x: StateSet, i: int) -> Form:
    spread = splat(0.0)
    for j in range(x.plan.parameters):
        spread += abs(x.slopes[i, j])
    return Form(x.centres[i], x.radii[i], spread)


@compiled
def lower_grade(x: StateSet, lanes: Mask, grade: Lanes) -> None:
    old = x.standing[0]
    x.standing[0] = Standing(select(lanes, smaller(grade, old.grade), old.grade), old.matters)


@routine
def _wrap_range(x: StateSet, i: int, lanes: Array[Lanes]) -> None:
    chosen, form = lanes[i] > 0, level_form(x.ranges[i])
    x.centres[i] = select(chosen, form.centre, x.centres[i])
    x.errors[i] = select(chosen, form.error + LEAST_ERROR, x.errors[i])
    x.radii[i] = select(chosen, x.errors[i], x.radii[i])
    for j in range(x.plan.parameters):
        x.slopes[i, j] = select(chosen, 0.0, x.slopes[i, j])
    for g in range(x.levels[0] * x.plan.states):
        x.generators[g, i] = select(chosen, 0.0, x.generators[g, i])


@compiled
def restart(x: StateSet, i: int, lanes: Mask) -> None:
    """Forget all about a state but its range."""
    x.column[i] = select(lanes, 1.0, 0.0)
    _wrap_range(x, i, x.column)


@compiled
def confine_state(x: StateSet, i: int, values: Bounds) -> None:
    """If the state cannot be there, there is no solution."""
    common = intersect(values, x.ranges[i])
    lower_grade(x, is_empty(common), splat(NOWHERE))
    x.ranges[i] = select(is_empty(common), x.ranges[i], common)


@compiled
def doubt(x: StateSet, lanes: Mask) -> None:
    """From here on, the set holds the solutions that there are and that matter, and says nothing of others."""
    lower_grade(x, lanes, splat(PARTLY))


@compiled
def range_of_form(x: StateSet, i: int) -> Bounds:
    return form_range(form_of(x, i), x.plan.parameters)


@compiled
def _wrap_blocks(x: StateSet, first: int) -> None:
    """The blocks from this one on become one box."""
    n, stop = x.plan.states, x.levels[0] * x.plan.states
    for i in range(n):
        total = splat(0.0)
        for g in range(first * n, stop):
            total += abs(x.generators[g, i])
        x.column[i] = _sum_above(total, stop)
    for k in range(n):
        for i in range(n):
            x.generators[first * n + k, i] = x.column[i] if i == k else splat(0.0)
    x.levels[0], x.levels[1 + first] = first + 1, min(x.levels[1 + first] + 1, _LEVELS - 1)


@routine
def map_errors(x: StateSet, jacobian: Matrix[Lanes], new_errors: Array[Lanes]) -> None:
    """The old errors join the generators, all are multiplied by the Jacobian, and the new errors take their place.

    The products are rounded: the caller has added (states + 2)·u·Σ|jacobian|·radii to the new errors.
    """
    n, sources, count = x.plan.states, x.plan.sources, x.levels[0]
    for g in range(count * n):
        for i in range(n):
            x.column[i] = x.generators[g, i]
        for i in range(n):
            total = splat(0.0)
            for s in range(1, 1 + sources[i, 0]):
                total = muladd(jacobian[i, sources[i, s]], x.column[sources[i, s]], total)
            x.generators[g, i] = total
    for k in range(n):
        for i in range(n):
            x.generators[count * n + k, i] = jacobian[i, k] * x.errors[k]
    x.levels[0], x.levels[1 + count] = count + 1, 0
    while x.levels[0] >= _FAN and x.levels[x.levels[0]] == x.levels[x.levels[0] - _FAN + 1]:
        _wrap_blocks(x, x.levels[0] - _FAN)
    for i in range(n):
        x.errors[i] = x.radii[i] = new_errors[i]
    for g in range(x.levels[0] * n):
        for i in range(n):
            x.radii[i] += abs(x.generators[g, i])
    for i in range(n):
        x.radii[i] = _sum_above(x.radii[i], x.levels[0] * n + 1)
