"""Groups of neighbouring boxes."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.search.queue import Batch, hull, joined

# Tiny boxes that nothing can decide lie scattered around a solution, up to this many of their widths apart.
REACH_OF_TINY_BOXES = 20
_MOST_CLUSTERS_UNFINISHED, MOST_CLUSTERS = 8, 2000
_MOST_BOXES_TO_GROUP, _HULLS = 200_000, 128  # more boxes count as that many hulls, to spare time after a limit


class Cluster(NamedTuple):
    box: FloatArray
    lower: float
    at_most_one: bool = False
    at_least_one: bool = False


def clusters(boxes: FloatArray, *, reach: float = 0.5, most: int | None = None) -> list[IntArray]:
    """Split the boxes wherever a plane separates them, once each has grown by `reach` times its width on all sides.

    The groups' hulls are therefore disjoint. Splitting stops before there are more than `most`.
    """
    if len(boxes) == 1:
        return [np.arange(1)]
    with np.errstate(over="ignore"):
        margins = reach * boxes[:, :, 1] - reach * boxes[:, :, 0]
        lo, hi = boxes[:, :, 0] - margins, boxes[:, :, 1] + margins
    done: list[IntArray] = []
    waiting = deque([np.arange(len(boxes))] if len(boxes) else [])
    while waiting:
        members = waiting.popleft()
        parts = _separate(members, lo, hi) if len(members) > 1 else [members]
        if len(parts) == 1 or (most is not None and len(done) + len(waiting) + len(parts) > most):
            done.append(members)
        else:
            waiting += parts
    return done


def merged(batches: list[Batch], *, stopped: bool, ceiling: float = math.inf) -> list[tuple[FloatArray, float]]:
    """What a search has left up to the ceiling, as few boxes with their lowest bounds; very few if it stopped."""
    are_many = sum(np.count_nonzero(batch.lower <= ceiling) for batch in batches) > _MOST_BOXES_TO_GROUP
    step = len(batches) // _HULLS + 1
    runs = (joined(batches[first : first + step]) for first in range(0, len(batches), step))
    parts = (run if run.lower.max(initial=-math.inf) <= ceiling else run.part(run.lower <= ceiling) for run in runs)
    batches = [part.as_one() if are_many else part for part in parts if part.size]
    if not batches:
        return []
    boxes, lower = joined(batches)
    groups = clusters(boxes, reach=REACH_OF_TINY_BOXES, most=_MOST_CLUSTERS_UNFINISHED if stopped else MOST_CLUSTERS)
    return [(hull(boxes[members]), float(lower[members].min())) for members in groups]


def _separate(members: IntArray, lo: FloatArray, hi: FloatArray) -> list[IntArray]:
    lo, hi = lo[members], hi[members]
    for j in np.flatnonzero(lo.max(axis=0) > hi.min(axis=0)):
        order = np.argsort(lo[:, j])
        gaps = np.flatnonzero(lo[order[1:], j] > np.maximum.accumulate(hi[order[:-1], j]))
        if len(gaps):
            return np.split(members[order], gaps + 1)
    return [members]


def inflated(boxes: FloatArray, share: float) -> FloatArray:
    """Grown on all sides by this share of their width, and by a few roundings."""
    lo, hi = boxes[..., 0], boxes[..., 1]
    margins = (share * hi - share * lo) + 2.0**-50 * np.maximum(-lo, hi) + 1e-290
    return np.stack([lo - margins, hi + margins], axis=-1)
