"""Sums of states that the rates conserve, such as a mass balance. They are found by exact algebra."""

import functools
from collections.abc import Sequence

from flint import fmpq_mat

from intervalest.expression.graph import Node
from intervalest.expression.rational import Algebra, TooLarge
from intervalest.expression.syntax import in_order

_LARGEST_WEIGHT = 2**53


def invariants(rates: Sequence[Node]) -> list[list[int]]:
    """A basis of the weights w for which Σ w·rate is zero wherever the rates are defined."""
    try:
        algebra = Algebra(rates[0].graph, len(in_order(rates)))
        ratios = [algebra.ratio(rate) for rate in rates]
    except TooLarge:
        return []
    below = functools.reduce(lambda x, y: x * y / x.gcd(y), (ratio.below for ratio in ratios))
    above = [(ratio.above * (below / ratio.below)).to_dict() for ratio in ratios]
    monomials = list(dict.fromkeys(monomial for each in above for monomial in each))
    table = fmpq_mat(len(monomials), len(rates), [each.get(x, 0) for x in monomials for each in above])
    basis, count = table.numer_denom()[0].nullspace()
    found = [[int(basis[i, k]) for i in range(len(rates))] for k in range(count)]
    return [weights for weights in found if max(map(abs, weights)) < _LARGEST_WEIGHT]
