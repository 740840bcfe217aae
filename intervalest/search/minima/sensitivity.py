"""What the linearized model says about the parameters at a point. Floats only, and approximate."""

import math
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.rounding import INF
from intervalest.compiler.memory import FloatArray, Floats, Floats2
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for_ranges
from intervalest.search.losses import COST, EQUAL
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes

# Singular values below this share of the largest are rounding errors.
_RANK_TOLERANCE = 1e-11
# Up to this many multiplications, LAPACK's call costs more than its work. Unit columns that span a squared volume
# above that have no such singular value.
_SMALL, _LEAST_VOLUME = 20_000, 1e-14
# The step of a cost's curvature, in scales; and the least curvature.
_DIFFERENCE, _FLAT = 1e-6, 2.0**-52


class Linearized(NamedTuple):
    """With a smooth loss, that of the least squares which `as_squares` describes."""

    residuals: FloatArray  # [row, cost]
    jacobian: FloatArray  # by the parameters, with the rows' own unknowns fitted anew
    constraints: FloatArray  # the gradients of the equations on the parameters


def linearize(objective: Objective, point: FloatArray) -> Linearized:
    p, q, rows = len(objective.parameters), len(objective.locals), objective.graph.rows
    found = ranges(registers_for_ranges(objective.jacobian_tape, FINE), point_boxes(point)[None])
    table, shared = _middles(found.by_row).reshape(rows, -1, 1 + p + q), _middles(found.totals).reshape(-1, 1 + p + q)
    del found
    equations = [k for k, term in enumerate(objective.shared_terms) if term.kind == EQUAL]
    costs = sum(term.kind == COST for term in objective.row_terms)
    jacobian, own = table[:, :costs, 1 : 1 + p], table[:, :costs, 1 + p :]
    if costs < table.shape[1]:  # move the row's unknowns to keep its equations, then only along them
        inverse = np.linalg.pinv(table[:, costs:, 1 + p :])
        jacobian = jacobian - own @ inverse @ table[:, costs:, 1 : 1 + p]
        own = own - own @ inverse @ table[:, costs:, 1 + p :]
    if q:
        jacobian = jacobian - own @ (np.linalg.pinv(own, rcond=1e-10) @ jacobian)
    return as_squares(objective, Linearized(table[:, :costs, 0], jacobian.reshape(-1, p), shared[equations, 1 : 1 + p]))


def _middles(ends: FloatArray) -> FloatArray:
    """Zero where there is none."""
    middles = np.empty(ends.size // 2)
    if len(middles):
        _find_middles(ends.reshape(-1, 2), middles)
    return middles


@routine
def _find_middles(ends: Floats2, middles: Floats) -> None:
    for k in range(len(middles)):
        middle = 0.5 * ends[k, 0] + 0.5 * ends[k, 1]
        middles[k] = middle if abs(middle) < INF else 0.0


@np.errstate(all="ignore")
def as_squares(objective: Objective, of_terms: Linearized) -> Linearized:
    """For a smooth loss: the costs' signed roots, and a Jacobian J whose JᵀJ is the information.

    For counts that is Fisher's, Σ ∇m·∇mᵀ/m. Otherwise it is Σ c''/2·∇r·∇rᵀ without the concave rows, as in SciPy.
    """
    loss, t = objective.smooth, of_terms.residuals
    if loss is None:
        return of_terms
    scales = objective.term_scales[: t.size, 0, 0].reshape(t.shape)
    if loss.of_counts:
        factors = 1 / np.sqrt(np.where(t > 0, t, np.inf))
    else:
        step = _DIFFERENCE * scales
        factors = np.sqrt(np.fmax((loss.slopes(t + step, scales) - loss.slopes(t - step, scales)) / (4 * step), _FLAT))
    roots = np.nan_to_num(loss.signed_roots(t, scales), posinf=0, neginf=0)
    return of_terms._replace(residuals=roots, jacobian=of_terms.jacobian * factors.reshape(-1, 1))


class Spectrum(NamedTuple):
    inverse: FloatArray  # of JᵀJ, with an infinite diagonal for the undetermined
    undetermined: list[int]  # the parameters that take part in a direction along which no residual changes


@np.errstate(all="ignore")
def spectrum(local: Linearized) -> Spectrum:
    jacobian, p = np.asfortranarray(local.jacobian), local.jacobian.shape[1]
    if not len(local.constraints) and 0 < len(jacobian) * p * p <= _SMALL:
        _invert_gram(jacobian.T.copy(), np.eye(p), inverse := np.zeros((p, p)))
        if 0 < inverse[0, 0] < INF:
            return Spectrum(inverse, [])
    scales = np.array([size or 1.0 for size in np.abs(jacobian).max(axis=0, initial=0.0).tolist()])
    scaled = jacobian / scales if len(jacobian) >= p else np.vstack([jacobian / scales, np.zeros((p, p))])
    if count := len(local.constraints):
        allowed = np.linalg.svd(local.constraints / scales)[2][count:]
        _, values, turned = np.linalg.svd(scaled @ allowed.T, full_matrices=False)
        directions = turned @ allowed
    else:
        _, values, directions = np.linalg.svd(scaled, full_matrices=False)
    rank = sum(value > _RANK_TOLERANCE * values[0] for value in values.tolist())  # they come largest first
    half = directions[:rank] / values[:rank, None] / scales
    inverse = half.T @ half
    if rank == len(values):
        return Spectrum(inverse, [])
    undetermined = np.flatnonzero(np.abs(directions[rank:]).max(axis=0) > 1e-6)
    inverse[undetermined], inverse[:, undetermined] = np.nan, np.nan
    inverse[undetermined, undetermined] = np.inf
    return Spectrum(inverse, undetermined.tolist())


@routine
def _invert_gram(columns: Floats2, basis: Floats2, inverse: Floats2) -> None:
    """By modified Gram-Schmidt, which turns the identity into R⁻¹. It adds nothing unless the columns are far apart."""
    p, volume = len(columns), 1.0
    for j in range(p):
        before = _dot(columns, j, j)
        for k in range(j):
            share = _dot(columns, j, k)
            _combine(columns, j, 1.0, k, -share)
            _combine(basis, j, 1.0, k, -share)
        after = _dot(columns, j, j)
        volume *= after / before
        if not (volume > _LEAST_VOLUME and 1e-200 < before < 1e200):
            return
        _combine(columns, j, 1 / math.sqrt(after), j, 0.0)
        _combine(basis, j, 1 / math.sqrt(after), j, 0.0)
    for i in range(p):
        for j in range(p):
            for k in range(p):
                inverse[i, j] += basis[k, i] * basis[k, j]


@compiled
def _dot(vectors: Floats2, j: int, k: int) -> float:
    total = 0.0
    for i in range(vectors.shape[1]):
        total += vectors[j, i] * vectors[k, i]
    return total


@compiled
def _combine(vectors: Floats2, j: int, kept: float, k: int, added: float) -> None:
    for i in range(vectors.shape[1]):
        vectors[j, i] = kept * vectors[j, i] + added * vectors[k, i]


def undetermined_parameters(objective: Objective, point: FloatArray) -> list[int]:
    return spectrum(linearize(objective, point)).undetermined
