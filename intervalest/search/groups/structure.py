"""Finds the groups in an objective's graph, and gives each a small objective of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import in_order
from intervalest.search.losses import LARGEST
from intervalest.search.objective import Objective, Term


class Groups(NamedTuple):
    """The loss is the sum of theirs, and a point is a candidate if it is one in each.

    A group's parameters are the shared ones, then its own, then idle ones that make all groups alike in length.
    """

    objectives: list[Objective]
    shared: int
    places: IntArray  # [group, parameter]: its number in the whole objective, or -1 if it is idle

    def parts(self, whole: FloatArray) -> FloatArray:
        """From [box, parameter, ...] to [group, box, parameter, ...]."""
        padded = np.concatenate([whole, np.zeros_like(whole[:, :1])], axis=1)
        return np.ascontiguousarray(padded[:, self.places].swapaxes(0, 1))

    def whole(self, parts: FloatArray) -> FloatArray:
        """Back again, with the shared parameters as the last group has them."""
        padded = np.empty((parts.shape[1], self.places.max() + 2, *parts.shape[3:]))
        padded[:, self.places] = parts.swapaxes(0, 1)
        return padded[:, :-1]


def groups_of(objective: Objective) -> Groups | None:
    """Rows make a group if they choose the same parameters. None unless two groups have some of their own."""
    choices = _choices(objective)
    if not choices or objective.locals or objective.loss == LARGEST:
        return None
    of_row = np.zeros(objective.rows, dtype=np.int64)
    for holds in choices.values():
        of_row = np.cumsum(np.bincount(pattern := 2 * of_row + holds) > 0)[pattern] - 1
    if of_row.max() > len(objective.parameters):  # then they are no groups, but the branches of a long formula
        return None
    firsts = [np.argmax(of_row == k) for k in range(of_row.max() + 1)]
    taken = [{node: node.operands[1 if holds[row] else 2] for node, holds in choices.items()} for row in firsts]
    costs, constraints = [x.node for x in objective.row_terms], [x.node for x in objective.shared_terms]
    used = np.array([_uses(objective, costs, branches) for branches in taken])
    is_own = used.sum(axis=0) == 1
    allowed = used | ~is_own
    applies = np.array([~(_uses(objective, [x], {}) & ~allowed).any(axis=1) for x in constraints], dtype=bool)
    counts = (used & is_own).sum(axis=1)
    if np.count_nonzero(counts) < 2 or not all(map(np.any, applies)):  # a constraint may tie two groups together
        return None
    shared = np.flatnonzero(~is_own)
    places = np.array([[*shared, *np.flatnonzero(x), *[-1] * (counts.max() - x.sum())] for x in used & is_own])
    objectives = []
    for k, branches in enumerate(taken):
        own = replace(objective, shared_terms=[x for x, y in zip(objective.shared_terms, applies, strict=True) if y[k]])
        objectives.append(_on_rows(own, np.flatnonzero(of_row == k), places[k], branches))
    return Groups(objectives, len(shared), places)


def _choices(objective: Objective) -> dict[Node, np.ndarray]:
    """Each `where` by which the data choose among parameters, and the rows on which its condition holds."""
    choices: dict[Node, np.ndarray] = {}
    for node in in_order([term.node for term in objective.row_terms]):
        if node.operation == "where" and node.unknowns:
            condition, *branches = node.operands
            if condition.by_row and not condition.unknowns and all(x in choices or _is_plain(x) for x in branches):
                lo, hi, grade = fold(condition)
                if ((lo > 0) | (hi < 1)).all() and (grade >= DEFINED).all():
                    choices[node] = lo > 0
    return choices


def _is_plain(node: Node) -> bool:
    """A parameter; or a number, or a choice among numbers, as fixed parameters are."""
    return not node.operands or (node.operation == "where" and not node.unknowns)


def _uses(objective: Objective, roots: Sequence[Node], branches: dict[Node, Node]) -> np.ndarray:
    parts = in_order(roots, enter=lambda node: node not in branches)
    leaves = {_chosen(node, branches) for node in parts}
    return np.array([parameter in leaves for parameter in objective.parameters])


def _chosen(node: Node, branches: dict[Node, Node]) -> Node:
    while node in branches:
        node = branches[node]
    return node


def _on_rows(objective: Objective, rows: IntArray, places: IntArray, branches: dict[Node, Node]) -> Objective:
    """In a graph of its own, with only the branches that these rows take."""
    graph = Graph(len(rows))
    parameters = [graph.unknown() for _ in places]
    copies = {objective.parameters[j]: new for j, new in zip(places, parameters, strict=True) if j >= 0}

    def copy(root: Node) -> Node:
        for node in in_order([root], enter=lambda node: node not in branches and node not in copies):
            if node in copies:
                continue
            if node in branches:
                copies[node] = copy(branches[node])
            elif node.operands:
                copies[node] = graph.apply(node.operation, *(copies[x] for x in node.operands))
            elif node.operation == "column":
                copies[node] = graph.column(Column([node.value.exact[k] for k in rows], node.value.ends[:, rows]))
            else:
                copies[node] = graph.leaf(node.operation, node.value)
        return copies[root]

    outer, inner = (np.vstack([bounds, [0.0, 0.0]])[places] for bounds in (objective.outer, objective.inner))
    return replace(
        objective,
        graph=graph,
        parameters=parameters,
        row_terms=[Term(x.kind, copy(x.node)) for x in objective.row_terms],
        shared_terms=[Term(x.kind, copy(x.node)) for x in objective.shared_terms],
        loss_scales=[copy(x) for x in objective.loss_scales],
        outer=outer,
        inner=inner,
    )
