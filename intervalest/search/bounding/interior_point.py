"""Weights for the piecewise-linear terms, from a primal-dual interior-point method. Floats only.

Each such term t has up to three sides: t ≤ level + error, -t ≤ level + error and 0 ≤ level. For Σ|r| each term has
its own level, for max|r| all share one, and for a constraint it is zero. A Newton step, with the levels eliminated, is
a weighted least-squares problem.
"""

import numpy as np

from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes, Real
from intervalest.compiler.memory import Array, IntArray, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import least_of_lanes, pooled
from intervalest.search.bounding.normal_equations import NormalEquations
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, LARGEST

_CENTERING, _TO_BOUNDARY = 0.1, 0.99
_WIDEST_ERROR = 1e100


class Side(Bundle):
    """After a step that widens the gap by d, the multiplier is base - stiffness·d."""

    multiplier: Lanes
    slack: Lanes
    base: Lanes
    stiffness: Lanes


class Level(Bundle):
    """Its step is drift + lean·Δt; for a shared level, drift + Σ lean_k·Δt_k."""

    value: Lanes
    drift: Lanes
    lean: Lanes


class InteriorPoint(Record):
    counts: Ints  # how many sides each term has
    sides: Matrix[Side]
    levels: Array[Level]
    terms: Array[Lanes]  # t at the current iterate
    coupling: Array[Lanes]


def _blank(counts: IntArray, parameters: int) -> InteriorPoint:
    size = len(counts)
    return InteriorPoint(
        counts, Matrix(Side, size, 3), Array(Level, size), Array(Lanes, size), Array(Lanes, parameters)
    )


_NOT_NEEDED = _blank(np.zeros(0, dtype=np.int64), 0)


def interior_point_for(relaxed: Relaxation) -> InteriorPoint:
    costs = {ABSOLUTE: 3, LARGEST: 2}.get(relaxed.loss, 0)
    if not (costs or np.count_nonzero(relaxed.kinds == AT_MOST)):
        return _NOT_NEEDED
    return _blank(np.where(relaxed.kinds == COST, costs, relaxed.kinds == AT_MOST).astype(np.int64), relaxed.parameters)


@compiled
def _sign(side: int) -> float:
    return 1.0 if side == 0 else -1.0 if side == 1 else 0.0


@formula
def _gap(level: Lanes, t: Lanes, error: Lanes, sign: Real) -> Lanes:
    return level + smaller(error, _WIDEST_ERROR) * abs(splat(sign)) - t * sign


@routine
def start(relaxed: Relaxation, state: InteriorPoint, gain: Array[Lanes]) -> None:
    """A well-centred point at ε = 0. `gain[0]` is how much the loss varies over the box."""
    typical, highest, count = splat(1e-150), splat(0.0), 0
    for k in range(len(state.counts)):
        if relaxed.kinds[k] == COST:
            form, count = relaxed.forms[k], count + 1
            typical += muladd(abs(form.centre), 1e-15, form.spread)
            highest = larger(abs(form.centre) - form.error, highest)
    typical = pooled(relaxed.work.tape, typical) / max(count * relaxed.work.tape.abreast, 1)
    inverse_slacks = splat(0.0)
    for k in range(len(state.counts)):
        form, sides = relaxed.forms[k], state.counts[k]
        level = larger(abs(form.centre) - form.error, 0.0) + typical if sides == 3 else highest + typical
        state.terms[k], state.levels[k] = form.centre, Level(level * (sides > 1), splat(0.0), splat(0.0))
        own = splat(0.0)
        for side in range(sides):
            slack = _gap(state.levels[k].value, form.centre, form.error, _sign(side))
            slack = larger(slack, typical if sides > 1 else muladd(abs(form.centre), 1e-15, form.spread + 1e-150))
            state.sides[k, side] = Side(gain[0] / slack, slack, splat(0.0), splat(0.0))
            own += 1 / slack
        inverse_slacks += own * (sides == 2)
        for side in range(sides if sides == 3 else 0):
            slack = state.sides[k, side].slack
            state.sides[k, side] = Side(1 / (slack * own), slack, splat(0.0), splat(0.0))
    for k in range(len(state.counts)):
        for side in range(2 if state.counts[k] == 2 else 0):
            slack = state.sides[k, side].slack
            state.sides[k, side] = Side(1 / (slack * inverse_slacks), slack, splat(0.0), splat(0.0))


@routine
def weigh(relaxed: Relaxation, state: InteriorPoint, system: NormalEquations) -> None:
    target, count = splat(0.0), 0
    for k in range(len(state.counts)):
        for side in range(state.counts[k]):
            target, count = muladd(state.sides[k, side].multiplier, state.sides[k, side].slack, target), count + 1
    target = pooled(relaxed.work.tape, target) * (_CENTERING / (count * relaxed.work.tape.abreast))
    for k in range(len(state.counts)):
        sides, t, level = state.counts[k], state.terms[k], state.levels[k].value
        bases = stiffnesses = force = weight = lean = splat(0.0)
        for side in range(sides):
            old, sign = state.sides[k, side], _sign(side)
            stiffness = old.multiplier / old.slack
            base = target / old.slack + stiffness * (old.slack - _gap(level, t, relaxed.forms[k].error, sign))
            state.sides[k, side] = Side(old.multiplier, old.slack, base, stiffness)
            bases, stiffnesses = bases + base, stiffnesses + stiffness
            force, weight, lean = force + base * sign, weight + stiffness * abs(sign), lean + stiffness * sign
        if sides == 3:  # the level's multipliers add up to one
            state.levels[k] = Level(level, (bases - 1) / stiffnesses, lean / stiffnesses)
            up, down, floor = state.sides[k, 0].stiffness, state.sides[k, 1].stiffness, state.sides[k, 2].stiffness
            force, weight = force - lean * state.levels[k].drift, muladd(4 * up, down, weight * floor) / stiffnesses
        elif sides == 2:
            state.levels[k] = Level(level, bases, lean)
        if sides:
            system.weights[k], system.forces[k] = weight, force - weight * (t - relaxed.forms[k].centre)


@compiled
def _shared_level(relaxed: Relaxation, state: InteriorPoint, system: NormalEquations) -> tuple[Lanes, Lanes]:
    """(a, s) such that the shared level's step is (a + Σ lean_k·change_k)/s."""
    excess, stiffness = splat(-1.0), splat(0.0)
    for k in range(len(state.counts)):
        if state.counts[k] == 2:
            excess += state.levels[k].drift - state.levels[k].lean * (state.terms[k] - relaxed.forms[k].centre)
            stiffness += system.weights[k]
    return excess, stiffness


@routine
def eliminate_shared_level(relaxed: Relaxation, state: InteriorPoint, system: NormalEquations) -> None:
    """After `assemble`, for max|r|."""
    excess, stiffness = _shared_level(relaxed, state, system)
    for i in range(relaxed.parameters):
        state.coupling[i] = splat(0.0)
        for k in range(len(state.counts)):
            state.coupling[i] = muladd(state.levels[k].lean, relaxed.slopes[k, i], state.coupling[i])
        ratio = state.coupling[i] / stiffness
        system.matrix[i, len(system.matrix)] -= ratio * excess
        for j in range(i + 1):
            system.matrix[i, j] -= ratio * state.coupling[j]


@routine
def advance(relaxed: Relaxation, state: InteriorPoint, system: NormalEquations, multipliers: Array[Lanes]) -> None:
    """Give the multipliers of the full step, and take as much of it as keeps every side positive."""
    rise, stiffness = _shared_level(relaxed, state, system)
    for k in range(len(state.counts)):
        if state.counts[k] == 2:
            rise += state.levels[k].lean * system.changes[k]
    rise /= stiffness
    overshoot = splat(1.0)
    for moving in range(2):
        if relaxed.work.tape.abreast > 1:
            overshoot = -least_of_lanes(-overshoot)
        for k in range(len(state.counts)):
            sides, level, form = state.counts[k], state.levels[k], relaxed.forms[k]
            step = form.centre + system.changes[k] - state.terms[k]
            lift = muladd(level.lean, step, level.drift) if sides == 3 else rise if sides == 2 else splat(0.0)
            total = splat(0.0)
            for side in range(sides):
                old, sign = state.sides[k, side], _sign(side)
                to_multiplier = old.base - old.stiffness * (lift - step * sign) - old.multiplier
                to_slack = _gap(level.value + lift, state.terms[k] + step, form.error, sign) - old.slack
                if moving:
                    multiplier, slack = old.multiplier + to_multiplier / overshoot, old.slack + to_slack / overshoot
                    state.sides[k, side] = Side(multiplier, slack, old.base, old.stiffness)
                    total += larger(old.multiplier + to_multiplier, 0.0) * sign
                else:
                    shrinkage = larger(-to_multiplier / old.multiplier, -to_slack / old.slack)
                    overshoot = larger(shrinkage / _TO_BOUNDARY, overshoot)
            if moving and sides:
                state.terms[k] += step / overshoot
                state.levels[k] = Level(level.value + lift / overshoot, level.drift, level.lean)
                multipliers[k] = select(form.error < _WIDEST_ERROR, total, 0.0)
