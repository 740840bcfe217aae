"""Exchanges, signs and periods that repeat a fit. Of a point's images within the bounds, one is searched.

Points are ordered as words are, by their parameters in a fixed priority. A point may be dropped if a map takes it to a
later one within the bounds. It has only finitely many images there, so such steps end at a point that is kept.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.search.clusters import MOST_CLUSTERS

ExactBounds = Sequence[tuple[Fraction, Fraction]]

_PI = Interval(math.pi, math.nextafter(math.pi, 4))
_INWARD = np.array([1.0, -1.0])  # from each end of a range


class Map(NamedTuple):
    """Parameter j becomes signs[j]·θ[sources[j]] + half_turns[j]·π."""

    sources: tuple[int, ...]
    signs: tuple[int, ...]
    half_turns: tuple[int, ...]

    @staticmethod
    def identity(parameters: int) -> "Map":
        return Map(tuple(range(parameters)), (1,) * parameters, (0,) * parameters)

    @property
    def moved(self) -> list[int]:
        return [j for j, each in enumerate(zip(*self, strict=True)) if each != (j, 1, 0)]

    def after(self, first: "Map") -> "Map":
        parts = [
            (first.sources[i], s * first.signs[i], s * first.half_turns[i] + k) for i, s, k in zip(*self, strict=True)
        ]
        return Map(*zip(*parts, strict=True))

    def inverse(self) -> "Map":
        parts = sorted((i, j, s, -s * k) for j, (i, s, k) in enumerate(zip(*self, strict=True)))
        return Map(*list(zip(*parts, strict=True))[1:])

    def of(self, boxes: FloatArray) -> FloatArray:
        """Exact, unless it adds a multiple of π. The rows' own unknowns stay."""
        images = boxes.copy()
        for j in self.moved:
            ends = boxes[..., self.sources[j], :]
            ends = ends if self.signs[j] > 0 else 0.0 - ends[..., ::-1]
            if self.half_turns[j]:
                shifted = Interval(ends[..., 0], ends[..., 1]) + self.half_turns[j] * _PI
                ends = np.stack([shifted.lo, shifted.hi], axis=-1)
            images[..., j, :] = ends
        return images

    def keeps(self, bounds: ExactBounds) -> BoolArray:
        """[parameter, end]: whether the image of every point within the bounds satisfies this one."""
        images = ((sorted(s * end for end in bounds[i]), k) for i, s, k in zip(*self, strict=True))
        pairs = zip(images, bounds, strict=True)
        return np.array([(k >= 0 and lo >= low, k <= 0 and hi <= high) for ((lo, hi), k), (low, high) in pairs])


class Images:
    """`outer` and `inner` are the objective's own arrays, which a search with open bounds changes."""

    def __init__(
        self, maps: Sequence[Map], priority: Sequence[int], bounds: ExactBounds, outer: FloatArray, inner: FloatArray
    ) -> None:
        self.maps = list(dict.fromkeys([*maps, *(each.inverse() for each in maps)]))
        self.keys = [min(each.moved, key=priority.index) for each in self.maps]
        self._bounds, self._outer, self._inner = bounds, outer, inner
        self._keeps = [each.keeps(bounds) for each in self.maps]

    @property
    def moved(self) -> set[int]:
        return {j for each in self.maps for j in each.moved}

    def cut(self, boxes: FloatArray) -> BoolArray:
        """Shrinks the boxes in place, and tells which are left.

        The key is the first parameter that a map moves. Where the map stays within the bounds, a point that is kept
        has a key of at least its image's.
        """
        left, p = np.ones(len(boxes), dtype=bool), len(self._bounds)
        for each, key, keeps in zip(self.maps, self.keys, self._keeps, strict=True):
            source, half_turns = each.sources[key], each.half_turns[key]
            if source != key and not np.count_nonzero(boxes[:, key] < boxes[:, source]):  # all are in order
                continue
            images, allowed = each.of(boxes), np.where(keeps, self._outer[:p], self._inner[:p])
            is_within = images[:, :p] * _INWARD >= allowed * _INWARD
            is_within[:, key, 1] |= each.signs[key] > 0 and half_turns > 0  # a shift, whose cut sees to this bound
            applies = left & is_within.all(axis=(1, 2))
            if source != key:  # an exchange
                lo = np.maximum(boxes[:, key, 0], boxes[:, source, 0])
            elif each.signs[key] < 0:  # θ ≥ kπ - θ
                lo = np.maximum(boxes[:, key, 0], (half_turns * _PI / 2).lo if half_turns else 0.0)
            elif half_turns > 0:  # θ + kπ is later, and so must be beyond the bound
                lo = np.maximum(boxes[:, key, 0], (self._inner[key, 1] - half_turns * _PI).lo)
            else:
                continue
            left &= ~applies | (lo <= boxes[:, key, 1])
            shrinks = applies & left
            boxes[shrinks, key, 0] = lo[shrinks]
            boxes[shrinks, source, 1] = np.minimum(boxes[shrinks, source, 1], boxes[shrinks, key, 1])
        return left

    def orbit(self, box: FloatArray, most: int = MOST_CLUSTERS) -> dict[Map, FloatArray] | None:
        """The box itself, and all images that steps within the bounds may lead to. None if they are too many."""
        waiting = [Map.identity(len(self._bounds))]
        found, seen = {waiting[0]: box}, set(waiting)
        for reached in waiting:
            for each in (step.after(reached) for step in self.maps):
                if each not in seen:
                    seen.add(each)
                    image = each.of(box)
                    if ((image[:, 0] <= self._outer[:, 1]) & (image[:, 1] >= self._outer[:, 0])).all():
                        found[each] = image.clip(self._outer[:, :1], self._outer[:, 1:])
                        waiting.append(each)
            if len(found) > max(most, 1):
                return None
        return found

    def is_faithful(self, each: Map, box: FloatArray) -> bool:
        """Whether the map takes the box's local minimizers to those of its image, and no others."""
        if any(each.half_turns):
            return False
        p = len(self._bounds)
        is_same = (each.of(self._outer) == self._outer)[:p].all(axis=1) & each.keeps(self._bounds).all(axis=1)
        is_same &= each.inverse().keeps(self._bounds)[list(each.sources)].all(axis=1)
        both = np.array([box, each.of(box)])
        is_clear = (both * _INWARD > self._inner * _INWARD)[:, :p]
        is_inside = (is_clear[0, list(each.sources)] & is_clear[1]).all(axis=1)
        return bool((is_same | is_inside).all())

    def kept_image(self, point: FloatArray) -> FloatArray:
        """In floats: an image of the point that the search does not drop."""
        orbit = self.orbit(np.stack([point, point], axis=-1))
        if orbit is None:
            return point
        boxes = np.array(list(orbit.values()))
        return np.asarray(boxes[self.cut(boxes.copy()).argmax()].mean(axis=1))
