"""Starting values of every magnitude and sign, most of them at the scales that the data suggest."""

from collections.abc import Sequence

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.expression.linearity import input_columns
from intervalest.expression.syntax import in_order
from intervalest.search.objective import Objective

# How often each kind of value is drawn, in the order of `_candidates`. Without inputs the first four drop out.
_WEIGHTS = np.array([4.0, 3.0, 3.0, 1.0, 1.0, 3.0, 2.0, 1.0, 1.0])
_POSITIVE = 0.75  # most models are written so that their parameters are
_MUTATION, _NUDGE = 0.35, 0.2  # the chances that a mutant draws a parameter anew, and that it only rescales it


class Starts:
    def __init__(
        self, bounds: FloatArray, inputs: Sequence[FloatArray], size: float, random: "np.random.Generator"
    ) -> None:
        """`size` is that of the measured values."""
        self.bounds, self.size, self._random = bounds, size or 1.0, random
        self._inputs = [x for x in map(np.unique, inputs) if len(x) > 1]

    def drawn(self, count: int) -> FloatArray:
        """Each parameter takes one of the kinds of value that lie within its bounds."""
        (lo, hi), random = self.bounds.T, self._random
        values = self._candidates((count, len(lo)))
        values[1:-2] *= np.where(random.random(values[1:-2].shape) < _POSITIVE, 1, -1)
        values = np.where((lo <= values) & (values <= hi), values, -values)
        weights = _WEIGHTS[:, None, None] * ((lo <= values) & (values <= hi))
        kinds = (weights / random.exponential(size=weights.shape)).argmax(axis=0)
        return np.asarray(np.clip(np.nan_to_num(np.take_along_axis(values, kinds[None], 0)[0]), lo, hi))

    def mutants(self, parents: FloatArray, count: int) -> FloatArray:
        random, (lo, hi) = self._random, self.bounds.T
        points = parents[(len(parents) * random.random(count) ** 2).astype(int)]  # the first are the fittest
        chance = random.random(points.shape)
        chance[np.arange(count), random.integers(points.shape[1], size=count)] = 0
        nudged = points * np.exp(random.normal(0, 0.7, points.shape))
        kept = np.where(chance > 1 - _NUDGE, np.clip(nudged, lo, hi), points)
        return np.where(chance < _MUTATION, self.drawn(count), kept)

    def _candidates(self, shape: tuple[int, int]) -> FloatArray:
        random, (lo, hi) = self._random, self.bounds.T

        def decades(least: float | FloatArray, most: float | FloatArray) -> FloatArray:
            return np.asarray(10 ** (least + (most - least) * random.random(shape)))

        place = length = rate = inverse = np.full(shape, np.nan)
        if self._inputs:
            which, share = random.integers(len(self._inputs), size=shape), random.random(shape)
            each = [(np.interp(share * (len(x) - 1), np.arange(len(x)), x), x[-1] - x[0], len(x)) for x in self._inputs]
            place = np.take_along_axis(np.array([x[0] for x in each]), which[None], 0)[0]
            span, finest = np.array([x[1] for x in each])[which], np.log10([x[2] for x in each])[which]
            length, rate = span * decades(-finest, 0.3), decades(-0.5, finest + 0.5) / span
            inverse = decades(-1.5, 0.5) / np.abs(place)
        share, nearest = random.random(shape), np.clip(0, lo, hi)
        width = np.where(hi / 2 - lo / 2 < 1e300, hi - lo, np.nan)
        beyond = np.where(hi > -lo, 1, -1) * np.maximum(np.abs(nearest), 1) * decades(-3, 3)
        return np.array(
            [
                *(place, length, rate, inverse, self.size * decades(-1.5, 1), decades(-1, 0.8)),
                *(10 ** random.normal(0, 6, shape), lo + share * width, nearest + beyond),
            ]
        )


def starts_for(objective: Objective, random: "np.random.Generator") -> Starts:
    nodes = [term.node for term in objective.with_residuals.row_terms]
    inputs = input_columns(nodes)
    measured = [node for node in in_order(nodes) if node.operation == "column" and node not in inputs]
    size = max((float(np.abs(node.value.ends).max()) for node in measured), default=0.0)
    bounds = objective.inner[: len(objective.parameters)].copy()
    return Starts(bounds, [node.value.ends[0] for node in inputs], size, random)
