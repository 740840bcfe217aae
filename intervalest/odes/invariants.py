"""Sums of states in which the rates cancel, wholly as in a mass balance, or in part. They come from exact algebra."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq_mat

from intervalest.expression.graph import Node
from intervalest.expression.rational import Algebra, Ratio, TooLarge
from intervalest.expression.syntax import in_order

_LARGEST_WEIGHT, _MOST_TERMS = 2**53, 200


class Pool(NamedTuple):
    """States that feed each other. A fast exchange within them drops out of the rate of their sum."""

    weights: list[int]
    rate: Node


class Sums(NamedTuple):
    invariants: list[list[int]]  # weights for which Σ weight·rate is zero wherever the rates are defined
    pools: list[Pool]


def reached(uses: Sequence[Sequence[int]], state: int) -> list[int]:
    """Itself, and the states that its future depends on."""
    found = [state]
    for each in found:
        found += [k for k in uses[each] if k not in found]
    return found


def uses_of(states: Sequence[Node], rates: Sequence[Node]) -> list[list[int]]:
    return [[k for k, state in enumerate(states) if rate.unknowns & state.unknowns] for rate in rates]


def sums_of(states: Sequence[Node], rates: Sequence[Node]) -> Sums:
    try:
        return _sums(states, rates)
    except TooLarge:
        return Sums([], [])


def _sums(states: Sequence[Node], rates: Sequence[Node]) -> Sums:
    algebra, everyone = Algebra(rates[0].graph, len(in_order(rates))), range(len(rates))
    ratios = [algebra.ratio(rate) for rate in rates]
    below = functools.reduce(_common_multiple, (ratio.below for ratio in ratios))
    terms = [(ratio.above * (below / ratio.below)).to_dict() for ratio in ratios]
    sources, pools = [reached(uses_of(states, rates), state) for state in everyone], []
    for cycle in dict.fromkeys(tuple(k for k in everyone if k in sources[i] and i in sources[k]) for i in everyone):
        counts = Counter(monomial for k in cycle for monomial in terms[k])
        for weights in _cancelling(terms, cycle, (monomial for monomial, count in counts.items() if count > 1)):
            total = functools.reduce(
                Ratio.__add__, (algebra.number(w) * x for w, x in zip(weights, ratios, strict=True))
            )
            if sum(map(bool, weights)) > 1 and not total.above.is_zero():
                pools.append(Pool(weights, algebra.node(total, {})))
    return Sums(_cancelling(terms, everyone, {monomial: None for each in terms for monomial in each}), pools)


def _common_multiple(x: Any, y: Any) -> Any:
    if len(x) * len(y) > _MOST_TERMS:
        raise TooLarge
    return x * y / x.gcd(y)


def _cancelling(terms: Sequence[dict[Any, Any]], chosen: Sequence[int], monomials: Iterable[Any]) -> list[list[int]]:
    """A basis of the weights, on the chosen states, with which these monomials cancel."""
    entries = [terms[k].get(monomial, 0) for monomial in monomials for k in chosen]
    basis, count = fmpq_mat(len(entries) // len(chosen), len(chosen), entries).numer_denom()[0].nullspace()
    found = [[int(basis[chosen.index(k), j]) if k in chosen else 0 for k in range(len(terms))] for j in range(count)]
    found = [[x // (math.gcd(*weights) * (1 if sum(weights) > 0 else -1)) for x in weights] for weights in found]
    return [weights for weights in found if max(map(abs, weights)) < _LARGEST_WEIGHT]
