"""A problem as JSON holds it, with each part of its expressions once, and back."""

import json
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from intervalest.arithmetic.catalogue import BY_NAME
from intervalest.arithmetic.exact import Column
from intervalest.errors import InputError, located
from intervalest.expression import syntax
from intervalest.expression.interpolation import Table
from intervalest.expression.syntax import CALL, CALLEE, COMPONENT, FIRST_ARGUMENT, OUTPUT, STATE, Expression, in_order
from intervalest.odes.components import Component
from intervalest.problem.statement import OBJECTIVES, ROBUST, Statement
from intervalest.storage.documents import from_document, of_type, require, require_known_format, to_document

# A problem is written in the oldest format that has all its keys, and its objective.
PROBLEM_FORMAT = 3
_SINCE = dict.fromkeys(("computed_from", "whitening", "chosen_ends"), 2)
_SINCE |= dict.fromkeys(("scale", "poisson", *ROBUST, "transformed", "derived", "groups", "notes", STATE), 3)
_ARITIES = {name: operation.arity for name, operation in BY_NAME.items()} | {"where": 3, "pi": 0}
_ARITIES |= {CALLEE: 0, OUTPUT: 2}


def statement_to_document(
    statement: Statement, rewrite: Callable[[Expression], Expression] | None = None
) -> dict[str, Any]:
    """Only dicts, lists, texts and finite numbers, and the same for the same problem."""
    steps: dict[str, int] = {}  # each once, so that it does not matter which parts were one object
    places: dict[Expression, int] = {}

    def place(root: Expression) -> int:
        root = rewrite(root) if rewrite else root
        for part in in_order([root], enter=lambda part: part not in places):
            if part not in places:
                places[part] = steps.setdefault(json.dumps(_step(part, places)), len(steps))
        return places[root]

    fields = to_document(statement, {Expression: place})
    version = max(_SINCE.get(word, 1) for word in (*fields, statement.objective, *(x.operation for x in places)))
    return {"format": version, **fields, "expressions": list(map(json.loads, steps))}


def statement_from_document(document: Any) -> Statement:
    """Raises `InputError` if it is none that `statement_to_document` makes."""
    require_known_format(document, PROBLEM_FORMAT)
    parts: list[Expression] = []

    def part(place: Any) -> Expression:
        require(type(place) is int and 0 <= place < len(parts), "the number of an earlier expression")
        return parts[int(place)]

    with located("expressions"):
        for step in of_type(list, document.get("expressions")):
            parts.append(_expression(step, part))
    statement: Statement = from_document(Statement, document, {Expression: part})
    require(statement.objective in OBJECTIVES and statement.scale > 0, "a known objective, with a positive scale")
    names = {each.value for each in parts if each.operation == "symbol"} | {*statement.model, *statement.sigma}
    require(names <= {*statement.bounds, *statement.columns}, "only names of parameters and columns")
    columns = [*statement.columns.values(), *(x for x in statement.sigma.values() if isinstance(x, Column))]
    require(all(len(column) == statement.rows for column in columns), "columns of one length")
    require(statement.whitening is None or statement.whitening.shape == (statement.rows,) * 2, "a square whitening")
    require(statement.origins is None or statement.origins.shape == (statement.rows,), "an origin for each row")
    return statement


def _step(part: Expression, places: Mapping[Expression, int]) -> list[Any]:
    if part.value is None or part.operation == CALLEE:  # a Python function that cannot be traced is left out
        return [part.operation, *(places[operand] for operand in part.operands)]
    return [part.operation, to_document(part.value)]


def _expression(step: Any, part: Callable[[Any], Expression]) -> Expression:
    match step:
        case ["symbol", str(name)]:
            return syntax.symbol(name)
        case ["number", value]:
            return syntax.number(from_document(Fraction, value))
        case ["table", value]:
            return Expression("table", value=from_document(Table, value))
        case [syntax.COMPONENT, value]:
            return Expression(COMPONENT, value=from_document(Component, value))
        case [syntax.STATE, first, *others] if (leaf := part(first)).operation == COMPONENT:
            require(1 + len(others) == FIRST_ARGUMENT + leaf.value.system.arguments, "the arguments of a state")
            return syntax.call(STATE, leaf, *map(part, others))
        case [str(operation), *operands] if operation == CALL or _ARITIES.get(operation) == len(operands):
            return syntax.call(operation, *map(part, operands))
    raise InputError(f"{str(step)[:60]} is no known operation")
