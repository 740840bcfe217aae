"""Divided differences of exp, as expressions that stay bounded and smooth where their nodes meet.

exp[u_0 … u_m] is the mean of exp over the simplex of its nodes, divided by m!. So it lies between the exp of the
nodes' mean and the mean of their exps, each divided by m!.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from intervalest.expression.graph import Node
from intervalest.expression.seams import joined_at

# Any thresholds give the same values. These are odd, so that no round data put a minimizer on one.
_TURN, _SKEW = Fraction(9137, 10000), Fraction(3713, 10000)
# A bound that is kept this much too wide is never touched, and so adds no kink.
_SLACK, _LEAST_SLACK = Fraction(1, 1000), Fraction(1, 10**300)


def of_two(u: Node, v: Node, difference: Node) -> Node:
    """exp[u, v] = exp(v)·exprel(u - v) everywhere, and likewise with u and v exchanged.

    Each form is used on the side where its factors are tame, and clipped on the other.
    """
    apply = u.graph.apply
    if u.number == 0:
        return apply("exprel", v)
    below = apply("exp", v) * apply("exprel", apply("min", difference, 4))
    above = apply("exp", u) * apply("exprel", apply("min", -difference, 2))
    return joined_at(difference, _TURN, below, above)


def scaled(nodes: Sequence[Node], scale: Node, gap: Callable[[int, int], Node]) -> list[Node]:
    """scale^m·exp[u_0 … u_m] for m = 1, 2 …, where u_i - u_j = scale·gap(i, j).

    They are defined unless three nodes have no gaps between them.
    """
    apply = scale.graph.apply

    @functools.cache
    def of(members: tuple[int, ...]) -> Node:
        first, second, *others = members
        if not others:
            return scale * of_two(nodes[first], nodes[second], scale * gap(first, second))

        def across(last: int) -> Node:
            return (of(tuple(j for j in members if j != last)) - of(members[1:])) / gap(first, last)

        result, widest = across(second), apply("abs", gap(first, second))
        for last in others:  # divide by a gap that is among the widest
            width = apply("abs", gap(first, last))
            result = joined_at(widest * _SKEW, width, across(last), result)
            widest = apply("max", widest, width)
        return _bounded(result, [nodes[j] for j in members], scale)

    return [of(tuple(range(m + 1))) for m in range(1, len(nodes))]


def _bounded(value: Node, nodes: list[Node], scale: Node) -> Node:
    """The same value, with a range that holds near its poles too."""
    graph, m = value.graph, len(nodes) - 1
    factor = scale**m / math.factorial(m)
    low = factor * (1 - _SLACK) * graph.apply("exp", graph.total(nodes) / (m + 1))
    high = factor * ((1 + _SLACK) / (m + 1)) * graph.total(graph.apply("exp", node) for node in nodes)
    if m % 2:
        low, high = graph.apply("min", low, high), graph.apply("max", low, high)
    return graph.apply("min", graph.apply("max", value, low - _LEAST_SLACK), high + _LEAST_SLACK)
