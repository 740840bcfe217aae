"""Gradients, Hessians and slopes of a user's function over a box."""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.environment import require_standard_floats
from intervalest.arithmetic.exact import exact_number
from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.operation import CONTINUOUS, LIPSCHITZ, NOWHERE, SMOOTH
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.outputs import Outputs, outputs
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.enclosure.slopes import slope_of
from intervalest.errors import InputError, located
from intervalest.expression.derivatives import derivatives, jacobian
from intervalest.expression.functions import Function, expressions_of
from intervalest.expression.graph import Graph, Node
from intervalest.expression.parser import spelling
from intervalest.expression.syntax import Expression, substitute, symbol
from intervalest.expression.tape import record


def gradient(f: Function, box: Mapping[str, Any]) -> Interval:
    """Enclose the gradient over a box: an array of intervals, in the order of the box.

    It holds the gradient wherever that exists, and f(x) - f(y) lies in `gradient @ (x - y)` for all x and y in the box,
    across kinks too. Unless f is proved to be defined and continuous on the box, it is unbounded.

    Args:
        f: A text, or a NumPy function whose arguments are named as in the box.
        box: For each name an `Interval`, a (low, high) or a number.
    """
    ends = ends_of_box(box)
    return _calculus(f, list(box)).gradient(ends)


def hessian(f: Function, box: Mapping[str, Any]) -> Interval:
    """Enclose the second derivatives over a box: a symmetric matrix of intervals. The arguments are as for `gradient`.

    Unless f is proved to be smooth on the box, it is unbounded.
    """
    ends = ends_of_box(box)
    return _calculus(f, list(box)).hessian(ends)


def slope(f: Function, box: Mapping[str, Any], center: Any = None) -> Interval:
    """An array of intervals S with f(x) - f(center) in `S @ (x - center)`, for each x in the box where f is defined.

    That holds across kinks, jumps and poles. On a small box it is about half as wide as the gradient.

    Args:
        f: A text, or a NumPy function whose arguments are named as in the box.
        box: For each name an `Interval`, a (low, high) or a number.
        center: A number or an `Interval` for each name: a mapping, or a sequence in the order of the box.
            The default is the middle of the box.
    """
    ends, names = ends_of_box(box), list(box)
    with located("center"):
        given = _by_name(Interval(ends[:, 0], ends[:, 1]).mid if center is None else center, names)
        centre = ends_of_box(given)
    point = [exact_number(x.lo if isinstance(x, Interval) and x.lo == x.hi else x) for x in given.values()]
    exact = [Fraction(x) for x in point if x is not None]
    calculus = _calculus(f, names)
    if calculus.values(centre).grades[0, 0] == NOWHERE:
        raise InputError("the function is undefined at the center, so it has no slopes there: choose another center")
    return calculus.slope(ends, centre, exact if len(exact) == len(names) else None)


def ends_of_box(box: Mapping[str, Any]) -> FloatArray:
    """[name, (lo, hi)]"""
    if not isinstance(box, Mapping) or not box or not all(isinstance(name, str) for name in box):
        raise InputError("a box gives each name an interval, as in {'a': (0, 1), 'b': Interval(2, 3)}")
    ends = []
    for name, given in box.items():
        with located(f"the value of {name!r}"):
            given = given.tolist() if isinstance(given, np.ndarray) else given
            pair = isinstance(given, tuple | list) and len(given) == 2
            if pair and any(end is None for end in given):
                raise InputError("an end is None. For no limit, write -np.inf or np.inf")
            side = Interval(*given) if pair else Interval(given)
            if side.shape or side.is_empty:
                raise InputError("must be one interval that is not empty, a (low, high) or a number")
        ends.append((side.lo, side.hi))
    return np.array(ends)


def expressions_in(f: Function, names: list[str]) -> list[Expression]:
    """Each value of f. Python respells some names of arguments, such as µ."""
    respelt = {spelling(name): symbol(name) for name in names if spelling(name) not in names}
    return [substitute(expression, respelt) for expression in expressions_of(f, [*names, *respelt])]


def _calculus(f: Function, names: list[str]) -> "Calculus":
    expressions = expressions_in(f, names)
    if len(expressions) != 1:
        raise InputError(f"the function must return one value, not {len(expressions)}")
    return Calculus(expressions[0], names)


def _by_name(center: Any, names: list[str]) -> dict[str, Any]:
    if isinstance(center, Mapping):
        if set(center) == set(names):
            return {name: center[name] for name in names}
    else:
        several = isinstance(center, list | tuple) or getattr(center, "shape", ()) != ()
        values = list(center) if several else [center]
        if len(values) == len(names):
            return dict(zip(names, values, strict=True))
    raise InputError(f"needs one value for each of {', '.join(names)}, and no others")


class Calculus:
    """One function, ready to be enclosed over many boxes. A box is an array [unknown, (lo, hi)]."""

    def __init__(self, expression: Expression, names: Sequence[str]) -> None:
        require_standard_floats()
        self.graph = Graph()
        self.unknowns = [self.graph.unknown() for _ in names]
        [self.root] = self.graph.add_expressions([expression], dict(zip(names, self.unknowns, strict=True)))
        self._used = np.array([bool(self.root.unknowns & each.unknowns) for each in self.unknowns])

    def values(self, box: FloatArray, *, affine: bool = True) -> Outputs:
        """Of the function, and then of each unknown."""
        return outputs(self._values, box[None], affine=affine)

    def gradient(self, box: FloatArray) -> Interval:
        """A continuous function made of these operations is differentiable but on a thin set, and so the integral of
        its derivative along almost every segment. At the edge of a domain only plain ranges of that are relied on.
        """
        box = _with_interior(box)
        found = outputs(self._first, box[None])
        grade = found.grades[0, 0]
        if grade < LIPSCHITZ:
            found = outputs(self._first, box[None], affine=False)
        return _unless(grade < CONTINUOUS, self._used, found.ends[0, 1:])

    def hessian(self, box: FloatArray) -> Interval:
        found, n = outputs(self._second, _with_interior(box)[None]), len(box)
        ends = np.empty((n, n, 2))
        rows, columns = np.tril_indices(n)
        ends[rows, columns] = ends[columns, rows] = found.ends[0, 1:]
        return _unless(found.grades[0, 0] < SMOOTH, np.outer(self._used, self._used), ends)

    def slope(self, box: FloatArray, centre: FloatArray, exact: Sequence[Fraction] | None) -> Interval:
        both = np.stack([np.minimum(box[:, 0], centre[:, 0]), np.maximum(box[:, 1], centre[:, 1])], axis=-1)
        if self.values(_with_interior(both)).grades[0, 0] >= CONTINUOUS:
            return self._slope_by_steps(both, centre)
        found = slope_of(self.root, self.unknowns, both, centre, exact)
        ends = np.broadcast_to(np.stack([found.lo, found.hi], axis=-1), box.shape)
        return _unless(np.any(found.is_empty), self._used, ends)  # empty if undefined at the centre

    def _slope_by_steps(self, box: FloatArray, centre: FloatArray) -> Interval:
        """Hansen's slope, which goes from the centre to the point along one unknown at a time.

        It needs the function on the way. In return each entry is one difference quotient, which the gradient holds too.
        """
        entries, stop = list(self.gradient(box)), centre
        for j in np.flatnonzero(self._used & (box[:, 0] < box[:, 1])):
            start, stop = stop, stop.copy()
            stop[j] = box[j]
            entries[j] &= slope_of(self.root, self.unknowns, stop, start, None)[j]
        return Interval(entries)

    @functools.cached_property
    def _values(self) -> Registers:
        return self._registers(self.unknowns)

    @functools.cached_property
    def _first(self) -> Registers:
        return self._registers(jacobian([self.root], self.unknowns)[0])

    @functools.cached_property
    def _second(self) -> Registers:
        [first] = jacobian([self.root], self.unknowns)
        rows = [derivatives(first[: i + 1], unknown) for i, unknown in enumerate(self.unknowns)]
        return self._registers([entry for row in rows for entry in row])

    def _registers(self, nodes: list[Node]) -> Registers:
        return registers_for(record(self.graph, self.unknowns, [], [self.root, *nodes]))


def _with_interior(box: FloatArray) -> FloatArray:
    """The grades LIPSCHITZ and SMOOTH need one."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(box[:, :1] < box[:, 1:], box, np.nextafter(box, [-np.inf, np.inf]))


def _unless(unknown: Any, used: Any, ends: FloatArray) -> Interval:
    """The intervals with these ends; or, if nothing is known, the whole line wherever the function has a say."""
    if unknown:
        ends = np.where(used[..., None], [-np.inf, np.inf], 0.0)
    return Interval(ends[..., 0], ends[..., 1])
