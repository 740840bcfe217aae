"""exp(u)·erfc(v), whose factors overflow and vanish together, is exp(u - v²)·erfcx(v) in its tail.

u and v² cancel, so the exponent is written u - v² = (u - 2sv + s²) - (v - s)². That holds for any s, and exact algebra
takes the s that leaves the first part without the data.
"""

from fractions import Fraction

from intervalest.expression.graph import Node, within_domains
from intervalest.expression.rational import Algebra, Ratio, TooLarge, factors, is_rational
from intervalest.expression.seams import joined_at
from intervalest.expression.syntax import in_order

_TAIL = Fraction(13709, 10000)  # any threshold gives the same values, and no round data meet this one


def with_scaled_tail(growth: Node, tail: Node) -> Node:
    """The product of exp(u) and erfc(v)."""
    (u,), (v,), apply = growth.operands, tail.operands, tail.graph.apply
    try:
        exponent = _with_square_completed(u, v)
    except TooLarge:
        exponent = None
    scaled = apply("exp", within_domains(exponent or u - v * v, [u])) * apply("erfcx", v)
    return joined_at(v, _TAIL, growth * tail, scaled)


def _with_square_completed(u: Node, v: Node) -> Node | None:
    atoms = [part for part in in_order([u, v], enter=is_rational) if not is_rational(part) and part.number is None]
    algebra = Algebra(u.graph, len(atoms))
    for atom in sorted(atoms, key=lambda each: (each.by_row, bool(each.unknowns))):  # constants are gathered innermost
        algebra.atom(atom)
    first, second = algebra.ratio(u), algebra.ratio(v)
    divisors = factors(first.below * second.below)
    for x in (algebra.atoms[atom] for atom in atoms if atom.by_row):
        if [each.degrees()[x] for each in (first.above, first.below, second.above, second.below)] == [1, 0, 1, 0]:
            s = Ratio.of(first.above.derivative(x) * second.below, 2 * first.below * second.above.derivative(x))
            if all(factor in divisors for factor in factors(s.below)):  # so s is defined wherever u and v are
                rest, side = (algebra.node(each, {}) for each in (first - s * (second + second - s), second - s))
                return rest - side * side
    return None
