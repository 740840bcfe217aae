"""The first-order conditions of an objective, as expressions."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import in_order
from intervalest.expression.tape import Tape
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, EQUAL, LARGEST, SQUARES
from intervalest.search.objective import Objective, Term

# The first outputs of a tape of conditions, for each row and shared. The row's equations follow, and last come the
# parts of the gradient by the parameters. The conditions apply where either of the first two is graded LIPSCHITZ, and
# the third is negative.
TERMS, EDGES, TIGHTEST_CONSTRAINT, FIRST_EQUATION = range(4)

# Operations that are defined at the edge of their domain, where their derivative is not.
_CLOSED_DOMAINS = frozenset({"sqrt", "power", "fixed_power", "asin", "acos", "lambertw", "atan2"})


class Conditions(NamedTuple):
    """For one row, or for the shared terms."""

    regularity: Node  # its grade is theirs
    equations: list[Node]
    gradient: list[Node]  # generalized, and up to a positive factor


def conditions_of(objective: Objective, terms: Sequence[Term], jacobian: list[list[Node]]) -> Conditions:
    """A row's equations h = 0 get the multipliers that come nearest to making the row stationary."""
    assert objective.loss != LARGEST
    graph, p = objective.graph, len(objective.parameters)

    def part(value: Node, slope: Node) -> Node:
        if objective.loss == ABSOLUTE:
            return graph.apply("where", graph.apply("clearly_less", value, 0), -slope, slope)
        return value * slope if objective.loss == SQUARES else slope

    jacobian = objective.row_gradients if objective.smooth and terms is objective.row_terms else jacobian
    costs = [(term.node, row) for term, row in zip(terms, jacobian, strict=True) if term.kind == COST]
    gradient = [
        graph.total(part(value, row[j]) for value, row in costs if row[j].number != 0)
        for j in range(len(objective.unknowns))
    ]
    equations = [(term.node, row) for term, row in zip(terms, jacobian, strict=True) if term.kind == EQUAL]
    gradient, scales = _project(graph, gradient, [row for _, row in equations], p)
    sizes = [graph.apply("abs", value) for value, _ in costs] if objective.loss == ABSOLUTE else []
    regularity = graph.total([*(term.node for term in terms), *sizes, *scales])
    return Conditions(regularity, [*gradient[p:], *(value for value, _ in equations)], gradient[:p])


def _project(graph: Graph, gradient: list[Node], normals: list[list[Node]], p: int) -> tuple[list[Node], list[Node]]:
    """Gram-Schmidt in the row's own unknowns. The scales are defined where the normals are independent there."""

    def dot(x: list[Node], y: list[Node]) -> Node:
        return graph.total(a * b for a, b in zip(x[p:], y[p:], strict=True) if a.number != 0 and b.number != 0)

    def without(vector: list[Node], normal: list[Node], scale: Node) -> list[Node]:
        share = dot(vector, normal) * scale
        return [a if b.number == 0 or share.number == 0 else a - share * b for a, b in zip(vector, normal, strict=True)]

    scales = []
    while normals:
        normal, *others = normals
        scales.append(1 / dot(normal, normal))
        gradient, *normals = (without(vector, normal, scales[-1]) for vector in (gradient, *others))
    return gradient, scales


def domain_edges(root: Node) -> Node:
    """Where its grade is LIPSCHITZ, the root's derivatives are defined wherever the root is."""
    return root.graph.total(node for node in in_order([root]) if node.operation in _CLOSED_DOMAINS)


def conditions_tape(objective: Objective, *, of_minimizers: bool) -> Tape:
    """A minimizer need not be stationary at a jump, or where a constraint binds.

    A stationary point is one around which the objective is defined and Lipschitz. Its generalized gradient is made of
    the gradients nearby, and the expressions give those, whatever poles and jumps lie elsewhere in the box.
    """
    graph = objective.graph

    def outputs(terms: Sequence[Term], jacobian: list[list[Node]], by_row: bool) -> list[Node]:
        if not terms:
            return []
        regularity, equations, gradient = conditions_of(objective, terms, jacobian)
        edges = domain_edges(regularity)
        limits = [*terms, *objective.domain * by_row]
        inequalities = [term.node for term in limits if term.kind == AT_MOST and of_minimizers]
        tightest = functools.reduce(functools.partial(graph.apply, "max"), inequalities or [graph.number(-1)])
        strict = of_minimizers or any(term.kind == EQUAL for term in terms)
        return [regularity, regularity if strict else edges, tightest, *equations * by_row, *gradient]

    return objective.record(
        outputs(objective.row_terms, objective.row_jacobian, True),
        outputs(objective.shared_terms, objective.shared_jacobian, False),
    )
