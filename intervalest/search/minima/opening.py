"""A fit's first few hundred boxes, in one compiled loop. Most fits end there, and Python would cost more than they."""

import numpy as np

from intervalest.arithmetic.rounding import INF
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray, Floats, Floats2, Floats3, Ints, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding.contractor import Contraction, Contractor, contract_boxes
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.bounding.row_optimality import Rows
from intervalest.search.queue import Batch
from intervalest.search.splitting import split_boxes

# Boxes are split further while fewer than this many would wait, up to that many times.
_WANTED, _DEEPEST = 2 * WIDTH, 4
_MOST_PIECES = WIDTH << _DEEPEST
# The entries of `Opening.counts`: boxes taken from the list and put on it, and boxes settled.
_TAKEN, _LISTED, _SETTLED = range(3)


class Opening(Record):
    """A list of boxes, oldest first. The settled ones are moved to its start, into the room of those taken."""

    relaxed: Relaxation
    rows: Rows
    search_box: Floats2
    listed: Floats3
    bounds: Floats
    counts: Ints
    # Eight boxes at a time, as they were and as they are, with their `Contraction` and their pieces.
    before: Floats3
    boxes: Floats3
    lower: Floats
    upper: Floats
    scores: Floats2
    guesses: Floats2
    predicted: Floats
    pieces: Floats3
    parents: Ints
    piece_counts: Ints

    def advance(self, ceiling: float, good_enough: float, promising: float, most: int) -> bool:
        """Until so many boxes are taken in all. Returns whether it stopped at a guess that promises a lower loss."""
        _advance(self, ceiling, good_enough, promising, most)
        return bool(min(self.predicted.tolist()) < promising)

    @property
    def taken(self) -> int:
        return int(self.counts[_TAKEN])

    @property
    def settled(self) -> Batch:
        return Batch(self.listed[: self.counts[_SETTLED]], self.bounds[: self.counts[_SETTLED]])

    @property
    def left(self) -> Batch:
        return Batch(self.listed, self.bounds).part(slice(*self.counts[: _LISTED + 1].tolist()))

    @property
    def starts(self) -> tuple[FloatArray, FloatArray]:
        """The last guesses, the best first; and the widths of their boxes."""
        order = self.predicted.argsort()[: np.count_nonzero(self.predicted < INF)]
        return self.guesses[order], self.boxes[order, :, 1] - self.boxes[order, :, 0]


def opening_for(contractor: Contractor, batch: Batch, most: int) -> Opening:
    """The rows must not go abreast."""
    p, room = batch.boxes.shape[1], batch.size + 2 * most + _MOST_PIECES
    listed, bounds, counts = np.empty((room, p, 2)), np.empty(room), np.array([0, batch.size, 0], dtype=np.int64)
    listed[: batch.size], bounds[: batch.size] = batch
    before, boxes, pieces = np.empty((WIDTH, p, 2)), np.empty((WIDTH, p, 2)), np.empty((_MOST_PIECES, p, 2))
    memory = contractor.relaxed, contractor.rows, contractor.objective.outer, listed, bounds, counts
    numbers = np.empty(_MOST_PIECES, dtype=np.int64), np.empty(WIDTH, dtype=np.int64)
    return Opening(*memory, before, boxes, *Contraction.blank(boxes), pieces, *numbers)


@compiled
def _copy(source: Floats3, which: int, target: Floats3, place: int) -> None:
    for j in range(source.shape[1]):
        target[place, j, 0], target[place, j, 1] = source[which, j, 0], source[which, j, 1]


@compiled
def _put(opening: Opening, end: int, boxes: Floats3, which: int, lower: float) -> None:
    _copy(boxes, which, opening.listed, opening.counts[end])
    opening.bounds[opening.counts[end]] = lower
    opening.counts[end] += 1


@compiled
def _has_stalled_row(opening: Opening, k: int) -> bool:
    is_stalled = False
    for j in range(opening.relaxed.parameters, opening.scores.shape[1]):
        is_stalled |= opening.scores[k, j] > 0
    return is_stalled


@routine
def _advance(opening: Opening, ceiling: float, good_enough: float, promising: float, most: int) -> None:
    counts, boxes, lower, predicted = opening.counts, opening.boxes, opening.lower, opening.predicted
    for k in range(WIDTH):
        predicted[k] = INF
    goes_on = True
    while (
        goes_on
        and counts[_TAKEN] < min(counts[_LISTED], most)
        and counts[_LISTED] + _MOST_PIECES <= len(opening.listed)
    ):
        first, count = counts[_TAKEN], min(counts[_LISTED] - counts[_TAKEN], WIDTH)
        counts[_TAKEN] += count
        for k in range(WIDTH):
            _copy(opening.listed, first + min(k, count - 1), opening.before, k)
            _copy(opening.before, k, boxes, k)
        contract_boxes(
            opening.relaxed,
            opening.rows,
            ceiling,
            opening.relaxed.locals,
            boxes,
            lower,
            opening.upper,
            opening.scores,
            opening.guesses,
            predicted,
        )
        kept = 0
        for k in range(WIDTH):
            lower[k] = max(lower[k], opening.bounds[first + k]) if k < count else INF
            if not lower[k] <= ceiling or lower[k] == INF:  # it holds no global minimizer
                lower[k] = predicted[k] = INF
            goes_on &= not predicted[k] < promising
            kept += lower[k] < good_enough
        depth = 1
        while depth < _DEEPEST and counts[_LISTED] - counts[_TAKEN] + (kept << depth + 1) <= _WANTED:
            depth += 1
        split_boxes(
            boxes,
            opening.before,
            opening.scores,
            opening.search_box,
            depth,
            opening.pieces,
            opening.parents,
            opening.piece_counts,
        )
        start = 0
        for k in range(count):
            pieces = opening.piece_counts[k]
            if good_enough <= lower[k] < INF:
                _put(opening, _SETTLED, boxes, k, lower[k])
            elif lower[k] < INF and (not pieces or _has_stalled_row(opening, k)):  # the processor must see to these
                _put(opening, _LISTED, boxes, k, lower[k])
                goes_on = False
            elif lower[k] < INF:
                for piece in range(start, start + pieces):
                    _put(opening, _LISTED, opening.pieces, piece, lower[k])
            start += pieces
