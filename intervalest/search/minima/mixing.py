"""When a minimization bounds components by their mixtures, and how that steers it. No proof rests on this file."""

import functools
import operator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.expression.separation import summands
from intervalest.search.bounding.contractor import Contraction, may_reach
from intervalest.search.minima.eliminating import Eliminator
from intervalest.search.minima.incumbent import LocalSearch
from intervalest.search.queue import Batch

if TYPE_CHECKING:
    from intervalest.search.mixtures.bound import Mixed, Mixtures

_MOST_COMPONENTS = 24
# Of more rows it takes a sample. One that is that many times smaller would seldom exceed the loss of all.
_MOST_ROWS, _THINNEST = 1200, 16
_MEMORY, _LEAST_MEMORY = 2**28, 2**25  # bytes of cells: for all threads, and for each
# It rests while it has examined more boxes than it has earned: at the start, for a discard, and for any box it sees.
_HEAD_START, _FOR_A_DISCARD, _FOR_A_BOX = 4000, 20, 0.005
_LOOSE = 1.1  # a box is left to the usual tests once they predict less than this many times the ceiling
# They also choose the split once the mixtures are this close to single shapes: beside the residuals, or beside them.
_OF_THE_RESIDUALS, _OF_THE_MIXTURE = 0.05, 1e-3
_BOXES_FOR_A_DESCENT = 256


class Mixer:
    """It costs a few times as much as the usual tests, and pays if different parameters shape different components."""

    def __init__(self, local_search: LocalSearch, eliminator: Eliminator) -> None:
        self._local_search, self._incumbent, self._eliminator = local_search, local_search.incumbent, eliminator
        self._objective = local_search.objective
        self._credit, self._boxes_to_a_descent = float(_HEAD_START), _BOXES_FOR_A_DESCENT

    def suits(self, boxes: FloatArray) -> BoolArray:
        if self._incumbent.point is None or self._mixtures is None:
            return np.zeros(len(boxes), dtype=bool)
        if self._eliminator.is_at_work:  # mixtures of huge amplitudes with both signs can take any shape
            return ~self._mixtures.have_signed_shapes(boxes)
        return np.ones(len(boxes), dtype=bool)

    def apply(self, batch: Batch, contracted: Contraction) -> None:
        """After the usual tests. Changes the boxes' bounds, and the advice on where to split them."""
        self._credit += _FOR_A_BOX * batch.size
        if self._credit < 0 or self._mixtures is None:
            return
        ceiling = self._incumbent.value
        is_loose = may_reach(batch.lower, ceiling) & ~(contracted.predicted < _LOOSE * ceiling)
        loose = np.flatnonzero(is_loose & self.suits(batch.boxes))
        if not len(loose) or self._local_search.run.must_stop:
            return
        found = self._mixtures.bound(batch.boxes[loose], ceiling)
        self._credit += _FOR_A_DISCARD * int((found.lower > ceiling).sum()) - len(loose)
        batch.lower[loose] = np.maximum(batch.lower[loose], found.lower)
        steers = found.scores.max(axis=1) > np.maximum(_OF_THE_RESIDUALS * ceiling**0.5, _OF_THE_MIXTURE * found.sizes)
        contracted.scores[loose[steers]] = found.scores[steers]
        self._search_locally(found, ceiling)

    def _search_locally(self, found: "Mixed", ceiling: float) -> None:
        """Now and then, from the good mixtures that are closest to single shapes."""
        self._boxes_to_a_descent -= len(found.lower)
        alive = np.flatnonzero(found.losses < ceiling)
        if self._boxes_to_a_descent < 0 and len(alive):
            self._boxes_to_a_descent = _BOXES_FOR_A_DESCENT
            order = np.argsort(np.sqrt(found.losses[alive]) + found.scores[alive].sum(axis=1))
            self._eliminator.descend(found.guesses[alive[order[:WIDTH]]], however_poor=True)

    @cached_property
    def _mixtures(self) -> "Mixtures | None":
        """None if one component has all the unknowns that shape any: its cells would then be as many as boxes."""
        objective = self._objective
        if not objective.is_plain_squares or len(objective.row_terms) > 1 or objective.has_states:
            return None
        if objective.rows > _THINNEST * _MOST_ROWS or objective.sample is not None:
            return None
        parts = summands(
            objective.row_terms[0].node, sum(objective.parameters[j].unknowns for j in self._eliminator.linear)
        )
        shaping = [each.column.unknowns for each in parts]
        if functools.reduce(operator.or_, shaping) in shaping or len(parts) > _MOST_COMPONENTS:
            return None
        from intervalest.search.mixtures.bound import Mixtures  # imported late, so that it is compiled late

        if objective.rows > _MOST_ROWS:
            chosen = np.random.default_rng(0).choice(objective.rows, _MOST_ROWS, replace=False)
            objective = replace(objective, sample=np.sort(chosen))
        return Mixtures(objective, parts, max(_MEMORY // self._local_search.run.threads, _LEAST_MEMORY))
