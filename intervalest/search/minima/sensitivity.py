"""What the linearized model says about the parameters at a point. Floats only, and approximate."""

from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.search.losses import COST, EQUAL
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes

# Singular values below this share of the largest are rounding errors.
_RANK_TOLERANCE = 1e-11


class Linearized(NamedTuple):
    residuals: FloatArray  # [row, cost]
    jacobian: FloatArray  # by the parameters, with the rows' own unknowns fitted anew
    constraints: FloatArray  # the gradients of the equations on the parameters


def linearize(objective: Objective, point: FloatArray) -> Linearized:
    p, q, rows = len(objective.parameters), len(objective.locals), objective.graph.rows
    found = ranges(registers_for(objective.jacobian_tape, FINE), point_boxes(point)[None])
    with np.errstate(all="ignore"):
        table, shared = (
            np.nan_to_num(0.5 * x[0, ..., 0] + 0.5 * x[0, ..., 1], copy=False, posinf=0, neginf=0)
            for x in (found.by_row, found.totals)
        )
    del found
    table, shared = table.reshape(rows, -1, 1 + p + q), shared.reshape(-1, 1 + p + q)
    equations = [k for k, term in enumerate(objective.shared_terms) if term.kind == EQUAL]
    costs = sum(term.kind == COST for term in objective.row_terms)
    jacobian, own = table[:, :costs, 1 : 1 + p], table[:, :costs, 1 + p :]
    if costs < table.shape[1]:  # move the row's unknowns to keep its equations, then only along them
        inverse = np.linalg.pinv(table[:, costs:, 1 + p :])
        jacobian = jacobian - own @ inverse @ table[:, costs:, 1 : 1 + p]
        own = own - own @ inverse @ table[:, costs:, 1 + p :]
    if q:
        jacobian = jacobian - own @ (np.linalg.pinv(own, rcond=1e-10) @ jacobian)
    return Linearized(table[:, :costs, 0], jacobian.reshape(-1, p), shared[equations, 1 : 1 + p])


class Spectrum(NamedTuple):
    inverse: FloatArray  # of JᵀJ, with an infinite diagonal for the undetermined
    undetermined: list[int]  # the parameters that take part in a direction along which no residual changes


def spectrum(local: Linearized) -> Spectrum:
    jacobian, p = np.asfortranarray(local.jacobian), local.jacobian.shape[1]
    scales = np.abs(jacobian).max(axis=0, initial=0.0)
    scales[scales == 0] = 1
    allowed = (
        np.linalg.svd(local.constraints / scales)[2][len(local.constraints) :] if len(local.constraints) else np.eye(p)
    )
    _, values, turned = np.linalg.svd(np.vstack([jacobian / scales, np.zeros((p, p))]) @ allowed.T, full_matrices=False)
    directions = turned @ allowed
    flat = values <= _RANK_TOLERANCE * values.max(initial=0.0)
    undetermined = np.flatnonzero(np.abs(directions[flat]).max(axis=0, initial=0.0) > 1e-6)
    with np.errstate(all="ignore"):
        half = directions[~flat] / values[~flat, None] / scales
        inverse = half.T @ half
    inverse[undetermined], inverse[:, undetermined] = np.nan, np.nan
    inverse[undetermined, undetermined] = np.inf
    return Spectrum(inverse, undetermined.tolist())


def undetermined_parameters(objective: Objective, point: FloatArray) -> list[int]:
    return spectrum(linearize(objective, point)).undetermined
