"""Groups of neighbouring boxes."""

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray


def hull(boxes: FloatArray) -> FloatArray:
    return np.stack([boxes[:, :, 0].min(axis=0), boxes[:, :, 1].max(axis=0)], axis=-1)


def clusters(boxes: FloatArray, *, reach: float = 0.5, most: int | None = None) -> list[IntArray]:
    """Split the boxes wherever a plane separates them, once each has grown by `reach` times its width on all sides.

    The groups' hulls are therefore disjoint. Splitting stops before there are more than `most`.
    """
    with np.errstate(over="ignore"):
        margins = reach * boxes[:, :, 1] - reach * boxes[:, :, 0]
        lo, hi = boxes[:, :, 0] - margins, boxes[:, :, 1] + margins
    done: list[IntArray] = []
    waiting = [np.arange(len(boxes))] if len(boxes) else []
    while waiting:
        members = waiting.pop(0)
        parts = _separate(members, lo, hi)
        if len(parts) == 1 or (most is not None and len(done) + len(waiting) + len(parts) > most):
            done.append(members)
        else:
            waiting += parts
    return done


def _separate(members: IntArray, lo: FloatArray, hi: FloatArray) -> list[IntArray]:
    lo, hi = lo[members], hi[members]
    for j in np.flatnonzero(lo.max(axis=0) > hi.min(axis=0)):
        order = np.argsort(lo[:, j])
        gaps = np.flatnonzero(lo[order[1:], j] > np.maximum.accumulate(hi[order[:-1], j]))
        if len(gaps):
            return np.split(members[order], gaps + 1)
    return [members]
