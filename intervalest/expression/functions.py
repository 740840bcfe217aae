"""A user's function, given as text or as NumPy code, with its names checked."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import names_in, parse, suggestion
from intervalest.expression.syntax import Expression, symbols_in
from intervalest.expression.tracer import trace

Function = str | Callable[..., Any]


def require_known(expressions: Iterable[Expression], known: Collection[str]) -> None:
    for name in symbols_in(expressions):
        if name not in known and name != "pi":
            raise unknown_name(name, known)


def unknown_name(name: str, known: Collection[str]) -> InputError:
    if name == "e":
        advice = "For a power of Euler's number, write exp(x)"
    elif name[-1:] in "²³⁴":
        advice = "Write a power as in x^2"
    elif (advice := suggestion(name, known)).endswith("?") and not re.search(r"'\w+'\?$", advice):
        advice += " In an expression, put it in backticks"
    elif not advice.endswith("?"):
        advice += " If it is a parameter, give it bounds"
    return InputError(f"unknown name {name[:100]!r}. {advice}".rstrip())


def names_mentioned(given: Any) -> list[str]:
    """In texts, as the arguments of functions, and in lists and mappings of these. Nothing is checked or called."""
    if isinstance(given, str):
        return names_in(given)
    if isinstance(given, Mapping | list | tuple):
        parts = given.values() if isinstance(given, Mapping) else given
        return [name for part in parts if isinstance(part, str) or callable(part) for name in names_mentioned(part)]
    try:
        return list(inspect.signature(given).parameters)
    except (TypeError, ValueError):
        return []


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
