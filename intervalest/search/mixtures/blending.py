"""The best mixture over a box, in floats. Its residuals give the multipliers, and poor ones cost only time.

An *atom* is a component at one end of its amplitude's range, and at one corner of one cell. Each component is a convex
combination of its atoms, and a row costs nothing while it is within its error of zero. As in Wolfe's method for the
nearest point of a polytope, each round adds the atoms at which the bound was attained, and finds the best weights.
"""

import numpy as np

from intervalest.arithmetic.rounding import INF
from intervalest.compiler.instructions import clip, muladd, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Cube, Floats, Floats2, Floats3, Ints2, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.search.mixtures.cells import CENTRE, ERROR, SLOPES, total
from intervalest.search.mixtures.simplices import Quadratic, minimize_on_simplices, quadratic_for
from intervalest.search.mixtures.support import AMPLITUDE, CORNER, PLACE, Cover, lower_bound, set_windows

COMPONENT, CELL, AMOUNT, WHERE = range(4)  # of each atom that is reported; WHERE + k is its ε_k
_IDLE = 0.45  # the root of the weight that holds a row in place while it costs nothing
# Errors are overstated, so that the true μ·ψ turns positive before the method has converged. Until then a large bound
# on the amplitude would spoil the result.
_CAUTION = 1.1
_AS_GOOD_AS_ZERO = 1e-7  # of the first loss. With exact data, the method would never get below the ceiling
_ROUNDS, _STEPS_OF_A_ROUND, _HALVINGS, _ATOMS_OF_A_COMPONENT = 20, 3, 10, 12


class Mixture(Record):
    cover: Cover
    atoms: Cube[Lanes]  # [atom, CENTRE or ERROR, group of rows]
    origins: Floats2  # [atom]: as in `Cover.lowest`
    quadratic: Quadratic  # with the atoms' weights and components
    now: Matrix[Lanes]  # [CENTRE or ERROR, group]: the weighted sums
    then: Matrix[Lanes]  # the same after a full step
    before: Floats  # the weights before that step
    edges: Matrix[Lanes]  # [atom, group]: on the side of its error that is nearer to zero for the mixture
    residuals: Array[Lanes]  # what the errors leave of the mixture
    multipliers: Array[Lanes]


def mixture_for(cover: Cover) -> Mixture:
    groups, atoms = cover.cells.forms.shape[2], _ATOMS_OF_A_COMPONENT * len(cover.counts)
    return Mixture(
        cover,
        Cube(Lanes, atoms, 2, groups),
        np.zeros((atoms, cover.lowest.shape[1])),
        quadratic_for(atoms, len(cover.counts)),
        Matrix(Lanes, 2, groups),
        Matrix(Lanes, 2, groups),
        np.zeros(atoms),
        Matrix(Lanes, atoms, groups),
        Array(Lanes, groups),
        Array(Lanes, groups),
    )


@compiled
def _add_atom(mixture: Mixture, atom: int, component: int, weight: float) -> None:
    cover, forms = mixture.cover, mixture.cover.cells.forms
    amplitude, cell = cover.lowest[component, AMPLITUDE], cover.chosen[int(cover.lowest[component, PLACE])]
    for group in range(len(mixture.residuals)):
        centre = forms[cell, CENTRE, group]
        for k in range(cover.counts[component]):
            centre = muladd(forms[cell, SLOPES + k, group], cover.lowest[component, CORNER + k], centre)
        mixture.atoms[atom, CENTRE, group] = centre * amplitude
        mixture.atoms[atom, ERROR, group] = forms[cell, ERROR, group] * abs(amplitude * _CAUTION)
    for k in range(mixture.origins.shape[1]):
        mixture.origins[atom, k] = cover.lowest[component, k]
    mixture.quadratic.simplex[atom], mixture.quadratic.weights[atom] = component, weight


@compiled
def _drop_idle_atoms(mixture: Mixture, count: int) -> int:
    """Returns how many are left."""
    quadratic = mixture.quadratic
    for atom in range(count - 1, -1, -1):
        if not quadratic.weights[atom] > 0:
            count -= 1
            quadratic.weights[atom], quadratic.simplex[atom] = quadratic.weights[count], quadratic.simplex[count]
            for k in range(mixture.origins.shape[1]):
                mixture.origins[atom, k] = mixture.origins[count, k]
            for group in range(len(mixture.residuals) if atom < count else 0):
                mixture.atoms[atom, CENTRE, group] = mixture.atoms[count, CENTRE, group]
                mixture.atoms[atom, ERROR, group] = mixture.atoms[count, ERROR, group]
    return count


@compiled
def _add_up(mixture: Mixture, count: int, sums: Matrix[Lanes]) -> None:
    for group in range(len(mixture.residuals)):
        centre = error = splat(0.0)
        for atom in range(count):
            centre = muladd(mixture.atoms[atom, CENTRE, group], mixture.quadratic.weights[atom], centre)
            error = muladd(mixture.atoms[atom, ERROR, group], mixture.quadratic.weights[atom], error)
        sums[CENTRE, group], sums[ERROR, group] = centre, error


@compiled
def _loss(mixture: Mixture, step: float) -> float:
    """This far from `now` to `then`. It fills `residuals` too."""
    now, then, squares = mixture.now, mixture.then, splat(0.0)
    for group in range(len(mixture.residuals)):
        centre = muladd(then[CENTRE, group] - now[CENTRE, group], step, now[CENTRE, group])
        error = muladd(then[ERROR, group] - now[ERROR, group], step, now[ERROR, group])
        mixture.residuals[group] = residual = centre - clip(centre, -error, error)
        squares = muladd(residual, residual, squares)
    return total(squares)


@compiled
def _stand(mixture: Mixture, count: int) -> float:
    """At the present weights. Returns the loss."""
    _add_up(mixture, count, mixture.now)
    _add_up(mixture, 0, mixture.then)  # a step that overflowed must leave no NaN behind
    return _loss(mixture, 0.0)


@compiled
def _state_quadratic(mixture: Mixture, count: int) -> None:
    """Half the loss near the present weights, were no row to change sides."""
    quadratic, edges, groups = mixture.quadratic, mixture.edges, len(mixture.residuals)
    for atom in range(count):
        slope = splat(0.0)
        for group in range(groups):
            centre, error = mixture.atoms[atom, CENTRE, group], mixture.atoms[atom, ERROR, group]
            residual = mixture.residuals[group]
            edge = select(residual > 0, centre - error, select(residual < 0, centre + error, centre * _IDLE))
            edges[atom, group], slope = edge, muladd(edge, residual, slope)
        quadratic.gradient[atom] = total(slope)
        for other in range(atom + 1):
            bend = splat(0.0)
            for group in range(groups):
                bend = muladd(edges[atom, group], edges[other, group], bend)
            quadratic.hessian[atom, other] = quadratic.hessian[other, atom] = total(bend)


@compiled
def _propose_multipliers(mixture: Mixture) -> None:
    """The quadratic's own residuals at its minimum. Unlike the true ones, they are orthogonal to every free column."""
    for group in range(len(mixture.residuals)):
        side, centre, error = mixture.residuals[group], mixture.then[CENTRE, group], mixture.then[ERROR, group]
        idle = (centre - mixture.now[CENTRE, group]) * (_IDLE * _IDLE)
        mixture.multipliers[group] = select(side > 0, centre - error, select(side < 0, centre + error, idle))


@compiled
def _improve(mixture: Mixture, count: int, loss: float) -> float:
    """A damped Newton step. Returns the new loss."""
    weights = mixture.quadratic.weights
    for atom in range(count):
        mixture.before[atom] = weights[atom]
    _state_quadratic(mixture, count)
    minimize_on_simplices(mixture.quadratic, count)
    _add_up(mixture, count, mixture.then)
    _propose_multipliers(mixture)
    step, best = 1.0, _loss(mixture, 1.0)
    for _ in range(_HALVINGS):
        shorter = _loss(mixture, 0.5 * step)
        if best < loss and best <= shorter:
            break
        step, best = 0.5 * step, shorter
    for atom in range(count):
        before = mixture.before[atom]
        weights[atom] = step * weights[atom] + (1 - step) * before if best < loss else before
    return _stand(mixture, count)


@compiled
def _start(mixture: Mixture) -> float:
    """With each amplitude as small as it may be. Returns the loss."""
    cover = mixture.cover
    for component in range(len(cover.counts)):
        small, large, place = cover.amplitudes[component, 0], cover.amplitudes[component, 1], cover.starts[component]
        cover.lowest[component, AMPLITUDE], cover.lowest[component, PLACE] = min(max(0.0, small), large), place
        for k in range(cover.counts[component]):
            cover.lowest[component, CORNER + k] = cover.windows[place, k, 0]
        _add_atom(mixture, component, component, 1.0)
    return _stand(mixture, len(cover.counts))


@compiled
def _report(mixture: Mixture, count: int, atoms: Floats3, number: int) -> None:
    for atom in range(count):
        origin = mixture.origins
        atoms[number, atom, COMPONENT] = mixture.quadratic.simplex[atom]
        atoms[number, atom, CELL] = mixture.cover.chosen[int(origin[atom, PLACE])]
        atoms[number, atom, AMOUNT] = origin[atom, AMPLITUDE] * mixture.quadratic.weights[atom]
        for k in range(origin.shape[1] - CORNER):
            atoms[number, atom, WHERE + k] = origin[atom, CORNER + k]


@routine
def blend(
    mixture: Mixture,
    ceiling: float,
    boxes: Floats3,
    amplitudes: Floats3,
    covers: Ints2,
    lower: Floats,
    losses: Floats,
    atoms: Floats3,
) -> None:
    """For each box a lower bound, and the last mixture with its loss. It stops once the ceiling is not between them."""
    cover, components = mixture.cover, len(mixture.cover.counts)
    for number in range(len(boxes)):
        for place in range(len(cover.chosen)):
            cover.chosen[place] = covers[number, place]
        for component in range(components):
            cover.amplitudes[component, 0] = amplitudes[number, component, 0]
            cover.amplitudes[component, 1] = amplitudes[number, component, 1]
        set_windows(cover, boxes, number)
        loss, bound, count = _start(mixture), 0.0, components
        level = max(ceiling, _AS_GOOD_AS_ZERO * loss)
        for attempt in range(_ROUNDS):
            is_hopeless = not loss < INF or (attempt > 1 and loss < level)
            if is_hopeless or count + components > len(mixture.before):
                break
            bound = max(bound, lower_bound(cover, mixture.multipliers if attempt else mixture.residuals))
            if bound > ceiling:
                break
            for component in range(components):
                _add_atom(mixture, count + component, component, 0.0)
            count += components
            for _ in range(_STEPS_OF_A_ROUND):
                loss = _improve(mixture, count, loss)
            count = _drop_idle_atoms(mixture, count)
        lower[number], losses[number] = bound, loss
        _report(mixture, count, atoms, number)
