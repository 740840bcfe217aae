"""log(1 + exp(t)) is a soft maximum of 0 and t. It is tame where exp(t) overflows, as a power of that sum may be."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from intervalest.expression.graph import Node
from intervalest.expression.seams import joined_at
from intervalest.expression.syntax import in_order

_LARGE = Fraction(1371 * 10**17)  # any threshold gives the same values


class SoftMaximum(NamedTuple):
    """The node is a logarithm or a power of level + growth. The level is a positive number."""

    node: Node
    level: Fraction
    growth: Node

    def tamed(self) -> Node:
        """The same values and the same domain. A growth that is large has a logarithm."""
        apply, operands = self.node.graph.apply, self.growth.operands
        exponent = operands[0] if self.growth.operation == "exp" else operands[1] * apply("log", operands[0])
        logarithm = exponent + apply("log1p", self.level * apply("exp", -exponent))
        far = apply("exp", self.node.operands[1] * logarithm) if self.node.operation == "power" else logarithm
        return joined_at(self.growth, _LARGE, self.node, far)


def soft_maxima(roots: Sequence[Node]) -> Iterator[SoftMaximum]:
    for node in in_order(roots, enter=lambda node: bool(node.unknowns)):
        if node.unknowns and node.operation in ("log", "log1p", "power"):
            total = node.operands[0]
            if node.operation == "log1p":
                level, growth = Fraction(1), total
            elif total.operation == "add":
                level, growth = total.operands[0].number or Fraction(0), total.operands[1]
            else:
                continue
            if level > 0 and growth.unknowns and growth.operation in ("exp", "power"):
                yield SoftMaximum(node, level, growth)
