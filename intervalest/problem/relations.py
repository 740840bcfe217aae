"""The equations, the constraints and the plain function of a problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.graph import Graph
from intervalest.expression.parser import parse, parse_relation, relation_signs
from intervalest.expression.syntax import COMPARISONS, Expression, call, conjuncts, symbols_in
from intervalest.problem.given import several
from intervalest.problem.scope import COMPLEX, Scope
from intervalest.problem.statement import Statement
from intervalest.tracing.tracer import meant


def equations_of(scope: Scope, given: Any) -> list[Expression]:
    equations = []
    for place, equation in enumerate(several(given), 1):
        with located(f"equation {place}"):
            for expression, is_equation in _relations(scope, equation):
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
            for expression, is_equation in _relations(scope, constraint):
                scope.require_parameters_alone(expression, "a constraint is on")
                if not _always_holds(statement, expression, is_equation):
                    relations.append((expression, is_equation))
    return replace(
        statement,
        inequalities=[expression for expression, is_equation in relations if not is_equation],
        equalities=[expression for expression, is_equation in relations if is_equation],
    )


def _relations(scope: Scope, given: Any) -> list[tuple[Expression, bool]]:
    """Each as an expression to compare with zero, and whether it must be equal to it or only at most."""
    if isinstance(given, str) and len(relation_signs(given)) == 1:
        left, relation, right = parse_relation(given)
        difference = call("subtract", right, left) if relation == ">=" else call("subtract", left, right)
        return [(scope.resolve(difference), relation == "=")]
    written, values = scope.traced(given)
    if written is None:
        return _relations_in(values[0])
    relations = [relation for value in written for relation in _relations_in(value)]
    sides = meant(scope.originals[-1], [side for side, _ in relations])
    return [(side, is_equation) for side, (_, is_equation) in zip(sides, relations, strict=True)]


def _relations_in(value: Expression) -> list[tuple[Expression, bool]]:
    """A comparison, comparisons joined by &, or a plain value that must vanish."""
    if value.operation == "less_equal":
        return [(call("subtract", *value.operands), False)]
    if value.operation != "less":
        return [(value, True)]
    if not (pair := conjuncts(value)):
        raise InputError("use <=, >= or ==, since a minimum may not exist otherwise")
    first, second = pair
    if first.operation == second.operation == "less_equal" and _same(first.operands, second.operands[::-1]):
        return [(call("subtract", *first.operands), True)]
    return _relations_in(first) + _relations_in(second)


def _same(these: Sequence[Expression], those: Sequence[Expression]) -> bool:
    return all(
        a is b or (not a.operands and (a.operation, a.value) == (b.operation, b.value))
        for a, b in zip(these, those, strict=True)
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
