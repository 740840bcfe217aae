"""Where the boxes that hold a search open lie, away from its best point. This is advice, and no proof rests on it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.search.queue import Batch

_MOST_BATCHES, _BOXES_OF_A_BATCH, _MOST_PARTS = 500, 40, 3
_AWAY = 0.5  # a box is away from the best point if it is this share of a parameter's size beyond it
_LEAST_SHARE, _STRAGGLERS = 0.25, 0.02


class Blame(NamedTuple):
    """This share of the open boxes lies beyond the cut, and in no part that was blamed before."""

    parameter: int
    is_above: bool
    cut: float
    share: float


def blamed_parts(batches: Sequence[Batch], level: float, best: FloatArray, sizes: FloatArray) -> Iterator[Blame]:
    """`best` has the parameters alone, and `sizes` are theirs, kept off zero.

    A box is open if its lower bound is below the level.
    """
    some = batches[:: len(batches) // _MOST_BATCHES + 1]
    is_open = [np.flatnonzero(batch.lower < level) for batch in some]
    steps = [len(each) // _BOXES_OF_A_BATCH + 1 for each in is_open]
    picked = [batch.boxes[each[::step], : len(best)] for batch, each, step in zip(some, is_open, steps, strict=True)]
    if not sum(map(len, picked)):
        return
    weights = np.repeat(steps, list(map(len, picked))).astype(float)
    weights /= weights.sum()
    faces = np.concatenate(picked)[..., ::-1] * [-1, 1]  # [box, parameter, side]: the nearer one, counted outward
    is_away = faces > best[:, None] * [-1, 1] + _AWAY * sizes[:, None]
    for _ in range(_MOST_PARTS):
        shares = np.tensordot(weights, is_away, 1)
        j, side = np.unravel_index(shares.argmax(), shares.shape)
        if shares[j, side] < _LEAST_SHARE:
            return
        cut = np.quantile(faces[is_away[:, j, side] & (weights > 0), j, side], _STRAGGLERS, method="lower")
        is_beyond = faces[:, j, side] >= cut
        yield Blame(int(j), bool(side), float(cut if side else -cut), float(weights[is_beyond].sum()))
        weights[is_beyond] = 0
