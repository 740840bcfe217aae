"""Groups of neighbouring boxes."""

from collections import deque

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.search.pool import Batch, hull, joined

# Slivers that nothing can decide lie scattered around a solution, up to this many of their widths apart.
REACH_OF_SLIVERS = 20
_MOST_CLUSTERS_UNFINISHED, MOST_CLUSTERS = 8, 2000


def clusters(boxes: FloatArray, *, reach: float = 0.5, most: int | None = None) -> list[IntArray]:
    """Split the boxes wherever a plane separates them, once each has grown by `reach` times its width on all sides.

    The groups' hulls are therefore disjoint. Splitting stops before there are more than `most`.
    """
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


def merged(batches: list[Batch], *, stopped: bool) -> list[tuple[FloatArray, float]]:
    """What a search has left, as few boxes with the lowest bound in each; very few if it was stopped."""
    batches = [batch for batch in batches if batch.size]
    if not batches:
        return []
    if sum(batch.size for batch in batches) > 200_000:  # keep the wait after a time limit short
        batches = [Batch(hull(batch.boxes)[None], batch.lower.min(keepdims=True)) for batch in batches]
    boxes, lower = joined(batches)
    groups = clusters(boxes, reach=REACH_OF_SLIVERS, most=_MOST_CLUSTERS_UNFINISHED if stopped else MOST_CLUSTERS)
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
