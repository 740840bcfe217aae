"""Python functions that cannot be traced, as opaque parts of a statement. Only the swarm can use one."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.syntax import Expression, call, number
from intervalest.expression.tracer import Tracer, expression_of, trace
from intervalest.search.evaluation import CALL, CALLEE, OUTPUT


class BlackBox:
    """A point at which the function raises an exception is no candidate, as when a solver fails there."""

    def __init__(self, function: Callable[..., Any], unnamed: int, names: list[str], responses: list[str]) -> None:
        self._function, self._unnamed, self._names, self._responses = function, unnamed, names, responses
        self.outputs = len(responses) or 1
        self.calls = self.failures = 0
        self.first_failure: Exception | None = None

    def __call__(self, arguments: list[Any], rows: int) -> FloatArray:
        """Its values[output, row]."""
        self.calls += 1
        named = dict(zip(self._names, arguments[self._unnamed :], strict=True))
        try:
            return self._table(self._function(*arguments[: self._unnamed], **named), rows)
        except Exception as error:
            self.failures += 1
            self.first_failure = self.first_failure or error
            return np.full((self.outputs, rows), np.nan)

    def _table(self, result: Any, rows: int) -> FloatArray:
        if isinstance(result, Mapping):
            if not self._responses:
                raise InputError("it returns a dict, so pass its keys as response=")
            result = [result[name] for name in self._responses]
        if result is None or np.iscomplexobj(result):
            raise InputError(f"it returns {'None' if result is None else 'complex numbers'}")
        table = np.asarray(result, dtype=float)
        if table.shape != (self.outputs, rows) and not (self.outputs == 1 and table.shape in ((), (rows,))):
            wanted = (rows,) if self.outputs == 1 else (self.outputs, rows)
            raise InputError(f"it returns the shape {table.shape} instead of {wanted}")
        return np.broadcast_to(table, (self.outputs, rows))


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
        try:
            trace(function, list(named))
        except Exception:  # a solver that is handed symbols may raise anything
            if not unnamed and not named:
                raise
            callee = Expression(CALLEE, value=BlackBox(function, len(unnamed), list(named), responses))
            called = call(CALL, callee, *map(expression_of, (*unnamed, *named.values())))
            return [Tracer(call(OUTPUT, called, number(k))) for k in range(callee.value.outputs)]
        return function(*unnamed, **named)

    return functools.update_wrapper(stand_in, function)  # with its signature
