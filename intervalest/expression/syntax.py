"""Expressions as the user wrote them: operations on named symbols and exact numbers, with nothing simplified."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol, Self, TypeVar

COMPARISONS = frozenset({"less", "less_equal"})
# A CALL's operands are a CALLEE, whose value is a black box, and its arguments. An OUTPUT picks one of its results.
CALLEE, CALL, OUTPUT = "callee", "call", "output"
# A STATE is a value of the solution of differential equations. Its operands are a COMPONENT, whose value says which
# state of which equations; the time; the start; and the arguments of the equations (`odes/system.py`).
COMPONENT, STATE = "component", "state"
FIRST_ARGUMENT = 3
# Some operations that are defined for all numbers.
_TOTAL = COMPARISONS | {"add", "subtract", "multiply", "negate", "square", "abs", "min", "max", "where"}
_TOTAL |= {"exp", "expm1", "sin", "cos", "tanh", "atan", "erf"}

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """An operation of the catalogue, `where`, or a leaf: a `number`, a `symbol`, `pi` or a `table`."""

    operation: str
    operands: tuple["Expression", ...] = ()
    value: Any = None


def number(value: Fraction | float) -> Expression:
    return Expression("number", value=Fraction(value))


def symbol(name: str) -> Expression:
    return Expression("symbol", value=name)


def call(operation: str, *operands: Expression) -> Expression:
    return Expression(operation, operands)


def compare(relation: str, left: Expression, right: Expression) -> Expression:
    """A condition, whose value is 1 where it holds and 0 elsewhere."""
    if relation == "==":
        return both(compare("<=", left, right), compare(">=", left, right))
    if relation == "!=":
        return at_least_one(compare("<", left, right), compare(">", left, right))
    operands = (left, right) if relation.startswith("<") else (right, left)
    return call("less_equal" if relation.endswith("=") else "less", *operands)


UNDEFINED = call("divide", number(0), number(0))


def both(first: Expression, second: Expression) -> Expression:
    """As Python's `and`: the second need not be defined where the first fails."""
    guarded = call("where", first, second, number(0)) if _adds_a_domain(first, second) else second
    return call("less", number(1.5), call("add", first, guarded))


def at_least_one(first: Expression, second: Expression) -> Expression:
    guarded = call("where", first, number(0), second) if _adds_a_domain(first, second) else second
    return call("less", number(0.5), call("add", first, guarded))


def _adds_a_domain(first: Expression, second: Expression) -> bool:
    """Whether the second may be undefined where the first is not."""
    shared = set(in_order([first], enter=lambda part: part.operation != "where"))

    def is_total(part: Expression) -> bool:
        exponent = part.operands[-1].value if part.operands[-1].operation == "number" else None
        if part.operation == "power":
            return exponent is not None and exponent.denominator == 1 and exponent >= 0
        return bool(exponent) if part.operation == "divide" else part.operation in _TOTAL

    parts = in_order([second], enter=lambda part: part not in shared)
    return not all(part in shared or not part.operands or is_total(part) for part in parts)


def conjuncts(condition: Expression) -> tuple[Expression, Expression] | None:
    """The two conditions that `both` has joined."""
    if condition.operation != "less" or condition.operands[0].value != 1.5 or condition.operands[1].operation != "add":
        return None
    first, second = condition.operands[1].operands
    second = second.operands[1] if second.operation == "where" and second.operands[0] is first else second
    return (first, second) if {first.operation, second.operation} <= COMPARISONS else None


def negation(condition: Expression) -> Expression:
    return call("less", condition, number(0.5))


class HasOperands(Protocol):
    @property
    def operands(self) -> tuple[Self, ...]: ...


Vertex = TypeVar("Vertex", bound=HasOperands)


def in_order(roots: Iterable[Vertex], enter: Callable[[Vertex], bool] | None = None) -> list[Vertex]:
    """Each vertex under the roots once, operands first. Without recursion, since sums can be long."""
    done: dict[Vertex, None] = {}
    path: list[Vertex] = []
    waiting = [iter(roots)]  # the roots, and then the operands of each vertex on the path
    while waiting:
        for vertex in waiting[-1]:
            if vertex not in done:
                if vertex.operands and (enter is None or enter(vertex)):
                    path.append(vertex)
                    waiting.append(iter(vertex.operands))
                    break
                done[vertex] = None
        else:
            waiting.pop()
            if path:
                done[path.pop()] = None
    return list(done)


def evaluate(roots: Iterable[Vertex], rule: Callable[[Vertex, list[Result]], Result]) -> list[Result]:
    """Apply `rule` to each vertex and the results for its operands."""
    roots = list(roots)
    results: dict[Vertex, Result] = {}
    for vertex in in_order(roots):
        results[vertex] = rule(vertex, [results[operand] for operand in vertex.operands])
    return [results[root] for root in roots]


def symbols_in(roots: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(part.value for part in in_order(roots) if part.operation == "symbol"))


def substitute(root: Expression, meanings: Mapping[str, Expression]) -> Expression:
    return rewritten([root], lambda part: meanings.get(part.value) if part.operation == "symbol" else None)[0]


def rewritten(roots: Iterable[Expression], replacement: Callable[[Expression], Expression | None]) -> list[Expression]:
    """A part in which nothing is replaced stays the same object."""

    def rule(part: Expression, operands: list[Expression]) -> Expression:
        is_same = tuple(operands) == part.operands
        return replacement(part) or (part if is_same else Expression(part.operation, tuple(operands), part.value))

    return evaluate(roots, rule)
