"""A user's function, given as text or as NumPy code, with its names checked."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import parse, suggestion
from intervalest.expression.syntax import Expression, symbols_in
from intervalest.expression.tracer import trace

Function = str | Callable[..., Any]


def require_known(expressions: Iterable[Expression], known: Collection[str]) -> None:
    for name in symbols_in(expressions):
        if name not in known and name != "pi":
            raise InputError(f"unknown name {name!r}. {suggestion(name, known)}".rstrip())


def expressions_of(function: Function | Sequence[Function], known: Sequence[str]) -> list[Expression]:
    """Each value of the function, or of each function in turn."""
    if isinstance(function, str):
        expressions = [parse(function)]
    elif callable(function):
        traced = trace(function, known)
        expressions = (
            list(traced.values()) if isinstance(traced, Mapping) else traced if isinstance(traced, list) else [traced]
        )
    elif isinstance(function, Sequence):
        expressions = [each for part in function for each in expressions_of(part, known)]
    else:
        raise InputError(f"a function must be a string or a Python function, not {type(function).__name__}")
    require_known(expressions, known)
    return expressions


def expression_of(function: Function, known: Sequence[str]) -> Expression:
    expressions = expressions_of(function, known)
    if len(expressions) != 1:
        raise InputError(f"the function must return one value, not {len(expressions)}")
    return expressions[0]
