"""A user's function, given as text or as NumPy code, with its names checked."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from intervalest.errors import InputError
from intervalest.expression.parser import names_in, parse, spelling, suggestion
from intervalest.expression.syntax import Expression, symbol, symbols_in
from intervalest.tracing.calls import Call, Setting, by_name
from intervalest.tracing.originals import Original
from intervalest.tracing.refusals import Untraceable
from intervalest.tracing.tracer import trace

Function = str | Callable[..., Any]

_FAR = [1.37 * 10.0**k for k in (4, 6, 8, 11, 15, 20, 40, 100, 300)]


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
    else:
        advice += " If it is a parameter, give it bounds"
    return InputError(f"unknown name {name[:100]!r}. {advice}".rstrip())


def names_mentioned(given: Any, *, with_defaults: bool = True) -> list[str]:
    """In texts, as the arguments of functions, and in lists and mappings of these. Nothing is checked or called."""
    if isinstance(given, str):
        return names_in(given)
    if isinstance(given, Call):
        return list(given.names)
    if isinstance(given, Mapping | list | tuple):
        parts = given.values() if isinstance(given, Mapping) else given
        return [name for part in parts for name in names_mentioned(part, with_defaults=with_defaults)]
    try:
        arguments = inspect.signature(given).parameters.values()
    except (TypeError, ValueError):
        return []
    named = (each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return [each.name for each in named if with_defaults or each.default is each.empty]


class Values(NamedTuple):
    expressions: list[Expression]
    originals: list[Original]


def values_of(function: Function | Sequence[Function], bounds: Mapping[str, tuple[float, float]]) -> Values:
    """Each value of a function of the parameters alone, or of each function in turn."""
    if isinstance(function, str):
        expression = parse(function)
        require_known([expression], bounds)
        return Values([expression], [])
    if isinstance(function, Sequence):
        each = [values_of(part, bounds) for part in function]
        return Values([x for part in each for x in part.expressions], [x for part in each for x in part.originals])
    if not callable(function):
        raise InputError(f"a function must be a string or a Python function, not {type(function).__name__}")
    known = {"pi": Expression("pi")} | {spelling(name): symbol(name) for name in bounds}  # Python respells µ
    known |= {name: symbol(name) for name in bounds}
    call = by_name(function, list(bounds))
    meanings = {name: known[name] for name in call.names if name in known}
    faults = {name: unknown_name(name, bounds) for name in call.names if name not in known}
    original = Original(call, Setting(bounds, meanings, faults=faults))
    if any(trace(original).is_complex):
        raise InputError("the function returns complex numbers. Take their real and imaginary parts")
    return Values(original.expressions, [original])


def require_agreement_within(originals: Iterable[Original], bounds: Mapping[str, tuple[float, float]]) -> None:
    """A box that the search has chosen may lie far from the points at which the traces were first checked."""
    for original in originals:
        if original.expressions and (cause := original.disagreement_within(bounds)):
            raise Untraceable(f"the function cannot be traced: {cause}")


def agree_far_out(
    originals: Iterable[Original], point: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> bool:
    """From this point toward each infinite end, at every magnitude."""
    far = [
        {**point, name: point[name] + np.sign(end) * size}
        for name, ends in bounds.items()
        for end in ends
        for size in _FAR * bool(np.isinf(end))
    ]
    return not far or not any(
        original.disagreement(np.array([[each[name] for name in original.setting.bounds] for each in far]))
        for original in originals
        if original.expressions
    )


def require_agreement(originals: Iterable[Original], answers: Sequence[Mapping[str, float]]) -> None:
    """The last check of each trace: at the points that a result names."""
    for original in originals if answers else ():
        points = np.array([[answer[name] for name in original.setting.bounds] for answer in answers])
        if original.expressions and (cause := original.disagreement(points, are_answers=True)):
            raise Untraceable(f"the function cannot be traced: {cause}")
