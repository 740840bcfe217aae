"""Multipliers whose cuts bound one parameter at a time, like the box around an ellipsoid. Floats only.

The direction d = W·G·(GᵀWG)⁻¹·e_j has slopes Gᵀd = e_j, so λ ± t·d tilts the dual bound along parameter j alone.
"""

from intervalest.arithmetic.bounds import midpoint
from intervalest.arithmetic.rounding import INF, TINY
from intervalest.compiler.instructions import any_lane, larger, muladd, root, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import pooled
from intervalest.search.bounding.dual_bound import cut, dual_bound
from intervalest.search.bounding.multipliers import Multipliers, maximize_bound, own_spread
from intervalest.search.bounding.normal_equations import assemble, complete, factorize, solve_in_place
from intervalest.search.bounding.relaxation import Relaxation, shrink_to_window
from intervalest.search.losses import ABSOLUTE, COST, EQUAL, SQUARES, VALUE

# How much the terms' errors count against the room under the ceiling, and how much the window counts as a prior.
_ERROR_WEIGHT, _PRIOR = 0.2, 0.3
_EQUATION_DEVIATION = 1e-4  # of its spread: small, so that the direction keeps to the equation
_TILT = 0.85  # the step t, in leeways: a longer one tilts the plane more, and lowers it more


@compiled
def _leeway(relaxed: Relaxation, dual: Multipliers, k: int, room: Lanes, ceiling: float) -> Lanes:
    """The inverse of how far a multiplier can move before that costs the bound about `room`."""
    size = abs(dual.best[k])
    if relaxed.kinds[k] == EQUAL:
        return splat(0.0)
    if relaxed.kinds[k] != COST:
        return 1 / (size + 1e-150)
    if relaxed.loss == SQUARES:
        return 0.5 / root(room)
    if relaxed.costs.loss >= 0:
        return 1 / root(dual.envelopes.curvatures[k] * room + TINY)
    if relaxed.loss == ABSOLUTE:
        return 1 / larger(1 - size, 1e-9)
    return 1 / (size + room / (ceiling * root(len(relaxed.forms))))


@compiled
def _factorize_for_cuts(relaxed: Relaxation, dual: Multipliers, room: Lanes, ceiling: float) -> None:
    system, p, terms = dual.system, relaxed.parameters, len(relaxed.forms) * relaxed.work.tape.abreast
    for k in range(len(relaxed.forms)):
        error = relaxed.forms[k].error
        deviation = 2 * room * _leeway(relaxed, dual, k, room, ceiling)
        if relaxed.kinds[k] == EQUAL:
            deviation = _EQUATION_DEVIATION * own_spread(relaxed, k)
        variance = muladd(error * error, _ERROR_WEIGHT * terms, deviation * deviation)
        system.weights[k], system.forces[k] = larger(1 / (variance + 1e-290), 0.0), splat(0.0)
    for j in range(p, len(system.x)):
        system.x[j] = midpoint(relaxed.window[j])
    assemble(relaxed, system)
    for i in range(p):
        half = (relaxed.window[i].hi - relaxed.window[i].lo) * 0.5
        system.matrix[i, i] += _PRIOR / larger(half * half, 1e-12)
        system.free[i] = splat(1.0)
    factorize(system)


@routine
def cut_parameters(relaxed: Relaxation, dual: Multipliers, ceiling: float) -> None:
    """After `maximize_bound`, narrow the window. Each cut is a bound too, and may raise `dual.bound`."""
    system, terms, p = dual.system, len(relaxed.forms), relaxed.parameters
    dual_bound(relaxed, dual.best, dual.slopes)
    cut(relaxed, dual.slopes, ceiling, 0, len(relaxed.window))
    if relaxed.loss == VALUE or ceiling == INF:
        return
    room = larger(ceiling - dual.bound[0], TINY)
    _factorize_for_cuts(relaxed, dual, room, ceiling)
    for j in range(p):
        for i in range(p):
            system.x[i] = splat(1.0 if i == j else 0.0)
        solve_in_place(system, system.x)
        complete(relaxed, system)
        norm = splat(0.0)
        for k in range(terms):
            system.changes[k] *= system.weights[k]
            strain = system.changes[k] * _leeway(relaxed, dual, k, room, ceiling)
            norm = muladd(strain, strain, norm)
        length = _TILT / root(pooled(relaxed.work.tape, norm))
        for _ in range(2):
            for k in range(terms):
                dual.current[k] = muladd(system.changes[k], length, dual.best[k])
            dual_bound(relaxed, dual.current, dual.slopes)
            dual.bound[0] = larger(dual.slopes[len(relaxed.window)], dual.bound[0])
            cut(relaxed, dual.slopes, ceiling, 0, p)
            length = -length
        if not any_lane(dual.bound[0] <= ceiling):
            break


@compiled
def bound_and_cut(relaxed: Relaxation, dual: Multipliers, ceiling: float) -> Lanes:
    """Shrink the box, and return a lower bound on the loss."""
    maximize_bound(relaxed, dual, ceiling)
    if any_lane(dual.bound[0] <= ceiling):
        cut_parameters(relaxed, dual, ceiling)
        shrink_to_window(relaxed)
    return select(relaxed.alive[0] > 0, dual.bound[0], INF)
