"""Nodes as exact rational functions of their atoms: the leaves, and the results of all other functions."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import in_order

_MOST_TERMS, _HIGHEST_POWER = 400, 8


class TooLarge(Exception):
    """The algebra would take too long."""


@dataclass(frozen=True)
class Ratio:
    """Two polynomials without a common factor."""

    above: Any
    below: Any

    @staticmethod
    def of(above: Any, below: Any) -> Ratio:
        if max(len(above), len(below)) > _MOST_TERMS or below.is_zero():
            raise TooLarge
        common = above.gcd(below)
        return Ratio(above / common, below / common)

    def __add__(self, other: Ratio) -> Ratio:
        return Ratio.of(self.above * other.below + other.above * self.below, self.below * other.below)

    def __neg__(self) -> Ratio:
        return Ratio(-self.above, self.below)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio.of(self.above * other.above, self.below * other.below)

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(other.below, other.above)


def is_rational(node: Node) -> bool:
    if node.operation == "whole_power":
        return bool(node.operands[1].value <= _HIGHEST_POWER)
    return node.operation in ("add", "subtract", "negate", "multiply", "square", "divide", "reciprocal")


def factors(polynomial: Any) -> list[Any]:
    return [factor for factor, _ in polynomial.factor()[1]]


class Algebra:
    """Has room for a fixed number of atoms."""

    def __init__(self, graph: Graph, room: int) -> None:
        self.graph, self._context = graph, fmpq_mpoly_ctx.get(("x", room), "lex")
        self._variables = self._context.gens()
        self.atoms: dict[Node, int] = {}

    def number(self, value: Fraction | int) -> Ratio:
        return Ratio(self._context.constant(fmpq(value.numerator, value.denominator)), self._context.constant(1))

    def atom(self, node: Node) -> Ratio:
        if self.atoms.setdefault(node, len(self.atoms)) >= len(self._variables):
            raise TooLarge
        return Ratio(self._variables[self.atoms[node]], self._context.constant(1))

    def ratio(self, root: Node, known: Mapping[Node, Ratio] | None = None) -> Ratio:
        """Equal to the root wherever that is defined, if this is true of the atoms that are `known`."""
        found, one = dict(known or {}), self.number(1)
        for node in in_order([root], enter=is_rational):
            if node in found:
                continue
            if not is_rational(node):
                found[node] = self.atom(node) if node.number is None else self.number(node.number)
                continue
            x, y = found[node.operands[0]], found[node.operands[-1]]
            match node.operation:
                case "add" | "subtract":
                    found[node] = x + y if node.operation == "add" else x - y
                case "multiply" | "square":
                    found[node] = x * y
                case "whole_power":
                    found[node] = functools.reduce(operator.mul, [x] * int(node.operands[1].value))
                case "negate":
                    found[node] = -x
                case _:
                    found[node] = x / y if node.operation == "divide" else one / x
        return found[root]

    def loses_an_atom(self, root: Node) -> bool:
        """As 0·sqrt(x) does, whose ratio is defined where the root is not."""
        ratio, parts = self.ratio(root), in_order([root], enter=is_rational)
        degrees = [max(pair) for pair in zip(ratio.above.degrees(), ratio.below.degrees(), strict=True)]
        return any(part.operands and part in self.atoms and degrees[self.atoms[part]] <= 0 for part in parts)

    def node(self, ratio: Ratio, stand_ins: Mapping[Node, Node]) -> Node:
        """In factors, with some atoms replaced."""
        atoms = [stand_ins.get(atom, atom) for atom in self.atoms]
        return self._product(ratio.above, atoms) / self._product(ratio.below, atoms)

    def _product(self, polynomial: Any, atoms: list[Node]) -> Node:
        constant, powers = polynomial.factor()
        parts = [self._sum(factor, atoms) ** int(power) for factor, power in powers]
        parts.sort(key=lambda part: (part.by_row, part.unknowns != 0))  # what all rows share is multiplied first
        return functools.reduce(operator.mul, parts, self.graph.number(Fraction(int(constant.p), int(constant.q))))

    def _sum(self, polynomial: Any, atoms: list[Node]) -> Node:
        """Horner's rule in the newest atom."""
        newest = max(j for j, degree in enumerate(polynomial.degrees()) if degree > 0)
        quotient, remainder = divmod(polynomial, self._variables[newest])
        return self._product(quotient, atoms) * atoms[newest] + self._product(remainder, atoms)
