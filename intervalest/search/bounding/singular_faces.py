"""A bound for faces on which a model has no limit: a = b = 0 in (a·x)^b, or the width zero of a peak of given area.

The residuals are written in another form, with the same values. However small the box, a power such as a^b has a wide
range there, which each row's affine form would take for an error of its own. As a further unknown within that range it
has one value for all rows. Every point of the box is a point of that larger problem, whose bound and cuts thus hold.
"""

import functools
import itertools
import operator
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.folding import fold
from intervalest.expression.graph import Node, substituted
from intervalest.expression.syntax import in_order
from intervalest.expression.vanishing_factors import factors_of
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.objective import Objective, Term
from intervalest.search.queue import hull

_ABOVE_THE_PEAK = Fraction(61, 100)  # of t·exp(-t²/2), which is exp(-1/2)
_TINY = Fraction(1, 10**300)
_SPIKE = 1e6  # a peak is one if q/s² can exceed this however wide it is
_EVENLY, _TOWARD_ZERO = np.linspace(1 / 16, 15 / 16, 15), np.geomspace(2.0**-15, 0.5, 15).astype(np.float64)


class _Peak(NamedTuple):
    form: Node
    distance: Node  # q
    width: Node  # s


def _bounded_peak(node: Node) -> _Peak | None:
    """exp(-q/s²)/s = h·(h/s) with h = exp(-q/2s²), and |h/s| is less than 0.61/√q however small s is."""
    above, below = factors_of(node) if node.operation in ("multiply", "divide") else ([], [])
    apply = node.graph.apply
    for bell, s in itertools.product(above, below):
        if bell.operation == "exp" and s.unknowns:
            tops, bottoms = factors_of(-bell.operands[0])
            if tops and bottoms.count(s) == 2:
                q, h = _quotient(tops, [x for x in bottoms if x is not s]), apply("exp", bell.operands[0] / 2)
                most = _ABOVE_THE_PEAK / apply("sqrt", q)
                peak = apply(
                    "where", apply("less", _TINY, q), h * apply("max", apply("min", h / s, most), -most), bell / s
                )
                above[above.index(bell)] = peak
                below.remove(s)
                return _Peak(_quotient(above, below), q, s)
    return None


def _quotient(above: list[Node], below: list[Node]) -> Node:
    """A repeated factor becomes a square, which is never negative."""
    top, bottom = ([x**n for x, n in Counter(each).items()] for each in (above, below))
    return functools.reduce(operator.truediv, bottom, functools.reduce(operator.mul, top))


def _split_power(node: Node) -> tuple[Node, Node] | None:
    """(a·x)^b as x^b·a^b, and (x/a)^b as x^b/a^b, with that a^b. For x > 0 they have the same values where defined."""
    if node.operation != "power" or not node.by_row:
        return None
    base, exponent = node.operands
    if exponent.by_row or base.operation != "multiply":
        return None
    x, a = base.operands
    if x.unknowns or a.by_row or not (fold(x)[0] > 0).all():
        return None
    own = node.graph.apply("exp", exponent * node.graph.apply("log", x))
    if a.operation == "reciprocal":  # its own power would be unbounded at zero
        return own / a.operands[0] ** exponent, a.operands[0] ** exponent
    return own * a**exponent, a**exponent


class SingularFaceTest:
    def __init__(self, objective: Objective, forms: dict[Node, Node], parts: list[Node], peaks: list[_Peak]) -> None:
        unknowns = [objective.graph.unknown() for _ in parts]
        nodes = substituted([term.node for term in objective.row_terms], forms)
        nodes = substituted(nodes, dict(zip(parts, unknowns, strict=True)))
        bounds = np.vstack([objective.outer, np.tile([-np.inf, np.inf], (len(parts), 1))])
        terms = [Term(term.kind, node) for term, node in zip(objective.row_terms, nodes, strict=True)]
        larger = replace(
            objective, parameters=[*objective.parameters, *unknowns], row_terms=terms, outer=bounds, inner=bounds
        )
        self._contractor, self._parts = Contractor(larger), registers_for(objective.record([], parts))
        self._places = [
            (
                [j for j, x in enumerate(objective.parameters) if x.unknowns & q.unknowns],
                registers_for(objective.record([q, s * s], [])),
            )
            for _, q, s in peaks
            if q.unknowns
        ]
        self._spans = np.diff(objective.outer)[:, 0] + 1e-300
        inverted = {node.operands[0] for node in in_order(nodes) if node.operation == "reciprocal"}
        self._divisors = [len(objective.parameters) + k for k, x in enumerate(unknowns) if x in inverted]

    @classmethod
    def of(cls, objective: Objective) -> "SingularFaceTest | None":
        nodes = in_order([term.node for term in objective.row_terms])
        splits = {node: both for node in nodes if (both := _split_power(node))}
        parts = [node for node in nodes if node.operation == "power" and not node.by_row and node.operands[0].unknowns]
        parts = list(dict.fromkeys([*parts, *(shared for _, shared in splits.values())]))
        forms = {node: form for node, (form, _) in splits.items()}
        peaks = {node: peak for node in nodes if node.by_row and (peak := _bounded_peak(node))}
        forms |= {node: peak.form for node, peak in peaks.items()}
        distinct = list({(peak.distance, peak.width): peak for peak in peaks.values()}.values())
        return cls(objective, forms, parts, distinct) if (parts or forms) and not objective.locals else None

    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        ends, lower, p = ranges(self._parts, boxes).totals, np.full(len(boxes), -np.inf), boxes.shape[1]
        which = np.flatnonzero((np.abs(ends) < 1e300).all(axis=(1, 2)) & (ends[..., 0] <= ends[..., 1]).all(axis=1))
        larger = np.hstack([boxes[which], ends[which]])
        bounds = self._contractor.contract(larger, ceiling).lower
        left = np.flatnonzero(bounds <= ceiling)
        for k, j, shares in self._slicings(larger[left], p):
            if bounds[left[k]] <= ceiling:
                bounds[left[k]] = max(bounds[left[k]], self._contract_in_slices(larger[left[k]], j, shares, ceiling))
        lower[which], boxes[which[left]] = bounds, larger[left, :p]
        return lower

    def _slicings(self, boxes: FloatArray, p: int) -> Iterator[tuple[int, int, FloatArray]]:
        """A pole draws every split to itself. So a spike's place is sliced here, and a shared divisor that nears zero.

        Each is a box, an unknown, and the shares of its range at which to cut.
        """
        for places, registers in self._places:
            distance, width = ranges(registers, boxes[:, :p]).by_row[..., 1].max(axis=1).T
            for k in np.flatnonzero(distance / _SPIKE > width).tolist():
                yield k, places[(np.diff(boxes[k])[places, 0] / self._spans[places]).argmax()], _EVENLY
        for j in self._divisors:
            for k in np.flatnonzero(boxes[:, j, 0] < _TOWARD_ZERO[0] * boxes[:, j, 1]).tolist():
                yield k, j, _TOWARD_ZERO

    def _contract_in_slices(self, box: FloatArray, j: int, shares: FloatArray, ceiling: float) -> float:
        """They cover the box, so their least bound holds for it, and the hull of what they keep has its candidates."""
        (lo, hi), slices = box[j], np.tile(box, (len(shares) + 1, 1, 1))
        slices[:-1, j, 1] = slices[1:, j, 0] = np.sort(np.clip((1 - shares) * lo + shares * hi, lo, hi))
        lower = self._contractor.contract(slices, ceiling).lower
        if (lower <= ceiling).any():
            box[:] = hull(slices[lower <= ceiling])
        return float(lower.min())
