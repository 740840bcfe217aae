"""A lower bound on a sum of squares whose model is a sum of components, such as peaks.

An affine form over a wide box lets each row choose its own peak. Here all rows must agree on one mixture of the peaks
that the box holds. Each component is covered by small cells (`cells.py`), and their numbers add where those of boxes
would multiply. Floats find the best mixture (`blending.py`), whose residuals give the bound (`support.py`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.rounding import TINY
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.separation import Summand
from intervalest.expression.tape import record
from intervalest.search.bounding.relaxation import relaxation_for
from intervalest.search.losses import COST, SQUARES
from intervalest.search.mixtures.blending import AMOUNT, CELL, COMPONENT, WHERE, blend, mixture_for
from intervalest.search.mixtures.cells import BLUR, SIZE, cells_for, cover, enclose_cell
from intervalest.search.mixtures.support import CORNER, Cover
from intervalest.search.objective import Objective
from intervalest.search.queue import hull

_CELLS = 1, 8, 48, 128  # that cover a component, by the number of its unknowns
_BOXES_AT_ONCE, _FULL = 32, 0.8  # between so many boxes, the trees are planted anew if they take that share of the room
_OF_THE_WIDTH = 0.25  # how much a range's own width counts beside the atoms' spread along it


class Mixed(NamedTuple):
    lower: FloatArray
    losses: FloatArray  # of the best mixture that was found
    sizes: FloatArray  # of its largest component that has a shape
    scores: FloatArray  # [box, parameter]: how far the mixture is from a single shape, in the unit of the residuals
    guesses: FloatArray  # [box, parameter]


class Mixtures:
    """One thread's memory for this test."""

    def __init__(self, objective: Objective, summands: Sequence[Summand], memory: int) -> None:
        self._objective, parameters = objective, objective.parameters
        self._own = [[j for j, x in enumerate(parameters) if x.unknowns & each.column.unknowns] for each in summands]
        self._amplitudes = registers_for(objective.record([], [each.amplitude for each in summands]))
        self._columns = []
        for own, each in zip(self._own, summands, strict=True):
            tape = record(objective.graph, [parameters[j] for j in own], [each.column], [])
            tape = (tape if objective.sample is None else tape.on_rows(objective.sample)).with_rows_abreast()
            self._columns.append(relaxation_for(tape, SQUARES, np.full(tape.rows, COST)))
        counts = np.array([len(own) for own in self._own])
        most, starts = int(counts.max()), np.cumsum([0, *np.take(_CELLS, counts, mode="clip")])
        self._cells = cells_for(objective.rows, most, memory, least=8 * int(starts[-1]))
        self._cover = Cover(
            self._cells,
            np.array([own + [len(parameters)] * (most - len(own)) for own in self._own]),  # padded by one too many
            counts,
            starts,
            np.zeros(starts[-1], dtype=np.int64),
            np.zeros((starts[-1], most, 2)),
            np.zeros((len(summands), 2)),
            np.zeros((len(summands), CORNER + most)),
        )
        self._mixture, self._root = mixture_for(self._cover), hull(objective.outer[None][:0])

    def have_signed_shapes(self, boxes: FloatArray) -> BoolArray:
        """Whether an amplitude may have either sign, of a column that depends on an unknown."""
        amplitudes = ranges(self._amplitudes, boxes).totals[:, self._cover.counts > 0]
        return np.asarray(((amplitudes[..., 0] < 0) & (amplitudes[..., 1] > 0)).any(axis=1))

    def bound(self, boxes: FloatArray, ceiling: float) -> Mixed:
        parts = [self._bound(boxes[k : k + _BOXES_AT_ONCE], ceiling) for k in range(0, len(boxes), _BOXES_AT_ONCE)]
        return Mixed(*map(np.concatenate, zip(*parts, strict=True)))

    def _bound(self, boxes: FloatArray, ceiling: float) -> Mixed:
        self._plant(hull(boxes))
        covers = [np.empty((len(boxes), count), dtype=np.int64) for count in np.diff(self._cover.starts)]
        for root, (column, own) in enumerate(zip(self._columns, self._own, strict=True)):
            cover(self._cells, column, root, boxes.take(own, axis=1), covers[root])
        amplitudes, (lower, losses) = ranges(self._amplitudes, boxes).totals, np.empty((2, len(boxes)))
        atoms = np.zeros((len(boxes), len(self._mixture.before), WHERE + self._cover.unknowns.shape[1]))
        blend(self._mixture, ceiling, np.ascontiguousarray(boxes), amplitudes, np.hstack(covers), lower, losses, atoms)
        with np.errstate(all="ignore"):
            return Mixed(lower, losses, *self._advice(boxes, atoms))

    def _plant(self, needed: FloatArray) -> None:
        """New trees, if these are full or too small."""
        cells, both = self._cells, hull(np.array([needed, self._root]))
        if (both != self._root).any() or cells.used[0] > _FULL * len(cells.links):
            self._root, cells.used[0] = hull(np.array([needed, self._objective.outer])), len(self._columns)
            for root, (column, own) in enumerate(zip(self._columns, self._own, strict=True)):
                cells.boxes[root, : len(own)] = self._root[own]
                enclose_cell(cells, column, root)

    def _advice(self, boxes: FloatArray, atoms: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A component's atoms are spread around their mean, which is the guess. Errors grow as the square of a width,
        so a cell's blur tells how much of that spread the column can bear.
        """
        (count, p, _), unknowns = boxes.shape, self._cover.unknowns
        components, cells = atoms[..., COMPONENT].astype(np.int64), atoms[..., CELL].astype(np.int64)
        frames, norms = self._cells.frames[cells], self._cells.norms[cells]
        places, radii = frames[..., 0] + frames[..., 1] * atoms[..., WHERE:], frames[..., 1] + TINY
        belongs = components[:, None] == np.arange(len(unknowns))[:, None]  # [box, component, atom]
        sizes = belongs * (np.abs(atoms[..., AMOUNT]) * norms[..., SIZE])[:, None]
        totals = sizes.sum(axis=2, keepdims=True) + TINY
        shares = sizes / totals
        means = shares @ places
        offsets = places - np.take_along_axis(means, components[..., None], axis=1)
        widths = np.pad(np.diff(boxes)[..., 0], ((0, 0), (0, 1)))[:, unknowns]
        spreads = np.minimum(np.sqrt(shares @ (np.square(offsets) + np.square(radii))), widths)
        spreads = spreads ** (1 - _OF_THE_WIDTH) * (widths / 4) ** _OF_THE_WIDTH
        blurs = spreads * np.exp(shares @ np.log(np.sqrt(norms[..., BLUR, None] + TINY) / radii))
        own = np.nan_to_num(totals * blurs / np.maximum(blurs.max(axis=2, keepdims=True), 1), posinf=0)
        scores, guesses = np.zeros((count, p + 1)), np.pad(boxes.mean(axis=2), ((0, 0), (0, 1)))
        for component, which in enumerate(unknowns):
            scores[:, which] += own[:, component]
            guesses[:, which] = np.where(totals[:, component] > TINY, means[:, component], guesses[:, which])
        return totals[:, self._cover.counts > 0, 0].max(axis=1), scores[:, :p], guesses[:, :p]
