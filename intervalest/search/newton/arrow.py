"""Encloses the solutions of an interval system in which the rows' unknowns meet only through the shared ones."""

from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.balls import Ball, Dominant, congruent, normalizing_basis


class Arrow(NamedTuple):
    """[[shared, couplingᵀ], [coupling, blocks]]·x = right sides, with one block for each row."""

    shared: Ball  # [g, g]
    coupling: Ball  # [row, l, g]
    blocks: Ball  # [row, l, l]
    shared_right: Ball  # [g]
    row_right: Ball  # [row, l]


class Solved(NamedTuple):
    shared: Ball
    rows: Ball
    negatives: int  # eigenvalues, of every symmetric matrix in the enclosure


def solve(system: Arrow) -> Solved | None:
    """By block elimination, or None if some matrix in the enclosure may be singular.

    The bases are changed on both sides before anything is multiplied out. Widths then grow with the condition number
    of a Jacobian, and not with that of its normal equations.
    """
    rows, own, g = system.coupling.mid.shape
    if not rows:
        return _solve_dense(system)
    row_basis = normalizing_basis(system.blocks.mid)
    blocks = Dominant.of(congruent(system.blocks, row_basis))
    if blocks is None:
        return None
    beside = (Ball.joined([system.coupling, system.row_right[..., None]], axis=-1).transposed @ row_basis).transposed
    coupling = beside[..., :g].reshaped(rows * own, g)
    basis = normalizing_basis(system.shared.mid - coupling.mid.T @ (coupling.mid * blocks.signs.reshape(-1, 1)))
    coupling = coupling @ basis
    eliminated = blocks.solve(Ball.joined([coupling.reshaped(rows, own, g), beside[..., g:]], axis=-1))
    removed = coupling.transposed @ eliminated.reshaped(rows * own, g + 1)
    schur = Dominant.of(congruent(system.shared, basis) - removed[:, :g])
    if schur is None:
        return None
    shared = schur.solve((system.shared_right[None] @ basis).transposed - removed[:, g:])
    local = eliminated[..., g:] - eliminated[..., :g] @ shared
    negatives = int(np.count_nonzero(blocks.signs < 0) + np.count_nonzero(schur.signs < 0))
    return Solved((shared.transposed @ basis.T)[0], (local.transposed @ row_basis.mT)[:, 0], negatives)


def _solve_dense(system: Arrow) -> Solved | None:
    basis = normalizing_basis(system.shared.mid)
    matrix = Dominant.of(congruent(system.shared, basis))
    if matrix is None:
        return None
    shared = matrix.solve((system.shared_right[None] @ basis).transposed)
    return Solved((shared.transposed @ basis.T)[0], system.row_right, int(np.count_nonzero(matrix.signs < 0)))
