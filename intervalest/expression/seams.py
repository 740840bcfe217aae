"""Two forms of one function, each used on the side of a threshold where it encloses better."""

from fractions import Fraction

from intervalest.expression.graph import Node

SEAM = "clearly_less"  # it may take either side at a tie, and no test takes it for a jump


def joined_at(left: Node | Fraction, right: Node | Fraction, below: Node, above: Node) -> Node:
    """`below` where left < right, and else `above`. At a tie both must be defined alike, and equal."""
    return below.graph.apply("where", below.graph.apply(SEAM, left, right), below, above)
