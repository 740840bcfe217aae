"""Finds redundant parameters. A null vector of the Jacobian proposes a flow, and `motions.py` proves it."""

import itertools
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction

from intervalest.expression.graph import Node
from intervalest.expression.moves import Flow, Move
from intervalest.expression.syntax import evaluate, in_order

# Proposals are computed modulo this prime, so that nothing overflows or is lost to rounding.
_PRIME, _LARGEST_FACTOR = 2**255 - 19, 2**100
_MOST_STEPS = 200_000  # nodes times rows times parameters


class Flows:
    def __init__(self, roots: Sequence[Node], parameters: Sequence[Node]) -> None:
        self._roots, self._parameters = roots, parameters
        nodes = in_order(roots, enter=lambda node: bool(node.unknowns))
        is_affordable = len(nodes) * len(parameters) ** 2 <= _MOST_STEPS
        self._values, self._columns = _generic_jacobian(nodes, roots, parameters) if is_affordable else ([], [])

    def holding(self, held: Collection[int]) -> Flow | None:
        """One that moves none of these parameters."""
        columns = {j: column for j, column in enumerate(self._columns) if j not in held}
        proposals = (sorted(_readings(vector, self._values), key=_divides) for vector in _null_vectors(columns))
        for flow in itertools.chain.from_iterable(proposals):
            from intervalest.expression.motions import keeps  # few models need the algebra

            if keeps(flow, self._roots, self._parameters):
                return flow
        return None


def _divides(flow: Flow) -> bool:
    """Such a flow is undefined somewhere, and that place must be searched whole."""
    return any(move.power < 0 for move in flow)


def _generic_jacobian(
    nodes: list[Node], roots: Sequence[Node], parameters: Sequence[Node]
) -> tuple[list[int], list[list[int]]]:
    """The parameters' values, and a column for each. Data, and all that is not rational, get arbitrary values."""
    source, p = random.Random(0), len(parameters)
    arbitrary: dict[object, int] = {}

    def any_value(*key: object) -> int:
        return arbitrary.get(key) or arbitrary.setdefault(key, source.randrange(1, _PRIME))

    values = {node: any_value(node) for node in parameters}
    slopes = {node: {j: 1} for j, node in enumerate(parameters)}
    columns: list[list[int]] = [[] for _ in parameters]
    for row in range(p):
        for node in nodes:
            if node in parameters or (row and not node.by_row):
                continue
            slopes[node] = {}
            if not (node.unknowns and node.operands):
                values[node] = _fixed_value(node, row, any_value)
                continue
            value, partials = _with_partials(node.operation, [values[x] for x in node.operands], any_value)
            values[node] = value % _PRIME
            for operand, partial in zip(node.operands, partials, strict=True):
                for j, slope in slopes[operand].items():
                    slopes[node][j] = (slopes[node].get(j, 0) + partial * slope) % _PRIME
        for j, column in enumerate(columns):
            column += [slopes[root].get(j, 0) for root in roots]
    return [values[node] for node in parameters], columns


def _fixed_value(node: Node, row: int, any_value: Callable[..., int]) -> int:
    """Columns that are multiples of each other must stay so, since the graph gathers fixed factors into them."""

    def rule(part: Node, operands: list[int]) -> int:
        if part.number is not None:
            return part.number.numerator * _inverse(part.number.denominator) % _PRIME
        if not operands:
            return any_value(part, row * part.by_row)
        return _with_partials(part.operation, operands, any_value)[0] % _PRIME

    return evaluate([node], rule)[0]


def _with_partials(operation: str, operands: list[int], any_value: Callable[..., int]) -> tuple[int, list[int]]:
    x, y = operands[0], operands[-1]
    match operation:
        case "add":
            return x + y, [1, 1]
        case "subtract":
            return x - y, [1, -1]
        case "negate":
            return -x, [-1]
        case "multiply":
            return x * y, [y, x]
        case "square":
            return x * x, [2 * x]
        case "divide" | "reciprocal":
            inverse, top = _inverse(y), x if operation == "divide" else 1
            return top * inverse, [inverse, -top * inverse**2][-len(operands) :]
        case "where" | "min" | "max":  # a blend of the two, which moves as they do if they move alike
            share = any_value(operation, *operands[:-2])
            return share * operands[-2] + (1 - share) * y, [0, share, 1 - share][-len(operands) :]
        case "less" | "less_equal" | "clearly_less":
            return any_value(operation, x, y), [0, 0]
    value = any_value(operation, *operands)
    if operation in ("exp", "log"):
        return value, [value if operation == "exp" else _inverse(x)]
    if operation in ("sqrt", "abs"):
        return value, [value * _inverse(2 * x if operation == "sqrt" else x)]
    if operation in ("whole_power", "fixed_power", "power"):
        return value, [value * y * _inverse(x), value * any_value("log", x)]
    return value, [any_value(operation, k, *operands) for k in range(len(operands))]


def _inverse(x: int) -> int:
    return pow(x, -1, _PRIME) if x % _PRIME else 0


def _null_vectors(columns: dict[int, list[int]]) -> Iterator[dict[int, int]]:
    """For each column that depends on earlier ones, the weights with which they add up to zero."""
    basis: list[tuple[int, list[int], dict[int, int]]] = []
    for j, column in columns.items():
        weights = {j: 1}
        for pivot, other, its_weights in basis:
            factor = column[pivot]
            column = [(x - factor * y) % _PRIME for x, y in zip(column, other, strict=True)]
            weights |= {k: (weights.get(k, 0) - factor * x) % _PRIME for k, x in its_weights.items()}
        if any(column):
            pivot = next(k for k, x in enumerate(column) if x)
            scale = _inverse(column[pivot])
            basis.append((pivot, [x * scale % _PRIME for x in column], {k: x * scale for k, x in weights.items()}))
        else:
            yield {k: x for k, x in weights.items() if x}


def _readings(vector: dict[int, int], values: list[int]) -> Iterator[Flow]:
    """The flows with this direction at these values. One that leads with a shift comes first."""
    inverses = [_inverse(x) for x in values]
    multipliers: list[tuple[int | None, int, int]] = [(None, 0, 1)]
    multipliers += [
        (k, n, x[k]) for k in range(len(values)) if k not in vector for n, x in ((1, inverses), (-1, values))
    ]

    def move(j: int, speed: int) -> Move | None:
        for by, power, divisor in multipliers:
            for scales in False, True:
                if factor := _as_fraction(speed * divisor * (inverses[j] if scales else 1) % _PRIME):
                    return Move(j, scales, factor, by, power)
        return None

    for scales in False, True:
        for first in sorted(vector, reverse=True):
            unit = _inverse(vector[first]) * (values[first] if scales else 1)
            others = [move(j, vector[j] * unit) for j in sorted(vector) if j != first]
            if all(others):
                yield Move(first, scales, Fraction(1)), *filter(None, others)


def _as_fraction(residue: int) -> Fraction | None:
    """The fraction of small numbers that has this residue, by Euclid's algorithm."""
    (a, s), (b, t) = (_PRIME, 0), (residue, 1)
    while b > _LARGEST_FACTOR:
        (a, s), (b, t) = (b, t), (a % b, s - a // b * t)
    return Fraction(b, t) if abs(t) <= _LARGEST_FACTOR else None
