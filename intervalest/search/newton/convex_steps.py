"""The algebra of a Newton step in a basis B where the Hessian is about the identity, and what it does to the box.

If every BᵀHB is I + E with ‖E‖∞ < 1, the loss is strictly convex, and (I + E)y = -Bᵀg gives ‖y‖∞ ≤ ‖Bᵀg‖∞/(1 - ‖E‖∞).
An unknown is free if its range reaches no face of the search box. The others keep their own axes, and their ranges.
"""

import math

import numpy as np

from intervalest.arithmetic.bounds import Bounds, between, magnitude, point
from intervalest.arithmetic.rounding import INF, down, up
from intervalest.compiler.instructions import lane, larger, splat
from intervalest.compiler.memory import FloatArray, Floats, Floats2, Floats3, Ints, Record
from intervalest.compiler.routines import compiled, routine

# The entries of `Iterate.flags`.
NEEDS_BASIS, EXISTS, IS_SETTLED, OUTCOME = range(4)
# What a step came to. FAILED leaves the box as it was, and EMPTY proves that it holds no local minimizer.
FAILED, EMPTY, GOES_ON, IS_LAST = range(4)
# A step squares the relative width, so one from this width is the last that gains anything.
LAST_WIDTH = 2.0**-33


class Iterate(Record):
    faces: Floats2
    box: Floats2
    centre: Floats
    free: Ints
    around: Floats2  # the box, with an interior
    at_centre: Floats2  # a point in the free unknowns
    basis: Floats2
    moves: Floats2  # y
    image: Floats2
    flags: Ints  # IS_SETTLED: each unknown is free, or pressed to its face. EXISTS: an image has lain within the box


def first_iterate(faces: FloatArray, box: FloatArray, centre: FloatArray) -> Iterate:
    p = len(box)
    around, at_centre, moves, image = np.empty((4, p, 2))
    free, flags = np.full(p, -1, dtype=np.int64), np.zeros(4, dtype=np.int64)
    return Iterate(faces, box.copy(), centre.copy(), free, around, at_centre, np.eye(p), moves, image, flags)


@routine
def prepare(iterate: Iterate) -> None:
    for j in range(len(iterate.box)):
        lo, hi = iterate.box[j, 0], iterate.box[j, 1]
        is_free = 1 if iterate.faces[j, 0] < lo and hi < iterate.faces[j, 1] else 0
        if is_free != iterate.free[j]:
            iterate.free[j], iterate.flags[NEEDS_BASIS], iterate.flags[EXISTS] = is_free, 1, 0
        iterate.at_centre[j, 0] = iterate.centre[j] if is_free else lo
        iterate.at_centre[j, 1] = iterate.centre[j] if is_free else hi
        iterate.around[j, 0] = lo if lo < hi else lane(down(splat(lo)), 0)
        iterate.around[j, 1] = hi if lo < hi else lane(up(splat(hi)), 0)


@routine
def choose_basis(iterate: Iterate, hessian: Floats3, order: Ints) -> None:
    """In floats: Gram-Schmidt on the axes in this order, in the metric of the Hessian's middle.

    NEEDS_BASIS stays set unless that is positive definite.
    """
    basis, free, p = iterate.basis, iterate.free, len(order)
    for i in range(p):
        for j in range(p):
            basis[i, j] = 1.0 if i == j else 0.0
    for place in range(p):
        j = order[place]
        if not free[j]:
            continue
        length = 0.5 * hessian[j, j, 0] + 0.5 * hessian[j, j, 1]
        for earlier in range(place):
            k, share = order[earlier], 0.0
            for i in range(p if free[k] else 0):
                if basis[i, k] != 0:
                    share += (0.5 * hessian[j, i, 0] + 0.5 * hessian[j, i, 1]) * basis[i, k]
            length -= share * share
            for i in range(p):
                basis[i, j] -= share * basis[i, k]
        for i in range(p):
            basis[i, j] /= math.sqrt(length)
            if not (abs(basis[i, j]) < INF and length < INF):
                return
    iterate.flags[NEEDS_BASIS] = 0


@compiled
def _entry(ends: Floats3, i: int, j: int) -> Bounds:
    return between(ends[i, j, 0], ends[i, j, 1])


@compiled
def _excess(iterate: Iterate, over_box: Floats3, i: int) -> float:
    """At least the sum of the sizes in a row of E."""
    total = point(0.0)
    for j in range(len(iterate.box)):
        if iterate.free[j]:
            total = total + abs(_entry(over_box, i, j) - (1.0 if i == j else 0.0))
    return lane(total.hi, 0)


@compiled
def _enclose_image(iterate: Iterate, over_box: Floats3, at_centre: Floats3) -> bool:
    """Where the free unknowns can be stationary, for all values of the others."""
    p, worst, steepest = len(iterate.box), 0.0, splat(0.0)
    for i in range(p):
        if iterate.free[i]:
            iterate.moves[i, 0] = excess = _excess(iterate, over_box, i)
            if not excess < 0.99:
                return False
            worst, steepest = max(worst, excess), larger(magnitude(_entry(at_centre, i, p)), steepest)
    longest = (Bounds(-steepest, steepest) / (point(1.0) - worst)).hi
    for i in range(p):
        if iterate.free[i]:
            move = Bounds(-longest, longest) * iterate.moves[i, 0] - _entry(at_centre, i, p)
            iterate.moves[i, 0], iterate.moves[i, 1] = lane(move.lo, 0), lane(move.hi, 0)
    for j in range(p):
        shift = point(0.0)
        for i in range(p):
            if iterate.free[i]:
                shift = shift + between(iterate.moves[i, 0], iterate.moves[i, 1]) * iterate.basis[j, i]
        image = shift + iterate.centre[j]
        iterate.image[j, 0], iterate.image[j, 1] = lane(image.lo, 0), lane(image.hi, 0)
        if not lane(magnitude(image), 0) < INF:
            return False
    return True


@routine
def take_step(iterate: Iterate, over_box: Floats3, at_centre: Floats3) -> None:
    """From BᵀHB beside Bᵀg, over the box and at its centre. A minimizer lies on the face that a slope presses it to."""
    box, flags, p = iterate.box, iterate.flags, len(iterate.box)
    flags[OUTCOME] = FAILED
    if not _enclose_image(iterate, over_box, at_centre):
        return
    is_inside = is_settled = is_at_rounding = is_stalled = True
    for j in range(p):
        lo, hi, width = iterate.image[j, 0], iterate.image[j, 1], box[j, 1] - box[j, 0]
        if iterate.free[j]:
            is_inside &= box[j, 0] <= lo and hi <= box[j, 1]
        else:
            rises, falls = over_box[j, p, 0] > 0, over_box[j, p, 1] < 0
            lo, hi = iterate.faces[j, 1] if falls else -INF, iterate.faces[j, 0] if rises else INF
            is_settled &= rises or falls
        box[j, 0], box[j, 1] = lo, hi = max(lo, box[j, 0]), min(hi, box[j, 1])
        if lo > hi:
            flags[OUTCOME] = EMPTY
            return
        iterate.centre[j] = min(max(0.5 * lo + 0.5 * hi, lo), hi)
        is_at_rounding &= width <= LAST_WIDTH * abs(iterate.centre[j])
        is_stalled &= not hi - lo < 0.5 * width
    flags[IS_SETTLED], flags[EXISTS] = int(is_settled), int(is_inside or flags[EXISTS] > 0)
    flags[OUTCOME] = IS_LAST if is_at_rounding or is_stalled else GOES_ON
