"""Python functions that cannot be traced, as opaque parts of a statement. Only the swarm can use one."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.syntax import Expression, call, number, symbols_in
from intervalest.expression.tracer import Tracer, expression_of, trace
from intervalest.search.swarm.evaluation import CALL, CALLEE, OUTPUT


class BlackBox:
    """A point at which the function raises an exception is no candidate, as when a solver fails there.

    It is called with whole columns or else row by row, whichever works first.
    """

    def __init__(self, function: Callable[..., Any], unnamed: int, names: list[str], responses: list[str]) -> None:
        self._function, self._unnamed, self._names, self._responses = function, unnamed, names, responses
        self.outputs = len(responses) or 1
        self.calls = self.failures = 0
        self.first_failure = ""
        self._ways = [self._by_columns, self._by_rows]

    def __call__(self, arguments: list[Any], rows: int) -> FloatArray:
        """Its values[output, row]."""
        self.calls += 1
        errors = []
        for way in self._ways if any(map(np.ndim, arguments)) else [self._once]:
            try:
                values = way(arguments, rows)
            except Exception as error:
                errors.append(error)
            else:
                self._ways = [way]
                return values
        self.failures += 1
        self.first_failure = self.first_failure or ", and row by row ".join(dict.fromkeys(map(repr, errors)))
        return np.full((self.outputs, rows), np.nan)

    def _by_columns(self, arguments: list[Any], rows: int) -> FloatArray:
        return self._values([np.copy(x) if np.ndim(x) else x for x in arguments], (rows,))  # it may change them

    def _by_rows(self, arguments: list[Any], rows: int) -> FloatArray:
        each_row = zip(*(np.broadcast_to(x, rows).tolist() for x in arguments), strict=True)
        return np.hstack([self._values(list(row), ()) for row in each_row])

    def _once(self, arguments: list[Any], rows: int) -> FloatArray:
        """A function of the parameters alone may know the rows by itself."""
        return np.broadcast_to(self._values(arguments, (), (rows,)), (self.outputs, rows))

    def _values(self, arguments: list[Any], *shapes: tuple[int, ...]) -> FloatArray:
        """Each output must have one of these shapes."""
        named = dict(zip(self._names, arguments[self._unnamed :], strict=True))
        result = self._function(*arguments[: self._unnamed], **named)
        if isinstance(result, Mapping):
            if not self._responses:
                raise InputError("it returns a dict, so pass its keys as response=")
            result = [result[name] for name in self._responses]
        if result is None or np.iscomplexobj(result):
            raise InputError(f"it returns {'None' if result is None else 'complex numbers'}")
        table = np.asarray(result, dtype=float)
        allowed = [(self.outputs, *shape) for shape in shapes] + list(shapes) * (self.outputs == 1)
        if table.shape in allowed:
            return table.reshape(self.outputs, -1)
        if table.T.shape in allowed:  # a column for each output, as from odeint
            return table.T
        raise InputError(f"it returns the shape {table.shape} instead of {allowed[-1]}")


def allowing_black_boxes(given: Any, response: str | Sequence[str] | None = None) -> Any:
    """A model or a function to minimize, with a stand-in for each Python function in it."""
    responses = [response] if isinstance(response, str) else list(response or [])
    if isinstance(given, Mapping):
        return {name: allowing_black_boxes(each, name) for name, each in given.items()}
    if isinstance(given, list | tuple):
        return [allowing_black_boxes(each, response if len(given) == 1 else None) for each in given]
    return _stand_in(given, responses) if callable(given) else given


def _stand_in(function: Callable[..., Any], responses: list[str]) -> Callable[..., Any]:
    """Traces as the function does, or failing that as a call of it."""

    def stand_in(*unnamed: Tracer, **named: Tracer) -> Any:
        if not (unnamed or named) or _can_be_traced(function, list(named)):
            return function(*unnamed, **named)
        callee = Expression(CALLEE, value=BlackBox(function, len(unnamed), list(named), responses))
        called = call(CALL, callee, *map(expression_of, (*unnamed, *named.values())))
        return [Tracer(call(OUTPUT, called, number(k))) for k in range(callee.value.outputs)]

    return functools.update_wrapper(stand_in, function)  # with its signature


def _can_be_traced(function: Callable[..., Any], names: list[str]) -> bool:
    """A function that catches its solver's errors, and returns a penalty, would pass for a constant."""
    try:
        traced = trace(function, names)
    except Exception:  # a solver that is handed symbols may raise anything
        return False
    parts = traced.values() if isinstance(traced, Mapping) else traced if isinstance(traced, list) else [traced]
    return bool(symbols_in(parts))
