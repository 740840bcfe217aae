"""What a search minimizes: a loss of some terms, subject to others, over a box."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.expression.derivatives import jacobian
from intervalest.expression.graph import Graph, Node
from intervalest.expression.tape import Tape, record
from intervalest.search.losses import ABSOLUTE, COST, LARGEST, SQUARES


class Term(NamedTuple):
    kind: int  # COST, EQUAL (to zero) or AT_MOST (zero)
    node: Node


@dataclass(frozen=True, eq=False)
class Objective:
    """Each list of terms has its costs first and its equations last.

    The true bounds are exact decimals. `outer` holds them and is searched; `inner` lies within them and is where
    candidates are taken from.
    """

    graph: Graph
    loss: int
    parameters: Sequence[Node]
    locals: Sequence[Node]
    row_terms: Sequence[Term]
    shared_terms: Sequence[Term]
    outer: FloatArray
    inner: FloatArray

    @property
    def unknowns(self) -> list[Node]:
        return [*self.parameters, *self.locals]

    @cached_property
    def kinds(self) -> IntArray:
        """The kind of every term, in the tape's numbering."""
        each_row, shared = ([term.kind for term in terms] for terms in (self.row_terms, self.shared_terms))
        return np.array(each_row * self.graph.rows + shared, dtype=np.int64)

    @cached_property
    def is_constrained(self) -> bool:
        return any(term.kind != COST for term in (*self.row_terms, *self.shared_terms))

    @cached_property
    def tape(self) -> Tape:
        return self.record([term.node for term in self.row_terms], [term.node for term in self.shared_terms])

    @cached_property
    def row_jacobian(self) -> list[list[Node]]:
        return jacobian([term.node for term in self.row_terms], self.unknowns)

    @cached_property
    def shared_jacobian(self) -> list[list[Node]]:
        return jacobian([term.node for term in self.shared_terms], self.unknowns)

    @cached_property
    def jacobian_tape(self) -> Tape:
        """Each term, followed by its derivatives."""
        return self.record(
            _interleaved(self.row_terms, self.row_jacobian), _interleaved(self.shared_terms, self.shared_jacobian)
        )

    @cached_property
    def gradient_tape(self) -> Tape:
        """The terms, followed by their part of the gradient."""
        row_outputs, shared_outputs = (
            [*(term.node for term in terms), *self._cost_gradient(terms, rows)] if terms else []
            for terms, rows in ((self.row_terms, self.row_jacobian), (self.shared_terms, self.shared_jacobian))
        )
        return self.record(row_outputs, shared_outputs)

    def _cost_gradient(self, terms: Sequence[Term], rows: list[list[Node]]) -> list[Node]:
        """The generalized gradient of the costs among these terms, up to a positive factor."""
        assert self.loss != LARGEST
        graph = self.graph

        def part(value: Node, slope: Node) -> Node:
            if self.loss == ABSOLUTE:
                return graph.apply("where", graph.apply("clearly_less", value, 0), -slope, slope)
            return value * slope if self.loss == SQUARES else slope

        costs = [(term.node, row) for term, row in zip(terms, rows, strict=True) if term.kind == COST]
        return [
            graph.total(part(value, row[j]) for value, row in costs if row[j].number != 0)
            for j in range(len(self.unknowns))
        ]

    def record(self, row_outputs: Sequence[Node], shared_outputs: Sequence[Node]) -> Tape:
        return record(self.graph, self.unknowns, row_outputs, shared_outputs)


def _interleaved(terms: Sequence[Term], rows: list[list[Node]]) -> list[Node]:
    return [node for term, row in zip(terms, rows, strict=True) for node in (term.node, *row)]
