"""Functions of the parameters that are reported with them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.syntax import Expression, substitute, symbol, symbols_in
from intervalest.problem.given import assignment, several
from intervalest.problem.groups import own_name
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Groups, Statement


def derived_entries(given: Any) -> dict[str, Any]:
    """From a mapping, or from texts such as "half = log(2)/b"."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    pairs = [assignment(text) if isinstance(text, str) else None for text in several(given)]
    entries = dict(filter(None, pairs))
    if len(entries) < len(pairs):
        raise InputError("each derived quantity needs a name of its own, as in {'half': 'log(2)/b'}")
    return entries


def with_derived(statement: Statement, scope: Scope, entries: Mapping[str, Any], groups: Groups | None) -> Statement:
    """Each may use those before it. One that uses a parameter which each group has is one for each group too."""
    derived: dict[str, Expression] = {}
    for name, value in entries.items():
        with located(f"derived {name!r}"):
            expression = scope.derive(name, value)
            scope.require_parameters_alone(expression, "must be a function of")
        if groups and set(symbols_in([expression])) & set(groups.each):
            for label in groups.labels:
                own = {each: symbol(own_name(each, label)) for each in groups.each}
                derived[own_name(name, label)] = substitute(expression, own)
        else:
            derived[name] = expression
    return replace(statement, derived=derived)
