"""Columns that span at least what a model's own columns do, and stay tame where those overflow or coincide.

A component is a·F·exp(u). With u° the exponent on a reference row, the *pivot*, and Δu = u - u°, it can be written:

plain    as it is.
scaled   as (a·exp(u°))·F·exp(Δu). The column's size has moved into its amplitude.
merged   with a partner a'·F·exp(u'), scaled at the same pivot. Then exp(Δu) = exp(Δu') + (Δu - Δu')·exp[Δu, Δu'].
         For polynomials the difference is a sum of monomials in the data's distances from the pivot, where it
         vanishes. Each of them gives a column F·monomial·exp[Δu, Δu'], whose amplitude is left free.

These are identities for any pivot that is no pole, and any choice of forms, so floats choose both.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import BoolArray, FloatArray, IntArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.exponents import from_reference, variables
from intervalest.expression.folding import fold
from intervalest.expression.graph import Node
from intervalest.expression.separation import Component
from intervalest.expression.tape import record
from intervalest.search.queue import point_boxes

Basis = list[tuple[Node, Node | None]]  # each column with its amplitude, unless that is free
PLAIN, SCALED = -1, -2  # any other form is the number of the partner that a component is merged with

# A column is scaled if no exponent in the box exceeds the pivot's by more than this, or if one exceeds that.
_ABOVE_THE_PIVOT, _OVERFLOWING = 1.5, 50.0
# Two are merged if the angle between them is below this, and below that many times their blur over the box.
_WIDEST_ANGLE, _BLURS = 0.3, 1.5
_SPIKE = 15.0  # nor is one merged whose exponent drops by this much from the pivot to all other rows


class Choice(NamedTuple):
    boxes: FloatArray  # extended by their pivots' data, as intervals of no width
    forms: IntArray  # [box, component]
    overflows: BoolArray  # in any form


class Bases:
    """The ways to write some components."""

    def __init__(self, components: Sequence[Component], parameters: Sequence[Node]) -> None:
        self._components, self._graph = components, parameters[0].graph
        self._growing = [j for j, each in enumerate(components) if each.grows]
        self._pairs = [
            (i, j) if components[j].grows else (j, i)
            for i, j in combinations(range(len(components)), 2)
            if _can_merge(components[i], components[j])
        ]
        # A pivot has a value for each variable of its own exponent, and of those that it may be merged with.
        self._pivots: dict[int, dict[Node, Node]] = {}
        for j in self._growing:
            alike = [each for each in components if each.factor is components[j].factor]
            data = {x for each in alike for x in variables(each.exponent)}
            self._pivots[j] = {x: self._graph.unknown() for x in sorted(data, key=lambda x: x.serial)}
        self.unknowns = [*parameters, *(x for pivot in self._pivots.values() for x in pivot.values())]
        exponents = [components[j].exponent for j in self._growing]
        rises = [from_reference(components[j].exponent, self._pivots[j])[1] for j in self._growing]
        self._exponents = registers_for(record(self._graph, parameters, exponents, []))
        self._rises = registers_for(record(self._graph, self.unknowns, exponents + rises, []))
        # A divisor may vanish at a pivot and on no row, since the pivot's data are rounded.
        quotients = [x for j, x in zip(self._growing, rises, strict=True) if components[j].monomials is None]
        total = self._graph.total(quotients)
        self._quotients = registers_for(record(self._graph, self.unknowns, [total], [])) if quotients else None

    def choose(self, boxes: FloatArray) -> Choice:
        forms, growing = np.full((len(boxes), len(self._components)), PLAIN), self._growing
        if not growing:
            return Choice(boxes, forms, np.zeros(len(boxes), dtype=bool))
        central = ranges(self._exponents, point_boxes(_middles(boxes))).by_row[..., 0]
        central = np.ascontiguousarray(central.mT).clip(-1e300, 1e300)
        rows = central.argmax(axis=2).T
        data = [fold(x)[0, row] for row, j in zip(rows, growing, strict=True) for x in self._pivots[j]]
        boxes = np.concatenate([boxes, point_boxes(np.array(data).T.clip(-1e300, 1e300))], axis=1)
        lo, hi = np.ascontiguousarray(ranges(self._rises, boxes).by_row.transpose(3, 0, 2, 1))
        highest, rise = np.split(hi.max(axis=2), 2, axis=1)
        is_tame = rise < _ABOVE_THE_PIVOT
        forms[:, growing] = np.where(is_tame | (highest > _OVERFLOWING), SCALED, PLAIN)
        if self._quotients:
            forms[ranges(self._quotients, boxes, summed=1).grade < DEFINED] = PLAIN
        if self._pairs:
            directions, blurs = np.ones((*forms.shape, central.shape[2])), np.zeros(forms.shape)
            drops = central.max(axis=2, keepdims=True) - central
            is_spike = ~((drops > 0) & (drops < _SPIKE)).any(axis=2) & (drops > 0).any(axis=2)
            directions[:, growing] = _tame_exp(-drops)
            norms = np.linalg.norm(directions, axis=2)
            widths = np.linalg.norm(_tame_exp(hi[:, len(growing) :]) - _tame_exp(lo[:, len(growing) :]), axis=2)
            blurs[:, growing] = np.where(is_tame & ~is_spike, 0.5 * widths / norms[:, growing], -math.inf)
            self._merge(forms, directions / norms[..., None], blurs)
        return Choice(boxes, forms, np.minimum(rise, highest).max(axis=1) > _OVERFLOWING)

    def entries_tamed(self, boxes: FloatArray, parameters: int) -> FloatArray:
        """[box, parameter], for extended boxes: how many fewer entries would overflow, were that range a point."""
        trials, each = np.repeat(boxes[:, None], parameters + 1, axis=1), np.arange(parameters)
        trials[:, each, each] = point_boxes(_middles(boxes[:, :parameters]))
        rises = ranges(self._rises, trials.reshape(-1, *boxes.shape[1:])).by_row[:, :, len(self._growing) :, 1]
        counts = (rises > _OVERFLOWING).sum(axis=(1, 2), dtype=float).reshape(len(boxes), -1)
        return np.asarray(counts[:, -1:] - counts[:, :-1])

    def _merge(self, forms: IntArray, directions: FloatArray, blurs: FloatArray) -> None:
        """The closest pairs first. No component is in two."""
        first, second = np.array(self._pairs).T
        cosines = (directions @ directions.mT)[:, first, second]
        angles = np.sqrt((2 - 2 * cosines).clip(0))
        angles[~(angles < np.minimum(_BLURS * (blurs[:, first] + blurs[:, second]), _WIDEST_ANGLE))] = math.inf
        while len(which := np.flatnonzero(angles.min(axis=1) < math.inf)):
            pair = angles[which].argmin(axis=1)
            i, j = first[pair, None], second[pair, None]
            forms[which, second[pair]] = first[pair]
            angles[which] += np.where((first == i) | (first == j) | (second == i) | (second == j), math.inf, 0.0)

    def written(self, forms: Sequence[int]) -> Basis:
        found: Basis = []
        for j, (component, form) in enumerate(zip(self._components, forms, strict=True)):
            if j in forms:
                continue  # it comes with the one that is merged with it
            if form == PLAIN:
                found.append((component.factor * self._exp(component.exponent), component.amplitude))
                continue
            pivot = self._pivots[j]
            amplitude, rise = self._scaled(component, pivot)
            if form == SCALED:
                found.append((component.factor * self._exp(rise), amplitude))
                continue
            partner = self._components[form]
            other_amplitude, other_rise = self._scaled(partner, pivot)
            found.append((component.factor * self._exp(other_rise), amplitude + other_amplitude))
            slope = component.factor * _mean_exp(other_rise, rise)
            monomials = {*(component.monomials or ()), *(partner.monomials or ())}
            for monomial in sorted(monomials, key=lambda xs: [x.serial for x in xs]):
                found.append((math.prod((x - pivot[x] for x in monomial), start=self._graph.number(1)) * slope, None))
        return found

    def _scaled(self, component: Component, pivot: dict[Node, Node]) -> tuple[Node, Node]:
        there, rise = from_reference(component.exponent, pivot)
        return component.amplitude * self._exp(there), rise

    def _exp(self, exponent: Node) -> Node:
        return self._graph.number(1) if exponent.number == 0 else self._graph.apply("exp", exponent)


def _can_merge(first: Component, second: Component) -> bool:
    are_polynomials = first.monomials is not None and second.monomials is not None
    return first.factor is second.factor and (first.grows or second.grows) and are_polynomials


def _middles(boxes: FloatArray) -> FloatArray:
    """Kept off zero, where a quotient would overflow on all rows alike."""
    middles = 0.5 * boxes[..., 0] + 0.5 * boxes[..., 1]
    return np.asarray(np.copysign(np.abs(middles).clip(1e-50), middles))


def _tame_exp(exponents: FloatArray) -> FloatArray:
    return np.asarray(np.exp(exponents.clip(-_OVERFLOWING, _OVERFLOWING)))


def _mean_exp(u: Node, v: Node) -> Node:
    """exp[u, v], from the middle, where its forms err least. It lies far below the cap, which tames its range."""
    apply = u.graph.apply
    if u.number == 0:
        return apply("exprel", v)
    half = (u - v) * 0.5
    mean = apply("exp", v + half) * (apply("exprel", half) + apply("exprel", -half)) * 0.5
    return apply("min", mean, (apply("exp", u) + apply("exp", v)) * 100 + 1e-30)
