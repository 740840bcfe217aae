"""SciPy's `odeint` and `solve_ivp` in a function that is traced: they stand for the exact solution.

A trace is checked against floats without integrating anything. On both sides each solution gives way to the same
*probe*, which calls the rates once for each time, at states that depend on all that the solver was given.
"""

import inspect
import itertools
import sys
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from intervalest.expression.syntax import STATE, Expression, call, evaluate, number
from intervalest.odes.components import Component
from intervalest.odes.expressions import Solution
from intervalest.odes.system import system_of
from intervalest.tracing.elements import Trace
from intervalest.tracing.gathering import PAIR, expression_of
from intervalest.tracing.not_a_number import as_in_numpy
from intervalest.tracing.symbolic import COMPLEX, Symbolic, lifted

Rates = Callable[[Any, Any], Any]  # of the time and the states
# From the rates, the initial values and the start to a function from times to states[time, state].
Solver = Callable[[Rates, Any, Any], Callable[[Any], Any]]

_OF_THE_RATE = 2.0**-6  # in a probe: little, so that a positive state mostly stays so
_serials = itertools.count()


class Unsupported(Exception):
    """A way of calling a solver that has no meaning for the exact solution."""


def _odeint(solve: Solver, /, *arguments: Any, **options: Any) -> Any:
    given = _bound("odeint", arguments, options)
    function, more, times = given["func"], given["args"], given["t"]
    rates = (lambda t, y: function(t, y, *more)) if given["tfirst"] else (lambda t, y: function(y, t, *more))
    states = solve(rates, given["y0"], np.ravel(times)[0])(times)
    if np.any(np.diff(times) < 0):
        raise Unsupported("odeint's times must increase")
    return (states, {"message": "Integration successful."}) if given["full_output"] else states


def _solve_ivp(solve: Solver, /, *arguments: Any, **options: Any) -> Any:
    given = _bound("solve_ivp", arguments, options)
    if given["events"]:
        raise Unsupported("solve_ivp's events have no interval version")
    (start, end), more, times = given["t_span"], tuple(given["args"] or ()), given["t_eval"]

    solution = solve(lambda t, y: given["fun"](t, y[:, None] if given["vectorized"] else y, *more), given["y0"], start)

    def at(times: Any) -> Any:
        states = solution(times).T
        if np.any(np.greater(times, end)):
            raise Unsupported("solve_ivp's solution is used beyond its span")
        return states if np.ndim(times) else states[:, 0]

    found = {"t": times, "y": _OnlyTheLast(partial(at, end)) if times is None else at(times)}
    return SimpleNamespace(**found, sol=at if given["dense_output"] else None, success=True, status=0, message="")


class _OnlyTheLast:
    """Without `t_eval`, a solver chooses its own times. Only the last is known beforehand."""

    def __init__(self, last: Callable[[], Any]) -> None:
        self._last = last

    def __getitem__(self, index: Any) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2 and type(index[1]) is int and index[1] == -1):
            raise Unsupported("solve_ivp chooses its own times here. Give it t_eval")
        return self._last()[index[0]]


def _bound(name: str, arguments: Sequence[Any], options: dict[str, Any]) -> dict[str, Any]:
    bound = inspect.signature(getattr(sys.modules["scipy.integrate"], name)).bind(*arguments, **options)
    bound.apply_defaults()
    return bound.arguments


CALLS = {"odeint": _odeint, "solve_ivp": _solve_ivp}


def traced(name: str, trace: Trace, /, *arguments: Any, **options: Any) -> Any:
    try:
        return CALLS[name](partial(_exact, trace), *arguments, **options)
    except Unsupported as error:
        raise trace.refuse(str(error)) from None


def _exact(trace: Trace, rates: Rates, initial: Any, start: Any) -> Callable[[Any], Symbolic]:
    """The rates are traced at once, since what they refer to may change before the solution is used."""
    initial, start = lifted(trace, initial), lifted(trace, start).copy()
    if initial.dtype == COMPLEX or not initial.whole.size:
        raise trace.refuse("a differential equation needs real states")
    serial, count = next(_serials), initial.whole.size
    *states, time = variables = [trace.symbol(f"variable {serial} {k}") for k in range(count + 1)]
    slopes = trace.numpy.explored(lambda: rates(Symbolic(trace, time), Symbolic(trace, np.array(states))))
    if slopes.dtype == COMPLEX or slopes.whole.size != count:
        raise trace.refuse(f"the rates must be {count} real numbers")
    leaves = [Expression("element", value=x) for x in variables]
    written = _expressions(trace, slopes.whole.ravel().tolist(), dict(zip(variables, leaves, strict=True)))
    given = [Expression("element", value=x) for x in initial.whole.ravel().tolist()]
    system, arguments = system_of([""] * count, as_in_numpy(written), given, leaves)
    packed = trace.symbol("the end of the arguments")  # which makes a state vary, whatever its arguments do
    for argument in reversed(evaluate(arguments, partial(_element, trace))):
        packed = trace.single(PAIR, argument, packed)

    def at(given: Any) -> Symbolic:
        times = lifted(trace, given)
        if start.varies or times.varies or times.dtype == COMPLEX:
            raise trace.refuse("the times of a differential equation must not depend on the parameters")
        if (times.known_values() < start.known_values()).any():
            raise trace.refuse("the times of a differential equation must not be before its start")
        operands = times.whole.reshape(-1), start.whole.reshape(()), np.array(packed, np.int32)
        columns = [trace.apply(STATE, *operands, label=Component(system, i)) for i in range(count)]
        return Symbolic(trace, np.stack(columns, axis=1))

    return at


def _expressions(trace: Trace, roots: list[int], known: dict[int, Expression]) -> list[Expression]:
    """Down to the variables and to the elements that do not depend on them. Operands have the lower ids."""
    first, parts = min(known), set(roots)
    waiting = list(parts)
    for element in waiting:
        new = set(trace.operands_of(element) if element > first else ()) - parts
        parts |= new
        waiting += new
    moving = set(known)
    for element in sorted(parts - moving):
        pattern, operands = trace.pattern(element), trace.operands_of(element)
        if moving.isdisjoint(operands):
            known[element] = Expression("element", value=element)
        elif pattern.operation in (STATE, PAIR):
            raise trace.refuse("a rate solves another differential equation")
        else:
            known[element] = expression_of(pattern, [known[x] for x in operands])
            moving.add(element)
    return [known[root] for root in roots]


def _element(trace: Trace, part: Expression, operands: list[int]) -> int:
    if part.operation == "table":
        return trace.single("table", 0, label=part.value)
    if part.operation in ("element", "number"):
        return int(part.value) if part.operation == "element" else trace.number(part.value)
    return trace.single(part.operation, *operands)


def _shift(state: int) -> float:
    """Unequal, and not zero, so that no term of a rate drops out."""
    return 0.375 + 0.140625 * state


def probe(rates: Rates, initial: Any, start: Any) -> Callable[[Any], Any]:
    initial = np.array(initial, dtype=float).ravel()
    shifts = np.array([_shift(i) for i in range(len(initial))])

    def at(time: float) -> Any:
        states = initial + shifts * (time - start + 1)
        return states + np.array(rates(time, states.copy()), dtype=float).ravel() * _OF_THE_RATE

    return lambda times: np.array([at(time) for time in np.array(times, dtype=float).ravel()])


def with_probes(expressions: Sequence[Expression]) -> list[Expression]:
    def probed(part: Expression, operands: list[Expression]) -> Expression:
        part = part if tuple(operands) == part.operands else Expression(part.operation, tuple(operands), part.value)
        if part.operation != STATE:
            return part
        solution, index = Solution.of(part), operands[0].value.index
        elapsed = call("add", call("subtract", solution.time, solution.start), number(1))
        states = [call("add", x, call("multiply", number(_shift(i)), elapsed)) for i, x in enumerate(solution.initial)]
        rate = solution.rates(states, solution.time)[index]
        return call("add", states[index], call("multiply", rate, number(_OF_THE_RATE)))

    return evaluate(expressions, probed)
