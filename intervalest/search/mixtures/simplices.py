"""A convex quadratic on a product of simplices, by an active-set method in floats."""

import numpy as np

from intervalest.compiler.memory import Floats, Floats2, Ints, Record
from intervalest.compiler.routines import compiled, routine

_RIDGE, _NEGLIGIBLE = 1e-13, 1e-290


class Quadratic(Record):
    """The weights of each simplex add up to one. Its heaviest, the *pivot*, makes up for the changes of the others."""

    hessian: Floats2
    gradient: Floats  # at the weights
    weights: Floats
    simplex: Ints  # of each weight
    pivots: Ints  # of each simplex
    free: Ints  # the weights that move, but for the pivots
    is_held: Ints  # at zero
    factor: Floats2
    solution: Floats
    step: Floats


def quadratic_for(weights: int, simplices: int) -> Quadratic:
    (hessian, factor), (gradient, now, solution, step) = np.zeros((2, weights, weights)), np.zeros((4, weights))
    (simplex, free, is_held), pivots = np.zeros((3, weights), dtype=np.int64), np.zeros(simplices, dtype=np.int64)
    return Quadratic(hessian, gradient, now, simplex, pivots, free, is_held, factor, solution, step)


@compiled
def _choose(quadratic: Quadratic, count: int) -> int:
    """The pivots and the free weights. Returns how many of those there are."""
    pivots, free = quadratic.pivots, 0
    for i in range(count):
        pivots[quadratic.simplex[i]] = i
    for i in range(count):
        if quadratic.weights[i] > quadratic.weights[pivots[quadratic.simplex[i]]]:
            pivots[quadratic.simplex[i]] = i
    for i in range(count):
        if not quadratic.is_held[i] and pivots[quadratic.simplex[i]] != i:
            quadratic.free[free], free = i, free + 1
    return free


@compiled
def _newton_step(quadratic: Quadratic, count: int, free: int) -> None:
    """By Cholesky's factorization, with the inverses on its diagonal."""
    hessian, factor, x = quadratic.hessian, quadratic.factor, quadratic.solution
    for a in range(free):
        i = quadratic.free[a]
        p = quadratic.pivots[quadratic.simplex[i]]
        x[a] = quadratic.gradient[p] - quadratic.gradient[i]
        for b in range(a + 1):
            j = quadratic.free[b]
            q = quadratic.pivots[quadratic.simplex[j]]
            entry = (hessian[i, j] - hessian[i, q]) - (hessian[p, j] - hessian[p, q])
            for c in range(b):
                entry -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = entry * factor[b, b]
                x[a] -= factor[a, b] * x[b]
            else:
                factor[a, a] = 1 / (max(entry, 0.0) + _RIDGE * (hessian[i, i] + hessian[p, p]) + _NEGLIGIBLE) ** 0.5
        x[a] *= factor[a, a]
    for i in range(count):
        quadratic.step[i] = 0.0
    for a in range(free - 1, -1, -1):
        x[a] *= factor[a, a]
        for b in range(a):
            x[b] -= factor[a, b] * x[a]
        quadratic.step[quadratic.free[a]] = x[a]
        quadratic.step[quadratic.pivots[quadratic.simplex[quadratic.free[a]]]] -= x[a]


@routine
def minimize_on_simplices(quadratic: Quadratic, count: int) -> None:
    """Over the first `count` weights. One that has reached zero stays there, so the minimum may be missed."""
    weights, step = quadratic.weights, quadratic.step
    _choose(quadratic, count)
    for i in range(count):
        rises = quadratic.gradient[i] >= quadratic.gradient[quadratic.pivots[quadratic.simplex[i]]]
        quadratic.is_held[i] = 1 if weights[i] <= 0 and rises else 0
    for _ in range(count):
        _newton_step(quadratic, count, _choose(quadratic, count))
        length, blocking = 1.0, -1
        for i in range(count):
            if weights[i] + length * step[i] < 0:
                length, blocking = -weights[i] / step[i], i
        for i in range(count):
            weights[i] = max(weights[i] + length * step[i], 0.0)
        if blocking < 0:
            break
        weights[blocking], quadratic.is_held[blocking] = 0.0, 1
        for i in range(count if length > 0 else 0):
            for j in range(count):
                quadratic.gradient[i] += length * quadratic.hessian[i, j] * step[j]
