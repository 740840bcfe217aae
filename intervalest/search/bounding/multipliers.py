"""Multipliers for the dual bound, from minimizing the relaxation in floats. Poor ones cost only time."""

from dataclasses import replace

import numpy as np

from intervalest.arithmetic.bounds import midpoint
from intervalest.arithmetic.rounding import TINY
from intervalest.compiler.instructions import any_lane, clip, larger, muladd, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding import interior_point
from intervalest.search.bounding.dual_bound import dual_bound
from intervalest.search.bounding.interior_point import InteriorPoint, interior_point_for
from intervalest.search.bounding.normal_equations import (
    NormalEquations,
    assemble,
    complete,
    minimize_in_window,
    normal_equations_for,
)
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.bounding.smooth_weights import (
    SPREAD_AS_SIZE,
    Envelopes,
    envelopes_for,
    find_envelopes,
    weigh_smooth_costs,
)
from intervalest.search.losses import ABSOLUTE, COST, EQUAL, LARGEST, SQUARES, VALUE

# An equation's penalty leaves this share of its variation unmet in the first round, and its square in the second.
_GIVE = 1e-3
# The weight that a squared term keeps while it is within its error of zero, where it costs nothing.
_IDLE = 0.2
# Floors that keep an equation's weight finite: on its spread along the row's unknowns, and on its multiplier.
_LEAST_SPREAD, _LEAST_MULTIPLIER = 1e-3, 1e-6
# Each round costs a factorization. The interior-point method needs the most, and terms without constraints the fewest.
_PIECEWISE_ROUNDS, _SMOOTH_ROUNDS, _ROUNDS, _PLAIN_ROUNDS = 8, 6, 3, 2


class Multipliers(Record):
    rounds: int
    system: NormalEquations
    piecewise: InteriorPoint
    envelopes: Envelopes
    gains: Array[Lanes]  # how much the loss varies over the box: in all, then within each block
    current: Array[Lanes]
    best: Array[Lanes]
    slopes: Array[Lanes]  # as `dual_bound` leaves them
    bound: Array[Lanes]  # that of the best multipliers


def multipliers_for(relaxed: Relaxation) -> Multipliers:
    terms, piecewise = len(relaxed.kinds), interior_point_for(relaxed)
    is_plain = not (relaxed.locals or np.count_nonzero(relaxed.kinds != COST))
    rounds = _PIECEWISE_ROUNDS if len(piecewise.counts) else _PLAIN_ROUNDS if is_plain else _ROUNDS
    rounds = max(rounds, _SMOOTH_ROUNDS) if relaxed.costs.loss >= 0 else rounds
    return Multipliers(
        rounds=rounds,
        system=normal_equations_for(relaxed),
        piecewise=piecewise,
        envelopes=envelopes_for(relaxed),
        gains=Array(Lanes, len(relaxed.blocks)),
        current=Array(Lanes, terms),
        best=Array(Lanes, terms),
        slopes=Array(Lanes, relaxed.window.shape[0] + 1),
        bound=Array(Lanes, 1),
    )


def for_descent(relaxed: Relaxation, dual: Multipliers) -> Multipliers:
    """In the same memory. A step must be precise, but without errors plain squares need only one round.

    So does a plain smooth loss, since the steps themselves reweight it.
    """
    is_smooth_sum = relaxed.costs.loss >= 0 and (relaxed.kinds == COST).all()
    return replace(dual, rounds=1 if is_smooth_sum or dual.rounds == _PLAIN_ROUNDS else 2 * dual.rounds)


@routine
def start_rounds(relaxed: Relaxation, dual: Multipliers) -> None:
    dual.gains[0] = splat(1e-150)
    for block in range(len(relaxed.blocks) - 1):
        gain = splat(0.0)
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            form, dual.current[k] = relaxed.forms[k], splat(0.0)
            if relaxed.kinds[k] == COST:
                gain += form.spread * (2 * abs(form.centre) + form.spread if relaxed.loss == SQUARES else splat(1.0))
        dual.gains[block + 1] = gain
        dual.gains[0] += gain
    for j in range(len(relaxed.window)):
        dual.system.x[j] = midpoint(relaxed.window[j])
    if relaxed.costs.loss >= 0:
        find_envelopes(relaxed, dual.envelopes)
    if len(dual.piecewise.counts):
        interior_point.start(relaxed, dual.piecewise, dual.gains)


@compiled
def _weigh_square(relaxed: Relaxation, system: NormalEquations, k: int, first: int) -> None:
    """The cost is (|t| - error)² outside the error, and nothing within. The first round only discounts wide errors."""
    form = relaxed.forms[k]
    discounted = larger(2 / (1 + form.error / muladd(form.spread, SPREAD_AS_SIZE, abs(form.centre) + TINY)), 0.0)
    if first:
        system.weights[k], system.forces[k] = discounted, discounted * form.centre
    else:
        t = form.centre + system.changes[k]
        outside = abs(t) > form.error
        system.weights[k] = select(outside, 2.0, discounted * _IDLE)
        pull = 2 * (form.centre - clip(t, -form.error, form.error))
        system.forces[k] = select(outside, pull, -system.weights[k] * system.changes[k])


@compiled
def own_spread(relaxed: Relaxation, term: int) -> Lanes:
    """Along the row's own unknowns."""
    spread = splat(0.0)
    for column in range(relaxed.parameters, relaxed.slopes.shape[1]):
        spread += abs(relaxed.slopes[term, column])
    return muladd(relaxed.forms[term].spread, _LEAST_SPREAD, spread)


@compiled
def _weigh_equation(relaxed: Relaxation, dual: Multipliers, block: int, k: int, first: int) -> None:
    """The method of multipliers, softened so that t settles at its error, on the side of the multiplier's sign."""
    form, in_row = relaxed.forms[k], relaxed.locals > 0 and block < relaxed.work.tape.rows
    reach = (own_spread(relaxed, k) if in_row else muladd(form.spread, _LEAST_SPREAD, form.spread)) + 1e-150
    natural = (dual.gains[block + 1] + 1e-150 if in_row else dual.gains[0]) / reach
    give = _GIVE * reach / natural
    size = natural if first else muladd(natural, _LEAST_MULTIPLIER, abs(dual.current[k]))
    weight = larger(1 / (give + form.error / size), 0.0)
    dual.system.weights[k], dual.system.forces[k] = weight, weight * muladd(give, dual.current[k], form.centre)


@routine
def next_round(relaxed: Relaxation, dual: Multipliers, first: int) -> None:
    """Improve the minimizer `system.x` and the multipliers `current`."""
    system, piecewise = dual.system, len(dual.piecewise.counts) > 0
    for block in range(len(relaxed.blocks) - 1):
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            if relaxed.kinds[k] == EQUAL:
                _weigh_equation(relaxed, dual, block, k, first)
            elif relaxed.kinds[k] == COST and relaxed.loss == SQUARES:
                _weigh_square(relaxed, system, k, first)
            elif relaxed.kinds[k] == COST and relaxed.loss == VALUE:
                system.weights[k], system.forces[k] = splat(0.0), splat(1.0)
    if relaxed.costs.loss >= 0:
        weigh_smooth_costs(relaxed, dual.envelopes, system, dual.current, first)
    if piecewise:
        interior_point.weigh(relaxed, dual.piecewise, system)
    assemble(relaxed, system)
    if relaxed.loss == LARGEST:
        interior_point.eliminate_shared_level(relaxed, dual.piecewise, system)
    minimize_in_window(relaxed, system)
    complete(relaxed, system)
    for k in range(len(relaxed.forms)):
        dual.current[k] = muladd(system.weights[k], system.changes[k], system.forces[k])
    if piecewise:
        interior_point.advance(relaxed, dual.piecewise, system, dual.current)
    for k in range(len(relaxed.forms) if relaxed.loss == ABSOLUTE else 0):
        if relaxed.kinds[k] == COST:
            dual.current[k] = clip(dual.current[k], -1.0, 1.0)


@routine
def minimize_relaxation(relaxed: Relaxation, dual: Multipliers) -> None:
    start_rounds(relaxed, dual)
    for attempt in range(dual.rounds):
        next_round(relaxed, dual, attempt == 0)


@routine
def maximize_bound(relaxed: Relaxation, dual: Multipliers, ceiling: float) -> None:
    """Keep the best bound and its multipliers, starting from the bound of the plain ranges."""
    start_rounds(relaxed, dual)
    for k in range(len(relaxed.forms)):
        dual.best[k] = splat(0.0)
    dual.bound[0] = relaxed.summary[0].loss.lo
    for attempt in range(dual.rounds):
        next_round(relaxed, dual, attempt == 0)
        dual_bound(relaxed, dual.current, dual.slopes)
        bound = dual.slopes[len(relaxed.window)]
        better = bound > dual.bound[0]
        dual.bound[0] = larger(bound, dual.bound[0])
        for k in range(len(relaxed.forms)):
            dual.best[k] = select(better, dual.current[k], dual.best[k])
        if not any_lane(dual.bound[0] <= ceiling):
            break
