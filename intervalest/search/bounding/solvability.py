"""Proofs that equations have an exact solution, by the Poincaré-Miranda theorem on their affine forms.

Take a reference point, and move it by C·y for y in a box ±ρ. If each equation k is positive on the face y_k = ρ_k and
negative on the opposite one, and all are continuous, then they vanish together at some y. C is chosen in floats.
"""

from intervalest.arithmetic.operation import CONTINUOUS
from intervalest.arithmetic.rounding import TINY
from intervalest.compiler.instructions import muladd, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding.inversion import invert
from intervalest.search.bounding.relaxation import Relaxation, summation_error
from intervalest.search.losses import EQUAL


class Solvability(Record):
    misses: Array[Lanes]  # in: for each equation, a bound on |affine form| at the reference, error included
    rooms: Array[Lanes]  # in: for each column, how far ε may move
    moves: Array[Lanes]  # out: for each column, how far ε has to move at most
    proved: Array[Lanes]  # out: 1 or 0
    gram: Matrix[Lanes]
    steering: Matrix[Lanes]  # C·diag(ρ)


def _blank(most: int, columns: int) -> Solvability:
    return Solvability(
        Array(Lanes, most),
        Array(Lanes, columns),
        Array(Lanes, columns),
        Array(Lanes, 1),
        Matrix(Lanes, most, 2 * most),
        Matrix(Lanes, columns, most),
    )


_NOT_NEEDED = _blank(0, 0)


def solvability_for(relaxed: Relaxation) -> Solvability:
    tape = relaxed.work.tape
    most = relaxed.kinds[: len(tape.row_outputs)].tolist().count(EQUAL) + len(tape.shared_outputs)
    return _blank(most, relaxed.slopes.shape[1]) if most or relaxed.locals else _NOT_NEEDED


@compiled
def first_equation(relaxed: Relaxation, first: int, last: int) -> int:
    """Equations are the last terms of a row, and of the shared terms."""
    while last > first and relaxed.kinds[last - 1] == EQUAL:
        last -= 1
    return last


@compiled
def _steer(relaxed: Relaxation, solvability: Solvability, first: int, count: int, start: int, stop: int) -> None:
    """The least moves, relative to the rooms, that change one equation by a little more than it misses."""
    for a in range(count):
        for b in range(count):
            entry = splat(0.0)
            for j in range(start, stop):
                room = solvability.rooms[j]
                entry = muladd(relaxed.slopes[first + a, j] * room, relaxed.slopes[first + b, j] * room, entry)
            solvability.gram[a, b] = entry
    invert(solvability.gram, count)
    for b in range(count):
        radius = muladd(relaxed.forms[first + b].spread, 1e-6, 1.01 * solvability.misses[b])
        for j in range(start, stop):
            entry = splat(0.0)
            for a in range(count):
                entry = muladd(relaxed.slopes[first + a, j], solvability.gram[a, count + b], entry)
            solvability.steering[j, b] = entry * solvability.rooms[j] * solvability.rooms[j] * radius


@routine
def prove_solvable(relaxed: Relaxation, solvability: Solvability, first: int, last: int, start: int, stop: int) -> None:
    """For the equations `first` to `last`, moving the columns `start` to `stop`.

    The moves stay inside [-1, 1], so the equations' errors cover the rounding of the sums below.
    """
    count, proved = last - first, splat(0.0) == 0
    _steer(relaxed, solvability, first, count, start, stop)
    for j in range(start, stop):
        move = splat(0.0)
        for b in range(count):
            move += abs(solvability.steering[j, b])
        solvability.moves[j] = move = move * (1 + summation_error(relaxed))
        proved &= move <= solvability.rooms[j]
    for a in range(count):
        margin = -solvability.misses[a]
        for b in range(count):
            effect = splat(0.0)
            for j in range(start, stop):
                effect = muladd(relaxed.slopes[first + a, j], solvability.steering[j, b], effect)
            margin += effect if a == b else -abs(effect)
        proved &= (margin > TINY) & (relaxed.grades[first + a] >= CONTINUOUS)
    solvability.proved[0] = select(proved, 1.0, 0.0)
