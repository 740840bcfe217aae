"""Bisection. The pieces of a box are closed, and cover it."""

import math

import numpy as np

from intervalest.compiler.memory import FloatArray, Floats2, Floats3, IntArray, Ints
from intervalest.compiler.routines import compiled, routine

# While boxes are few they are split further, since a round costs about as much as this many of them.
ROUND = 32
# A little off centre, since minima and roots like round numbers and would then lie in both halves.
_CUT_AT = 0.4871
# A range whose ends differ by more than this factor is split at their geometric mean.
_DECADES = 16.0
# A range around zero that is down to this share of its span is closing in on a singularity, or on a tiny value.
_CLOSING_IN = 1e-3
# A box that its tests have shrunk below this share of its volume is tested again before it is split.
_SHRUNK = 0.3
# In that volume an unknown counts only if its score, before it shrank, was at least this share of the highest.
_RELEVANT = 1e-3
# What is left of an unknown's score after a cut. Less than half, so that further cuts soon turn to the others.
_SCORE_AFTER_A_CUT = 0.4


def split(
    boxes: FloatArray, before: FloatArray, scores: FloatArray, search_box: FloatArray, wanted: int
) -> tuple[FloatArray, IntArray, IntArray]:
    """The pieces, the box that each came from, and the boxes that are too small to split.

    Each box is split along its highest scores, as often as gives about `wanted` pieces in all, and at least once.
    """
    depth = max(1, int(math.log2(max(wanted, 1) / max(len(boxes), 1))))
    pieces = np.empty((len(boxes) << depth, *boxes.shape[1:]))
    parents, counts = np.empty(len(pieces), dtype=np.int64), np.empty(len(boxes), dtype=np.int64)
    split_boxes(boxes, before, scores, search_box, depth, pieces, parents, counts)
    total = np.add.reduce(counts)
    return pieces[:total], parents[:total], (counts == 0).nonzero()[0]


@compiled
def cut_point(lo: float, hi: float, span: float) -> float:
    near, far = (lo, hi) if hi > -lo else (hi, lo)
    if abs(far) < _CLOSING_IN * span and lo <= 0 <= hi:  # each cut squares its share of the span
        return 0.0 if near != 0 else math.copysign(max(far / span * far, 1e-301), far)
    if lo > 0 and hi > _DECADES * lo:
        return math.sqrt(lo) * math.sqrt(hi)
    if hi < 0 and lo < _DECADES * hi:
        return -math.sqrt(-lo) * math.sqrt(-hi)
    return min(max((1 - _CUT_AT) * lo + _CUT_AT * hi, lo), hi)


@compiled
def can_split(lo: float, hi: float) -> bool:
    return hi - lo > 2.0**-50 * max(-lo, hi) + 1e-300


@compiled
def _best_unknown(boxes: Floats3, scores: Floats2, search_box: Floats2, number: int) -> int:
    """The highest score, or failing any the widest range; -1 if nothing can be split."""
    best, best_score, best_width = -1, 0.0, 0.0
    for j in range(boxes.shape[1]):
        lo, hi = boxes[number, j, 0], boxes[number, j, 1]
        if can_split(lo, hi):
            score = scores[number, j] if scores[number, j] > 0 else 0.0
            width = (0.5 * hi - 0.5 * lo) / (0.5 * search_box[j, 1] - 0.5 * search_box[j, 0])
            if best < 0 or score > best_score or (score == best_score and width > best_width):
                best, best_score, best_width = j, score, width
    return best


@compiled
def _has_shrunk(boxes: Floats3, before: Floats3, scores: Floats2, number: int) -> bool:
    """Unknowns count only if they were worth splitting, or a box could shrink for ever to no purpose."""
    highest, left = 0.0, 1.0
    for j in range(boxes.shape[1]):
        highest = max(highest, scores[number, j])
    for j in range(boxes.shape[1]):
        lo, hi = before[number, j, 0], before[number, j, 1]
        if can_split(lo, hi):
            ratio = (boxes[number, j, 1] - boxes[number, j, 0]) / (hi - lo)
            if scores[number, j] > _RELEVANT * highest * ratio:
                left *= ratio
    return left < _SHRUNK


@routine
def split_boxes(
    boxes: Floats3,
    before: Floats3,
    scores: Floats2,
    search_box: Floats2,
    depth: int,
    pieces: Floats3,
    parents: Ints,
    counts: Ints,
) -> None:
    start, unknowns = 0, boxes.shape[1]
    for number in range(len(boxes)):
        for j in range(unknowns):
            pieces[start, j, 0], pieces[start, j, 1] = boxes[number, j, 0], boxes[number, j, 1]
        count, shrunk = 1, _has_shrunk(boxes, before, scores, number)
        for _ in range(depth - (1 if depth == 1 else 2) * shrunk):
            chosen = _best_unknown(boxes, scores, search_box, number)
            if chosen < 0:
                count *= shrunk
                break
            scores[number, chosen] *= _SCORE_AFTER_A_CUT
            span = search_box[chosen, 1] - search_box[chosen, 0]
            for piece in range(start, start + count):
                for j in range(unknowns):
                    pieces[piece + count, j, 0], pieces[piece + count, j, 1] = pieces[piece, j, 0], pieces[piece, j, 1]
                middle = cut_point(pieces[piece, chosen, 0], pieces[piece, chosen, 1], span)
                pieces[piece, chosen, 1] = pieces[piece + count, chosen, 0] = middle
            count *= 2
        for piece in range(start, start + count):
            parents[piece] = number
        counts[number], start = count, start + count
