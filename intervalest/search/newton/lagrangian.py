"""An interval Newton step on the first-order conditions, with a multiplier μ for every term t:

    Σ μ_k·∇t_k = 0,    and    t_k = μ_k/2 for a squared term,  t_k = 0 for a constraint or a kink that binds.

The conditions are linear in μ, so between a centre (c, μ_c) and any (x, μ) they change by J(x)ᵀΔμ + Σ μ_c·H(ξ)Δx and
J(ξ)Δx - Δμ/2, with each ξ in the box. No enclosure of μ is needed beforehand. If all these matrices are regular, the
binding terms have independent gradients, and so every local minimizer in the box has multipliers. A smooth cost
stands for itself, with μ = 1 and its own gradient for ∇t.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.balls import Ball
from intervalest.arithmetic.operation import SMOOTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for_ranges
from intervalest.expression.derivatives import derivatives
from intervalest.expression.graph import Node
from intervalest.expression.tape import record
from intervalest.search.losses import COST, SQUARES
from intervalest.search.newton import arrow
from intervalest.search.objective import Objective, Term


class Local(NamedTuple):
    """Enclosures over one box. A Jacobian's columns are the parameters, then the row's own unknowns."""

    values: FloatArray  # [term, end]
    jacobian: Ball  # [term, column]
    hessian: Ball  # [parameter, parameter], of Σ μ·t
    row_hessian: Ball  # [row, own unknown, column]
    smooth: bool


class Step(NamedTuple):
    """Holds every solution in the box, and one at least if `box` lies inside the old box."""

    box: FloatArray
    multipliers: FloatArray
    descents: int  # directions of negative curvature that keep the binding terms at zero


class Lagrangian:
    def __init__(self, objective: Objective) -> None:
        graph, self.objective = objective.graph, objective
        self.p, self.q = p, q = len(objective.parameters), len(objective.locals)
        self.rows, self.each_row = graph.rows * bool(objective.row_terms), len(objective.row_terms)
        self.squared = (objective.kinds == COST) & (objective.loss == SQUARES)
        by_row = [graph.unknown(by_row=True) for _ in objective.row_terms]
        shared = [graph.unknown() for _ in objective.shared_terms]
        self._pairs = np.tril_indices(p)
        row_outputs = self._outputs(objective.row_terms, objective.row_gradients, by_row, p + q)
        shared_outputs = self._outputs(objective.shared_terms, objective.shared_jacobian, shared, p)
        unknowns = [*objective.parameters, *shared, *objective.locals, *by_row]
        self._work = registers_for_ranges(record(graph, unknowns, row_outputs, shared_outputs))

    def _outputs(
        self, terms: Sequence[Term], jacobian: list[list[Node]], multipliers: list[Node], columns: int
    ) -> list[Node]:
        """A sum that carries the grade, the parameters' Hessian, its other rows, each term and its gradient."""
        if not terms:
            return []
        graph, unknowns = self.objective.graph, self.objective.unknowns
        gradient = [
            graph.total(mu * row[j] for mu, row in zip(multipliers, jacobian, strict=True) if row[j].number != 0)
            for j in range(columns)
        ]
        hessian = [derivatives(gradient[: i + 1 if i < self.p else None], unknowns[i]) for i in range(columns)]
        return [
            graph.total(term.node for term in terms),
            *(entry for row in hessian for entry in row),
            *(node for term, row in zip(terms, jacobian, strict=True) for node in (term.node, *row)),
        ]

    def enclose(self, boxes: list[FloatArray], multipliers: list[FloatArray]) -> list[Local]:
        p, q, rows, split = self.p, self.q, self.rows, self.rows * self.each_row
        summed, inputs = 1 + len(self._pairs[0]), []
        for box, mu in zip(boxes, multipliers, strict=True):
            own = np.concatenate([box[p:].reshape(rows, q, 2), mu[:split].reshape(rows, self.each_row, 2)], axis=1)
            inputs.append(np.concatenate([box[:p], mu[split:], own.reshape(-1, 2)]))
        found = ranges(self._work, np.array(inputs), summed=summed * bool(rows))
        results = []
        for totals, by_row, grade in zip(*found, strict=True):
            shared = totals[summed * bool(rows) :]
            triangle = Ball.between(totals[1:summed])
            if rows and len(shared):
                triangle = triangle + Ball.between(shared[1:summed])
            hessian = Ball.exactly(np.zeros((p, p)))
            hessian[self._pairs] = hessian[self._pairs[::-1]] = triangle
            terms = np.concatenate([by_row[:, q * (p + q) :].reshape(-1, 2), shared[summed:]]).reshape(-1, 1 + p + q, 2)
            row_hessian = Ball.between(by_row[:, : q * (p + q)].reshape(rows, q, p + q, 2))
            results.append(Local(terms[:, 0], Ball.between(terms[:, 1:]), hessian, row_hessian, grade >= SMOOTH))
        return results

    def gradient(self, jacobian: Ball, multipliers: Ball) -> Ball:
        """Σ μ·∇t, by every unknown."""
        p, split = self.p, self.rows * self.each_row
        shared = (multipliers[None] @ jacobian[:, :p])[0]
        if not self.q:
            return shared
        own = multipliers[:split].reshaped(self.rows, 1, -1) @ jacobian[:split, p:].reshaped(self.rows, -1, self.q)
        return Ball.joined([shared, own.reshaped(-1)], axis=0)

    def step(
        self,
        centre: FloatArray,
        mu: FloatArray,
        at: Local,
        over: Local,
        free: BoolArray,
        solved: BoolArray,
        targets: FloatArray,
    ) -> Step | None:
        """`at` is taken at the centre, with whole ranges for the unknowns that are not `free`, and `over` on the box.

        The multipliers that are not `solved` for keep their values. The other terms lie in `targets`.
        """
        p, q = self.p, self.q
        slope = self.gradient(at.jacobian, Ball.exactly(mu)).times_signs(np.where(free, -1.0, 0.0))
        misses = (Ball.between(targets) + 0.5 * mu * self.squared - Ball.between(at.values)).times_signs(1.0 * solved)
        # A multiplier stays with its row if the row's block is regular with it: each squared term can be its own row.
        rows, each = (self.rows, self.each_row) if q else (int(self.squared.sum()), 1)
        split = rows * each
        apart = split + np.flatnonzero(solved[split:])
        if len(apart) > p:
            return None
        coupling, blocks = self._row_blocks(over, free, solved[:split].reshape(rows, each), len(apart))
        shared = _zeros(p + len(apart), p + len(apart))
        shared[:p, :p] = over.hessian.times_signs(np.outer(free[:p], free[:p]).astype(float))
        shared.mid[:p, :p] += np.diag(1.0 - free[:p])
        shared[p:, :p] = over.jacobian[apart, :p].times_signs(np.broadcast_to(1.0 * free[:p], (len(apart), p)))
        shared[:p, p:] = shared[p:, :p].transposed
        shared_right = Ball.joined([slope[:p], misses[apart]], axis=0)
        row_right = Ball.joined([slope[p:].reshaped(rows, q), misses[:split].reshaped(rows, each)], axis=1)
        change = arrow.solve(arrow.Arrow(shared, coupling, blocks, shared_right, row_right))
        if change is None:
            return None
        box = (Ball.joined([change.shared[:p], change.rows[:, :q].reshaped(-1)], axis=0) + centre).ends
        of_mu = _zeros(len(mu))
        of_mu[:split], of_mu[apart] = change.rows[:, q:].reshaped(-1), change.shared[p:]
        multipliers = np.where(solved[:, None], (of_mu + mu).ends, mu[:, None])
        if not (np.isfinite(box).all() and np.isfinite(multipliers).all()):
            return None
        return Step(box, multipliers, change.negatives - int(solved.sum()))

    def _row_blocks(self, over: Local, free: BoolArray, kept: BoolArray, apart: int) -> tuple[Ball, Ball]:
        """Each row's coupling to the shared unknowns, and its own block. Its `kept` multipliers are solved for."""
        (rows, each), p, q = kept.shape, self.p, self.q
        coupling, blocks, split = _zeros(rows, q + each, p + apart), _zeros(rows, q + each, q + each), kept.size
        if not rows:
            return coupling, blocks
        columns = np.concatenate([np.broadcast_to(free[:p], (rows, p)), free[p:].reshape(rows, q)], axis=1) * 1.0
        jacobian = over.jacobian[:split].reshaped(rows, each, p + q).times_signs(kept[..., None] * columns[:, None])
        hessian = over.row_hessian if q else Ball.exactly(np.zeros((rows, 0, p)))
        beside = Ball.joined([hessian.times_signs(columns[:, p:, None] * columns[:, None]), jacobian], axis=1)
        coupling[..., :p], blocks[..., :q], blocks[:, :q, q:] = (
            beside[..., :p],
            beside[..., p:],
            jacobian[..., p:].transposed,
        )
        diagonal = np.concatenate(
            [1 - columns[:, p:], np.where(kept, -0.5 * self.squared[:split].reshape(kept.shape), 1)], axis=1
        )
        blocks.mid += diagonal[..., None] * np.eye(q + each)  # exact: it falls only on zeros
        return coupling, blocks


def _zeros(*shape: int) -> Ball:
    return Ball.exactly(np.zeros(shape))
