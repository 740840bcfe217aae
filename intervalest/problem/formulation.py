"""From a statement to what the search minimizes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from intervalest.arithmetic.exact import Column, enclosing
from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.expression.graph import Graph, Node
from intervalest.expression.singularities import without_overflowing_tails, without_removable_singularities
from intervalest.expression.syntax import Expression
from intervalest.problem.statement import Statement
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, EQUAL, LARGEST, SMOOTH_BY_CODE, SQUARES, VALUE
from intervalest.search.objective import Objective, Term

_LOSSES = {"ls": SQUARES, "eiv": SQUARES, "lav": ABSOLUTE, "eiv-lav": ABSOLUTE, "minimax": LARGEST}
_LOSSES |= {each.name: code for code, each in SMOOTH_BY_CODE.items()}


@dataclass(frozen=True, eq=False)
class Formulation:
    """With errors in variables, a row's own unknowns are its true inputs' distances from the measured, in sigmas."""

    statement: Statement
    objective: Objective
    values: dict[str, Node]  # the true value of each measured column that has a residual
    residuals: dict[str, Node]
    cancelled: list[Node]  # the models as they were typed, of those whose 0/0 has been cancelled

    def named_box(self, box: FloatArray) -> dict[str, Interval]:
        free = dict(zip(self.statement.free, box.tolist(), strict=False))
        return {name: Interval(*free.get(name) or enclosing(lo)) for name, (lo, _) in self.statement.bounds.items()}

    def reaches_boundary(self, box: FloatArray) -> bool:
        inner = self.objective.inner
        return any(((box[:, 0] <= inner[:, 0]) | (box[:, 1] >= inner[:, 1])).tolist())

    def named_point(self, point: FloatArray) -> dict[str, float]:
        free = dict(zip(self.statement.free, point.tolist(), strict=False))
        return {name: free[name] if name in free else float(lo) for name, (lo, _) in self.statement.bounds.items()}


def formulate(statement: Statement) -> Formulation:
    if statement.whitening is not None:
        return replace(formulate(statement.whitened()), statement=statement)
    graph = Graph(statement.rows)
    parameters = {name: graph.unknown() for name in statement.free}
    own = {name: graph.unknown(by_row=True) for name in statement.reconciled_inputs}
    measured = {name: graph.column(column) for name, column in statement.columns.items()}
    measured |= zip(statement.transformed, graph.add_expressions(statement.transformed.values(), measured), strict=True)

    def unit(name: str) -> Node:
        sigma = statement.sigma.get(name, 1)
        node = graph.column(sigma) if isinstance(sigma, Column) else graph.number(sigma)
        return node * graph.apply("abs", measured[name]) if statement.relative else node

    values = {name: measured[name] + unit(name) * unknown for name, unknown in own.items()}
    fixed = {name: graph.number(lo) for name, (lo, hi) in statement.bounds.items() if lo == hi}
    scope = measured | values | fixed | parameters

    def terms(kind: int, expressions: Sequence[Expression]) -> list[Term]:
        return [Term(kind, node) for node in graph.add_expressions(expressions, scope)]

    residuals, exact = dict(own), []
    as_typed = graph.add_expressions([statement.function] if statement.function else statement.model.values(), scope)
    as_typed = without_overflowing_tails(as_typed)
    costs = without_removable_singularities(as_typed)
    for name, value in zip(statement.model, costs, strict=False):
        if statement.has_errors_in_variables and name not in statement.sigma:
            exact.append(Term(EQUAL, value - measured[name]))
        else:
            values[name], residuals[name] = value, (value - measured[name]) / unit(name)
    constraints = terms(AT_MOST, statement.inequalities) + terms(EQUAL, statement.equalities)
    shared = [Term(COST, costs[0])] if statement.function else []
    shared += constraints
    loss = _LOSSES[statement.objective] if statement.function is None else VALUE
    charged, scales = list(residuals.values()), []
    if smooth := SMOOTH_BY_CODE.get(loss):
        scales = [measured[name] if smooth.of_counts else graph.number(statement.scale) for name in residuals]
        charged = _expectations([values[name] for name in residuals], scales) if smooth.of_counts else charged
    by_row = [*(Term(COST, node) for node in charged), *exact]
    (by_row if statement.columns else shared).extend(terms(EQUAL, statement.equations))
    ends = np.array([(*enclosing(lo), *enclosing(hi)) for lo, hi in map(statement.bounds.__getitem__, parameters)])
    ends = ends.reshape(-1, 4)
    if own:
        reach = *enclosing(-statement.reach), *enclosing(statement.reach)
        ends = np.concatenate([ends, np.full((statement.rows * len(own), 4), reach)])
    objective = Objective(
        graph,
        loss,
        list(parameters.values()),
        list(own.values()),
        by_row,
        shared,
        outer=ends[:, ::3].copy(),
        inner=ends[:, 1:3].copy(),
        loss_scales=scales,
    )
    order = [name for name in dict.fromkeys([*statement.sigma, *statement.model]) if name in residuals]
    cancelled = [typed for typed, cost in zip(as_typed, costs, strict=True) if typed is not cost]
    return Formulation(statement, objective, {n: values[n] for n in order}, {n: residuals[n] for n in order}, cancelled)


def _expectations(models: list[Node], counts: list[Node]) -> list[Node]:
    """Each is tied to its row, and among several to its own counts, lest two of them seem to be exchangeable."""
    return [x if x.by_row and len(models) == 1 else x + 0 * count for x, count in zip(models, counts, strict=True)]
