"""The equations, the constraints and the plain function of a problem."""

from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.graph import Graph
from intervalest.expression.parser import parse, relation_signs
from intervalest.expression.syntax import COMPARISONS, Expression, symbols_in
from intervalest.problem.given import several
from intervalest.problem.scope import COMPLEX, Scope
from intervalest.problem.statement import Statement


def equations_of(scope: Scope, given: Any) -> list[Expression]:
    equations = []
    for place, equation in enumerate(several(given), 1):
        with located(f"equation {place}"):
            for expression, is_equation in scope.relations(equation):
                if not is_equation:
                    raise InputError("is an inequality, which belongs in subject_to")
                equations.append(expression)
    return equations


def with_constraints(statement: Statement, scope: Scope, given: Any) -> Statement:
    relations = []
    for place, constraint in enumerate(map(scope.quoted, several(given)), 1):
        with located(f"subject_to, constraint {place}"):
            is_bare = isinstance(constraint, str) and not relation_signs(constraint)
            if is_bare and parse(constraint).operation not in COMPARISONS:
                raise InputError("needs one of <=, >= and =, as in a <= b")
            for expression, is_equation in scope.relations(constraint):
                scope.require_parameters_alone(expression, "a constraint is on")
                if not _always_holds(statement, expression, is_equation):
                    relations.append((expression, is_equation))
    return replace(
        statement,
        inequalities=[expression for expression, is_equation in relations if not is_equation],
        equalities=[expression for expression, is_equation in relations if is_equation],
    )


def _always_holds(statement: Statement, expression: Expression, is_equation: bool) -> bool:
    """Decided in exact arithmetic, as for 0.7 = 0.6353 + 0.0647."""
    if set(symbols_in([expression])) - (set(statement.bounds) - set(statement.free)):
        return False
    graph = Graph()
    (node,) = graph.add_expressions(
        [expression], {name: graph.number(lo) for name, (lo, _) in statement.bounds.items()}
    )
    return node.number is not None and (node.number == 0 or (node.number < 0 and not is_equation))


def with_function(statement: Statement, scope: Scope, minimize: Any) -> Statement:
    if (minimize is None) == (not statement.equations):
        raise InputError(
            "a problem needs one of these: data and a model, a function to minimize, or equations to solve"
        )
    with located("minimize"):
        function = None if minimize is None else scope.single(minimize)
        if function and function.operation == COMPLEX:
            raise InputError("gives complex numbers, which have no least")
    return replace(statement, function=function)
