"""Multipliers whose cuts bound one parameter at a time, like the box around an ellipsoid. Floats only.

The direction d = W·G·(GᵀWG)⁻¹·e_j has slopes Gᵀd = e_j, so λ ± t·d tilts the dual bound along parameter j alone.
"""

from intervalest.arithmetic.bounds import midpoint
from intervalest.arithmetic.rounding import INF, TINY
from intervalest.compiler.instructions import any_lane, larger, muladd, root, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding.dual_bound import cut, dual_bound
from intervalest.search.bounding.multipliers import Multipliers, maximize_bound
from intervalest.search.bounding.normal_equations import assemble, complete, factorize, solve_in_place
from intervalest.search.bounding.relaxation import Relaxation, local_spread, shrink_to_window
from intervalest.search.losses import ABSOLUTE, COST, EQUAL, SQUARES, VALUE

# How much the terms' errors count against the room under the ceiling, and how much the window counts as a prior.
_ERROR_SHARE, _PRIOR = 0.2, 0.3


@compiled
def _leeway(model: Relaxation, dual: Multipliers, k: int, room: Lanes, ceiling: float) -> Lanes:
    """The inverse of how far a multiplier can move before that costs the bound about `room`."""
    size = abs(dual.best[k])
    if model.kinds[k] == EQUAL:
        return splat(0.0)
    if model.kinds[k] != COST:
        return 1 / (size + 1e-150)
    if model.loss == SQUARES:
        return 0.5 / root(room)
    if model.loss == ABSOLUTE:
        return 1 / larger(1 - size, 1e-9)
    return 1 / (size + room / (ceiling * root(len(model.forms))))


@compiled
def _factorize_for_cuts(model: Relaxation, dual: Multipliers, room: Lanes, ceiling: float) -> None:
    system, p = dual.system, model.parameters
    for k in range(len(model.forms)):
        error = model.forms[k].error
        deviation = 2 * room * _leeway(model, dual, k, room, ceiling)
        if model.kinds[k] == EQUAL:
            deviation = 1e-4 * muladd(model.forms[k].spread, 1e-3, local_spread(model, k))
        variance = muladd(error * error, _ERROR_SHARE * len(model.forms), deviation * deviation)
        system.weights[k], system.forces[k] = larger(1 / (variance + 1e-290), 0.0), splat(0.0)
    for j in range(p, len(system.x)):
        system.x[j] = midpoint(model.window[j])
    assemble(model, system)
    for i in range(p):
        half = (model.window[i].hi - model.window[i].lo) * 0.5
        system.matrix[i, i] += _PRIOR / larger(half * half, 1e-12)
        system.free[i] = splat(1.0)
    factorize(system)


@routine
def cut_parameters(model: Relaxation, dual: Multipliers, ceiling: float) -> None:
    """After `maximize_bound`, narrow the window. Each cut is a bound too, and may raise `dual.bound`."""
    system, terms, p = dual.system, len(model.forms), model.parameters
    dual_bound(model, dual.best, dual.slopes)
    cut(model, dual.slopes, ceiling, 0, len(model.window))
    if model.loss == VALUE or ceiling == INF:
        return
    room = larger(ceiling - dual.bound[0], TINY)
    _factorize_for_cuts(model, dual, room, ceiling)
    for j in range(p):
        for i in range(p):
            system.x[i] = splat(1.0 if i == j else 0.0)
        solve_in_place(system, system.x)
        complete(model, system)
        norm = splat(0.0)
        for k in range(terms):
            system.changes[k] *= system.weights[k]
            strain = system.changes[k] * _leeway(model, dual, k, room, ceiling)
            norm = muladd(strain, strain, norm)
        length = 0.85 / root(norm)
        for _ in range(2):
            for k in range(terms):
                dual.current[k] = muladd(system.changes[k], length, dual.best[k])
            dual_bound(model, dual.current, dual.slopes)
            dual.bound[0] = larger(dual.slopes[len(model.window)], dual.bound[0])
            cut(model, dual.slopes, ceiling, 0, p)
            length = -length
        if not any_lane(dual.bound[0] <= ceiling):
            break


@compiled
def bound_and_cut(model: Relaxation, dual: Multipliers, ceiling: float) -> Lanes:
    """Shrink the box, and return a lower bound on the loss."""
    maximize_bound(model, dual, ceiling)
    if any_lane(dual.bound[0] <= ceiling):
        cut_parameters(model, dual, ceiling)
        shrink_to_window(model)
    return select(model.alive[0] > 0, dual.bound[0], INF)
