"""Points of boxes, to start from or to try. Floats only."""

import math

import numpy as np

from intervalest.arithmetic.exponential import log_at, scaled_exp
from intervalest.compiler.instructions import clip, floor, lane, splat
from intervalest.compiler.memory import FloatArray, Floats2, Floats3
from intervalest.compiler.routines import routine


def spread_points(box: FloatArray, parameters: int, first: int, count: int) -> FloatArray:
    """An even sequence that starts at the centre. Every other point is even in the logarithms of wide ranges."""
    points = np.empty((count, len(box)))
    _spread(np.ascontiguousarray(box), parameters, first, points)
    return points


@routine
def _spread(box: Floats2, parameters: int, first: int, points: Floats2) -> None:
    for j in range(len(box)):
        lo, hi = box[j, 0], box[j, 1]
        nearest, farthest = min(max(0.0, lo), hi), hi if hi > -lo else lo
        folds = log_at(splat(abs(nearest / farthest) if nearest != 0 else 1e-4)).hi
        step = math.sqrt(4 * j + 2.0) if j < parameters else 0.0  # irrational, since no square is 2 modulo 4
        for k in range(len(points)):
            turns = splat(0.5 + (first + k) * step)
            share = turns - floor(turns)
            x = scaled_exp(folds * share, 0.0) * farthest if k % 2 and j < parameters else (1 - share) * lo + share * hi
            points[k, j] = lane(clip(x, lo, hi), 0)


def simplest_points(boxes: FloatArray, bounds: FloatArray) -> FloatArray:
    """The middle of each box, but zero wherever that is in it: no halving ever gets there."""
    points = np.empty(boxes.shape[:2])
    _choose_simplest(np.ascontiguousarray(boxes), np.ascontiguousarray(bounds), points)
    return points


@routine
def _choose_simplest(boxes: Floats3, bounds: Floats2, points: Floats2) -> None:
    for k in range(len(boxes)):
        for j in range(len(bounds)):
            lo, hi = boxes[k, j, 0], boxes[k, j, 1]
            middle = 0.0 if lo <= 0 <= hi else min(max(lo / 2 + hi / 2, lo), hi)
            points[k, j] = min(max(middle, bounds[j, 0]), bounds[j, 1])
