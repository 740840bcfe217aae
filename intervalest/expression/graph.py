"""The working form of expressions: each sub-expression once, its dependence known, in the shape that encloses best.

Every rewriting keeps both the value and the set where it is defined.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.special_functions import TABULATED
from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.syntax import STATE, Expression, evaluate, in_order

_LARGEST_WHOLE_POWER = 1024
_LARGEST_EXACT_BITS = 50_000
_ZERO, _ONE = Fraction(0), Fraction(1)

# Operations that take rationals to rationals.
RATIONAL: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x * x,
    "whole_power": operator.pow,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "remainder": operator.mod,
    "less": operator.lt,
    "less_equal": operator.le,
    "where": lambda condition, then, otherwise: then if condition else otherwise,
}


def exact_result(operation: str, values: list[Any]) -> Fraction | None:
    """None if an operand or the result is not known to be a rational of reasonable size."""
    if operation not in RATIONAL or any(value is None for value in values):
        return None
    bits = max(value.numerator.bit_length() + value.denominator.bit_length() for value in values)
    if bits * (values[1] if operation == "whole_power" else 1) > _LARGEST_EXACT_BITS:
        return None
    try:
        return Fraction(RATIONAL[operation](*values))
    except ZeroDivisionError:
        return None


def _operator(name: str, reflected: bool = False) -> Callable[[Node, Any], Node]:
    def method(self: Node, other: Any) -> Node:
        if not isinstance(other, (Node, int, float, Fraction)):
            return NotImplemented  # type: ignore[no-any-return]
        return self.graph.apply(name, other, self) if reflected else self.graph.apply(name, self, other)

    return method


class Node:
    """An operation, or a leaf: a `number`, `pi`, a `column`, a `table`, a `component` or an `unknown`."""

    __slots__ = "by_row", "graph", "number", "operands", "operation", "serial", "unknowns", "value"

    def __init__(self, graph: Graph, operation: str, operands: tuple[Node, ...], value: Any) -> None:
        self.graph, self.operation, self.operands, self.value = graph, operation, operands, value
        self.serial = len(graph.nodes)
        self.number: Fraction | None = value if operation == "number" else None
        self.unknowns = 0  # a bit for each unknown that it depends on
        self.by_row = operation == STATE  # the integrator serves it row by row
        for operand in operands:
            self.unknowns |= operand.unknowns
            self.by_row |= operand.by_row

    @property
    def table(self) -> FloatArray | None:
        """What the kernel reads, if this operation interpolates."""
        return self.operands[1].value.packed if self.operation in TABULATED else None

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__ = _operator("power")

    def __neg__(self) -> Node:
        return self.graph.apply("negate", self)


class Graph:
    """Makes nodes, for data of this many rows. Threads may do so at once, since each is entered in one atomic step."""

    def __init__(self, rows: int = 0) -> None:
        self.rows = rows
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self.folded: dict[Node, Any] = {}  # enclosures of the nodes that depend on no unknown
        self.tables: dict[tuple[Node, ...], FloatArray] = {}  # the same by row, which tapes share
        self.derivatives: dict[Node, dict[Node, Any]] = {}  # for each unknown, those of the nodes so far
        self.plans: dict[Any, Any] = {}  # for integrating its states, which tapes share too
        self._unknowns = 0
        self.zero, self.one = self.number(_ZERO), self.number(_ONE)

    def _node(self, operation: str, *operands: Node, value: Any = None) -> Node:
        key = operation, operands, value
        return self.nodes.get(key) or self.nodes.setdefault(key, Node(self, operation, operands, value))

    def number(self, value: Fraction | float) -> Node:
        exact = value if type(value) is int or type(value) is Fraction else Fraction(value)
        key = exact.as_integer_ratio()  # fractions are slow to make and to hash
        if known := self.nodes.get(key):
            return known
        return self.nodes.setdefault(
            key, Node(self, "number", (), exact if type(exact) is Fraction else Fraction(exact))
        )

    @property
    def pi(self) -> Node:
        return self._node("pi")

    def column(self, values: Column) -> Node:
        node = self._node("column", value=values)
        node.by_row = True
        return node

    def unknown(self, *, by_row: bool = False) -> Node:
        """A new unknown: one for all rows, or one for each."""
        while True:
            node = Node(self, "unknown", (), self._unknowns)
            node.unknowns, node.by_row = 1 << node.value, by_row
            self._unknowns += 1
            if self.nodes.setdefault(("unknown", (), node.value), node) is node:
                return node

    def leaf(self, operation: str, value: Any) -> Node:
        if operation == "number":
            return self.number(value)
        return self.column(value) if operation == "column" else self._node(operation, value=value)

    def add_expressions(self, roots: Iterable[Expression], scope: Mapping[str, Node]) -> list[Node]:
        def rule(part: Expression, operands: list[Node]) -> Node:
            if part.operation == "symbol":
                return self.pi if part.value == "pi" and "pi" not in scope else scope[part.value]
            return self.apply(part.operation, *operands) if operands else self.leaf(part.operation, part.value)

        return evaluate(roots, rule)

    def apply(self, operation: str, *given: Node | Fraction | float) -> Node:
        operands = [x if isinstance(x, Node) else self.number(x) for x in given]
        if operation in TABULATED and operands[1].operation != "table":
            raise InputError("the second operand of an interpolation must be a table")
        if operands[0].number is not None and all(x.number is not None for x in operands):
            exact = exact_result(operation, [x.value for x in operands])
            if exact is not None:
                return self.number(exact)
        rewrite = getattr(self, "_rewrite_" + operation, None)
        return (rewrite and rewrite(*operands)) or self._node(operation, *operands)

    def _commuted(self, operation: str, x: Node, y: Node) -> Node:
        """With a fixed operand first, and otherwise in order of age, so that x·y and y·x are one node."""
        is_ordered = (x.unknowns != 0, x.serial) <= (y.unknowns != 0, y.serial)
        return self._node(operation, x, y) if is_ordered else self._node(operation, y, x)

    def _rewrite_add(self, x: Node, y: Node) -> Node:
        return y if x is self.zero else x if y is self.zero else self._commuted("add", x, y)

    def _rewrite_subtract(self, x: Node, y: Node) -> Node | None:
        return x if y is self.zero else -y if x is self.zero else None

    def _rewrite_negate(self, x: Node) -> Node | None:
        if x.operation == "negate":
            return x.operands[0]
        return -x.operands[0] * x.operands[1] if _is_scaled(x) else None

    def _rewrite_multiply(self, x: Node, y: Node) -> Node:
        if x is y:
            return self.apply("square", x)
        if x.unknowns and not y.unknowns:
            x, y = y, x
        if x is self.one or y is self.one:
            return y if x is self.one else x
        if not x.unknowns and y.unknowns:  # gather the fixed factors, which are multiplied once and for all
            if _is_scaled(y):
                return x * y.operands[0] * y.operands[1]
            if y.operation == "negate":
                return -x * y.operands[0]
        return self._commuted("multiply", x, y)

    def _rewrite_divide(self, x: Node, y: Node) -> Node | None:
        if x is self.one:
            return self.apply("reciprocal", y)
        if x.unknowns and not y.unknowns:
            return x * self.apply("reciprocal", y)
        if x.by_row and y.unknowns and not y.by_row:  # one division for each box instead of one for each row
            return x * self.apply("reciprocal", y)
        return None

    def _rewrite_power(self, base: Node, exponent: Node) -> Node | None:
        n = exponent.number
        if n is not None and n.denominator == 1 and 0 < abs(n) <= _LARGEST_WHOLE_POWER:
            return 1 / base**-n if n < 0 else self._whole_power(base, int(n))
        if n is not None and abs(n) == 0.5:
            return self.apply("sqrt", base) ** (2 * n)
        if not exponent.unknowns:
            return self._node("fixed_power", base, exponent)
        if _is_positive_leaf(base):
            return self.apply("exp", exponent * self.apply("log", base))
        return None

    def _whole_power(self, base: Node, n: int) -> Node:
        if n == 1:
            return base
        return (
            self.apply("square", self._whole_power(base, n // 2)) if n in (2, 4) else self.apply("whole_power", base, n)
        )

    def _rewrite_min(self, x: Node, y: Node) -> Node | None:
        return x if x is y else None

    _rewrite_max = _rewrite_min

    def _rewrite_where(self, condition: Node, then: Node, otherwise: Node) -> Node | None:
        return None if condition.number is None else then if condition.number else otherwise

    def total(self, terms: Iterable[Node]) -> Node:
        return functools.reduce(operator.add, terms, self.zero)


def within_domains(node: Node, parts: Iterable[Node]) -> Node:
    """The same value, but defined only where these parts are. A rewriting that drops one might gain a whole region."""
    needed = set(in_order([node], enter=lambda each: each.operation != "where"))  # a branch need not be defined
    return node + node.graph.total(0 * each for each in sorted(set(parts) - needed, key=lambda each: each.serial))


def substituted(roots: Iterable[Node], values: Mapping[Node, Node | float]) -> list[Node]:
    def rule(node: Node, operands: list[Node]) -> Node:
        value = values.get(node)
        if value is not None:
            return value if isinstance(value, Node) else node.graph.number(value)
        return node.graph.apply(node.operation, *operands) if operands else node

    return evaluate(roots, rule)


def _is_scaled(node: Node) -> bool:
    return node.operation == "multiply" and bool(node.unknowns) and not node.operands[0].unknowns


def _is_positive_leaf(node: Node) -> bool:
    if node.operation == "column":
        return bool(np.all(node.value.ends[0] > 0))
    return node.number is not None and node.number > 0
