"""Weighted linear least squares over the relaxation, in floats, at a cost linear in the rows.

It minimizes Σ force_k·t_k + weight_k·t_k²/2 with t = slopes·x. Each block's own unknowns are eliminated first.
"""

from intervalest.compiler.instructions import any_lane, clip, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Cube, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import pooled
from intervalest.search.bounding.relaxation import Relaxation, unknown_of

# Relative to the diagonal: what keeps a singular matrix solvable, and what holds an unknown at a bound.
_RIDGE, _STIFFNESS = 1e-14, 1e4
_NEGLIGIBLE = 1e-290
# Each change of the active set costs a factorization, which no time limit can interrupt. So there are only as many
# as this work pays for, in parameters cubed; but never fewer than that many.
_WORK_OF_A_SOLVE, _FEWEST_FACTORIZATIONS = 8_000_000, 8


class NormalEquations(Record):
    weights: Array[Lanes]
    forces: Array[Lanes]
    x: Array[Lanes]
    changes: Array[Lanes]  # t at x
    matrix: Matrix[Lanes]  # the lower triangle, and the gradient at zero in the last column
    eliminated: Cube[Lanes]  # for each block and own unknown, its row of the matrix over its pivot
    factor: Matrix[Lanes]
    free: Array[Lanes]
    step: Array[Lanes]


def normal_equations_for(relaxed: Relaxation) -> NormalEquations:
    (terms, columns), p = relaxed.slopes.shape, relaxed.parameters
    return NormalEquations(
        weights=Array(Lanes, terms),
        forces=Array(Lanes, terms),
        x=Array(Lanes, *relaxed.window.shape),
        changes=Array(Lanes, terms),
        matrix=Matrix(Lanes, columns, columns + 1),
        eliminated=Cube(Lanes, len(relaxed.blocks) - 1, relaxed.locals, columns + 1),
        factor=Matrix(Lanes, p, p),
        free=Array(Lanes, p),
        step=Array(Lanes, p),
    )


@compiled
def _clear(matrix: Matrix[Lanes], first: int, last: int) -> None:
    for i in range(first, last):
        for j in range(matrix.shape[1]):
            matrix[i, j] = splat(0.0)


@compiled
def _eliminate(relaxed: Relaxation, system: NormalEquations, block: int) -> None:
    """An unknown that the last solution left outside its window is tied to the end that it passed."""
    matrix, columns = system.matrix, len(system.matrix)
    for i in range(relaxed.parameters, columns):
        j = unknown_of(relaxed, block, i)
        end = clip(system.x[j], relaxed.window[j].lo, relaxed.window[j].hi)
        tie = matrix[i, i] * select(end == system.x[j], _RIDGE, _STIFFNESS) + _NEGLIGIBLE
        matrix[i, i] += tie
        matrix[i, columns] -= tie * end
    for i in range(columns - 1, relaxed.parameters - 1, -1):
        inverse = 1 / larger(matrix[i, i], _NEGLIGIBLE)
        system.eliminated[block, i - relaxed.parameters, columns] = matrix[i, columns] * inverse
        for k in range(i):
            system.eliminated[block, i - relaxed.parameters, k] = ratio = matrix[i, k] * inverse
            matrix[k, columns] -= ratio * matrix[i, columns]
            for j in range(k + 1):
                matrix[k, j] -= ratio * matrix[i, j]


@routine
def assemble(relaxed: Relaxation, system: NormalEquations) -> None:
    matrix, columns = system.matrix, len(system.matrix)
    _clear(matrix, 0, relaxed.parameters)
    for block in range(len(relaxed.blocks) - 1):
        _clear(matrix, relaxed.parameters, columns)
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            weight, force = system.weights[k], system.forces[k]
            for i in range(columns):
                weighted = weight * relaxed.slopes[k, i]
                matrix[i, columns] = muladd(force, relaxed.slopes[k, i], matrix[i, columns])
                for j in range(i + 1):
                    matrix[i, j] = muladd(weighted, relaxed.slopes[k, j], matrix[i, j])
        _eliminate(relaxed, system, block)
    for i in range(columns if relaxed.work.tape.abreast > 1 else 0):
        for j in range(columns + 1):
            matrix[i, j] = pooled(relaxed.work.tape, matrix[i, j])
    for j in range(1, len(relaxed.tilt)):
        matrix[j - 1, columns] += relaxed.tilt[j]


@routine
def factorize(system: NormalEquations) -> None:
    """LDLᵀ of the parameters' part, with 1/D on the diagonal; zero there for a parameter that is not free."""
    factor = system.factor
    for i in range(len(factor)):
        floor = muladd(system.matrix[i, i], _RIDGE, _NEGLIGIBLE)
        pivot = system.matrix[i, i] + floor
        for j in range(i):
            entry = system.matrix[i, j]
            for k in range(j):
                entry -= factor[k, i] * factor[j, k]
            factor[j, i], factor[i, j] = entry, entry * factor[j, j]
            pivot -= entry * factor[i, j]
        factor[i, i] = system.free[i] / larger(pivot, floor)


@routine
def solve_in_place(system: NormalEquations, vector: Array[Lanes]) -> None:
    factor = system.factor
    for i in range(len(factor)):
        value = vector[i]
        for j in range(i):
            value -= factor[i, j] * vector[j]
        vector[i] = value
    for i in range(len(factor) - 1, -1, -1):
        value = vector[i] * factor[i, i]
        for j in range(i + 1, len(factor)):
            value -= factor[j, i] * vector[j]
        vector[i] = value


@routine
def complete(relaxed: Relaxation, system: NormalEquations) -> None:
    """From the parameters in `x`, the blocks' own unknowns and every term's change."""
    x, columns = system.x, len(system.matrix)
    for block in range(len(relaxed.blocks) - 1):
        for i in range(relaxed.parameters, columns):
            value = -system.eliminated[block, i - relaxed.parameters, columns]
            for k in range(i):
                value -= system.eliminated[block, i - relaxed.parameters, k] * x[unknown_of(relaxed, block, k)]
            x[unknown_of(relaxed, block, i)] = value
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            change = splat(0.0)
            for i in range(columns):
                change = muladd(relaxed.slopes[k, i], x[unknown_of(relaxed, block, i)], change)
            system.changes[k] = change


@compiled
def _downhill(system: NormalEquations, i: int) -> Lanes:
    slope = system.matrix[i, len(system.matrix)]
    for j in range(len(system.factor)):
        slope = muladd(system.matrix[max(i, j), min(i, j)], system.x[j], slope)
    return -slope


@routine
def minimize_in_window(relaxed: Relaxation, system: NormalEquations) -> None:
    """The parameters, from their last values, by a sweep of coordinate descent and then an active-set method."""
    x, step, window, p = system.x, system.step, relaxed.window, relaxed.parameters
    for i in range(p):
        x[i] = clip(x[i] + _downhill(system, i) / larger(system.matrix[i, i], _NEGLIGIBLE), window[i].lo, window[i].hi)
    length = splat(1.0)
    for attempt in range(min(3 * p + 1, max(_WORK_OF_A_SOLVE // (p * p * p + 1), _FEWEST_FACTORIZATIONS))):
        released = length < 1
        for i in range(p):
            step[i] = _downhill(system, i)
            inside = (x[i] > window[i].lo) & (x[i] < window[i].hi)
            pulled_in = select(x[i] > window[i].lo, -step[i], step[i]) > 0
            release = ~inside & pulled_in & (length == 1) & (window[i].lo < window[i].hi)
            stays = select(length == 1, 0.0, system.free[i]) > 0
            system.free[i] = select(inside | release | stays, 1.0, 0.0)
            released |= release
        if attempt and not any_lane(released):
            break
        factorize(system)
        solve_in_place(system, step)
        length = splat(1.0)
        for i in range(p):
            length = smaller(abs((select(step[i] > 0, window[i].hi, window[i].lo) - x[i]) / step[i]), length)
        for i in range(p):
            end = select(step[i] > 0, window[i].hi, window[i].lo)
            arrives = abs((end - x[i]) / step[i]) <= length
            x[i] = select(arrives, end, clip(muladd(length, step[i], x[i]), window[i].lo, window[i].hi))
            system.free[i] = select(arrives, 0.0, system.free[i])
